"""Lengths in the cells' own shape.

On cells that are thirty times as wide as high, an error of a thirtieth of their width is a whole cell in height, and
folds a surface. So the fit measures as if such cells were stretched until they are about round. The metric is the
tensor G for which a normal n has the length √(n·Gn). On cells that are about round it is exactly the identity,
which keeps a plane's distances linear on any mesh.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.geometry.tensor import (
    IDENTITY,
    NO_TENSOR,
    contracted,
    determinant,
    outer,
    packed,
    plus,
    put_tensor,
    tensor_at,
    trace,
    turned_tensors,
)
from fbnr_foam.geometry.vector import ZERO, Vector, add, dot, row, sub

ROUND = 0.3
"""Cells count as round above this ratio of the determinant of their second moments to that of a cube's with the same
trace. Boxes three times as wide as high have it, and so a mesh of tetrahedra is round throughout."""


class Metric(NamedTuple):
    of_cells: Floats
    of_points: Floats
    """G − I, or no rows at all if that is zero everywhere."""
    size: Floats
    """For each point: the width of the cells around it, in the metric."""


def find_metric(band: NarrowBand) -> Metric:
    points, axes = band.points, band.domain.flatness.axes
    position = points.position if len(axes) == 3 else points.position @ (axes.T @ axes)
    of_cells, size = np.empty((len(band.cells.label), 6)), np.empty(len(position))
    threads.in_chunks(lambda i, j: _moments(band.cells.corners, position, i, j, of_cells), len(of_cells), CHUNK)
    of_points, is_flat = band.sum_at_points(of_cells, turned_tensors), np.empty(len(size), bool)
    _from_moments(points.cells, packed(axes.T @ axes)[None], of_points, size, is_flat)
    if not band.anywhere(is_flat & points.free):  # the other points see only some of their cells
        return Metric(of_cells[:0], of_points[:0], size)
    return Metric(band.mean_of_corners(of_points), of_points, size)


@inline
def length(metric: Floats, i: int, n: Vector) -> float:
    return math.sqrt(dot(n, n) + contracted(tensor_at(metric, i), outer(n)) if len(metric) else dot(n, n))


@kernel
def _moments(corners: Ragged, position: Floats, start: int, stop: int, out: Floats) -> None:
    """The covariance of each cell's corners."""
    for c in range(start, stop):
        origin, total, moments = row(position, item(corners, corners.offsets[c])), ZERO, NO_TENSOR
        for k in entries(corners, c):
            arm = sub(row(position, item(corners, k)), origin)
            total, moments = add(total, arm), plus(moments, 1.0, outer(arm))
        share = 1.0 / len(entries(corners, c))
        put_tensor(out, c, plus(plus(NO_TENSOR, share, moments), -share * share, outer(total)))


@kernel
def _from_moments(around: Ragged, projection: Floats, tensors: Floats, size: Floats, is_flat: np.ndarray) -> None:
    """`tensors` holds the moments of the cells around each point, and becomes G − I."""
    onto = tensor_at(projection, 0)
    for p in range(len(size)):
        moments = tensor_at(tensors, p)
        mean = trace(moments) / trace(onto)
        size[p] = 2.0 * math.sqrt(mean / len(entries(around, p)))
        stretch = plus(plus(NO_TENSOR, 1.0 / mean, moments), -1.0, onto)
        share = max(1.0 - max(determinant(plus(IDENTITY, 1.0, stretch)), 1e-12) / ROUND, 0.0)
        put_tensor(tensors, p, plus(NO_TENSOR, share, stretch))
        is_flat[p] = share > 0.0
