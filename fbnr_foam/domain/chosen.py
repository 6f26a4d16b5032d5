"""Sums over some cells of a narrow band, which visit no others. Their values are in arrays of their own length."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.base.packs import LANES, load, pack, packs_for, same, store
from fbnr_foam.domain.narrow_band import NarrowBand


class Weights(NamedTuple):
    """Of a step from the cells to their points and back: stay v + after Σ between Σ before v."""

    stay: Floats
    before: Floats
    between: Floats
    """This one is for each point of the band."""
    after: Floats


class Chosen:
    def __init__(self, band: NarrowBand, mask: Mask) -> None:
        self._band, self.rows = band, labels(mask.nonzero()[0])

    def on_band(self, values: Floats) -> Floats:
        """With zeros in the other cells."""
        everywhere = np.zeros((len(self._band.cells.label), *values.shape[1:]))
        everywhere[self.rows] = values
        return everywhere

    def sum_at_points(self, values: Floats) -> Floats:
        sums = np.zeros(len(self._band.points.label))
        _add_to_corners(self._band.cells.corners, self.rows, values, sums)
        if self._band.domain.has_ghosts:
            self._add_distant(values, sums, "")
        return sums

    def sum_of_corners(self, values: Floats) -> Floats:
        sums = np.empty(len(self.rows))
        _sum_corners(self._band.cells.corners, self.rows, values, sums)
        return sums

    def through_points(self, weights: Weights, values: Floats) -> Floats:
        """One such step, for one or two columns of scalars, or for vectors."""
        band, width, found = self._band, values.shape[1], np.empty(values.shape)
        reached, at_points = self._room
        if band.domain.has_ghosts:
            self._add_distant(weights.before[:, None] * values, at_points[:, :width], "vector" * (width == 3))
        _step(band.cells.corners, self.rows, *weights, values, reached, at_points, found)
        return found

    @cached_property
    def _room(self) -> tuple[Labels, Floats]:
        """The points that the cells reach, and a pack of zeros for each point of the band."""
        reached = labels((self.sum_at_points(np.ones(len(self.rows))) > 0.0).nonzero()[0])
        at_points = packs_for(len(self._band.points.label) + 1, LANES)
        at_points.fill(0.0)
        return reached, at_points

    def _add_distant(self, values: Floats, sums: Floats, kind: str) -> None:
        point, cell = self._band.distant_cells
        np.add.at(sums, point, self._band.with_ghosts(self.on_band(values), kind)[cell])


@kernel
def _add_to_corners(corners: Ragged, chosen: Labels, values: Floats, out: Floats) -> None:
    for i in range(len(chosen)):
        value = values[i]
        for k in entries(corners, label(chosen, i)):
            out[item(corners, k)] += value


@kernel
def _sum_corners(corners: Ragged, chosen: Labels, values: Floats, out: Floats) -> None:
    for i in range(len(chosen)):
        total = 0.0
        for k in entries(corners, label(chosen, i)):
            total += values[item(corners, k)]
        out[i] = total


@kernel
def _step(
    corners: Ragged,
    chosen: Labels,
    stay: Floats,
    before: Floats,
    between: Floats,
    after: Floats,
    values: Floats,
    reached: Labels,
    at_points: Floats,
    found: Floats,
) -> None:
    """`at_points` has a pack for each point, which is left at zero, and one to spare."""
    last, spare = values.shape[1] - 1, len(between)
    second, third = np.uint64(min(1, last)), np.uint64(min(2, last))
    for i in range(len(chosen)):
        given = before[i] * pack(values[i, 0], values[i, second], values[i, third], 0.0)
        for k in entries(corners, label(chosen, i)):
            at = LANES * item(corners, k)
            store(at_points, at, load(at_points, at) + given)
    for i in range(len(chosen)):
        total = same(0.0)
        for k in entries(corners, label(chosen, i)):
            total = total + between[item(corners, k)] * load(at_points, LANES * item(corners, k))
        own = pack(values[i, 0], values[i, second], values[i, third], 0.0)
        store(at_points, LANES * spare, stay[i] * own + after[i] * total)
        for column in (third, second, np.uint64(0)):
            found[i, column] = at_points[spare, column]
    for i in range(len(reached)):
        store(at_points, LANES * label(reached, i), same(0.0))
