"""The steps of `solve` that measure the bodies."""

import dataclasses
import importlib
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors, lengths
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.measures.mirror import NONE
from fbnr_foam.measures.patches import chosen_patches
from fbnr_foam.measures.smooth_surface import SmoothSurface, triangulate
from fbnr_foam.measures.weights import Columns, Rows, mean_columns, weights_of
from fbnr_foam.options.options import Options
from fbnr_foam.solve import interface
from fbnr_foam.solve.bodies import PhaseBodies, drops, velocities_of
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.work import Work
from fbnr_foam.surface.polygons import INTERFACE, MIRRORED, SEAM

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
    if work.options.has_sections:
        work.need(_places().laid_sections)
    if work.options.zone:
        work.need(_places().laid_zones)


def _places() -> ModuleType:
    return importlib.import_module("fbnr_foam.solve.places")


def sections(work: Work) -> None:
    work.need(_places().section_table)


def zones(work: Work) -> None:
    work.need(_places().zone_table)


def averages(work: Work) -> None:
    work.need(_places().whole_means)


def drop_table(work: Work) -> Labels:
    """Gives the row of each drop, or -1 if it is outside the diameters."""
    totals = work.need(interface.totals)
    totals.drops, rows = work.need(drops).listed(work.options, totals, work.others.averaged)
    return rows


def _shown(work: Work) -> Labels:
    """The id under which each drop is shown. Without a table, none is left out."""
    if "drop" in work.options.listed:
        return work.need(drop_table)
    return np.arange(len(work.need(drops).counted.volume), dtype=np.int32)


def _ids(work: Work) -> Labels:
    """The same for each body of the surfaces."""
    return labels(np.append(work.need(_shown), -1))[work.need(drops).counted.id]


def body_of_cells(work: Work) -> None:
    domain, ids, bodies = work.domain, work.need(_ids), work.need(interface.surfaces).bodies
    for subdomain, result, basin in domain.in_turn(work.results, bodies.basin):
        result.body = domain.keep(ids[bodies.body][basin[: subdomain.n_cells]])


def smooth_surface(work: Work) -> None:
    surface = _smooth_surface(work.domain, work.results, work.need(drops), work.need(_ids), work.options)
    work.need(interface.totals).smooth_surface = surface


def levels(work: Work) -> None:
    from fbnr_foam.solve.levels import take_readings

    assert work.gauges is not None
    totals = work.need(interface.totals)
    readings = _readings(work.gauges, work.results, work.need(drops), totals)
    means = _over_depth(work, work.gauges, readings.depth) if work.others.averaged else {}
    take_readings(work.options, work.gauges, readings, means, totals)


def _over_depth(work: Work, gauges: "Gauges", depth: Floats) -> Columns:
    from fbnr_foam.measures.gauge_lines import folded, lay_lines

    domain, surfaces, mirrors = work.domain, work.need(interface.surfaces), work.need(interface.mirrors)
    weights = [
        weights_of(line, cell, length * result.given[cell] * surfaces.share(result.place, cell))
        for result, (line, cell, length, _) in zip(work.results, lay_lines(domain, gauges).chords, strict=True)
    ]
    # A gauge beyond a symmetry plane reads the image that it stands in.
    points = moved(gauges.motion, gauges.points)
    images = moved(mirrors.transforms[:, None], folded(points, gauges.planes, turned(gauges.motion, gauges.up)))
    is_its = np.linalg.norm(images - points, axis=2).argmin(axis=0) == np.arange(len(images))[:, None]
    rows = Rows(labels(np.where(is_its & (depth > 0.0), np.arange(len(depth)), -1)), len(depth), mirrors.transforms)
    return mean_columns(domain, work.others.averaged or {}, weights, rows, "Mean")


def contact(work: Work) -> None:
    from fbnr_foam.measures.contact import measure_contact

    bodies, patches, shown = work.need(drops), work.need(_contact_patches), work.need(_shown)
    found = measure_contact(
        work.domain, patches, bodies.surfaces, bodies.own, bodies.masses, work.options.up, bodies.whole
    )
    means = _over_wetted(work, bodies, patches) if work.others.averaged else {}
    if found:
        row = found.columns["id"] * len(patches) + labels([patches.index(name) for name in found.columns["patch"]])
        found = found._replace(columns=found.columns | {name: values[row] for name, values in means.items()})
    totals = work.need(interface.totals)
    totals.contact = found and found.renumbered(shown)
    totals.wetting = totals.contact.wetting(patches) if totals.contact else None


def _over_wetted(work: Work, bodies: PhaseBodies, names: list[str]) -> Columns:
    """A row for each drop and each of the patches."""
    weights, count = [], len(names)
    for subdomain, polygons in work.domain.in_turn(bodies.own):
        place = labels([*(names.index(own.name) if own.name in names else -1 for own in subdomain.patches), -1])
        caps = polygons.take(np.flatnonzero((place[polygons.patch] >= 0) & (polygons.kind != MIRRORED)))
        area = lengths(area_vectors(offsets_of(caps.sizes), caps.corners)) * caps.share * (1.0 - caps.covered)
        faces = caps.face + (subdomain.n_cells - subdomain.boundary.first)
        weights.append(weights_of(caps.body * count + place[caps.patch], faces, area))
    drop, size, transforms = bodies.rows
    rows = np.where(drop[..., None] >= 0, drop[..., None] * count + np.arange(count), -1).reshape(len(drop), -1)
    return mean_columns(
        work.domain, work.others.averaged or {}, weights, Rows(labels(rows), size * count, transforms), "Wet"
    )


def bubble_table(work: Work) -> None:
    totals, surfaces = work.need(interface.totals), work.need(interface.surfaces).of_other_phase
    bubbles = PhaseBodies(work.domain, surfaces, velocities_of(work.results, "bubble"), totals.mirrors)
    totals.bubbles = bubbles.listed(work.options, totals, work.others.averaged)[0]


def _readings(gauges: "Gauges", results: list[SubdomainResult], bodies: PhaseBodies, totals: Totals) -> "Readings":
    """If the phase lies on top, as a gas does, the level is that of the other phase."""
    from fbnr_foam.measures.elevation import lies_on_top
    from fbnr_foam.measures.gauges import read_gauges

    surfaces, given = bodies.surfaces, [result.given for result in results]
    domain = surfaces.band.domain
    readings = read_gauges(domain, gauges, surfaces, given, bodies.own, bodies.masses.id)
    if not lies_on_top(domain, given, turned(gauges.motion, gauges.up)):
        return readings
    totals.notes["on top"] = "The phase lies on top, so each elevation is the level of the other phase under it"
    under = PhaseBodies(domain, surfaces.of_other_phase, [], NONE)
    of_other = read_gauges(domain, gauges, under.surfaces, under.surfaces.mixture.given, under.own, under.masses.id)
    return of_other._replace(depth=readings.depth)


def _contact_patches(work: Work) -> list[str]:
    first = work.domain.subdomains[0]
    return chosen_patches(work.options.contact, first.patches, first.boundary_file)


def _smooth_surface(
    domain: Domain, results: list[SubdomainResult], bodies: PhaseBodies, ids: Labels, options: Options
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
