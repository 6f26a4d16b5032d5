"""Three-component vectors as plain tuples, which compiled code keeps in registers."""

import math
from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import WIDE, load_wide

Vector = tuple[float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)


@inline
def row(array: Floats, i: int) -> Vector:
    k = np.uint64(i)  # unsigned, which spares a test for Python's negative indices
    return (array[k, 0], array[k, 1], array[k, 2])


@inline
def put(array: Floats, i: int, a: Vector) -> None:
    k = np.uint64(i)
    array[k, 0], array[k, 1], array[k, 2] = a


@inline
def put_lane(block: Floats, at: int, lane: int, a: Vector) -> None:
    """A block holds vectors of wide packs, one coordinate after another. This sets one lane of the vector `at`."""
    k = np.uint64(3 * WIDE * at + lane)
    block[k], block[k + np.uint64(WIDE)], block[k + np.uint64(2 * WIDE)] = a


@inline
def one_lane(block: Floats, lane: int) -> Vector:
    """Of the first vector of a block."""
    return block[lane], block[WIDE + lane], block[2 * WIDE + lane]


@inline
def all_lanes(block: Floats, at: int) -> Any:
    """A vector of wide packs. The functions below take it like any other, up to `norm`."""
    k = 3 * WIDE * at
    return load_wide(block, k), load_wide(block, k + WIDE), load_wide(block, k + 2 * WIDE)


@inline
def add(a: Vector, b: Vector) -> Vector:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@inline
def sub(a: Vector, b: Vector) -> Vector:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@inline
def scale(t: float, a: Vector) -> Vector:
    return (t * a[0], t * a[1], t * a[2])


@inline
def along(a: Vector, t: float, b: Vector) -> Vector:
    """a + t b"""
    return (a[0] + t * b[0], a[1] + t * b[1], a[2] + t * b[2])


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@inline
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vector) -> Vector:
    """a / |a|, or zero if a has no direction."""
    length = norm(a)
    return scale(1.0 / length, a) if 0.0 < length < math.inf else ZERO


@inline
def tangents(n: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors that make a right-handed frame with the unit vector n."""
    t = unit((-n[1], n[0], 0.0) if abs(n[0]) > abs(n[2]) else (0.0, -n[2], n[1]))
    return t, cross(n, t)
