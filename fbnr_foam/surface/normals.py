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
from fbnr_foam.geometry.loops import lengths, scaled_rows, unit_rows
from fbnr_foam.geometry.transform import turned
from fbnr_foam.surface.surfaces import Surfaces

RINGS = (1, 2, 5, 10, 20)
NOISE = (1.7, 3.0)
"""An average is taken if it changes the normals by less than so many times what the first doubling did: where the field
is sharp, and where it is smeared. At one and a half times that, it is not taken at all."""
PARALLEL = (0.85, 0.91)
"""A ramp, of the length of the mean normal. Where the surface turns more than that, the rings are too many."""


class _Means:
    """Of the facets' normals, over rings of facets. Values are those of the cut cells alone."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._band, self._cut = surfaces.band, Chosen(surfaces.band, surfaces.facets.area > 0.0)
        self.rows = self._cut.rows
        area, near = surfaces.facets.area.take(self.rows), surfaces.near.area.take(self._cut.points)
        # A point between the two faces of a sheet must not pass values from one to the other.
        trust = ratio(near, self._cut.sum_at_points(area))
        self._ring = Weights(np.zeros(len(area)), area, trust, 1.0 / self._cut.sum_of_corners(near))
        self._known = {0: scaled_rows(1.0 / area, surfaces.facets.vector[self.rows])}

    def over(self, rings: int) -> Floats:
        if rings not in self._known:
            fewer = max(known for known in self._known if known < rings)
            self._known[rings] = self._of(self._known[fewer], rings - fewer)
        return self._known[rings]

    def average(self, rings: int) -> tuple[Floats, Floats]:
        """2Sᵏ − S²ᵏ as unit vectors, and as it is one ring short. The way to the points and back makes that up."""
        short, whole, short_twice, twice = map(self.over, (rings - 1, rings, 2 * rings - 1, 2 * rings))
        return unit_rows(2.0 * whole - twice), 2.0 * short - short_twice

    def length_of(self, vectors: Floats, rings: int) -> Floats:
        return self._of(lengths(vectors).reshape(-1, 1), rings)[:, 0]

    def at_points(self, vectors: Floats) -> Floats:
        """For all points of the band, as weighted sums."""
        sums = self._band.sum_at_points(self._cut.on_cells(scaled_rows(self._ring.before, vectors)), turned)
        return scaled_rows(self._cut.on_points(self._ring.between), sums)

    def _of(self, values: Floats, rings: int) -> Floats:
        for _ in range(rings):
            values = self._cut.through_points(self._ring, values)
        return values


def smooth_normals(surfaces: Surfaces) -> Floats:
    """At the points of the band, each times its weight in `surfaces.near.area`. A cell's is the sum of its corners'."""
    means = _Means(surfaces)
    (last, normal), taken = means.average(RINGS[0]), np.ones(len(means.rows))
    first_change = means.length_of(means.average(RINGS[1])[0] - last, 3)
    allowed = np.interp(surfaces.smear.take(means.rows), (0.0, 1.0), NOISE) * first_change
    for rings in RINGS[1:]:
        wider, short = means.average(rings)
        excess = means.length_of(wider - last, 2) / (allowed + 1e-9)
        is_parallel = np.interp(lengths(means.over(rings)), PARALLEL, (0.0, 1.0))
        taken = np.minimum(taken, np.interp(excess, (1.0, 1.5), (1.0, 0.0)) * is_parallel)
        if not surfaces.band.anywhere(taken):
            break
        normal, last = normal + scaled_rows(taken, short - normal), wider
    return means.at_points(normal)
