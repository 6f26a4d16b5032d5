"""A hexahedron with any faces, from its eight corners alone.

Corners 0 to 3 run around the bottom, anticlockwise from above, and 4 to 7 lie over them. Each face is the fan of
four triangles about its mean. The bottom and the top fill a pack each, and the four sides lie side by side in
packs, so the 24 triangles are six packs, and need no table.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import anywhere, following, same, total
from fbnr_foam.geometry.bracket import Bracket, no_bracket, with_corners, with_tips
from fbnr_foam.geometry.section import Section, backwards, edges, next_edges, no_section, with_triangles
from fbnr_foam.geometry.view import Corners, View, corners_at, is_wet

FACES = np.array([[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]], np.int32)
TRIANGLES = np.array([[8 + f, FACES[f, k - 1], FACES[f, k]] for f in range(6) for k in range(4)], np.int32)
"""With the faces' means as vertices 8 to 13."""


@inline
def _next(a: Corners) -> Corners:
    return Corners(following(a.x), following(a.y), following(a.height))


@inline
def _middle(a: Corners) -> Corners:
    """The mean of the four, in each lane."""
    return Corners(same(0.25 * total(a.x)), same(0.25 * total(a.y)), same(0.25 * total(a.height)))


@inline
def _side_middles(bottom: Corners, top: Corners) -> Corners:
    upright = Corners(bottom.x + top.x, bottom.y + top.y, bottom.height + top.height)
    other, quarter = _next(upright), same(0.25)
    return Corners(
        quarter * (upright.x + other.x), quarter * (upright.y + other.y), quarter * (upright.height + other.height)
    )


@inline
def rings_of(vertices: Floats, first: int, view: View) -> tuple[Corners, Corners]:
    """The bottom and the top, from eight rows."""
    bottom = corners_at(vertices, (first, first + 1, first + 2, first + 3), view)
    return bottom, corners_at(vertices, (first + 4, first + 5, first + 6, first + 7), view)


@inline
def is_crossed(bottom: Corners, top: Corners) -> bool:
    return anywhere((is_wet(bottom) ^ is_wet(top)) | (is_wet(bottom) ^ is_wet(_next(bottom))))


@inline
def section_of_hexahedron(a: Corners, d: Corners) -> Section:
    """From the bottom and the top. Each side runs a, b along the one and c, d back along the other."""
    b, c, side, bottom, top = _next(a), _next(d), _side_middles(a, d), _middle(a), _middle(d)

    ab, spokes = edges(a, b), edges(bottom, a)
    sums = with_triangles(no_section(), bottom, b, a, next_edges(spokes), backwards(ab), backwards(spokes))
    to_a, to_b = edges(side, a), edges(side, b)
    sums = with_triangles(sums, side, a, b, to_a, ab, backwards(to_b))
    da, to_d = edges(d, a), edges(side, d)
    sums = with_triangles(sums, side, d, a, to_d, da, backwards(to_a))
    to_c = edges(side, c)
    sums = with_triangles(sums, side, b, c, to_b, backwards(next_edges(da)), backwards(to_c))
    cd = edges(c, d)
    sums = with_triangles(sums, side, c, d, to_c, cd, backwards(to_d))
    spokes = edges(top, d)
    return with_triangles(sums, top, d, c, spokes, backwards(cd), backwards(next_edges(spokes)))


@inline
def bracket_in_hexahedron(vertices: Floats, view: View) -> Bracket:
    a, d = rings_of(vertices, 0, view)
    b, c, side, bottom, top = _next(a), _next(d), _side_middles(a, d), _middle(a), _middle(d)
    sums = with_corners(with_corners(with_corners(no_bracket(), a), d), side)
    sums = with_corners(with_corners(sums, bottom), top)
    sums = with_tips(with_tips(sums, bottom, b, a), top, d, c)
    sums = with_tips(with_tips(sums, side, a, b), side, b, c)
    return with_tips(with_tips(sums, side, c, d), side, d, a)
