"""The surface z + (κ/2) z² = c0 + c1 x + c2 y + c3 x² + c4 xy + c5 y², and the plane that it gives a cell."""

from typing import NamedTuple

from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.cut import centroid_of, cut, place
from fbnr_foam.geometry.matrix import Matrix, combination, times
from fbnr_foam.geometry.vector import Vector, along, dot, norm, scale, sub, unit


class Quadric(NamedTuple):
    origin: Vector
    """Relative to the cell's centre."""
    axes: Matrix
    kappa: float
    constant: float
    linear: tuple[float, float]
    quadratic: Vector


@inline
def normal_at(quadric: Quadric, point: Vector) -> Vector:
    x, y, z = times(quadric.axes, sub(point, quadric.origin))
    (c1, c2), (c3, c4, c5) = quadric.linear, quadric.quadratic
    gradient = (-c1 - 2.0 * c3 * x - c4 * y, -c2 - c4 * x - 2.0 * c5 * y, 1.0 + quadric.kappa * z)
    return unit(combination(quadric.axes, gradient))


@inline
def curvature_of(quadric: Quadric) -> float:
    """The sum of the principal curvatures, over the origin."""
    x, y, z = quadric.axes
    (c1, c2), (c3, c4, c5) = quadric.linear, quadric.quadratic
    slope = along(scale(c1, x), c2, y)
    gradient = along(scale(-1.0, slope), 1.0 + quadric.kappa * quadric.constant, z)
    nx, ny, nz = times(quadric.axes, unit(gradient))
    bend = c3 * (dot(x, x) - nx * nx) + c4 * (dot(x, y) - nx * ny) + c5 * (dot(y, y) - ny * ny)
    return (quadric.kappa * (1.0 - nz * nz) - 2.0 * bend) / norm(gradient)


@routine
def _mismatch(cells: Cells, c: int, alpha: float, quadric: Quadric, n: Vector) -> Vector:
    """From n to the surface's normal at the centroid of the polygon that n gives."""
    s = place(cells, c, n, alpha, dot(n, quadric.origin))
    _, density, moment = cut(cells, c, n, s)
    return sub(normal_at(quadric, centroid_of(n, s, density, moment)), n)


@inline
def settled_normal(cells: Cells, c: int, alpha: float, quadric: Quadric) -> Vector:
    """The normal that the surface has at the centroid of the polygon which that normal gives.

    Where a sliver is a cap that pokes through a face, the slightest tilt sends the polygon to the far
    corner, and plain iteration would go to and fro for ever. A step that overshoots is bisected.
    """
    n = normal_at(quadric, quadric.origin)
    step = _mismatch(cells, c, alpha, quadric, n)
    for _ in range(8):
        if norm(step) < 2e-3:
            break
        low, high, share = 0.0, 1.0, 1.0
        for _ in range(30):
            trial = unit(along(n, share, step))
            left = _mismatch(cells, c, alpha, quadric, trial)
            ahead = dot(left, step) / dot(step, step)
            if abs(ahead) < 0.1 or (ahead > 0.0 and share == 1.0):
                break
            low, high = (share, high) if ahead > 0.0 else (low, share)
            share = 0.5 * (low + high)
        n, step = trial, left
    return n
