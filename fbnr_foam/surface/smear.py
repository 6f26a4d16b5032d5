"""How smeared the fractions are around a surface.

Two things must both hold. Layers are stacked: some mixed cells touch no empty one, and others no full one. A sharp
drop has only the second sort, and a sharp bubble only the first. And some of the phase lies on the wrong side of the
surface, in cells that it does not cut; a sharp field has that only where it is finer than the mesh.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.bodies.sharpness import REACH
from fbnr_foam.domain.narrow_band import NarrowBand, ramp, ratio
from fbnr_foam.surface.contour import Cuts

STRAY = (0.002, 0.005)
"""A ramp, of the stray volume over that of the cells which the surface cuts. Exact fields stay below the first."""
STACKING = 0.05
"""How much of the stray volume must be stacked. Most of it touches the bulk, even in a smeared field."""


def stacked_volumes(band: NarrowBand) -> Floats:
    """Around each cell: the lesser of the void that touches no empty cell and the phase that touches no full one."""
    alpha, volume = band.cells.alpha, band.cells.volume
    void = volume * (np.minimum(-band.max_of_corners(-band.points.least), 1.0 - alpha) - PURE).clip(0.0)
    if not band.anywhere(void):
        return void
    phase = volume * (np.minimum(1.0 - band.max_of_corners(band.points.greatest), alpha) - PURE).clip(0.0)
    return np.minimum(band.ring_sum(void), band.ring_sum(phase))


def smear_of_cells(band: NarrowBand, cuts: Cuts, stacked: Floats) -> Floats:
    """From 0 where the field is sharp to 1 where it is smeared."""
    if not band.anywhere(stacked):
        return stacked
    is_cut, volume = cuts.area > 0.0, band.cells.volume
    stray = band.ring_sum(~is_cut * abs(band.cells.alpha * volume - cuts.volume))
    share = ratio(band.ring_sum(np.minimum(stray, stacked / STACKING)), band.ring_sum(band.ring_sum(is_cut * volume)))
    return ramp(share, STRAY)


def find_smear(band: NarrowBand, cuts: Cuts, stacked: Floats) -> Floats:
    """Like `smear_of_cells`, but the greatest within reach."""
    smear = smear_of_cells(band, cuts, stacked)
    return band.max_around(REACH, smear) if band.anywhere(smear) else smear
