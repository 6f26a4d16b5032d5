"""Where a body's surface lies at first. This settles its topology; the fit then only moves it.

A point is inside if the mean fraction around it is over a half, or if it lies on a crest of the phase. Crests of the
other phase are outside in the same way. A surface on the mesh's edges must have a point within it, so the points
of a crest that is thinner than a cell are moved into it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.bodies.crests import Crests
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.domain.rows import row_sums
from fbnr_foam.geometry.loops import scaled_rows
from fbnr_foam.geometry.transform import moved
from fbnr_foam.surface.contour import TINY
from fbnr_foam.surface.creases import find_creases


class Guess(NamedTuple):
    """For each point."""

    value: Floats
    """Positive in the body. Near the surface it is roughly the distance, in cells."""
    position: Floats
    thin: Floats
    """1 where the point has been moved into a thin piece of the body, -1 into one of the other phase, and else 0."""
    held: Mask
    """Whether it keeps its side, so that a push which overshoots cannot wipe out a sheet or a drop."""
    crease: Mask
    pinned: Mask
    """Whether the surface runs through it for good: on a crease or beside one."""


def first_guess(band: NarrowBand, wet: Crests, dry: Crests, compact: Callable[[], Floats]) -> Guess:
    points, alpha = band.points, band.points.alpha
    wet_crest = wet.inside & (alpha < 0.5 + NEGLIGIBLE) & (alpha >= 0.5 * wet.mean)  # it is this body's, and no other's
    dry_crest = dry.inside & (alpha > 0.5 - NEGLIGIBLE)
    if band.anywhere(wet_crest | dry_crest):  # a drop grows from its summit, so that it does not become a slit
        in_drop = band.max_at_points(compact()) > 0.5
        wet_crest, dry_crest = wet_crest & ~(in_drop & wet.below_summit), dry_crest & ~(in_drop & dry.below_summit)
    # With these values, the contour of a flat interface or film along the grid is in its place.
    value = np.where(wet_crest, 0.5 * alpha, np.where(dry_crest, 0.5 * (alpha - 1.0), _up_to_walls(band) - 0.5))
    crease, pinned = find_creases(band, wet_crest | dry_crest)
    value[pinned] = np.where((alpha > 0.5 + NEGLIGIBLE) | dry_crest, -TINY, TINY)[pinned]

    position, thin = points.position, np.zeros(len(alpha))
    for side, crest in ((1.0, wet_crest), (-1.0, dry_crest)):
        mean = 0.5 + side * (alpha - 0.5)
        movable = crest & ~pinned & ~points.on_boundary
        if band.anywhere(movable):
            movable &= band.max_within(1, mean) < 0.5
        if band.anywhere(movable):
            fractions = 0.5 + side * (band.cells.alpha - 0.5)
            position = position + scaled_rows(movable * (1.0 - mean), _way_to_crest(band, fractions))
            thin[movable] = side
    return Guess(value, position, thin, np.where(value > 0.0, wet.middle, dry.middle), crease, pinned)


def _up_to_walls(band: NarrowBand) -> Floats:
    """The means at the points. One on the boundary is that of half a cell further in, so it is extrapolated."""
    points, on_boundary = band.points, band.points.on_boundary
    if not band.anywhere(on_boundary & points.free):
        return points.alpha
    # Only the cells count in which a contact line crosses the one wall that they touch.
    wet, dry = (band.with_a_corner(on_boundary & (side * (points.alpha - 0.5) > -NEGLIGIBLE)) for side in (1.0, -1.0))
    counts = wet & dry & (band.sum_of_corners(on_boundary) <= 4)
    rise = band.mean_on_boundary(points.alpha) - band.mean_of_corners(points.alpha)
    rise = ratio(band.sum_at_points(counts * rise), band.sum_at_points(counts))
    return (points.alpha + 2.0 * on_boundary * rise).clip(0.0, 1.0)


def _way_to_crest(band: NarrowBand, fractions: Floats) -> Floats:
    """From each point to the centroid of a phase within two rings of cells."""
    position, flatness = band.points.position, band.domain.flatness
    amount, centroid = fractions.clip(0.0) * band.cells.volume, band.mean_of_corners(position)
    for ring in range(2):
        amount, centroid = band.with_ghosts(amount), band.with_ghosts(centroid, moved)
        total = row_sums(band.points.cells, amount)
        moment = row_sums(band.points.cells, scaled_rows(amount, centroid))
        if not ring:
            amount = band.sum_of_corners(total)
            centroid = _over(band.sum_of_corners(moment), amount)
    way = (_over(moment, total) - position) @ (flatness.axes.T @ flatness.axes)
    if wedge := flatness.wedge:  # its sides open out from the axis
        arm = position - wedge.origin
        way += np.outer(ratio((arm @ flatness.across) * (way @ wedge.radial), arm @ wedge.radial), flatness.across)
    return way


def _over(moment: Floats, amount: Floats) -> Floats:
    return scaled_rows(ratio(np.ones(len(amount)), amount), moment)
