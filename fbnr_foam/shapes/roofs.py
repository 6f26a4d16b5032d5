"""The exact intersection of a solid with what a closed surface holds.

A solid is the sum of the columns under its triangles, its roofs, if those that face down count as negative. Two
columns meet in the column under the lower roof, where both cover the ground. So the intersection of two solids is
the sum over pairs of roofs, and is again a set of roofs. Neither need be convex. No step asks on which side of a
surface a point lies, so facets that lie on faces, edges or corners are no special case.
"""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, offsets_of
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, add, along, cross, dot, put, row, sub
from fbnr_foam.shapes.solids import Solids
from fbnr_foam.shapes.triangle_tree import TriangleTree, find_triangles
from fbnr_foam.shapes.winding import corners_from

_MAX_CORNERS = 9
"""Three cuts leave a triangle 6 corners, or 9 if round-off makes them cross every edge that they can."""
_CLEARANCE = 0.0137
"""Of a solid's height. Its floor is put so far under it, where no facet has a reason to lie."""
_CHUNK = 256

# The surface of a column, from the corners 0 to 2 of its roof and 3 to 5 under them.
_COLUMN = np.array([[0, 1, 2], [3, 5, 4], [0, 3, 4], [0, 4, 1], [1, 4, 5], [1, 5, 2], [2, 5, 3], [2, 3, 0]])


def volumes_inside(tree: TriangleTree, centre: Floats, roofs: Solids) -> tuple[Floats, Labels]:
    """For each solid: its volume within the surface, and how many roofs that part has. `centre` is its cell's."""
    return _intersect(tree, centre, roofs, np.zeros(len(centre) + 1, np.int32), np.empty((0, 3, 3)))


def roofs_inside(tree: TriangleTree, centre: Floats, roofs: Solids, counts: Labels) -> Solids:
    """Those parts, given the counts that `volumes_inside` found."""
    inside = Solids(roofs.cell, offsets_of(counts), np.empty((counts.sum(), 3, 3)))
    _intersect(tree, centre, roofs, inside.offsets, inside.triangles)
    return inside


def closed(roofs: Solids) -> Solids:
    """Roofs alone lack the upright walls. This gives each its own, down to the solid's lowest point."""
    feet = roofs.triangles.copy()
    feet[:, :, 2] = roofs.spread(np.minimum.reduceat(feet[:, :, 2].min(axis=1), roofs.offsets[:-1]))[:, None]
    triangles = np.concatenate([roofs.triangles, feet], axis=1)[:, _COLUMN].reshape(-1, 3, 3)
    return Solids(roofs.cell, roofs.offsets * np.int32(len(_COLUMN)), np.ascontiguousarray(triangles))


def _intersect(tree: TriangleTree, centre: Floats, roofs: Solids, places: Labels, out: Floats) -> tuple[Floats, Labels]:
    volume, count = np.zeros(len(centre)), np.zeros(len(centre), np.int32)
    roofs = _without_walls(roofs)

    def work(i: int, j: int) -> None:
        found, room = np.empty(len(tree.triangles), np.int32), np.empty((3, _MAX_CORNERS, 3))
        solids = roofs.offsets[i : j + 1], roofs.triangles
        _intersect_all(tree, centre[i:j], *solids, found, room, places[i : j + 1], out, volume[i:j], count[i:j])

    threads.in_chunks(work, len(centre), _CHUNK)
    return volume, count


def _without_walls(solids: Solids) -> Solids:
    """Upright triangles have no column, and are most of a cube's."""
    u, v = (solids.triangles[:, k] - solids.triangles[:, 0] for k in (1, 2))
    kept = u[:, 0] * v[:, 1] != u[:, 1] * v[:, 0]
    return Solids(solids.cell, offsets_of(kept)[solids.offsets], np.ascontiguousarray(solids.triangles[kept]))


@inline
def _footprint(a: Vector, b: Vector, c: Vector) -> float:
    """The area seen from above, which is negative for a triangle that faces down."""
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


@inline
def _clip(polygon: Floats, size: int, n: Vector, s: float, below: bool, out: Floats) -> int:
    """Put the part of a polygon in which n·x < s, or else the rest, into `out`. Returns its number of corners."""
    if size == 0:
        return 0
    a, count = row(polygon, size - 1), 0
    height_a = dot(n, a) - s
    for k in range(size):
        b = row(polygon, k)
        height_b = dot(n, b) - s
        if (height_a < 0.0) != (height_b < 0.0):
            put(out, count, along(a, height_a / (height_a - height_b), sub(b, a)))
            count += 1
        if (height_b < 0.0) == below:
            put(out, count, b)
            count += 1
        a, height_a = b, height_b
    return count


@inline
def _left_of(polygon: Floats, size: int, a: Vector, b: Vector, out: Floats) -> int:
    """Clip by the upright plane through an edge. The edge's other triangle gets that plane to the last bit."""
    n = (b[1] - a[1], a[0] - b[0], 0.0)
    nearer = a if (abs(a[0]) + abs(a[1]), a[0], a[1]) < (abs(b[0]) + abs(b[1]), b[0], b[1]) else b
    return _clip(polygon, size, n, dot(n, nearer), True, out)


@inline
def _apart(roof: Floats, a: Vector, b: Vector, c: Vector) -> bool:
    """A quick test that most pairs of triangles fail: seen from above, their boxes do not meet."""
    p, q, r = row(roof, 0), row(roof, 1), row(roof, 2)
    return (
        (min(p[0], q[0], r[0]) >= max(a[0], b[0], c[0]))
        | (max(p[0], q[0], r[0]) <= min(a[0], b[0], c[0]))
        | (min(p[1], q[1], r[1]) >= max(a[1], b[1], c[1]))
        | (max(p[1], q[1], r[1]) <= min(a[1], b[1], c[1]))
    )


@inline
def _add_roofs(polygon: Floats, size: int, sign: float, out: Floats, count: int) -> tuple[float, int]:
    """The volume between a polygon and z = 0, and the new count of roofs. They go into `out` if it has room."""
    volume = 0.0
    for k in range(2, size):
        a, b, c = row(polygon, 0), row(polygon, k - 1), row(polygon, k)
        area = sign * _footprint(a, b, c)
        if area == 0.0:
            continue
        volume += area * (a[2] + b[2] + c[2]) / 3.0
        if count < len(out):
            put(out[count], 0, a)
            put(out[count], 1, b if sign > 0.0 else c)
            put(out[count], 2, c if sign > 0.0 else b)
        count += 1
    return volume, count


@inline
def _onto_plane(polygon: Floats, size: int, n: Vector, s: float, floor: float) -> None:
    """Let a polygon drop onto a plane under it. The bounds hold in the round-off of one that is nearly upright."""
    for k in range(size):
        x, y, z = row(polygon, k)
        polygon[k, 2] = max(min((s - n[0] * x - n[1] * y) / n[2], z), floor)


@inline
def _lower_roofs(
    roof: Floats, a: Vector, b: Vector, c: Vector, sign: float, floor: float, room: Floats, out: Floats, count: int
) -> tuple[float, int]:
    """Add the lower of a roof and a facet, where both cover the ground. a, b and c are anticlockwise from above."""
    both, first, second = room[0], room[1], room[2]
    size = _left_of(roof, 3, a, b, first)
    size = _left_of(first, size, b, c, second)
    size = _left_of(second, size, c, a, both)
    n = cross(sub(b, a), sub(c, a))
    s, volume = dot(n, a), 0.0
    # A triangle at a time. In the facet's own plane, round-off puts corners on either side at will, and the two
    # sides of a polygon with more of them could then overlap.
    for k in range(2, size):
        triangle = both[k - 2 : k + 1]
        put(triangle, 0, row(both, 0))
        of_roof, count = _add_roofs(first, _clip(triangle, 3, n, s, True, first), sign, out, count)
        above = _clip(triangle, 3, n, s, False, first)
        # Where the facet is under the floor, its copies from the solid's upper and lower roofs would cancel.
        above = _clip(first, above, (n[0], n[1], 0.0), s - n[2] * floor, True, second)
        _onto_plane(second, above, n, s, floor)
        of_facet, count = _add_roofs(second, above, sign, out, count)
        volume += of_roof + of_facet
    return volume, count


@inline
def _box_of(triangles: Floats) -> tuple[Vector, Vector]:
    low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
    for t in range(len(triangles)):
        for k in range(3):
            x, y, z = row(triangles[t], k)
            low = (min(low[0], x), min(low[1], y), min(low[2], z))
            high = (max(high[0], x), max(high[1], y), max(high[2], z))
    return low, high


@kernel
def _intersect_all(
    tree: TriangleTree,
    centre: Floats,
    offsets: Labels,
    triangles: Floats,
    found: Labels,
    room: Floats,
    places: Labels,
    out: Floats,
    volume: Floats,
    counts: Labels,
) -> None:
    for i in range(len(centre)):
        origin, roofs, own = row(centre, i), triangles[offsets[i] : offsets[i + 1]], out[places[i] : places[i + 1]]
        low, high = _box_of(roofs)
        floor, count = low[2] - (high[2] - low[2]) * _CLEARANCE, 0
        column = add(origin, (low[0], low[1], floor)), add(origin, (high[0], high[1], math.inf))
        for k in range(find_triangles(tree, column[0], column[1], found)):
            a, b, c = corners_from(origin, tree.triangles, found[k])
            facing = _footprint(a, b, c)
            if facing == 0.0:
                continue
            if facing < 0.0:
                b, c = c, b
            for r in range(len(roofs)):
                if not _apart(roofs[r], a, b, c):
                    part, count = _lower_roofs(roofs[r], a, b, c, math.copysign(1.0, facing), floor, room, own, count)
                    volume[i] += part
        counts[i] = count
