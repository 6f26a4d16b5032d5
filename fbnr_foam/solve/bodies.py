"""The bodies of a phase as the measurements take them: weighed, mirrored and with their polygons."""

import dataclasses
from functools import cached_property

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.drops import Drops, describe, phase_in_cells, weigh
from fbnr_foam.measures.mirror import Mirrors, Whole, find_mirrors, touched_planes, with_inner_caps_marked
from fbnr_foam.measures.sizes import only, size_classes, within
from fbnr_foam.measures.weights import Fields, Rows
from fbnr_foam.options.options import Options
from fbnr_foam.solve import interface
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.work import Work
from fbnr_foam.surface.polygons import MIRRORED, BodyPolygons, gathered, own_polygons
from fbnr_foam.surface.surfaces import Surfaces


class PhaseBodies:
    """Those of one phase, with their images if the options ask for the whole."""

    def __init__(self, domain: Domain, surfaces: Surfaces, velocities: list[Floats], mirrors: Mirrors) -> None:
        self._domain, self.surfaces, self.mirrors = domain, surfaces, mirrors
        self.masses = weigh(domain, surfaces, velocities or None)
        self.whole = None
        if mirrors.planes:
            self.whole = Whole(mirrors, self.masses, touched_planes(surfaces, mirrors, self.own, self.masses))
            self.own = with_inner_caps_marked(domain, mirrors, self.own)
        self.counted = self.whole.masses if self.whole else self.masses
        """The drops that the tables list."""

    @cached_property
    def own(self) -> list[BodyPolygons]:
        """Each subdomain's polygons."""
        return own_polygons(self._domain, self.surfaces)

    @cached_property
    def polygons(self) -> BodyPolygons:
        """On the master, without their images."""
        found = gathered(self._domain, self.own, self.masses.body_centroids)
        return found.take(np.flatnonzero(found.kind != MIRRORED)) if self.whole else found

    def with_images(self, polygons: BodyPolygons) -> BodyPolygons:
        return self.whole.polygons(polygons) if self.whole else polygons

    @property
    def rows(self) -> Rows:
        """How the bodies make up the drops that are `counted`."""
        transforms = self.mirrors.transforms
        return Rows(self.counted.id[:-1].reshape(len(transforms), -1), len(self.counted.volume), transforms)

    def _with_averages(self, drops: Drops, fields: Fields) -> Drops:
        from fbnr_foam.measures.averages import Averages

        averages, rows = Averages(self.surfaces, fields), self.rows
        in_phase = [self._domain.keep(weights) for _, weights in phase_in_cells(self._domain, self.surfaces)]
        facets = averages.facets(np.arange(rows.n_places, dtype=np.int32))
        return dataclasses.replace(drops, averages=averages.columns(in_phase, facets, rows))

    def listed(self, options: Options, totals: Totals, averaged: Fields | None) -> tuple[Drops, Labels]:
        """What `_sorted_out` gives."""
        domain, polygons = self._domain, self.with_images(self.polygons)
        areas, thin_areas = map(self.mirrors.values, (self.surfaces.area, self.surfaces.thin_area))
        drops = describe(domain, areas, thin_areas, self.counted, polygons)
        drops, shown = _sorted_out(domain, self._with_averages(drops, averaged) if averaged else drops, options)
        unused = find_mirrors(domain, not options.mirror, options.up)
        if unused.planes and touched_planes(self.surfaces, unused, self.own, self.masses)[shown >= 0].any():
            totals.notes["mirror"] = (
                "A body touches a symmetry plane, so only a part of it is measured; -mirror gives the whole"
            )
        return drops, shown


def drops(work: Work) -> PhaseBodies:
    velocities = velocities_of(work.results, "drop")
    return PhaseBodies(work.domain, work.need(interface.surfaces), velocities, work.need(interface.mirrors))


def velocities_of(results: list[SubdomainResult], kind: str) -> list[Floats]:
    return [own.velocities[kind] for own in results if kind in own.velocities]


def _sorted_out(domain: Domain, drops: Drops, options: Options) -> tuple[Drops, Labels]:
    """Those within the diameters, with their classes; and the id that each of all has then, or -1."""
    kept = np.ones(len(drops), bool)
    if options.is_filtered:  # only the master has the right diameters
        kept = domain.comm.allgather(within(drops, options.min_diameter, options.max_diameter))[0]
        drops = only(drops, kept)
    if options.sizes:
        classes = size_classes(drops, options.sizes, options.min_diameter, options.max_diameter)
        drops = dataclasses.replace(drops, classes=classes)
    return drops, labels(np.where(kept, np.cumsum(kept) - 1, -1))
