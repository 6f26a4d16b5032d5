"""How wide a neighbourhood must be for its volume to say something about the shape.

Mostly a ring of cells is enough. But a field shows nothing that is narrower than its own profile, or than the steps
that setFields leaves. And a solver draws a drop of a few cells out along its path, to twice its length, so the shape
of a small drop that is smeared or thin is mostly the solver's doing or the mesh's. Such a drop is told from a rim or a
sheet by its gradients: within a few cells they point every way.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, floats
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.bodies.crests import FILM
from fbnr_foam.domain.gradients import gradients
from fbnr_foam.domain.narrow_band import NarrowBand, ramp, ratio
from fbnr_foam.geometry.loops import lengths, scaled_rows
from fbnr_foam.geometry.tensor import determinant, outer_squares, packed, trace
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.smear import REACH, smear_of_cells

RINGS_PER_IMPURITY = 55.0
"""Of a neighbourhood. Impurity is how far from pure the cells are that lie next to the cut ones. interFoam leaves about
0.007, and a tanh profile 0.7 or 1.4 cells wide 0.04 or 0.15."""
SMALL_DROP = 12.0
"""The rings that take in the whole of one that is smeared, in 3D. In 2D a knot in a froth looks just the same."""
WIDE = 4.0
"""From so many rings on, a push brings back too little detail to do without smoothing. A staircase gets so many."""
COMPARED = 5
"""The rings over which gradients are compared."""
EVERY_WAY = (0.7, 0.8)
"""A ramp, of 27 det(N)/tr(N)³ with N the sum of n nᵀ over the contours. That is 1 around a tiny sphere, about 0.4 on
the rim of a lentil, and 0 on a wave and on a thread."""


def find_neighbourhoods(
    band: NarrowBand, cuts: Cuts, stacked: Floats, thin: Mask, compact: Callable[[], Floats]
) -> Floats:
    """For each cell: the rings that it needs beyond the first."""
    rings, smear = WIDE * floats(_staircase(band, cuts)), smear_of_cells(band, cuts, stacked)
    if not band.anywhere(smear) and not band.anywhere(thin):
        return rings
    whole_drop = SMALL_DROP if len(band.domain.flatness.axes) == 3 else 1.0
    for_drop = compact() * np.maximum(whole_drop * smear, band.max_around(1, thin))
    for_profile = smear * (RINGS_PER_IMPURITY * _impurity(band, cuts) - 1.0)
    return np.maximum.reduce([rings, for_profile, for_drop])


def _staircase(band: NarrowBand, cuts: Cuts) -> Mask:
    """The cells that touch no mixed one, though the surface is near."""
    is_mixed = abs(band.cells.alpha - 0.5) < 0.5 - PURE
    is_step = (cuts.area > 0.0) & (band.ring_sum(is_mixed) == 0.0)
    return band.ring_sum(is_step) > 0.0 if band.anywhere(is_step) else is_step


def _impurity(band: NarrowBand, cuts: Cuts) -> Floats:
    beside = band.cells.volume * ((cuts.area == 0.0) & (band.ring_sum(cuts.area) > 0.0))
    impurity = beside * abs(band.cells.alpha - (cuts.volume > 0.0))
    return ratio(band.ring_sum(band.ring_sum(impurity)), band.ring_sum(band.ring_sum(beside)))


def compactness(band: NarrowBand) -> Floats:
    """For each cell: from 0 to 1 whether the gradients around it point every way."""
    axes, mean = band.domain.flatness.axes, band.points.alpha
    is_mixed = band.with_a_corner(abs(mean - 0.5) < 0.5 - FILM[1])
    slope = gradients(band, mean, is_mixed) @ (axes.T @ axes)
    squares: Any = outer_squares(scaled_rows(np.sqrt(ratio(band.cells.volume, lengths(slope))), slope))
    for _ in range(COMPARED):
        squares = band.ring_sum(squares, "tensor")
    size = np.asarray(trace(squares.T)) / len(axes)
    if len(axes) < 3:  # the directions that the case lacks get an average share
        squares += np.outer(size, packed(np.eye(3) - axes.T @ axes))
    spread = ratio(np.asarray(determinant(squares.T)), size * size * size) ** (4 - len(axes))
    return band.max_around(REACH, is_mixed * ramp(spread, EVERY_WAY))  # its tips look like threads
