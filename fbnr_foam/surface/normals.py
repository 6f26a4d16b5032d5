"""The normals of the bodies' surfaces, without the ripples that a solver leaves.

Normals are averaged over more and more rings of cells, for as long as that changes them as noise would. Noise is
spread over all lengths, so each doubling of the rings takes off about as much as the first did. A shape has a length of
its own, and a doubling that reaches it takes off much more. Each average is 2Sᵏ − S²ᵏ, with S the mean over one ring,
which leaves a normal alone if it turns evenly.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.chosen import Chosen, Weights
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.geometry.loops import scaled_rows, unit_rows
from fbnr_foam.surface.surfaces import Surfaces

RINGS = (1, 2, 5, 10, 20)
NOISE = (1.7, 3.0)
"""An average is taken if it changes the normals by less than so many times what the first doubling did: where the field
is sharp, and where it is smeared. At one and a half times that, it is not taken at all."""
PARALLEL = (0.85, 0.91)
"""A ramp, of the length of the mean normal. Where the surface turns more than that, the rings are too many."""


def smooth_normals(surfaces: Surfaces) -> Floats:
    """At the points of the band, each times its weight in `surfaces.near.area`. A cell's is the sum of its corners'."""
    band, cut = surfaces.band, Chosen(surfaces.band, surfaces.facets.area > 0.0)
    rows, area = cut.rows, surfaces.facets.area.take(cut.rows)
    # A point between the two faces of a sheet must not pass values from one to the other.
    trust = ratio(surfaces.near.area, cut.sum_at_points(area))
    ring = Weights(np.zeros(len(rows)), area, trust, 1.0 / cut.sum_of_corners(surfaces.near.area))
    means = [scaled_rows(1.0 / area, surfaces.facets.vector[rows])]

    def averaged(rings: int) -> Floats:
        while len(means) <= 2 * rings:
            means.append(cut.through_points(ring, means[-1]))
        return unit_rows(2.0 * means[rings] - means[2 * rings])

    def mean_change(change: Floats, rings: int) -> Floats:
        lengths = _lengths(change)[:, None].copy()
        for _ in range(rings):
            lengths = cut.through_points(ring, lengths)
        return lengths[:, 0]

    last, taken = averaged(RINGS[0]), np.ones(len(rows))
    allowed = np.interp(surfaces.smear.take(rows), (0.0, 1.0), NOISE) * mean_change(averaged(RINGS[1]) - last, 3)
    # The way to the points and back is the last ring of each average, so it is left out here.
    normal = 2.0 * means[0] - means[1]
    for rings in RINGS[1:]:
        wider = averaged(rings)
        excess = mean_change(wider - last, 2) / (allowed + 1e-9)
        is_noise = np.interp(excess, (1.0, 1.5), (1.0, 0.0)) * np.interp(_lengths(means[rings]), PARALLEL, (0.0, 1.0))
        taken = np.minimum(taken, is_noise)
        if not band.anywhere(taken):
            break
        normal, last = normal + scaled_rows(taken, 2.0 * means[rings - 1] - means[2 * rings - 1] - normal), wider
    return scaled_rows(trust, band.sum_at_points(cut.on_band(scaled_rows(area, normal)), "vector"))


def _lengths(vectors: Floats) -> Floats:
    squares = vectors * vectors
    return np.sqrt(squares[:, 0] + squares[:, 1] + squares[:, 2])
