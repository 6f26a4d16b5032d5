"""Telling a smeared field from a sharp one.

In a sharp field, a nearly full and a nearly empty cell touch every interface cell. A cell without them is
buried in a thick interface, or is a wisp.
"""

import numpy as np

from fbnr_foam.arrays import Floats, Labels, Mask, Ragged
from fbnr_foam.indexing import entries, item
from fbnr_foam.jit import kernel
from fbnr_foam.mesh.part import Part

SMEARED = 0.2
"""The share of buried cells above which a field counts as smeared."""


def extremes(part: Part, alpha: Floats, cells: Labels) -> tuple[Floats, Floats]:
    """The least and greatest fraction among each of some cells and those that touch it."""
    low, high = np.empty(len(cells)), np.empty(len(cells))
    _extremes(part.tables.cell_points, part.tables.point_cells, alpha, cells, low, high)
    return low, high


def buried(contrast: Floats) -> Mask:
    """From the range of the fractions around each cell."""
    return contrast < 0.75


@kernel
def _extremes(
    cell_points: Ragged, point_cells: Ragged, alpha: Floats, cells: Labels, low: Floats, high: Floats
) -> None:
    for i in range(len(cells)):
        least = greatest = alpha[cells[i]]
        for k in entries(cell_points, cells[i]):
            p = item(cell_points, k)
            for j in entries(point_cells, p):
                value = alpha[item(point_cells, j)]
                least, greatest = min(least, value), max(greatest, value)
        low[i], high[i] = least, greatest
