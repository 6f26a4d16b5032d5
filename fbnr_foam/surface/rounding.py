"""Small, smeared drops and bubbles, whose shape is mostly the solver's doing.

A solver draws a drop of a few cells out along its path, to twice its length, and smears it most at the ends. A surface
that held every neighbourhood's volume would show that faithfully, and have a fifth too much area. Such a drop is told
from a rim or a crest by its normals: within a few cells they point every way.
"""

from typing import Any

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.geometry.tensor import determinant, outer_squares, trace
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.local_volume import spread
from fbnr_foam.surface.smear import smear_of_cells, stacked_volumes

RINGS = 4
"""Of cells, over which the normals are compared. Twice as many take in the whole of such a drop."""
EVERY_WAY = (0.6, 0.85)
"""A ramp, of 27 det(N)/tr(N)³ with N the sum of n nᵀ. That is 1 around a tiny sphere, about 0.4 on the rim of a lentil,
and 0 on a wave or a thread and in 2D."""
STRETCH = 4.0
"""The volume by which the solver has stretched a drop, over that which it has left in the tails at the ends."""


def find_small_drops(band: NarrowBand, cuts: Cuts) -> Floats:
    """From 0 to 1, for each cell: how far it belongs to one."""
    if len(band.domain.flatness.axes) < 3:
        return np.zeros(len(cuts.area))
    smear = smear_of_cells(band, cuts, stacked_volumes(band))
    if not band.anywhere(smear):
        return smear
    normals: Any = ratio(outer_squares(cuts.vector), cuts.area[:, None])
    for _ in range(RINGS):
        normals = band.ring_sum(normals, "tensor")
    every_way = ratio(27.0 * np.asarray(determinant(normals.T)), np.asarray(trace(normals.T)) ** 3)
    return smear * np.interp(every_way, EVERY_WAY, (0.0, 1.0))


def unstretched(band: NarrowBand, wanted: Floats, cuts: Cuts, small: Floats) -> Floats:
    """The volumes that the cells should hold, once that at the ends of small drops is shared out over the whole."""
    tails = STRETCH * small * (wanted - cuts.volume) * (cuts.area == 0.0)
    return wanted - tails + spread(band, tails, cuts.area, 2 * RINGS)
