"""The exact distance from points to the nearest of many polygons.

Points are taken in small clusters. A tree of boxes gives each cluster a short list of polygons. For each
point, the distance to a disc around each of those is a lower bound that many lanes can work out at once,
and polygons are measured, lowest bound first, until no bound is below the best distance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import MAX_LABEL, Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import fused, inline, kernel
from fbnr_foam.fields.point_tree import (
    CHILD,
    FIRST,
    HIGHEST,
    LOWEST,
    MAX_DEPTH,
    STOP,
    PointTree,
    lower,
    point_tree,
    upper,
)
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, norm, put, row, scale, sub

Singles = NDArray[np.float32]


class FlatPolygons(NamedTuple):
    """Flat polygons in the mesh's coordinates."""

    offsets: Labels
    corners: Floats
    normal: Floats


class ShortList(NamedTuple):
    """Scratch space. Lengths are from the cluster's middle and in terms of its reach, to suit single precision."""

    polygon: Labels
    disc: Singles
    """Rows: the centre's three coordinates, the normal's, and the radius."""
    bound: Singles
    bits: Labels
    """`bound`, seen as integers: they sort alike, and a minimum of integers runs in lanes."""
    stack: Labels


def nearest_distance(facets: FlatPolygons, points: Floats) -> Floats:
    return nearest_polygons(facets, points)[0]


def nearest_polygons(facets: FlatPolygons, points: Floats) -> tuple[Floats, Labels]:
    """The distance to the nearest one, and which that is."""
    n, nearest = len(facets.normal), np.zeros(len(points), np.int32)
    if n == 0 or len(points) == 0:
        return np.full(len(points), np.inf), nearest
    centre, radius, distance = np.empty((n, 3)), np.empty(n), np.empty(len(points))
    _discs(facets, centre, radius)
    tree = point_tree(centre, 8)
    discs = np.column_stack([tree.points, facets.normal.take(tree.order, axis=0), radius[tree.order]])
    _cover(facets, tree)

    def search(start: int, stop: int) -> None:
        bound, stack = np.empty(n + 33, np.float32), np.empty(MAX_DEPTH, np.int32)
        short = ShortList(np.empty(n, np.int32), np.empty((7, n + 32), np.float32), bound, bound.view(np.int32), stack)
        _search(
            facets, tree, discs, point_tree(points[start:stop], 64), short, distance[start:stop], nearest[start:stop]
        )

    threads.in_chunks(search, len(points), 1 << 14)
    return distance, nearest


@kernel
def _discs(facets: FlatPolygons, centres: Floats, radius: Floats) -> None:
    for p in range(len(radius)):
        corners, centre, furthest = range(facets.offsets[p], facets.offsets[p + 1]), ZERO, 0.0
        for k in corners:
            centre = add(centre, row(facets.corners, k))
        centre = scale(1.0 / len(corners), centre)
        for k in corners:
            arm = sub(row(facets.corners, k), centre)
            furthest = max(furthest, dot(arm, arm))
        put(centres, p, centre)
        radius[p] = math.sqrt(furthest)


@kernel
def _cover(facets: FlatPolygons, tree: PointTree) -> None:
    """Widen the tree's boxes from the polygons' centres to their corners."""
    for i in range(len(tree.node) - 1, -1, -1):
        low, high, child = HIGHEST, LOWEST, label(tree.node[i], CHILD)
        if child:
            low = lower(row(tree.low, child), row(tree.low, child + 1))
            high = upper(row(tree.high, child), row(tree.high, child + 1))
        else:
            for p in tree.order[tree.node[i, FIRST] : tree.node[i, STOP]]:
                for k in range(facets.offsets[p], facets.offsets[p + 1]):
                    low, high = lower(low, row(facets.corners, k)), upper(high, row(facets.corners, k))
        put(tree.low, i, low)
        put(tree.high, i, high)


@inline
def _to_box(tree: PointTree, i: int, low: Vector, high: Vector) -> float:
    """The squared distance between a node's box and another."""
    gap = upper(ZERO, upper(sub(row(tree.low, i), high), sub(low, row(tree.high, i))))
    return dot(gap, gap)


@fused
def _to_polygon(facets: FlatPolygons, p: int, x: Vector) -> float:
    """The squared distance: to its plane if x lies over it, by the edges that a ray crosses, else to its outline."""
    n, first, stop = row(facets.normal, p), label(facets.offsets, p), label(facets.offsets, p + 1)
    a = sub(row(facets.corners, stop - 1), x)
    side = cross(n, sub(sub(row(facets.corners, first), x), a))
    outline, over = math.inf, False
    was_rising = last_rising = dot(side, a) > 0.0  # each corner's side is decided once
    for k in range(first, stop):
        b = sub(row(facets.corners, k), x)
        edge = sub(b, a)
        foot = along(a, min(max(-dot(a, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0), edge)
        outline = min(outline, dot(foot, foot))
        rising = dot(side, b) > 0.0 if k + 1 < stop else last_rising
        over ^= (was_rising != rising) & ((dot(n, cross(a, edge)) > 0.0) == rising)
        a, was_rising = b, rising
    return dot(n, a) ** 2 if over else outline


@inline
def _reach(facets: FlatPolygons, tree: PointTree, points: Floats, middle: Vector, stack: Labels) -> float:
    """A squared distance within which each of the points has a polygon: one of those nearest to their middle."""
    best, leaf, top, stack[0] = math.inf, 0, 1, 0
    while top:
        top -= 1
        i = label(stack, top)
        child = label(tree.node[i], CHILD)
        if _to_box(tree, i, middle, middle) >= 0.8 * best:
            continue
        if child:
            swap = int(_to_box(tree, child + 1, middle, middle) < _to_box(tree, child, middle, middle))
            stack[top], stack[top + 1] = child + 1 - swap, child + swap
            top += 2
        else:
            arm = sub(row(tree.points, label(tree.node[i], FIRST)), middle)
            best, leaf = (dot(arm, arm), i) if dot(arm, arm) < best else (best, leaf)
    reach = 0.0
    for q in range(len(points)):
        nearest = math.inf
        for p in range(label(tree.node[leaf], FIRST), label(tree.node[leaf], STOP)):
            arm = sub(row(facets.corners, label(facets.offsets, label(tree.order, p))), row(points, q))
            nearest = min(nearest, dot(arm, arm))
            if nearest <= reach:
                break
        reach = max(reach, nearest)
    return reach


@inline
def _list(
    tree: PointTree, discs: Floats, low: Vector, high: Vector, reach: float, shrink: float, short: ShortList
) -> int:
    """Put the polygons that may be within reach of a box on the short list, and fill it up to whole lanes."""
    count, top, short.stack[0], middle = 0, 1, 0, scale(0.5, add(low, high))
    while top:
        top -= 1
        i = label(short.stack, top)
        child = label(tree.node[i], CHILD)
        if _to_box(tree, i, low, high) > reach:
            continue
        if child:
            short.stack[top], short.stack[top + 1] = child, child + 1
            top += 2
            continue
        for p in range(label(tree.node[i], FIRST), label(tree.node[i], STOP)):
            k = np.uint64(count)
            short.polygon[k], short.disc[6, k] = tree.order[p], shrink * discs[p, 6]
            short.disc[0, k], short.disc[1, k], short.disc[2, k] = scale(shrink, sub(row(discs, p), middle))
            short.disc[3, k], short.disc[4, k], short.disc[5, k] = discs[p, 3], discs[p, 4], discs[p, 5]
            count += 1
    while count % 32:
        for i in range(7):
            short.disc[i, count] = 1e6 if i < 3 else 0.0
        count += 1
    return count


@fused
def _bound(disc: Singles, bound: Singles, count: int, point: Vector) -> None:
    """The squared distance to each disc, less what round-off could have added."""
    zero, slack = np.float32(0.0), np.float32(2e-6)
    px, py, pz = np.float32(point[0]), np.float32(point[1]), np.float32(point[2])
    for k in range(count):
        x, y, z = px - disc[0, k], py - disc[1, k], pz - disc[2, k]
        whole, height = x * x + y * y + z * z, x * disc[3, k] + y * disc[4, k] + z * disc[5, k]
        gap = max(np.sqrt(abs(whole - height * height)) - disc[6, k], zero)
        bound[k] = max(height * height + gap * gap - slack * whole - slack, zero)


@kernel
def _search(
    facets: FlatPolygons,
    tree: PointTree,
    discs: Floats,
    clusters: PointTree,
    short: ShortList,
    distance: Floats,
    nearest: Labels,
) -> None:
    for i in range(len(clusters.node)):
        if clusters.node[i, CHILD]:
            continue
        first, stop = label(clusters.node[i], FIRST), label(clusters.node[i], STOP)
        low, high = row(clusters.low, i), row(clusters.high, i)
        middle = scale(0.5, add(low, high))
        reach = _reach(facets, tree, clusters.points[first:stop], middle, short.stack)
        shrink = 1.0 / (math.sqrt(reach) + norm(sub(high, low)) + 1e-150)
        count = _list(tree, discs, low, high, reach, shrink, short)
        tag = 31  # the lowest bits of a bound give way to its place in the list
        while tag < count:
            tag = 2 * tag + 1
        for q in range(first, stop):
            x, best, found = row(clusters.points, q), math.inf, 0
            _bound(short.disc, short.bound, count, scale(shrink, sub(x, middle)))
            short.bound[count] = 1e6
            while True:
                lowest = np.int32(MAX_LABEL)
                for k in range(count):
                    lowest = min(lowest, np.int32(short.bits[k] & ~tag | k))
                if lowest & ~tag > short.bits[count]:
                    break
                polygon = label(short.polygon, int(lowest & tag))
                square = _to_polygon(facets, polygon, x)
                best, found = (square, polygon) if square < best else (best, found)
                short.bits[lowest & tag], short.bound[count] = MAX_LABEL, best * shrink * shrink
            distance[clusters.order[q]], nearest[clusters.order[q]] = math.sqrt(best), found
