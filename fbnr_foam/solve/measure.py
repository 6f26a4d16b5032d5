"""The steps of `solve` that measure the bodies."""

import dataclasses
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.transform import turned
from fbnr_foam.measures.drops import Drops, describe, weigh
from fbnr_foam.measures.mirror import NONE, Mirrors, Whole, find_mirrors, touched_planes, with_inner_caps_marked
from fbnr_foam.measures.patches import chosen_patches
from fbnr_foam.measures.sizes import only, size_classes, within
from fbnr_foam.measures.smooth_surface import SmoothSurface, triangulate
from fbnr_foam.options.options import Options
from fbnr_foam.solve import interface
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.work import Work
from fbnr_foam.surface.polygons import INTERFACE, MIRRORED, SEAM, BodyPolygons, gathered, own_polygons
from fbnr_foam.surface.surfaces import Surfaces

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges
    from fbnr_foam.measures.gauges import Readings

RIM = "rim"
"""A value of the option `cap`, for the report: a 2D case gets all caps but those on its front and back."""


def check_request(work: Work) -> None:
    """Raise now the errors that measuring would raise."""
    work.need(interface.mirrors)
    if work.options.contact:
        work.need(_contact_patches)
    if work.gauges:
        from fbnr_foam.measures.gauge_lines import lay_lines

        lay_lines(work.domain, work.gauges)


class _Bodies:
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

    def listed(self, options: Options, totals: Totals) -> tuple[Drops, Labels]:
        """What `_sorted_out` gives."""
        domain, polygons = self._domain, self.with_images(self.polygons)
        areas, thin_areas = map(self.mirrors.values, (self.surfaces.area, self.surfaces.thin_area))
        drops, shown = _sorted_out(domain, describe(domain, areas, thin_areas, self.counted, polygons), options)
        unused = find_mirrors(domain, not options.mirror, options.up)
        if unused.planes and touched_planes(self.surfaces, unused, self.own, self.masses)[shown >= 0].any():
            totals.notes["mirror"] = (
                "A body touches a symmetry plane, so only a part of it is measured; -mirror gives the whole"
            )
        return drops, shown


def _drops(work: Work) -> _Bodies:
    velocities = _velocities(work.results, "drop")
    return _Bodies(work.domain, work.need(interface.surfaces), velocities, work.need(interface.mirrors))


def drop_table(work: Work) -> Labels:
    """Gives the row of each drop, or -1 if it is outside the diameters."""
    totals = work.need(interface.totals)
    totals.drops, rows = work.need(_drops).listed(work.options, totals)
    return rows


def _shown(work: Work) -> Labels:
    """The id under which each drop is shown. Without a table, none is left out."""
    if "drop" in work.options.listed:
        return work.need(drop_table)
    return np.arange(len(work.need(_drops).counted.volume), dtype=np.int32)


def _ids(work: Work) -> Labels:
    """The same for each body of the surfaces."""
    return labels(np.append(work.need(_shown), -1))[work.need(_drops).counted.id]


def body_of_cells(work: Work) -> None:
    domain, ids, bodies = work.domain, work.need(_ids), work.need(interface.surfaces).bodies
    for subdomain, result, basin in domain.in_turn(work.results, bodies.basin):
        result.body = domain.keep(ids[bodies.body][basin[: subdomain.n_cells]])


def smooth_surface(work: Work) -> None:
    surface = _smooth_surface(work.domain, work.results, work.need(_drops), work.need(_ids), work.options)
    work.need(interface.totals).smooth_surface = surface


def levels(work: Work) -> None:
    from fbnr_foam.solve.levels import take_readings

    assert work.gauges is not None
    totals = work.need(interface.totals)
    take_readings(work.options, work.gauges, _readings(work.gauges, work.results, work.need(_drops), totals), totals)


def contact(work: Work) -> None:
    from fbnr_foam.measures.contact import measure_contact

    drops, patches, shown = work.need(_drops), work.need(_contact_patches), work.need(_shown)
    found = measure_contact(
        work.domain, patches, drops.surfaces, drops.own, drops.masses.id, work.options.up, drops.whole
    )
    work.need(interface.totals).contact = found and found.renumbered(shown)


def bubble_table(work: Work) -> None:
    totals, surfaces = work.need(interface.totals), work.need(interface.surfaces).of_other_phase
    bubbles = _Bodies(work.domain, surfaces, _velocities(work.results, "bubble"), totals.mirrors)
    totals.bubbles = bubbles.listed(work.options, totals)[0]


def _velocities(results: list[SubdomainResult], kind: str) -> list[Floats]:
    return [own.velocities[kind] for own in results if kind in own.velocities]


def _readings(gauges: "Gauges", results: list[SubdomainResult], bodies: _Bodies, totals: Totals) -> "Readings":
    """If the phase lies on top, as a gas does, the level is that of the other phase."""
    from fbnr_foam.measures.elevation import lies_on_top
    from fbnr_foam.measures.gauges import read_gauges

    surfaces, given = bodies.surfaces, [result.given for result in results]
    domain = surfaces.band.domain
    readings = read_gauges(domain, gauges, surfaces, given, bodies.own, bodies.masses.id)
    if not lies_on_top(domain, given, turned(gauges.motion, gauges.up)):
        return readings
    totals.notes["on top"] = "The phase lies on top, so each elevation is the level of the other phase under it"
    under = _Bodies(domain, surfaces.of_other_phase, [], NONE)
    of_other = read_gauges(domain, gauges, under.surfaces, under.surfaces.mixture.given, under.own, under.masses.id)
    return of_other._replace(depth=readings.depth)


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


def _contact_patches(work: Work) -> list[str]:
    first = work.domain.subdomains[0]
    return chosen_patches(work.options.contact, first.patches, first.boundary_file)


def _smooth_surface(
    domain: Domain, results: list[SubdomainResult], bodies: _Bodies, ids: Labels, options: Options
) -> SmoothSurface:
    from fbnr_foam.surface.curvature import surface_curvature

    surfaces, polygons = bodies.surfaces, bodies.polygons
    wanted = (bodies.masses.id[polygons.body] >= 0) & (polygons.share > 0.5)
    if not options.cap:
        wanted &= polygons.kind == INTERFACE
    elif options.cap == RIM:
        wanted &= ~domain.flatness.is_side(polygons.face_normal) & (polygons.kind != SEAM)
    polygons = polygons.take(np.flatnonzero(wanted))

    def of_polygons(in_band: Floats) -> Floats:
        # An extra zero stands for the caps, whose row is -1.
        own = [np.append(in_band[rows], 0.0) for rows in surfaces.band.rows]
        return bodies.mirrors.values(domain.fetch(own, polygons.subdomain, polygons.row))

    curvature = of_polygons(surface_curvature(surfaces))
    thin = of_polygons(surfaces.thin)
    samples = {
        name: domain.fetch([result.samples[name] for result in results], polygons.subdomain, polygons.cell)
        for name in results[0].samples
    }
    processor, label = domain.on_disk(polygons.subdomain, polygons.cell)
    polygons = bodies.with_images(polygons._replace(subdomain=processor, cell=label))
    samples = {name: bodies.mirrors.values(values) for name, values in samples.items()}
    surface = triangulate(polygons, ids, curvature, thin, samples, domain.flatness)
    if options.up is None:
        return surface
    return dataclasses.replace(
        surface, elevation=(surface.points @ np.array(options.up))[surface.triangles].mean(axis=1)
    )
