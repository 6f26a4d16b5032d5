"""Measuring a case's planes against its shape."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, Labels
from fbnr_foam.errors import FbnrError
from fbnr_foam.foam.layout import Layout
from fbnr_foam.mesh.band import interface_cells
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.gather import gather
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.team import Team
from fbnr_foam.pipeline.job import Job, Reader, stamps_of, suffix_of
from fbnr_foam.pipeline.settings import PathLike, Settings, settings_for
from fbnr_foam.pipeline.solve import solve
from fbnr_foam.pipeline.survey import Selection, Survey
from fbnr_foam.verification.initialise import empty_direction
from fbnr_foam.verification.measures import DESCRIPTIONS, OUTLIER_ANGLE, Comparison, compare, summarise
from fbnr_foam.verification.sections import limits_of, shape_of
from fbnr_foam.verification.shapes import Shape

log = logging.getLogger("fbnr_foam")

_CHANGE_THE_PLANES = ("scheme", "stencil", "start", "bulk_weight", "tolerance", "sharpen")

Planes = tuple[Labels, Floats, Floats, Floats, Floats | None]
"""The interface cells of a part, with their fraction, normal, offset and curvature."""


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
    limits, survey, reader = limits_of(settings), Survey(settings), Reader(Team())
    if survey.faults:
        raise survey.faults[0]
    refit, verdicts = any(options.get(name) is not None for name in _CHANGE_THE_PLANES), []
    with threads.using(settings.options.threads):
        for item in survey.items(Selection(None if time is None else str(time), latest_time, no_zero)):
            if not item.name:
                continue
            job, layout = survey.job(item), survey.layouts[item.layout]
            domain = reader.domain(job.meshes, job.stamps)
            exact = shape or shape_of(settings, empty_direction(domain))
            alphas = reader.fractions(domain, job.alpha)[0]
            stored = not refit and f"plicNormal{suffix_of(job.name)}" in layout.fields(job.time)
            planes = (
                _stored(settings, reader, domain, layout, job, alphas)
                if stored
                else _fitted(settings, domain, alphas, limits)
            )
            count = sum(len(found[0]) for found in planes)
            if not count:
                raise FbnrError(
                    f"{job.alpha[0]}: no interface cells, so nothing to verify; `fbnr-foam init` writes the shape"
                )

            def against(part: Part, found: Planes, exact: Shape = exact) -> Comparison:
                return compare(exact, gather(part.tables, found[0]), *found[1:])

            volume = sum(domain.each(lambda part, alpha: np.einsum("i,i", alpha, part.tables.volume), alphas))
            measures = summarise(domain.each(against, planes), volume, limits.get("outlierAngle", OUTLIER_ANGLE))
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


def _fitted(settings: Settings, domain: Domain, alphas: list[Floats], limits: dict[str, float]) -> list[Planes]:
    options = settings.options.updated({"band": 0, "fields": "curvature" if "curvatureError" in limits else None})
    return [
        (sheet.cells, alpha[sheet.cells], sheet.planes.normal, sheet.planes.s, curvature)
        for sheet, _, curvature, _, alpha in solve(domain, alphas, options)[0]
    ]


def _stored(
    settings: Settings, reader: Reader, domain: Domain, layout: Layout, job: Job, alphas: list[Floats]
) -> list[Planes]:
    def read(quantity: str) -> list[Floats]:
        return reader.values(
            domain, layout.sources(job.time, f"plic{quantity}{suffix_of(job.name)}"), quantity == "Normal"
        )

    sources = layout.sources(job.time, f"plicNormal{suffix_of(job.name)}")
    if min(stamps_of(sources).values())[0] < max(stamps_of(job.alpha).values())[0]:
        log.warning("%s is older than %s; run reconstruct again", sources[0].path, job.name)

    def planes(part: Part, alpha: Floats, normal: Floats, distance: Floats, curvature: Floats | None) -> Planes:
        cells = interface_cells(alpha, settings.options.tolerance)
        sound = (abs(np.linalg.norm(normal[cells], axis=1) - 1.0) < 1e-5) & np.isfinite(distance[cells])
        if not sound.all():
            raise FbnrError(
                f"{sources[part.number]}: interface cell {cells[np.argmin(sound)]} has no plane; run reconstruct again"
            )
        return (cells, alpha[cells], normal[cells], distance[cells], None if curvature is None else curvature[cells])

    curved = f"plicCurvature{suffix_of(job.name)}" in layout.fields(job.time)
    held = read("Alpha") if settings.options.sharpen else alphas
    return domain.each(
        planes, held, read("Normal"), read("Distance"), read("Curvature") if curved else [None] * len(alphas)
    )
