"""The mean of a cell field at points, and its range around cells."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Ragged
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.subdomain import Subdomain


class Around(NamedTuple):
    """What a field is like around each of some cells. A corner's value is the mean of the cells that meet in it."""

    least: Floats
    greatest: Floats
    """Among the cell and those that touch it."""
    mean_corner: Floats


def around(subdomain: Subdomain, values: Floats, cells: Labels) -> Around:
    """`values` are those of the cells and ghosts."""
    found, addressing = Around(*np.empty((3, len(cells)))), subdomain.addressing

    def work(start: int, stop: int) -> None:
        _around(addressing.cell_points, addressing.point_cells, values, cells, start, stop, found)

    threads.in_chunks(work, len(cells), 8192)
    return found


@kernel
def _around(
    cell_points: Ragged, point_cells: Ragged, values: Floats, cells: Labels, start: int, stop: int, found: Around
) -> None:
    for i in range(start, stop):
        least, greatest, corners = math.inf, -math.inf, 0.0
        for k in entries(cell_points, label(cells, i)):
            p, corner = item(cell_points, k), 0.0
            for j in entries(point_cells, p):
                value = values[item(point_cells, j)]
                least, greatest = min(least, value), max(greatest, value)
                corner += value
            corners += corner / len(entries(point_cells, p))
        found.least[i], found.greatest[i] = least, greatest
        found.mean_corner[i] = corners / len(entries(cell_points, label(cells, i)))


def corner_range(subdomain: Subdomain, values: Floats, cells: Labels, most: float) -> tuple[Floats, Floats]:
    """The least and the greatest corner of each cell. It gives up on a cell once they differ by more than `most`."""
    (low, high), addressing = np.empty((2, len(cells))), subdomain.addressing

    def work(i: int, j: int) -> None:
        _corner_range(addressing.cell_points, addressing.point_cells, values, cells[i:j], most, low[i:j], high[i:j])

    threads.in_chunks(work, len(cells), 8192)
    return low, high


@inline
def mean_at(point_cells: Ragged, values: Floats, p: int) -> float:
    total = 0.0
    for j in entries(point_cells, p):
        total += values[item(point_cells, j)]
    return total / len(entries(point_cells, p))


@kernel
def _corner_range(
    cell_points: Ragged, point_cells: Ragged, values: Floats, cells: Labels, most: float, low: Floats, high: Floats
) -> None:
    for i in range(len(cells)):
        least, greatest = math.inf, -math.inf
        for k in entries(cell_points, label(cells, i)):
            corner = mean_at(point_cells, values, item(cell_points, k))
            least, greatest = min(least, corner), max(greatest, corner)
            if greatest - least > most:
                break
        low[i], high[i] = least, greatest
