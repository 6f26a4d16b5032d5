"""The steps of `solve` that measure the bodies."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.bodies.dispersed import Mixture
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.drops import Drops, Masses, describe, weigh
from fbnr_foam.measures.patches import chosen_patches
from fbnr_foam.measures.sizes import only, size_classes, within
from fbnr_foam.measures.smooth_surface import SmoothSurface, triangulate
from fbnr_foam.options.options import Options
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.surface.polygons import INTERFACE, BodyPolygons, gathered, own_polygons
from fbnr_foam.surface.surfaces import Surfaces, find_surfaces

if TYPE_CHECKING:
    from fbnr_foam.measures.gauge_lines import Gauges

RIM = "rim"
"""A value of the option `cap`, for the report: a 2D case gets all caps but those on its front and back."""


def check_request(domain: Domain, options: Options, gauges: "Gauges | None") -> None:
    """Raise now the errors that measuring would raise."""
    _contact_patches(domain, options)
    if gauges:
        from fbnr_foam.measures.gauge_lines import lay_lines

        lay_lines(domain, gauges)


def measure_drops(
    domain: Domain,
    results: list[SubdomainResult],
    surfaces: Surfaces,
    options: Options,
    gauges: "Gauges | None",
    totals: Totals,
) -> None:
    masses = weigh(domain, surfaces, _velocities(results))
    own = own_polygons(domain, surfaces) if options.measures_drops else []
    shown = np.arange(len(masses.volume), dtype=np.int32)
    if "drop" in options.listed or options.surface_formats:
        polygons = gathered(domain, own, masses.body_centroids)
    if "drop" in options.listed:
        totals.drops, shown = _sorted_out(domain, describe(domain, surfaces, masses, polygons), options)
    ids = labels(np.append(shown, -1))[masses.id]
    for subdomain, result, basin in domain.in_turn(results, surfaces.bodies.basin):
        result.body = domain.keep(ids[surfaces.bodies.body][basin[: subdomain.n_cells]])
    if options.surface_formats:
        totals.smooth_surface = _smooth_surface(domain, results, surfaces, masses, ids, polygons, options)
    if gauges:
        from fbnr_foam.measures.gauges import read_gauges
        from fbnr_foam.solve.levels import take_readings

        readings = read_gauges(domain, gauges, surfaces, [result.given for result in results], own, masses.id)
        take_readings(options, gauges, readings, totals)
    if options.contact:
        from fbnr_foam.measures.contact import measure_contact

        contact = measure_contact(domain, _contact_patches(domain, options), surfaces, own, masses.id, options.up)
        totals.contact = contact and contact.renumbered(shown)


def measure_bubbles(domain: Domain, results: list[SubdomainResult], of_drops: Surfaces, options: Options) -> Drops:
    def other_phase(alphas: Sequence[Floats]) -> list[Floats]:
        return domain.each(lambda _, alpha: domain.keep(1.0 - alpha), alphas)

    given, pure, dispersed = of_drops.mixture
    surfaces = find_surfaces(domain, Mixture(other_phase(given), other_phase(pure), dispersed), of_drops.covers)
    masses = weigh(domain, surfaces, _velocities(results))
    polygons = gathered(domain, own_polygons(domain, surfaces), masses.body_centroids)
    return _sorted_out(domain, describe(domain, surfaces, masses, polygons), options)[0]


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


def _contact_patches(domain: Domain, options: Options) -> list[str]:
    first = domain.subdomains[0]
    return chosen_patches(options.contact, first.patches, first.boundary_file)


def _velocities(results: list[SubdomainResult]) -> list[Floats] | None:
    return [result.velocity for result in results if result.velocity is not None] or None


def _smooth_surface(
    domain: Domain,
    results: list[SubdomainResult],
    surfaces: Surfaces,
    masses: Masses,
    ids: Labels,
    polygons: BodyPolygons,
    options: Options,
) -> SmoothSurface:
    from fbnr_foam.surface.curvature import surface_curvature

    wanted = (masses.id[polygons.body] >= 0) & (polygons.share > 0.5)
    if not options.cap:
        wanted &= polygons.kind == INTERFACE
    elif options.cap == RIM:
        wanted &= ~domain.flatness.is_side(polygons.face_normal)
    polygons = polygons.take(np.flatnonzero(wanted))
    in_band = surface_curvature(surfaces, surfaces.band.sum_at_points(surfaces.cuts.vector, "vector"))
    # An extra zero stands for the caps, whose row is -1.
    curvature = domain.fetch(
        [np.append(in_band[rows], 0.0) for rows in surfaces.band.rows], polygons.subdomain, polygons.row
    )
    samples = {
        name: domain.fetch([result.samples[name] for result in results], polygons.subdomain, polygons.cell)
        for name in results[0].samples
    }
    processor, label = domain.on_disk(polygons.subdomain, polygons.cell)
    surface = triangulate(polygons._replace(subdomain=processor, cell=label), ids, curvature, samples, domain.flatness)
    if options.up is None:
        return surface
    return dataclasses.replace(
        surface, elevation=(surface.points @ np.array(options.up))[surface.triangles].mean(axis=1)
    )
