"""The cut through a closed surface of triangles, and the volume under it, four triangles at a time. See `view`.

The wet part of the cell is a union of cones from a point of the plane to the wet parts of the triangles. If
u, v and w are the wet shares of a triangle's edges, then uv + vw + wu - 2uvw of it is wet:

              a
             / \\            only a is wet:  w = 0,  and the share is uv
        ----P---Q---- h = 0
           /     \\          only a is dry:  w = 1,  and the share is 1 - (1 - u)(1 - v)
          b-------c

The segments PQ make up the cut's outline, and Green's theorem gives its area and moments. An edge that the
plane misses has its crossing at zero, so sums over all three edges give P + Q and Q - P, with no case to tell apart.

No polygon is built and convexity is never used. The shares lie in [0, 1] and are continuous in h, so a plane
through a vertex, edge or face is nothing special.
"""

import math
from typing import NamedTuple

from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import Pack, following, same, total, where
from fbnr_foam.geometry.vector import Vector
from fbnr_foam.geometry.view import Corners, View, is_wet, unturned


class Edges(NamedTuple):
    wet: Pack
    """The share of the length."""
    x: Pack
    y: Pack
    """Where the plane crosses."""
    sense: Pack
    """1 for an edge that comes up through the plane, -1 for one that goes under, and else 0."""
    swept: Pack
    """Twice the area between the edge and the origin, in (h, y)."""


class Section(NamedTuple):
    """Sums that still lack their factors."""

    volume: Pack
    area: Pack
    x: Pack
    y: Pack


@inline
def edges(a: Corners, b: Corners) -> Edges:
    zero, one = same(0.0), same(1.0)
    a_wet, b_wet = is_wet(a), is_wet(b)
    over = one / where(a_wet ^ b_wet, a.height - b.height, same(math.inf))
    sense, swept = where(a_wet, one, zero) - where(b_wet, one, zero), a.height * b.y - b.height * a.y
    x = over * (a.height * b.x - b.height * a.x)
    return Edges(where(b_wet, one, zero) + sense * (over * a.height), x, over * swept, sense, swept)


@inline
def backwards(e: Edges) -> Edges:
    return Edges(e.wet, e.x, e.y, -e.sense, -e.swept)


@inline
def next_edges(e: Edges) -> Edges:
    return Edges(following(e.wet), following(e.x), following(e.y), following(e.sense), following(e.swept))


@inline
def no_section() -> Section:
    return Section(same(0.0), same(0.0), same(0.0), same(0.0))


@inline
def with_triangles(sums: Section, a: Corners, b: Corners, c: Corners, ab: Edges, bc: Edges, ca: Edges) -> Section:
    """Add four triangles, anticlockwise from outside."""
    both = ab.wet * bc.wet
    share = both + ca.wet * (ab.wet + bc.wet - same(2.0) * both)
    cone = a.x * bc.swept + b.x * ca.swept + c.x * ab.swept
    x, y = ab.x + bc.x + ca.x, ab.y + bc.y + ca.y
    dx, dy = ab.sense * ab.x + bc.sense * bc.x + ca.sense * ca.x, ab.sense * ab.y + bc.sense * bc.y + ca.sense * ca.y
    area = x * dy - y * dx
    return Section(sums.volume - share * cone, sums.area + area, sums.x + area * x, sums.y + area * y)


@inline
def measures(sums: Section, view: View, volume: float) -> tuple[float, float, Vector]:
    """What `cut` returns."""
    over = 1.0 / view.n[2]
    share = over / (12.0 * volume)
    density, x, y = 3.0 * share * total(sums.area), share * total(sums.x), share * total(sums.y)
    z = over * (density * view.s - view.n[0] * x - view.n[1] * y)
    return 2.0 * share * total(sums.volume), density, unturned(view, (x, y, z))
