"""Measuring a case's planes against its shape."""

import logging
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.api.initialise import empty_direction
from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.checks import number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.read_field import SCALAR, VECTOR
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.options.sections import ShapeSection
from fbnr_foam.options.settings import PathLike, Settings, known_entries, settings_for
from fbnr_foam.run.other_fields import cell_values
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Selection, Survey
from fbnr_foam.shapes.analytic import Shape, parts_of
from fbnr_foam.shapes.polyhedra import Box, Polyhedron
from fbnr_foam.solve.planes import planes as fitting
from fbnr_foam.solve.steps import RESULTS, solve
from fbnr_foam.store.fields import field_name
from fbnr_foam.store.job import Job, stamps_of
from fbnr_foam.verification.comparison import DESCRIPTIONS, OUTLIER_ANGLE, compare, summarise

log = logging.getLogger("fbnr_foam")

_CHANGE_THE_PLANES = ("scheme", "stencil", "start", "bulk_weight", "tolerance", "sharpen")


class _Planes(NamedTuple):
    """Those of one subdomain's interface cells."""

    cells: Labels
    alpha: Floats
    normal: Floats
    s: Floats
    curvature: Floats | None


@dataclass(frozen=True, kw_only=True)
class Verdict:
    time: str
    alpha: str
    measures: dict[str, float]
    """By their names in `limits`."""
    exceeded: tuple[str, ...]
    """Those that are past their limits."""


def verify_case(
    case: PathLike = ".",
    *,
    shape: Shape | None = None,
    time: str | float | None = None,
    latest_time: bool = False,
    no_zero: bool = False,
    region: str | None = None,
    dictionary: PathLike | None = None,
    **options: Any,
) -> list[Verdict]:
    """Do what `fbnr-foam verify` does. A limit that is passed is not an error here: see `Verdict.exceeded`.

    The planes are those on disk. If there are none, or `options` ask for others, they are fitted in memory.
    """
    settings = settings_for(case, region, dictionary, options)
    limits, survey, reader = _limits_of(settings), Survey(settings), Reader(Communicator())
    if survey.faults:
        raise survey.faults[0]
    refit, verdicts = any(options.get(name) is not None for name in _CHANGE_THE_PLANES), []
    section = ShapeSection(settings)
    with threads.using(settings.options.threads):
        for item in survey.items(Selection(time, latest_time, no_zero)):
            if not item.name:
                continue
            job, layout = survey.job(item), survey.layouts[item.layout]
            domain = reader.domain(job.meshes, job.stamps)
            exact = shape or _with_normals(section.shape(empty_direction(domain)))
            alphas = reader.fractions(domain, job)[0]
            stored = not refit and field_name("Normal", job.name) in layout.fields(job.time)
            planes = (
                _stored(settings, reader, domain, layout, job, alphas)
                if stored
                else _fitted(settings, domain, alphas, limits)
            )
            count = sum(len(found.cells) for found in planes)
            if not count:
                raise FbnrError(
                    f"{job.alpha[0]}: no interface cells, so nothing to verify; `fbnr-foam init` writes the shape"
                )

            comparisons = [
                compare(exact, extract_cells(subdomain.addressing, cells), alpha, normal, s, curvature)
                for subdomain, (cells, alpha, normal, s, curvature) in domain.in_turn(planes)
            ]
            volume = sum(domain.each(Subdomain.integral, alphas))
            measures = summarise(comparisons, volume, limits.get("outlierAngle", OUTLIER_ANGLE))
            if "curvatureError" in limits and "curvatureError" not in measures:
                raise FbnrError(
                    f"{settings.file}: a limit on curvatureError needs a curved shape and -fields curvature"
                )
            exceeded = tuple(name for name, value in measures.items() if not value <= limits.get(name, np.inf))
            origin = "as written" if stored else f"fitted now by {settings.options.scheme}"
            log.info("Time %s, %s: %d planes, %s", job.time, job.name, count, origin)
            for name, value in measures.items():
                limit = f"{'FAILS' if name in exceeded else 'limit'} {limits[name]:g}" if name in limits else ""
                log.info("    %-19s %-10.4g %-13s %s", name, value, limit, DESCRIPTIONS[name])
            verdicts.append(Verdict(time=job.time, alpha=job.name, measures=measures, exceeded=exceeded))
    if not verdicts:
        raise FbnrError(f"{settings.case}: the selected times have no phase fraction, so nothing to verify")
    return verdicts


def _with_normals(shape: Shape) -> Shape:
    for part in parts_of(shape):
        if isinstance(part, Polyhedron) and not isinstance(part, Box):
            raise FbnrError(
                f"{part.name}: verify needs exact normals, and facets only come near those of the shape they stand "
                "for; give it that shape, in a dictionary of its own, with -dict"
            )
    return shape


def _limits_of(settings: Settings) -> dict[str, float]:
    where = f"{settings.file}: limits"
    entries = known_entries(settings.sections.get("limits", {}), (*DESCRIPTIONS, "outlierAngle"), where)
    return {key: number(value, f"{where}: {key}", "0 or more", 0.0) for key, value in entries.items()}


def _fitted(settings: Settings, domain: Domain, alphas: list[Floats], limits: dict[str, float]) -> list[_Planes]:
    fields = "curvature" if "curvatureError" in limits else None
    options = settings.options.updated({"fields": fields, "no_fields": False})
    return [
        _Planes(
            result.plic.cells, result.alpha[result.plic.cells], result.planes.normal, result.planes.s, result.curvature
        )
        for result in solve(domain, alphas, options, unwanted=RESULTS.keys() - {fitting})[0]
    ]


def _stored(
    settings: Settings, reader: Reader, domain: Domain, layout: Layout, job: Job, alphas: list[Floats]
) -> list[_Planes]:
    def read(quantity: str) -> list[Floats]:
        return cell_values(
            domain, layout.sources(job.time, field_name(quantity, job.name)), VECTOR if quantity == "Normal" else SCALAR
        )

    sources = layout.sources(job.time, field_name("Normal", job.name))
    if min(stamps_of(sources).values()).changed < max(stamps_of(job.alpha).values()).changed:
        log.warning("%s is older than %s; run reconstruct again", sources[0].path, job.name)

    def planes(
        subdomain: Subdomain, alpha: Floats, normal: Floats, distance: Floats, curvature: Floats | None
    ) -> _Planes:
        cells = interface_cells(alpha, settings.options.tolerance)
        sound = (abs(np.linalg.norm(normal[cells], axis=1) - 1.0) < 1e-5) & np.isfinite(distance[cells])
        if not sound.all():
            raise FbnrError(
                f"{sources[subdomain.number]}: interface cell {cells[np.argmin(sound)]} has no plane; "
                "run reconstruct again"
            )
        return _Planes(
            cells, alpha[cells], normal[cells], distance[cells], None if curvature is None else curvature[cells]
        )

    curved = field_name("Curvature", job.name) in layout.fields(job.time)
    held = read("Alpha") if settings.options.sharpen else alphas
    return domain.each(
        planes, held, read("Normal"), read("Distance"), read("Curvature") if curved else [None] * len(alphas)
    )
