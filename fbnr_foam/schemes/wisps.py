"""Telling the cells that no plane can fit, before any search.

A plane that cuts a cell goes on to fill much of one neighbour and to leave much of another empty. Where the
fractions hardly vary, as in a wisp, every direction therefore fits badly, and the least bad one says more about
the shapes of the cells than about the phase. That needs neighbours all around: a thin film on a wall hardly
varies either, and yet is a plane.
"""

from fbnr_foam.base.jit import inline
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import times
from fbnr_foam.geometry.vector import ZERO, add, dot, row
from fbnr_foam.schemes.stencil import Frame, Stencil

FAINT = 0.1
"""A range of fractions. Exact spheres down to a radius of one cell give over 0.3."""
LOPSIDED = 0.25
"""The neighbours' mean offset over its root mean square. It is 0 among cubes, and 0.73 at a wall."""


@inline
def is_surrounded(band: Band, i: int, stencil: Stencil, count: int, frame: Frame) -> bool:
    """Faces alone cannot tell: a tetrahedron may touch a wall with one corner."""
    offsets = ZERO
    for k in range(count):
        offsets = add(offsets, row(stencil.offset, k))
    lean = times(frame.basis, offsets)
    return not band.at_boundary[i] and dot(lean, lean) < LOPSIDED**2 * count
