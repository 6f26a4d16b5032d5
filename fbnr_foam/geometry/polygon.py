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
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import (
    BOX,
    FIRST_TRIANGLE,
    FIRST_VERTEX,
    HEXAHEDRON,
    STOP_TRIANGLE,
    STOP_VERTEX,
    TETRAHEDRON,
    Cells,
)
from fbnr_foam.geometry.hexahedron import TRIANGLES
from fbnr_foam.geometry.vector import add, along, cross, dot, put, row, scale, sub

# Corner i of a box lies at ±a/2 ± b/2 ± c/2 by the bits of i. Both tables are for right-handed cells.
BOX_FACES = np.array([[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]], np.int32)
TETRAHEDRON_FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], np.int32)


class SharedFaces(NamedTuple):
    """The faces that all cells of a kind share, and room for the vertices that such a cell does not list."""

    box: Labels
    tetrahedron: Labels
    hexahedron: Labels
    room: Floats


def shared_faces() -> SharedFaces:
    return SharedFaces(BOX_FACES, TETRAHEDRON_FACES, TRIANGLES, np.empty((14, 3)))


def count_triangles(cells: Cells, rows: Labels | slice) -> Labels:
    """How many make up each cell's surface."""
    shared = np.zeros(4, np.int32)
    shared[[BOX, TETRAHEDRON, HEXAHEDRON]] = 2 * len(BOX_FACES), len(TETRAHEDRON_FACES), len(TRIANGLES)
    return shared[cells.kind[rows]] + cells.span[rows, STOP_TRIANGLE] - cells.span[rows, FIRST_TRIANGLE]


class Polygons(NamedTuple):
    plane: Labels
    """The plane that each polygon lies in."""
    offsets: Labels
    corners: Floats
    """Anticlockwise about the normal, relative to the centre of the plane's cell."""


def outlines(cells: Cells, rows: Labels, normal: Floats, s: Floats) -> Polygons:
    """The polygons of one plane in each of some rows."""

    def trace(i: int, j: int) -> Sequence[np.ndarray]:
        faces = count_triangles(cells, rows[i:j])
        room, most = int(faces.sum()), int(faces.max(initial=0))
        plane, size, corners = np.empty(room, np.int32), np.empty(room, np.int32), np.empty((room, 3))
        scratch = shared_faces(), np.empty(3 * most), np.empty((most + 1, 4), np.int32)
        loops, used = _trace(cells, rows[i:j], normal[i:j], s[i:j], *scratch, plane, size, corners)
        return plane[:loops] + np.int32(i), size[:loops].copy(), corners[:used].copy()

    pieces = threads.in_chunks(trace, len(rows), 4096) or [trace(0, 0)]
    plane, size, corners = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Polygons(plane, offsets_of(size), corners)


@inline
def surface_of(cells: Cells, c: int, shared: SharedFaces) -> tuple[Floats, Labels, bool]:
    """A cell's vertices and convex faces, and whether those are clockwise."""
    v, room = cells.vertices[cells.span[c, FIRST_VERTEX] : cells.span[c, STOP_VERTEX]], shared.room
    if cells.kind[c] == BOX:
        a, b, d = row(v, 0), row(v, 1), row(v, 2)
        for i in range(8):
            put(room, i, along(along(scale((i & 1) - 0.5, a), (i >> 1 & 1) - 0.5, b), (i >> 2) - 0.5, d))
        return room[:8], shared.box, dot(cross(a, b), d) < 0.0
    if cells.kind[c] == TETRAHEDRON:
        a = row(v, 0)
        return v, shared.tetrahedron, dot(cross(sub(row(v, 1), a), sub(row(v, 2), a)), sub(row(v, 3), a)) < 0.0
    if cells.kind[c] == HEXAHEDRON:
        for i in range(8):
            put(room, i, row(v, i))
        for f in range(6):
            one, other = shared.hexahedron[4 * f], shared.hexahedron[4 * f + 2]  # opposite triangles of the fan
            corners = add(add(row(v, one[1]), row(v, one[2])), add(row(v, other[1]), row(v, other[2])))
            put(room, 8 + f, scale(0.25, corners))
        return room, shared.hexahedron, False
    return v, cells.triangles[cells.span[c, FIRST_TRIANGLE] : cells.span[c, STOP_TRIANGLE]], False


@inline
def _segments(height: Floats, faces: Labels, clockwise: bool, found: Labels) -> int:
    """Fill `found` with the wet and dry vertex of each segment's first edge, then of its last."""
    count = 0
    down, up = (2, 0) if clockwise else (0, 2)
    for f in range(len(faces)):
        face, under, over = faces[f], (0, 0), (0, 0)
        before = label(face, len(face) - 1)
        for k in range(len(face)):
            here = label(face, k)
            wet, was_wet = height[here] < 0.0, height[before] < 0.0
            under = (here, before) if wet > was_wet else under
            over = (before, here) if wet < was_wet else over
            before = here
        found[count, down], found[count, down + 1] = under
        found[count, up], found[count, up + 1] = over
        count += int(under[0] != under[1])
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
    shared: SharedFaces,
    height: Floats,
    found: Labels,
    plane: Labels,
    size: Labels,
    corners: Floats,
) -> tuple[int, int]:
    loops = used = 0
    for i in range(len(rows)):
        n = row(normal, i)
        vertices, faces, clockwise = surface_of(cells, rows[i], shared)
        for k in range(len(vertices)):
            height[k] = dot(n, row(vertices, k)) - s[i]
        left = _segments(height, faces, clockwise, found)
        while left:
            stop, k = used, left - 1
            while k >= 0:
                wet, dry = row(vertices, found[k, 0]), row(vertices, found[k, 1])
                under, over = -height[found[k, 0]], height[found[k, 1]]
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
