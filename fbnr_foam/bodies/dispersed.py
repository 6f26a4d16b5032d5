"""Cells that hold a mixture and no interface: an Euler-Euler or a porous field, or the haze that a solver leaves.

Across an interface, a film or a drop, the share of the lesser phase changes many times over within a few cells. Where
it stays level instead, that level is taken off, there and in the cells around, and what stands well above it is kept.
No cell passes a half by this, so an interface that the mesh resolves is never lost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask
from fbnr_foam.domain.averages import Around, around, corner_range
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.find_narrow_band import TRACE
from fbnr_foam.domain.layers import grow
from fbnr_foam.domain.narrow_band import ramp, ratio
from fbnr_foam.domain.subdomain import Subdomain

NEGLIGIBLE = 1e-3
"""A share of a cell that moves no surface noticeably."""
LAYERS = 5
"""Of cells, to each side, over which a mixture is level. A solver's froth and wakes are narrower than that."""
GROWTH = (0.6, 0.35)
"""A ramp, of what the outer three of those layers add to the range of that share, over its middle. The range of noise
has filled out by then, whereas that of a soft cavity's tail grows on."""
CONTRAST = (0.4, 0.3)
"""A ramp, of the whole range."""
STANDS_OUT = (4.5, 7.0)
"""A ramp, of the odds of the mean around a cell over the level's. A random haze stays under it, on walls too."""


class Mixture(NamedTuple):
    """For each subdomain."""

    given: list[Floats]
    """The fractions of cells and ghosts."""
    alpha: list[Floats]
    """The same with the mixtures made pure."""
    cells: list[Labels]
    """Those that are dispersed."""


def resolve_mixtures(domain: Domain, alphas: Sequence[Floats]) -> Mixture:
    cells, levels = _level_cells(domain, alphas)
    if not _any(domain, cells):
        return Mixture(list(alphas), list(alphas), cells)
    of_phase = of_other = levels
    for _ in range(LAYERS + 2):  # back over the layers, and on across the interface at which the mixture ends
        wider = grow(domain, cells, 1)
        of_phase = [own.greatest for own in _around(domain, cells, of_phase, 0.0, wider)]
        of_other = [own.least for own in _around(domain, cells, of_other, 0.0, wider)]
        cells = wider
    pure, dispersed = [], []
    for subdomain, alpha, own, haze, void in domain.in_turn(alphas, cells, of_phase, of_other):
        values, is_dispersed = _made_pure(subdomain, alpha, own, np.where(alpha[own] > 0.5, -void, haze))
        pure.append(domain.keep(values))
        dispersed.append(own[is_dispersed])
    return Mixture(list(alphas), domain.extended(pure), dispersed)


def _made_pure(subdomain: Subdomain, alpha: Floats, cells: Labels, level: Floats) -> tuple[Floats, Mask]:
    """The fractions with the level of some cells' lesser phase taken off, and which of those cells are dispersed."""
    is_wet, mean = alpha[cells] > 0.5, around(subdomain, alpha, cells).mean_corner
    share, mean = np.where(is_wet, 1.0 - alpha[cells], alpha[cells]), np.where(is_wet, 1.0 - mean, mean)
    above = (share - level).clip(0.0)
    stands_out = ramp(mean * (1.0 - level) / (level * (1.0 - mean)).clip(1e-300), STANDS_OUT)
    nearly_half = (ratio(above, 0.5 - level) - 0.5).clip(0.0)
    kept = np.maximum(stands_out * above / (1.0 - level), nearly_half)
    pure = alpha[: subdomain.n_cells].copy()
    pure[cells[level > 0.0]] = np.where(is_wet, 1.0 - kept, kept)[level > 0.0]
    return pure, (level > TRACE) & (stands_out < 0.5)


def _level_cells(domain: Domain, alphas: Sequence[Floats]) -> tuple[list[Labels], list[Floats]]:
    """The cells in which the lesser phase is level, with its share. That is negative if it is the other phase."""
    cells = domain.each(_candidates, alphas)
    if not _any(domain, cells):
        return cells, []
    cells = grow(domain, cells, 1)  # a noisy haze has pure cells in it
    lows = highs = inner_lows = inner_highs = [own.mean_corner for own in domain.each(around, alphas, cells)]
    for layer in range(LAYERS):
        lows = [own.least for own in _around(domain, cells, lows, 0.0, cells)]
        highs = [own.greatest for own in _around(domain, cells, highs, 1.0, cells)]
        if layer == 1:
            inner_lows, inner_highs = lows, highs
        left = list(map(_may_be_level, lows, highs))
        columns = (cells, lows, highs, inner_lows, inner_highs)
        cells, lows, highs, inner_lows, inner_highs = (_where(left, column) for column in columns)
        if not _any(domain, cells):
            break
    return cells, list(map(_level, lows, highs, inner_lows, inner_highs))


def _candidates(subdomain: Subdomain, alpha: Floats) -> Labels:
    """The mixed cells that are so level that their corners differ by less than a factor of three."""
    cells = interface_cells(alpha[: subdomain.n_cells], NEGLIGIBLE)
    low, high = corner_range(subdomain, alpha, cells, CONTRAST[1])
    return cells[(high - low < CONTRAST[1]) & (high - low < 2.0 * np.minimum(low, 1.0 - high))]


def _may_be_level(low: Floats, high: Floats) -> Mask:
    """Whether a range of fractions is mixed throughout, narrow, and on one side of a half."""
    least, most = np.minimum(low, 1.0 - high), np.minimum(high, 1.0 - low)
    return (least > np.maximum(NEGLIGIBLE, 0.05 * most)) & (most < 0.5) & (high - low < CONTRAST[0])


def _level(low: Floats, high: Floats, inner_low: Floats, inner_high: Floats) -> Floats:
    """The least share within the inner layers, to which no film or sheet adds, as far as the cell is in a mixture."""
    is_wet, spread = low > 0.5, high - low
    middle = 0.5 * np.where(is_wet, 2.0 - low - high, low + high)
    evenness = ramp((spread - (inner_high - inner_low)) / middle, GROWTH) * ramp(spread, CONTRAST)
    return evenness * np.where(is_wet, inner_high - 1.0, inner_low)


def _around(
    domain: Domain, cells: Sequence[Labels], values: Sequence[Floats], elsewhere: float, wanted: Sequence[Labels]
) -> list[Around]:
    """What a field that is given in some cells is like around the wanted ones."""
    fields = []
    for subdomain, own, given in domain.in_turn(cells, values):
        field = np.full(subdomain.n_cells, elsewhere)
        field[own] = given
        fields.append(domain.keep(field))
    return domain.each(around, domain.extended(fields), wanted)


def _where(masks: Sequence[Mask], arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [array[mask] for array, mask in zip(arrays, masks, strict=True)]


def _any(domain: Domain, cells: Sequence[Labels]) -> bool:
    return bool(domain.sum(list(map(len, cells))))
