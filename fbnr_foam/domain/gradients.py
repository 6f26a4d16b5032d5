"""The gradient of values at the points of a narrow band."""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.geometry.matrix import add_outer, solution_of
from fbnr_foam.geometry.vector import ZERO, along, put, row, sub


def gradients(band: NarrowBand, values: Floats, wanted: Mask) -> Floats:
    """In the wanted cells, by least squares over their corners. The others get zero."""
    cells, found = labels(np.flatnonzero(wanted)), np.zeros((len(wanted), 3))
    corners, position = band.cells.corners, band.points.position
    threads.in_chunks(lambda i, j: _fit(corners, position, values, cells[i:j], found), len(cells), CHUNK)
    return found


@kernel
def _fit(corners: Ragged, position: Floats, values: Floats, cells: Labels, gradient: Floats) -> None:
    for i in range(len(cells)):
        c, centre, moments, right = label(cells, i), ZERO, (ZERO, ZERO, ZERO), ZERO
        for k in entries(corners, c):
            centre = along(centre, 1.0 / len(entries(corners, c)), row(position, item(corners, k)))
        for k in entries(corners, c):
            arm = sub(row(position, item(corners, k)), centre)
            moments, right = add_outer(moments, 1.0, arm), along(right, values[item(corners, k)], arm)
        put(gradient, c, solution_of(moments, right))
