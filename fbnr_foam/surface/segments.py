"""The segments in which the zero contour crosses the faces of one cell, and the polygons that they make.

The contour crosses an edge where the linear interpolant vanishes. On a face, each run of wet corners gives a segment;
if there are several, the face's mean says whether they are joined. Both cells of a face find the same segments, so
the polygons close up on any mesh. Segments are chained by their edges, never by coordinates.

Volumes are those of cones from the cell's first corner. The wet part of a face is a fan about the mean of its points.
"""

from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import following, store, total
from fbnr_foam.domain.narrow_band import BandCells, NarrowBand
from fbnr_foam.geometry.hexahedron_cases import CASES, EDGES, N_SEGMENTS
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, norm, put, row, scale, sub
from fbnr_foam.geometry.view import column


class LevelSet(NamedTuple):
    side: Floats
    """Its sign says which corners are wet, and its mean over a face whether they are joined across it."""
    value: Floats
    """It says where the edges are crossed."""


class Scratch(NamedTuple):
    """Room for one cell. Places are measured from its first corner."""

    corner: Floats
    value: Floats
    crossing: Floats
    edge: Labels
    """Where an edge is crossed, and that edge's wet and dry corner."""
    segment: Labels
    """The crossings at which each segment starts and ends."""
    share: Floats
    cones: Floats
    middle: Floats
    """In a hexahedron: the wet share of each crossed edge, what each edge adds if all wet, and the faces' middles."""


def scratch_for(band: NarrowBand) -> Scratch:
    room = band.most_sides + 1
    return Scratch(
        corner=np.empty((room, 3)),
        value=np.empty(room),
        crossing=np.empty((room, 3)),
        edge=np.empty((room, 2), np.int32),
        segment=np.empty((room, 2), np.int32),
        share=np.empty(6),
        cones=np.empty(12),
        middle=np.empty((3, 6)),
    )


@inline
def wet_share(wet: float, dry: float) -> float:
    """Of an edge, from the values at its ends."""
    return min(max(wet / (wet - dry), 0.0), 1.0) if wet > dry else 0.5


@inline
def point_of(cells: BandCells, c: int, corner: int) -> int:
    return item(cells.corners, label(cells.corners.offsets, c) + corner)


@inline
def find_segments(
    cells: BandCells, position: Floats, level_set: LevelSet, c: int, scratch: Scratch, with_volume: bool
) -> tuple[float, int]:
    """Returns the volume of the cones to the wet parts of the faces, if it is wanted, and the number of segments."""
    origin, case = row(position, point_of(cells, c, 0)), 0
    for k in range(len(entries(cells.corners, c))):
        p = point_of(cells, c, k)
        put(scratch.corner, k, sub(row(position, p), origin))
        scratch.value[k] = level_set.value[p]
        case |= int(level_set.side[p] > 0.0) << (k & 7)
    if cells.is_hexahedron[c] and N_SEGMENTS[case] >= 0:
        _of_hexahedron(case, scratch)
        return _volume_in_hexahedron(case, scratch) if with_volume else 0.0, label(N_SEGMENTS, case)
    volume, count = 0.0, 0
    for f in range(label(cells.faces.first, c), label(cells.faces.stop, c)):
        cone, count = _of_face(cells, level_set.side, c, f, scratch, count)
        volume += cone
    return volume, count


@inline
def _cross_edge(scratch: Scratch, k: int, wet: int, dry: int) -> float:
    """Set crossing k. Returns the wet share of its edge."""
    start, share = row(scratch.corner, wet), wet_share(scratch.value[wet], scratch.value[dry])
    put(scratch.crossing, k, along(start, share, sub(row(scratch.corner, dry), start)))
    scratch.edge[k, 0], scratch.edge[k, 1] = wet, dry
    return share


@inline
def _of_face(cells: BandCells, side: Floats, c: int, f: int, scratch: Scratch, count: int) -> tuple[float, int]:
    """Add a face's segments to `count` others. Returns the volume of its cone, and the new count."""
    corners, first = cells.faces.corners, 2 * count
    a = item(corners, label(corners.offsets, f + 1) - 1)
    twice_area, summed, mean, stop, a_wet = ZERO, ZERO, 0.0, first, side[point_of(cells, c, a)] > 0.0
    for k in entries(corners, f):
        b = item(corners, k)
        b_side = side[point_of(cells, c, b)]
        b_wet, share = b_side > 0.0, 1.0 * a_wet
        if a_wet != b_wet:
            share = _cross_edge(scratch, stop, a if a_wet else b, b if a_wet else a)
            stop += 1
        twice_area = along(twice_area, share, cross(row(scratch.corner, a), row(scratch.corner, b)))
        summed, mean, a, a_wet = add(summed, row(scratch.corner, b)), mean + b_side, b, b_wet
    for leaving in range(first + int(not a_wet), stop, 2):
        entering = leaving + 1 if mean > 0.0 else leaving - 1
        entering = first if entering == stop else stop - 1 if entering < first else entering
        twice_area = add(twice_area, cross(row(scratch.crossing, leaving), row(scratch.crossing, entering)))
        scratch.segment[count, 0], scratch.segment[count, 1] = entering, leaving
        count += 1
    return dot(summed, twice_area) / (6.0 * len(entries(corners, f))), count


@inline
def _of_hexahedron(case: int, scratch: Scratch) -> None:
    """The segments, from a table."""
    for k in range(N_SEGMENTS[case]):
        scratch.share[k] = _cross_edge(scratch, k, label(CASES[case, k], 0), label(CASES[case, k], 1))
        scratch.segment[k, 0], scratch.segment[k, 1] = k, CASES[case, k, 4]


@inline
def _ring(corner: Floats, k: int) -> Any:
    """Four corners, as a vector of packs."""
    rows = (k, k + 1, k + 2, k + 3)
    return column(corner, rows, 0), column(corner, rows, 1), column(corner, rows, 2)


@inline
def _next(ring: Any) -> Any:
    return following(ring[0]), following(ring[1]), following(ring[2])


@inline
def _volume_in_hexahedron(case: int, scratch: Scratch) -> float:
    """The cones, edge by edge instead of face by face. Each edge spans a triangle with the middles of its two faces."""
    a, d, cones, middle = _ring(scratch.corner, 0), _ring(scratch.corner, 4), scratch.cones, scratch.middle
    sides, bottom, top = add(add(a, d), _next(add(a, d))), _sum(a), _sum(d)
    store(cones, 0, dot(sub(sides, bottom), cross(a, _next(a))))
    store(cones, 4, dot(sub(top, sides), cross(d, _next(d))))
    store(cones, 8, dot(sub(_next(_next(_next(sides))), sides), cross(a, d)))
    for axis in range(3):
        store(middle, 6 * axis, sides[axis])
        middle[axis, 4], middle[axis, 5] = bottom[axis], top[axis]
    volume = 0.0
    for k in range(12):
        volume += cones[k] if case >> EDGES[k, 0] & case >> EDGES[k, 1] & 1 else 0.0
    for k in range(N_SEGMENTS[case]):
        edge, face, end = label(CASES[case, k], 2), label(CASES[case, k], 3), label(CASES[case, k], 4)
        closing = cross(row(scratch.crossing, end), row(scratch.crossing, k))
        volume += scratch.share[k] * cones[edge] + dot((middle[0, face], middle[1, face], middle[2, face]), closing)
    return volume * (1.0 / 24.0)


@inline
def _sum(ring: Any) -> Vector:
    return total(ring[0]), total(ring[1]), total(ring[2])


@inline
def chain(scratch: Scratch, start: int, count: int) -> int:
    """Put the segments of one polygon in order, from `start` on. Returns where they stop."""
    segment, edge, stop = scratch.segment, scratch.edge, start + 1
    k = stop
    while k < count:
        last, first = label(segment[stop - 1], 1), label(segment[k], 0)
        if edge[first, 0] == edge[last, 0] and edge[first, 1] == edge[last, 1]:
            segment[k, 0], segment[stop, 0] = segment[stop, 0], segment[k, 0]
            segment[k, 1], segment[stop, 1] = segment[stop, 1], segment[k, 1]
            k, stop = stop, stop + 1
        k += 1
    return stop


@inline
def polygon_stop(scratch: Scratch, start: int, count: int) -> int:
    """Like `chain`, but in no order. Fewer than six segments cannot make two polygons."""
    return count if count - start < 6 else chain(scratch, start, count)


@inline
def ends_of(scratch: Scratch, k: int) -> tuple[Vector, Vector]:
    return row(scratch.crossing, label(scratch.segment[k], 0)), row(scratch.crossing, label(scratch.segment[k], 1))


@inline
def hub_of(scratch: Scratch, start: int, stop: int) -> Vector:
    """The centroid of an outline, which does not jump when a corner splits in two."""
    moment, length = ZERO, 0.0
    for k in range(start, stop):
        a, b = ends_of(scratch, k)
        side = norm(sub(b, a)) + 1e-150
        moment, length = along(moment, side, add(a, b)), length + side
    return scale(0.5 / length, moment)
