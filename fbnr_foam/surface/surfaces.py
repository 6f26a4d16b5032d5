"""One closed, smooth surface for each body.

It is the zero contour of values at the points of the narrow band. So its corners lie on the mesh's edges, it meets
walls and coupled patches exactly, and every step needs only a ring of cells and their ghosts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, sums_by
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.bodies import Bodies, find_bodies
from fbnr_foam.bodies.dispersed import Mixture
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.find_narrow_band import find_narrow_band
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.surface.area import fading, smooth_areas
from fbnr_foam.surface.contour import Cuts, LevelSet
from fbnr_foam.surface.fit import Fit
from fbnr_foam.surface.metric import Metric
from fbnr_foam.surface.smear import find_smear
from fbnr_foam.surface.smoothing import Facets, facets_at_points

if TYPE_CHECKING:  # it needs SciPy, which takes long to import
    from fbnr_foam.domain.overset import Cover

TRACES = 0.01
"""A body also has traces of the phase, or of the other, that are in no profile. Its surface takes them in as long as
that moves it by less than this share of a cell."""
MISSED = 1e-6
"""A surface that is off by more than this share of its volume has missed it."""


class Volumes(NamedTuple):
    """For each body."""

    phase: Floats
    """Of the phase within its surface."""
    counted: Floats
    """The same, but for what is counted in another mesh of an overset case."""
    kept: Floats
    """The share that this is of the phase in the body's cells. The rest is haze outside the surface."""
    enclosed: Floats
    """By its surface. This is more than `phase` if a mixture or a haze lies inside."""
    in_band: Floats
    """The part of that which lies in the narrow band."""


@dataclass(frozen=True)
class Surfaces:
    bodies: Bodies
    mixture: Mixture
    band: NarrowBand
    metric: Metric
    level_set: LevelSet
    cuts: Cuts
    facets: Facets
    near: Facets
    """The facets of the cells, and those around each point, weighed by how far they can be trusted."""
    volumes: Volumes
    missed: Mask
    """For each body: whether its surface fails to hold its volume."""
    area: Floats
    """Of each body."""
    covers: "list[Cover] | None"
    """In an overset case, for each subdomain. The areas allow for it."""

    @cached_property
    def smear(self) -> Floats:
        """For each cell of the band: from 0 where the field is sharp to 1 where it is smeared."""
        return find_smear(self.band, self.cuts)

    def share(self, i: int, cells: Labels) -> Floats:
        """How much of some cells of this rank's subdomain i counts."""
        return np.ones(len(cells)) if self.covers is None else self.covers[i].share[cells]


def find_surfaces(domain: Domain, mixture: Mixture, covers: "list[Cover] | None" = None) -> Surfaces:
    bodies = find_bodies(domain, mixture.alpha)
    band = find_narrow_band(domain, mixture.alpha, bodies.basin, bodies.body)
    fit = Fit(band)
    wanted = fit.relax()
    band, volumes = fit.band, _volumes(mixture, bodies, fit, wanted, covers)
    missed = abs(fit.hold(volumes.in_band, volumes.enclosed)) > MISSED * volumes.enclosed
    facets = fit.facets()
    near = facets_at_points(band, fit.metric, facets)
    area = np.where(fit.on_box, fit.cuts.area, smooth_areas(band, fit.level_set, fit.cuts, near.vector))
    area *= fading(band, fit.guess)
    if covers is not None:
        area *= np.concatenate([covers[i].share[band.cells.label[rows]] for i, _, rows in band.in_turn()])
    return Surfaces(
        bodies,
        mixture,
        band,
        fit.metric,
        fit.level_set,
        fit.cuts,
        facets,
        near,
        volumes,
        missed,
        band.body_sums(area),
        covers,
    )


def _volumes(mixture: Mixture, bodies: Bodies, fit: Fit, wanted: Floats, covers: "list[Cover] | None") -> Volumes:
    band, sums, totals = fit.band, [], []
    for i, subdomain, _ in band.in_turn():
        sums.append(np.zeros((3, bodies.size)))
        volume, in_band = subdomain.addressing.volume, band.holds_phase_of(i)
        _add_cells(mixture.given[i], mixture.alpha[i], volume, bodies.basin[i], bodies.body, in_band, sums[-1])
        totals.append(subdomain.integral(mixture.given[i]))
    (given, pure, deep), total = band.domain.sum(sums), max(float(band.domain.sum(totals)), 0.0)
    # Fractions below zero belong to no body, so all bodies make up for them.
    scale = total / given.sum() if given.sum() > total else 1.0
    local = deep + band.body_sums(wanted)
    allowed = TRACES * band.body_sums(band.cells.volume * (fit.cuts.area > 0.0))
    enclosed = np.where(
        allowed > 0.0, np.clip(scale * pure, local - allowed, local + allowed), scale * pure * (local > 0.0)
    )
    phase = np.minimum(scale * given, enclosed)
    kept, counted = ratio(phase, given), given
    if covers is not None:
        counted = band.domain.sum(
            [
                sums_by(
                    bodies.body[basin[: own.n_cells]] + 1,
                    alpha[: own.n_cells] * own.addressing.volume * cover.share,
                    bodies.size + 1,
                )[1:]
                for own, alpha, basin, cover in band.domain.in_turn(mixture.given, bodies.basin, covers)
            ]
        )
    return Volumes(phase, kept * counted, kept, enclosed, enclosed - deep)


@kernel
def _add_cells(
    given: Floats, pure: Floats, volume: Floats, basin: Labels, body: Labels, in_band: Mask, sums: Floats
) -> None:
    """For each body: the phase as given and with mixtures made pure, and the full cells beyond the band."""
    for c in range(len(volume)):
        b = body[basin[c]]
        if b >= 0:
            sums[0, b] += given[c] * volume[c]
            sums[1, b] += pure[c] * volume[c]
            if pure[c] > 0.5 and not in_band[c]:
                sums[2, b] += volume[c]
