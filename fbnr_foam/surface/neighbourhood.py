"""How wide a neighbourhood must be for its volume to say something about the shape.

Mostly a ring of cells is enough. But a field shows nothing that is narrower than its own profile, or than the steps
that setFields leaves. And a solver draws
a drop of a few cells out along its path, to twice its length, so the shape of a small, smeared drop is mostly the
solver's doing. Such a drop is told from a rim or a crest by its normals: within a few cells they point every way.
"""

from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, floats
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.geometry.loops import scaled_rows
from fbnr_foam.geometry.tensor import determinant, outer_squares, trace
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.creases import PURE
from fbnr_foam.surface.smear import smear_of_cells

SHARPEST, RINGS_PER_IMPURITY = 0.02, 60.0
"""Impurity is how far from pure the cells are that lie next to the cut ones. Above the first, a neighbourhood widens by
so many rings for each unit. interFoam leaves about 0.007, and a tanh profile 0.7 or 1.4 cells wide 0.04 or 0.15."""
SMALL_DROP = 12.0
"""The rings that take in the whole of one."""
WIDE = 4.0
"""From so many rings on, a push brings back too little detail to do without smoothing. A staircase gets so many."""
NORMALS_WITHIN = 5
"""The rings over which normals are compared."""
EVERY_WAY = (0.7, 0.8)
"""A ramp, of 27 det(N)/tr(N)³ with N the sum of n nᵀ. That is 1 around a tiny sphere, about 0.4 on the rim of a lentil,
and 0 on a wave, on a thread and in 2D."""
TO_TIPS = 2
"""The rings by which that is extended, since the tips of such a drop look like threads."""


def find_neighbourhoods(band: NarrowBand, cuts: Cuts, stacked: Floats) -> tuple[Floats, Floats]:
    """For each cell: the rings that it needs beyond the first, and from 0 to 1 whether it is in a small drop."""
    rings, smear = WIDE * floats(_staircase(band, cuts)), smear_of_cells(band, cuts, stacked)
    if not band.anywhere(smear):
        return rings, smear
    small = smear * _facing_every_way(band, cuts) if len(band.domain.flatness.axes) == 3 else np.zeros(len(smear))
    for_profile = smear * RINGS_PER_IMPURITY * (_impurity(band, cuts) - SHARPEST)
    return np.maximum.reduce([rings, for_profile, SMALL_DROP * small]), small


def _staircase(band: NarrowBand, cuts: Cuts) -> Mask:
    """The cells that touch no mixed one, though the surface is near."""
    is_mixed = abs(band.cells.alpha - 0.5) < 0.5 - PURE
    is_step = (cuts.area > 0.0) & (band.ring_sum(is_mixed) == 0.0)
    return band.ring_sum(is_step) > 0.0 if band.anywhere(is_step) else is_step


def _impurity(band: NarrowBand, cuts: Cuts) -> Floats:
    beside = band.cells.volume * ((cuts.area == 0.0) & (band.ring_sum(cuts.area) > 0.0))
    impurity = beside * abs(band.cells.alpha - (cuts.volume > 0.0))
    return ratio(band.ring_sum(band.ring_sum(impurity)), band.ring_sum(band.ring_sum(beside)))


def _facing_every_way(band: NarrowBand, cuts: Cuts) -> Floats:
    squares: Any = outer_squares(scaled_rows(ratio(np.sqrt(cuts.area), cuts.area), cuts.vector))
    for _ in range(NORMALS_WITHIN):
        squares = band.ring_sum(squares, "tensor")
    size = np.asarray(trace(squares.T))
    spread = ratio(27.0 * np.asarray(determinant(squares.T)), size * size * size)
    return band.max_around(TO_TIPS, (cuts.area > 0.0) * np.interp(spread, EVERY_WAY, (0.0, 1.0)))
