"""Cutting any polyhedron by a plane, and placing the plane so that it holds a volume.

A hexahedron comes without triangles.
"""

import math
from typing import Any

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, routine
from fbnr_foam.compiling.packs import LANES
from fbnr_foam.geometry.bracket import Bracket, cubic_of, no_bracket, with_corners, with_tips
from fbnr_foam.geometry.cubic import cubic_root
from fbnr_foam.geometry.hexahedron import bracket_in_hexahedron, rings_of, section_of_hexahedron
from fbnr_foam.geometry.section import Section, edges, measures, no_section, with_triangles
from fbnr_foam.geometry.vector import Vector, dot, row, scale
from fbnr_foam.geometry.view import Corners, Rows, View, corners_at, view_of


@inline
def corner_rows(triangles: Labels, t: int, k: int) -> Rows:
    """Corner k of four triangles from t on. Those past the end are mere points."""
    flat: Any = triangles.flat
    at, left = 3 * t + k, len(triangles) - t
    second, third, fourth = at + 3 if left > 1 else 0, at + 6 if left > 2 else 0, at + 9 if left > 3 else 0
    return label(flat, at), label(flat, second), label(flat, third), label(flat, fourth)


@inline
def _four_triangles(vertices: Floats, triangles: Labels, t: int, view: View) -> tuple[Corners, Corners, Corners]:
    a, b, c = corner_rows(triangles, t, 0), corner_rows(triangles, t, 1), corner_rows(triangles, t, 2)
    return corners_at(vertices, a, view), corners_at(vertices, b, view), corners_at(vertices, c, view)


@inline
def _section(vertices: Floats, triangles: Labels, view: View) -> Section:
    if len(triangles) == 0:
        bottom, top = rings_of(vertices, 0, view)
        return section_of_hexahedron(bottom, top)
    sums = no_section()
    for t in range(0, len(triangles), LANES):
        a, b, c = _four_triangles(vertices, triangles, t, view)
        sums = with_triangles(sums, a, b, c, edges(a, b), edges(b, c), edges(c, a))
    return sums


@routine
def cut_polyhedron(
    vertices: Floats, triangles: Labels, volume: float, n: Vector, s: float
) -> tuple[float, float, Vector]:
    """See `cut`. The side that misses the centre is summed: it has less cancellation."""
    side = math.copysign(1.0, -s)
    view = view_of(scale(side, n), side * s)
    fraction, density, moment = measures(_section(vertices, triangles, view), view, volume)
    return fraction if side > 0.0 else 1.0 - fraction, density, moment


@inline
def _bracket(vertices: Floats, triangles: Labels, view: View) -> Bracket:
    if len(triangles) == 0:
        return bracket_in_hexahedron(vertices, view)
    sums = no_bracket()
    for t in range(0, len(triangles), LANES):
        a, b, c = _four_triangles(vertices, triangles, t, view)
        sums = with_tips(with_corners(with_corners(with_corners(sums, a), b), c), a, b, c)
    return sums


@routine
def place_in_polyhedron(
    vertices: Floats, triangles: Labels, volume: float, n: Vector, alpha: float, guess: float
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
    for _ in range(2 * len(vertices)):
        view = view_of(n, s)
        c0, c1, c2, c3, down, up = cubic_of(_bracket(vertices, triangles, view), view)
        c0, down, up = c0 - alpha * volume, max(down, low - s), min(up, high - s)
        if down > low - s and c0 + down * (c1 + down * (c2 + down * c3)) > 0.0:
            high = s + down
        elif up < high - s and c0 + up * (c1 + up * (c2 + up * c3)) < 0.0:
            low = s + up
        else:
            return s + cubic_root(c0, c1, c2, c3, down, up, 0.0)
        slope = c1 + math.sqrt(max(c1 * c1 - 4.0 * c0 * c2, 0.0))
        s = s - 2.0 * c0 / slope if slope > 0.0 else low
        if not low < s < high:
            s = 0.5 * (low + high)
    return s
