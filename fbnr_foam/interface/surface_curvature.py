"""The curvature of the bodies' surfaces: the flux of their normals through the outline of a patch, over its area."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, among, floats, labels, sums_by
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import following, unit_rows
from fbnr_foam.interface.contour import Cuts, LevelSet, trace_outlines
from fbnr_foam.interface.rings import maxima_at_nodes, maxima_of_corners, sums_at_nodes, sums_of_corners
from fbnr_foam.interface.sleeve import Sleeve
from fbnr_foam.interface.surfaces import Surfaces

RINGS = 3
"""Of cells, over which the flux is averaged."""
AT_BOUNDARY = 1e-3
"""The weight of an element with a face on the boundary. A normal there is that of half a cell further in, so the
element sees only half of its turn. It counts only where the surface has no others."""
NEAR_BOUNDARY = 0.15
"""That of its neighbours. On tetrahedra many of them have such normals too."""


def surface_curvature(domain: Domain, surfaces: Surfaces) -> list[Floats]:
    """For each element that is cut: the sum of the principal curvatures."""
    sleeves, cuts = surfaces.sleeves, surfaces.cuts
    normals = list(map(unit_rows, sums_at_nodes(domain, sleeves, [own.vector for own in cuts], "vector")))
    fluxes, areas = list(map(_flux, sleeves, surfaces.level_sets, cuts, normals)), [own.area for own in cuts]
    if wedge := domain.flatness.wedge:
        fluxes = [flux + wedge.curvature(own.centroid, own.vector) for flux, own in zip(fluxes, cuts, strict=True)]
    weights = _weights(domain, sleeves)
    fluxes, areas = list(map(np.multiply, fluxes, weights)), list(map(np.multiply, areas, weights))
    for _ in range(RINGS):
        flux_sums = sums_of_corners(sleeves, sums_at_nodes(domain, sleeves, fluxes))
        area_sums = sums_of_corners(sleeves, sums_at_nodes(domain, sleeves, areas))
        found = [flux / np.where(area > 0.0, area, np.inf) for flux, area in zip(flux_sums, area_sums, strict=True)]
        fluxes = list(map(np.multiply, found, areas))
    return found


def _weights(domain: Domain, sleeves: Sequence[Sleeve]) -> list[Floats]:
    at = [floats(among(subdomain.at_boundary, own.elements.cell) >= 0) for subdomain, own in domain.in_turn(sleeves)]
    near = maxima_of_corners(sleeves, maxima_at_nodes(domain, sleeves, at))
    return [np.select([a > 0.0, b > 0.0], [AT_BOUNDARY, NEAR_BOUNDARY], 1.0) for a, b in zip(at, near, strict=True)]


def _flux(sleeve: Sleeve, level_set: LevelSet, cuts: Cuts, at_nodes: Floats) -> Floats:
    element, offsets, corners, ends = trace_outlines(sleeve, level_set, labels(np.flatnonzero(cuts.area > 0.0)))
    wet, dry = level_set.value[ends].T
    share = (wet / np.where(wet > dry, wet - dry, np.inf)).clip(0.0, 1.0)[:, None]
    normal = unit_rows((1.0 - share) * at_nodes[ends[:, 0]] + share * at_nodes[ends[:, 1]])
    after, owner = following(offsets), np.repeat(element, np.diff(offsets))
    outwards = np.cross(corners[after] - corners, unit_rows(cuts.vector)[owner])
    return sums_by(owner, 0.5 * ((normal + normal[after]) * outwards).sum(axis=1), len(cuts.area))
