"""Fitting the surfaces: each holds the volume of every neighbourhood, and is otherwise as smooth as it can be.

Smoothing takes off noise and shape alike. But noise leaves no volume lacking in a neighbourhood, and a loss of shape
does. So a push by the volume that is lacking puts back the shape alone.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.surface.contour import TINY, LevelSet, cut_cells, no_cuts
from fbnr_foam.surface.first_guess import Guess, first_guess
from fbnr_foam.surface.local_volume import gather_tails, push
from fbnr_foam.surface.metric import find_metric
from fbnr_foam.surface.rounding import find_small_drops, unstretched
from fbnr_foam.surface.smoothing import (
    Facets,
    distances_from,
    facets_at_points,
    metric_areas,
    tangent_planes,
    trusted_facets,
)


class Step(NamedTuple):
    smoothing: float
    """The share that is taken of the way to the smoothed surface."""
    most_smoothing: float
    """In cells."""
    pushing: float


STEPS = (Step(1.0, np.inf, 1.0), Step(0.0, 0.0, 1.6), Step(0.5, 0.03, 1.0))
"""The first step smooths the first guess. The second gives back the shape that this took; a push reaches only part of
the way on a short wave, so it is overdone. The third takes off the ripples that pushes leave, which are never high."""
MOST_PUSH = 0.5
"""In cells. A tiny surface would ask for more than it needs, since its area grows as it moves."""
ROUNDING = 0.6
"""On small, smeared drops, smoothing also draws the surface in by this share of its sagitta."""
PRECISION = 2e-7
"""Of a body's whole volume."""
FREE_TRIALS, MAX_TRIALS = 24, 40
"""After the first so many, the search keeps the points on their sides: the volume jumps where the topology does."""


class Fit:
    """The surfaces while they move. They start at the first guess."""

    def __init__(self, band: NarrowBand) -> None:
        self.metric, self._guess, self.cuts = find_metric(band), first_guess(band), no_cuts(band)
        self.band = dataclasses.replace(band, points=band.points._replace(position=self._guess.position))
        self._creased, self.on_box, self._moved = (
            band.max_of_corners(marked) > 0.0 if marked.any() else np.zeros(len(band.cells.label), bool)
            for marked in (self._guess.crease, self._guess.pinned, self._guess.thin != 0.0)
        )
        self._all = np.arange(len(band.cells.label), dtype=np.int32)
        self._bound = self._kept = ~band.points.free
        self._side = self._guess.value
        self._move_to(self._guess.value * self.metric.size, self._all)

    def facets(self) -> Facets:
        """Those on a crease are left out, since no smooth surface runs through them."""
        return trusted_facets(self.cuts, self.metric, self._creased)

    def relax(self) -> Floats:
        """Returns the volume that each cell should hold, with that of the tails gathered near the surface."""
        band, size = self.band, self.metric.size
        wanted = gather_tails(band, band.cells.alpha * band.cells.volume, self.cuts)
        small, rounding = find_small_drops(band, self.cuts), np.zeros(len(size))
        if band.anywhere(small):
            wanted, rounding = unstretched(band, wanted, self.cuts, small), ROUNDING * band.mean_at_points(small)
        for step in STEPS:
            value = self.level_set.value
            outwards = push(band, wanted - self.cuts.volume, metric_areas(self.cuts, self.metric))
            move = step.pushing * np.clip(outwards, -MOST_PUSH * size, MOST_PUSH * size)
            if step.smoothing:
                way = step.smoothing * self._way_to_smooth(rounding)
                move += np.clip(way, -step.most_smoothing * size, step.most_smoothing * size)
            self._move_to(value + move, self._all)
        return wanted

    def _way_to_smooth(self, rounding: Floats) -> Floats:
        """Also settles which points keep their sides: those far from the surface, and those amid a thin sheet."""
        band, facets = self.band, self.facets()
        near = facets_at_points(band, self.metric, facets)
        found = distances_from(band, self.metric, tangent_planes(band, self.metric, facets, near))
        self._kept = self._bound | (near.area == 0.0) | ((self._guess.thin != 0.0) & (found.agreement == 0.0))
        self._side = self.level_set.side
        way = found.distance - rounding * found.sagitta - self.level_set.value
        return np.where(np.isnan(way), 0.0, way)

    def hold(self, in_band: Floats, whole: Floats) -> Floats:
        """Shift each surface as a whole until it holds its volume, by the secant method within a bracket.

        Returns what each still lacks.
        """
        band, value, count = self.band, self.level_set.value, len(whole)
        missing, offset = in_band - band.body_sums(self.cuts.volume), np.zeros(count)
        longest = band.body_maxima(self.metric.size)
        for trial in range(MAX_TRIALS):
            busy = (abs(missing) > PRECISION * whole) & (longest > 0.0)
            if not busy.any():
                break
            if trial in (0, FREE_TRIALS):
                low, high = np.full(count, -np.inf), np.full(count, np.inf)
                slope = band.body_sums(metric_areas(self.cuts, self.metric))
            if trial == FREE_TRIALS:
                held_side = self.level_set.side
            low, high = np.where(missing > 0.0, offset, low), np.where(missing < 0.0, offset, high)
            with np.errstate(divide="ignore", invalid="ignore"):
                guess = offset + np.clip(missing / slope, -longest, longest)
                guess = np.where((low < guess) & (guess < high), guess, 0.5 * (low + high))
                step, before = np.where(busy, guess - offset, 0.0), missing
                offset = offset + step
                changed = self._all if busy.all() else labels(np.flatnonzero(busy[band.cells.body]))
                self._move_to(value + offset[band.points.body], changed, held_side if trial >= FREE_TRIALS else None)
                missing = in_band - band.body_sums(self.cuts.volume)
                slope = abs((before - missing) / step)
        return missing

    def _move_to(self, value: Floats, changed: Labels, side: Floats | None = None) -> None:
        bounded = LevelSet(np.empty(len(value)), value)
        _bound(self._guess, self.metric.size, self._kept, self._side, bounded)
        self.level_set = bounded if side is None else LevelSet(side, value)
        cut_cells(self.band, self.level_set, changed, self._moved, self.cuts)


@kernel
def _bound(guess: Guess, size: Floats, kept: np.ndarray, side: Floats, level_set: LevelSet) -> None:
    """A point that lies on the surface to within round-off is inside."""
    for p in range(len(size)):
        value, tiny = level_set.value[p], TINY * size[p]
        if guess.pinned[p]:
            value = guess.value[p] * size[p]
        elif kept[p]:
            value = max(value, tiny) if side[p] > 0.0 else min(value, -tiny)
        elif abs(value) < tiny:
            value = tiny
        level_set.value[p] = value
        # The points of a thin sheet outweigh the others, so that it runs on across the diagonal of a face.
        level_set.side[p] = guess.thin[p] * 100.0 * size[p] if value * guess.thin[p] > 0.0 else value
