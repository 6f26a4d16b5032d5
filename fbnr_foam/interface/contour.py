"""The zero contour of values at the nodes of a sleeve: what it cuts off each element, and its polygons.

The body is where the value is positive. The contour crosses an edge where the linear interpolant vanishes. On a
face, each run of wet corners gives a segment; if there are several, the face's mean value says whether they are
joined. Both cells of a face find the same segments, so the polygons close up on any mesh. The segments of a cell
are chained by their edges, never by coordinates. A polygon is the fan about the centroid of its outline.

Two sets of values are taken: `side` decides which corners are wet, and `value` where the edges are crossed.
They are the same, except while a search holds the topology still.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, norm, put, row, scale, sub
from fbnr_foam.interface.sleeve import Elements, Sleeve


class LevelSet(NamedTuple):
    side: Floats
    value: Floats


class Cuts(NamedTuple):
    """For each element."""

    volume: Floats
    """Inside the body."""
    area: Floats
    vector: Floats
    """The area vector, out of the body."""
    centroid: Floats


class Outlines(NamedTuple):
    element: Labels
    offsets: Labels
    corners: Floats
    """Anticlockwise from outside the body."""
    ends: Labels
    """The wet and the dry node of the edge that each corner lies on."""


class _Scratch(NamedTuple):
    crossing: Labels
    """Along one face: the wet and dry node of each edge that is crossed."""
    segment: Labels
    """Those of each segment's first edge, then of its last."""
    loop: Floats
    ends: Labels
    """The corners of one polygon, and their edges."""


def no_cuts(sleeve: Sleeve) -> Cuts:
    n = len(sleeve.elements.cell)
    return Cuts(np.empty(n), np.empty(n), np.empty((n, 3)), np.empty((n, 3)))


def cut_elements(sleeve: Sleeve, level_set: LevelSet, chosen: Mask, cuts: Cuts) -> None:
    """Fill in the rows of `cuts` that belong to the chosen bodies."""
    elements, position, room = sleeve.elements, sleeve.nodes.position, _room(sleeve)

    def work(start: int, stop: int) -> None:
        _cut(elements, position, level_set, chosen, start, stop, _scratch(room), cuts)

    threads.in_chunks(work, len(elements.cell), 8192)


def trace_outlines(sleeve: Sleeve, level_set: LevelSet, chosen: Labels) -> Outlines:
    elements, room = sleeve.elements, 3 * int(sleeve.elements.nodes.sizes(chosen).sum())
    element, sizes = np.empty((2, room), np.int32)
    found = Outlines(element, sizes, np.empty((room, 3)), np.empty((room, 2), np.int32))
    count, used = _trace(elements, sleeve.nodes.position, level_set, chosen, _scratch(_room(sleeve)), found)
    return Outlines(element[:count].copy(), offsets_of(sizes[:count]), found.corners[:used], found.ends[:used])


def _room(sleeve: Sleeve) -> int:
    """The most sides that the faces of one element have together, which no count of crossings can exceed."""
    faces = sleeve.elements.faces
    if len(faces.corners.offsets) < 16:
        return 32
    return int((faces.corners.offsets[faces.stop] - faces.corners.offsets[faces.first]).max(initial=32))


def _scratch(room: int) -> _Scratch:
    return _Scratch(
        np.empty((room, 2), np.int32), np.empty((room, 4), np.int32), np.empty((room, 3)), np.empty((room, 2), np.int32)
    )


@inline
def wet_share(value: Floats, wet: int, dry: int) -> float:
    """Of an edge."""
    return min(max(value[wet] / (value[wet] - value[dry]), 0.0), 1.0) if value[wet] > value[dry] else 0.5


@inline
def _wet_corners(elements: Elements, side: Floats, e: int) -> int:
    count = 0
    for k in entries(elements.nodes, e):
        count += int(side[item(elements.nodes, k)] > 0.0)
    return count


@inline
def _crossing(position: Floats, value: Floats, wet: int, dry: int, origin: Vector) -> Vector:
    start = row(position, wet)
    return along(sub(start, origin), wet_share(value, wet, dry), sub(row(position, dry), start))


@inline
def _cut_face(
    elements: Elements,
    position: Floats,
    level_set: LevelSet,
    e: int,
    f: int,
    origin: Vector,
    scratch: _Scratch,
    count: int,
) -> tuple[float, int]:
    """Add a face's segments to `count` others. Returns the volume of the cone from `origin` to its wet part.

    That part is a fan about the mean of its wet edges' middles, which for a whole face is the mean of its points.
    """
    corners, first, (side, value) = elements.faces.corners, label(elements.nodes.offsets, e), level_set
    a = item(elements.nodes, first + item(corners, label(corners.offsets, f + 1) - 1))
    twice_area, hub, weight, mean, crossings = ZERO, ZERO, 0.0, 0.0, 0
    for k in entries(corners, f):
        b = item(elements.nodes, first + item(corners, k))
        if side[a] > 0.0 or side[b] > 0.0:
            start, end, share = sub(row(position, a), origin), sub(row(position, b), origin), 1.0
            if side[b] <= 0.0:
                share = wet_share(value, a, b)
                end = along(start, share, sub(end, start))
                scratch.crossing[crossings, 0], scratch.crossing[crossings, 1] = a, b
                crossings += 1
            elif side[a] <= 0.0:
                share = wet_share(value, b, a)
                start = along(end, share, sub(start, end))
                scratch.crossing[crossings, 0], scratch.crossing[crossings, 1] = b, a
                crossings += 1
            twice_area = add(twice_area, cross(start, end))
            hub, weight = along(hub, 0.5 * share, add(start, end)), weight + share
        mean += side[b]
        a = b
    for leaving in range(0 if side[a] > 0.0 else 1, crossings, 2):
        entering = leaving + 1 if mean > 0.0 else leaving - 1
        entering = 0 if entering == crossings else crossings - 1 if entering < 0 else entering
        wet, dry = label(scratch.crossing[entering], 0), label(scratch.crossing[entering], 1)
        last_wet, last_dry = label(scratch.crossing[leaving], 0), label(scratch.crossing[leaving], 1)
        closing = cross(
            _crossing(position, value, last_wet, last_dry, origin), _crossing(position, value, wet, dry, origin)
        )
        twice_area = add(twice_area, closing)
        scratch.segment[count, 0], scratch.segment[count, 1] = wet, dry
        scratch.segment[count, 2], scratch.segment[count, 3] = last_wet, last_dry
        count += 1
    return dot(hub, twice_area) / (6.0 * weight) if weight > 0.0 else 0.0, count


@routine
def _cut_faces(
    elements: Elements, position: Floats, level_set: LevelSet, e: int, origin: Vector, scratch: _Scratch
) -> tuple[float, int]:
    volume, count = 0.0, 0
    for f in range(label(elements.faces.first, e), label(elements.faces.stop, e)):
        cone, count = _cut_face(elements, position, level_set, e, f, origin, scratch, count)
        volume += cone
    return volume, count


@inline
def _next_loop(position: Floats, value: Floats, origin: Vector, scratch: _Scratch, left: int) -> int:
    """Take one polygon out of the segments that are left. Returns its size."""
    segment, size, k = scratch.segment, 0, left - 1
    while k >= 0:
        wet, dry, next_wet, next_dry = label(segment[k], 0), label(segment[k], 1), segment[k, 2], segment[k, 3]
        put(scratch.loop, size, _crossing(position, value, wet, dry, origin))
        scratch.ends[size, 0], scratch.ends[size, 1] = wet, dry
        size += 1
        for column in range(4):
            segment[k, column] = segment[left - size, column]
        k = left - size - 1
        while k >= 0 and (segment[k, 0] != next_wet or segment[k, 1] != next_dry):
            k -= 1
    return size


@inline
def _hub(loop: Floats, size: int) -> Vector:
    """The centroid of an outline, which does not jump when a corner splits in two."""
    total, length, a = ZERO, 0.0, row(loop, size - 1)
    for k in range(size):
        b = row(loop, k)
        side = norm(sub(b, a))
        total, length, a = along(total, side, add(a, b)), length + side, b
    return scale(0.5 / length, total) if length > 0.0 else a


@kernel
def _cut(
    elements: Elements,
    position: Floats,
    level_set: LevelSet,
    chosen: Mask,
    start: int,
    stop: int,
    scratch: _Scratch,
    cuts: Cuts,
) -> None:
    for e in range(start, stop):
        if not chosen[label(elements.body, e)]:
            continue
        wet = _wet_corners(elements, level_set.side, e)
        origin = row(position, item(elements.nodes, label(elements.nodes.offsets, e)))
        volume, left = elements.volume[e] if wet else 0.0, 0
        if 0 < wet < len(entries(elements.nodes, e)):
            volume, left = _cut_faces(elements, position, level_set, e, origin, scratch)
        area, vector, moment = 0.0, ZERO, ZERO
        while left:
            size = _next_loop(position, level_set.value, origin, scratch, left)
            left -= size
            hub, a = _hub(scratch.loop, size), row(scratch.loop, size - 1)
            for k in range(size):
                b = row(scratch.loop, k)
                triangle = scale(0.5, cross(sub(a, hub), sub(b, hub)))
                volume += dot(hub, triangle) / 3.0
                area, vector = area + norm(triangle), add(vector, triangle)
                moment, a = along(moment, norm(triangle) / 3.0, add(hub, add(a, b))), b
        cuts.volume[e], cuts.area[e] = volume, area
        put(cuts.vector, e, vector)
        put(cuts.centroid, e, along(origin, 1.0 / area if area > 0.0 else 0.0, moment))


@kernel
def _trace(
    elements: Elements, position: Floats, level_set: LevelSet, chosen: Labels, scratch: _Scratch, found: Outlines
) -> tuple[int, int]:
    """`found.offsets` gets the polygons' sizes."""
    count = used = 0
    for i in range(len(chosen)):
        e = label(chosen, i)
        left = _cut_faces(elements, position, level_set, e, (0.0, 0.0, 0.0), scratch)[1]
        while left:
            size = _next_loop(position, level_set.value, ZERO, scratch, left)
            left -= size
            if size < 3:
                continue
            for k in range(size):
                put(found.corners, used + k, row(scratch.loop, k))
                found.ends[used + k, 0], found.ends[used + k, 1] = scratch.ends[k, 0], scratch.ends[k, 1]
            found.element[count], found.offsets[count] = e, size
            count, used = count + 1, used + size
    return count, used
