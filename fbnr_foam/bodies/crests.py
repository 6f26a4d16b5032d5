"""Crests: the points at which a phase is thinner than the mesh, as in a film, a sheet, a thread or a tiny drop.

The mean fraction at such a point is low, as it is in the tail of a smeared interface or in a haze. What tells them
apart is a wider mean. That raises the value in a tail, leaves it alone in a haze, and lowers it at a crest. The test
counts cells and not lengths, so it is the same on cells of any shape.
"""

from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.geometry.tensor import contracted, outer_squares, trace

LEAST_THICKNESS = 0.03
"""Of a film on a wall, in cells. A free sheet needs twice as much, since it is shared among more cells."""
PROMINENCE = 1.2
"""How much greater the near mean is than the wide one. Within a sharp film or sheet it is 4/3 or more, beside it 1."""
SHEET_LIKE = 0.8
"""Of tr(N²)/tr(N)², where N sums the squares of the gradients around a point: 1 in a sheet, and 1/2 in a thread."""
LEAST_THREAD = 0.3
"""A crest that is no sheet needs this mean, or must be a peak. Anything fainter is the wake behind a smeared drop."""
PEAK = 0.95
"""A peak is the points that have this share of the highest mean."""


class Crests(NamedTuple):
    """For each point of a band."""

    free: Mask
    """On a sheet or a thread."""
    peak: Mask
    film: Mask
    """On a wall, under a film."""


def find_crests(band: NarrowBand, of_other_phase: bool = False) -> Crests:
    points = band.points
    mean, least = (1.0 - points.alpha, 1.0 - points.greatest) if of_other_phase else (points.alpha, points.least)
    wide = band.mean_at_points(band.mean_of_corners(mean))
    crest = points.free & (mean > LEAST_THICKNESS) & (mean > PROMINENCE * wide)
    faint = crest & (mean < LEAST_THREAD)
    peak = faint
    if band.anywhere(faint):
        peak = faint & (mean >= PEAK * band.max_within(1, mean))
        crest &= ~faint | _is_sheet_like(band, mean)
    film = points.on_boundary & points.free & (least > LEAST_THICKNESS)
    if band.anywhere(film):
        # This mean reaches as far along the wall as the wide one, so a film may thicken there as fast as it likes.
        on_wall = ratio(band.sum_of_corners(mean * points.on_boundary), band.sum_of_corners(points.on_boundary))
        film &= band.mean_at_points(on_wall) > PROMINENCE * wide
    return Crests(crest, peak, film)


def _is_sheet_like(band: NarrowBand, mean: Floats) -> Mask:
    position = band.points.position
    slope = band.mean_of_corners(mean[:, None] * position)
    slope -= band.mean_of_corners(mean)[:, None] * band.mean_of_corners(position)
    squares: Any = band.sum_at_points(outer_squares(slope), "tensor").T
    return np.greater(contracted(squares, squares), SHEET_LIKE * trace(squares) ** 2)
