"""Cutting any polyhedron by a plane, and placing the plane so that it holds a volume.

With h = n·x - s the height over the plane, the wet part is h < 0. The field h n has divergence one and
vanishes on the cut, so everything follows from the wet part of the cell's own surface:

    volume = Σ P mean(h)        area = -Σ P        area × centroid = volume n - Σ P mean(x)

where P is a wet piece's area projected along n. A triangle is wet, dry, or loses one corner:

              a             u = ha / (ha - hb),  v = ha / (ha - hc)
             / \\
        ----u---v---- h = 0         the corner has the fraction u v of the triangle
           /     \\
          b-------c

No polygon is built and convexity is never used. Each vertex is wet or dry once and for all, u and v lie
in [0, 1], and the sums are continuous in h, so a plane through a vertex, edge or face is nothing special.
"""

import math

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.cubic import cubic_root
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, row, scale, sub


@inline
def _integrate(vertices: Floats, triangles: Labels, n: Vector, s: float) -> tuple[float, float, float, float, Vector]:
    """The wet volume, its first three derivatives by s (the first is the area), and area × centroid."""
    volume = area = second = third = 0.0
    moment = ZERO
    for t in range(len(triangles)):
        a, b, c = (row(vertices, triangles[t, 0]), row(vertices, triangles[t, 1]), row(vertices, triangles[t, 2]))
        ha, hb, hc = dot(n, a) - s, dot(n, b) - s, dot(n, c) - s
        wet = int(ha < 0.0) + int(hb < 0.0) + int(hc < 0.0)
        if wet == 0:
            continue
        p = 0.5 * dot(n, cross(sub(b, a), sub(c, a)))
        if wet > 1:
            volume += p * (ha + hb + hc)
            area -= p
            moment = along(moment, -p, add(a, add(b, c)))
            if wet == 3:
                continue
            p = -p  # the dry corner is taken away again
        if (ha < 0.0) == (hc < 0.0):
            a, b, ha, hb = b, a, hb, ha
        elif (ha < 0.0) == (hb < 0.0):
            a, c, ha, hc = c, a, hc, ha
        over_b, over_c = 1.0 / (ha - hb), 1.0 / (ha - hc)
        u, v = ha * over_b, ha * over_c
        corner = p * u * v
        volume += corner * ha
        area -= corner
        second += 2.0 * p * u * over_c
        third -= 2.0 * p * over_b * over_c
        moment = along(moment, -corner, along(along(scale(3.0 - u - v, a), u, b), v, c))
    return volume / 3.0, area, second, third, scale(1.0 / 3.0, along(moment, volume, n))


@routine
def cut_polyhedron(
    vertices: Floats, triangles: Labels, total: float, n: Vector, s: float
) -> tuple[float, float, Vector]:
    """See `cut`. The side that misses the centre is summed: it has fewer terms and less cancellation."""
    side = -1.0 if s > 0.0 else 1.0
    volume, area, _, _, moment = _integrate(vertices, triangles, scale(side, n), side * s)
    share = 1.0 / total
    return 1.0 - share * volume if s > 0.0 else share * volume, share * area, scale(share, moment)


@routine
def place_in_polyhedron(
    vertices: Floats, triangles: Labels, total: float, n: Vector, alpha: float, guess: float
) -> float:
    """See `place`. This is implicit bracketing.

    Between two consecutive vertex heights the volume is a cubic in s, which one cut gives in full. If the
    target lies in that bracket, its root is the answer. If not, the bracket is ruled out, and the
    quadratic part suggests the next one.
    """
    low, high = math.inf, -math.inf
    for i in range(len(vertices)):
        height = dot(n, row(vertices, i))
        low, high = min(low, height), max(high, height)
    s = guess
    if not low < s < high:  # the inverse of the cubic spline from (low, 0) to (high, 1)
        s = low + (high - low) * (0.5 - math.cos((math.acos(2.0 * alpha - 1.0) - 2.0 * math.pi) / 3.0))
    for _ in range(len(vertices) + 1):
        if not low < s <= high:
            s = 0.5 * (low + high)
        volume, c1, second, third, _moment = _integrate(vertices, triangles, n, s)
        c0, c2, c3 = volume - alpha * total, second / 2.0, third / 6.0
        below, above = low, high
        for i in range(len(vertices)):
            height = dot(n, row(vertices, i))
            if height < s:
                below = max(below, height)
            else:
                above = min(above, height)
        down, up = below - s, above - s
        if below > low and c0 + down * (c1 + down * (c2 + down * c3)) > 0.0:
            high = below
        elif above < high and c0 + up * (c1 + up * (c2 + up * c3)) < 0.0:
            low = above
        else:
            return s + cubic_root(c0, c1, c2, c3, down, up, 0.0)
        slope = c1 + math.sqrt(max(c1 * c1 - 4.0 * c0 * c2, 0.0))
        s = s - 2.0 * c0 / slope if slope > 0.0 else low
    return s
