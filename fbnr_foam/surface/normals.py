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
    near = surfaces.near.area.take(cut.points)
    trust = ratio(near, cut.sum_at_points(area))
    ring = Weights(np.zeros(len(rows)), area, trust, 1.0 / cut.sum_of_corners(near))
    means = {0: scaled_rows(1.0 / area, surfaces.facets.vector[rows])}

    def mean(rings: int) -> Floats:
        if rings not in means:
            known = max(own for own in means if own < rings)
            means[rings] = repeated(means[known], rings - known)
        return means[rings]

    def repeated(values: Floats, rings: int) -> Floats:
        for _ in range(rings):
            values = cut.through_points(ring, values)
        return values

    def averaged(rings: int) -> tuple[Floats, Floats]:
        """The average, and the same without its last ring: the way to the points and back will be that."""
        short, whole, short_twice, twice = map(mean, (rings - 1, rings, 2 * rings - 1, 2 * rings))
        return unit_rows(2.0 * whole - twice), 2.0 * short - short_twice

    def mean_change(change: Floats, rings: int) -> Floats:
        return repeated(_lengths(change)[:, None].copy(), rings)[:, 0]

    (last, normal), taken = averaged(RINGS[0]), np.ones(len(rows))
    allowed = np.interp(surfaces.smear.take(rows), (0.0, 1.0), NOISE) * mean_change(averaged(RINGS[1])[0] - last, 3)
    for rings in RINGS[1:]:
        wider, short = averaged(rings)
        excess = mean_change(wider - last, 2) / (allowed + 1e-9)
        is_noise = np.interp(excess, (1.0, 1.5), (1.0, 0.0)) * np.interp(_lengths(mean(rings)), PARALLEL, (0.0, 1.0))
        taken = np.minimum(taken, is_noise)
        if not band.anywhere(taken):
            break
        normal, last = normal + scaled_rows(taken, short - normal), wider
    return scaled_rows(cut.on_points(trust), band.sum_at_points(cut.on_cells(scaled_rows(area, normal)), "vector"))


def _lengths(vectors: Floats) -> Floats:
    squares = vectors * vectors
    return np.sqrt(squares[:, 0] + squares[:, 1] + squares[:, 2])
