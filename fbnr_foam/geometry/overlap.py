"""Which faces of two surfaces lie on one another, and by how much.

A tree of boxes finds the faces that are near. Each of those is projected onto the plane of ours, and clipped to its
edges by Sutherland and Hodgman's method. A face that is not convex is taken as the signed triangles of its fan.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Ragged, concatenated
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.clip import clipped
from fbnr_foam.geometry.slabs import Boxes, boxes_around
from fbnr_foam.geometry.vector import Vector, cross, dot, put, row, sub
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


def find_overlaps(ours: Faces, theirs: Faces) -> Overlaps:
    """In the order of our faces."""
    if not len(ours.reach) or not len(theirs.reach):
        return _room_for(0)
    own_boxes, boxes = _boxes(ours), _boxes(theirs)
    tree = box_tree(boxes.low + boxes.high, boxes.low, boxes.high, 4)
    most_corners = 2 * int(np.diff(theirs.offsets).max()) * int(np.diff(ours.offsets).max())

    def search(start: int, stop: int) -> Overlaps:
        stack, loops, count = np.empty(MAX_DEPTH + 1, np.int32), np.empty((3, most_corners, 3)), 8 * (stop - start)
        while True:
            found = _room_for(count)
            count = _search(ours, theirs, own_boxes, boxes, tree, start, stop, stack, loops, found)
            if count <= len(found.area):
                return Overlaps._make(column[:count] for column in found)

    return concatenated(threads.in_chunks(search, len(ours.reach), 2048))


def _room_for(count: int) -> Overlaps:
    return Overlaps(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count), np.empty(count))


def _boxes(faces: Faces) -> Boxes:
    loops = Ragged(faces.offsets, np.arange(len(faces.corners), dtype=np.int32))
    (low, high), margin = (
        boxes_around(loops, faces.corners, 0, len(faces.reach)),
        faces.reach[:, None] * abs(faces.normal),
    )
    return Boxes(low - margin, high + margin)


@inline
def _meet(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> bool:
    return min(sub(other_high, low)) >= 0.0 and min(sub(high, other_low)) >= 0.0


@inline
def _is_convex(corners: Floats, normal: Vector) -> bool:
    a, b, found = row(corners, len(corners) - 2), row(corners, len(corners) - 1), True
    for k in range(len(corners)):
        c = row(corners, k)
        a, b, found = b, c, found & (dot(normal, cross(sub(b, a), sub(c, b))) > 0.0)
    return found


@routine
def _within(convex: Floats, normal: Vector, other: Floats, loops: Floats) -> tuple[float, float]:
    """The area of a loop's part that lies over a convex one which faces it, and that part's greatest distance."""
    a, given, count = row(convex, len(convex) - 1), other, len(other)
    for k in range(len(convex)):
        b = row(convex, k)
        count = clipped(given, count, a, cross(normal, sub(b, a)), loops[k % 2])
        if not count:
            return 0.0, 0.0
        a, given = b, loops[k % 2]
    before, area, gap = sub(row(given, count - 1), a), 0.0, 0.0
    for k in range(count):
        here = sub(row(given, k), a)
        before, area, gap = here, area + 0.5 * dot(normal, cross(here, before)), max(gap, abs(dot(normal, here)))
    return area, gap


@routine
def _within_fan(corners: Floats, normal: Vector, other: Floats, loops: Floats) -> tuple[float, float]:
    triangle, a, area, gap = loops[2][:3], row(corners, 0), 0.0, 0.0
    for k in range(1, len(corners) - 1):
        b, c = row(corners, k), row(corners, k + 1)
        turn = dot(normal, cross(sub(b, a), sub(c, a)))
        put(triangle, 0, a)
        put(triangle, 1, b if turn > 0.0 else c)
        put(triangle, 2, c if turn > 0.0 else b)
        part, distance = _within(triangle, normal, other, loops)
        area, gap = area + (part if turn > 0.0 else -part), max(gap, distance)
    return area, gap


@kernel
def _search(
    ours: Faces,
    theirs: Faces,
    own_boxes: Boxes,
    boxes: Boxes,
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
        corners, normal = ours.corners[ours.offsets[f] : ours.offsets[f + 1]], row(ours.normal, f)
        is_convex = _is_convex(corners, normal)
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
                if is_near and dot(normal, row(theirs.normal, g)) < FACING:
                    other = theirs.corners[theirs.offsets[g] : theirs.offsets[g + 1]]
                    if is_convex:
                        area, gap = _within(corners, normal, other, loops)
                    else:
                        area, gap = _within_fan(corners, normal, other, loops)
                    if area > 0.0 and gap < max(ours.reach[f], theirs.reach[g]):
                        if count < len(found.area):
                            found.ours[count], found.theirs[count] = f, g
                            found.area[count], found.gap[count] = area, gap
                        count += 1
    return count
