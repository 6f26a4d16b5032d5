"""Which faces of two surfaces lie on one another, and by how much.

A tree of boxes finds the faces that are near. Each of those is projected onto the plane of ours, and clipped to the
triangles of its fan by Sutherland and Hodgman's method. The triangles count with their signs, so no face need be
convex.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, concatenated
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.vector import Vector, along, cross, dot, put, row, sub
from fbnr_foam.geometry.z_order import CHILD, FIRST, MAX_DEPTH, STOP, BoxTree, box_tree

FACING = -0.5
"""The cosine between the normals of two faces that lie on one another is under this."""


class Faces(NamedTuple):
    offsets: Labels
    corners: Floats
    normal: Floats
    reach: Floats
    """How far from each one's plane another may lie."""


class Overlaps(NamedTuple):
    ours: Labels
    theirs: Labels
    area: Floats
    gap: Floats
    """The greatest distance between the two, where they overlap."""


class _Boxes(NamedTuple):
    low: Floats
    high: Floats


def find_overlaps(ours: Faces, theirs: Faces) -> Overlaps:
    """In the order of our faces."""
    if not len(ours.reach) or not len(theirs.reach):
        return _room_for(0)
    own_boxes, boxes = _boxes(ours), _boxes(theirs)
    tree = box_tree(boxes.low + boxes.high, boxes.low, boxes.high, 4)
    most_corners = 8 * int(np.diff(theirs.offsets).max())  # each of three clips may double them

    def search(start: int, stop: int) -> Overlaps:
        stack, loops, count = np.empty(MAX_DEPTH + 1, np.int32), np.empty((2, most_corners, 3)), 8 * (stop - start)
        while True:
            found = _room_for(count)
            count = _search(ours, theirs, own_boxes, boxes, tree, start, stop, stack, loops, found)
            if count <= len(found.area):
                return Overlaps._make(column[:count] for column in found)

    return concatenated(threads.in_chunks(search, len(ours.reach), 2048))


def _room_for(count: int) -> Overlaps:
    return Overlaps(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), np.empty(count))


def _boxes(faces: Faces) -> _Boxes:
    margin, starts = faces.reach[:, None] * abs(faces.normal), faces.offsets[:-1]
    low, high = np.minimum.reduceat(faces.corners, starts), np.maximum.reduceat(faces.corners, starts)
    return _Boxes(low - margin, high + margin)


@inline
def _meet(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> bool:
    return min(sub(other_high, low)) >= 0.0 and min(sub(high, other_low)) >= 0.0


@inline
def _clipped(given: Floats, count: int, point: Vector, inwards: Vector, kept: Floats) -> int:
    """Put the part of a loop that lies on the inner side of a plane into `kept`. Returns its number of corners."""
    used = 0
    for k in range(count):
        a, b = row(given, k), row(given, (k + 1) % count)
        at_a, at_b = dot(sub(a, point), inwards), dot(sub(b, point), inwards)
        if at_a >= 0.0:
            put(kept, used, a)
            used += 1
        if (at_a >= 0.0) != (at_b >= 0.0):
            put(kept, used, along(a, at_a / (at_a - at_b), sub(b, a)))
            used += 1
    return used


@routine
def _overlap(ours: Faces, f: int, theirs: Faces, g: int, loops: Floats) -> tuple[float, float]:
    """The area and the gap."""
    normal, a = row(ours.normal, f), row(ours.corners, ours.offsets[f])
    other, area, gap = theirs.corners[theirs.offsets[g] : theirs.offsets[g + 1]], 0.0, 0.0
    for k in range(ours.offsets[f] + 1, ours.offsets[f + 1] - 1):
        b, c = row(ours.corners, k), row(ours.corners, k + 1)
        turn = dot(normal, cross(sub(b, a), sub(c, a)))
        b, c, sign = (b, c, 1.0) if turn > 0.0 else (c, b, -1.0)
        count = _clipped(other, len(other), a, cross(normal, sub(b, a)), loops[0]) if turn else 0
        count = _clipped(loops[0], count, b, cross(normal, sub(c, b)), loops[1])
        count = _clipped(loops[1], count, c, cross(normal, sub(a, c)), loops[0])
        for j in range(count):
            here, after = sub(row(loops[0], j), a), sub(row(loops[0], (j + 1) % count), a)
            area, gap = area + 0.5 * sign * dot(normal, cross(after, here)), max(gap, abs(dot(normal, here)))
    return area, gap


@kernel
def _search(
    ours: Faces,
    theirs: Faces,
    own_boxes: _Boxes,
    boxes: _Boxes,
    tree: BoxTree,
    start: int,
    stop: int,
    stack: Labels,
    loops: Floats,
    found: Overlaps,
) -> int:
    """Returns how many overlaps there are, even if `found` has room for fewer."""
    count = 0
    for f in range(start, stop):
        low, high = row(own_boxes.low, f), row(own_boxes.high, f)
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = label(stack, depth)
            if not _meet(low, high, row(tree.low, node), row(tree.high, node)):
                continue
            child = label(tree.nodes[node], CHILD)
            if child:
                stack[depth], stack[depth + 1] = child, child + 1
                depth += 2
                continue
            for k in range(label(tree.nodes[node], FIRST), label(tree.nodes[node], STOP)):
                g = label(tree.order, k)
                is_near = _meet(low, high, row(boxes.low, g), row(boxes.high, g))
                if is_near and dot(row(ours.normal, f), row(theirs.normal, g)) < FACING:
                    area, gap = _overlap(ours, f, theirs, g, loops)
                    if area > 0.0 and gap < max(ours.reach[f], theirs.reach[g]):
                        if count < len(found.area):
                            found.ours[count], found.theirs[count] = f, g
                            found.area[count], found.gap[count] = area, gap
                        count += 1
    return count
