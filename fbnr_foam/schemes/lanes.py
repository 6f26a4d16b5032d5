"""A stencil of boxes, laid out so that the processor cuts several at once.

Each quantity has a run of WIDTH numbers in one flat array. The fixed strides let the compiler see that
no store touches an input, and cutting a box has no branch, so the loop becomes vector code.
"""

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import fused, inline
from fbnr_foam.geometry.box import cut_box
from fbnr_foam.geometry.cells import BOX, FIRST_VERTEX, Cells
from fbnr_foam.geometry.vector import Vector, dot, row
from fbnr_foam.schemes.extension import Turning, linearised
from fbnr_foam.schemes.stencil import Stencil

WIDTH = 32
EDGES, OFFSET, RESULT = 0, 3, 4
"""The vectors that each lane holds: three edges, the offset, and what `cut_lanes` finds."""


@inline
def _get(lanes: Floats, vector: int, k: int) -> Vector:
    at = 3 * WIDTH * vector + k
    return (lanes[at], lanes[at + WIDTH], lanes[at + 2 * WIDTH])


@inline
def _set(lanes: Floats, vector: int, k: int, value: Vector) -> None:
    at = 3 * WIDTH * vector + k
    lanes[at], lanes[at + WIDTH], lanes[at + 2 * WIDTH] = value


@inline
def load_lanes(cells: Cells, stencil: Stencil, count: int) -> bool:
    """Returns whether the stencil is fit for it."""
    if count > WIDTH:
        return False
    for k in range(count):
        other = label(stencil.rows, k)
        if cells.kind[other] != BOX:
            return False
        for edge in range(3):
            _set(stencil.lanes, EDGES + edge, k, row(cells.vertices, label(cells.span[other], FIRST_VERTEX) + edge))
        _set(stencil.lanes, OFFSET, k, row(stencil.offset, k))
    return True


@fused
def cut_lanes(lanes: Floats, count: int, plane: Turning) -> None:
    """For each box, its fraction and the derivatives as the plane turns."""
    for k in range(min((count + 7) & ~7, WIDTH)):  # whole vectors; what the spare lanes find is not read
        offset = _get(lanes, OFFSET, k)
        a, b, c = _get(lanes, EDGES, k), _get(lanes, EDGES + 1, k), _get(lanes, EDGES + 2, k)
        _set(lanes, RESULT, k, linearised(plane, offset, cut_box(a, b, c, plane.n, plane.s - dot(plane.n, offset))))


@inline
def lane_result(lanes: Floats, k: int) -> Vector:
    return _get(lanes, RESULT, k)
