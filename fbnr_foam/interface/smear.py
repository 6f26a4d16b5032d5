"""Telling a smeared field from a sharp one.

In a sharp field, a full and an empty cell touch every interface cell. A small drop has cells that lack the
full one, and a small bubble cells that lack the empty one. Sheets stacked on each other give both sorts.
"""

import numpy as np

from fbnr_foam.base.arrays import Counts, Floats, Labels, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.subdomain import Subdomain

TRACE = 0.002
"""Fractions this near to 0 or 1 count as empty or full here."""
CLEARLY = 0.03
"""A sharp field may miss by less where cells have few neighbours, as Voronoi cells do."""


def extremes(subdomain: Subdomain, alpha: Floats, cells: Labels) -> tuple[Floats, Floats]:
    """The least and greatest fraction among each of some cells and those that touch it."""
    low, high = np.empty(len(cells)), np.empty(len(cells))
    _extremes(subdomain.addressing.cell_points, subdomain.addressing.point_cells, alpha, cells, low, high)
    return low, high


def census(alpha: Floats, low: Floats, high: Floats) -> Counts:
    """Of some interface cells and their extremes, counts that add up over subdomains."""
    mixed = (alpha > TRACE) & (alpha < 1.0 - TRACE)
    lacking = [mixed & (gap > limit) for gap in (low, 1.0 - high) for limit in (TRACE, CLEARLY)]
    return np.array([len(alpha), *map(np.count_nonzero, (mixed, *lacking, high - low < 0.1))])


def is_stacked(counts: Counts) -> bool:
    _, mixed, no_empty, clearly_no_empty, no_full, clearly_no_full, _ = counts
    return max(min(no_empty, clearly_no_full), min(clearly_no_empty, no_full)) > 0.1 * mixed


def is_smeared(counts: Counts) -> bool:
    """Stacked, or with many wisps: cells around which little varies."""
    return is_stacked(counts) or counts[-1] > 0.1 * counts[0]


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
