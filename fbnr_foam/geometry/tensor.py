"""Symmetric 3 × 3 tensors, as the rows xx, yy, zz, yz, zx, xy of an array, or as such a tuple in a kernel."""

import numpy as np

from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, row

Tensor = tuple[float, float, float, float, float, float]

NO_TENSOR: Tensor = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
IDENTITY: Tensor = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)
_ROW, _COLUMN = [0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]
_PLACE = [[0, 5, 4], [5, 1, 3], [4, 3, 2]]


def packed(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices[..., _ROW, _COLUMN])


def turned_tensors(transforms: Floats, tensors: Floats) -> Floats:
    """Each by the rotation of its own 4 × 4 transform."""
    rotation = transforms[:, :3, :3]
    return packed(rotation @ tensors[:, _PLACE] @ rotation.mT)


def outer_squares(vectors: Floats) -> Floats:
    found = np.empty((len(vectors), 6))
    _square(floats(vectors), found)
    return found


@kernel
def _square(vectors: Floats, found: Floats) -> None:
    for i in range(len(vectors)):
        put_tensor(found, i, outer(row(vectors, i)))


@inline
def tensor_at(array: Floats, i: int) -> Tensor:
    k = np.uint64(i)
    return (array[k, 0], array[k, 1], array[k, 2], array[k, 3], array[k, 4], array[k, 5])


@inline
def put_tensor(array: Floats, i: int, t: Tensor) -> None:
    k = np.uint64(i)
    array[k, 0], array[k, 1], array[k, 2], array[k, 3], array[k, 4], array[k, 5] = t


@inline
def outer(a: Vector) -> Tensor:
    """a aᵀ"""
    return (a[0] * a[0], a[1] * a[1], a[2] * a[2], a[1] * a[2], a[2] * a[0], a[0] * a[1])


@inline
def plus(s: Tensor, weight: float, t: Tensor) -> Tensor:
    """s + weight t"""
    w = weight
    return (s[0] + w * t[0], s[1] + w * t[1], s[2] + w * t[2], s[3] + w * t[3], s[4] + w * t[4], s[5] + w * t[5])


# The rest also take `array.T`, and then work on all its rows at once.


@inline
def trace(t: Tensor) -> float:
    return t[0] + t[1] + t[2]


@inline
def contracted(s: Tensor, t: Tensor) -> float:
    """The sum of the products of their nine components."""
    return s[0] * t[0] + s[1] * t[1] + s[2] * t[2] + 2.0 * (s[3] * t[3] + s[4] * t[4] + s[5] * t[5])


@inline
def determinant(t: Tensor) -> float:
    return t[0] * (t[1] * t[2] - t[3] * t[3]) + t[4] * (2.0 * t[3] * t[5] - t[1] * t[4]) - t[2] * t[5] * t[5]
