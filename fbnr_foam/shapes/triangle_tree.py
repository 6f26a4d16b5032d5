"""Finding the triangles near a box, in a balanced tree of bounding boxes.

Node 1 is the root, the children of node i are 2i and 2i + 1, and each leaf is a triangle. A node is also held between
two upright planes along its longest edge: the long, slanting slivers that CAD programs write fill little of a box.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, floats
from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.vector import Vector, row

ROUND_OFF = 1e-14
"""A generous bound on the relative error of a few products and sums."""


class TriangleTree(NamedTuple):
    triangles: Floats
    """In the order of the leaves."""
    low: Floats
    high: Floats
    slab: Floats
    """For each node a, b, least, most: its points have least ≤ a x + b y ≤ most."""


def tree_of(triangles: Floats) -> TriangleTree:
    depth = max(len(triangles) - 1, 0).bit_length()
    triangles = floats(triangles[_halving_order(triangles.mean(axis=1), depth)])
    low, high, slab = np.full((2 << depth, 3), np.inf), np.full((2 << depth, 3), -np.inf), np.zeros((2 << depth, 4))
    if not len(triangles):
        return TriangleTree(triangles, low, high, slab)
    edges = (triangles - np.roll(triangles, 1, axis=1))[:, :, :2]
    longest = edges[np.arange(len(edges)), np.argmax((edges**2).sum(axis=2), axis=1)]
    least, most = triangles.min(axis=1), triangles.max(axis=1)
    x, y = (np.ascontiguousarray(triangles[:, :, k]).ravel() for k in range(2))
    for level in range(depth, -1, -1):
        nodes, corners = slice(1 << level, (1 << level) + len(least)), 3 << (depth - level)
        a, b = -longest[:, 1], longest[:, 0]
        across = np.repeat(a, corners)[: len(x)] * x + np.repeat(b, corners)[: len(x)] * y
        starts, size = np.arange(0, len(x), corners), np.maximum(abs(least), abs(most))
        margin = ROUND_OFF * (abs(a) * size[:, 0] + abs(b) * size[:, 1])
        limits = np.minimum.reduceat(across, starts) - margin, np.maximum.reduceat(across, starts) + margin
        low[nodes], high[nodes], slab[nodes] = least, most, np.stack([a, b, *limits], axis=1)

        first = np.arange(0, len(least), 2)
        second, length = np.minimum(first + 1, len(least) - 1), a * a + b * b
        least, most = np.minimum(least[first], least[second]), np.maximum(most[first], most[second])
        longest = longest[np.where(length[first] >= length[second], first, second)]
    return TriangleTree(triangles, low, high, slab)


def _halving_order(points: Floats, depth: int) -> np.ndarray:
    """An order in which each node's points are parted along their widest direction. Spare leaves come last."""
    order = np.arange(len(points))
    for level in range(depth):
        size = 1 << (depth - level)
        placed, starts = points[order], np.arange(0, len(points), size)
        widest = np.argmax(np.maximum.reduceat(placed, starts) - np.minimum.reduceat(placed, starts), axis=1)
        key = np.full(len(starts) * size, np.inf)
        key[: len(points)] = placed[np.arange(len(points)), np.repeat(widest, size)[: len(points)]]
        moved = (np.argpartition(key.reshape(-1, size), size // 2) + starts[:, None]).ravel()
        order = order[moved[moved < len(points)]]
    return order


@inline
def _meets(tree: TriangleTree, node: int, low: Vector, high: Vector) -> bool:
    least, most = row(tree.low, node), row(tree.high, node)
    if (least[0] > high[0]) | (least[1] > high[1]) | (least[2] > high[2]):
        return False
    if (most[0] < low[0]) | (most[1] < low[1]) | (most[2] < low[2]) | (most[2] < least[2]):
        return False
    a, b = tree.slab[node, 0], tree.slab[node, 1]
    nearest = min(a * low[0], a * high[0]) + min(b * low[1], b * high[1])
    furthest = max(a * low[0], a * high[0]) + max(b * low[1], b * high[1])
    return (nearest <= tree.slab[node, 3]) & (furthest >= tree.slab[node, 2])


@routine
def find_triangles(tree: TriangleTree, low: Vector, high: Vector, found: Labels) -> int:
    """Put into `found` all the triangles that meet a box, and a few that come near it. Returns their number."""
    first_leaf, node, count = len(tree.low) // 2, 1, 0
    while True:
        if _meets(tree, node, low, high):
            if node < first_leaf:
                node *= 2
                continue
            found[count] = node - first_leaf
            count += 1
        while node & 1:  # up, until there is a sibling to the right
            node >>= 1
        if node == 0:
            return count
        node += 1
