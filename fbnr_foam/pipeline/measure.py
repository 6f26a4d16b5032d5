"""The steps of `solve` that measure the bodies."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.polygons import INTERFACE, BodyPolygons, gathered, own_polygons
from fbnr_foam.interface.surfaces import Surfaces, find_surfaces
from fbnr_foam.measures.drops import Drops, Masses, describe, weigh
from fbnr_foam.measures.smooth_surface import SmoothSurface, triangulate
from fbnr_foam.pipeline.options import Options
from fbnr_foam.pipeline.results import SubdomainResult, Totals


def measure_bodies(
    domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options, totals: Totals
) -> None:
    if options.needs_ids:
        masses = weigh(domain, surfaces, _held(domain, results, surfaces), _velocities(results))
        for subdomain, result, basin in domain.in_turn(results, surfaces.bodies.basin):
            result.body = domain.keep(masses.id[surfaces.bodies.body][basin[: subdomain.n_cells]])
        polygons = gathered(domain, own_polygons(domain, surfaces), masses.body_centroids)
        if options.drops:
            totals.drops = describe(domain, surfaces, masses, polygons)
        if options.surface_formats:
            totals.smooth_surface = _smooth_surface(domain, results, surfaces, masses, polygons, options.cap)
    if options.bubbles:
        totals.bubbles = _bubbles(domain, results, surfaces)


def _held(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces) -> list[Floats]:
    """The fractions as given, but with faint bubbles as the surfaces have them."""
    return [
        result.given if alpha is result.unmixed else domain.keep(result.given + (alpha - result.unmixed))
        for _, result, alpha in domain.in_turn(results, surfaces.mixture.alpha)
    ]


def _velocities(results: list[SubdomainResult]) -> list[Floats] | None:
    return [result.velocity for result in results if result.velocity is not None] or None


def _bubbles(domain: Domain, results: list[SubdomainResult], of_drops: Surfaces) -> Drops:
    def other_phase(alphas: Sequence[Floats]) -> list[Floats]:
        return domain.each(lambda _, alpha: domain.keep(1.0 - alpha), alphas)

    surfaces = find_surfaces(
        domain, of_drops.mixture._replace(alpha=other_phase([result.unmixed for result in results])), of_drops.covers
    )
    masses = weigh(domain, surfaces, other_phase([result.given for result in results]), _velocities(results))
    return describe(domain, surfaces, masses, gathered(domain, own_polygons(domain, surfaces), masses.body_centroids))


def _smooth_surface(
    domain: Domain,
    results: list[SubdomainResult],
    surfaces: Surfaces,
    masses: Masses,
    polygons: BodyPolygons,
    with_caps: bool,
) -> SmoothSurface:
    from fbnr_foam.interface.surface_curvature import surface_curvature

    wanted = (masses.id[polygons.body] >= 0) & (polygons.share > 0.5)
    polygons = polygons.take(np.flatnonzero(wanted if with_caps else wanted & (polygons.kind == INTERFACE)))
    # An extra zero stands for the caps, whose element is -1.
    curvatures = [np.append(own, 0.0) for own in surface_curvature(domain, surfaces)]
    curvature = domain.fetch(curvatures, polygons.subdomain, polygons.element)
    samples = {
        name: domain.fetch([result.samples[name] for result in results], polygons.subdomain, polygons.cell)
        for name in results[0].samples
    }
    return triangulate(polygons, masses.id, curvature, samples)
