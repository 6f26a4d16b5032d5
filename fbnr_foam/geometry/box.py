"""Closed forms for a parallelepiped.

In the cell's own coordinates (u, v, w) ∈ [0, 1]³, measured from its lowest corner, the plane is
m1 u + m2 v + m3 w = t with m3 the largest. Seen along w, the cut is the part of the unit square between
the lines at t - m3 and t, and the part under one line is a rectangle and a trapezium:

    v  +------.
       |      |`.           full columns up to u0,
       |      |  `.         then heights from v0 down to v1 at u1
       +------+----+---+ u
              u0   u1

Small m1 and m2 only ever divide where the result is clamped to [0, 1], so planes parallel to an edge or
a face need no case of their own.
"""

import math

from fbnr_foam.base.jit import inline
from fbnr_foam.geometry.vector import Vector, along, dot, scale


@inline
def _clamp(x: float) -> float:
    x = x if x > 0.0 else 0.0
    return x if x < 1.0 else 1.0


@inline
def cut_box(a: Vector, b: Vector, c: Vector, n: Vector, s: float) -> tuple[float, float, Vector]:
    """See `cut`. The edge vectors are a, b and c."""
    a, c = (c, a) if abs(dot(n, a)) > abs(dot(n, c)) else (a, c)
    b, c = (c, b) if abs(dot(n, b)) > abs(dot(n, c)) else (b, c)
    na, nb, nc = dot(n, a), dot(n, b), dot(n, c)
    m3 = abs(nc)
    m1, m2 = abs(na) + 1e-30 * m3, abs(nb) + 1e-30 * m3
    over1, over2, over3 = 1.0 / m1, 1.0 / m2, 1.0 / m3
    t = 0.5 * (m1 + m2 + m3) - abs(s)  # the smaller side; the box is symmetric about its centre

    u0, u1 = _clamp((t - m2) * over1), _clamp(t * over1)
    v0, v1 = _clamp((t - m1 * u0) * over2), _clamp((t - m1 * u1) * over2)
    width = u1 - u0
    area = u0 + 0.5 * width * (v0 + v1)
    sum_u = u0 * (area - 0.5 * u0) + width * width * (v0 + 2.0 * v1) * (1.0 / 6.0)
    sum_v = 0.5 * u0 + width * (v0 * v0 + v0 * v1 + v1 * v1) * (1.0 / 6.0)
    # On the smaller side, the lower line cuts off a corner at most.
    u, v = _clamp((t - m3) * over1), _clamp((t - m3) * over2)
    corner = 0.5 * u * v
    area, sum_u, sum_v = area - corner, sum_u - corner * u * (1.0 / 3.0), sum_v - corner * v * (1.0 / 3.0)
    sum_w = (t * area - m1 * sum_u - m2 * sum_v) * over3

    side = -over3 if s > 0.0 else over3
    moment = scale(math.copysign(1.0, na) * (sum_u - 0.5 * area), a)
    moment = along(moment, math.copysign(1.0, nb) * (sum_v - 0.5 * area), b)
    moment = along(moment, math.copysign(1.0, nc) * (sum_w - 0.5 * area), c)
    return 1.0 - sum_w - corner if s > 0.0 else sum_w + corner, area * over3, scale(side, moment)


@inline
def place_in_box(a: Vector, b: Vector, c: Vector, n: Vector, alpha: float) -> float:
    """See `place`; alpha is a half at most."""
    m1, m2, m3 = abs(dot(n, a)), abs(dot(n, b)), abs(dot(n, c))
    m1, m2 = min(m1, m2), max(m1, m2)
    m2, m3 = min(m2, m3), max(m2, m3)
    m1, m2 = min(m1, m2), max(m1, m2)
    half = 0.5 * (m1 + m2 + m3)
    if m3 >= m1 + m2 and 2.0 * m3 * alpha >= m1 + m2:  # the plane crosses four parallel edges
        return (alpha - 0.5) * m3
    target = 6.0 * m2 * m3 * alpha
    if target < m1 * m1:  # it cuts off a corner
        return math.pow(m1 * target, 1.0 / 3.0) - half
    t = 0.5 * m1 + math.sqrt(target / 3.0 - m1 * m1 / 12.0)  # it cuts off an edge
    if t > m2 and m1 > 1e-14 * m3:  # or more: Newton's method, on a convex cubic and from nearby
        for _ in range(20):
            p, q = max(t - m2, 0.0), max(t - m3, 0.0)
            value = m1 * (3.0 * t * (t - m1) + m1 * m1 - target) - p * p * p - q * q * q
            step = value / (m1 * (6.0 * t - 3.0 * m1) - 3.0 * (p * p + q * q))
            t -= step
            if abs(step) < 1e-8 * t:
                break
    return t - half
