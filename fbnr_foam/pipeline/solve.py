"""The reconstruction of one field on a domain: every step, in order, with no file touched.

Each step adds to one `SubdomainResult` for each of this rank's subdomains. Optional steps import what they
need when they run, since start-up is a large share of a small case's time.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.band import Band, band_around, interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.interface.distance import signed_distance
from fbnr_foam.interface.plic import Plic
from fbnr_foam.interface.smear import census, is_smeared
from fbnr_foam.measures.drops import Drops, measure_drops
from fbnr_foam.pipeline.options import STARTS, Options
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.schemes.normals import Fit, fit_normals, positioned
from fbnr_foam.schemes.status import CONVERGED, ILL_POSED, WIDENED
from fbnr_foam.schemes.stencil import Rules, make_rules

MAX_OVERSHOOT = 0.25
"""How far outside [0, 1] a fraction may lie. Solvers overshoot by far less."""


def solve(
    domain: Domain, given: Sequence[Floats], options: Options, velocities: Sequence[Floats] | None = None
) -> tuple[list[SubdomainResult], Totals]:
    """`given` holds the checked fractions of each of this rank's subdomains. Only the master gets the drops."""
    results = list(map(SubdomainResult, domain.subdomains, domain.extended(given)))
    if options.sharpen:
        _sharpen(domain, results)
    _fit_planes(domain, results, options)
    if options.scheme == "paraboloid" or options.surface or "curvature" in options.fields:
        _fit_paraboloids(domain, results, options)
    _trace_polygons(results)
    _measure_distance(domain, results, options)
    totals = _add_up(domain, results, options)
    if options.drops:
        totals.drops = _measure_drops(domain, results, velocities, options, other_phase=False)
    if options.bubbles:
        totals.bubbles = _measure_drops(domain, results, velocities, options, other_phase=True)
    return results, totals


def _sharpen(domain: Domain, results: list[SubdomainResult]) -> None:
    from fbnr_foam.interface.sharpen import sharpen

    sharp = domain.extended(sharpen(domain, [result.given for result in results]))
    for result, alpha in zip(results, sharp, strict=True):
        result.alpha = alpha


def _fit_planes(domain: Domain, results: list[SubdomainResult], options: Options) -> None:
    rules = rules_for(domain, options)
    for subdomain, result in domain.in_turn(results):
        cells = interface_cells(result.alpha[: subdomain.n_cells], options.tolerance)
        result.band = band_around(subdomain, result.alpha, cells, with_faces=options.stencil == "face")
        result.fit = fit_band(subdomain, result.band, rules, options)
        result.planes = positioned(result.band, result.fit.normal)


def _fit_paraboloids(domain: Domain, results: list[SubdomainResult], options: Options) -> None:
    from fbnr_foam.interface.curvature import refine

    bands, planes = [result.band for result in results], [result.planes for result in results]
    for result, refined in zip(results, refine(domain, bands, rules_for(domain, options), planes), strict=True):
        result.curvature = refined.curvature
        result.fit.status[~refined.sound] += ILL_POSED
        if options.scheme == "paraboloid":
            result.planes = refined.planes


def _trace_polygons(results: list[SubdomainResult]) -> None:
    for result in results:
        result.plic = Plic.of(result.band, result.planes)
        del result.band


def _measure_distance(domain: Domain, results: list[SubdomainResult], options: Options) -> None:
    plics, alphas = [result.plic for result in results], [result.alpha for result in results]
    for result, distance in zip(results, signed_distance(domain, plics, alphas, options.band), strict=True):
        result.distance = distance


def _measure_drops(
    domain: Domain,
    results: list[SubdomainResult],
    velocities: Sequence[Floats] | None,
    options: Options,
    other_phase: bool,
) -> Drops:
    plics, alphas = [result.plic for result in results], [result.alpha for result in results]
    return measure_drops(domain, plics, alphas, velocities, options.tolerance, other_phase)


def _add_up(domain: Domain, results: list[SubdomainResult], options: Options) -> Totals:
    volumes, wisps, areas, unsettled, counts = [], [], [], [], []
    for subdomain, result in domain.in_turn(results):
        volumes.append(subdomain.integral(result.alpha))
        wisps.append(subdomain.integral(result.given) - volumes[-1] if options.sharpen else 0.0)
        areas.append(result.planes.area.sum())
        unsettled.append(np.count_nonzero(~np.isin(result.fit.status % ILL_POSED, (CONVERGED, WIDENED))))
        counts.append(census(result.alpha[result.plic.cells], result.fit.least, result.fit.greatest))
    return Totals(
        volume=domain.turn_factor * float(domain.sum(volumes)),
        area=domain.turn_factor * float(domain.sum(areas)),
        n_cells=int(domain.sum([len(result.plic.cells) for result in results])),
        n_unsettled=int(domain.sum(unsettled)),
        smeared=is_smeared(domain.sum(counts)),
        wisp_volume=domain.turn_factor * float(domain.sum(wisps)) if options.sharpen else None,
    )


def check_fractions(alpha: Floats, file: object) -> None:
    if len(alpha) and not -MAX_OVERSHOOT <= alpha.min() <= alpha.max() <= 1.0 + MAX_OVERSHOOT:
        cell = int(np.argmin(abs(alpha - 0.5) <= 0.5 + MAX_OVERSHOOT))
        cause = "NaN" if np.isnan(alpha[cell]) else f"{alpha[cell]:g}, far outside [0, 1]"
        raise FbnrError(f"{file}: the value in cell {cell} is {cause}")


def needs_faces(options: Options) -> bool:
    by_faces = options.stencil == "face" or "gaussGreen" in (options.scheme, options.start)
    return by_faces or options.drops or options.bubbles or options.sharpen


def rules_for(domain: Domain, options: Options) -> Rules:
    # A gradient is always best on the widest stencil.
    wide = options.stencil == "auto" and options.scheme in STARTS
    return make_rules(
        "vertex" if wide else options.stencil, options.tolerance, options.bulk_weight, domain.flatness.axes
    )


def fit_band(subdomain: Subdomain, band: Band, rules: Rules, options: Options, path: Floats | None = None) -> Fit:
    iterate = options.scheme in ("fbnr", "paraboloid")
    start, given = options.start if iterate else options.scheme, None
    if start == "gaussGreen":
        from fbnr_foam.schemes.gauss_green import gauss_green

        given = gauss_green(subdomain.addressing, band, rules)
    return fit_normals(band, rules, start, iterate, given, path)
