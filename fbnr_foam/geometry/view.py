"""A cell's corners as seen along the axis z that is nearest to a plane's normal, four at a time.

Each has its x, its y, and its height h = n·x - s over the plane. The wet part of the cell is h < 0. Volumes in
(x, y, h), and areas in (x, y) on the plane, are n_z times the true ones, and n_z² is a third at least.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import Pack, pack, same
from fbnr_foam.geometry.vector import Vector

Rows = tuple[int, int, int, int]


class View(NamedTuple):
    axes: tuple[int, int, int]
    """Which coordinates serve as x, y and z."""
    n: Vector
    """In that order."""
    s: float


class Corners(NamedTuple):
    x: Pack
    y: Pack
    height: Pack


@inline
def view_of(n: Vector, s: float) -> View:
    x, y, z = abs(n[0]), abs(n[1]), abs(n[2])
    if z >= max(x, y):
        return View((0, 1, 2), n, s)
    return View((1, 2, 0), (n[1], n[2], n[0]), s) if x >= y else View((2, 0, 1), (n[2], n[0], n[1]), s)


@inline
def unturned(view: View, a: Vector) -> Vector:
    """A vector of the view in the cell's own coordinates."""
    return a if view.axes[2] == 2 else (a[2], a[0], a[1]) if view.axes[2] == 0 else (a[1], a[2], a[0])


@inline
def column(vertices: Floats, rows: Rows, axis: int) -> Pack:
    flat, (a, b, c, d) = vertices.flat, rows  # a width that the compiler knows spares a product for each number
    return pack(
        flat[np.uint64(3 * a + axis)],
        flat[np.uint64(3 * b + axis)],
        flat[np.uint64(3 * c + axis)],
        flat[np.uint64(3 * d + axis)],
    )


@inline
def seen(x: Pack, y: Pack, z: Pack, view: View) -> Corners:
    return Corners(x, y, same(view.n[0]) * x + (same(view.n[1]) * y + (same(view.n[2]) * z - same(view.s))))


@inline
def corners_at(vertices: Floats, rows: Rows, view: View) -> Corners:
    x, y, z = view.axes
    return seen(column(vertices, rows, x), column(vertices, rows, y), column(vertices, rows, z), view)


@inline
def is_wet(a: Corners) -> Mask:
    return a.height < same(0.0)
