"""What is worked out once for a mesh: who touches whom, and each cell's volume and kind.

This is also where open and inverted cells are caught.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import MAX_LABEL, Bytes, Floats, Labels, Ragged, labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import BOX, HEXAHEDRON, POLYHEDRON, TETRAHEDRON
from fbnr_foam.geometry.vector import ZERO, along, dot, row
from fbnr_foam.mesh.boxes import box_volume
from fbnr_foam.mesh.faces import face_measures, on_patches
from fbnr_foam.mesh.hexahedra import hexahedron_volume, order_hexahedron
from fbnr_foam.mesh.incidence import cells_of_some_points, face_and_sign, faces_of_cells
from fbnr_foam.mesh.polymesh import Mesh

SOUND, OPEN, INVERTED = 0, 1, 2
DOUBLED = "cyclicACMI"
_CHUNK = 1 << 13


class Addressing(NamedTuple):
    points: Floats
    faces: Ragged
    cell_faces: Ragged
    cell_points: Ragged
    point_cells: Ragged
    kind: Bytes
    volume: Floats


def addressing_of(mesh: Mesh, points: Floats, faces: Ragged) -> Addressing:
    """The addressing of `mesh`, with these points and faces in place of its own.

    So far `point_cells` covers only the points on patches, which is all that joining subdomains needs.
    """
    n = mesh.n_cells
    cell_faces = faces_of_cells(_owners_of_distinct_faces(mesh), mesh.neighbour, n)
    if n and cell_faces.sizes().min() < 4:
        raise FbnrError(f"{mesh.file('owner')}: cell {cell_faces.sizes().argmin()} is open: it has fewer than 4 faces")
    kind, volume, offsets = np.empty(n, np.uint8), np.empty(n), np.zeros(n + 1, np.int32)

    def measure(start: int) -> Labels:
        stop = min(start + _CHUNK, n)
        found = np.empty(_count_corners(faces, cell_faces, start, stop), np.int32)
        cell, fault = _measure(points, faces, cell_faces, start, stop, kind, volume, offsets[1:], found)
        if fault == OPEN:
            raise FbnrError(f"{mesh.file('faces')}: cell {cell} is open: a face is missing or turned over")
        if fault == INVERTED:
            raise FbnrError(f"{mesh.file('points')}: cell {cell} is inverted: its volume is {volume[cell]:g}")
        return found[: offsets[start + 1 : stop + 1].sum()]

    # Each point of a closed cell is in two of its faces at least. Room that is never used takes no memory.
    items, used = np.empty(min(len(faces.items), MAX_LABEL), np.int32), 0
    for first in range(0, n, 16 * _CHUNK):
        pieces = threads.each(measure, range(first, min(first + 16 * _CHUNK, n), _CHUNK))
        ends = used + np.cumsum(list(map(len, pieces)))
        if (used := ends[-1]) > len(items):
            raise FbnrError(f"{mesh.file('faces')}: the cells are open: their faces share too few points")
        rooms = [items[end - len(piece) : end] for piece, end in zip(pieces, ends, strict=True)]
        threads.each(lambda pair: np.copyto(*pair), list(zip(rooms, pieces, strict=True)))
    cell_points = Ragged(np.cumsum(offsets, out=offsets), items[:used])
    on_patch = on_patches(faces, (patch for patch in mesh.patches if patch.type != "empty"), len(points))
    return Addressing(points, faces, cell_faces, cell_points, cells_of_some_points(cell_points, on_patch), kind, volume)


def _owners_of_distinct_faces(mesh: Mesh) -> Labels:
    """-1 for a face that is in the mesh again: each of an ACMI patch is also in its non-overlap patch."""
    doubled = [patch for patch in mesh.patches if patch.type == DOUBLED]
    owner = mesh.owner.copy() if doubled else mesh.owner
    for patch in doubled:
        owner[patch.start : patch.start + patch.size] = -1
    return owner


def without_needless_faces(addressing: Addressing) -> Addressing:
    """Hexahedra and tetrahedra are cut from their corners alone, and faces are half of a mesh's memory."""
    cells = labels(np.flatnonzero(addressing.kind == POLYHEDRON))
    if len(cells) > len(addressing.kind) // 16:  # copying so many would cost more than it saves
        return addressing
    listed = addressing.cell_faces.take(cells)
    offsets = np.zeros(len(addressing.kind) + 1 if len(cells) else 1, np.int32)
    offsets[cells + 1] = listed.sizes()
    renumbered = np.arange(len(listed.items), dtype=np.int32)
    cell_faces = Ragged(np.cumsum(offsets, out=offsets), np.where(listed.items < 0, ~renumbered, renumbered))
    return addressing._replace(
        faces=addressing.faces.take(np.maximum(listed.items, ~listed.items)), cell_faces=cell_faces
    )


@kernel
def _count_corners(faces: Ragged, cell_faces: Ragged, start: int, stop: int) -> int:
    count = 0
    for j in range(cell_faces.offsets[start], cell_faces.offsets[stop]):
        f = face_and_sign(cell_faces, j)[0]
        count += faces.offsets[f + 1] - faces.offsets[f]
    return count


@inline
def _any_cell(points: Floats, faces: Ragged, cell_faces: Ragged, c: int, corners: Labels) -> tuple[float, int, bool]:
    """A cell's volume, how many points it has put in `corners`, and whether it is closed."""
    origin = row(points, item(faces, label(faces.offsets, face_and_sign(cell_faces, label(cell_faces.offsets, c))[0])))
    gap, surface, volume, count = ZERO, 0.0, 0.0, 0
    for j in entries(cell_faces, c):
        f, sign = face_and_sign(cell_faces, j)
        area, mean = face_measures(points, faces, f, origin)
        gap, surface, volume = along(gap, sign, area), surface + dot(area, area), volume + sign * dot(area, mean)
        for k in entries(faces, f):
            corners[np.uint64(count)], seen = item(faces, k), 0
            while label(corners, seen) != item(faces, k):
                seen += 1
            count += int(seen == count)
    return volume / 3.0, count, dot(gap, gap) <= 1e-16 * surface


@kernel
def _measure(
    points: Floats,
    faces: Ragged,
    cell_faces: Ragged,
    start: int,
    stop: int,
    kind: Bytes,
    volume: Floats,
    n_points: Labels,
    found: Labels,
) -> tuple[int, int]:
    """Returns the first faulty cell and its fault."""
    used = 0
    for c in range(max(start, 0), stop):
        n_faces = len(entries(cell_faces, c))
        volume[c] = box_volume(points, faces, cell_faces, c, found, used) if n_faces == 6 else 0.0
        kind[c], n_points[c] = BOX, 8
        if not volume[c] > 0.0 and n_faces == 6 and order_hexahedron(faces, cell_faces, c, found[used:]):
            kind[c], volume[c] = HEXAHEDRON, hexahedron_volume(points, found[used:])
        if not volume[c] > 0.0:
            volume[c], n_points[c], closed = _any_cell(points, faces, cell_faces, c, found[used:])
            kind[c] = TETRAHEDRON if n_faces == 4 == n_points[c] else POLYHEDRON
            if not (closed and volume[c] > 0.0):
                return c, INVERTED if closed else OPEN
        used += n_points[c]
    return -1, SOUND
