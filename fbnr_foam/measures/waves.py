"""The statistics of a gauge's waves, counted by zero up-crossing about its mean."""

import numpy as np

from fbnr_foam.base.arrays import Floats

COLUMNS = ("mean", "nWaves", "meanHeight", "maxHeight", "significantHeight", "meanPeriod")
STILL = 1e-7
"""A gauge that varies by less than this share of its level shows only round-off."""


def shares_of(time: Floats) -> Floats:
    """How long each reading stands for."""
    return np.gradient(time) if len(time) > 1 else np.ones(len(time))


def wave_statistics(time: Floats, elevation: Floats, shares: Floats | None = None) -> tuple[float, ...]:
    """The values of `COLUMNS`. A wave runs from one up-crossing to the next, and is left out if the gauge fell dry."""
    wet = np.isfinite(elevation)
    if not wet.any():
        return np.nan, 0, np.nan, np.nan, np.nan, np.nan
    mean = float(np.average(elevation[wet], weights=(shares_of(time) if shares is None else shares)[wet]))
    rise = elevation - mean
    before = np.flatnonzero((rise[:-1] < 0.0) & (rise[1:] >= 0.0))
    if len(before) < 2 or np.ptp(rise[wet]) <= STILL * abs(mean):
        return mean, 0, np.nan, np.nan, np.nan, np.nan
    crossing = time[before] + (time[before + 1] - time[before]) * rise[before] / (rise[before] - rise[before + 1])
    heights = (np.maximum.reduceat(rise, before + 1) - np.minimum.reduceat(rise, before + 1))[:-1]
    whole = np.isfinite(heights)
    if not whole.any():
        return mean, 0, np.nan, np.nan, np.nan, np.nan
    heights, period = np.sort(heights[whole]), float(np.diff(crossing)[whole].mean())
    highest_third = heights[-max(len(heights) // 3, 1) :]
    return mean, len(heights), float(heights.mean()), float(heights[-1]), float(highest_third.mean()), period
