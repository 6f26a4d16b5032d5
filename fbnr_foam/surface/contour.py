"""The zero contour of values at the points of the narrow band: what it cuts off each cell, and its polygons.

The body is where the value is positive. The contour crosses an edge where the linear interpolant vanishes. On a
face, each run of wet corners gives a segment; if there are several, the face's mean value says whether they are
joined. Both cells of a face find the same segments, so the polygons close up on any mesh. The segments of a cell
are chained by their edges, never by coordinates. A polygon is the fan about the centroid of its outline.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import fused, inline, kernel
from fbnr_foam.domain.narrow_band import BandCells, NarrowBand
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, norm, put, row, scale, sub

TINY = 1e-9
"""In cells: how near to a point a surface may come."""


class LevelSet(NamedTuple):
    side: Floats
    """Its sign says which corners are wet, and its mean over a face whether they are joined across it."""
    value: Floats
    """It says where the edges are crossed."""


class Cuts(NamedTuple):
    """For each cell."""

    volume: Floats
    """Inside the body."""
    area: Floats
    vector: Floats
    """The area vector, out of the body."""
    centroid: Floats


class Outlines(NamedTuple):
    cell: Labels
    offsets: Labels
    corners: Floats
    """Anticlockwise from outside the body."""
    ends: Labels
    """The wet and the dry point of the edge that each corner lies on."""


class Scratch(NamedTuple):
    """Room for one cell. Places are measured from its first corner."""

    corner: Floats
    """The place, the side and the value of each corner."""
    crossing: Floats
    edge: Labels
    """Face by face: where an edge is crossed, and that edge's wet and dry corner."""
    segment: Labels
    """The crossings at which each segment starts and ends."""


def no_cuts(band: NarrowBand) -> Cuts:
    n = len(band.cells.label)
    return Cuts(np.empty(n), np.empty(n), np.empty((n, 3)), np.empty((n, 3)))


def cut_cells(band: NarrowBand, level_set: LevelSet, chosen: Labels, moved: Mask, cuts: Cuts) -> None:
    """Fill in the chosen rows of `cuts`. A cell that has `moved` corners no longer has the volume that the mesh gave it."""
    cells, position = band.cells, band.points.position
    threads.in_chunks(
        lambda i, j: _cut(cells, position, level_set, chosen[i:j], moved, scratch_for(band), cuts), len(chosen), 8192
    )


def trace_outlines(band: NarrowBand, level_set: LevelSet, chosen: Labels) -> Outlines:
    room = 3 * int(band.cells.corners.sizes(chosen).sum())
    cell, sizes = np.empty((2, room), np.int32)
    found = Outlines(cell, sizes, np.empty((room, 3)), np.empty((room, 2), np.int32))
    count, used = _trace(band.cells, band.points.position, level_set, chosen, scratch_for(band), found)
    return Outlines(cell[:count].copy(), offsets_of(sizes[:count]), found.corners[:used], found.ends[:used])


def scratch_for(band: NarrowBand) -> Scratch:
    room = band.most_sides + 1
    return Scratch(np.empty((room, 5)), np.empty((room, 3)), *np.empty((2, room, 2), np.int32))


@inline
def wet_share(wet: float, dry: float) -> float:
    """Of an edge, from the values at its ends."""
    return min(max(wet / (wet - dry), 0.0), 1.0) if wet > dry else 0.5


@inline
def point_of(cells: BandCells, c: int, corner: int) -> int:
    return item(cells.corners, label(cells.corners.offsets, c) + corner)


@inline
def _cut_face(cells: BandCells, f: int, scratch: Scratch, count: int) -> tuple[float, int]:
    """Add a face's segments to `count` others. Returns the volume of the cone from the origin to its wet part.

    That part is a fan about the mean of its wet edges' middles, which for a whole face is the mean of its points.
    Every edge is treated alike, crossed or not, since a processor cannot guess which ones are.
    """
    corners, corner, first = cells.faces.corners, scratch.corner, 2 * count
    a = item(corners, label(corners.offsets, f + 1) - 1)
    twice_area, hub, weight, mean, stop = ZERO, ZERO, 0.0, 0.0, first
    for k in entries(corners, f):
        b = item(corners, k)
        a_wet, b_wet = corner[a, 3] > 0.0, corner[b, 3] > 0.0
        wet, dry = np.uint64(a if a_wet else b), np.uint64(b if a_wet else a)
        share = wet_share(corner[wet, 4], corner[dry, 4]) if a_wet != b_wet else 1.0 * a_wet
        start = row(corner, wet)  # type: ignore[arg-type]
        end = along(start, share, sub(row(corner, dry), start))  # type: ignore[arg-type]
        put(scratch.crossing, stop, end)
        scratch.edge[np.uint64(stop), 0], scratch.edge[np.uint64(stop), 1] = wet, dry
        stop += int(a_wet != b_wet)
        twice_area = along(twice_area, share, cross(row(corner, a), row(corner, b)))
        hub, weight, mean = along(hub, share, add(start, end)), weight + share, mean + corner[b, 3]
        a = b
    for leaving in range(first + int(corner[a, 3] <= 0.0), stop, 2):
        entering = leaving + 1 if mean > 0.0 else leaving - 1
        entering = first if entering == stop else stop - 1 if entering < first else entering
        twice_area = add(twice_area, cross(row(scratch.crossing, leaving), row(scratch.crossing, entering)))
        scratch.segment[np.uint64(count), 0], scratch.segment[np.uint64(count), 1] = entering, leaving
        count += 1
    return dot(hub, twice_area) / (12.0 * weight + 1e-300), count


@fused
def find_segments(
    cells: BandCells, position: Floats, level_set: LevelSet, c: int, scratch: Scratch
) -> tuple[float, int]:
    """Returns the volume of the cones to the wet parts of the cell's faces, and the number of segments."""
    origin = row(position, point_of(cells, c, 0))
    for k in range(len(entries(cells.corners, c))):
        p = point_of(cells, c, k)
        put(scratch.corner, k, sub(row(position, p), origin))
        scratch.corner[k, 3], scratch.corner[k, 4] = level_set.side[p], level_set.value[p]
    volume, count = 0.0, 0
    for f in range(label(cells.faces.first, c), label(cells.faces.stop, c)):
        cone, count = _cut_face(cells, f, scratch, count)
        volume += cone
    return volume, count


@inline
def _chain(scratch: Scratch, start: int, count: int) -> int:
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
    """Like `_chain`, but in no order. Fewer than six segments cannot make two polygons."""
    return count if count - start < 6 else _chain(scratch, start, count)


@inline
def ends_of(scratch: Scratch, k: int) -> tuple[Vector, Vector]:
    return row(scratch.crossing, label(scratch.segment[k], 0)), row(scratch.crossing, label(scratch.segment[k], 1))


@inline
def hub_of(scratch: Scratch, start: int, stop: int) -> Vector:
    """The centroid of an outline, which does not jump when a corner splits in two."""
    total, length = ZERO, 0.0
    for k in range(start, stop):
        a, b = ends_of(scratch, k)
        side = norm(sub(b, a)) + 1e-150
        total, length = along(total, side, add(a, b)), length + side
    return scale(0.5 / length, total)


@kernel
def _cut(
    cells: BandCells, position: Floats, level_set: LevelSet, chosen: Labels, moved: Mask, scratch: Scratch, cuts: Cuts
) -> None:
    for i in range(len(chosen)):
        c, wet = label(chosen, i), 0
        for k in entries(cells.corners, c):
            wet += int(level_set.side[item(cells.corners, k)] > 0.0)
        volume, count = cells.volume[c] if wet else 0.0, 0
        if wet and (wet < len(entries(cells.corners, c)) or moved[c]):
            volume, count = find_segments(cells, position, level_set, c, scratch)
        area, vector, moment, start = 0.0, ZERO, ZERO, 0
        while start < count:
            stop = polygon_stop(scratch, start, count)
            hub = hub_of(scratch, start, stop)
            for k in range(start, stop):
                a, b = ends_of(scratch, k)
                triangle = scale(0.5, cross(sub(a, hub), sub(b, hub)))
                volume += dot(hub, triangle) * (1.0 / 3.0)
                area, vector = area + norm(triangle), add(vector, triangle)
                moment = along(moment, norm(triangle), add(hub, add(a, b)))
            start = stop
        cuts.volume[c], cuts.area[c] = volume, area
        put(cuts.vector, c, vector)
        put(cuts.centroid, c, along(row(position, point_of(cells, c, 0)), 1.0 / (3.0 * area) if area else 0.0, moment))


@kernel
def _trace(
    cells: BandCells, position: Floats, level_set: LevelSet, chosen: Labels, scratch: Scratch, found: Outlines
) -> tuple[int, int]:
    """`found.offsets` gets the polygons' sizes."""
    n_polygons = used = 0
    for i in range(len(chosen)):
        c, start = label(chosen, i), 0
        count = find_segments(cells, position, level_set, c, scratch)[1]
        while start < count:
            stop = _chain(scratch, start, count)
            if stop - start >= 3:
                found.cell[n_polygons], found.offsets[n_polygons] = c, stop - start
                n_polygons += 1
                for k in range(start, stop):
                    edge = scratch.edge[scratch.segment[k, 0]]
                    wet, dry = point_of(cells, c, edge[0]), point_of(cells, c, edge[1])
                    share = wet_share(level_set.value[wet], level_set.value[dry])
                    put(
                        found.corners,
                        used,
                        along(row(position, wet), share, sub(row(position, dry), row(position, wet))),
                    )
                    found.ends[used, 0], found.ends[used, 1] = wet, dry
                    used += 1
            start = stop
    return n_polygons, used
