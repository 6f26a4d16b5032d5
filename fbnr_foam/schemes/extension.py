"""What a cell's plane, extended, gives each neighbour: a fraction, and its derivatives as the plane turns.

The work goes stage by stage over the whole stencil. Taken cell by cell it is one long chain of steps that wait for
each other, with a branch that cannot be foreseen at its head.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline
from fbnr_foam.compiling.packs import LANES, anywhere, load, store
from fbnr_foam.geometry.cells import FIRST_VERTEX, HEXAHEDRON, POLYHEDRON, Cells
from fbnr_foam.geometry.cut import cut_simple
from fbnr_foam.geometry.hexahedron import is_crossed, rings_of, section_of_hexahedron
from fbnr_foam.geometry.section import Section, measures
from fbnr_foam.geometry.unfolded import cut_unfolded
from fbnr_foam.geometry.vector import Vector, along, dot, put, row, sub
from fbnr_foam.geometry.view import Corners, View, is_wet, view_of
from fbnr_foam.schemes.stencil import SLOT, Stencil


class Turning(NamedTuple):
    """The plane n·x = s, as n turns along `one` and `two` about the pivot."""

    n: Vector
    s: float
    pivot: Vector
    one: Vector
    two: Vector


@inline
def linearised(plane: Turning, offset: Vector, found: tuple[float, float, Vector]) -> Vector:
    """The fraction and its two derivatives, from what `cut` found in the cell at that offset."""
    fraction, density, moment = found
    lever = along(moment, density, sub(offset, plane.pivot))
    return fraction, -dot(lever, plane.one), -dot(lever, plane.two)


@inline
def extend(cells: Cells, stencil: Stencil, count: int, plane: Turning, result: Floats) -> None:
    """Each of so many neighbours gets a row of `result`."""
    view, slots, crossed = view_of(plane.n, plane.s), stencil.slots, 0
    for j in range(_within_reach(cells, stencil, count, plane, result)):
        k = label(stencil.queue, j)
        other, offset = label(stencil.rows, k), row(stencil.offset, k)
        moved = _moved(view, plane, offset)
        if cells.kind[other] == HEXAHEDRON:
            bottom, top = rings_of(cells.vertices, label(cells.span[other], FIRST_VERTEX), moved)
            result[np.uint64(k), 0] = 1.0 if anywhere(is_wet(bottom)) else 0.0
            _put_corners(slots, SLOT * k, bottom)
            _put_corners(slots, SLOT * k + 3 * LANES, top)
            stencil.queue[np.uint64(crossed)] = k
            crossed += int(is_crossed(bottom, top))
        elif cells.kind[other] == POLYHEDRON:
            put(result, k, linearised(plane, offset, cut_unfolded(cells, stencil.polyhedra, other, plane.n, moved.s)))
        else:
            put(result, k, linearised(plane, offset, cut_simple(cells, other, plane.n, moved.s)))
    _cut_hexahedra(cells, stencil, crossed, plane, view, result)


@inline
def _moved(view: View, plane: Turning, offset: Vector) -> View:
    """The plane as the cell at that offset sees it."""
    return View(view.axes, view.n, plane.s - dot(plane.n, offset))


@inline
def _within_reach(cells: Cells, stencil: Stencil, count: int, plane: Turning, result: Floats) -> int:
    """Queue the neighbours that the plane may cut. The others are full or empty."""
    near = 0
    for k in range(count):
        depth = plane.s - dot(plane.n, row(stencil.offset, k))
        put(result, k, (1.0 if depth > 0.0 else 0.0, 0.0, 0.0))
        stencil.queue[np.uint64(near)] = k
        near += int(abs(depth) < cells.radius[label(stencil.rows, k)])
    return near


@inline
def _cut_hexahedra(cells: Cells, stencil: Stencil, count: int, plane: Turning, view: View, result: Floats) -> None:
    """The queued ones. Each one's slot has its corners, and then gets its section."""
    slots = stencil.slots
    for j in range(count):
        at = SLOT * label(stencil.queue, j)
        _put_section(slots, at, section_of_hexahedron(_corners(slots, at), _corners(slots, at + 3 * LANES)))
    for j in range(count):
        k = label(stencil.queue, j)
        offset, volume = row(stencil.offset, k), cells.volume[label(stencil.rows, k)]
        found = measures(_section(slots, SLOT * k), _moved(view, plane, offset), volume)
        put(result, k, linearised(plane, offset, found))


@inline
def _corners(slots: Floats, at: int) -> Corners:
    return Corners(load(slots, at), load(slots, at + LANES), load(slots, at + 2 * LANES))


@inline
def _put_corners(slots: Floats, at: int, corners: Corners) -> None:
    for i in range(3):
        store(slots, at + i * LANES, corners[i])


@inline
def _section(slots: Floats, at: int) -> Section:
    return Section(load(slots, at), load(slots, at + LANES), load(slots, at + 2 * LANES), load(slots, at + 3 * LANES))


@inline
def _put_section(slots: Floats, at: int, sums: Section) -> None:
    for i in range(4):
        store(slots, at + i * LANES, sums[i])
