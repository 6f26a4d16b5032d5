"""Sums over some cells of a narrow band, which visit no others.

Values are given for those cells alone, and for the points that they reach, which are numbered anew to lie close.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, distinct, floats, labels
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.compiling.packs import LANES, load, pack, packs_for, same, store
from fbnr_foam.domain.narrow_band import Move, NarrowBand
from fbnr_foam.domain.rows import renumbered, row_sums
from fbnr_foam.geometry.transform import turned


class Weights(NamedTuple):
    """Of a step from the cells to their points and back: stay v + after Σ between Σ before v."""

    stay: Floats
    before: Floats
    between: Floats
    """This one is for the points."""
    after: Floats


class Chosen:
    def __init__(self, band: NarrowBand, mask: Mask) -> None:
        self._band, self.rows = band, labels(mask.nonzero()[0])
        self._corners, points, number = renumbered(band.cells.corners, self.rows, len(band.points.label))
        self.points = points
        """Those of the band that the cells reach."""
        if band.domain.has_ghosts:
            point, cell = band.distant_cells
            is_chosen = band.with_ghosts(floats(mask))[cell] > 0.0
            more = distinct(point[is_chosen & (number[point] == 0)])
            number[more], self.points = len(points) + 1 + np.arange(len(more)), np.concatenate([points, more])
            self._distant = number[point[is_chosen]] - 1, cell[is_chosen]
        self._at_points = packs_for(len(self.points) + 1, LANES)

    def on_cells(self, values: Floats) -> Floats:
        """For all of the band's, with zeros in the others."""
        return _spread_out(values, self.rows, len(self._band.cells.label))

    def on_points(self, values: Floats) -> Floats:
        return _spread_out(values, self.points, len(self._band.points.label))

    def sum_at_points(self, values: Floats) -> Floats:
        sums = np.zeros(len(self.points))
        _add_to_corners(self._corners, values, sums)
        if self._band.domain.has_ghosts:
            self._add_distant(values, sums)
        return sums

    def sum_of_corners(self, values: Floats) -> Floats:
        return row_sums(self._corners, values)

    def through_points(self, weights: Weights, values: Floats) -> Floats:
        """One such step, for one or two columns of scalars, or for vectors."""
        width, found = values.shape[1], np.empty(values.shape)
        self._at_points.fill(0.0)
        if self._band.domain.has_ghosts:
            move = turned if width == 3 else None
            self._add_distant(weights.before[:, None] * values, self._at_points[:, :width], move)
        _step(self._corners, *weights, values, self._at_points, found)
        return found

    def _add_distant(self, values: Floats, sums: Floats, move: Move | None = None) -> None:
        point, cell = self._distant
        np.add.at(sums, point, self._band.with_ghosts(self.on_cells(values), move)[cell])


def _spread_out(values: Floats, places: Labels, count: int) -> Floats:
    everywhere = np.zeros((count, *values.shape[1:]))
    everywhere[places.astype(np.intp)] = values
    return everywhere


@kernel
def _add_to_corners(corners: Ragged, values: Floats, out: Floats) -> None:
    for i in range(len(values)):
        value = values[i]
        for k in entries(corners, i):
            out[item(corners, k)] += value


@kernel
def _step(
    corners: Ragged,
    stay: Floats,
    before: Floats,
    between: Floats,
    after: Floats,
    values: Floats,
    at_points: Floats,
    found: Floats,
) -> None:
    """`at_points` has a pack for each point, and one to spare."""
    spare, second, last = len(between), np.uint64(min(1, values.shape[1] - 1)), np.uint64(values.shape[1] - 1)
    for i in range(len(values)):
        given = before[i] * pack(values[i, 0], values[i, second], values[i, last], 0.0)
        for k in entries(corners, i):
            at = LANES * item(corners, k)
            store(at_points, at, load(at_points, at) + given)
    for i in range(len(values)):
        total = same(0.0)
        for k in entries(corners, i):
            total = total + between[item(corners, k)] * load(at_points, LANES * item(corners, k))
        own = pack(values[i, 0], values[i, second], values[i, last], 0.0)
        store(at_points, LANES * spare, stay[i] * own + after[i] * total)
        for column in (np.uint64(0), second, last):
            found[i, column] = at_points[spare, column]
