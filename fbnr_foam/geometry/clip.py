"""The parts of loops, cells and triangles that lie within convex regions.

A region is a few half-spaces. Each is a row of four numbers, n and s, and holds the points with n·x < s.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, floats
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.polygon import SharedFaces, shared_faces, surface_of
from fbnr_foam.geometry.vector import ZERO, Vector, along, cross, dot, norm, put, row, scale, sub


class Parts(NamedTuple):
    """Of triangles."""

    area: Floats
    lowest: Floats
    highest: Floats
    """Along a direction. They are infinite, and the wrong way round, where nothing is left."""


@inline
def clipped(given: Floats, count: int, point: Vector, inwards: Vector, kept: Floats) -> int:
    """Put the part of a loop that lies on the inner side of a plane into `kept`. Returns its number of corners."""
    a, used = row(given, max(count - 1, 0)), 0
    at_a = dot(sub(a, point), inwards)
    for k in range(count):
        b = row(given, k)
        at_b = dot(sub(b, point), inwards)
        if (at_a > 0.0) != (at_b > 0.0):
            put(kept, used, along(a, at_a / (at_a - at_b), sub(b, a)))
            used += 1
        put(kept, used, b)
        a, at_a, used = b, at_b, used + int(at_b > 0.0)
    return used


def triangles_within(triangles: Floats, region: Floats, up: Floats) -> Parts:
    found = Parts(*(np.empty(len(triangles)) for _ in Parts._fields))
    _clip_triangles(floats(triangles), floats(region), floats(up[None]), np.empty((2, 4 + len(region), 3)), found)
    return found


@kernel
def _clip_triangles(triangles: Floats, region: Floats, up: Floats, loops: Floats, found: Parts) -> None:
    for t in range(len(triangles)):
        loop, count = triangles[t], 3
        for j in range(len(region)):
            n = row(region, j)
            count = clipped(loop, count, scale(region[j, 3], n), scale(-1.0, n), loops[j % 2])
            loop = loops[j % 2]
        area, lowest, highest = ZERO, math.inf, -math.inf
        for k in range(count):
            area = along(area, 0.5, cross(sub(row(loop, max(k - 1, 0)), row(loop, 0)), sub(row(loop, k), row(loop, 0))))
            lowest, highest = min(lowest, dot(row(loop, k), row(up, 0))), max(highest, dot(row(loop, k), row(up, 0)))
        found.area[t], found.lowest[t], found.highest[t] = norm(area), lowest, highest


def volumes_within(cells: Cells, regions: Floats) -> Floats:
    """Each cell has its own region, whose x is measured from the cell's centre."""
    volume, depth = np.empty(len(regions)), 2 * regions.shape[1] + 2

    def work(start: int, stop: int) -> None:
        stack, levels = np.empty((depth, 4, 3)), np.empty(depth, np.int32)
        _clip_cells(cells, floats(regions), start, stop, shared_faces(), stack, levels, volume)

    threads.in_chunks(work, len(regions), 2048)
    return volume


@kernel
def _clip_cells(
    cells: Cells,
    regions: Floats,
    start: int,
    stop: int,
    shared: SharedFaces,
    stack: Floats,
    levels: Labels,
    out: Floats,
) -> None:
    """A cell is the sum of the signed tetrahedra from its centre to its surface."""
    for c in range(start, stop):
        vertices, faces, _ = surface_of(cells, c, shared)
        total = 0.0
        for f in range(len(faces)):
            for k in range(2, faces.shape[1]):
                a, b = row(vertices, label(faces[f], 0)), row(vertices, label(faces[f], k - 1))
                d = row(vertices, label(faces[f], k))
                _push(stack, levels, 0, 0, ZERO, a, b, d)
                total += math.copysign(_volume_within(regions[c], stack, levels), dot(a, cross(b, d)))
        out[c] = abs(total)


@inline
def _push(stack: Floats, levels: Labels, top: int, level: int, a: Vector, b: Vector, c: Vector, d: Vector) -> int:
    put(stack[top], 0, a)
    put(stack[top], 1, b)
    put(stack[top], 2, c)
    put(stack[top], 3, d)
    levels[top] = level
    return top + 1


@inline
def _crossing(a: tuple[float, Vector], b: tuple[float, Vector]) -> Vector:
    """Each is a height over the plane, and a point."""
    return along(a[1], a[0] / (a[0] - b[0]), sub(b[1], a[1]))


@inline
def _in_order(a: tuple[float, Vector], b: tuple[float, Vector]) -> tuple[tuple[float, Vector], tuple[float, Vector]]:
    return (a, b) if a[0] <= b[0] else (b, a)


@routine
def _volume_within(region: Floats, stack: Floats, levels: Labels) -> float:
    """Of the tetrahedron on the stack. A plane leaves of it a tetrahedron, or a prism, which is three."""
    volume, top = 0.0, 1
    while top:
        top -= 1
        level, corners = levels[top], stack[top]
        p, q, r, t = row(corners, 0), row(corners, 1), row(corners, 2), row(corners, 3)
        if level == len(region):
            volume += abs(dot(sub(q, p), cross(sub(r, p), sub(t, p)))) / 6.0
            continue
        n, s = row(region, level), region[level, 3]
        a, b = _in_order((dot(n, p) - s, p), (dot(n, q) - s, q))
        c, d = _in_order((dot(n, r) - s, r), (dot(n, t) - s, t))
        a, c = _in_order(a, c)
        b, d = _in_order(b, d)
        b, c = _in_order(b, c)
        if d[0] <= 0.0:
            top = _push(stack, levels, top, level + 1, p, q, r, t)
        elif b[0] < 0.0:
            if c[0] < 0.0:
                one, two = (a[1], b[1], c[1]), (_crossing(a, d), _crossing(b, d), _crossing(c, d))
            else:
                one, two = (a[1], _crossing(a, c), _crossing(a, d)), (b[1], _crossing(b, c), _crossing(b, d))
            top = _push(stack, levels, top, level + 1, one[0], one[1], one[2], two[0])
            top = _push(stack, levels, top, level + 1, one[1], one[2], two[0], two[1])
            top = _push(stack, levels, top, level + 1, one[2], two[0], two[1], two[2])
        elif a[0] < 0.0:
            top = _push(stack, levels, top, level + 1, a[1], _crossing(a, b), _crossing(a, c), _crossing(a, d))
    return volume


def areas_within_circles(offsets: Labels, after: Labels, corners: Floats, normal: Floats, radius: Floats) -> Floats:
    """Of flat loops. The last three are for each corner, which is given from the centre of its loop's circle.

    Each side adds the triangle that it makes with the centre where it runs inside, and a sector where it runs outside.
    """
    start, end = corners, corners[after]
    way = end - start
    square, half = (way * way).sum(axis=1).clip(1e-300), (start * way).sum(axis=1)
    root = np.sqrt((half * half - square * ((start * start).sum(axis=1) - radius**2)).clip(0.0))
    enters, leaves = (start + ((sign * root - half) / square).clip(0.0, 1.0)[:, None] * way for sign in (-1.0, 1.0))

    def swept(a: Floats, b: Floats) -> Floats:
        return (np.cross(a, b) * normal).sum(axis=1)

    angle = sum(np.arctan2(swept(a, b), (a * b).sum(axis=1)) for a, b in ((start, enters), (leaves, end)))
    return 0.5 * np.add.reduceat(swept(enters, leaves) + radius**2 * angle, offsets[:-1])
