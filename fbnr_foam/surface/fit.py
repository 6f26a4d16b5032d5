"""Fitting the surfaces: each holds the volume of every neighbourhood, and is otherwise as smooth as it can be.

Smoothing takes off noise and shape alike. But noise leaves no volume lacking in a neighbourhood, and a loss of shape
does. So a push by the volume that is lacking puts back the shape alone.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.crests import Crests
from fbnr_foam.domain.find_narrow_band import TRACE
from fbnr_foam.domain.narrow_band import BandPoints, NarrowBand
from fbnr_foam.surface.contour import TINY, cut_cells, no_cuts
from fbnr_foam.surface.creases import keep_true_creases
from fbnr_foam.surface.first_guess import Guess, first_guess
from fbnr_foam.surface.local_volume import gather_tails, push
from fbnr_foam.surface.metric import find_metric
from fbnr_foam.surface.neighbourhood import SMALL_DROP, WIDE, find_neighbourhoods
from fbnr_foam.surface.segments import LevelSet
from fbnr_foam.surface.smear import stacked_volumes
from fbnr_foam.surface.smoothing import (
    Facets,
    distances_from,
    facets_at_points,
    metric_areas,
    tangent_planes,
    trusted_facets,
)

GAINS = (1.6, 1.6, 1.0)
"""Of the pushes. One goes only part of the way on a short wave, so the first two are overdone; the last settles the
long waves. Only the first comes with smoothing, except where the neighbourhood is wide."""
MOST_PUSHES = (0.5, 0.25, 0.5)
"""In cells, before the gain. A tiny surface or a tip asks for more than it needs, since its area grows as it moves.
No smoothing takes that off after the second push, so that one must not go further than the last can take back."""
CLEAR = 0.25
"""In cells: how near the surface may come to a point that has only pure cells, or no facet, around it."""
PRECISION = 2e-7
"""Of a body's whole volume."""
TRIALS = 20
"""After so many, the search begins again and keeps the points on their sides: the volume jumps with the topology."""


class Fit:
    """The surfaces while they move. They start at the first guess."""

    def __init__(self, band: NarrowBand, wet: Crests, dry: Crests, compact: Callable[[], Floats]) -> None:
        self.metric, self.guess, self.cuts = find_metric(band), first_guess(band, wet, dry, compact), no_cuts(band)
        self.band = dataclasses.replace(band, points=band.points._replace(position=self.guess.position))
        self.stacked = stacked_volumes(band)
        self._moved = band.with_a_corner(self.guess.thin != 0.0)
        self._bound = np.maximum(CLEAR * ~band.points.free, TINY * self.guess.held)
        # The guess is cut as it is, in cells. As a length, it would be out of place wherever the cells are graded.
        self._margin, self._side, self._size = self._bound, self.guess.value, np.ones(len(self._bound))
        self._move_to(self.guess.value.copy())
        self._size = self.metric.size
        self.level_set.value[:] *= self._size
        self._creased, self.on_box = keep_true_creases(band, self.cuts, self.guess.crease, self.guess.pinned)
        self._rings = find_neighbourhoods(band, self.cuts, self.stacked, self._moved, compact)

    def facets(self) -> Facets:
        """Those on a crease are left out, since no smooth surface runs through them."""
        return trusted_facets(self.cuts, self.metric, self._creased)

    def relax(self) -> Floats:
        """Returns the volume that each cell should hold, with that of the tails gathered near the surface."""
        band, size = self.band, self.metric.size
        wanted = gather_tails(band, self.cuts, self.level_set.side > 0.0)
        wide = band.mean_at_points(self._rings / WIDE).clip(0.0, 1.0)
        # At a wall the first guess is furthest off, and a push sees only one side.
        at_wall = band.max_at_points(band.at_boundary & (self.cuts.area > 0.0))
        again = np.maximum(wide, band.max_within(1, at_wall)) if band.anywhere(at_wall) else wide
        for step, (gain, most) in enumerate(zip(GAINS, MOST_PUSHES, strict=True)):
            area, lacking, way = metric_areas(self.cuts, self.metric), wanted - self.cuts.volume, np.zeros(len(size))
            if step == 0:
                way = self._way_to_smooth()
            elif band.anywhere(again):
                way = again * self._way_to_smooth()
                # By now the values are distances, so this is what the smoothing takes off a small drop.
                lacking -= (self._rings / SMALL_DROP).clip(0.0, 1.0) ** 2 * area * band.mean_of_corners(way)
            # Where the neighbourhood is wide, every push is like the last.
            furthest = (most + wide * (MOST_PUSHES[-1] - most)) * size
            outwards = np.clip(push(band, lacking, area, self._rings), -furthest, furthest)
            self._move_to(self.level_set.value + way + (gain + wide * (GAINS[-1] - gain)) * outwards)
        return wanted

    def _way_to_smooth(self) -> Floats:
        """Also settles which points keep their sides: those far from the surface, and those amid a thin sheet."""
        band, facets = self.band, self.facets()
        near = facets_at_points(band, self.metric, facets)
        found = distances_from(band, self.metric, tangent_planes(band, self.metric, facets, near))
        amid_sheet = (self.guess.thin != 0.0) & (found.agreement == 0.0)
        self._margin = np.maximum(self._bound, np.maximum(CLEAR * (near.area == 0.0), TRACE * amid_sheet))
        self._side = self.level_set.side
        way = found.distance - self.level_set.value
        return np.where(np.isnan(way), 0.0, way)

    def hold(self, in_band: Floats, whole: Floats) -> Mask:
        """Shift each surface as a whole until it holds its volume, by the secant method within a bracket.

        Returns whether each has failed to.
        """
        band, value, count = self.band, self.level_set.value.copy(), len(whole)
        missing, offset = in_band - band.body_sums(self.cuts.volume), np.zeros(count)
        longest, has_surface = band.body_maxima(self.metric.size), band.body_sums(self.cuts.area) > 0.0
        cells, points, side = band.all_rows, np.arange(len(value), dtype=np.int32), self.level_set.side
        for trial in range(2 * TRIALS):
            busy = (abs(missing) > PRECISION * whole) & has_surface
            if not busy.any():
                break
            if trial % (TRIALS // 2) == 0:  # a body that touches another moves its bracket
                low, high = np.full(count, -np.inf), np.full(count, np.inf)
                slope = band.body_sums(metric_areas(self.cuts, self.metric))
            if trial == TRIALS:
                side = side.copy()  # the level set keeps the old one
            low, high = np.where(missing > 0.0, offset, low), np.where(missing < 0.0, offset, high)
            with np.errstate(divide="ignore", invalid="ignore"):
                guess = offset + np.clip(missing / slope, -longest, longest)
                guess = np.where((low < guess) & (guess < high), guess, 0.5 * (low + high))
                step, before = np.where(busy, guess - offset, 0.0), missing
                offset = offset + step
                if not busy.all():
                    cells = cells[busy.take(band.cells.body.take(cells))]
                    points = points[busy.take(band.points.body.take(points)) | band.has_twin.take(points)]
                _shift(points, band.points.body, value, offset, self.level_set.value)
                self._settle(points, cells, side)
                missing = np.where(busy, in_band - band.body_sums(self.cuts.volume, cells), missing)
                slope = abs((before - missing) / step)
        return has_surface & (abs(missing) > PRECISION * whole)

    def _move_to(self, value: Floats) -> None:
        self.level_set = LevelSet(np.empty(len(value)), value)
        self._settle(np.arange(len(value), dtype=np.int32), self.band.all_rows, self.level_set.side)

    def _settle(self, points: Labels, cells: Labels, side: Floats) -> None:
        """After the values at some points have changed. Their new sides go to `side`."""
        _keep_apart(self.band.points, points, self.level_set.value)
        _bound(self.guess, self._size, self._margin, self._side, points, LevelSet(side, self.level_set.value))
        cut_cells(self.band, self.level_set, cells, self._moved, self.cuts)


@kernel
def _shift(chosen: Labels, body: Labels, value: Floats, offset: Floats, shifted: Floats) -> None:
    for i in range(len(chosen)):
        p = label(chosen, i)
        shifted[p] = value[p] + offset[label(body, p)]


@kernel
def _keep_apart(points: BandPoints, chosen: Labels, value: Floats) -> None:
    """Two bodies do not overlap as long as their values at each point add up to less than zero."""
    for i in range(len(chosen)):
        p = q = label(chosen, i)
        while points.twin[q]:
            q -= points.twin[q]
            inner, outer = (p, q) if value[p] > value[q] else (q, p)
            if points.free[inner] and value[p] + value[q] > 0.0:
                value[inner] -= max(value[outer], 0.0) if points.free[outer] else 0.0
                value[outer] = -(1.0 + TRACE) * value[inner]


@kernel
def _bound(guess: Guess, size: Floats, margin: Floats, side: Floats, chosen: Labels, level_set: LevelSet) -> None:
    """A point with a `margin` stays so far on its `side`. Any other that lies on the surface is inside."""
    for i in range(len(chosen)):
        p = label(chosen, i)
        value, tiny = level_set.value[p], TINY * size[p]
        if guess.pinned[p]:
            value = guess.value[p] * size[p]
        elif margin[p]:
            value = max(value, margin[p] * size[p]) if side[p] > 0.0 else min(value, -margin[p] * size[p])
        elif abs(value) < tiny:
            value = tiny
        level_set.value[p] = value
        # The points of a thin sheet outweigh the others, so that it runs on across the diagonal of a face.
        level_set.side[p] = guess.thin[p] * 100.0 * size[p] if value * guess.thin[p] > 0.0 else value
