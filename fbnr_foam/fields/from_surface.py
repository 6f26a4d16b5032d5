"""The interface cells whose normals come from the bodies' surfaces, because a solver has smeared or roughened them.

A plane fits the fractions only if they come from a sharp interface. Exact fractions are pure in every cell that the
interface does not reach, and a solver always leaves traces there. So the cells around such a trace follow the surface.
Those further out in the profile get its normal layer by layer.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, among
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.transform import turned
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.surface.curvature import surface_curvature
from fbnr_foam.surface.normals import smooth_normals
from fbnr_foam.surface.surfaces import Surfaces

TRACE = 1e-9
"""Of either phase. It is above the round-off of exact fractions, and below what isoAdvector takes for interface."""
CLEAR = 0.12
"""In cells. On exact fractions of a resolved shape, the surface misses no mixed cell by this much."""
AROUND_TRACE = 3
"""In rings of cells."""
DEFINITE = 0.5
"""The least length of a mean of unit normals. Any shorter, the cell lies between two surfaces, and gets a fit."""
MOST_LAYERS = 24

NORMAL, CURVATURE, WEIGHT = slice(3), 3, 4
"""The columns of the values."""


def follow_surfaces(surfaces: Surfaces, wanted: Sequence[Labels], with_curvature: bool) -> list[Sparse] | None:
    """The values of those of the `wanted` cells of each subdomain that follow the surface; None if none does."""
    band = surfaces.band
    follows = _near_traces(surfaces)
    if not band.anywhere(follows):
        return None
    at_points = smooth_normals(surfaces)
    weight = band.sum_of_corners(surfaces.near.area)
    values = np.ones((len(weight), 5))
    values[:, NORMAL] = ratio(band.sum_of_corners(at_points), weight[:, None])
    values[:, CURVATURE] = surface_curvature(surfaces, at_points) if with_curvature else 0.0
    known = (weight > 0.0) & (band.cells.alpha > 0.0)  # which leaves one copy of a cell, that of its own body
    seeds, left = [], []
    for (_, subdomain, rows), cells in zip(band.in_turn(), wanted, strict=True):
        label, own = band.cells.label[rows], (known & follows)[rows]
        seeds.append(_definite(subdomain, label[own], values[rows][own]))
        left.append(cells[among(label[known[rows]], cells) < 0])
    return [_only(found, cells) for found, cells in zip(_extended(band.domain, seeds, left), wanted, strict=True)]


def _near_traces(surfaces: Surfaces) -> Mask:
    band = surfaces.band
    value = surfaces.level_set.value / surfaces.metric.size
    is_clear = np.minimum(band.max_of_corners(value), band.max_of_corners(-value)) < -CLEAR
    is_clear &= ~band.with_a_corner(band.points.on_boundary)  # there, the surface may miss a film's cells
    trace = is_clear & (np.minimum(abs(band.cells.alpha), abs(1.0 - band.cells.alpha)) > TRACE)
    return band.max_around(AROUND_TRACE, trace) > 0.0 if band.anywhere(trace) else trace


def _definite(subdomain: Subdomain, cells: Labels, sums: Floats) -> Sparse:
    values = sums / sums[:, WEIGHT, None]
    kept = np.einsum("ij,ij->i", values[:, NORMAL], values[:, NORMAL]) > DEFINITE**2
    values = values[kept]
    values[:, NORMAL] = unit_rows(values[:, NORMAL])
    return Sparse(subdomain.n_cells, cells[kept], values)


def _extended(domain: Domain, layer: list[Sparse], left: list[Labels]) -> list[list[Sparse]]:
    """For each subdomain, its layers. Each has the cells that were `left` and touch the last."""
    layers = [[own] for own in layer]
    for _ in range(MOST_LAYERS):
        if not (domain.sum([len(own.values) for own in layer]) and domain.sum(list(map(len, left)))):
            break
        of_ghosts = domain.ghost_values([own.at for own in layer]) if domain.has_ghosts else [None] * len(layer)
        layer, left = map(list, zip(*domain.each(_next_layer, layer, of_ghosts, left), strict=True))
        for own, new in zip(layers, layer, strict=True):
            own.append(new)
    return layers


def _next_layer(subdomain: Subdomain, last: Sparse, of_ghosts: Floats, left: Labels) -> tuple[Sparse, Labels]:
    cell_points, ghosts = subdomain.addressing.cell_points, subdomain.ghosts
    at_points, sums = np.zeros((len(subdomain.addressing.points), 5)), np.zeros((len(left), 5))
    if ghosts:
        of_ghosts[:, NORMAL] = turned(subdomain.transforms[ghosts.transform], of_ghosts[:, NORMAL])
        ghost = ghosts.touch_cell - subdomain.n_cells
        np.add.at(at_points, ghosts.touch_point[ghost >= 0], of_ghosts[ghost[ghost >= 0]])
        np.add.at(at_points, ghosts.touch_point[ghost < 0], last.at(ghosts.touch_cell[ghost < 0]))
    assert last.cells is not None
    _pass_on(cell_points, last.cells, last.values, at_points, left, sums)
    reached = sums[:, WEIGHT] > 0.0
    return _definite(subdomain, left[reached], sums[reached]), left[~reached]


def _only(layers: Sequence[Sparse], wanted: Labels) -> Sparse:
    place = among(wanted, np.concatenate([layer.cells for layer in layers]))
    order = np.argsort(place)[np.count_nonzero(place < 0) :]
    return Sparse(layers[0].size, wanted[place[order]], np.concatenate([layer.values for layer in layers])[order])


@kernel
def _pass_on(cell_points: Ragged, cells: Labels, values: Floats, at_points: Floats, left: Labels, sums: Floats) -> None:
    for i in range(len(cells)):
        for k in entries(cell_points, label(cells, i)):
            for column in range(5):
                at_points[item(cell_points, k), column] += values[i, column]
    for i in range(len(left)):
        for k in entries(cell_points, label(left, i)):
            if at_points[item(cell_points, k), WEIGHT]:
                for column in range(5):
                    sums[i, column] += at_points[item(cell_points, k), column]
