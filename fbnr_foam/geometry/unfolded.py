"""Polyhedra that are cut many times, with their triangles' corners written out pack by pack.

Fetching corners by their labels is half of the cost of a cut. This takes three times the memory, so it is for a
few cells at a time.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, offsets_of
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.compiling.packs import LANES, anywhere, load, store
from fbnr_foam.geometry.cells import FIRST_TRIANGLE, FIRST_VERTEX, POLYHEDRON, STOP_TRIANGLE, Cells
from fbnr_foam.geometry.polyhedron import corner_rows
from fbnr_foam.geometry.section import edges, measures, no_section, with_triangles
from fbnr_foam.geometry.vector import Vector, scale
from fbnr_foam.geometry.view import Corners, View, column, is_wet, seen, view_of

BLOCK = 9 * LANES
"""The numbers of four triangles: corner by corner, and axis by axis."""


class Unfolded(NamedTuple):
    start: Labels
    """For the chosen rows of a table of cells, where their blocks begin."""
    blocks: Floats


def unfold(cells: Cells, rows: Labels) -> Unfolded:
    """The polyhedra among some rows, which may repeat."""
    start = np.empty(len(cells.kind), np.int32)
    if not len(rows) or POLYHEDRON not in cells.kind[rows.min() : rows.max() + 1]:
        return Unfolded(start, np.empty(0))
    rows = rows[cells.kind.take(rows) == POLYHEDRON]
    start[rows] = np.arange(len(rows))
    rows = rows[start[rows] == np.arange(len(rows))]
    offsets = offsets_of(-((cells.span[rows, FIRST_TRIANGLE] - cells.span[rows, STOP_TRIANGLE]) // LANES) * BLOCK)
    start[rows] = offsets[:-1]
    unfolded = Unfolded(start, np.empty(offsets[-1]))
    _write_out(cells, rows, unfolded)
    return unfolded


@kernel
def _write_out(cells: Cells, rows: Labels, unfolded: Unfolded) -> None:
    for i in range(len(rows)):
        c = label(rows, i)
        vertices = cells.vertices[cells.span[c, FIRST_VERTEX] :]
        triangles = cells.triangles[cells.span[c, FIRST_TRIANGLE] : cells.span[c, STOP_TRIANGLE]]
        for t in range(0, len(triangles), LANES):
            for k in range(3):
                corners, at = corner_rows(triangles, t, k), label(unfolded.start, c) + 9 * t + 3 * LANES * k
                for axis in range(3):
                    store(unfolded.blocks, at + LANES * axis, column(vertices, corners, axis))


@inline
def _corners(blocks: Floats, at: int, view: View) -> Corners:
    x, y, z = view.axes
    return seen(load(blocks, at + LANES * x), load(blocks, at + LANES * y), load(blocks, at + LANES * z), view)


@inline
def cut_unfolded(cells: Cells, unfolded: Unfolded, c: int, n: Vector, s: float) -> tuple[float, float, Vector]:
    """See `cut`. The side that misses the centre is summed, since many of its packs are dry."""
    side, blocks, start = math.copysign(1.0, -s), unfolded.blocks, label(unfolded.start, c)
    view, sums = view_of(scale(side, n), side * s), no_section()
    for at in range(start, start + 9 * (cells.span[c, STOP_TRIANGLE] - cells.span[c, FIRST_TRIANGLE]), BLOCK):
        a, b = _corners(blocks, at, view), _corners(blocks, at + 3 * LANES, view)
        d = _corners(blocks, at + 6 * LANES, view)
        if anywhere(is_wet(a) | is_wet(b) | is_wet(d)):
            sums = with_triangles(sums, a, b, d, edges(a, b), edges(b, d), edges(d, a))
    fraction, density, moment = measures(sums, view, cells.volume[c])
    return fraction if side > 0.0 else 1.0 - fraction, density, moment
