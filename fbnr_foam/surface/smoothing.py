"""Smoothing: each point of the band takes its distance from the facets around it.

The distance is measured along the mean of two normals, the facet's and the point's. On a circle that mean is square
to the chord, so a smooth curve keeps its place, and only what is rougher than a circle is taken off.
Areas, unit normals and distances here are all in the metric of the cells.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.compiling.packs import WIDE, Pack, load_wide, packs_for, same_wide, store
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.geometry.tensor import contracted, outer_squares
from fbnr_foam.geometry.transform import turned
from fbnr_foam.geometry.vector import Vector, along, dot, norm, row, scale
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.metric import Metric, length

BORROWED = 1e-3
"""The weight of its neighbours' facets for a cell. It is so small that it counts only if the cell has none."""
ONE_SIDED = 0.5
"""At the boundary, the ring's normal is that of further in, and has only this share beside the cell's own."""


VECTOR, AREA, MOMENT, HEIGHT = 0, 3, 4, 7
"""Where the parts of a facet's row begin."""


class Facets:
    """A piece of surface for each cell or point. Its row is a wide pack, and all that is in it adds up.

    That is the area vector out of the body, the area, the area times the centroid, and vector · centroid.
    """

    def __init__(self, count: int) -> None:
        self.rows = packs_for(count, WIDE)

    @cached_property
    def area(self) -> Floats:
        return self.rows[:, AREA].copy()

    @property
    def vector(self) -> Floats:
        return self.rows[:, VECTOR:AREA]


class Distances(NamedTuple):
    """For each point."""

    distance: Floats
    """Positive in the body; NaN if no plane is near."""
    agreement: Floats
    """Of the normals of the planes around."""


def metric_areas(cuts: Cuts, metric: Metric) -> Floats:
    """Those of the cells' facets."""
    if not len(metric.of_cells):
        return cuts.area
    square = (cuts.vector**2).sum(axis=1)
    stretch = contracted(metric.of_cells.T, outer_squares(cuts.vector).T)  # type: ignore[arg-type]
    return cuts.area * np.sqrt(1.0 + ratio(np.asarray(stretch), square))


def trusted_facets(cuts: Cuts, metric: Metric, left_out: Mask) -> Facets:
    """The cells' facets, weighed down where they face both ways."""
    found = Facets(len(cuts.area))
    _weigh(cuts, metric_areas(cuts, metric), left_out, found.rows)
    return found


def facets_at_points(band: NarrowBand, metric: Metric, facets: Facets) -> Facets:
    """Those of the cells around each point, taken together, and weighed down in the same way."""
    around, rows, found = band.points.cells, band.with_ghosts(facets.rows, _moved), Facets(len(band.points.label))
    threads.in_chunks(lambda i, j: _add_up(around, metric.of_points, rows, i, j, found.rows), len(found.rows), CHUNK)
    return found


def tangent_planes(band: NarrowBand, metric: Metric, facets: Facets, at_points: Facets) -> Facets:
    """For each cell within a ring of the surface: its own facet's centroid, and the normal of the ring."""
    corners, one_sided, found = band.cells.corners, band.at_boundary, Facets(len(facets.rows))
    threads.in_chunks(
        lambda i, j: _tangents(corners, one_sided, metric.of_cells, facets.rows, at_points.rows, i, j, found.rows),
        len(found.rows),
        CHUNK,
    )
    return found


def distances_from(band: NarrowBand, metric: Metric, planes: Facets) -> Distances:
    points, rows = band.points, band.with_ghosts(planes.rows, _moved)
    found = Distances(*np.empty((2, len(points.label))))
    threads.in_chunks(
        lambda i, j: _distances(points.cells, metric.of_points, points.position, rows, i, j, np.empty(WIDE), found),
        len(points.label),
        CHUNK,
    )
    return found


def _moved(matrices: Floats, rows: Floats) -> Floats:
    vector, shift = turned(matrices, rows[:, VECTOR:AREA]), matrices[:, :3, 3]
    moment = turned(matrices, rows[:, MOMENT:HEIGHT]) + rows[:, AREA, None] * shift
    return np.column_stack([vector, rows[:, AREA], moment, rows[:, HEIGHT] + (vector * shift).sum(axis=1)])


@inline
def agreement(summed: float, area: float) -> float:
    """One where some facets face much the same way, and none where they are the two sides of a sheet or a jet."""
    return min(max(4.0 * summed / area - 2.0, 0.0), 1.0)


@inline
def _put_facet(rows: Floats, i: int, area: float, vector: Vector, centroid: Vector) -> None:
    own = rows[np.uint64(i)]
    own[VECTOR], own[VECTOR + 1], own[VECTOR + 2] = vector
    own[MOMENT], own[MOMENT + 1], own[MOMENT + 2] = scale(area, centroid)
    own[AREA], own[HEIGHT] = area, dot(vector, centroid)


@inline
def _parts(own: Floats) -> tuple[float, Vector, Vector]:
    """The area, the area vector, and the area times the centroid."""
    return own[AREA], (own[VECTOR], own[VECTOR + 1], own[VECTOR + 2]), (own[MOMENT], own[MOMENT + 1], own[MOMENT + 2])


@inline
def _together(listed: Ragged, i: int, rows: Floats) -> Pack:
    total = same_wide(0.0)
    for k in entries(listed, i):
        total = total + load_wide(rows, WIDE * item(listed, k))
    return total


@inline
def _rescaled(around: Ragged, p: int, metric: Floats, planes: Floats, weight: float) -> float:
    """The planes' normals are of unit length in their own cells' metric. This makes them so in the point's."""
    if not len(metric):
        return 1.0
    lengths = 1e-300
    for k in entries(around, p):
        lengths += length(metric, p, _parts(planes[np.uint64(item(around, k))])[1])
    return weight / lengths


@kernel
def _weigh(cuts: Cuts, area: Floats, left_out: Mask, found: Floats) -> None:
    for c in range(len(area)):
        store(found, WIDE * c, same_wide(0.0))
        if area[c] > 0.0 and not left_out[c]:
            trust = max(agreement(norm(row(cuts.vector, c)), cuts.area[c]), BORROWED)
            _put_facet(found, c, trust * area[c], scale(trust, row(cuts.vector, c)), row(cuts.centroid, c))


@kernel
def _add_up(around: Ragged, metric: Floats, facets: Floats, start: int, stop: int, found: Floats) -> None:
    for p in range(start, stop):
        total = _together(around, p, facets)
        store(found, WIDE * p, total)
        area, vector, _ = _parts(found[np.uint64(p)])
        if area > 0.0:
            store(found, WIDE * p, max(agreement(length(metric, p, vector), area), BORROWED) * total)


@kernel
def _tangents(
    corners: Ragged,
    one_sided: Mask,
    metric: Floats,
    own: Floats,
    at_points: Floats,
    start: int,
    stop: int,
    planes: Floats,
) -> None:
    for c in range(start, stop):
        store(planes, WIDE * c, _together(corners, c, at_points))
        area, vector, moment = _parts(planes[np.uint64(c)])
        if area > 0.0:
            own_area, own_vector, own_moment = _parts(own[np.uint64(c)])
            trust = max(agreement(length(metric, c, vector), area), BORROWED) * (ONE_SIDED if one_sided[c] else 1.0)
            weight = own_area + BORROWED * area * trust
            normal = along(scale(trust / area, vector), (1.0 - trust) / weight, own_vector)
            normal = scale(weight / max(length(metric, c, normal), 1e-200), normal)
            _put_facet(planes, c, weight, normal, scale(1.0 / weight, along(own_moment, BORROWED * trust, moment)))


@kernel
def _distances(
    around: Ragged,
    metric: Floats,
    position: Floats,
    planes: Floats,
    start: int,
    stop: int,
    sums: Floats,
    found: Distances,
) -> None:
    for p in range(start, stop):
        store(sums, 0, _together(around, p, planes))
        weight, normal, moment = _parts(sums)
        found.distance[p], found.agreement[p] = np.nan, 0.0
        if weight > 0.0:
            height, arms = sums[HEIGHT] - dot(normal, row(position, p)), along(moment, -weight, row(position, p))
            summed = max(length(metric, p, normal) * _rescaled(around, p, metric, planes, weight), 1e-300)
            found.agreement[p] = trust = agreement(summed, weight)
            sagitta = trust * (height - dot(normal, arms) / summed) / weight
            found.distance[p] = height / weight - 0.5 * sagitta
