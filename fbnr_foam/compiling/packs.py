"""Numbers that the processor works on at once: four in a pack, and eight in a wide one.

In a kernel a pack is a vector register, with + - * / < > ^ | and & acting lane by lane, and products fused into sums. A
plain number beside it stands for all lanes, so the functions of `geometry.vector` take vectors of packs too. Without
the compiler a pack is an array. Loops that the compiler can turn into vector code need none of this.

`pack_instructions` has what each function here becomes in a kernel.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Pack = Any
"""It is no type of Python's, and mixes with plain numbers."""
LANES, WIDE = 4, 8


def packs_for(count: int, lanes: int) -> Floats:
    """An empty array with a pack in each row. None straddles two lines of the cache, which would double its cost."""
    room = np.empty(lanes * (count + 1))
    start = -(room.__array_interface__["data"][0] // room.itemsize) % lanes
    return room[start : start + lanes * count].reshape(count, lanes)


def load(array: Floats, at: int) -> Pack:
    """Four numbers in a row, counted as in `array.flat`."""
    return array.flat[at : at + LANES]


def load_wide(array: Floats, at: int) -> Pack:
    return array.flat[at : at + WIDE]


def store(array: Floats, at: int, a: Pack) -> None:
    array.flat[at : at + len(a)] = a


def pack(a: float, b: float, c: float, d: float) -> Pack:
    return np.array([a, b, c, d])


def same(a: float) -> Pack:
    return np.full(LANES, a)


def same_wide(a: float) -> Pack:
    return np.full(WIDE, a)


def following(a: Pack) -> Pack:
    """Each lane gets the next one's number, and the last the first's."""
    return np.roll(a, -1)


def only(lane: int) -> Mask:
    return np.arange(LANES) == lane


def where(flags: Any, a: Pack, b: Pack) -> Pack:
    return np.where(flags, a, b)


def anywhere(flags: Mask) -> bool:
    return bool(flags.any())


def greater(a: Pack, b: Pack) -> Pack:
    return np.maximum(a, b)


def lesser(a: Pack, b: Pack) -> Pack:
    return np.minimum(a, b)


def roots(a: Pack) -> Pack:
    return np.sqrt(a)


def greatest(a: Pack) -> float:
    return float(a.max())


def total(a: Pack) -> float:
    return float(a.sum())
