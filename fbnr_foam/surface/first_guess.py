"""Where a body's surface lies at first. This settles its topology; the fit then only moves it.

A point is inside if the mean fraction around it is over a half, or if it lies on a crest of the phase. Crests of the
other phase are outside in the same way. A surface on the mesh's edges must have a point within it, so the points
of a crest that is thinner than a cell are moved into it.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.bodies.crests import PEAK, SHEET_LIKE, find_crests, likeness_of
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.domain.rows import row_sums
from fbnr_foam.geometry.loops import scaled_rows
from fbnr_foam.surface.contour import TINY
from fbnr_foam.surface.creases import FLAT, find_creases


class Guess(NamedTuple):
    """For each point."""

    value: Floats
    """Positive in the body. Near the surface it is roughly the distance, in cells."""
    position: Floats
    thin: Floats
    """1 where the point has been moved into a thin piece of the body, -1 into one of the other phase, and else 0."""
    crest: Mask
    summit: Floats
    """Above zero at the points that keep their side, so that a push which overshoots cannot wipe out a surface: the
    middle of a sheet of either phase, and the highest points of a body that is faint throughout. It is the point's mean
    in a film or a sheet, whose area fades with that, and 1 in a drop, which always counts in full."""
    crease: Mask
    pinned: Mask
    """Whether the surface runs through it for good: on a crease or beside one."""


def first_guess(band: NarrowBand) -> Guess:
    points, alpha = band.points, band.points.alpha
    likeness = likeness_of(band)
    wet, dry = find_crests(band, likeness)
    wet_crest, dry_crest = wet.inside & (alpha < 0.5 + FLAT), dry.inside & (alpha > 0.5 - FLAT)
    summit = (alpha < 0.5) & (alpha > PEAK * band.body_maxima(alpha)[points.body])
    wet_crest |= summit
    # With these values, the contour of a flat interface or film along the grid is in its place.
    value = np.where(wet_crest, 0.5 * alpha, np.where(dry_crest, 0.5 * (alpha - 1.0), _up_to_walls(band) - 0.5))
    crease, pinned = find_creases(band, wet_crest | dry_crest)
    value[pinned] = np.where((alpha > 0.5 + FLAT) | dry_crest, -TINY, TINY)[pinned]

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
    held = alpha * (summit | (wet.middle & wet_crest) | (dry.middle & dry_crest))
    if band.anywhere(summit):
        held[summit & (likeness() <= SHEET_LIKE[0])] = 1.0
    return Guess(value, position, thin, wet_crest | dry_crest, held, crease, pinned)


def _up_to_walls(band: NarrowBand) -> Floats:
    """The means at the points. One on the boundary is that of half a cell further in, so it is extrapolated."""
    points, on_boundary = band.points, band.points.on_boundary
    if not band.anywhere(on_boundary & points.free):
        return points.alpha
    # Only the cells count in which a contact line crosses the one wall that they touch.
    wet, dry = (band.with_a_corner(on_boundary & (side * (points.alpha - 0.5) > -FLAT)) for side in (1.0, -1.0))
    counts = wet & dry & (band.sum_of_corners(on_boundary) <= 4)
    rise = band.mean_on_boundary(points.alpha) - band.mean_of_corners(points.alpha)
    rise = ratio(band.sum_at_points(counts * rise), band.sum_at_points(counts))
    return (points.alpha + 2.0 * on_boundary * rise).clip(0.0, 1.0)


def _way_to_crest(band: NarrowBand, fractions: Floats) -> Floats:
    """From each point to the centroid of a phase within two rings of cells."""
    position, flatness = band.points.position, band.domain.flatness
    amount, centroid = fractions.clip(0.0) * band.cells.volume, band.mean_of_corners(position)
    for ring in range(2):
        amount, centroid = band.with_ghosts(amount), band.with_ghosts(centroid, "position")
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
