"""Where planes cut the cells of a mesh, and the faces that the flow through them passes.

A plane often lies on faces or on cells' centres, or on the mesh's boundary. So each is taken as two, a hair to either
side. They count half each, unless one has less of the mesh.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Ragged, concatenated, labels, sums_by
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.clip import areas_within_circles
from fbnr_foam.geometry.cut import cut
from fbnr_foam.geometry.loops import area_vectors, following, lengths
from fbnr_foam.geometry.matrix import times
from fbnr_foam.geometry.polygon import outlines
from fbnr_foam.geometry.slabs import Slabs, boxes_around, reaching
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, dot, norm, row, sub
from fbnr_foam.measures.weights import Rows, Weights
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.incidence import face_and_sign

HAIR = 1e-5
"""Of the mesh's extent along the normal. Writing its points with six digits moves them by less."""


class Planes(NamedTuple):
    place: Labels
    point: Floats
    normal: Floats
    radius: Floats
    """Around the point; it may be infinite."""
    hair: Floats
    sides: Floats
    """For each, how much the plane behind it and the one before it count."""
    squeeze: Floats
    """A matrix that takes all but a trace off a direction that the case lacks, which no radius should limit."""

    @property
    def slabs(self) -> Slabs:
        return Slabs(self.normal, (self.normal * self.point).sum(axis=1), self.hair)


class PlaneCuts(NamedTuple):
    planes: Planes
    cells: list[Weights]
    """The areas of the cuts."""
    faces: list[Weights]
    """What the flux out of each face's owner counts with."""
    behind: list[Labels]
    """The cell that each of those is counted for."""


class _Pairs(NamedTuple):
    plane: Labels
    cell: Labels
    areas: Floats
    """Of the cuts on the two sides."""
    share: Floats
    """Of those, within the radius."""
    height: Floats
    """Of the cell's centre over the plane."""


def cut_by_planes(
    domain: Domain, rows: Rows, place: Labels, point: Floats, normal: Floats, radius: Floats
) -> PlaneCuts:
    low, high = domain.box()
    within = domain.flatness.axes.T @ domain.flatness.axes
    squeeze = within + 1e-6 * (np.eye(3) - within)
    planes = Planes(place, point, normal, radius, HAIR * (abs(normal) @ (high - low)), np.empty((0, 2)), squeeze)
    pairs = domain.each(lambda subdomain: _pairs_in(subdomain, planes))

    def area_on(side: int) -> Floats:
        own = domain.sum([sums_by(own.plane, own.areas[:, side] * own.share, len(place)) for own in pairs])
        return rows.summed(sums_by(place, own, rows.n_places))

    behind, before = area_on(0), area_on(1)
    first = np.select([behind > 1.01 * before, before > 1.01 * behind], [1.0, 0.0], 0.5)[place % rows.size]
    planes = planes._replace(sides=np.column_stack([first, 1.0 - first]))
    cells, faces, behind_faces = zip(
        *domain.each(lambda subdomain, own: _weigh(subdomain, planes, own), pairs), strict=True
    )
    return PlaneCuts(planes, list(cells), list(faces), list(behind_faces))


def _pairs_in(subdomain: Subdomain, planes: Planes) -> _Pairs:
    addressing, slabs = subdomain.addressing, planes.slabs

    def work(start: int, stop: int) -> _Pairs:
        cell, plane = reaching(boxes_around(addressing.cell_points, addressing.points, start, stop), slabs)
        is_used = np.zeros(stop - start, bool)
        is_used[cell] = True
        cells, rows = (
            extract_cells(addressing, labels(start + np.flatnonzero(is_used))),
            labels(is_used.cumsum() - 1)[cell],
        )
        pairs = _Pairs(
            plane.copy(), cell + np.int32(start), np.empty((len(cell), 2)), np.ones(len(cell)), np.empty(len(cell))
        )
        _cut_twice(cells, rows, slabs, pairs)
        if np.isfinite(planes.radius).any():
            _limit_to_discs(cells, rows, planes, pairs)
        return pairs

    return concatenated(threads.in_chunks(work, subdomain.n_cells, 1 << 15) or [work(0, 0)])


def _limit_to_discs(cells: Cells, rows: Labels, planes: Planes, pairs: _Pairs) -> None:
    arm, radius = cells.centre[rows] - planes.point[pairs.plane], planes.radius[pairs.plane]
    beyond = lengths(arm @ planes.squeeze) - radius
    pairs.share[:] = beyond < 0.0
    rim = np.flatnonzero((abs(beyond) < cells.radius[rows]) & pairs.areas.any(axis=1))
    normal, side = planes.normal[pairs.plane[rim]], np.sign(pairs.areas[rim, 1] - pairs.areas[rim, 0] + 1e-300)
    own, offsets, corners = outlines(cells, rows[rim], normal, side * planes.hair[pairs.plane[rim]] - pairs.height[rim])
    if len(own):
        each = own.repeat(np.diff(offsets))
        corners = (corners + arm[rim][each]) @ planes.squeeze
        inside = areas_within_circles(offsets, following(offsets), corners, normal[each], radius[rim][each])
        whole = sums_by(own, (area_vectors(offsets, corners) * normal[own]).sum(axis=1), len(rim))
        pairs.share[rim] = (sums_by(own, inside, len(rim)) / np.where(whole, whole, np.inf)).clip(0.0, 1.0)


def _weigh(subdomain: Subdomain, planes: Planes, pairs: _Pairs) -> tuple[Weights, Weights, Labels]:
    addressing, slabs = subdomain.addressing, planes.slabs

    def work(start: int, stop: int) -> tuple[Weights, Weights, Labels]:
        sizes = addressing.cell_faces.sizes(pairs.cell[start:stop])
        room = int(sizes.sum())
        cells, faces, behind = _room_for(stop - start), _room_for(room), np.empty(room, np.int32)
        heights = np.empty(int(sizes.max(initial=0)))
        n_cells, n_faces = _cross(addressing, planes, slabs, pairs, start, stop, heights, cells, faces, behind)
        return _first(cells, n_cells), _first(faces, n_faces), behind[:n_faces].copy()

    cells, faces, behind = zip(*threads.in_chunks(work, len(pairs.cell), 1 << 15) or [work(0, 0)], strict=True)
    return concatenated(cells), concatenated(faces), np.concatenate(behind)


def _room_for(count: int) -> Weights:
    return Weights(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count))


def _first(weights: Weights, count: int) -> Weights:
    return Weights._make(column[:count].copy() for column in weights)


@kernel
def _cut_twice(cells: Cells, rows: Labels, slabs: Slabs, pairs: _Pairs) -> None:
    for i in range(len(rows)):
        c, j = label(rows, i), label(pairs.plane, i)
        n = row(slabs.normal, j)
        pairs.height[i] = height = dot(n, row(cells.centre, c)) - slabs.s[j]
        for side in range(2):
            pairs.areas[i, side] = cells.volume[c] * cut(cells, c, n, (2 * side - 1) * slabs.margin[j] - height)[1]


@inline
def _before(planes: Planes, j: int, height: float) -> float:
    """How far a point counts as lying before a plane."""
    return planes.sides[j, 0] * (height > -planes.hair[j]) + planes.sides[j, 1] * (height > planes.hair[j])


@inline
def _heights_of_faces(addressing: Addressing, c: int, normal: Vector, heights: Floats) -> None:
    for i, k in enumerate(entries(addressing.cell_faces, c)):
        f, total = face_and_sign(addressing.cell_faces, k)[0], ZERO
        for m in entries(addressing.faces, f):
            total = add(total, row(addressing.points, item(addressing.faces, m)))
        heights[i] = dot(normal, total) / len(entries(addressing.faces, f))


@kernel
def _cross(
    addressing: Addressing,
    planes: Planes,
    slabs: Slabs,
    pairs: _Pairs,
    start: int,
    stop: int,
    heights: Floats,
    cells: Weights,
    faces: Weights,
    behind: Labels,
) -> tuple[int, int]:
    """The flow passes a plane wherever the way from a cell's centre to one of its faces does.

    Over the two cells of a face, that leaves it counted just if they are on either side. It needs no ghosts.
    """
    n_cells = n_faces = 0
    last_cell, last_normal = -1, ZERO
    for i in range(start, stop):
        c, j, share = label(pairs.cell, i), label(pairs.plane, i), pairs.share[i]
        area = share * (planes.sides[j, 0] * pairs.areas[i, 0] + planes.sides[j, 1] * pairs.areas[i, 1])
        if not area > 0.0:
            continue
        cells.place[n_cells], cells.item[n_cells], cells.amount[n_cells] = planes.place[j], c, area
        n_cells += 1
        if c != last_cell or row(slabs.normal, j) != last_normal:
            last_cell, last_normal = c, row(slabs.normal, j)
            _heights_of_faces(addressing, c, last_normal, heights)
        first, centre = label(addressing.cell_faces.offsets, c), _before(planes, j, pairs.height[i])
        for k in entries(addressing.cell_faces, c):
            f, sign = face_and_sign(addressing.cell_faces, k)
            passes = _before(planes, j, heights[np.uint64(k - first)] - slabs.s[j]) - centre
            at = np.uint64(n_faces)
            faces.place[at], faces.item[at], faces.amount[at], behind[at] = planes.place[j], f, share * sign * passes, c
            n_faces += int(passes != 0.0)
    return n_cells, n_faces


def lengths_on_planes(planes: Planes, offsets: Labels, corners: Floats, hub: Floats) -> Weights:
    """Of the lines in which they cut some polygons, each the fan about its hub. The items are the polygons."""
    loops, slabs = Ragged(offsets, np.arange(len(corners), dtype=np.int32)), planes.slabs
    polygon, plane = reaching(boxes_around(loops, corners, 0, len(hub)), slabs)
    found = Weights(plane, polygon, np.zeros(len(plane)))
    _slice(loops, corners, hub, planes, slabs, found)
    return found._replace(place=planes.place[plane])


@inline
def _within_radius(planes: Planes, j: int, a: Vector, b: Vector) -> float:
    """The share of a segment."""
    if planes.radius[j] == np.inf:
        return 1.0
    squeeze = row(planes.squeeze, 0), row(planes.squeeze, 1), row(planes.squeeze, 2)
    arm, way = times(squeeze, sub(a, row(planes.point, j))), times(squeeze, sub(b, a))
    square, half = max(dot(way, way), 1e-300), dot(arm, way)
    root = np.sqrt(max(half * half - square * (dot(arm, arm) - planes.radius[j] ** 2), 0.0))
    return max(min((root - half) / square, 1.0) - max((-root - half) / square, 0.0), 0.0)


@kernel
def _slice(loops: Ragged, corners: Floats, hub: Floats, planes: Planes, slabs: Slabs, found: Weights) -> None:
    for i in range(len(found.item)):
        p, j = label(found.item, i), label(found.place, i)
        for side in range(2):
            n, s = row(slabs.normal, j), slabs.s[j] + (2 * side - 1) * slabs.margin[j]
            before = row(corners, label(loops.offsets, p + 1) - 1)
            for k in entries(loops, p):
                a, b, c = row(hub, p), before, row(corners, k)
                before = c
                if (dot(n, a) > s) == (dot(n, b) > s):  # so that a comes to be the one that is alone on its side
                    a, c = c, a
                elif (dot(n, a) > s) == (dot(n, c) > s):
                    a, b = b, a
                if (dot(n, a) > s) != (dot(n, b) > s):
                    start = along(a, (s - dot(n, a)) / (dot(n, b) - dot(n, a)), sub(b, a))
                    end = along(a, (s - dot(n, a)) / (dot(n, c) - dot(n, a)), sub(c, a))
                    found.amount[i] += (
                        planes.sides[j, side] * norm(sub(end, start)) * _within_radius(planes, j, start, end)
                    )
