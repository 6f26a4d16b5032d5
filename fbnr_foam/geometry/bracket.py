"""The volume under a plane as a cubic in its height, which holds until it meets a corner. See `view`.

The field h e_h has divergence one and vanishes on the cut, so the volume is Σ P mean(h) over the wet pieces of
the surface, with P their areas in (x, y). A triangle is wet, dry, or has one corner, its tip, alone on one side.
The plane cuts off the share h_tip² / ((h_tip - h_left)(h_tip - h_right)) of it, in which only h_tip² moves with s.
"""

import math
from typing import NamedTuple

from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import Pack, greater, greatest, same, total, where
from fbnr_foam.geometry.view import Corners, View, is_wet


class Bracket(NamedTuple):
    """Sums for the cubic's coefficients, which still lack their factors."""

    c0: Pack
    c1: Pack
    c2: Pack
    c3: Pack
    under: Pack
    over: Pack
    """Minus the distances to the nearest corners on either side."""


@inline
def no_bracket() -> Bracket:
    zero, far = same(0.0), same(-math.inf)
    return Bracket(zero, zero, zero, zero, far, far)


@inline
def with_corners(sums: Bracket, a: Corners) -> Bracket:
    wet, far = is_wet(a), same(-math.inf)
    under, over = greater(sums.under, where(wet, a.height, far)), greater(sums.over, where(wet, far, -a.height))
    return Bracket(sums.c0, sums.c1, sums.c2, sums.c3, under, over)


@inline
def with_tips(sums: Bracket, a: Corners, b: Corners, c: Corners) -> Bracket:
    """Add four triangles, anticlockwise from outside."""
    zero, ha, hb, hc = same(0.0), a.height, b.height, c.height
    p = (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x)
    ab, ac = is_wet(a) ^ is_wet(b), is_wet(a) ^ is_wet(c)  # whether the plane crosses these edges
    tip, left, right = where(ab, where(ac, ha, hb), hc), where(ac, hb, ha), where(ab, hc, ha)
    whole = where(left < zero, p, zero)  # a triangle that is mostly wet counts whole, less its dry tip
    c3 = (p - whole - whole) / where(ab | ac, (tip - left) * (tip - right), same(math.inf))
    c2 = c3 * tip
    c1 = c2 * tip
    c0 = whole * (ha + hb + hc) + c1 * tip
    return Bracket(sums.c0 + c0, sums.c1 + (whole + c1), sums.c2 + c2, sums.c3 + c3, sums.under, sums.over)


@inline
def cubic_of(sums: Bracket, view: View) -> tuple[float, float, float, float, float, float]:
    """The coefficients, in powers of the change in s, and the least and greatest change for which they hold."""
    share = 0.5 / view.n[2]
    c0, c1, c2, c3 = total(sums.c0) / 3.0, -total(sums.c1), total(sums.c2), -total(sums.c3) / 3.0
    return share * c0, share * c1, share * c2, share * c3, greatest(sums.under), -greatest(sums.over)
