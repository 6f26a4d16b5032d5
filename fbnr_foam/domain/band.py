"""The interface cells of one subdomain with their stencils, in compact arrays. This is all that a scheme sees.

A neighbour shares a vertex with its cell. It is in the edge stencil if it shares two, and in the face
stencil if it shares all the points of a face. Counting shared points works alike for cells and ghosts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Bytes, Floats, Labels, Mask, Ragged, Record, among, labels, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.layers import touching
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.cells import Cells, concatenate, take
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.incidence import face_and_sign
from fbnr_foam.mesh.sparse import Sparse

VERTEX, EDGE, FACE = 1, 2, 3
"""How closely a neighbour touches its cell."""


class Band(NamedTuple):
    cells: Cells
    members: Labels
    """The label in the subdomain, cell or ghost, of each row of `cells`. Ascending."""
    alpha: Floats
    """Of each row, within [0, 1]."""
    rows: Labels
    """The rows that are the subdomain's own interface cells."""
    neighbours: Ragged
    """For each of `rows`, the rows that share a vertex with it."""
    contact: Bytes
    """For each of those, VERTEX, EDGE or FACE. FACE is told from EDGE only on request."""
    at_boundary: Mask
    """For each of `rows`, whether it has a face where the domain ends."""
    beyond: Mask
    """For each row of `cells`, whether it lies across a sliding interface."""


def interface_cells(alpha: Floats, tolerance: float) -> Labels:
    def find(start: int, stop: int) -> Labels:
        piece = alpha[start:stop]
        return labels(start + np.flatnonzero((piece > tolerance) & (piece < 1.0 - tolerance)))

    return np.concatenate([np.empty(0, np.int32), *threads.in_chunks(find, len(alpha), 1 << 17)])


def band_around(subdomain: Subdomain, alpha: Floats, chosen: Labels, with_faces: bool) -> Band:
    """The band of some cells, given the fractions of all cells and ghosts."""
    members = touching(subdomain, chosen)
    own = int(members.searchsorted(np.int32(subdomain.n_cells)))
    cells = extract_cells(subdomain.addressing, members[:own])
    beyond, ghosts = np.zeros(len(members), bool), members[own:] - np.int32(subdomain.n_cells)
    if subdomain.ghosts and len(ghosts):
        cells, beyond[own:] = (
            concatenate([cells, take(subdomain.ghosts.cells, ghosts)]),
            subdomain.ghosts.beyond[ghosts],
        )
    row_of = np.empty(subdomain.n_all, np.int32)  # only the band's pages are ever touched
    row_of[members] = np.arange(len(members), dtype=np.int32)

    def connect(start: int, stop: int) -> tuple[Labels, Labels, Bytes]:
        room = _count_visits(subdomain.addressing, chosen[start:stop]) + 1
        sizes, rows, contact = (np.empty(stop - start, np.int32), np.empty(room, np.int32), np.empty(room, np.uint8))
        shared = np.zeros(len(members), np.int32)
        used = _connect(subdomain.addressing, chosen[start:stop], row_of, with_faces, shared, sizes, rows, contact)
        return sizes, rows[:used].copy(), contact[:used].copy()

    pieces = threads.in_chunks(connect, len(chosen), 4096) or [connect(0, 0)]
    sizes, rows, contact = (np.concatenate(column) for column in zip(*pieces, strict=True))
    neighbours, at_boundary = Ragged(offsets_of(sizes), rows), among(subdomain.at_boundary, chosen) >= 0
    return Band(cells, members, alpha[members].clip(0.0, 1.0), row_of[chosen], neighbours, contact, at_boundary, beyond)


def on_all_rows(domain: Domain, bands: Sequence[Band], records: Sequence[Record]) -> list[Record]:
    """From a named tuple of arrays over each band's interface cells, one over all its rows. The others get zeros."""
    fields = [values_on_all_rows(domain, bands, arrays) for arrays in zip(*records, strict=True)]
    return [type(records[0])(*arrays) for arrays in zip(*fields, strict=True)]


def values_on_all_rows(domain: Domain, bands: Sequence[Band], arrays: Sequence[Floats]) -> list[Floats]:
    """Scalars, vectors or tensors, turned as the ghosts are."""
    fields = [
        Sparse(subdomain.n_cells, band.members[band.rows], own)
        for subdomain, band, own in domain.in_turn(bands, arrays)
    ]
    ghosts = domain.ghost_values([field.at for field in fields])
    found = []
    for subdomain, band, own, theirs in domain.in_turn(bands, arrays, ghosts):
        values = np.zeros((len(band.members), *own.shape[1:]))
        values[band.rows] = own
        if subdomain.ghosts:
            rows = np.flatnonzero(band.members >= subdomain.n_cells)
            ghost = band.members[rows] - subdomain.n_cells
            turn = subdomain.transforms[subdomain.ghosts.transform[ghost], :3, :3]
            values[rows] = _turned(turn, theirs[ghost])
        found.append(values)
    return found


def _turned(turn: Floats, values: Floats) -> Floats:
    if values.ndim == 1:
        return values
    return (values[:, None] @ turn.mT)[:, 0] if values.ndim == 2 else turn @ (values @ turn.mT)


@kernel
def _count_visits(addressing: Addressing, chosen: Labels) -> int:
    count = 0
    for i in range(len(chosen)):
        for k in entries(addressing.cell_points, label(chosen, i)):
            p = item(addressing.cell_points, k)
            count += addressing.point_cells.offsets[p + 1] - addressing.point_cells.offsets[p]
    return count


@kernel
def _connect(
    addressing: Addressing,
    chosen: Labels,
    row_of: Labels,
    with_faces: bool,
    shared: Labels,
    sizes: Labels,
    rows: Labels,
    contact: Bytes,
) -> int:
    """`shared` counts, for each row, the points that it shares with the present cell. It is left at zero."""
    cell_points, point_cells, faces = addressing.cell_points, addressing.point_cells, addressing.faces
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
        for j in entries(addressing.cell_faces, c) if with_faces else range(0):
            f = face_and_sign(addressing.cell_faces, j)[0]
            for k in entries(faces, f):
                for m in entries(point_cells, item(faces, k)):
                    shared[row_of[item(point_cells, m)]] += 1
            for m in range(first, used):
                if shared[rows[m]] == faces.offsets[f + 1] - faces.offsets[f]:
                    contact[m] = FACE
                shared[rows[m]] = 0
        shared[row_of[c]], sizes[i] = 0, used - first
    return used
