"""Where parallel lines pass through polygons. A polygon is the fan of triangles about its hub."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, floats
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import ZERO, Vector, along, row, sub


class Piercings(NamedTuple):
    line: Labels
    polygon: Labels
    height: Floats
    sign: Floats
    """1 where the line leaves through the polygon's front, and -1 where it enters."""


def pierce(points: Floats, polygons: Ragged, hubs: Floats | None, lines: Floats) -> Piercings:
    """In coordinates in which the lines run along z, and are given by x and y. No hubs means the corners' means."""
    # The lines are searched along the first axis, so that is the one along which they are spread.
    if len(lines) > 1 and np.ptp(lines[:, 1]) > np.ptp(lines[:, 0]):
        points, lines, hubs = _turned(points), _turned(lines), None if hubs is None else _turned(hubs)
    order = np.argsort(lines[:, 0])
    x, y, hubs = floats(lines[order, 0]), floats(lines[order, 1]), np.empty((0, 3)) if hubs is None else floats(hubs)
    room = (1 << 16) + len(lines) * round(4 * len(polygons.offsets) ** (1 / 3))  # what is never used takes no memory
    while True:
        found = Piercings(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room), np.empty(room))
        count = _pierce(floats(points), polygons, hubs, x, y, found)
        if count <= room:
            line = order[found.line[:count]].astype(np.int32)
            return Piercings(line, found.polygon[:count], found.height[:count], found.sign[:count])
        room = count


def _turned(points: Floats) -> Floats:
    """By a right angle about z."""
    return np.column_stack([points[:, 1], -points[:, 0], *points.T[2:]])


@inline
def _turn(a: Vector, b: Vector) -> float:
    return a[0] * b[1] - a[1] * b[0]


@inline
def _first_at_least(x: Floats, value: float) -> int:
    low, high = 0, len(x)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if x[middle] < value else (low, middle)
    return low


@kernel
def _pierce(points: Floats, polygons: Ragged, hubs: Floats, x: Floats, y: Floats, found: Piercings) -> int:
    """Returns how many there are, even if that is more than there is room for."""
    count, least, greatest = 0, np.inf, -np.inf
    for line in range(len(y)):
        least, greatest = min(least, y[line]), max(greatest, y[line])
    for p in range(len(polygons.offsets) - 1):
        low, high = np.inf, -np.inf
        for k in entries(polygons, p):
            low, high = min(low, points[item(polygons, k), 0]), max(high, points[item(polygons, k), 0])
        if high < x[0] or low > x[-1]:
            continue
        front, back = np.inf, -np.inf
        for k in entries(polygons, p):
            front, back = min(front, points[item(polygons, k), 1]), max(back, points[item(polygons, k), 1])
        if back < least or front > greatest:
            continue
        for line in range(_first_at_least(x, low), len(x)):
            if x[line] > high:
                break
            if not front <= y[line] <= back:
                continue
            origin, mean = (x[line], y[line], 0.0), ZERO
            for k in entries(polygons, p):
                mean = along(mean, 1.0 / len(entries(polygons, p)), row(points, item(polygons, k)))
            hub = sub(row(hubs, p) if len(hubs) else mean, origin)
            a = sub(row(points, item(polygons, polygons.offsets[p + 1] - 1)), origin)
            for k in entries(polygons, p):
                b = sub(row(points, item(polygons, k)), origin)
                u, v, w = _turn(a, b), _turn(b, hub), _turn(hub, a)
                if min(u, v, w) > 0.0 or max(u, v, w) < 0.0:
                    if count < len(found.line):
                        found.line[count], found.polygon[count] = line, p
                        found.height[count] = (u * hub[2] + v * a[2] + w * b[2]) / (u + v + w)
                        found.sign[count] = 1.0 if u > 0.0 else -1.0
                    count += 1
                a = b
    return count
