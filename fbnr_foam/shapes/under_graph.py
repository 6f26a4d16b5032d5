"""The volume of a solid that lies under the graph of a polynomial H(x, y), or under both of two.

The field (0, 0, min(g, 0)), with g = z - H, has divergence one under the graph and none above, so the
volume is its flux through the solid's triangles. Where g changes sign on a triangle, the wet part is
taken from the linear interpolant of g. That errs by the square of g's departure from linear, because the
integrand vanishes on the true boundary, and a few halvings make it negligible.

With two graphs, each triangle is first parted in the same way where they cross, and each part takes the lower one.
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
    """For each solid, to within about its tolerance. `coefficients` is (solids, 1 or 2, terms)."""
    nodes, weights = np.polynomial.legendre.leggauss(4)
    u, v = (grid.ravel() for grid in np.meshgrid(0.5 + 0.5 * nodes, 0.5 + 0.5 * nodes))
    rule = np.stack([u * (1.0 - v), u * v, 0.5 * u * np.outer(weights, weights).ravel()], axis=1)
    apart, out = coefficients[:, 0] - coefficients[:, -1], np.empty(len(tolerance))

    def work(i: int, j: int) -> None:
        stacks = np.empty((2, 3 * _MAX_HALVINGS + 1, 4, 3))
        _volumes(offsets[i : j + 1], triangles, coefficients[i:j], apart[i:j], tolerance[i:j], rule, stacks, out[i:j])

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


@routine
def _push_quarters(stack: Floats, top: int, a: Vector, b: Vector, c: Vector, halvings: float) -> int:
    ab, bc, ca = scale(0.5, add(a, b)), scale(0.5, add(b, c)), scale(0.5, add(c, a))
    top = _push(stack, _push(stack, top, a, ab, ca, halvings + 1), ab, b, bc, halvings + 1)
    return _push(stack, _push(stack, top, ca, bc, c, halvings + 1), ab, bc, ca, halvings + 1)


@routine
def _gaps(h: Floats, a: Vector, b: Vector, c: Vector) -> tuple[float, float, float, float]:
    """g at the corners, and how far it departs from linear between them."""
    ab, bc, ca = scale(0.5, add(a, b)), scale(0.5, add(b, c)), scale(0.5, add(c, a))
    ga, gb, gc = _gap(h, a), _gap(h, b), _gap(h, c)
    bulge = max(
        abs(_gap(h, ab) - 0.5 * (ga + gb)),
        abs(_gap(h, bc) - 0.5 * (gb + gc)),
        abs(_gap(h, ca) - 0.5 * (gc + ga)),
        abs(_gap(h, along(ab, 1.0 / 3.0, sub(c, ab))) - (ga + gb + gc) / 3.0),
    )
    return ga, gb, gc, bulge


@inline
def _error_of_cut(area: float, ga: float, gb: float, gc: float, bulge: float) -> float:
    """Of the flux, if the sign of g is taken from its linear interpolant."""
    low, high = min(ga, gb, gc), max(ga, gb, gc)
    in_doubt = low < 2.0 * bulge and high > -2.0 * bulge
    return abs(area) * bulge * bulge / max(high - low, bulge, 1e-300) if in_doubt else 0.0


@routine
def _corner(a: Vector, b: Vector, c: Vector, ga: float, gb: float, gc: float) -> tuple[Vector, Vector, Vector]:
    """The triangle that g = 0 cuts off about the corner that is alone on its side."""
    while (ga < 0.0) == (gb < 0.0) or (ga < 0.0) == (gc < 0.0):
        a, b, c, ga, gb, gc = b, c, a, gb, gc, ga
    return a, along(a, ga / (ga - gb), sub(b, a)), along(a, ga / (ga - gc), sub(c, a))


@routine
def _wet_flux(h: Floats, rule: Floats, stack: Floats, a: Vector, b: Vector, c: Vector, tolerance: float) -> float:
    """Of (0, 0, min(g, 0)) through a triangle."""
    total, top = 0.0, _push(stack, 0, a, b, c, 0.0)
    while top:
        top -= 1
        a, b, c, halvings = row(stack[top], 0), row(stack[top], 1), row(stack[top], 2), stack[top, 3, 0]
        ga, gb, gc, bulge = _gaps(h, a, b, c)
        error = _error_of_cut(_projected(a, b, c), ga, gb, gc, bulge)
        if halvings < _MAX_HALVINGS and error > tolerance * 0.5**halvings:
            top = _push_quarters(stack, top, a, b, c, halvings)
            continue
        wet = int(ga < 0.0) + int(gb < 0.0) + int(gc < 0.0)
        if wet > 1:
            total += _flux(h, rule, a, b, c)
        if wet == 1 or wet == 2:
            a, b, c = _corner(a, b, c, ga, gb, gc)
            total += (1.0 if wet == 1 else -1.0) * _flux(h, rule, a, b, c)
    return total


@routine
def _wet_flux_of_lower(
    pair: Floats, apart: Floats, rule: Floats, stacks: Floats, a: Vector, b: Vector, c: Vector, tolerance: float
) -> float:
    """The same under the lower of two graphs. `apart` is the first less the second."""
    stack, spare = stacks[0], stacks[1]
    total, top = 0.0, _push(stack, 0, a, b, c, 0.0)
    while top:
        top -= 1
        a, b, c, halvings = row(stack[top], 0), row(stack[top], 1), row(stack[top], 2), stack[top, 3, 0]
        da, db, dc, bulge = _gaps(apart, (a[0], a[1], 0.0), (b[0], b[1], 0.0), (c[0], c[1], 0.0))
        allowed = tolerance * 0.5**halvings
        if halvings < _MAX_HALVINGS and _error_of_cut(_projected(a, b, c), da, db, dc, bulge) > allowed:
            top = _push_quarters(stack, top, a, b, c, halvings)
            continue
        under_second = int(da < 0.0) + int(db < 0.0) + int(dc < 0.0)
        most, other = (pair[1], pair[0]) if under_second > 1 else (pair[0], pair[1])
        total += _wet_flux(most, rule, spare, a, b, c, allowed)
        if under_second == 1 or under_second == 2:
            a, b, c = _corner(a, b, c, da, db, dc)
            total += _wet_flux(other, rule, spare, a, b, c, allowed) - _wet_flux(most, rule, spare, a, b, c, allowed)
    return total


@kernel
def _volumes(
    offsets: Labels,
    triangles: Floats,
    graphs: Floats,
    apart: Floats,
    tolerance: Floats,
    rule: Floats,
    stacks: Floats,
    out: Floats,
) -> None:
    for i in range(len(out)):
        out[i] = 0.0
        for t in range(offsets[i], offsets[i + 1]):
            a, b, c = row(triangles[t], 0), row(triangles[t], 1), row(triangles[t], 2)
            if graphs.shape[1] == 1:
                out[i] += _wet_flux(graphs[i, 0], rule, stacks[0], a, b, c, tolerance[i])
            else:
                out[i] += _wet_flux_of_lower(graphs[i], apart[i], rule, stacks, a, b, c, tolerance[i])
