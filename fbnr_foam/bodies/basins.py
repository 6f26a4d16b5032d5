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
from fbnr_foam.domain.front import front_points
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.vector import dot, row
from fbnr_foam.geometry.weld import ASKEW
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.incidence import touches

PURE = 1e-6
"""A cell with no more than this of one phase holds only the other. An empty one is in no basin."""
CORE = 0.85
"""Two neighbours that are this full have no room for a gap of a third of a cell between them."""


class Skin(NamedTuple):
    """The cells of a subdomain that hold some of the phase and are not deep in a core, with their face neighbours."""

    cells: Labels
    neighbours: Ragged
    """Cells and ghosts that are not empty."""
    uphill: Labels
    """The neighbour that the cell goes with, or -1."""


class Peaks(NamedTuple):
    """For each basin."""

    height: Floats
    amount: Floats
    """The sum of its fractions."""


class Basins(NamedTuple):
    of_cell: Labels
    """Or -1."""
    peaks: Peaks
    skin: Skin


class Passes(NamedTuple):
    """Faces between two basins, or between a cell and a ghost."""

    ours: Labels
    theirs: Labels
    height: Floats
    """The lesser of the two fractions; infinite if the cells belong together anyway."""
    cell: Labels
    other: Labels
    """The cell on our side, and the cell or ghost on theirs."""


def find_basins(subdomain: Subdomain, alpha: Floats) -> Basins:
    addressing, parent = subdomain.addressing, np.empty(subdomain.n_cells, np.int32)
    cells, latest = np.empty(subdomain.n_cells, np.int32), np.zeros(len(addressing.points), np.int32)
    on_rim = front_points(subdomain, alpha, CORE, CORE)
    cells = cells[: _join_cores(addressing.cell_points, alpha, on_rim, latest, parent, cells)].copy()
    skin = _skin(subdomain, alpha, cells)
    peaks = Peaks(*np.zeros((2, _number_basins(alpha, skin, parent))))
    _tally(parent, alpha, peaks.height, peaks.amount)
    return Basins(parent, peaks, skin)


def find_passes(skin: Skin, alpha: Floats, basin: Labels, n_cells: int) -> Passes:
    """The arrays are over cells and ghosts."""
    places, rows = np.empty((2, len(skin.neighbours.items)), np.int32)
    count = _between_basins(skin, basin, n_cells, places, rows)
    places, rows = places[:count], rows[:count]
    cell, other = skin.cells[rows], skin.neighbours.items[places]
    height = np.minimum(alpha[cell], alpha[other])
    together = (height >= CORE) | (skin.uphill[rows] == other)
    return Passes(basin[cell], basin[other], np.where(together, np.inf, height), cell, other)


def _skin(subdomain: Subdomain, alpha: Floats, cells: Labels) -> Skin:
    addressing, uphill = subdomain.addressing, np.empty(len(cells), np.int32)

    def work(start: int, stop: int) -> tuple[Labels, Labels]:
        room = 2 * int(addressing.cell_points.sizes(cells[start:stop]).sum())  # a cell has fewer faces than that
        room += 2 * len(subdomain.ghosts.touch_cell) if subdomain.covered and subdomain.ghosts else 0
        sizes, items = np.empty(stop - start, np.int32), np.empty(room + 1, np.int32)
        seen = np.zeros(subdomain.n_all, np.int32)
        used = _face_neighbours(addressing, alpha, cells[start:stop], seen, sizes, items, uphill[start:stop])
        return sizes, items[:used]

    chunks = threads.in_chunks(work, len(cells), 1 << 14) or [work(0, 0)]
    sizes, items = (np.concatenate(column) for column in zip(*chunks, strict=True))
    return Skin(cells, Ragged(offsets_of(sizes), labels(items)), uphill)


@kernel
def _join_cores(cell_points: Ragged, alpha: Floats, on_rim: Mask, latest: Labels, parent: Labels, skin: Labels) -> int:
    """Unite the cells around each point that has only core cells. Returns how many are left for the skin.

    `latest` has, for each point, one more than the last cell that was seen to have it.
    """
    count = 0
    for c in range(len(parent)):
        parent[c], deep = c if alpha[c] > PURE else -1, alpha[c] >= CORE
        for k in entries(cell_points, c) if deep else range(0):
            p = item(cell_points, k)
            other, latest[p] = label(latest, p) - 1, c + 1
            if on_rim[p]:
                deep = False
            elif other >= 0 and parent[other] != parent[c]:
                unite(parent, c, other)
        if alpha[c] > PURE and not deep:
            skin[count] = c
            count += 1
    return count


@kernel
def _face_neighbours(
    addressing: Addressing,
    alpha: Floats,
    cells: Labels,
    seen: Labels,
    sizes: Labels,
    neighbours: Labels,
    uphill: Labels,
) -> int:
    """`seen` counts the points that each cell shares with the present one, on top of a base that is new for each."""
    cell_points, point_cells = addressing.cell_points, addressing.point_cells
    used = 0
    for i in range(len(cells)):
        c, first, base = label(cells, i), used, 1024 * i
        for k in entries(cell_points, c):
            for j in entries(point_cells, item(cell_points, k)):
                other = item(point_cells, j)
                seen[other] = shared = max(seen[other], base) + 1
                neighbours[np.uint64(used)] = other
                used += int(shared == base + 3) & int(used < len(neighbours) - 1)
        found, used = used, first
        for m in range(first, found):
            neighbours[np.uint64(used)] = other = label(neighbours, m)
            used += int(other != c) & int(alpha[other] > PURE)
        sizes[i], uphill[i] = used - first, _fullest(addressing, alpha, c, neighbours[first:used])
    return used


@inline
def _ahead(addressing: Addressing, c: int, other: int) -> float:
    """How far the face between two cells lies along ASKEW. Among equals the furthest wins, so labels never decide."""
    furthest = -math.inf
    for k in entries(addressing.cell_points, c):
        p = item(addressing.cell_points, k)
        if touches(addressing.point_cells, p, other):
            furthest = max(furthest, dot(row(addressing.points, p), ASKEW))
    return furthest


@inline
def _fullest(addressing: Addressing, alpha: Floats, c: int, neighbours: Labels) -> int:
    height, best, furthest = alpha[c], -1, -math.inf
    if height >= CORE:
        return -1
    ties = 0
    for m in range(len(neighbours)):
        other = label(neighbours, m)
        ties = 0 if alpha[other] > height else ties + int(alpha[other] == height)
        best, height = (other, alpha[other]) if alpha[other] > height else (best, height)
    for m in range(len(neighbours) if ties else 0):
        other = label(neighbours, m)
        ahead = _ahead(addressing, c, other) if alpha[other] == height else -math.inf
        if ahead > furthest:
            best, furthest = other, ahead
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
