"""The reconstruction of one field on a domain: every step, in order, with no file touched.

Each step adds to one `SubdomainResult` for each of this rank's subdomains. Optional steps import what they
need when they run, since start-up is a large share of a small case's time.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, among, concatenated, labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.band import Band, band_around, interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.distance import signed_distance
from fbnr_foam.fields.from_surface import CURVATURE, NORMAL, follow_surfaces
from fbnr_foam.fields.jumps import find_jumps
from fbnr_foam.fields.plic import Plic
from fbnr_foam.pipeline.options import STARTS, Options
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.schemes.normals import Fit, fit_normals, positioned
from fbnr_foam.schemes.status import CONVERGED, DIFFUSE, FROM_SURFACE, ILL_POSED, WIDENED
from fbnr_foam.schemes.stencil import Rules, make_rules
from fbnr_foam.surface.surfaces import Surfaces, find_surfaces

if TYPE_CHECKING:
    from fbnr_foam.measures.gauges import Gauges

MAX_OVERSHOOT = 0.25
"""How far outside [0, 1] a fraction may lie. Solvers overshoot by far less."""
BATCH = 1 << 15
"""Interface cells. Their band takes about a kilobyte for each, so a large one is not held all at once."""


class OtherFields(NamedTuple):
    """What was read beside alpha."""

    velocities: Sequence[Floats] | None = None
    samples: Mapping[str, Sequence[Floats]] | None = None
    cell_types: Sequence[Floats] | None = None


class _Sums(NamedTuple):
    """Over one subdomain, or over all."""

    given: float
    volume: float
    """Of the phase: as read, and as the planes hold it."""
    domain: float
    dispersed: float
    area: float
    unknown_area: float
    cells: float
    unsettled: float


def solve(
    domain: Domain,
    given: Sequence[Floats],
    options: Options,
    others: OtherFields | None = None,
    gauges: "Gauges | None" = None,
) -> tuple[list[SubdomainResult], Totals]:
    """Each field has an array for each of this rank's subdomains. Only the master gets drops and surfaces."""
    if options.needs_ids or options.bubbles:
        from fbnr_foam.pipeline import measure

        measure.check_request(domain, options, gauges)
    velocities, samples, cell_types = others or OtherFields()
    results = [
        SubdomainResult(
            subdomain,
            alpha,
            velocity=None if velocities is None else velocities[i],
            samples={name: values[i] for name, values in (samples or {}).items()},
        )
        for i, (subdomain, alpha) in enumerate(zip(domain.subdomains, domain.extended(given), strict=True))
    ]
    if domain.is_overset:
        _cover(domain, results, cell_types)
    surfaces = _find_surfaces(domain, results)
    if options.sharpen:
        _sharpen(domain, results, surfaces)
    _make_planes(domain, results, surfaces, options)
    _measure_distance(domain, results, surfaces, options)
    totals = _add_up(domain, results, surfaces, options)
    if options.needs_ids:
        measure.measure_drops(domain, results, surfaces, options, gauges, totals)
    if options.bubbles:
        totals.bubbles = measure.measure_bubbles(domain, results, surfaces, options)
    return results, totals


def _cover(domain: Domain, results: list[SubdomainResult], cell_types: Sequence[Floats] | None) -> None:
    from fbnr_foam.bodies.overset import connected_meshes
    from fbnr_foam.domain.overset import find_cover

    for result, cover in zip(results, find_cover(domain, connected_meshes(domain), cell_types), strict=True):
        result.cover, result.without_planes = cover, labels(np.flatnonzero(cover.hole))


def _find_surfaces(domain: Domain, results: list[SubdomainResult]) -> Surfaces:
    covers = [result.cover for result in results if result.cover is not None] or None
    return find_surfaces(domain, resolve_mixtures(domain, [result.given for result in results]), covers)


def _sharpen(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces) -> None:
    from fbnr_foam.fields.sharpen import sharpen

    sharp = domain.extended(sharpen(surfaces))
    for i, (result, rows) in enumerate(zip(results, surfaces.band.rows, strict=True)):
        cut = surfaces.band.cells.label[rows][surfaces.cuts.area[rows] > 0.0]
        result.alpha = sharp[i]
        result.without_planes = np.union1d(result.without_planes, np.setdiff1d(surfaces.mixture.cells[i], cut))


def _make_planes(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> None:
    cells = [_cells_with_planes(result, options) for result in results]
    with_curvature = options.scheme == "paraboloid" or options.surface or "curvature" in options.fields
    followed = None
    if options.scheme == "auto" or (options.sharpen and with_curvature):
        followed = follow_surfaces(surfaces, cells, with_curvature)
    # With another scheme, the surface gives only the curvature.
    taken = [own.cells for own in followed] if followed and options.scheme == "auto" else [own[:0] for own in cells]
    fitted = [among(others, own) < 0 for own, others in zip(cells, taken, strict=True)]
    to_fit = [own[mask] for own, mask in zip(cells, fitted, strict=True)]
    fits = (_fit_paraboloids if with_curvature else _fit_planes)(domain, results, to_fit, options)
    for i, (subdomain, result) in enumerate(domain.in_turn(results)):
        count, (fit, curvature, known) = len(cells[i]), fits[i]
        result.fit = Fit(
            np.empty((count, 3)), np.ones(count), np.zeros(count, np.int32), np.full(count, FROM_SURFACE, np.int32)
        )
        for column, values in zip(result.fit, fit, strict=True):
            column[fitted[i]] = values
        if len(taken[i]):
            result.fit.normal[~fitted[i]] = followed[i].values[:, NORMAL]
        if with_curvature:
            result.curvature, result.curvature_known = np.zeros(count), np.ones(count, bool)
            result.curvature[fitted[i]], result.curvature_known[fitted[i]] = curvature, known
            if followed:
                place = cells[i].searchsorted(followed[i].cells)
                result.curvature[place], result.curvature_known[place] = followed[i].values[:, CURVATURE], True
        jumps = find_jumps(subdomain, result.alpha, options.tolerance)
        result.plic = Plic.joined(
            [
                Plic.placed(subdomain, cells[i][batch], result.fit.normal[batch], result.alpha, jumps)
                for batch in _batches(count)
            ]
        )


def _batches(count: int) -> list[slice]:
    return [slice(start, start + BATCH) for start in range(0, max(count, 1), BATCH)]


def _first_fit(result: SubdomainResult, cells: Labels, rules: Rules, options: Options) -> tuple[Band, Fit]:
    band = band_around(result.subdomain, result.alpha, cells, with_faces=options.stencil == "face")
    return band, fit_band(result.subdomain, band, rules, options)


def _cells_with_planes(result: SubdomainResult, options: Options) -> Labels:
    cells = interface_cells(result.own_alpha, options.tolerance)
    return cells[among(result.without_planes, cells) < 0]


def _fit_planes(domain: Domain, results: list[SubdomainResult], cells: list[Labels], options: Options) -> list:
    rules = rules_for(domain, options)
    return [
        (concatenated([_first_fit(result, own[batch], rules, options)[1] for batch in _batches(len(own))]), None, None)
        for _, result, own in domain.in_turn(results, cells)
    ]


def _fit_paraboloids(domain: Domain, results: list[SubdomainResult], cells: list[Labels], options: Options) -> list:
    from fbnr_foam.fields.curvature import refine

    rules = rules_for(domain, options)
    bands, fits = zip(*domain.each(lambda _, *own: _first_fit(*own, rules, options), results, cells), strict=True)
    found = []
    planes = [positioned(band, fit.normal) for band, fit in zip(bands, fits, strict=True)]
    for fit, refined in zip(fits, refine(domain, bands, rules, planes), strict=True):
        fit.status[~refined.sound] += ILL_POSED
        normal = refined.planes.normal if options.scheme == "paraboloid" else fit.normal
        found.append((fit._replace(normal=normal), refined.curvature, refined.known))
    return found


def _measure_distance(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> None:
    plics, alphas = [result.plic for result in results], [result.alpha for result in results]
    for result, distance in zip(results, signed_distance(domain, plics, alphas, options.band), strict=True):
        result.distance = distance
    if "levelSet" in options.fields:
        from fbnr_foam.fields.level_set import find_level_set

        bands = [result.distance.cells for result in results]
        for result, level_set in zip(results, find_level_set(surfaces, bands), strict=True):
            result.level_set = level_set


def _add_up(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> Totals:
    sums = []
    for subdomain, result, mixed in domain.in_turn(results, surfaces.mixture.cells):
        area, known = result.counted(result.planes.area, result.plic.cells), result.curvature_known
        sums.append(
            _Sums(
                given=subdomain.integral(result.counted(result.given)),
                volume=subdomain.integral(result.counted(result.alpha)),
                domain=subdomain.addressing.volume.sum(),
                dispersed=subdomain.addressing.volume[mixed].sum(),
                area=area.sum(),
                unknown_area=0.0 if known is None else area[~known].sum(),
                cells=len(area),
                unsettled=int(
                    np.count_nonzero(
                        ~np.isin(result.fit.status % ILL_POSED, (CONVERGED, WIDENED, DIFFUSE, FROM_SURFACE))
                    )
                ),
            )
        )
    total, factor = _Sums(*domain.sum(sums).tolist()), domain.turn_factor
    missed = float(surfaces.volumes.phase[surfaces.missed & (surfaces.area > 0.0)].sum())
    return Totals(
        volume=factor * total.volume,
        area=factor * float(surfaces.area.sum()),
        polygon_area=factor * total.area,
        n_cells=round(total.cells),
        n_unsettled=round(total.unsettled),
        dispersed=total.dispersed / total.domain if total.dispersed else 0.0,
        unresolved_volume=factor * max(total.given - float(surfaces.volumes.counted.sum()), 0.0),
        missed_volume=missed / total.volume if missed else 0.0,
        unknown_curvature=total.unknown_area / total.area if total.unknown_area else 0.0,
        wisp_volume=factor * max(total.given - total.volume, 0.0) if options.sharpen else None,
    )


def check_fractions(alpha: Floats, file: object) -> None:
    if len(alpha) and not -MAX_OVERSHOOT <= alpha.min() <= alpha.max() <= 1.0 + MAX_OVERSHOOT:
        cell = int(np.argmin(abs(alpha - 0.5) <= 0.5 + MAX_OVERSHOOT))
        cause = "NaN" if np.isnan(alpha[cell]) else f"{alpha[cell]:g}, far outside [0, 1]"
        raise FbnrError(f"{file}: the value in cell {cell} is {cause}")


def needs_faces(options: Options) -> bool:
    by_faces = options.stencil == "face" or "gaussGreen" in (options.scheme, options.start)
    return by_faces or bool(options.gauges)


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
