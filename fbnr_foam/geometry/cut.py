"""Cutting and positioning for a cell of any kind.

A plane is n·x = s, with n a unit vector and x measured from the cell's centre. The phase is n·x < s.
"""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.box import cut_box, place_in_box
from fbnr_foam.geometry.cells import (
    BOX,
    FIRST_TRIANGLE,
    FIRST_VERTEX,
    STOP_TRIANGLE,
    STOP_VERTEX,
    TETRAHEDRON,
    Cells,
)
from fbnr_foam.geometry.polyhedron import cut_polyhedron, place_in_polyhedron
from fbnr_foam.geometry.tetrahedron import cut_tetrahedron, place_in_tetrahedron
from fbnr_foam.geometry.vector import Vector, along, dot, put, row, scale


@inline
def cut_simple(cells: Cells, c: int, n: Vector, s: float) -> tuple[float, float, Vector]:
    """`cut` for a box or a tetrahedron."""
    v, first = cells.vertices, label(cells.span[c], FIRST_VERTEX)
    if cells.kind[c] == BOX:
        return cut_box(row(v, first), row(v, first + 1), row(v, first + 2), n, s)
    return cut_tetrahedron(v, first, n, s)


@inline
def cut(cells: Cells, c: int, n: Vector, s: float) -> tuple[float, float, Vector]:
    """The volume, the cut's area, and that area times the cut's centroid, each over the cell's volume."""
    if cells.kind[c] == BOX or cells.kind[c] == TETRAHEDRON:
        return cut_simple(cells, c, n, s)
    vertices = cells.vertices[cells.span[c, FIRST_VERTEX] : cells.span[c, STOP_VERTEX]]
    triangles = cells.triangles[cells.span[c, FIRST_TRIANGLE] : cells.span[c, STOP_TRIANGLE]]
    return cut_polyhedron(vertices, triangles, cells.volume[c], n, s)


@inline
def place(cells: Cells, c: int, n: Vector, alpha: float, guess: float) -> float:
    """The s at which the plane holds the fraction alpha. `guess` is a nearby s, or NaN."""
    side = -1.0 if alpha > 0.5 else 1.0
    n, alpha = scale(side, n), min(alpha, 1.0 - alpha)
    v, first = cells.vertices, label(cells.span[c], FIRST_VERTEX)
    if cells.kind[c] == BOX:
        return side * place_in_box(row(v, first), row(v, first + 1), row(v, first + 2), n, alpha)
    if cells.kind[c] == TETRAHEDRON:
        return side * place_in_tetrahedron(v, first, n, alpha)
    triangles = cells.triangles[cells.span[c, FIRST_TRIANGLE] : cells.span[c, STOP_TRIANGLE]]
    vertices = v[first : cells.span[c, STOP_VERTEX]]
    return side * place_in_polyhedron(vertices, triangles, cells.volume[c], n, alpha, side * guess)


@inline
def centroid_of(n: Vector, s: float, density: float, moment: Vector) -> Vector:
    """The centroid of a cut, from the last two values of `cut`. It lies in the plane whatever they are."""
    centroid = scale(1.0 / density if density > 0.0 else 0.0, moment)
    return along(centroid, s - dot(n, centroid), n)


def place_planes(cells: Cells, rows: Labels, normal: Floats, alpha: Floats) -> tuple[Floats, Floats, Floats]:
    """The s, the area and the centroid of the plane in each of some rows, given its normal and fraction."""
    s, area, centroid = np.empty(len(rows)), np.empty(len(rows)), np.empty((len(rows), 3))
    threads.in_chunks(
        lambda i, j: _place_planes(cells, rows[i:j], normal[i:j], alpha[i:j], s[i:j], area[i:j], centroid[i:j]),
        len(rows),
        8192,
    )
    return s, area, centroid


@kernel
def _place_planes(
    cells: Cells, rows: Labels, normal: Floats, alpha: Floats, s: Floats, area: Floats, centroid: Floats
) -> None:
    for i in range(len(rows)):
        c, n = label(rows, i), row(normal, i)
        s[i] = place(cells, c, n, alpha[i], math.nan)
        _, density, moment = cut(cells, c, n, s[i])
        area[i] = density * cells.volume[c]
        put(centroid, i, centroid_of(n, s[i], density, moment))
