"""Smoothing: each point of the band takes its distance from the facets around it.

The distance is measured along the mean of two normals, the facet's and the point's. On a circle that mean is square
to the chord, so a smooth curve keeps its place, and only what is rougher than a circle is taken off.
Areas, unit normals and distances here are all in the metric of the cells.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.narrow_band import CHUNK, NarrowBand, ratio
from fbnr_foam.geometry.tensor import contracted, outer_squares
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, dot, norm, put, row, scale, sub
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.metric import Metric, length

BORROWED = 1e-3
"""The weight of its neighbours' facets for a cell. It is so small that it counts only if the cell has none."""
ONE_SIDED = 0.5
"""At the boundary, the ring's normal is that of further in, and has only this share beside the cell's own."""


class Facets(NamedTuple):
    """A piece of surface for each cell or point."""

    area: Floats
    vector: Floats
    """The area vector, out of the body; or in a tangent plane, the unit normal."""
    centroid: Floats


class Distances(NamedTuple):
    """For each point."""

    distance: Floats
    """Positive in the body; NaN if no plane is near."""
    sagitta: Floats
    """How far the planes around stand out from a chord. It grows with the curvature."""
    agreement: Floats
    """Of their normals."""


def metric_areas(cuts: Cuts, metric: Metric) -> Floats:
    """Those of the cells' facets."""
    if not len(metric.of_cells):
        return cuts.area
    square = (cuts.vector**2).sum(axis=1)
    stretch = contracted(metric.of_cells.T, outer_squares(cuts.vector).T)  # type: ignore[arg-type]
    return cuts.area * np.sqrt(1.0 + ratio(np.asarray(stretch), square))


def trusted_facets(cuts: Cuts, metric: Metric, left_out: Mask) -> Facets:
    """The cells' facets, weighed down where they face both ways."""
    found = Facets(np.empty(len(cuts.area)), np.empty(cuts.vector.shape), cuts.centroid)
    _weigh(cuts, metric_areas(cuts, metric), left_out, found)
    return found


def facets_at_points(band: NarrowBand, metric: Metric, facets: Facets) -> Facets:
    """Those of the cells around each point, taken together, and weighed down in the same way."""
    around, facets, found = band.points.cells, _with_ghosts(band, facets), _no_facets(len(band.points.label))
    threads.in_chunks(lambda i, j: _add_up(around, metric.of_points, facets, i, j, found), len(found.area), CHUNK)
    return found


def tangent_planes(band: NarrowBand, metric: Metric, facets: Facets, at_points: Facets) -> Facets:
    """For each cell within a ring of the surface: its own facet's centroid, and the normal of the ring."""
    corners, one_sided, found = band.cells.corners, band.at_boundary, _no_facets(len(facets.area))
    threads.in_chunks(
        lambda i, j: _tangents(corners, one_sided, metric.of_cells, facets, at_points, i, j, found),
        len(found.area),
        CHUNK,
    )
    return found


def distances_from(band: NarrowBand, metric: Metric, planes: Facets) -> Distances:
    points, planes = band.points, _with_ghosts(band, planes)
    found = Distances(*np.empty((3, len(points.label))))
    threads.in_chunks(
        lambda i, j: _distances(points.cells, metric.of_points, points.position, planes, i, j, found),
        len(points.label),
        CHUNK,
    )
    return found


def _no_facets(count: int) -> Facets:
    return Facets(np.empty(count), np.empty((count, 3)), np.empty((count, 3)))


def _with_ghosts(band: NarrowBand, facets: Facets) -> Facets:
    area, vector, centroid = facets
    return Facets(band.with_ghosts(area), band.with_ghosts(vector, "vector"), band.with_ghosts(centroid, "position"))


@inline
def agreement(summed: float, area: float) -> float:
    """One where some facets face much the same way, and none where they are the two sides of a sheet or a jet."""
    return min(max(4.0 * summed / area - 2.0, 0.0), 1.0)


@inline
def _together(rows: Ragged, i: int, facets: Facets) -> tuple[float, Vector, Vector]:
    """The area, the area vector, and the area times the centroid."""
    area, vector, moment = 0.0, ZERO, ZERO
    for k in entries(rows, i):
        j = item(rows, k)
        area, vector = area + facets.area[j], add(vector, row(facets.vector, j))
        moment = along(moment, facets.area[j], row(facets.centroid, j))
    return area, vector, moment


@kernel
def _weigh(cuts: Cuts, area: Floats, left_out: Mask, found: Facets) -> None:
    for c in range(len(area)):
        vector, trust = row(cuts.vector, c), 0.0
        if area[c] > 0.0 and not left_out[c]:
            trust = max(agreement(norm(vector), cuts.area[c]), BORROWED)
        found.area[c] = trust * area[c]
        put(found.vector, c, scale(trust, vector))


@kernel
def _add_up(around: Ragged, metric: Floats, facets: Facets, start: int, stop: int, found: Facets) -> None:
    for p in range(start, stop):
        area, vector, moment = _together(around, p, facets)
        trust = max(agreement(length(metric, p, vector), area), BORROWED) if area > 0.0 else 0.0
        found.area[p] = trust * area
        put(found.vector, p, scale(trust, vector))
        put(found.centroid, p, scale(1.0 / area if area > 0.0 else 0.0, moment))


@kernel
def _tangents(
    corners: Ragged,
    one_sided: Mask,
    metric: Floats,
    own: Facets,
    at_points: Facets,
    start: int,
    stop: int,
    planes: Facets,
) -> None:
    for c in range(start, stop):
        area, vector, moment = _together(corners, c, at_points)
        weight, normal, centroid = 0.0, ZERO, ZERO
        if area > 0.0:
            trust = max(agreement(length(metric, c, vector), area), BORROWED) * (ONE_SIDED if one_sided[c] else 1.0)
            weight = own.area[c] + BORROWED * area * trust
            normal = along(scale(trust / area, vector), (1.0 - trust) / weight, row(own.vector, c))
            normal = scale(1.0 / max(length(metric, c, normal), 1e-300), normal)
            centroid = along(scale(own.area[c] / weight, row(own.centroid, c)), BORROWED * trust / weight, moment)
        planes.area[c] = weight
        put(planes.vector, c, normal)
        put(planes.centroid, c, centroid)


@kernel
def _distances(
    around: Ragged, metric: Floats, position: Floats, planes: Facets, start: int, stop: int, found: Distances
) -> None:
    for p in range(start, stop):
        weight, height, normal, arms = 0.0, 0.0, ZERO, ZERO
        for k in entries(around, p):
            c = item(around, k)
            arm = scale(planes.area[c], sub(row(planes.centroid, c), row(position, p)))
            weight, height = weight + planes.area[c], height + dot(row(planes.vector, c), arm)
            normal, arms = along(normal, planes.area[c], row(planes.vector, c)), add(arms, arm)
        found.distance[p], found.sagitta[p], found.agreement[p] = np.nan, 0.0, 0.0
        if weight > 0.0:
            summed = max(length(metric, p, normal), 1e-300)
            found.agreement[p] = agreement(summed, weight)
            found.sagitta[p] = found.agreement[p] * (height - dot(normal, arms) / summed) / weight
            found.distance[p] = height / weight - 0.5 * found.sagitta[p]
