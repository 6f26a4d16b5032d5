"""How wide a neighbourhood must be for its volume to say something about the shape.

Mostly a ring of cells is enough. But a field shows nothing that is narrower than its own profile, or than the steps
that setFields leaves. And a solver draws a drop of a few cells out along its path, to twice its length, so the shape
of a small drop that is smeared or thin is mostly the solver's doing or the mesh's. Such a drop is told from a rim or a
sheet by its gradients: within a few cells they point every way.
"""

from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, floats
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.smear import smear_of_cells

RINGS_PER_IMPURITY = 55.0
"""Of a neighbourhood. Impurity is how far from pure the cells are that lie next to the cut ones. interFoam leaves about
0.007, and a tanh profile 0.7 or 1.4 cells wide 0.04 or 0.15."""
SMALL_DROP = 12.0
"""The rings that take in the whole of a smeared one in 3D. In 2D it gets fewer: a knot in a froth looks alike."""
WIDE = 4.0
"""From so many rings on, a push brings back too little detail to do without smoothing. A staircase gets so many."""


def find_neighbourhoods(
    band: NarrowBand, cuts: Cuts, stacked: Floats, thin: Mask, compact: Callable[[], Floats]
) -> Floats:
    """For each cell: the rings that it needs beyond the first."""
    rings, smear = WIDE * floats(_staircase(band, cuts)), smear_of_cells(band, cuts, stacked)
    if not band.anywhere(smear) and not band.anywhere(thin):
        return rings
    whole_drop = SMALL_DROP if len(band.domain.flatness.axes) == 3 else WIDE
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
