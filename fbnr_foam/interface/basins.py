"""The watershed of a fraction field within one subdomain: its basins, and the passes between them.

Cells that are nearly full and share a face are one basin. Any other cell goes with the fullest of its face
neighbours, unless it is a peak. Cells that share three points are taken to share a face, which works alike for ghosts.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, labels, offsets_of
from fbnr_foam.base.components import number_roots, unite
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.vector import dot, row
from fbnr_foam.interface.averages import around
from fbnr_foam.mesh.addressing import Addressing

EMPTY = 1e-6
"""A cell with no more than this is in no basin."""
CORE = 0.85
"""Two neighbours that are this full have no room for a gap of a third of a cell between them."""
SOLID = 0.95
RIDGE = 0.15
"""A cell that is fuller than its corners by this much is the crest of a jet or sheet, and no flank."""

TIE_BREAK = (0.41, 0.57, 0.71)
"""Among equals, the one that lies further this way wins, so that labels never decide."""


class Skin(NamedTuple):
    """The cells of a subdomain that hold some of the phase and are not deep in a core, with their face neighbours."""

    cells: Labels
    neighbours: Ragged
    """Cells and ghosts that are not empty."""
    face_value: Floats
    """For each neighbour, the greatest mean fraction at a point of the shared face."""
    uphill: Labels
    """The neighbour that the cell goes with, or -1."""


class Peaks(NamedTuple):
    """For each basin."""

    height: Floats
    corner: Floats
    """The greatest mean fraction at a corner of its skin."""
    amount: Floats
    """The sum of its fractions."""


class Basins(NamedTuple):
    of_cell: Labels
    """Or -1."""
    peaks: Peaks
    skin: Skin
    flank: Mask
    """For each cell: whether it could be the side of a gap, with the bulk of a body right behind it."""


class Passes(NamedTuple):
    """Faces between two basins, or between a cell and a ghost."""

    ours: Labels
    theirs: Labels
    height: Floats
    """The lesser of the two fractions; infinite if the cells belong together anyway."""
    face_value: Floats
    """See `Skin`."""
    flanks: Labels
    """How many of its two cells are flanks. One lends the face its body's value, and two make it a gap."""
    cell: Labels
    """The cell or ghost on their side."""


def find_basins(subdomain: Subdomain, alpha: Floats) -> Basins:
    addressing, parent = subdomain.addressing, np.empty(subdomain.n_cells, np.int32)
    cells, cores_at_point = np.empty(subdomain.n_cells, np.int32), np.zeros(len(addressing.points), np.int16)
    cells = cells[: _join_cores(addressing, alpha, cores_at_point, parent, cells)].copy()
    skin = _skin(subdomain, alpha, cells)
    count = _number_basins(alpha, skin, parent)
    near = around(subdomain, alpha, cells)
    flank = np.zeros(subdomain.n_cells, bool)
    flank[cells] = (near.greatest >= SOLID) & ((alpha[cells] >= CORE) | (alpha[cells] < near.mean_corner + RIDGE))
    peak, corner_peak, amount = np.zeros((3, count))
    _tally(parent, alpha, peak, amount)
    # Along a coupled patch the skin also has cells deep in a core, which must not count.
    np.maximum.at(corner_peak, parent[cells], np.where(near.least < CORE, near.greatest_corner, 0.0))
    return Basins(parent, Peaks(peak, corner_peak, amount), skin, flank)


def find_passes(skin: Skin, alpha: Floats, basin: Labels, flank: Mask, n_cells: int) -> Passes:
    """The arrays are over cells and ghosts."""
    places, rows = np.empty((2, len(skin.neighbours.items)), np.int32)
    count = _between_basins(skin, basin, n_cells, places, rows)
    places, rows = places[:count], rows[:count]
    cell, other = skin.cells[rows], skin.neighbours.items[places]
    height = np.minimum(alpha[cell], alpha[other])
    together = (height >= CORE) | (skin.uphill[rows] == other)
    return Passes(
        basin[cell],
        basin[other],
        np.where(together, np.inf, height),
        skin.face_value[places],
        labels(flank[cell]) + labels(flank[other]),
        other,
    )


def _skin(subdomain: Subdomain, alpha: Floats, cells: Labels) -> Skin:
    addressing, uphill = subdomain.addressing, np.empty(len(cells), np.int32)

    def work(start: int, stop: int) -> tuple[Labels, Labels, Floats]:
        room = 2 * int(addressing.cell_points.sizes(cells[start:stop]).sum())  # a cell has fewer faces than that
        sizes, items, values = np.empty(stop - start, np.int32), np.empty(room, np.int32), np.empty(room)
        scratch = _Shared(np.zeros(subdomain.n_all, np.int8), np.empty(subdomain.n_all, np.int32), np.empty(1024))
        used = _face_neighbours(addressing, alpha, cells[start:stop], scratch, sizes, items, values, uphill[start:stop])
        return sizes, items[:used], values[:used]

    chunks = threads.in_chunks(work, len(cells), 1 << 14) or [work(0, 0)]
    sizes, items, values = (np.concatenate(column) for column in zip(*chunks, strict=True))
    return Skin(cells, Ragged(offsets_of(sizes), labels(items)), values, uphill)


@kernel
def _join_cores(addressing: Addressing, alpha: Floats, cores_at_point: np.ndarray, parent: Labels, skin: Labels) -> int:
    """Unite the cells around each point that has only core cells. Returns how many are left for the skin."""
    cell_points, point_cells = addressing.cell_points, addressing.point_cells
    for c in range(len(parent)):
        parent[c] = c if alpha[c] > EMPTY else -1
        if alpha[c] >= CORE:
            for k in entries(cell_points, c):
                cores_at_point[item(cell_points, k)] += 1
    count = 0
    for c in range(len(parent)):
        deep = alpha[c] >= CORE
        for k in entries(cell_points, c) if deep else range(0):
            p = item(cell_points, k)
            if cores_at_point[p] < len(entries(point_cells, p)):
                deep = False
            elif parent[item(point_cells, label(point_cells.offsets, p))] != parent[c]:
                unite(parent, c, item(point_cells, label(point_cells.offsets, p)))
        if alpha[c] > EMPTY and not deep:
            skin[count] = c
            count += 1
    return count


class _Shared(NamedTuple):
    """Scratch space."""

    points: np.ndarray
    """For each cell and ghost, up to three of the points that it shares with the present cell. Left at zero."""
    place: Labels
    """Where it is in the list of neighbours."""
    ahead: Floats
    """For each neighbour, how far its face lies along TIE_BREAK."""


@kernel
def _face_neighbours(
    addressing: Addressing,
    alpha: Floats,
    cells: Labels,
    shared: _Shared,
    sizes: Labels,
    neighbours: Labels,
    face_value: Floats,
    uphill: Labels,
) -> int:
    cell_points, point_cells = addressing.cell_points, addressing.point_cells
    used = 0
    for i in range(len(cells)):
        c, first = label(cells, i), used
        room = min(len(neighbours), first + len(shared.ahead))
        for k in entries(cell_points, c):
            for j in entries(point_cells, item(cell_points, k)):
                other = item(point_cells, j)
                if shared.points[other] == 2 and other != c and alpha[other] > EMPTY and used < room:
                    neighbours[used], face_value[used], shared.ahead[used - first] = other, 0.0, -math.inf
                    used += 1
                shared.points[other] = min(shared.points[other] + 1, 3)
                shared.place[other] = -1
        for m in range(first, used):
            shared.place[neighbours[m]] = m
        _describe_faces(addressing, alpha, c, shared, first, face_value)
        sizes[i], uphill[i] = used - first, _fullest(alpha, c, neighbours[first:used], shared.ahead)
    return used


@inline
def _describe_faces(
    addressing: Addressing, alpha: Floats, c: int, shared: _Shared, first: int, face_value: Floats
) -> None:
    cell_points, point_cells = addressing.cell_points, addressing.point_cells
    for k in entries(cell_points, c):
        p, mean = item(cell_points, k), 0.0
        for j in entries(point_cells, p):
            mean += alpha[item(point_cells, j)]
        mean /= len(entries(point_cells, p))
        ahead = dot(row(addressing.points, p), TIE_BREAK)
        for j in entries(point_cells, p):
            other = item(point_cells, j)
            shared.points[other], m = 0, shared.place[other]
            if m >= 0:
                face_value[m] = max(face_value[m], mean)
                shared.ahead[m - first] = max(shared.ahead[m - first], ahead)


@inline
def _fullest(alpha: Floats, c: int, neighbours: Labels, ahead: Floats) -> int:
    best, height, furthest = -1, alpha[c], -math.inf
    for m in range(len(neighbours) if alpha[c] < CORE else 0):
        other = label(neighbours, m)
        if alpha[other] > height or (alpha[other] == height and ahead[m] > furthest):
            best, height, furthest = other, alpha[other], ahead[m]
    return best


@kernel
def _number_basins(alpha: Floats, skin: Skin, parent: Labels) -> int:
    """`parent` becomes each cell's basin."""
    for i in range(len(skin.cells)):
        c = label(skin.cells, i)
        for k in entries(skin.neighbours, i):
            other = item(skin.neighbours, k)
            if other < len(parent) and (other == skin.uphill[i] or min(alpha[c], alpha[other]) >= CORE):
                unite(parent, c, other)
    return number_roots(parent)


@kernel
def _tally(basin: Labels, alpha: Floats, peak: Floats, amount: Floats) -> None:
    for c in range(len(basin)):
        if basin[c] >= 0:
            peak[basin[c]] = max(peak[basin[c]], alpha[c])
            amount[basin[c]] += alpha[c]


@kernel
def _between_basins(skin: Skin, basin: Labels, n_cells: int, places: Labels, rows: Labels) -> int:
    count = 0
    for i in range(len(skin.cells)):
        for k in entries(skin.neighbours, i):
            other = item(skin.neighbours, k)
            if other >= n_cells or basin[other] < basin[skin.cells[i]]:
                places[count], rows[count] = k, i
                count += 1
    return count
