"""The interface cells whose normals come from the bodies' surfaces, because a solver has smeared or roughened them.

A plane fits the fractions only if they come from a sharp interface. Exact fractions are pure in every cell that the
interface does not reach, and a solver always leaves traces there. So the cells around such a trace follow the surface.
Those further out in the profile get its normal layer by layer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, among, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.find_narrow_band import ROUND_OFF
from fbnr_foam.domain.rows import renumbered
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.transform import turned
from fbnr_foam.geometry.vector import ZERO, Vector, add, norm, put, row, unit
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.surface.curvature import surface_curvature
from fbnr_foam.surface.normals import smooth_normals
from fbnr_foam.surface.surfaces import Surfaces

CLEAR = 0.12
"""In cells. On exact fractions of a resolved shape, the surface misses no mixed cell by this much."""
AROUND_TRACE = 3
"""In rings of cells."""
DEFINITE = 0.5
"""The least length of a mean of unit normals. Any shorter, the cell lies between two surfaces, and gets a fit."""
MOST_LAYERS = 24

NORMAL, CURVATURE, WEIGHT, COLUMNS = slice(3), 3, 4, 5
"""The columns of the values."""


class _Layers(NamedTuple):
    """One subdomain's wanted cells, while values spread through them."""

    cells: Labels
    values: Floats
    """Zero in a cell that has none."""
    slot: Labels
    """For each point of a cell that was left at first, its row of `sums`. The others share row 0."""
    sums: Floats
    """Of the values of the cells around."""


def follow_surfaces(surfaces: Surfaces, wanted: Sequence[Labels], with_curvature: bool) -> list[Floats] | None:
    """The values of each subdomain's `wanted` cells, with a weight if they follow the surface; None if none does."""
    band = surfaces.band
    follows = _near_traces(surfaces)
    if not band.anywhere(follows):
        return None
    at_points = smooth_normals(surfaces)
    weight, normal = band.sum_of_corners(surfaces.near.area), band.sum_of_corners(at_points)
    curvature = surface_curvature(surfaces, at_points) if with_curvature else np.zeros(len(weight))
    known = (weight > 0.0) & (band.cells.alpha > 0.0)  # which leaves one copy of a cell, that of its own body
    seeds, left, layers = [], [], []
    for (_, subdomain, rows), cells in zip(band.in_turn(), wanted, strict=True):
        own = labels(rows.start + (known & follows)[rows].nonzero()[0])
        seed = Sparse(subdomain.n_cells, band.cells.label.take(own), np.empty((len(own), COLUMNS)))
        _make_seeds(own, weight, normal, curvature, seed.values)
        seeds.append(seed)
        left.append(labels((among(band.cells.label[rows][known[rows]], cells) < 0).nonzero()[0]))
        layers.append(band.domain.keep(_begin(subdomain, cells, seed, left[-1])))
    _spread(band.domain, layers, seeds, left)
    return [own.values for own in layers]


def resolved_curvature(surfaces: Surfaces, wanted: Sequence[Labels]) -> list[Floats]:
    """That of the surface in each subdomain's `wanted` cells, or NaN if none that the mesh resolves is near."""
    band, curvature = surfaces.band, surface_curvature(surfaces)
    known = surfaces.touches_surface & (band.cells.alpha > 0.0) & (surfaces.fullest > 0.5)
    return [band.in_cells(i, cells, curvature, known, np.nan) for i, cells in enumerate(wanted)]


def _near_traces(surfaces: Surfaces) -> Mask:
    band = surfaces.band
    value = surfaces.level_set.value / surfaces.metric.size
    is_clear = np.minimum(band.max_of_corners(value), band.max_of_corners(-value)) < -CLEAR
    is_clear &= ~band.with_a_corner(band.points.on_boundary)  # there, the surface may miss a film's cells
    trace = is_clear & (np.minimum(abs(band.cells.alpha), abs(1.0 - band.cells.alpha)) > ROUND_OFF)
    return band.max_around(AROUND_TRACE, trace) > 0.0 if band.anywhere(trace) else trace


def _begin(subdomain: Subdomain, cells: Labels, seeds: Sparse, left: Labels) -> _Layers:
    _, points, slot = renumbered(subdomain.addressing.cell_points, cells.take(left), len(subdomain.addressing.points))
    return _Layers(cells, seeds.at(cells), slot, np.zeros((len(points) + 1, COLUMNS)))


def _spread(domain: Domain, layers: list[_Layers], last: list[Sparse], left: list[Labels]) -> None:
    """Each layer has the cells that were left and touch the last layer. `left` holds places among the wanted cells."""
    for _ in range(MOST_LAYERS):
        if not domain.sum([(len(own.values), len(rows)) for own, rows in zip(last, left, strict=True)]).all():
            break
        of_ghosts = domain.ghost_values([own.at for own in last]) if domain.has_ghosts else [None] * len(last)
        last, left = map(list, zip(*domain.each(_next_layer, layers, last, of_ghosts, left), strict=True))


def _next_layer(
    subdomain: Subdomain, layers: _Layers, last: Sparse, of_ghosts: Floats, left: Labels
) -> tuple[Sparse, Labels]:
    if ghosts := subdomain.ghosts:
        of_ghosts[:, NORMAL] = turned(subdomain.transforms[ghosts.transform], of_ghosts[:, NORMAL])
        ghost, slot = ghosts.touch_cell - subdomain.n_cells, layers.slot[ghosts.touch_point]
        np.add.at(layers.sums, slot[ghost >= 0], of_ghosts[ghost[ghost >= 0]])
        np.add.at(layers.sums, slot[ghost < 0], last.at(ghosts.touch_cell[ghost < 0]))
    assert last.cells is not None
    reached = np.empty(len(left), np.int32)
    n_reached, n_left = _pass_on(subdomain.addressing.cell_points, last.cells, last.values, layers, left, reached)
    reached = reached[:n_reached]
    return Sparse(subdomain.n_cells, layers.cells.take(reached), layers.values.take(reached, axis=0)), left[:n_left]


@inline
def _put_mean(values: Floats, i: int, normal: Vector, curvature: float, weight: float) -> bool:
    """From sums. Returns whether the normal is definite; if not, the row gets zeros."""
    definite = norm(normal) > DEFINITE * weight
    put(values, i, unit(normal) if definite else ZERO)
    values[i, CURVATURE], values[i, WEIGHT] = (curvature / weight, 1.0) if definite else (0.0, 0.0)
    return definite


@kernel
def _make_seeds(rows: Labels, weight: Floats, normal: Floats, curvature: Floats, values: Floats) -> None:
    for i in range(len(rows)):
        c = label(rows, i)
        _put_mean(values, i, row(normal, c), weight[c] * curvature[c], weight[c])


@kernel
def _pass_on(
    cell_points: Ragged, last: Labels, values: Floats, layers: _Layers, left: Labels, reached: Labels
) -> tuple[int, int]:
    """Moves the rows that get values from `left` to `reached`. Returns how many each then has."""
    sums = layers.sums
    for i in range(len(last)):
        for k in entries(cell_points, label(last, i)):
            slot = label(layers.slot, item(cell_points, k))
            for column in range(COLUMNS if slot else 0):
                sums[slot, column] += values[i, column]
    n_reached = n_left = 0
    for j in range(len(left)):
        i, normal, curvature, weight = label(left, j), ZERO, 0.0, 0.0
        corners = entries(cell_points, label(layers.cells, i))
        for k in corners:
            weight += sums[label(layers.slot, item(cell_points, k)), WEIGHT]
        if not weight:
            left[n_left] = i
            n_left += 1
            continue
        for k in corners:
            slot = label(layers.slot, item(cell_points, k))
            normal, curvature = add(normal, row(sums, slot)), curvature + sums[slot, CURVATURE]
        if _put_mean(layers.values, i, normal, curvature, weight):
            reached[n_reached] = i
            n_reached += 1
    return n_reached, n_left
