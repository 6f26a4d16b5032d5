"""The volume of a solid that lies under the graph of a polynomial H(x, y).

The field (0, 0, min(g, 0)), with g = z - H, has divergence one under the graph and none above, so the
volume is its flux through the solid's triangles. Where g changes sign on a triangle, the wet part is
taken from the linear interpolant of g. That errs by the square of g's departure from linear, because the
integrand vanishes on the true boundary, and a few halvings make it negligible.
"""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.vector import Vector, add, along, put, row, scale, sub

DEGREE = 6
POWERS = [(i, j) for i in range(DEGREE, -1, -1) for j in range(DEGREE - i, -1, -1)]
"""Of x and y, in the order of a polynomial's coefficients."""

_MAX_HALVINGS = 9


def volume_under(offsets: Labels, triangles: Floats, coefficients: Floats, tolerance: Floats) -> Floats:
    """For each solid, to within about its tolerance."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    u, v = (grid.ravel() for grid in np.meshgrid(0.5 + 0.5 * nodes, 0.5 + 0.5 * nodes))
    rule = np.stack([u * (1.0 - v), u * v, 0.5 * u * np.outer(weights, weights).ravel()], axis=1)
    out = np.empty(len(tolerance))

    def work(i: int, j: int) -> None:
        stack = np.empty((3 * _MAX_HALVINGS + 1, 4, 3))
        _volumes(offsets[i : j + 1], triangles, coefficients[i:j], tolerance[i:j], rule, stack, out[i:j])

    threads.in_chunks(work, len(out), 256)
    return out


@inline
def _gap(coefficients: Floats, p: Vector) -> float:
    total, k = 0.0, 0
    for i in range(DEGREE + 1):
        inner = 0.0
        for _ in range(i + 1):
            inner, k = inner * p[1] + coefficients[k], k + 1
        total = total * p[0] + inner
    return p[2] - total


@inline
def _projected(a: Vector, b: Vector, c: Vector) -> float:
    return 0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]))


@routine
def _flux(coefficients: Floats, rule: Floats, a: Vector, b: Vector, c: Vector) -> float:
    """Of (0, 0, g) through a whole triangle. The rule is exact for the polynomial."""
    mean = 0.0
    for k in range(len(rule)):
        mean += rule[k, 2] * _gap(coefficients, along(along(a, rule[k, 0], sub(b, a)), rule[k, 1], sub(c, a)))
    return mean * _projected(a, b, c)


@inline
def _push(stack: Floats, top: int, a: Vector, b: Vector, c: Vector, halvings: float) -> int:
    put(stack[top], 0, a)
    put(stack[top], 1, b)
    put(stack[top], 2, c)
    stack[top, 3, 0] = halvings
    return top + 1


@kernel
def _volumes(
    offsets: Labels, triangles: Floats, polynomials: Floats, tolerance: Floats, rule: Floats, stack: Floats, out: Floats
) -> None:
    for i in range(len(out)):
        h, out[i] = polynomials[i], 0.0
        for t in range(offsets[i], offsets[i + 1]):
            top = _push(stack, 0, row(triangles[t], 0), row(triangles[t], 1), row(triangles[t], 2), 0.0)
            while top:
                top -= 1
                a, b, c, halvings = (row(stack[top], 0), row(stack[top], 1), row(stack[top], 2), stack[top, 3, 0])
                ab, bc, ca = scale(0.5, add(a, b)), scale(0.5, add(b, c)), scale(0.5, add(c, a))
                ga, gb, gc = _gap(h, a), _gap(h, b), _gap(h, c)
                bulge = max(
                    abs(_gap(h, ab) - 0.5 * (ga + gb)),
                    abs(_gap(h, bc) - 0.5 * (gb + gc)),
                    abs(_gap(h, ca) - 0.5 * (gc + ga)),
                    abs(_gap(h, along(ab, 1.0 / 3.0, sub(c, ab))) - (ga + gb + gc) / 3.0),
                )
                low, high = min(ga, gb, gc), max(ga, gb, gc)
                in_doubt = low < 2.0 * bulge and high > -2.0 * bulge and halvings < _MAX_HALVINGS
                error = abs(_projected(a, b, c)) * bulge * bulge / max(high - low, bulge, 1e-300)
                if in_doubt and error > tolerance[i] * 0.5**halvings:
                    top = _push(stack, _push(stack, top, a, ab, ca, halvings + 1), ab, b, bc, halvings + 1)
                    top = _push(stack, _push(stack, top, ca, bc, c, halvings + 1), ab, bc, ca, halvings + 1)
                    continue
                wet = int(ga < 0.0) + int(gb < 0.0) + int(gc < 0.0)
                if wet > 1:
                    out[i] += _flux(h, rule, a, b, c)
                if wet == 1 or wet == 2:
                    while (ga < 0.0) != (wet == 1):
                        a, b, c, ga, gb, gc = b, c, a, gb, gc, ga
                    corner = _flux(h, rule, a, along(a, ga / (ga - gb), sub(b, a)), along(a, ga / (ga - gc), sub(c, a)))
                    out[i] += corner if wet == 1 else -corner
