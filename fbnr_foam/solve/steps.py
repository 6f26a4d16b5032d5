"""The reconstruction of one field on a domain: every step, in order, with no file touched.

A step is written for one subdomain and adds to its `SubdomainResult`, and `Domain.over` runs it on all of them.
Optional steps import what they need when they run, since start-up is a large share of a small case's time.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.distance import signed_distance
from fbnr_foam.measures.mirror import Mirrors, find_mirrors
from fbnr_foam.options.options import Options
from fbnr_foam.schemes.status import CONVERGED, DIFFUSE, FROM_SURFACE, ILL_POSED, WIDENED
from fbnr_foam.solve.planes import make_planes
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.surface.surfaces import Surfaces, find_surfaces

if TYPE_CHECKING:
    from fbnr_foam.domain.overset import Cover
    from fbnr_foam.measures.gauge_lines import Gauges

MAX_OVERSHOOT = 0.25
"""How far outside [0, 1] a fraction may lie. Solvers overshoot by far less."""


class OtherFields(NamedTuple):
    """What was read beside alpha."""

    velocities: Mapping[str, Sequence[Floats]] | None = None
    """Of drops, and of bubbles."""
    samples: Mapping[str, Sequence[Floats]] | None = None
    cell_types: Sequence[Floats] | None = None

    def begin(self, place: int, subdomain: Subdomain, alpha: Floats) -> SubdomainResult:
        samples = {name: values[place] for name, values in (self.samples or {}).items()}
        velocities = {kind: values[place] for kind, values in (self.velocities or {}).items()}
        return SubdomainResult(subdomain, place, alpha, velocities, samples)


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
    find_mirrors(domain, options.mirror, options.up)  # so that a wrong name is refused before any work
    if options.needs_ids or options.bubbles:
        from fbnr_foam.solve import measure

        measure.check_request(domain, options, gauges)
    others = others or OtherFields()
    results = [others.begin(i, *own) for i, own in enumerate(domain.in_turn(domain.extended(given)))]
    covers = _find_covers(domain, others.cell_types) if domain.is_overset else None
    if covers:
        domain.over(_leave_out_holes, results, covers)
    surfaces = find_surfaces(domain, resolve_mixtures(domain, [result.given for result in results]), covers)
    if options.sharpen:
        from fbnr_foam.fields.sharpen import sharpen

        domain.over(partial(_take_sharp_field, surfaces), results, domain.extended(sharpen(surfaces)))
    make_planes(domain, results, surfaces, options)
    _measure_distance(domain, results, surfaces, options)
    totals = _add_up(domain, results, surfaces, options)
    if options.needs_ids:
        measure.measure_drops(domain, results, surfaces, options, gauges, totals)
    if options.bubbles:
        measure.measure_bubbles(domain, results, surfaces, options, totals)
    return results, totals


def _find_covers(domain: Domain, cell_types: Sequence[Floats] | None) -> "list[Cover]":
    from fbnr_foam.bodies.overset import connected_meshes
    from fbnr_foam.domain.overset import find_cover

    return find_cover(domain, connected_meshes(domain), cell_types)


def _leave_out_holes(result: SubdomainResult, cover: "Cover") -> None:
    result.cover, result.without_planes = cover, labels(np.flatnonzero(cover.hole))


def _take_sharp_field(surfaces: Surfaces, result: SubdomainResult, alpha: Floats) -> None:
    rows = surfaces.band.rows[result.place]
    cut = surfaces.band.cells.label[rows][surfaces.cuts.area[rows] > 0.0]
    result.alpha = alpha
    result.without_planes = np.union1d(result.without_planes, np.setdiff1d(surfaces.mixture.cells[result.place], cut))


def _measure_distance(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> None:
    distances = signed_distance(domain, [own.plic for own in results], [own.alpha for own in results], options.band)
    for result, distance in zip(results, distances, strict=True):
        result.distance = distance
    if "levelSet" in options.fields:
        from fbnr_foam.fields.level_set import find_level_set

        bands = [own.cells for own in distances if own.cells is not None]
        for result, level_set in zip(results, find_level_set(surfaces, bands), strict=True):
            result.level_set = level_set


def _sums(surfaces: Surfaces, result: SubdomainResult) -> _Sums:
    area, known = result.counted(result.planes.area, result.cells), result.curvature_known
    volumes = result.subdomain.addressing.volume
    statuses = np.bincount(result.fit.status % ILL_POSED, minlength=ILL_POSED)
    given = result.subdomain.integral(result.counted(result.given))
    return _Sums(
        given=given,
        volume=given if result.alpha is result.given else result.subdomain.integral(result.counted(result.alpha)),
        domain=volumes.sum(),
        dispersed=volumes[surfaces.mixture.cells[result.place]].sum(),
        area=area.sum(),
        unknown_area=0.0 if known is None else area[~known].sum(),
        cells=len(area),
        unsettled=len(area) - statuses[[CONVERGED, WIDENED, DIFFUSE, FROM_SURFACE]].sum(),
    )


def _add_up(domain: Domain, results: list[SubdomainResult], surfaces: Surfaces, options: Options) -> Totals:
    total = _Sums(*domain.sum(domain.over(partial(_sums, surfaces), results)).tolist())
    mirrors = find_mirrors(domain, options.mirror, options.up)
    n_images = len(mirrors.transforms)
    factor = n_images * domain.turn_factor
    missed = float(surfaces.volumes.phase[surfaces.missed].sum())
    return Totals(
        volume=factor * total.volume,
        area=factor * float(surfaces.area.sum()),
        thin_area=factor * float(surfaces.thin_area.sum()),
        polygon_area=factor * total.area,
        n_cells=n_images * round(total.cells),
        n_unsettled=n_images * round(total.unsettled),
        dispersed=total.dispersed / total.domain if total.dispersed else 0.0,
        unresolved_volume=factor * max(total.given - float(surfaces.volumes.counted.sum()), 0.0),
        missed_volume=missed / total.volume if missed else 0.0,
        unknown_curvature=total.unknown_area / total.area if total.unknown_area else 0.0,
        wisp_volume=factor * max(total.given - total.volume, 0.0) if options.sharpen else None,
        mirrors=mirrors,
        notes=_notes_on(mirrors, domain) if options.mirror else {},
    )


def _notes_on(mirrors: Mirrors, domain: Domain) -> dict[str, str]:
    if mirrors.left_out:
        cause = f"The images in {' and '.join(mirrors.left_out)} repeat without end, so -mirror leaves them out"
        return {"endless": f"{cause}; choose one, as in -mirror {mirrors.left_out[0]}"}
    if mirrors.planes:
        return {}
    if others := find_mirrors(domain, True, None).planes:
        way = f"to mirror in another, name it, as in -mirror {others[0].patch}"
        return {"no planes": f"The case has no upright symmetry plane, so -mirror changes nothing; {way}"}
    return {"no planes": "The case has no symmetry plane, so -mirror changes nothing"}


def check_fractions(alpha: Floats, file: object) -> None:
    if len(alpha) and not -MAX_OVERSHOOT <= alpha.min() <= alpha.max() <= 1.0 + MAX_OVERSHOOT:
        cell = int(np.argmin(abs(alpha - 0.5) <= 0.5 + MAX_OVERSHOOT))
        cause = "NaN" if np.isnan(alpha[cell]) else f"{alpha[cell]:g}, far outside [0, 1]"
        raise FbnrError(f"{file}: the value in cell {cell} is {cause}")
