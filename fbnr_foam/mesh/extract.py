"""Copying some cells of a mesh into a compact table, each relative to OpenFOAM's centre for it."""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import (
    BOX,
    FIRST_TRIANGLE,
    FIRST_VERTEX,
    POLYHEDRON,
    STOP_TRIANGLE,
    STOP_VERTEX,
    Cells,
)
from fbnr_foam.geometry.vector import Vector, cross, dot, put, row, sub
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.boxes import box_edges
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.faces import face_measures
from fbnr_foam.mesh.incidence import face_and_sign

_CHUNK = 1 << 13


def extract_cells(addressing: Addressing, chosen: Labels) -> Cells:
    span = np.empty((len(chosen), 4), np.int32)
    n_vertices, n_triangles = _reserve(addressing, chosen, span)
    centre, radius = centres(addressing, chosen)
    vertices, triangles = np.empty((n_vertices, 3)), np.empty((n_triangles, 3), np.int32)
    cells = Cells(addressing.kind[chosen], centre, addressing.volume[chosen], radius, span, vertices, triangles)
    threads.in_chunks(lambda i, j: _fill(addressing, chosen, i, j, cells), len(chosen), _CHUNK)
    return cells


@kernel
def _reserve(addressing: Addressing, chosen: Labels, span: Labels) -> tuple[int, int]:
    """Give each cell room for the most vertices and triangles that it may need."""
    vertices = triangles = 0
    for i in range(len(chosen)):
        c = label(chosen, i)
        span[i, FIRST_VERTEX], span[i, FIRST_TRIANGLE] = vertices, triangles
        if addressing.kind[c] == POLYHEDRON:
            vertices += addressing.cell_points.offsets[c + 1] - addressing.cell_points.offsets[c]
            for j in entries(addressing.cell_faces, c):
                f = face_and_sign(addressing.cell_faces, j)[0]
                vertices += 1
                triangles += addressing.faces.offsets[f + 1] - addressing.faces.offsets[f]
        else:
            vertices += 3 if addressing.kind[c] == BOX else len(entries(addressing.cell_points, c))
        span[i, STOP_VERTEX], span[i, STOP_TRIANGLE] = vertices, triangles
    return vertices, triangles


@inline
def _position(corners: Labels, point: int) -> int:
    k = 0
    while corners[k] != point:
        k += 1
    return k


@inline
def _triangulate(
    addressing: Addressing, c: int, corners: Labels, centre: Vector, vertices: Floats, triangles: Labels
) -> tuple[int, int]:
    """Fan each face: about a corner, which is cheaper, where that gives the same as about its mean."""
    points, faces = addressing.points, addressing.faces
    n_vertices, n_triangles = len(corners), 0
    for j in entries(addressing.cell_faces, c):
        f, sign = face_and_sign(addressing.cell_faces, j)
        start, stop = faces.offsets[f], faces.offsets[f + 1]
        area, mean = face_measures(points, faces, f, centre)
        warp, corner = 0.0, row(points, item(faces, start))
        for k in range(start, stop):
            warp = max(warp, abs(dot(area, sub(sub(row(points, item(faces, k)), centre), mean))))
        folded = False  # whether a fan about the first corner would leave the face
        for k in range(start + 2, stop):
            fan = cross(sub(row(points, item(faces, k - 1)), corner), sub(row(points, item(faces, k)), corner))
            folded |= dot(area, fan) < -1e-9 * dot(area, area)
        if stop - start == 3 or (warp <= 1e-12 * addressing.volume[c] and not folded):
            hub, before, start = _position(corners, item(faces, start)), item(faces, start + 1), start + 2
        else:
            hub, before = n_vertices, item(faces, stop - 1)
            put(vertices, hub, mean)
            n_vertices += 1
        a = _position(corners, before)
        for k in range(start, stop):
            b = _position(corners, item(faces, k))
            triangles[n_triangles, 0] = hub
            triangles[n_triangles, 1], triangles[n_triangles, 2] = (a, b) if sign > 0.0 else (b, a)
            a, n_triangles = b, n_triangles + 1
    return n_vertices, n_triangles


@kernel
def _fill(addressing: Addressing, chosen: Labels, start: int, stop: int, cells: Cells) -> None:
    for i in range(start, stop):
        c, span, centre = label(chosen, i), cells.span[i], row(cells.centre, i)
        corners = addressing.cell_points.items[
            addressing.cell_points.offsets[c] : addressing.cell_points.offsets[c + 1]
        ]
        vertices = cells.vertices[span[FIRST_VERTEX] : span[STOP_VERTEX]]
        if addressing.kind[c] == BOX:
            edges = box_edges(addressing.points, corners)
            for k in range(3):
                put(vertices, k, edges[k])
            continue
        for k in range(len(corners)):
            put(vertices, k, sub(row(addressing.points, corners[k]), centre))
        if addressing.kind[c] == POLYHEDRON:
            used = _triangulate(
                addressing, c, corners, centre, vertices, cells.triangles[span[FIRST_TRIANGLE] : span[STOP_TRIANGLE]]
            )
            span[STOP_VERTEX], span[STOP_TRIANGLE] = span[FIRST_VERTEX] + used[0], span[FIRST_TRIANGLE] + used[1]
