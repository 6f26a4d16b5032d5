"""A binary tree over points: each node's extent is halved along its longest axis."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, put, row, sub

MAX_DEPTH = 96
FIRST, STOP, CHILD, DEPTH = range(4)

HIGHEST: Vector = (math.inf, math.inf, math.inf)
LOWEST: Vector = (-math.inf, -math.inf, -math.inf)


class PointTree(NamedTuple):
    order: Labels
    """The points' numbers, so that each node's are consecutive."""
    points: Floats
    """In that order."""
    node: Labels
    """Where its points start and stop, the first of its two children or 0, and its depth."""
    low: Floats
    high: Floats
    """Each node's bounding box."""


def point_tree(points: Floats, leaf_size: int) -> PointTree:
    n = len(points)
    tree = PointTree(
        np.arange(n, dtype=np.int32), points.copy(), np.empty((2 * n, 4), np.int32), *np.empty((2, 2 * n, 3))
    )
    count = _build(tree, leaf_size)
    return tree._replace(node=tree.node[:count], low=tree.low[:count], high=tree.high[:count])


@inline
def lower(a: Vector, b: Vector) -> Vector:
    return (min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]))


@inline
def upper(a: Vector, b: Vector) -> Vector:
    return (max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]))


@kernel
def _build(tree: PointTree, leaf_size: int) -> int:
    order, points, node = tree.order, tree.points, tree.node
    node[0, FIRST], node[0, STOP], node[0, DEPTH], count, i = 0, len(order), 0, 1, 0
    while i < count:
        first, stop, node[i, CHILD] = label(node[i], FIRST), label(node[i], STOP), 0
        low, high = HIGHEST, LOWEST
        for p in range(first, stop):
            low, high = lower(low, row(points, p)), upper(high, row(points, p))
        put(tree.low, i, low)
        put(tree.high, i, high)
        if stop - first > leaf_size:
            size = sub(high, low)
            axis = 0 if size[0] >= max(size[1], size[2]) else 1 if size[1] >= size[2] else 2
            cut, middle = 0.5 * (low[axis] + high[axis]), first
            for p in range(first, stop):  # swapping every time is quicker than deciding
                here, below, there = row(points, p), points[p, axis] < cut, np.uint64(middle)
                order[p], order[there] = order[there], order[p]
                put(points, p, row(points, middle))
                put(points, middle, here)
                middle += int(below)
            if middle == first or middle == stop or node[i, DEPTH] > MAX_DEPTH - 34:
                middle = (first + stop) // 2
            node[i, CHILD] = count
            node[count, FIRST], node[count, STOP] = first, middle
            node[count + 1, FIRST], node[count + 1, STOP] = middle, stop
            node[count, DEPTH] = node[count + 1, DEPTH] = node[i, DEPTH] + 1
            count += 2
        i += 1
    return count
