"""Whether fractions are those of a sharp interface, and whether they are those of a compact drop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.bodies.dispersed import CONTRAST
from fbnr_foam.domain.find_narrow_band import TRACE
from fbnr_foam.domain.gradients import gradients
from fbnr_foam.domain.narrow_band import NarrowBand, ramp, ratio
from fbnr_foam.geometry.loops import lengths, scaled_rows
from fbnr_foam.geometry.tensor import determinant, outer_squares, packed, trace, turned_tensors

TELLING = (0.01, 0.02)
"""A ramp, of the share of points with a sign of smearing. Exact fractions stay under it, and interFoam's are over."""
REACH = 3
"""In rings. A solver smears a small drop at its ends, and that spoils its sides too."""
COMPARED = 5
"""The rings over which gradients are compared."""
EVERY_WAY = (0.7, 0.8)
"""A ramp, of 27 det(N)/tr(N)³ with N the sum of n nᵀ over the contours. That is 1 around a tiny sphere, about 0.4 on
the rim of a lentil, and 0 on a wave and on a thread."""


def sharpness(band: NarrowBand, wide: Floats, compact: Callable[[], Floats]) -> Floats:
    """For each point: 1 where the fractions may be taken at their word, down to 0 where they are smeared.

    A sharp interface cannot leave all the cells around a point mixed, unless it is in a sheet or on a wall. But
    a solver's wake may look sharp by that sign. So if the field has the sign in many places, every body that has traces
    beyond the band is smeared throughout. Traces alone will not do, since they may be noise.
    """
    points = band.points
    is_flank = ((points.whole - wide) * np.sign(0.5 - points.whole) < TRACE) & ~points.on_boundary
    mixed = is_flank * ramp(np.minimum(points.least, 1.0 - points.greatest), (0.5 * TRACE, 2.0 * TRACE))
    sharp = np.ones(len(wide))
    if band.anywhere(points.traced):
        # Around a point among tetrahedra there is always a pure cell, so there the traces must do.
        signs = band.sum_of_corners(mixed) + (band.cells.corners.sizes() == 4)
        free, traced, fringe = (
            band.body_sums(band.sum_of_corners(own)) for own in (points.free, points.traced, ~points.free)
        )
        in_field = ramp(ratio(band.body_sums(signs).sum(), free.sum()), TELLING)
        sharp -= in_field * ramp(ratio(traced, fringe), TELLING)[points.body]
    patch = mixed * ramp(points.greatest - points.least, CONTRAST)
    if band.anywhere(patch * sharp):  # it is even and no sheet, though it may be a drop
        sharp *= 1.0 - band.max_within(1, patch) * (1.0 - band.max_at_points(compact()))
    return sharp


def compactness(band: NarrowBand) -> Floats:
    """For each cell: from 0 to 1 whether the gradients around it point every way."""
    axes, mean = band.domain.flatness.axes, band.points.alpha
    is_mixed = band.with_a_corner(abs(mean - 0.5) < 0.5 - 5.0 * TRACE)
    slope = gradients(band, mean, is_mixed) @ (axes.T @ axes)
    squares: Any = outer_squares(scaled_rows(np.sqrt(ratio(band.cells.volume, lengths(slope))), slope))
    for _ in range(COMPARED):
        squares = band.ring_sum(squares, turned_tensors)
    size = np.asarray(trace(squares.T)) / len(axes)
    if len(axes) < 3:  # the directions that the case lacks get an average share
        squares += np.outer(size, packed(np.eye(3) - axes.T @ axes))
    spread = ratio(np.asarray(determinant(squares.T)), size * size * size) ** (4 - len(axes))
    return band.max_around(REACH, is_mixed * ramp(spread, EVERY_WAY))  # its tips look like threads
