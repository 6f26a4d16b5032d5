"""The exact distance from points to the nearest of many polygons, through a tree of bounding boxes."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, Labels
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, put, row, scale, sub
from fbnr_foam.jit import inline, kernel

LEAF = 8
MAX_DEPTH = 96


class Facets(NamedTuple):
    """Flat polygons in the mesh's coordinates."""

    offsets: Labels
    corners: Floats
    normal: Floats


class Tree(NamedTuple):
    order: Labels
    """The polygons, so that each node's are consecutive."""
    disc: Floats
    """In that order: the centre, the radius and the normal of a disc that covers each."""
    node: Labels
    """Where its polygons start and stop, and the first of its two children or 0."""
    box: Floats


def nearest_distance(facets: Facets, points: Floats) -> Floats:
    n = len(facets.normal)
    if n == 0 or len(points) == 0:
        return np.full(len(points), np.inf)
    tree = Tree(np.arange(n, dtype=np.int32), np.empty((n, 7)), np.empty((2 * n, 4), np.int32), np.empty((2 * n, 6)))
    _build(facets, tree)
    distance = np.empty(len(points))
    threads.in_chunks(
        lambda i, j: _search(facets, tree, points[i:j], np.empty(MAX_DEPTH, np.int32), distance[i:j]), len(points), 4096
    )
    return distance


@inline
def _lower(a: Vector, b: Vector) -> Vector:
    return (min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]))


@inline
def _upper(a: Vector, b: Vector) -> Vector:
    return (max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]))


@kernel
def _build(facets: Facets, tree: Tree) -> None:
    order, disc, node, box = tree
    far = (math.inf, math.inf, math.inf)
    for p in range(len(order)):
        centre, radius = ZERO, 0.0
        for k in range(facets.offsets[p], facets.offsets[p + 1]):
            centre = add(centre, row(facets.corners, k))
        centre = scale(1.0 / (facets.offsets[p + 1] - facets.offsets[p]), centre)
        for k in range(facets.offsets[p], facets.offsets[p + 1]):
            arm = sub(row(facets.corners, k), centre)
            radius = max(radius, dot(arm, arm))
        put(disc, p, centre)
        disc[p, 3] = math.sqrt(radius)
        disc[p, 4], disc[p, 5], disc[p, 6] = row(facets.normal, p)

    node[0, 0], node[0, 1], node[0, 3], count, i = 0, len(order), 0, 1, 0
    while i < count:  # halve each node's extent along its longest axis
        first, stop, node[i, 2] = node[i, 0], node[i, 1], 0
        if stop - first > LEAF:
            low, high = far, scale(-1.0, far)
            for p in range(first, stop):
                low, high = _lower(low, row(disc, p)), _upper(high, row(disc, p))
            size = sub(high, low)
            axis = 0 if size[0] >= max(size[1], size[2]) else 1 if size[1] >= size[2] else 2
            cut, middle = 0.5 * (low[axis] + high[axis]), first
            for p in range(first, stop):
                if disc[p, axis] < cut:
                    order[p], order[middle] = order[middle], order[p]
                    for k in range(7):
                        disc[p, k], disc[middle, k] = disc[middle, k], disc[p, k]
                    middle += 1
            if middle == first or middle == stop or node[i, 3] > MAX_DEPTH - 34:  # noqa: SIM109
                middle = (first + stop) // 2
            node[i, 2] = count
            node[count, 0], node[count, 1], node[count + 1, 0], node[count + 1, 1] = (first, middle, middle, stop)
            node[count, 3] = node[count + 1, 3] = node[i, 3] + 1
            count += 2
        i += 1

    for i in range(count - 1, -1, -1):
        low, high, child = far, scale(-1.0, far), node[i, 2]
        if child:
            low = _lower(row(box, child), row(box, child + 1))
            high = _upper(row(box[:, 3:], child), row(box[:, 3:], child + 1))
        else:
            for p in order[node[i, 0] : node[i, 1]]:
                for k in range(facets.offsets[p], facets.offsets[p + 1]):
                    low, high = _lower(low, row(facets.corners, k)), _upper(high, row(facets.corners, k))
        put(box, i, low)
        put(box[:, 3:], i, high)


@inline
def _to_box(box: Floats, i: int, x: Vector) -> float:
    """This and the next two are squared distances."""
    gap = sub(x, _lower(_upper(x, row(box, i)), (box[i, 3], box[i, 4], box[i, 5])))
    return dot(gap, gap)


@inline
def _to_disc(disc: Floats, p: int, x: Vector) -> float:
    arm = sub(x, row(disc, p))
    height = dot(arm, (disc[p, 4], disc[p, 5], disc[p, 6])) ** 2
    return height + max(math.sqrt(max(dot(arm, arm) - height, 0.0)) - disc[p, 3], 0.0) ** 2


@inline
def _to_polygon(facets: Facets, p: int, x: Vector) -> float:
    """To its plane if x lies over it, by the parity of the edges that a ray crosses; else to its outline."""
    n = row(facets.normal, p)
    a = sub(row(facets.corners, facets.offsets[p + 1] - 1), x)
    side = cross(n, sub(sub(row(facets.corners, facets.offsets[p]), x), a))
    outline, over = math.inf, False
    for k in range(facets.offsets[p], facets.offsets[p + 1]):
        b = sub(row(facets.corners, k), x)
        edge = sub(b, a)
        foot = along(a, min(max(-dot(a, edge) / (dot(edge, edge) + 1e-300), 0.0), 1.0), edge)
        outline = min(outline, dot(foot, foot))
        rising = dot(side, b) > 0.0
        over ^= ((dot(side, a) > 0.0) != rising) & ((dot(n, cross(a, edge)) > 0.0) == rising)
        a = b
    return dot(n, a) ** 2 if over else outline


@kernel
def _search(facets: Facets, tree: Tree, points: Floats, stack: Labels, distance: Floats) -> None:
    order, disc, node, box = tree
    nearest = 0
    for q in range(len(points)):
        x = row(points, q)
        best = _to_polygon(facets, order[nearest], x)  # the last point's is usually a good first bound
        stack[0], top = 0, 1
        while top:
            top -= 1
            i = stack[top]
            if _to_box(box, i, x) >= best:
                continue
            child = node[i, 2]
            if child:
                swap = int(_to_box(box, child + 1, x) < _to_box(box, child, x))
                stack[top], stack[top + 1] = child + 1 - swap, child + swap
                top += 2
                continue
            for p in range(node[i, 0], node[i, 1]):
                if _to_disc(disc, p, x) < best:
                    found = _to_polygon(facets, order[p], x)
                    if found < best:
                        best, nearest = found, p
        distance[q] = math.sqrt(best)
