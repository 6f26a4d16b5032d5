"""The outline of a cut, as corners in order.

Each face that the plane crosses gives a segment, from the edge on which the face's boundary goes under to
the edge on which it comes up. The next segment is the one that starts on the edge where this one ends.
Edges are matched by their vertex numbers, never by coordinates, so round-off cannot open a loop. A
non-convex cell may give several loops.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, offsets_of
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import BOX, FIRST_TRIANGLE, FIRST_VERTEX, STOP_TRIANGLE, STOP_VERTEX, TETRAHEDRON, Cells
from fbnr_foam.geometry.vector import Vector, add, along, cross, dot, put, row, scale, sub

# Corner i of a box lies at ±a/2 ± b/2 ± c/2 by the bits of i. Both tables are for right-handed cells.
BOX_FACES = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]], np.int32)
TETRAHEDRON_FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], np.int32)


class Polygons(NamedTuple):
    plane: Labels
    """The plane that each polygon lies in."""
    offsets: Labels
    corners: Floats
    """Anticlockwise about the normal, relative to the centre of the plane's cell."""


def outlines(cells: Cells, rows: Labels, normal: Floats, s: Floats) -> Polygons:
    """The polygons of one plane in each of some rows."""

    def trace(i: int, j: int) -> Sequence[np.ndarray]:
        span = cells.span[rows[i:j]]
        faces = np.maximum(span[:, STOP_TRIANGLE] - span[:, FIRST_TRIANGLE], 6)
        room = int(faces.sum())
        plane, size, corners = np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 3))
        scratch = np.empty((8, 3)), np.empty((int(faces.max(initial=0)), 4), np.int32)
        tables = BOX_FACES, TETRAHEDRON_FACES
        loops, used = _trace(cells, rows[i:j], normal[i:j], s[i:j], *tables, *scratch, plane, size, corners)
        return plane[:loops] + np.int32(i), size[:loops], corners[:used]

    pieces = threads.in_chunks(trace, len(rows), 4096) or [trace(0, 0)]
    plane, size, corners = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Polygons(plane, offsets_of(size), corners)


@inline
def surface_of(
    cells: Cells, c: int, box_faces: Labels, tetrahedron_faces: Labels, room: Floats
) -> tuple[Floats, Labels, bool]:
    """A cell's vertices and convex faces, and whether those are clockwise. `room` takes a box's corners."""
    v = cells.vertices[cells.span[c, FIRST_VERTEX] : cells.span[c, STOP_VERTEX]]
    if cells.kind[c] == BOX:
        a, b, d = row(v, 0), row(v, 1), row(v, 2)
        for i in range(8):
            put(room, i, along(along(scale((i & 1) - 0.5, a), (i >> 1 & 1) - 0.5, b), (i >> 2) - 0.5, d))
        return room, box_faces, dot(cross(a, b), d) < 0.0
    if cells.kind[c] == TETRAHEDRON:
        a = row(v, 0)
        return v, tetrahedron_faces, dot(cross(sub(row(v, 1), a), sub(row(v, 2), a)), sub(row(v, 3), a)) < 0.0
    return v, cells.triangles[cells.span[c, FIRST_TRIANGLE] : cells.span[c, STOP_TRIANGLE]], False


@inline
def _segments(vertices: Floats, faces: Labels, n: Vector, s: float, clockwise: bool, found: Labels) -> int:
    """Fill `found` with the wet and dry vertex of each segment's first edge, then of its last."""
    count = 0
    down, up = (2, 0) if clockwise else (0, 2)
    for f in range(len(faces)):
        before = faces[f, faces.shape[1] - 1]
        was_wet = dot(n, row(vertices, before)) < s
        crossed = 0
        for k in range(faces.shape[1]):
            here = faces[f, k]
            wet = dot(n, row(vertices, here)) < s
            if wet and not was_wet:
                found[count, down], found[count, down + 1] = here, before
                crossed = 1
            elif was_wet and not wet:
                found[count, up], found[count, up + 1] = before, here
            before, was_wet = here, wet
        count += crossed
    return count


@inline
def _straighten(corners: Floats, first: int, stop: int) -> int:
    """Drop the corners that are none, as on the diagonal of a flat face. Returns how many stay."""
    kept = first
    before = row(corners, stop - 1)
    for k in range(first, stop):
        here, after = row(corners, k), row(corners, k + 1 if k + 1 < stop else first)
        a, b = sub(here, before), sub(after, here)
        turn = cross(a, b)
        if dot(turn, turn) > 1e-24 * (dot(a, a) + dot(b, b)) ** 2:
            put(corners, kept, here)
            before = here
            kept += 1
    return kept - first


@kernel
def _trace(
    cells: Cells,
    rows: Labels,
    normal: Floats,
    s: Floats,
    box_faces: Labels,
    tetrahedron_faces: Labels,
    room: Floats,
    found: Labels,
    plane: Labels,
    size: Labels,
    corners: Floats,
) -> tuple[int, int]:
    loops = used = 0
    for i in range(len(rows)):
        n = row(normal, i)
        vertices, faces, clockwise = surface_of(cells, rows[i], box_faces, tetrahedron_faces, room)
        left = _segments(vertices, faces, n, s[i], clockwise, found)
        while left:
            stop, k = used, left - 1
            while k >= 0:
                wet, dry = row(vertices, found[k, 0]), row(vertices, found[k, 1])
                under, over = s[i] - dot(n, wet), dot(n, dry) - s[i]
                put(corners, stop, along(wet, under / (under + over), sub(dry, wet)))
                stop += 1
                end_wet, end_dry = found[k, 2], found[k, 3]
                left -= 1
                for column in range(4):
                    found[k, column] = found[left, column]
                k = left - 1
                while k >= 0 and (found[k, 0] != end_wet or found[k, 1] != end_dry):
                    k -= 1
            count = _straighten(corners, used, stop)
            if count >= 3:
                plane[loops], size[loops] = i, count
                loops += 1
                used += count
    return loops, used


def spreads(polygons: Polygons, normal: Floats, area: Floats, centroid: Floats) -> Floats:
    """For each plane, the mean of (x - centroid)(x - centroid)ᵀ over its polygons."""
    spread = np.zeros((len(area), 3, 3))
    _add_spreads(polygons, normal, centroid, spread)
    return spread / np.where(area > 0.0, area, np.inf)[:, None, None]


@kernel
def _add_spreads(polygons: Polygons, normal: Floats, centroid: Floats, spread: Floats) -> None:
    for p in range(len(polygons.plane)):
        i = polygons.plane[p]
        a = sub(row(polygons.corners, polygons.offsets[p + 1] - 1), row(centroid, i))
        for k in range(polygons.offsets[p], polygons.offsets[p + 1]):
            b = sub(row(polygons.corners, k), row(centroid, i))
            weight, both = dot(row(normal, i), cross(a, b)) / 24.0, add(a, b)
            for x in range(3):
                for y in range(3):
                    spread[i, x, y] += weight * (a[x] * a[y] + b[x] * b[y] + both[x] * both[y])
            a = b
