"""Layers of cells around a set of cells. Each layer holds the cells that share a point with the last."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Labels, Mask, Ragged, among, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain


def touching(subdomain: Subdomain, cells: Labels) -> Labels:
    """The given cells of a subdomain, and all cells and ghosts that share a point with one, in ascending order."""
    return labels(np.flatnonzero(_reached(subdomain, cells)))


def _reached(subdomain: Subdomain, cells: Labels) -> Mask:
    """Threads only ever set flags, so it does not matter which comes first."""
    addressing = subdomain.addressing
    reached, done = np.zeros(subdomain.n_all, bool), np.zeros(len(addressing.points), bool)
    threads.in_chunks(
        lambda i, j: _spread(addressing.cell_points, addressing.point_cells, cells[i:j], done, reached),
        len(cells),
        1 << 13,
    )
    return reached


def grow(domain: Domain, seeds: Sequence[Labels], layers: int) -> list[Labels]:
    """For each subdomain, its cells within some layers of the seeds of any subdomain, seeds included."""
    grown = list(seeds)
    for _ in range(layers):
        before = sum(map(len, grown))
        inside = domain.ghost_values([lambda cells, mine=mine: among(mine, cells) >= 0 for mine in grown])
        grown = domain.each(_next_layer, grown, inside)
        if not any(domain.comm.allgather(sum(map(len, grown)) > before)):
            break
    return grown


def _next_layer(subdomain: Subdomain, cells: Labels, ghost_inside: Mask) -> Labels:
    reached = _reached(subdomain, cells)
    if subdomain.ghosts:
        ghost = subdomain.ghosts.touch_cell - subdomain.n_cells
        points = subdomain.ghosts.touch_point[ghost >= 0][ghost_inside[ghost[ghost >= 0]]]
        reached[subdomain.addressing.point_cells.take(points).items] = True
    return labels(np.flatnonzero(reached[: subdomain.n_cells]))


@kernel
def _spread(cell_points: Ragged, point_cells: Ragged, cells: Labels, done: Mask, reached: Mask) -> None:
    for i in range(len(cells)):
        for k in entries(cell_points, label(cells, i)):
            p = item(cell_points, k)
            if not done[p]:
                done[p] = True
                for j in entries(point_cells, p):
                    reached[item(point_cells, j)] = True
