"""Means at the points on a sliding interface.

Such a point has more cells on one side than on the other. If each side has half of the weight, the points of both
sides see much the same, and a level that lies on the interface is a half at all of them.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, floats, labels
from fbnr_foam.domain.rows import row_sums


class Seam(NamedTuple):
    points: Labels
    cells: Ragged
    weights: Floats
    """For each of the items of `cells`."""

    def means(self, values: Floats) -> Floats:
        """From a value for each of those items."""
        return np.add.reduceat(self.weights * values, self.cells.offsets[:-1])


def find_seam(point_cells: Ragged, n_cells: int, beyond: Mask) -> Seam | None:
    """`beyond` tells which of the ghosts, which are numbered after the cells, lie across a sliding interface."""
    if not beyond.any():
        return None
    is_beyond = floats(np.concatenate([np.zeros(n_cells), beyond]))
    n_beyond = row_sums(point_cells, is_beyond)
    points = labels(np.flatnonzero(n_beyond))
    cells = point_cells.take(points)
    far, near = (count.repeat(cells.sizes()) for count in (n_beyond[points], cells.sizes() - n_beyond[points]))
    return Seam(points, cells, 0.5 / np.where(is_beyond[cells.items], far, near)) if len(points) else None
