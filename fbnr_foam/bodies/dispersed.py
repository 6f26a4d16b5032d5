"""Regions that hold a mixture and no interface: an Euler-Euler or a porous field, or the haze that a solver leaves.

The core of such a region is where, for some layers of cells around, the fraction is nowhere pure and varies less
than it would across an interface. Each connected region counts as the phase that it holds more of, so a free surface
beside it is still found. A very wide interface varies little too, but it rises steadily through a half.

A film or a sheet is faint enough to pass for a part of the haze around it. But it is thin and stands far above it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, floats, sums_by
from fbnr_foam.bodies.averages import around, corner_range
from fbnr_foam.bodies.bodies import find_bodies
from fbnr_foam.bodies.crests import LEAST_THICKNESS
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.layers import grow
from fbnr_foam.domain.subdomain import Subdomain

FAINTEST = 1e-3
"""A haze that is fainter than this is left as it is."""
LAYERS = 3
"""Interface compression keeps an interface much thinner than twice this many cells."""
CONTRAST, ODDS = 0.6, 50.0
"""Within those layers, the means at points differ by less than the first, and their odds α / (1 − α) by a smaller
factor than the second. A random haze stays within both, and a faint drop does not."""
LEVEL, LEAST_LEVEL = 1.05, 0.03
"""The odds around a level cell differ by less than this factor, or it is a peak or a pit. In a mixture at least this
share of the cells is level: noise gives 2 in 27."""
LEAST_CELLS, LEAST_SHARE = 500, 0.1
"""A region with fewer cells in its core, and less of the domain's volume, may be a cloud of smeared drops."""
LIKE_CORE = 0.15
"""At the edge of a region, a cell is still mixture if the means at its corners are this near to the core's."""
STANDS_OUT = 4.0
"""Something thin is no mixture if the odds of the mean around it are this many times those of the haze's highest cells.
A mean of noise lies below those cells as a rule, but in 2D it can reach three times their odds."""


class Mixture(NamedTuple):
    """For each subdomain."""

    given: list[Floats]
    """The fractions of cells and ghosts."""
    alpha: list[Floats]
    """The same with each dispersed region made pure."""
    cells: list[Labels]
    """Those that are dispersed."""


def resolve_mixtures(domain: Domain, alphas: Sequence[Floats]) -> Mixture:
    cores = _cores(domain, alphas)
    if not domain.sum(list(map(len, cores))):
        return Mixture(list(alphas), list(alphas), cores)
    typical = _spread(domain, alphas, cores)
    cells = [np.flatnonzero(usual[: own.n_cells]).astype(np.int32) for own, usual in domain.in_turn(typical)]
    dispersed, wet = _judge_regions(domain, alphas, cells, cores)
    cells, wet = _where(dispersed, cells), _where(dispersed, wet)
    pure = domain.each(lambda *own: domain.keep(_made_pure(*own)), alphas, cells, cores, typical, wet)
    for is_wet in (False, True):
        pure = _with_thin(domain, alphas, _where([own == is_wet for own in wet], cells), typical, is_wet, pure)
    return Mixture(list(alphas), domain.extended(pure), cells)


def _with_thin(
    domain: Domain, alphas: Sequence[Floats], cells: list[Labels], typical: list[Floats], wet: bool, pure: list[Floats]
) -> list[Floats]:
    """`pure`, with the films, sheets and drops of the lesser phase that stand out of some regions, less the haze."""
    if not domain.sum(list(map(len, cells))):
        return pure
    lesser = [domain.keep(1.0 - alpha) for alpha in alphas] if wet else alphas
    levels, restored = _haze_level(domain, lesser, cells), []
    for subdomain, alpha, own, level, usual, out in domain.in_turn(lesser, cells, levels, typical, pure):
        above = alpha[own] > level
        own, level = own[above], level[above]
        near = around(subdomain, alpha, own)
        thin = near.mean_corner * (1.0 - level) > STANDS_OUT * level * (1.0 - near.mean_corner)
        thin &= near.greatest > level + LEAST_THICKNESS
        own, out = own[thin], out.copy()
        haze = np.minimum(level[thin], 1.0 - usual[own] if wet else usual[own])
        share = ((alpha[own] - haze) / (1.0 - haze)).clip(0.0, 1.0)
        out[own] = np.minimum(out[own], 1.0 - share) if wet else np.maximum(out[own], share)
        restored.append(domain.keep(out))
    return restored


def _haze_level(domain: Domain, alphas: Sequence[Floats], cells: list[Labels]) -> list[Floats]:
    """The field at some cells with its pits filled, and then all cut off that is under three cells thick.

    That is a morphological closing and then an opening. Both leave a slope or a step as it is.
    """
    wider = grow(domain, cells, 3)
    values = [found.greatest for found in domain.each(around, alphas, wider)]
    for _ in range(2):
        values = [found.least for found in domain.each(around, _on_cells(domain, wider, values, 1.0), wider)]
    return [found.greatest for found in domain.each(around, _on_cells(domain, wider, values, 0.0), cells)]


def _made_pure(subdomain: Subdomain, alpha: Floats, cells: Labels, core: Labels, typical: Floats, wet: Mask) -> Floats:
    """Where a region ends at an interface, a cell is as full as it is near to the fraction of the core."""
    usual, near = typical[cells], around(subdomain, alpha, cells)
    low, high = np.minimum(near.least_corner, usual), np.maximum(near.greatest_corner, usual)
    is_mixture = np.isin(cells, core) | ((high - low < LIKE_CORE) & _is_calm(low, high))
    filled = np.where(wet, alpha[cells] / usual, 1.0 - (1.0 - alpha[cells]) / (1.0 - usual))
    pure = alpha[: subdomain.n_cells].copy()
    pure[cells] = np.where(is_mixture, wet, filled.clip(0.0, 1.0))
    return pure


def _on_cells(domain: Domain, cells: Sequence[Labels], values: Sequence[Floats], other: float) -> list[Floats]:
    """Fields over cells and ghosts."""
    fields = []
    for subdomain, own, given in domain.in_turn(cells, values):
        field = np.full(subdomain.n_cells, other)
        field[own] = given
        fields.append(domain.keep(field))
    return domain.extended(fields)


def _where(masks: Sequence[Mask], arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [array[mask] for array, mask in zip(arrays, masks, strict=True)]


def _is_calm(low: Floats, high: Floats, odds: float = ODDS) -> Mask:
    mixed = (low > FAINTEST) & (high < 1.0 - FAINTEST)
    return mixed & (high - low < CONTRAST) & (high * (1.0 - low) < odds * low * (1.0 - high))


def _calm_cells(subdomain: Subdomain, alpha: Floats) -> Labels:
    """The mixed cells that vary so little across their own width that they could lie in a core."""
    cells = interface_cells(alpha[: subdomain.n_cells], FAINTEST)
    return cells[_is_calm(*corner_range(subdomain, alpha, cells, CONTRAST), ODDS ** (1.0 / LAYERS))]


def _cores(domain: Domain, alphas: Sequence[Floats]) -> list[Labels]:
    cells = domain.each(_calm_cells, alphas)
    if not domain.sum(list(map(len, cells))):
        return cells
    cells = grow(domain, cells, 1)  # a noisy haze has pure cells in it
    extremes = [
        corner_range(subdomain, alpha, own, CONTRAST) for subdomain, alpha, own in domain.in_turn(alphas, cells)
    ]
    lows, highs = [low for low, _ in extremes], [high for _, high in extremes]
    for layer in range(LAYERS):
        if layer:
            lows = [found.least for found in domain.each(around, _on_cells(domain, cells, lows, 0.0), cells)]
            highs = [found.greatest for found in domain.each(around, _on_cells(domain, cells, highs, 1.0), cells)]
        calm = list(map(_is_calm, lows, highs))
        cells, lows, highs = _where(calm, cells), _where(calm, lows), _where(calm, highs)
        if not domain.sum(list(map(len, cells))):
            break
    return cells


def _spread(domain: Domain, alphas: Sequence[Floats], cores: list[Labels]) -> list[Floats]:
    """The mean fractions of the cores, carried out over the cells around them. Other cells get zero."""
    cells = cores
    values = [found.mean_corner for found in domain.each(around, alphas, cores)]
    for _ in range(LAYERS + 1):
        weights = _on_cells(domain, cells, [np.ones(len(own)) for own in cells], 0.0)
        fields, cells = _on_cells(domain, cells, values, 0.0), grow(domain, cells, 1)
        values = [
            around(subdomain, field, own).mean_corner / around(subdomain, weight, own).mean_corner
            for subdomain, own, weight, field in domain.in_turn(cells, weights, fields)
        ]
    return _on_cells(domain, cells, values, 0.0)


def _level_cells(subdomain: Subdomain, alpha: Floats, cells: Labels) -> Labels:
    """Those on a plateau, and the peaks and pits of a mixture that is noisy."""
    near = around(subdomain, alpha, cells)
    is_flat = near.greatest * (1.0 - near.least) < LEVEL * near.least * (1.0 - near.greatest)
    return cells[is_flat | (alpha[cells] == near.least) | (alpha[cells] == near.greatest)]


def _judge_regions(
    domain: Domain, alphas: Sequence[Floats], cells: list[Labels], cores: list[Labels]
) -> tuple[list[Mask], list[Mask]]:
    """For each of the cells: whether the connected region that it lies in is dispersed, and whether over half full."""
    regions = find_bodies(domain, _on_cells(domain, cells, [np.ones(len(own)) for own in cells], 0.0))
    which, sums = [], []
    for subdomain, alpha, own, core, basin in domain.in_turn(alphas, cells, cores, regions.basin):
        which.append(regions.body[basin[own]])
        volume, in_core = subdomain.addressing.volume[own], np.isin(own, core)
        is_level = np.isin(own, _level_cells(subdomain, alpha, core))
        columns = volume, alpha[own] * volume * in_core, volume * in_core, in_core, is_level, alpha[own] > 0.5, own >= 0
        sums.append([sums_by(which[-1], floats(column), regions.size) for column in columns])
    volume, core_phase, core_volume, n_core, n_level, n_wet, n_cells = domain.sum(sums)
    whole = domain.sum(domain.each(lambda subdomain: subdomain.addressing.volume.sum()))
    is_large = (n_core >= LEAST_CELLS) | (volume >= LEAST_SHARE * whole)
    is_interface = (n_wet > 0) & (n_wet < n_cells) & (n_level < LEAST_LEVEL * n_core)
    dispersed, wet = is_large & (n_level > 0) & ~is_interface, core_phase > 0.5 * core_volume
    return [dispersed[region] for region in which], [wet[region] for region in which]
