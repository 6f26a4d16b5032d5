"""Closed forms for a tetrahedron.

The plane cuts off one corner, leaving a triangle, or separates two corners from two, leaving a
quadrilateral. Every ratio below is the place of the crossing along an edge, so it lies in [0, 1].
"""

import math

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline
from fbnr_foam.geometry.cubic import cubic_root
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, dot, row, scale, sub

# For each set of wet corners, as bits: the corners, with the lone one or the two wet ones first.
_ORDER = np.array(
    [sorted(range(4), key=lambda i: bool(wet >> i & 1) == (wet.bit_count() == 3)) for wet in range(16)], np.uint8
)


@inline
def cut_tetrahedron(vertices: Floats, first: int, n: Vector, s: float) -> tuple[float, float, Vector]:
    """See `cut`. The corners are four rows from `first`."""
    wet = 0
    for i in range(4):
        wet |= int(dot(n, row(vertices, first + i)) < s) << i
    if wet == 0 or wet == 15:
        return float(wet & 1), 0.0, ZERO
    a, b = row(vertices, first + int(_ORDER[wet, 0])), row(vertices, first + int(_ORDER[wet, 1]))
    c, d = row(vertices, first + int(_ORDER[wet, 2])), row(vertices, first + int(_ORDER[wet, 3]))
    ha, hb, hc, hd = dot(n, a) - s, dot(n, b) - s, dot(n, c) - s, dot(n, d) - s
    over_ac = 1.0 / (hc - ha)
    ac, ad = -ha * over_ac, ha / (ha - hd)
    on_ac, on_ad = along(a, ac, sub(c, a)), along(a, ad, sub(d, a))
    if (ha < 0.0) != (hb < 0.0):
        ab = ha / (ha - hb)
        corner, third = ab * ac * ad, abs(ab * ad * over_ac)
        moment = scale(third, add(along(a, ab, sub(b, a)), add(on_ac, on_ad)))
        return corner if ha < 0.0 else 1.0 - corner, 3.0 * third, moment
    bc, bd = hb / (hb - hc), hb / (hb - hd)
    on_bc, on_bd = along(b, bc, sub(c, b)), along(b, bd, sub(d, b))
    one, two = ad * (1.0 - bd) * over_ac, bd * (1.0 - bc) * over_ac  # the quadrilateral's two triangles
    moment = along(along(scale(one + two, add(on_ac, on_bd)), one, on_ad), two, on_bc)
    return bc * bd - ha * (one + two), 3.0 * (one + two), moment


@inline
def ascending(h0: float, h1: float, h2: float, h3: float) -> tuple[float, float, float, float]:
    """Four corners' heights, sorted without a branch."""
    h0, h1, h2, h3 = min(h0, h1), max(h0, h1), min(h2, h3), max(h2, h3)
    h0, h1, h2, h3 = min(h0, h2), min(h1, h3), max(h0, h2), max(h1, h3)
    return h0, min(h1, h2), max(h1, h2), h3


@inline
def place_in_tetrahedron(vertices: Floats, first: int, n: Vector, alpha: float) -> float:
    """See `place`."""
    h0, h1 = dot(n, row(vertices, first)), dot(n, row(vertices, first + 1))
    h2, h3 = dot(n, row(vertices, first + 2)), dot(n, row(vertices, first + 3))
    h0, h1, h2, h3 = ascending(h0, h1, h2, h3)
    d1, d2, d3 = h1 - h0, h2 - h0, h3 - h0
    if alpha * d2 * d3 < d1 * d1:
        return h0 + math.pow(alpha * d1 * d2 * d3, 1.0 / 3.0)
    if (1.0 - alpha) * (h3 - h1) * d3 <= (h3 - h2) ** 2:
        return h3 - math.pow((1.0 - alpha) * (h3 - h2) * (h3 - h1) * d3, 1.0 / 3.0)
    e2, e3 = h2 - h1, h3 - h1
    if e2 == 0.0:
        return h1
    c0 = d1 * d1 - alpha * d2 * d3
    start = min(e2, math.sqrt(0.25 * d1 * d1 - c0 / 3.0) - 0.5 * d1)
    return h1 + cubic_root(c0, 3.0 * d1, 3.0, -(d1 + e2 + e3) / (e2 * e3), 0.0, e2, max(start, 0.0))
