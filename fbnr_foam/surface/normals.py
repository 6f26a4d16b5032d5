"""The normals of the bodies' surfaces, without the ripples that a solver leaves.

Normals are averaged over more and more rings of cells, for as long as that changes them as noise would. Noise is
spread over all lengths, so each doubling of the rings takes off about as much as the first did. A shape has a length of
its own, and a doubling that reaches it takes off much more. Each average is 2Sᵏ − S²ᵏ, with S the mean over one ring,
which leaves a normal alone if it turns evenly.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.narrow_band import Chosen, ratio
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.surface.surfaces import Surfaces

RINGS = (1, 2, 5, 10, 20)
NOISE = (1.7, 3.0)
"""An average is taken if it changes the normals by less than so many times what the first doubling did: where the field
is sharp, and where it is smeared. At one and a half times that, it is not taken at all."""
PARALLEL = (0.85, 0.91)
"""A ramp, of the length of the mean normal. Where the surface turns more than that, the rings are too many."""


class _Averager:
    """Means over a ring of facets. Values are those of the cut cells alone."""

    def __init__(self, surfaces: Surfaces) -> None:
        self.band, self.cut = surfaces.band, Chosen(surfaces.band, surfaces.facets.area > 0.0)
        area = surfaces.facets.area[self.cut.rows]
        # A point between the two faces of a sheet must not pass values from one to the other.
        trust = ratio(surfaces.near.area, self.cut.sum_at_points(area))
        weights = area, trust, self.cut.sum_of_corners(surfaces.near.area)
        # By the dimensions of the values. NumPy is slow to broadcast along a short axis, so vectors get three columns.
        self._weights = {1: weights, 2: tuple(np.repeat(own, 3).reshape(-1, 3) for own in weights)}

    def at_points(self, values: Floats) -> Floats:
        """Weighted sums, of which `surfaces.near.area` holds the weights."""
        area, trust, _ = self._weights[values.ndim]
        sums = self.cut.sum_at_points(area * values)
        return np.multiply(sums, trust, out=sums)

    def __call__(self, values: Floats, rings: int = 1) -> Floats:
        for _ in range(rings):
            values = self.cut.sum_of_corners(self.at_points(values)) / self._weights[values.ndim][2]
        return values


def smooth_normals(surfaces: Surfaces) -> Floats:
    """At the points of the band, each times its weight in `surfaces.near.area`. A cell's is the sum of its corners'."""
    average = _Averager(surfaces)
    rows = average.cut.rows
    means = [surfaces.facets.vector[rows] / surfaces.facets.area[rows, None]]

    def averaged(rings: int) -> Floats:
        while len(means) <= 2 * rings:
            means.append(average(means[-1]))
        return unit_rows(2.0 * means[rings] - means[2 * rings])

    last, taken = averaged(RINGS[0]), np.ones(len(rows))
    allowed = np.interp(surfaces.smear[rows], (0.0, 1.0), NOISE) * average(_lengths(averaged(RINGS[1]) - last), 3)
    # The way to the points and back is the last ring of each average, so it is left out here.
    normal = 2.0 * means[0] - means[1]
    for rings in RINGS[1:]:
        wider = averaged(rings)
        excess = average(_lengths(wider - last), 2) / (allowed + 1e-9)
        is_noise = np.interp(excess, (1.0, 1.5), (1.0, 0.0)) * np.interp(_lengths(means[rings]), PARALLEL, (0.0, 1.0))
        taken = np.minimum(taken, is_noise)
        if not surfaces.band.anywhere(taken):
            break
        normal, last = normal + taken[:, None] * (2.0 * means[rings - 1] - means[2 * rings - 1] - normal), wider
    return average.at_points(normal)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
