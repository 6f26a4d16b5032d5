"""Layers of cells around a set of cells. Each layer holds the cells that share a point with the last."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.arrays import Labels, Mask, Ragged, labels
from fbnr_foam.jit import kernel
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.part import Part


def touching(part: Part, cells: Labels) -> Labels:
    """The given cells of a part, and all cells and ghosts that share a point with one, in ascending order."""
    reached, done = np.zeros(part.n_all, bool), np.zeros(len(part.tables.points), bool)
    _spread(part.tables.cell_points, part.tables.point_cells, cells, done, reached)
    return labels(np.flatnonzero(reached))


def grow(domain: Domain, seeds: Sequence[Labels], layers: int) -> list[Labels]:
    """For each part, its cells within some layers of the seeds of any part, seeds included."""
    grown = list(seeds)
    for _ in range(layers):
        before = sum(map(len, grown))
        inside = domain.ghost_values([lambda cells, mine=mine: among(mine, cells) >= 0 for mine in grown])  # type: ignore[misc]
        grown = domain.each(_next_layer, grown, inside)
        if not any(domain.team.share(sum(map(len, grown)) > before)):
            break
    return grown


def among(ascending: Labels, cells: Labels) -> Labels:
    """Where each of `cells` is in `ascending`, or -1."""
    if not len(ascending):
        return np.full(len(cells), -1, np.int32)
    places = np.minimum(ascending.searchsorted(cells), len(ascending) - 1)
    return labels(np.where(ascending[places] == cells, places, -1))


def _next_layer(part: Part, cells: Labels, ghost_inside: Mask) -> Labels:
    tables = part.tables
    reached, done = np.zeros(part.n_all, bool), np.zeros(len(tables.points), bool)
    _spread(tables.cell_points, tables.point_cells, cells, done, reached)
    if part.ghosts:
        ghost = part.ghosts.touch_cell - part.n_cells
        points = part.ghosts.touch_point[ghost >= 0][ghost_inside[ghost[ghost >= 0]]]
        reached[tables.point_cells.take(points[~done[points]]).items] = True
    return labels(np.flatnonzero(reached[: part.n_cells]))


@kernel
def _spread(cell_points: Ragged, point_cells: Ragged, cells: Labels, done: Mask, reached: Mask) -> None:
    for c in cells:
        for k in range(cell_points.offsets[c], cell_points.offsets[c + 1]):
            p = cell_points.items[k]
            if not done[p]:
                done[p] = True
                for j in range(point_cells.offsets[p], point_cells.offsets[p + 1]):
                    reached[point_cells.items[j]] = True
