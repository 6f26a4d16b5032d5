"""The curvature of the bodies' surfaces: the flux of their normals through the outline of a patch, over its area."""

import numpy as np

from fbnr_foam.base.arrays import Floats, labels, sums_by
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.geometry.loops import following, unit_rows
from fbnr_foam.geometry.transform import turned
from fbnr_foam.surface.contour import trace_outlines
from fbnr_foam.surface.smoothing import BORROWED
from fbnr_foam.surface.surfaces import Surfaces

RINGS = 3
"""Of cells, over which the flux is averaged."""
NEAR_BOUNDARY = 0.15
"""The weight of the second row of cells from the boundary. A normal on the boundary is that of half a cell further in,
so the first row sees only half of its turn, and counts only where the surface has no other cells."""


def surface_curvature(surfaces: Surfaces, normals: Floats | None = None) -> Floats:
    """For each cell of the band within a ring of the surface: the sum of the principal curvatures.

    `normals` are those at the points, of any length. By default they are those of the facets around.
    """
    band, cuts = surfaces.band, surfaces.cuts
    flux = _flux(surfaces, unit_rows(band.sum_at_points(cuts.vector, turned) if normals is None else normals))
    if wedge := band.domain.flatness.wedge:
        flux += wedge.curvature(cuts.centroid, cuts.vector)
    at_boundary = band.at_boundary
    weight = np.select([at_boundary, band.ring_sum(at_boundary) > 0.0], [BORROWED, NEAR_BOUNDARY], 1.0)
    flux, area = weight * flux, weight * cuts.area
    area_around = band.ring_sum(area)
    for _ in range(RINGS):
        curvature = ratio(band.ring_sum(flux), area_around)
        flux = curvature * area
    return curvature


def _flux(surfaces: Surfaces, at_points: Floats) -> Floats:
    band, cuts = surfaces.band, surfaces.cuts
    cell, offsets, corners, ends = trace_outlines(band, surfaces.level_set, labels(np.flatnonzero(cuts.area > 0.0)))
    wet, dry = surfaces.level_set.value[ends].T
    share = ratio(wet, wet - dry).clip(0.0, 1.0)[:, None]
    normal = unit_rows((1.0 - share) * at_points[ends[:, 0]] + share * at_points[ends[:, 1]])
    after, owner = following(offsets), np.repeat(cell, np.diff(offsets))
    outwards = np.cross(corners[after] - corners, unit_rows(cuts.vector)[owner])
    return sums_by(owner, 0.5 * ((normal + normal[after]) * outwards).sum(axis=1), len(cuts.area))
