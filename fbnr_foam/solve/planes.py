"""One plane for each interface cell, from the smooth surface's normal or from a fit; and the distances to them."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.band import Band, band_around
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.distance import signed_distance
from fbnr_foam.fields.from_surface import CURVATURE, NORMAL, WEIGHT, follow_surfaces, resolved_curvature
from fbnr_foam.fields.jumps import find_jumps
from fbnr_foam.fields.plic import Plic
from fbnr_foam.options.declarations import STARTS
from fbnr_foam.options.options import Options
from fbnr_foam.schemes.normals import Fit, Planes, fit_normals, positioned
from fbnr_foam.schemes.status import CONVERGED, DIFFUSE, FROM_SURFACE, ILL_POSED, WIDENED
from fbnr_foam.schemes.stencil import Rules, make_rules
from fbnr_foam.solve import interface
from fbnr_foam.solve.results import SubdomainResult
from fbnr_foam.solve.work import Work
from fbnr_foam.surface.surfaces import Surfaces

if TYPE_CHECKING:
    from fbnr_foam.fields.curvature import Refined

BATCH = 1 << 15
"""Interface cells. Their band takes about a kilobyte for each, so a large one is not held all at once."""


def planes(work: Work) -> None:
    domain, totals = work.domain, work.need(interface.totals)
    make_planes(domain, work.results, work.need(interface.surfaces), work.options)
    area, unknown, unsettled = domain.sum(domain.over(_sums, work.results)).tolist()
    n_images = len(totals.mirrors.transforms)
    totals.polygon_area, totals.n_unsettled = n_images * domain.turn_factor * area, n_images * round(unsettled)
    totals.unknown_curvature = unknown / area if unknown else 0.0


def distance(work: Work) -> None:
    work.need(planes)
    measure_distance(work.domain, work.results, work.options.band)


def level_set(work: Work) -> None:
    """In the cells that get a distance."""
    from fbnr_foam.fields.level_set import find_level_set

    work.need(distance)
    bands = [own.distance.cells for own in work.results if own.distance.cells is not None]
    for result, found in zip(work.results, find_level_set(work.need(interface.surfaces), bands), strict=True):
        result.level_set = found


def measure_distance(domain: Domain, results: list[SubdomainResult], layers: int | None) -> None:
    distances = signed_distance(domain, [own.plic for own in results], [own.alpha for own in results], layers)
    for result, found in zip(results, distances, strict=True):
        result.distance = found


def _sums(result: SubdomainResult) -> tuple[float, ...]:
    """The polygons' area, the part of it whose curvature is unknown, and the number of fits that did not settle."""
    area, known = result.counted(result.planes.area, result.cells), result.curvature_known
    statuses = np.bincount(result.fit.status % ILL_POSED, minlength=ILL_POSED)
    settled = statuses[[CONVERGED, WIDENED, DIFFUSE, FROM_SURFACE]].sum()
    return area.sum(), 0.0 if known is None else area[~known].sum(), len(area) - settled


def make_planes(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> None:
    with_curvature = options.scheme == "paraboloid" or options.surface or "curvature" in options.fields
    rules, cells = rules_for(domain, options), [result.cells for result in results]
    domain.over(partial(_begin, with_curvature), results)
    wants_surface = options.scheme == "auto" or (options.sharpen and with_curvature)
    if wants_surface and (followed := follow_surfaces(surfaces, cells, with_curvature)):
        domain.over(partial(_take_from_surface, options), results, followed)
    if with_curvature:
        from fbnr_foam.fields.curvature import refine

        bands, fitted = zip(*domain.over(partial(_fit_at_once, rules, options), results), strict=True)
        domain.over(partial(_take_paraboloids, options), results, refine(domain, bands, rules, fitted))
        if domain.sum(domain.over(_count_unknown, results)):
            domain.over(_fill_in_curvature, results, resolved_curvature(surfaces, cells))
    else:
        domain.over(partial(_fit_in_batches, rules, options), results)
    domain.over(partial(_place, options), results)


def _begin(with_curvature: bool, result: SubdomainResult) -> None:
    """Make room for what is found in the interface cells."""
    count = len(result.cells)
    result.fitted = np.arange(count)
    status = np.full(count, FROM_SURFACE, np.int32)
    result.fit = Fit(np.empty((count, 3)), np.ones(count), np.zeros(count, np.int32), status)
    if with_curvature:
        result.curvature, result.curvature_known = np.zeros(count), np.zeros(count, bool)


def _take_from_surface(options: Options, result: SubdomainResult, values: Floats) -> None:
    """With a scheme other than auto, the surface gives only the curvature."""
    follows = values[:, WEIGHT] > 0.0
    if options.scheme == "auto":
        result.fit.normal[:], result.fitted = values[:, NORMAL], (~follows).nonzero()[0]
    if result.curvature is not None and result.curvature_known is not None:
        result.curvature[:], result.curvature_known[:] = values[:, CURVATURE], follows


def _fit_in_batches(rules: Rules, options: Options, result: SubdomainResult) -> None:
    for start in range(0, len(result.fitted), BATCH):
        _fit(rules, options, result, result.fitted[start : start + BATCH])


def _fit_at_once(rules: Rules, options: Options, result: SubdomainResult) -> tuple[Band, Planes]:
    band = _fit(rules, options, result, result.fitted)
    return band, positioned(band, result.fit.normal[result.fitted])


def _fit(rules: Rules, options: Options, result: SubdomainResult, rows: np.ndarray) -> Band:
    band = band_around(result.subdomain, result.alpha, result.cells[rows], with_faces=options.stencil == "face")
    normal, residual, iterations, status = result.fit
    normal[rows], residual[rows], iterations[rows], status[rows] = fit_band(result.subdomain, band, rules, options)
    return band


def _take_paraboloids(options: Options, result: SubdomainResult, refined: "Refined") -> None:
    assert result.curvature is not None and result.curvature_known is not None
    result.fit.status[result.fitted[~refined.sound]] += ILL_POSED
    if options.scheme == "paraboloid":
        result.fit.normal[result.fitted] = refined.planes.normal
    lacking = ~result.curvature_known[result.fitted]
    rows = result.fitted[lacking]
    result.curvature[rows], result.curvature_known[rows] = refined.curvature[lacking], refined.known[lacking]


def _count_unknown(result: SubdomainResult) -> int:
    assert result.curvature_known is not None
    return int(np.count_nonzero(~result.curvature_known))


def _fill_in_curvature(result: SubdomainResult, of_surface: Floats) -> None:
    """No paraboloid fits planes that are stacked, as they are where still water is spread over two rows."""
    assert result.curvature is not None and result.curvature_known is not None
    lacking = ~result.curvature_known & ~np.isnan(of_surface)
    result.curvature[lacking], result.curvature_known[lacking] = of_surface[lacking], True


def _place(options: Options, result: SubdomainResult) -> None:
    jumps = find_jumps(result.subdomain, result.alpha, options.tolerance)

    def place(i: int, j: int) -> Plic:
        return Plic.placed(result.subdomain, result.cells[i:j], result.fit.normal[i:j], result.alpha, jumps)

    result.plic = Plic.joined(threads.in_chunks(place, len(result.cells), 1 << 13) or [place(0, 0)])


def needs_faces(options: Options) -> bool:
    by_faces = options.stencil == "face" or "gaussGreen" in (options.scheme, options.start)
    return by_faces or options.has_lines or options.has_sections


def rules_for(domain: Domain, options: Options) -> Rules:
    # A gradient is always best on the widest stencil.
    wide = options.stencil == "auto" and options.scheme in STARTS
    return make_rules(
        "vertex" if wide else options.stencil, options.tolerance, options.bulk_weight, domain.flatness.axes
    )


def fit_band(subdomain: Subdomain, band: Band, rules: Rules, options: Options, path: Floats | None = None) -> Fit:
    iterate = options.scheme not in STARTS
    start, given = options.start if iterate else options.scheme, None
    if start == "gaussGreen":
        from fbnr_foam.schemes.gauss_green import gauss_green

        given = gauss_green(subdomain.addressing, band, rules)
    return fit_normals(band, rules, start, iterate, given, path)
