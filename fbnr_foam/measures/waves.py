"""The statistics of a gauge's waves, counted by zero up-crossing about its mean."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask

COLUMNS = ("mean", "nWaves", "meanHeight", "maxHeight", "significantHeight", "meanPeriod")
STILL = 1e-7
"""A gauge that varies by less than this share of its level shows only round-off."""
ATOM = 1e-10
"""In metres. So does one that varies by less than this."""
BAND = 0.2
"""In standard deviations, to either side of the mean, which a crossing must pass. That is 5 % of the height Hm0."""
FEW_WRITES = 10
"""To a period. With so many, a crest can be missed by 5 % of its height."""
UNEVEN = 2.5
"""Writes that are so many times further apart than the finest that show a wave are a gap, unless they are enough."""
RIPPLES = 1.5, 7.0
"""The finest writes may show only ripples. Coarser ones count if their waves are so many times higher: the first if
they have enough writes to a period, and else the second."""


class Waves(NamedTuple):
    mean: float
    heights: Floats
    periods: Floats
    counted: Mask
    """For each step from one time to the next."""
    drifts: bool = False
    """Whether the level changes over the record by more than the waves about its trend are high."""

    def row(self) -> tuple[float, ...]:
        """The values of `COLUMNS`."""
        if not len(heights := np.sort(self.heights)):
            return self.mean, 0, np.nan, np.nan, np.nan, np.nan
        highest_third = heights[-max(len(heights) // 3, 1) :]
        means = heights.mean(), heights[-1], highest_third.mean(), self.periods.mean()
        return self.mean, len(heights), *map(float, means)


def find_waves(time: Floats, elevation: Floats, joined: Mask | None = None) -> Waves:
    """Only the steps that are `joined` may count."""
    joined = np.ones(len(time[1:]), bool) if joined is None else joined
    if not joined.any():
        wet = elevation[np.isfinite(elevation)]
        return Waves(float(wet.mean()) if len(wet) else np.nan, np.empty(0), np.empty(0), joined)
    counted = _fine_enough(time, elevation, joined)
    waves = _count(time, elevation, counted)
    return waves._replace(drifts=_drifts(time, elevation, waves))


def _fine_enough(time: Floats, elevation: Floats, joined: Mask) -> Mask:
    """Coarse writes give false periods, so the period is taken from the finest that show whole waves."""
    steps, allowed, height = np.diff(time), 0.0, 0.0
    limit = steps[joined].min()
    while limit <= steps[joined].max():
        limit *= UNEVEN
        coarser = joined & (allowed < steps) & (steps <= limit)
        if len((waves := _count(time, elevation, coarser)).periods):
            step, enough = np.median(steps[coarser]), 1.001 * waves.periods.mean() / FEW_WRITES
            if waves.heights.mean() > RIPPLES[int(step > enough)] * height:
                allowed, height = max(UNEVEN * step, enough), waves.heights.mean()
    beside = np.maximum(np.append(0.0, steps[:-1]), np.append(steps[1:], 0.0))
    return joined & ((steps <= allowed) if allowed else (steps <= UNEVEN * beside) | (beside == 0.0))


def _spread(elevation: Floats) -> float:
    wet = elevation[np.isfinite(elevation)]
    return float(wet.std()) if len(wet) else 0.0


def _shares(time: Floats, elevation: Floats, counted: Mask) -> Floats:
    """How long each reading stands for."""
    steps = np.diff(time) * counted
    return (np.append(steps, 0.0) + np.append(0.0, steps)) * np.isfinite(elevation)


def _count(time: Floats, elevation: Floats, counted: Mask) -> Waves:
    """A wave runs from one up-crossing to the next. It is left out if the gauge falls dry, or a step does not count."""
    shares, none = _shares(time, elevation, counted), np.empty(0)
    if not shares.any():
        return Waves(np.nan, none, none, counted)
    mean = float(np.average(np.nan_to_num(elevation), weights=shares))
    rise = np.where(shares > 0.0, elevation - mean, np.nan)
    spread = np.sqrt(np.average(np.nan_to_num(rise) ** 2, weights=shares))
    outside = np.flatnonzero(abs(rise) > max(BAND * spread, STILL * abs(mean), ATOM))
    over = outside[1:][(rise[outside[:-1]] < 0.0) & (rise[outside[1:]] > 0.0)]
    if len(over) < 2:
        return Waves(mean, none, none, counted)
    under = np.flatnonzero(rise < 0.0)
    before = under[under.searchsorted(over) - 1]
    crossing = time[before] + (time[before + 1] - time[before]) * rise[before] / (rise[before] - rise[before + 1])
    heights = (np.maximum.reduceat(rise, before + 1) - np.minimum.reduceat(rise, before + 1))[:-1]
    gaps = np.append(0, np.cumsum(~counted))
    whole = np.isfinite(heights + np.diff(crossing)) & (gaps[before[1:] + 1] == gaps[before[:-1]])
    return Waves(mean, heights[whole], np.diff(crossing)[whole], counted)


def _drifts(time: Floats, elevation: Floats, waves: Waves) -> bool:
    shares = _shares(time, elevation, waves.counted)
    if np.count_nonzero(shares) < 2:
        return False
    since = time - np.average(time, weights=shares)
    slope = (shares * since) @ np.nan_to_num(elevation) / ((shares * since) @ since)
    drift, level = abs(slope) * np.ptp(time[shares > 0.0]), elevation - slope * since
    if drift <= _spread(level[shares > 0.0]):  # no wave is as low as that
        return False
    heights = _count(time, level, waves.counted).heights
    return len(heights) > 1 and bool(drift > heights.mean())
