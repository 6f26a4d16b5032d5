"""Crests: the points at which a phase is thinner than the mesh, as in a film, a sheet, a thread or a tiny drop.

The mean fraction at such a point is under a half, as it is in the tail of a smeared interface. A wider mean tells them
apart: it raises the value in a tail, and lowers it on a crest. The first mean over the second is the point's
prominence. It counts cells and not lengths, so it is the same on cells of any shape.

A crest is only as good as the evidence for it. In a sharp field, its fractions say how thick it is. In a solver's
field a wake has a crest too, and only how full the cells are speaks for a piece of interface. Every rule here is a
ramp, so that a small change of the fractions changes the evidence by little.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.bodies.sharpness import sharpness
from fbnr_foam.domain.narrow_band import BandPoints, NarrowBand, ramp, ratio
from fbnr_foam.domain.rows import CHUNK

PROMINENCE = (1.05, 1.15)
"""A ramp, over which a point comes to lie on a crest. The middle of a sharp sheet has 4/3, and its sides have 1."""
TOP = (0.8, 0.98)
"""Likewise of a point's thickness over the highest mean within a ring. The flank of something fuller has less."""
FILM_PROMINENCE = (1.15, 1.25, 1.3)
"""On a wall: two ramps, over which a point comes to look like a film, and then to be one. A sharp film has 4/3."""
SHEET = (0.2, 0.27)
"""A ramp, of the thickness of something sharp, in cells. A thinner sheet is no different from a solver's trail."""
FILM = (0.03, 0.05)
"""The same for a sharp film on a wall. A smeared one fades in from there until it is as thick as a sheet."""
SMEARED = (0.15, 0.42)
"""The means over which anything else fades in. Under the first, it is faint and has no surface."""
WAKE = 0.35
"""It is faint too if it has under this share of the highest mean within two rings."""
RIDGE = 0.87
"""The middle of a sheet or a thread has this share of the highest mean within a ring."""


def thinness(mean: Floats) -> Floats:
    """0 for a mean that the contour at 0.5 encloses, up to 1 for one that is well short of that."""
    return ramp(mean, (0.5, SMEARED[1]))


class _Means(NamedTuple):
    """Of one phase's share, at each point."""

    near: Floats
    wide: Floats
    along_wall: Floats
    """It reaches as far along the wall as the wide one, so that a film may thicken as fast as it likes."""
    least: Floats
    """Among the cells around."""
    highest: Floats
    highest_near: Floats
    """Of the near means within one ring, and within two."""
    lowest: Floats
    """Within four. A flat top has lower ground there, and a shelf beside something fuller has none."""


class _Evidence(NamedTuple):
    suspected: Floats
    """From 0 to 1: whether something thin may be here. It reaches 1 before the point is shown."""
    certain: Floats
    """From 0 to 1: whether the fractions are those of a true shape, which then counts in full."""
    shown: Mask
    """Whether the point belongs within the phase's surface, though its mean is under a half."""
    ridge: Mask
    """Whether it is in the middle of a sheet or a thread, of any thickness."""
    joining: Mask
    """Whether the cells around it belong to one body."""


class Crests:
    """Those of one phase, for every point of a band.

    The line between two bodies is no edge of anything, so the means are of all bodies together.
    """

    def __init__(
        self, band: NarrowBand, sharp: Floats, mean: Floats, wide: Floats, along: Floats, least: Floats
    ) -> None:
        self._band, self._wide, self.mean, self.highest = band, wide, mean, band.max_within(1, mean)
        self.highest_near = band.max_within(1, self.highest)
        is_flat = band.points.free & (mean < 0.5) & (mean > TOP[0] * self.highest) & (mean < PROMINENCE[1] * wide)
        lowest = -band.max_within(4, -mean) if band.anywhere(is_flat & (mean > FILM[0])) else np.zeros(len(mean))
        means, count = _Means(mean, wide, along, least, self.highest, self.highest_near, lowest), len(mean)
        found = _Evidence(np.zeros(count), np.zeros(count), *np.zeros((3, count), bool))
        threads.in_chunks(lambda i, j: _weigh(band.points, means, sharp, i, j, found), count, CHUNK)
        self.suspected, self.certain, self._shown = found.suspected, found.certain, found.shown
        junction = _uphill(band, mean, found.ridge & (found.certain > 0.5) & ~band.points.on_boundary)
        self.inside, self.joining = found.shown | junction, found.joining | junction

    @cached_property
    def _height(self) -> Floats:
        """The wide mean over the highest within a ring. Even a flat top has a summit in that."""
        if not self._band.anywhere(self._shown):
            return np.zeros(len(self.mean))
        return ratio(self._wide, self._band.max_within(1, self._wide))

    @property
    def below_summit(self) -> Mask:
        return self._height < RIDGE

    @property
    def middle(self) -> Mask:
        """Whether the point is in the middle of a sheet, or at the summit of a drop."""
        in_sheet = ~self.below_summit & (self.mean > FILM_PROMINENCE[1] * self._wide)
        return self._shown & (in_sheet | (self._height > 1.0 - PURE))


def find_crests(band: NarrowBand, compact: Callable[[], Floats]) -> Iterator[Crests]:
    """Those of the phase, and then those of the other."""
    points, mean = band.points, band.points.whole
    wide = along = band.mean_at_points(band.mean_of_corners(mean))
    sharp = sharpness(band, wide, compact)
    if has_walls := band.anywhere(points.on_boundary & points.free):
        along = band.mean_at_points(band.mean_on_boundary(mean))
    yield Crests(band, sharp, mean, wide, along, points.least)
    if has_walls:
        along = band.mean_at_points(band.mean_on_boundary(1.0 - mean))
    yield Crests(band, sharp, 1.0 - mean, 1.0 - wide, along, 1.0 - points.greatest)


def _uphill(band: NarrowBand, mean: Floats, sheet: Mask) -> Mask:
    """A rim or a pool hides the crest of a sheet that ends on it, so the sheet goes on uphill for two rings."""
    reached = sheet
    for _ in range(2 if band.anywhere(sheet) else 0):
        reached = reached | (mean >= -band.max_within(1, np.where(reached, -mean, -np.inf)) - PURE)
    return reached & ~sheet & band.points.free


@inline
def _ramp(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)


@inline
def _gathered(prominence: float) -> float:
    """The thickness over the mean. Each direction in which something is thin halves its mean, and gives it 4/3."""
    return min(prominence, (4.0 / 3.0) ** 3) ** (math.log(2.0) / math.log(4.0 / 3.0))


@kernel
def _weigh(points: BandPoints, means: _Means, sharp: Floats, start: int, stop: int, found: _Evidence) -> None:
    for p in range(start, stop):
        mean, on_wall = means.near[p], points.on_boundary[p] and points.free[p]
        if not mean > 0.0:
            continue
        prominence, height = mean / means.wide[p], mean / means.highest[p]
        is_low = mean < 0.5 + NEGLIGIBLE
        gathered, as_film = _gathered(prominence) if is_low and max(prominence, height / TOP[0]) > 1.0 else 0.0, 0.0
        prominent = _ramp(prominence, *PROMINENCE)
        if on_wall:  # where two walls meet, the mean along them is too low
            as_film = max(means.along_wall[p], mean * sharp[p] * _ramp(height, *TOP)) / means.wide[p]
            prominent = _ramp(as_film, FILM_PROMINENCE[0], FILM_PROMINENCE[1])
        flat_top = _ramp(mean / means.highest_near[p], *TOP) * _ramp(means.lowest[p] / mean, TOP[0], 0.5)
        summit = _ramp(gathered * height, *TOP) * max(_ramp(prominence, *PROMINENCE), flat_top)
        crest = max(prominent, summit) if points.free[p] else 0.0

        sheet = sharp[p] * _ramp(mean * max(gathered, 2.0), *SHEET)
        film = max(sharp[p] * _ramp(means.least[p], *FILM), _ramp(means.least[p], FILM[1], SHEET[1]))
        found.certain[p] = certain = max(sheet, film * _ramp(as_film, FILM_PROMINENCE[1], FILM_PROMINENCE[2]))

        wake = WAKE * means.highest_near[p]
        least = FILM[0] if on_wall or sharp[p] > 0.0 else max(0.5 * SMEARED[0], wake)
        found.suspected[p] = crest * _ramp(mean, 0.5, SMEARED[1]) * _ramp(mean, 0.5 * least, least)
        has_evidence = certain > PURE or mean > max(SMEARED[0], wake) + PURE
        found.shown[p] = shown = crest == 1.0 and is_low and has_evidence

        is_thick = points.free[p] and mean > 0.5 and prominence > PROMINENCE[1]
        found.ridge[p] = (shown or is_thick) and height > RIDGE
        is_layer = shown and (as_film > FILM_PROMINENCE[1] or sharp[p] * gathered > 2.0)
        found.joining[p] = found.ridge[p] or is_layer or (sharp[p] < 0.5 and mean > SMEARED[1])
