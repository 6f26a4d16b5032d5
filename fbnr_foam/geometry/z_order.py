"""Points in the order of a Z-curve, which keeps most neighbours close together, and the binary tree that it gives."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Counts, Floats, Labels, labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, put, row, scale, sub

MAX_DEPTH = 64
FIRST, STOP, CHILD = range(3)


class Curve(NamedTuple):
    keys: Counts
    """Ascending. The high bits are those of a point's three coordinates in turn, and the low ones are its number."""
    order: Labels
    """The points' numbers."""


class BoxTree(NamedTuple):
    nodes: Labels
    """For each: where its things start and stop in `order`, and the first of its two children or 0."""
    low: Floats
    high: Floats
    """Each node's bounding box."""
    order: Labels


def z_order(points: Floats) -> Curve:
    keys, low_bits = np.empty(len(points), np.int64), len(points).bit_length()
    _find_keys(points, low_bits, keys)
    keys.sort()
    return Curve(keys, labels(keys & (1 << low_bits) - 1))


def box_tree(centres: Floats, low: Floats, high: Floats, leaf_size: int) -> BoxTree:
    """Over things that each have a centre and a box."""
    curve, nodes = z_order(centres), np.empty((2 * len(centres), 3), np.int32)
    count = _split(curve.keys, leaf_size, nodes)
    tree = BoxTree(nodes[:count], np.empty((count, 3)), np.empty((count, 3)), curve.order)
    _cover(low, high, tree)
    return tree


@inline
def lower(a: Vector, b: Vector) -> Vector:
    return (min(a[0], b[0]), min(a[1], b[1]), min(a[2], b[2]))


@inline
def upper(a: Vector, b: Vector) -> Vector:
    return (max(a[0], b[0]), max(a[1], b[1]), max(a[2], b[2]))


@inline
def _spaced(coordinate: float) -> int:
    """The bits of its whole part, with two zeros between each and the next."""
    bits = int(coordinate)
    bits = (bits | bits << 32) & 0x1F00000000FFFF
    bits = (bits | bits << 16) & 0x1F0000FF0000FF
    bits = (bits | bits << 8) & 0x100F00F00F00F00F
    bits = (bits | bits << 4) & 0x10C30C30C30C30C3
    return (bits | bits << 2) & 0x1249249249249249


@kernel
def _find_keys(points: Floats, low_bits: int, keys: Counts) -> None:
    low = high = row(points, 0)
    for i in range(len(points)):
        low, high = lower(low, row(points, i)), upper(high, row(points, i))
    steps = ((1 << (63 - low_bits) // 3) - 1) / (max(sub(high, low)) + 1e-290)
    for i in range(len(points)):
        x, y, z = scale(steps, sub(row(points, i), low))
        keys[i] = (_spaced(x) | _spaced(y) << 1 | _spaced(z) << 2) << low_bits | i


@kernel
def _split(keys: Counts, leaf_size: int, nodes: Labels) -> int:
    """A node is split where the highest bit changes in which its keys differ. That halves a box along one axis."""
    nodes[0, FIRST], nodes[0, STOP], count, i = 0, len(keys), 1, 0
    while i < count:
        first, stop, nodes[i, CHILD] = label(nodes[i], FIRST), label(nodes[i], STOP), 0
        if stop - first > leaf_size:
            before, after = first, stop - 1
            while after - before > 1:
                middle = (before + after) // 2
                goes_first = keys[middle] ^ keys[first] < keys[middle] ^ keys[stop - 1]
                before, after = (middle, after) if goes_first else (before, middle)
            nodes[i, CHILD] = count
            nodes[count, FIRST], nodes[count, STOP] = first, after
            nodes[count + 1, FIRST], nodes[count + 1, STOP] = after, stop
            count += 2
        i += 1
    return count


@kernel
def _cover(lows: Floats, highs: Floats, tree: BoxTree) -> None:
    """The nodes' boxes, from those of their things."""
    for i in range(len(tree.nodes) - 1, -1, -1):
        low, high = (math.inf, math.inf, math.inf), (-math.inf, -math.inf, -math.inf)
        child = label(tree.nodes[i], CHILD)
        if child:
            low = lower(row(tree.low, child), row(tree.low, child + 1))
            high = upper(row(tree.high, child), row(tree.high, child + 1))
        else:
            for k in range(label(tree.nodes[i], FIRST), label(tree.nodes[i], STOP)):
                p = label(tree.order, k)
                low, high = lower(low, row(lows, p)), upper(high, row(highs, p))
        put(tree.low, i, low)
        put(tree.high, i, high)
