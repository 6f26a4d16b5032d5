"""Regions that hold a mixture and no interface, as in an Euler-Euler or a porous case.

The heart of such a region is where, for some layers of cells around, the fraction is nowhere near 0 or 1 and
varies less than it would across an interface. Each connected region counts as the phase that it holds more of,
so that a free surface over it is still found. The flank of a very wide interface varies little too, but it has no
place where it levels out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, floats, sums_by
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.interface.averages import Around, around
from fbnr_foam.interface.bodies import LEAST_PEAK, find_bodies
from fbnr_foam.interface.sleeve import TRACE

LAYERS = 3
"""Interface compression keeps an interface much thinner than twice this many cells."""
CONTRAST = 0.6
LEVEL = 1.5
"""The greatest ratio of the odds α / (1 − α) among the cells around a place where the fraction levels out."""
LEAST_CELLS, LEAST_SHARE = 500, 0.1
"""A region with fewer cells in its heart, and less of the domain's volume, is haze that a VOF solver has left."""


class Mixture(NamedTuple):
    """For each subdomain."""

    alpha: list[Floats]
    """The fractions of cells and ghosts, with each dispersed region made pure."""
    cells: list[Labels]
    """Those that are dispersed."""
    pits: list[Labels]
    """Mixed cells that are the emptiest around, amid the phase."""


def resolve_mixtures(domain: Domain, alphas: Sequence[Floats]) -> Mixture:
    mixed = domain.each(lambda subdomain, alpha: interface_cells(alpha[: subdomain.n_cells], TRACE), alphas)
    near = domain.each(around, alphas, mixed)
    pits = [
        cells[(alpha[cells] == own.least) & (own.least < 1.0 - LEAST_PEAK) & (own.greatest > 0.5)]
        for alpha, cells, own in zip(alphas, mixed, near, strict=True)
    ]
    hearts = _hearts(domain, mixed, near)
    if not domain.sum(list(map(len, hearts))):
        return Mixture(list(alphas), hearts, pits)
    typical = _spread(domain, hearts, [alpha[cells] for alpha, cells in zip(alphas, hearts, strict=True)], mixed)
    cells = [own[usual[own] > 0.0] for own, usual in zip(mixed, typical, strict=True)]
    large, wet = _judge_regions(domain, alphas, cells, hearts)
    cells, wet = _where(large, cells), _where(large, wet)
    pure = []
    for subdomain, alpha, own, heart, usual, is_wet in domain.in_turn(alphas, cells, hearts, typical, wet):
        # At a region's edge, a cell is as full as it is near to the fractions of the heart.
        filled = np.where(is_wet, alpha[own] / usual[own], 1.0 - (1.0 - alpha[own]) / (1.0 - usual[own]))
        changed = alpha[: subdomain.n_cells].copy()
        changed[own] = np.where(np.isin(own, heart), is_wet, filled.clip(0.0, 1.0))
        pure.append(domain.keep(changed))
    return Mixture(domain.extended(pure), cells, pits)


def _on_cells(domain: Domain, cells: Sequence[Labels], values: Sequence[Floats], other: float) -> list[Floats]:
    """Fields over cells and ghosts."""
    fields = []
    for subdomain, own, given in domain.in_turn(cells, values):
        field = np.full(subdomain.n_cells, other)
        field[own] = given
        fields.append(domain.keep(field))
    return domain.extended(fields)


def _hearts(domain: Domain, mixed: list[Labels], near: list[Around]) -> list[Labels]:
    blurred = [found.greatest - found.least < 1.0 - TRACE for found in near]
    cells = _where(blurred, mixed)
    lows = _where(blurred, [found.least_corner for found in near])
    highs = _where(blurred, [found.greatest_corner for found in near])
    for layer in range(LAYERS):
        if layer:
            lows = [found.least for found in domain.each(around, _on_cells(domain, cells, lows, 0.0), cells)]
            highs = [found.greatest for found in domain.each(around, _on_cells(domain, cells, highs, 1.0), cells)]
        calm = [
            (low > TRACE) & (high < 1.0 - TRACE) & (high - low < CONTRAST)
            for low, high in zip(lows, highs, strict=True)
        ]
        cells, lows, highs = _where(calm, cells), _where(calm, lows), _where(calm, highs)
        if not domain.sum(list(map(len, cells))):
            break
    return cells


def _level_cells(subdomain: Subdomain, alpha: Floats, cells: Labels) -> Labels:
    """Those on a plateau, and the peaks and pits of a mixture that is noisy."""
    near = around(subdomain, alpha, cells)
    is_flat = near.greatest * (1.0 - near.least) < LEVEL * near.least * (1.0 - near.greatest)
    return cells[is_flat | (alpha[cells] == near.least) | (alpha[cells] == near.greatest)]


def _where(masks: Sequence[Mask], arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [array[mask] for array, mask in zip(arrays, masks, strict=True)]


def _spread(domain: Domain, hearts: list[Labels], values: list[Floats], mixed: list[Labels]) -> list[Floats]:
    """The hearts' fractions, carried out over the mixed cells around them. Other cells get zero."""
    cells = list(hearts)
    values = [own.clip(TRACE, 1.0 - TRACE) for own in values]
    for _ in range(LAYERS + 1):
        weights = _on_cells(domain, cells, [np.ones(len(own)) for own in cells], 0.0)
        fields = _on_cells(domain, cells, values, 0.0)
        for i, (subdomain, own, weight, field) in enumerate(domain.in_turn(mixed, weights, fields)):
            total = around(subdomain, weight, own).mean_corner
            cells[i] = own[total > 0.0]
            values[i] = around(subdomain, field, cells[i]).mean_corner / total[total > 0.0]
    return _on_cells(domain, cells, values, 0.0)


def _judge_regions(
    domain: Domain, alphas: Sequence[Floats], cells: list[Labels], hearts: list[Labels]
) -> tuple[list[Mask], list[Mask]]:
    """For each of the cells: whether the connected region that it lies in is large, and whether over half full."""
    regions = find_bodies(domain, _on_cells(domain, cells, [np.ones(len(own)) for own in cells], 0.0))
    which, sums = [], []
    for subdomain, alpha, own, heart, basin in domain.in_turn(alphas, cells, hearts, regions.basin):
        which.append(regions.body[basin[own]])
        volume = subdomain.addressing.volume[own]
        in_heart, is_level = np.isin(own, heart), np.isin(own, _level_cells(subdomain, alpha, heart))
        columns = volume, alpha[own] * volume, floats(in_heart), floats(is_level)
        sums.append([sums_by(which[-1], column, regions.size) for column in columns])
    volume, phase, heart_cells, level_cells = domain.sum(sums)
    whole = domain.sum(domain.each(lambda subdomain: subdomain.addressing.volume.sum()))
    large = ((heart_cells >= LEAST_CELLS) | (volume >= LEAST_SHARE * whole)) & (level_cells > 0.0)
    return [large[region] for region in which], [(phase > 0.5 * volume)[region] for region in which]
