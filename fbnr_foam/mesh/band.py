"""The interface cells of one part with their stencils, in compact arrays. This is all that a scheme sees.

A neighbour shares a vertex with its cell. It is in the edge stencil if it shares two, and in the face
stencil if it shares all the points of a face. Counting shared points works alike for cells and ghosts.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam import threads
from fbnr_foam.arrays import Bytes, Floats, Labels, Ragged, labels, offsets_of
from fbnr_foam.geometry.cells import Cells, join, take
from fbnr_foam.indexing import entries, item, label
from fbnr_foam.jit import kernel
from fbnr_foam.mesh.gather import gather
from fbnr_foam.mesh.incidence import face_and_sign
from fbnr_foam.mesh.layers import touching
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.tables import Tables

VERTEX, EDGE, FACE = 1, 2, 3
"""How closely a neighbour touches its cell."""


class Band(NamedTuple):
    cells: Cells
    members: Labels
    """The label in the part, cell or ghost, of each row of `cells`. Ascending."""
    alpha: Floats
    """Of each row, within [0, 1]."""
    rows: Labels
    """The rows that are the part's own interface cells."""
    neighbours: Ragged
    """For each of `rows`, the rows that share a vertex with it."""
    contact: Bytes
    """For each of those, VERTEX, EDGE or FACE. FACE is told from EDGE only on request."""


def interface_cells(alpha: Floats, tolerance: float) -> Labels:
    def find(start: int, stop: int) -> Labels:
        piece = alpha[start:stop]
        return labels(start + np.flatnonzero((piece > tolerance) & (piece < 1.0 - tolerance)))

    return np.concatenate([np.empty(0, np.int32), *threads.in_chunks(find, len(alpha), 1 << 17)])


def band_around(part: Part, alpha: Floats, chosen: Labels, with_faces: bool) -> Band:
    """The band of some cells, given the fractions of all cells and ghosts."""
    members = touching(part, chosen)
    own = int(members.searchsorted(np.int32(part.n_cells)))
    cells = gather(part.tables, members[:own])
    if part.ghosts and own < len(members):
        cells = join([cells, take(part.ghosts.cells, members[own:] - np.int32(part.n_cells))])
    row_of = np.empty(part.n_all, np.int32)  # only the band's pages are ever touched
    row_of[members] = np.arange(len(members), dtype=np.int32)

    def connect(start: int, stop: int) -> tuple[Labels, Labels, Bytes]:
        room = _count_visits(part.tables, chosen[start:stop]) + 1
        sizes, rows, contact = (np.empty(stop - start, np.int32), np.empty(room, np.int32), np.empty(room, np.uint8))
        shared = np.zeros(len(members), np.int32)
        used = _connect(part.tables, chosen[start:stop], row_of, with_faces, shared, sizes, rows, contact)
        return sizes, rows[:used], contact[:used]

    pieces = threads.in_chunks(connect, len(chosen), 4096) or [connect(0, 0)]
    sizes, rows, contact = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return Band(cells, members, alpha[members].clip(0.0, 1.0), row_of[chosen], Ragged(offsets_of(sizes), rows), contact)


@kernel
def _count_visits(tables: Tables, chosen: Labels) -> int:
    count = 0
    for i in range(len(chosen)):
        for k in entries(tables.cell_points, label(chosen, i)):
            p = item(tables.cell_points, k)
            count += tables.point_cells.offsets[p + 1] - tables.point_cells.offsets[p]
    return count


@kernel
def _connect(
    tables: Tables,
    chosen: Labels,
    row_of: Labels,
    with_faces: bool,
    shared: Labels,
    sizes: Labels,
    rows: Labels,
    contact: Bytes,
) -> int:
    """`shared` counts, for each row, the points that it shares with the present cell. It is left at zero."""
    cell_points, point_cells, faces = tables.cell_points, tables.point_cells, tables.faces
    used = 0
    for i in range(len(chosen)):
        c, first = label(chosen, i), used
        shared[row_of[c]] = 1
        for k in entries(cell_points, c):
            p = item(cell_points, k)
            for j in entries(point_cells, p):
                other = label(row_of, item(point_cells, j))
                rows[np.uint64(used)] = other
                used += int(shared[other] == 0)
                shared[other] += 1
        for m in range(first, used):
            contact[m] = min(shared[label(rows, m)], EDGE)
            shared[label(rows, m)] = 0
        for j in entries(tables.cell_faces, c) if with_faces else range(0):
            f = face_and_sign(tables.cell_faces, j)[0]
            for k in entries(faces, f):
                for m in entries(point_cells, item(faces, k)):
                    shared[row_of[item(point_cells, m)]] += 1
            for m in range(first, used):
                if shared[rows[m]] == faces.offsets[f + 1] - faces.offsets[f]:
                    contact[m] = FACE
                shared[rows[m]] = 0
        shared[row_of[c]], sizes[i] = 0, used - first
    return used
