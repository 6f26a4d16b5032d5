"""One closed, smooth surface for each body.

It is the zero contour of values at the points of the narrow band. So its corners lie on the mesh's edges, it meets
walls and coupled patches exactly, and every step needs only a ring of cells and their ghosts.
"""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, among, distinct, floats, labels, sums_by
from fbnr_foam.bodies.bodies import Bodies, find_bodies
from fbnr_foam.bodies.crests import find_crests
from fbnr_foam.bodies.dispersed import Mixture
from fbnr_foam.bodies.sharpness import compactness
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.find_narrow_band import find_narrow_band
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.surface.area import smooth_areas
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.fit import Fit
from fbnr_foam.surface.metric import Metric
from fbnr_foam.surface.segments import LevelSet
from fbnr_foam.surface.smear import find_smear
from fbnr_foam.surface.smoothing import Facets, facets_at_points
from fbnr_foam.surface.thin import faded_areas, thin_shares
from fbnr_foam.surface.volumes import Volumes, find_volumes

if TYPE_CHECKING:  # it needs SciPy, which takes long to import
    from fbnr_foam.domain.overset import Cover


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
    stacked: Floats
    """What `smear.stacked_volumes` gives."""
    volumes: Volumes
    missed: Mask
    """For each body: whether its surface fails to hold its volume."""
    fullest: Floats
    """For each cell of the band: the highest mean nearby of the phase that has less; under 0.5 on what is thin."""
    thin: Floats
    """For each cell of the band: from 0 where the mesh resolves the surface to 1 where it does not."""
    cell_area: Floats
    """For each cell of the band: its part of `area`."""
    area: Floats
    thin_area: Floats
    """Of each body."""
    covers: "list[Cover] | None"
    """In an overset case, for each subdomain. The areas allow for it."""

    @cached_property
    def smear(self) -> Floats:
        """For each cell of the band: from 0 where the field is sharp to 1 where it is smeared."""
        return find_smear(self.band, self.cuts, self.stacked)

    @cached_property
    def of_other_phase(self) -> "Surfaces":
        domain, (given, pure, dispersed) = self.band.domain, self.mixture
        given, pure = (domain.each(lambda _, alpha: domain.keep(1.0 - alpha), own) for own in (given, pure))
        return find_surfaces(domain, Mixture(given, pure, dispersed), self.covers)

    def share_inside(self, i: int, cells: Labels) -> Floats:
        """How much of each of some cells of this rank's subdomain i lies within the surfaces."""
        band, rows, ascending = self.band, self.band.rows[i], distinct(labels(cells))
        place = among(ascending, band.cells.label[rows])
        near = np.flatnonzero(place >= 0)
        inside = floats(self.mixture.alpha[i][ascending] > 0.5)
        inside[place[near[band.cells.alpha[rows][near] > 0.0]]] = 0.0
        inside += sums_by(place[near], self.cuts.volume[rows][near] / band.cells.volume[rows][near], len(ascending))
        return inside[ascending.searchsorted(cells)]

    @cached_property
    def touches_surface(self) -> Mask:
        """For each cell of the band: whether it is cut, or touches a cell that is."""
        return self.band.ring_sum(self.cuts.area) > 0.0

    def is_near(self, i: int, cells: Labels) -> Mask:
        """Whether some cells of this rank's subdomain i lie within a surface, or touch one."""
        rows = self.band.rows[i]
        near = self.band.cells.label[rows][self.touches_surface[rows] | (self.cuts.volume[rows] > 0.0)]
        return (among(near, cells) >= 0) | (self.mixture.alpha[i][cells] > 0.5)

    def share(self, i: int, cells: Labels) -> Floats:
        """How much of some cells of this rank's subdomain i counts."""
        return np.ones(len(cells)) if self.covers is None else self.covers[i].share[cells]


def find_surfaces(domain: Domain, mixture: Mixture, covers: "list[Cover] | None" = None) -> Surfaces:
    bodies = find_bodies(domain, mixture.alpha)
    band = find_narrow_band(domain, mixture.alpha, bodies.basin, bodies.body)
    compact = cache(partial(compactness, band))  # it takes a while, and most sharp fields do without
    wet, dry = find_crests(band, compact)
    fit = Fit(band, wet, dry, compact)
    wanted = fit.relax()
    volumes = find_volumes(band, fit.cuts, wanted, mixture, bodies, covers)
    missed = fit.hold(volumes.in_band, volumes.enclosed)
    facets = fit.facets()
    near = facets_at_points(fit.band, fit.metric, facets)
    area = np.where(fit.on_box, fit.cuts.area, smooth_areas(fit.band, fit.level_set, fit.cuts, near.rows))
    area = faded_areas(band, (wet, dry), area, fit.cuts.area, compact)
    fullest, thin = thin_shares(band, wet, dry)
    if covers is not None:
        area *= np.concatenate([covers[i].share[band.cells.label[rows]] for i, _, rows in band.in_turn()])
    return Surfaces(
        bodies,
        mixture,
        fit.band,
        fit.metric,
        fit.level_set,
        fit.cuts,
        facets,
        near,
        fit.stacked,
        volumes,
        missed,
        fullest,
        thin,
        area,
        band.body_sums(area),
        band.body_sums(thin * area),
        covers,
    )
