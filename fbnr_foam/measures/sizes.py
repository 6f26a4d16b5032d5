"""Choosing drops by their diameters, and counting them in classes."""

import dataclasses
from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Mask, sums_by
from fbnr_foam.measures.drops import Drops


def within(drops: Drops, least: float | None, greatest: float | None) -> Mask:
    return (drops.diameter >= (least or 0.0)) & (drops.diameter <= (greatest or np.inf))


def only(drops: Drops, kept: Mask) -> Drops:
    arrays: dict[str, Any] = {
        name: values[kept] for name, values in vars(drops).items() if isinstance(values, np.ndarray)
    }
    if drops.averages:
        arrays["averages"] = {name: values[kept] for name, values in drops.averages.items()}
    return dataclasses.replace(drops, **arrays, excluded_volume=float(drops.volume[~kept].sum()))


def size_classes(drops: Drops, count: int, least: float | None, greatest: float | None) -> dict[str, np.ndarray]:
    """Classes of equal width, from the least diameter or zero to the greatest or the largest drop's."""
    least = least or 0.0
    edges = np.linspace(least, greatest or drops.diameter.max(initial=least), count + 1)
    which = (edges.searchsorted(drops.diameter, side="right") - 1).clip(0, count - 1)
    return {
        "class": np.arange(count),
        "dMin": edges[:-1],
        "dMax": edges[1:],
        "count": np.bincount(which, minlength=count),
        "volume": sums_by(which, drops.volume, count),
        "area": sums_by(which, drops.area, count),
    }
