"""Keeping stencils from seeing through thin walls.

The cells on the two sides of a baffle share its points but no face. Each group of cells that faces
connect around such a point gets a copy of the point to itself.
"""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Labels, Ragged, labels, unique_rows
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.mesh.addressing import Addressing, addressing_of
from fbnr_foam.mesh.faces import on_patches
from fbnr_foam.mesh.polymesh import Mesh


def addressing_with_baffles(mesh: Mesh) -> Addressing:
    """The mesh's addressing, in which two cells share a point only if faces connect them around it."""
    addressing = addressing_of(mesh, mesh.points, Ragged(mesh.face_offsets, mesh.face_points))
    sides = (patch for patch in mesh.patches if patch.type not in ("empty", "wedge"))
    points = labels(np.flatnonzero(on_patches(addressing.faces, sides, len(mesh.points))))
    around = addressing.point_cells.take(points)
    group = np.empty(len(around.items), np.int32)
    joints = addressing.faces, addressing.cell_faces, mesh.neighbour
    threads.in_chunks(lambda i, j: _group(*joints, points, around, i, j, group), len(points), 1 << 13)
    apart = np.flatnonzero(group)
    if not len(apart):
        return addressing
    point, cell = np.repeat(points, around.sizes())[apart], around.items[apart]
    first, copy = unique_rows(np.stack([point, group[apart]], axis=1))
    listed = addressing.cell_faces.take(cell)
    face = np.maximum(listed.items, ~listed.items)
    places = addressing.faces.places(face)
    which = np.repeat(np.repeat(np.arange(len(cell)), listed.sizes()), addressing.faces.sizes(face))
    hit = mesh.face_points[places] == point[which]
    face_points = mesh.face_points.copy()
    face_points[places[hit]] = len(mesh.points) + copy[which[hit]]
    del addressing
    return addressing_of(
        mesh, np.concatenate([mesh.points, mesh.points[point[first]]]), Ragged(mesh.face_offsets, face_points)
    )


@inline
def _holds(rows: Ragged, i: int, value: int) -> bool:
    for k in entries(rows, i):
        if item(rows, k) == value:
            return True
    return False


@kernel
def _group(
    faces: Ragged,
    cell_faces: Ragged,
    neighbour: Labels,
    points: Labels,
    around: Ragged,
    start: int,
    end: int,
    group: Labels,
) -> None:
    """For each cell around each point: the position, in that row, of the first cell connected to it."""
    for i in range(start, end):
        first, stop = around.offsets[i], around.offsets[i + 1]
        for k in range(first, stop):
            group[k] = k - first
        for k in range(first, stop):
            for j in entries(cell_faces, item(around, k)):
                f = cell_faces.items[j]
                if 0 <= f < len(neighbour) and _holds(faces, f, points[i]):
                    other = first
                    while other < stop - 1 and item(around, other) != neighbour[f]:
                        other += 1
                    low, high = min(group[k], group[other]), max(group[k], group[other])
                    for m in range(first, stop):
                        group[m] = low if group[m] == high else group[m]
