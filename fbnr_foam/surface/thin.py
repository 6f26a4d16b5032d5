"""The area of what is thinner than the mesh.

Where a solver has smeared something thin, the fractions do not tell its shape. The facets there are a guess, whose
area jumps as pieces join and part. So what counts instead is the mean area of the contours at all the levels over which
it fades in. That grows from nothing as the cells fill, and has no rule that can flip. By the coarea formula, it is
the integral of the slope of a ramp over those levels.
"""

from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.bodies.crests import SMEARED, Crests, thinness
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.domain.gradients import gradients
from fbnr_foam.domain.narrow_band import NarrowBand, ramp, ratio
from fbnr_foam.geometry.loops import lengths


def thin_shares(band: NarrowBand, wet: Crests, dry: Crests) -> tuple[Floats, Floats]:
    """For each cell: the highest mean nearby of the phase that has less, and from 0 to 1 whether that is a crest's."""
    fullest = np.minimum(band.max_of_corners(wet.highest), band.max_of_corners(dry.highest))
    crest = np.maximum(wet.suspected, dry.suspected)
    near = band.max_of_corners(band.max_within(1, crest)) if band.anywhere(crest) else 0.0
    return fullest, thinness(fullest) * near


def faded_areas(
    band: NarrowBand, crests: tuple[Crests, Crests], area: Floats, triangles: Floats, compact: Callable[[], Floats]
) -> Floats:
    """For each cell, from the smooth area of its facets and the plain area of their triangles.

    Low contours lie outside a convex surface, which in 3D adds much to their area. So there the facets of a small drop
    count as far as it is full, and no body gets more than its triangles have.
    """
    doubts, is_3d = [_doubt(band, own) for own in crests], len(band.domain.flatness.axes) == 3
    if not band.anywhere(doubts[0] + doubts[1]):
        return area
    for own, doubt in zip(crests, doubts, strict=True):
        if is_3d and band.anywhere(doubt):
            doubt *= 1.0 - compact() * ramp(band.max_of_corners(own.highest_near), SMEARED)
    wet, dry = (doubt * _contour_areas(band, own.mean, doubt > 0.0) for own, doubt in zip(crests, doubts, strict=True))
    # Two bodies that touch both have a copy of the cells between them.
    is_own = (band.cells.alpha > 0.0) | (band.max_of_corners(band.points.whole - band.points.alpha) < NEGLIGIBLE)
    area = area + np.maximum(*doubts) * (is_own * ratio(wet + dry, doubts[0] + doubts[1]) - area)
    if is_3d:
        area *= np.minimum(ratio(band.body_sums(triangles), band.body_sums(area)), 1.0)[band.cells.body]
    return area


def _doubt(band: NarrowBand, crests: Crests) -> Floats:
    """For each cell: from 0 where its facets can be trusted to 1 where they cannot."""
    suspected = crests.suspected
    certain = band.max_within(1, crests.certain) if band.anywhere(suspected) else np.ones(len(suspected))
    if not band.anywhere(suspected * (1.0 - certain)):
        return np.zeros(len(band.cells.label))
    # Contours and facets lie a little apart, so the one must give way to the other gently.
    around = band.mean_of_corners(band.mean_at_points(band.mean_of_corners(band.max_within(1, suspected))))
    return np.maximum(around, band.max_of_corners(suspected)) * (1.0 - band.mean_of_corners(certain))


def _contour_areas(band: NarrowBand, mean: Floats, wanted: Mask) -> Floats:
    return lengths(gradients(band, ramp(mean, SMEARED), wanted)) * band.cells.volume
