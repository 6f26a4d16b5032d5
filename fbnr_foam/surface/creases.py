"""The edges of a box of full cells, as setFields makes it. No smoothing may round them.

Around a point on a flat side of a box, half of the cells are full. On an edge a quarter or three quarters are, and at a
corner one in eight or seven in eight. The staircase that stands for a smooth shape has such edges too, but it has
convex and concave ones in one cell, and other shares besides.
"""

import numpy as np

from fbnr_foam.base.arrays import Mask
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.surface.contour import Cuts

CLEARANCE = 2
"""The rings of cells around a crease that must have no stair. One would not do in the crevice between two spheres."""


def find_creases(band: NarrowBand, thin: Mask) -> tuple[Mask, Mask]:
    """The points on creases, and those beside them. A layer that is too `thin` to have an inside is all crease."""
    points, nowhere = band.points, np.zeros(len(thin), bool)
    step = (points.least <= PURE) & (points.greatest >= 1.0 - PURE)
    off_half = abs(points.alpha - 0.5)
    edge = step & ((abs(off_half - 0.25) < NEGLIGIBLE) | (abs(off_half - 0.375) < NEGLIGIBLE))
    flat = step & (off_half < NEGLIGIBLE)
    if not band.anywhere(edge | (flat & thin)):
        return nowhere, nowhere
    convex, concave = (band.max_of_corners(edge & side) for side in (points.alpha < 0.5, points.alpha > 0.5))
    is_mixed = abs(band.cells.alpha - 0.5) < 0.5 - PURE
    stair = convex * concave + band.max_of_corners(points.free & ~edge & ~flat) + is_mixed
    crease = (edge | (flat & thin)) & (band.max_within(CLEARANCE, band.max_at_points(stair)) == 0.0)
    return crease, step & (band.max_within(1, crease) > 0.0)


def keep_true_creases(band: NarrowBand, cuts: Cuts, crease: Mask, pinned: Mask) -> tuple[Mask, Mask]:
    """Unmark the points around any cell that the pinned surface gets wrong, as it does on a heap of a few full cells.

    Returns the cells that then have a point on a crease, and those that have a pinned one.
    """
    cells = band.cells
    if band.anywhere(pinned):
        wrong = band.with_a_corner(crease) & (abs(cuts.volume / cells.volume - cells.alpha) > NEGLIGIBLE)
        sound = band.max_within(CLEARANCE, band.max_at_points(wrong)) == 0.0
        crease &= sound
        pinned &= sound
    return band.with_a_corner(crease), band.with_a_corner(pinned)
