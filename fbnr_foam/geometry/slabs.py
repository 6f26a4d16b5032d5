"""Which of many things reach into which of many slabs. A thin slab is a plane.

Things that follow one another mostly lie together, so a box around a few dozen of them rules out most at once.
Slabs that are parallel and in order form a stack, in which only those that meet a box are visited.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, add, dot, put, row, sub
from fbnr_foam.geometry.z_order import lower, upper

BLOCK = 32


class Slabs(NamedTuple):
    """The points with |n·x - s| <= margin."""

    normal: Floats
    s: Floats
    margin: Floats


class Boxes(NamedTuple):
    low: Floats
    high: Floats


def boxes_around(things: Ragged, points: Floats, start: int, stop: int) -> Boxes:
    """Each thing is a row of points."""
    boxes = Boxes(np.empty((stop - start, 3)), np.empty((stop - start, 3)))
    _enclose(things, points, start, boxes)
    return boxes


def reaching(boxes: Boxes, slabs: Slabs) -> tuple[Labels, Labels]:
    """The pairs of a box and a slab that meet."""
    normal, s, margin = slabs
    goes_on = (normal[1:] == normal[:-1]).all(axis=1) & (s[1:] > s[:-1]) & (margin[1:] == margin[:-1])
    stacks, count = labels(np.flatnonzero([len(s) > 0, *~goes_on, True])), 2 * len(boxes.low)
    while True:
        box, slab = np.empty(count, np.int32), np.empty(count, np.int32)
        if (count := _pairs(boxes, slabs, stacks, box, slab)) <= len(box):
            return box[:count], slab[:count]


@kernel
def _enclose(things: Ragged, points: Floats, start: int, boxes: Boxes) -> None:
    for i in range(len(boxes.low)):
        low = high = row(points, item(things, label(things.offsets, start + i)))
        for k in entries(things, start + i):
            low, high = lower(low, row(points, item(things, k))), upper(high, row(points, item(things, k)))
        put(boxes.low, i, low)
        put(boxes.high, i, high)


@inline
def _range_along(low: Vector, high: Vector, slabs: Slabs, j: int) -> tuple[float, float]:
    """The values of s for which a slab like this one meets a box."""
    n = row(slabs.normal, j)
    reach = 0.5 * dot((abs(n[0]), abs(n[1]), abs(n[2])), sub(high, low)) + slabs.margin[j]
    middle = 0.5 * dot(n, add(low, high))
    return middle - reach, middle + reach


@kernel
def _pairs(boxes: Boxes, slabs: Slabs, stacks: Labels, box: Labels, slab: Labels) -> int:
    """Returns how many there are, even if there is room for fewer."""
    count = 0
    for first in range(0, len(boxes.low), BLOCK):
        low, high, stop = row(boxes.low, first), row(boxes.high, first), min(first + BLOCK, len(boxes.low))
        for i in range(first, stop):
            low, high = lower(low, row(boxes.low, i)), upper(high, row(boxes.high, i))
        for k in range(len(stacks) - 1):
            bottom, top = label(stacks, k), label(stacks, k + 1)
            least, greatest = _range_along(low, high, slabs, bottom)
            j = bottom  # it walks from each box's first slab to the next one's
            for i in range(first, stop if slabs.s[bottom] <= greatest and least <= slabs.s[top - 1] else first):
                least, greatest = _range_along(row(boxes.low, i), row(boxes.high, i), slabs, bottom)
                while j > bottom and slabs.s[j - 1] >= least:
                    j -= 1
                while j < top and slabs.s[j] <= greatest:
                    if slabs.s[j] >= least:
                        if count < len(box):
                            box[count], slab[count] = i, j
                        count += 1
                    j += 1
    return count
