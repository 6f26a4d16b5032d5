"""What is worked out once for a mesh: who touches whom, and each cell's volume and kind.

This is also where open and inverted cells are caught.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam import threads
from fbnr_foam.arrays import Bytes, Floats, Labels, Ragged
from fbnr_foam.errors import FbnrError
from fbnr_foam.geometry.cells import BOX, POLYHEDRON, TETRAHEDRON
from fbnr_foam.geometry.vector import ZERO, add, along, cross, dot, row, sub
from fbnr_foam.jit import inline, kernel
from fbnr_foam.mesh.faces import face_measures
from fbnr_foam.mesh.polymesh import Mesh

SOUND, OPEN, INVERTED = 0, 1, 2


class Tables(NamedTuple):
    points: Floats
    faces: Ragged
    cell_faces: Ragged
    """Face f is listed as f by its owner and as ~f by its neighbour."""
    cell_points: Ragged
    """A box starts with one of its faces, and then the point that an edge joins to the first."""
    point_cells: Ragged
    kind: Bytes
    volume: Floats


def tabulate(mesh: Mesh, points: Floats, faces: Ragged) -> Tables:
    """The tables of `mesh`, with these points and faces in place of its own."""
    n = mesh.n_cells
    cell_faces = Ragged(np.zeros(n + 1, np.int32), np.empty(len(mesh.owner) + len(mesh.neighbour), np.int32))
    short = _list_faces(mesh.owner, mesh.neighbour, cell_faces)
    if short >= 0:
        raise FbnrError(f"{mesh.file('owner')}: cell {short} is open: it has fewer than 4 faces")
    kind, volume, offsets = np.empty(n, np.uint8), np.empty(n), np.zeros(n + 1, np.int32)

    def measure(start: int, stop: int) -> Labels:
        found = np.empty(_count_corners(faces, cell_faces, start, stop), np.int32)
        cell, fault = _measure(points, faces, cell_faces, start, stop, kind, volume, offsets[1:], found)
        if fault == OPEN:
            raise FbnrError(f"{mesh.file('faces')}: cell {cell} is open: a face is missing or turned over")
        if fault == INVERTED:
            raise FbnrError(f"{mesh.file('points')}: cell {cell} is inverted: its volume is {volume[cell]:g}")
        return found[: offsets[start + 1 : stop + 1].sum()].copy()

    items = np.concatenate([np.empty(0, np.int32), *threads.in_chunks(measure, n, 1 << 14)])
    cell_points = Ragged(np.cumsum(offsets, out=offsets), items)
    point_cells = Ragged(np.zeros(len(points) + 1, np.int32), np.empty(len(items), np.int32))
    _transpose(cell_points, point_cells)
    return Tables(points, faces, cell_faces, cell_points, point_cells, kind, volume)


@inline
def _start_rows(offsets: Labels) -> None:
    """Turn the size of row i, held at i + 1, into its start. Filling the row moves that to its end."""
    total = 0
    for i in range(1, len(offsets)):
        offsets[i], total = total, total + offsets[i]


@inline
def _append(rows: Ragged, i: int, item: int) -> None:
    place = rows.offsets[np.uint64(i + 1)]
    rows.offsets[np.uint64(i + 1)] = place + 1
    rows.items[np.uint64(place)] = item


@kernel
def _list_faces(owner: Labels, neighbour: Labels, cell_faces: Ragged) -> int:
    """Returns a cell with too few faces, or -1."""
    for f in range(len(owner)):
        cell_faces.offsets[np.uint64(owner[f] + 1)] += 1
    for f in range(len(neighbour)):
        cell_faces.offsets[np.uint64(neighbour[f] + 1)] += 1
    for c in range(len(cell_faces.offsets) - 1):
        if cell_faces.offsets[c + 1] < 4:
            return c
    _start_rows(cell_faces.offsets)
    for f in range(len(owner)):
        _append(cell_faces, owner[f], f)
        if f < len(neighbour):
            _append(cell_faces, neighbour[f], ~f)
    return -1


@kernel
def _transpose(rows: Ragged, columns: Ragged) -> None:
    for k in range(len(rows.items)):
        columns.offsets[np.uint64(rows.items[k] + 1)] += 1
    _start_rows(columns.offsets)
    for i in range(len(rows.offsets) - 1):
        for k in range(rows.offsets[i], rows.offsets[i + 1]):
            _append(columns, rows.items[np.uint64(k)], i)


@inline
def face_and_sign(listed: int) -> tuple[int, float]:
    """From an item of `cell_faces`: the face, and whether its area vector points out of the cell or in."""
    return max(listed, ~listed), 1.0 if listed >= 0 else -1.0


@kernel
def _count_corners(faces: Ragged, cell_faces: Ragged, start: int, stop: int) -> int:
    count = 0
    for j in range(cell_faces.offsets[start], cell_faces.offsets[stop]):
        f = face_and_sign(cell_faces.items[j])[0]
        count += faces.offsets[f + 1] - faces.offsets[f]
    return count


@inline
def _arrange_box(points: Floats, corners: Labels, volume: float) -> bool:
    """Whether the last four of eight corners are the first four, a parallelogram, shifted."""
    first = row(points, corners[0])
    a, b = sub(row(points, corners[1]), first), sub(row(points, corners[3]), first)
    shift = ZERO
    for k in range(4):
        shift = along(shift, 0.25, sub(row(points, corners[4 + k]), row(points, corners[k])))
    aa, bb, cc = dot(a, a), dot(b, b), dot(shift, shift)
    limit = (1e-11 * volume) ** 2 / max(aa * bb, bb * cc, cc * aa)  # in terms of the cell's thickness
    miss = sub(sub(row(points, corners[2]), first), add(a, b))
    if dot(miss, miss) > limit or abs(abs(dot(cross(a, b), shift)) - volume) > 1e-9 * volume:
        return False
    for k in range(4):
        for j in range(4 + k, 8):
            miss = sub(sub(row(points, corners[j]), row(points, corners[k])), shift)
            if dot(miss, miss) <= limit:
                corners[4 + k], corners[j] = corners[j], corners[4 + k]
                break
        else:
            return False
    return True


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
    for c in range(start, stop):
        first, last = cell_faces.offsets[c], cell_faces.offsets[c + 1]
        origin = row(points, faces.items[faces.offsets[face_and_sign(cell_faces.items[first])[0]]])
        gap, surface, total, count, quads = ZERO, 0.0, 0.0, 0, 0
        for j in range(first, last):
            f, sign = face_and_sign(cell_faces.items[j])
            area, mean = face_measures(points, faces, f, origin)
            gap, surface, total = (along(gap, sign, area), surface + dot(area, area), total + sign * dot(area, mean))
            quads += int(faces.offsets[f + 1] - faces.offsets[f] == 4)
            for k in range(faces.offsets[f], faces.offsets[f + 1]):
                found[used + count] = faces.items[k]
                seen = used
                while found[seen] != faces.items[k]:
                    seen += 1
                count += int(seen == used + count)
        volume[c], n_points[c], kind[c] = total / 3.0, count, POLYHEDRON
        if not dot(gap, gap) <= 1e-16 * surface:
            return c, OPEN
        if not total > 0.0:
            return c, INVERTED
        if last - first == 4 and count == 4:
            kind[c] = TETRAHEDRON
        elif last - first == 6 == quads and count == 8 and _arrange_box(points, found[used : used + 8], volume[c]):
            kind[c] = BOX
        used += count
    return -1, SOUND
