"""The exact distance from points to the nearest of many polygons.

Eight points that lie close together go through a tree of boxes at once, one in each lane of a pack. The centres of the
polygons that they meet bound their distances from above. A polygon is measured only if, for one of the points, a ball
and then a disc around it lie within that bound.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.compiling.packs import WIDE, Pack, anywhere, greater, lesser, roots, same_wide, store, where
from fbnr_foam.geometry.vector import (
    ZERO,
    Vector,
    add,
    all_lanes,
    along,
    cross,
    dot,
    one_lane,
    put,
    put_lane,
    row,
    scale,
    sub,
)
from fbnr_foam.geometry.z_order import CHILD, FIRST, MAX_DEPTH, STOP, box_tree, lower, upper, z_order

LEAF_SIZE = 32
_MARGIN, _TINY = 1.0 + 1e-9, 1e-300
"""They keep a bound above the distance that it comes from, in spite of round-off and even if that is zero."""
_TIE_BREAK = 1e-9
"""Of two polygons that are nearest at their common edge, the one that faces a point more tells its side truly."""


class FlatPolygons(NamedTuple):
    """Polygons in the mesh's coordinates. Within its outline, a warped face counts as the plane through its mean."""

    offsets: Labels
    corners: Floats
    normal: Floats


class _Discs(NamedTuple):
    """One around each polygon."""

    centre: Floats
    normal: Floats
    radius: Floats
    warp: Floats
    """Half of its thickness."""
    slack: Floats
    """What to add to a squared distance from the centre, to be sure that some of the polygon is no further."""


class _Tree(NamedTuple):
    nodes: Labels
    low: Floats
    high: Floats
    """Each node's bounding box."""
    polygon: Labels
    discs: _Discs
    """These two are in the order of the leaves."""


def nearest_distance(facets: FlatPolygons, points: Floats) -> Floats:
    return nearest_polygons(facets, points)[0]


def nearest_polygons(facets: FlatPolygons, points: Floats) -> tuple[Floats, Labels]:
    """The distance to the nearest one, and which that is."""
    distance, nearest = np.full(len(points), np.inf), np.zeros(len(points), np.int32)
    if not len(facets.normal) or not len(points):
        return distance, nearest
    tree, order = _tree_of(facets), z_order(points).order

    def search(start: int, stop: int) -> None:
        stack, listed = np.empty(MAX_DEPTH + 1, np.int32), np.empty(len(tree.polygon) + 1, np.int32)
        _search(facets, tree, points, order[start:stop], stack, listed, np.empty(3 * WIDE), distance, nearest)

    threads.in_chunks(search, len(points), 1 << 13)
    return distance, nearest


def _tree_of(facets: FlatPolygons) -> _Tree:
    n = len(facets.normal)
    discs, (low, high) = _Discs(np.empty((n, 3)), facets.normal, *np.empty((3, n))), np.empty((2, n, 3))
    threads.in_chunks(lambda i, j: _enclose(facets, i, j, discs, low, high), n, 1 << 14)
    tree = box_tree(discs.centre, low, high, LEAF_SIZE)
    return _Tree(*tree, _Discs(*(own.take(tree.order, axis=0) for own in discs)))


@kernel
def _enclose(facets: FlatPolygons, start: int, stop: int, discs: _Discs, lows: Floats, highs: Floats) -> None:
    """Each polygon's disc and box. Its centre is sure to lie on it only if it is flat and its edges run around that."""
    for p in range(start, stop):
        first, last = label(facets.offsets, p), label(facets.offsets, p + 1) - 1
        centre, low, high = ZERO, row(facets.corners, first), row(facets.corners, first)
        for k in range(first, last + 1):
            corner = row(facets.corners, k)
            centre, low, high = add(centre, corner), lower(low, corner), upper(high, corner)
        centre = scale(1.0 / (last + 1 - first), centre)
        before, furthest, warp, on_it = sub(row(facets.corners, last), centre), 0.0, 0.0, True
        for k in range(first, last + 1):
            arm, normal = sub(row(facets.corners, k), centre), row(facets.normal, p)
            on_it &= dot(normal, cross(before, arm)) > 0.0
            before, furthest, warp = arm, max(furthest, dot(arm, arm)), max(warp, abs(dot(normal, arm)))
        on_it &= warp * warp <= 1e-18 * furthest
        discs.radius[p], discs.warp[p], discs.slack[p] = math.sqrt(furthest), warp, _TINY + (0.0 if on_it else furthest)
        put(discs.centre, p, centre)
        put(lows, p, sub(low, (warp, warp, warp)))
        put(highs, p, add(high, (warp, warp, warp)))


@inline
def _clamped(a: Pack, low: float, high: float) -> Pack:
    return greater(lesser(a, high), low)


@inline
def _to_box(tree: _Tree, i: int, x: Vector) -> Pack:
    """The squared distance, as in the next two."""
    low, high = row(tree.low, i), row(tree.high, i)
    inside = _clamped(x[0], low[0], high[0]), _clamped(x[1], low[1], high[1]), _clamped(x[2], low[2], high[2])
    return dot(sub(x, inside), sub(x, inside))


@inline
def _to_disc(discs: _Discs, k: int, x: Vector) -> Pack:
    arm = sub(x, row(discs.centre, k))
    height = dot(arm, row(discs.normal, k))
    gap = greater(roots(greater(dot(arm, arm) - height * height, 0.0)) - discs.radius[np.uint64(k)], 0.0)
    clear = greater(greater(height, -height) - discs.warp[np.uint64(k)], 0.0)
    return clear * clear + gap * gap


@inline
def _to_polygon(facets: FlatPolygons, p: int, x: Vector, to_plane: Pack) -> Pack:
    """That to its plane if x lies over it, which the edges that a ray crosses tell, and else that to its outline."""
    n, first, stop = row(facets.normal, p), label(facets.offsets, p), label(facets.offsets, p + 1)
    before = row(facets.corners, stop - 1)
    side, a = cross(n, sub(row(facets.corners, first), before)), sub(before, x)
    outline, was_rising = same_wide(math.inf), dot(side, a) > 0.0
    over = was_rising ^ was_rising
    for k in range(first, stop):
        corner = row(facets.corners, k)
        b, edge = sub(corner, x), sub(corner, before)
        foot = along(a, _clamped(dot(a, edge) * (-1.0 / (dot(edge, edge) + _TINY)), 0.0, 1.0), edge)
        outline, rising = lesser(outline, dot(foot, foot)), dot(side, b) > 0.0
        over = over ^ ((was_rising ^ rising) & ((dot(a, cross(edge, n)) > 0.0) ^ was_rising))
        a, before, was_rising = b, corner, rising
    return where(over, to_plane, outline)


@inline
def _list_balls(tree: _Tree, x: Vector, one_of_them: Vector, stack: Labels, listed: Labels) -> tuple[int, Pack]:
    """List the polygons whose balls may be within the bound. Returns how many, and the bound, squared."""
    discs, bound, count, top, stack[0] = tree.discs, same_wide(math.inf), 0, 1, 0
    while top:
        top -= 1
        i = label(stack, top)
        if not anywhere(_to_box(tree, i, x) < bound):
            continue
        child = label(tree.nodes[i], CHILD)
        if child:
            a = add(row(tree.low, child), row(tree.high, child))
            b = add(row(tree.low, child + 1), row(tree.high, child + 1))
            b_is_nearer = int(dot(sub(b, a), along(add(a, b), -4.0, one_of_them)) < 0.0)
            stack[np.uint64(top)], stack[np.uint64(top + 1)] = child + 1 - b_is_nearer, child + b_is_nearer
            top += 2
            continue
        reach = roots(bound)
        for k in range(label(tree.nodes[i], FIRST), label(tree.nodes[i], STOP)):
            arm, limit = sub(x, row(discs.centre, k)), reach + discs.radius[k]
            square = dot(arm, arm)
            bound, listed[np.uint64(count)] = lesser(bound, _MARGIN * square + discs.slack[k]), k
            count += int(anywhere(square < limit * limit))
    return count, bound


@kernel
def _search(
    facets: FlatPolygons,
    tree: _Tree,
    points: Floats,
    order: Labels,
    stack: Labels,
    listed: Labels,
    lanes: Floats,
    distance: Floats,
    nearest: Labels,
) -> None:
    for first in range(0, len(order), WIDE):
        for lane in range(WIDE):  # the last point fills any that are spare
            put_lane(lanes, 0, lane, row(points, label(order, min(first + lane, len(order) - 1))))
        x = all_lanes(lanes, 0)
        count, bound = _list_balls(tree, x, one_lane(lanes, WIDE // 2), stack, listed)
        kept = 0
        for j in range(count):
            listed[np.uint64(kept)] = k = label(listed, j)
            kept += int(anywhere(_to_disc(tree.discs, k, x) < bound))
        best, best_rank, found = same_wide(math.inf), same_wide(math.inf), same_wide(0.0)
        for j in range(kept):
            k = label(listed, j)
            p, height = label(tree.polygon, k), dot(sub(x, row(tree.discs.centre, k)), row(tree.discs.normal, k))
            square = _to_polygon(facets, p, x, height * height)
            rank = square - _TIE_BREAK * height * height
            best, best_rank, found = (
                lesser(square, best),
                lesser(rank, best_rank),
                where(rank < best_rank, float(p), found),
            )
        store(lanes, 0, roots(best))
        store(lanes, WIDE, found)
        for lane in range(min(WIDE, len(order) - first)):
            q = label(order, first + lane)
            distance[q], nearest[q] = lanes[lane], lanes[WIDE + lane]
