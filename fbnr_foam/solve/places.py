"""The steps of `solve` for sections, zones and the means of fields."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.checks import spelt
from fbnr_foam.base.errors import RequestError
from fbnr_foam.measures import sections, zones
from fbnr_foam.measures.averages import Averages
from fbnr_foam.measures.weights import Columns, Rows, weights_of, with_patches
from fbnr_foam.options.options import Options
from fbnr_foam.solve import interface
from fbnr_foam.solve.bodies import drops
from fbnr_foam.solve.work import Work

DRY = 1e-9
"""A place with a smaller share of the phase has only round-off to weigh with, and gets no means."""

Place = TypeVar("Place", sections.Section, zones.Zone)


def sections_of(options: Options) -> list[sections.Section]:
    """Those of -section, and then those of -sections."""
    found = [sections.Section(*own) for own in options.section]
    for name, start, end, count in options.sections:
        normal = tuple((np.subtract(end, start) / np.linalg.norm(np.subtract(end, start))).tolist())
        points = enumerate(np.linspace(start, end, count).tolist())
        found += [sections.Section(f"{name}{i}" if name else "", tuple(point), normal) for i, point in points]
    return _named(found, "sections")


def zones_of(options: Options) -> list[zones.Zone]:
    return _named([zones.Zone(*own) for own in options.zone], "zones")


def _named(places: Sequence[Place], kind: str) -> list[Place]:
    """Those without names are numbered."""
    numbers = iter(range(len(places)))
    found = [own._replace(name=own.name or str(next(numbers))) for own in places]
    if twice := [name for name, count in Counter(own.name for own in found).items() if count > 1]:
        raise RequestError(f"two {kind} are called {twice[0]}")
    return found


def described(place: sections.Section | zones.Zone) -> str:
    if isinstance(place, zones.Zone):
        return f"Zone {place.name} is " + (
            f"the box from {spelt(place.low)} to {spelt(place.high)}" if place.low else "a cellZone"
        )
    if not place.normal:
        return f"Section {place.name} is a patch"
    limit = f", within {place.radius:.9g}" if np.isfinite(place.radius) else ""
    return f"Section {place.name} is through {spelt(place.point)}, with the normal {spelt(place.normal)}{limit}"


def laid_sections(work: Work) -> sections.Laid:
    places = sections_of(work.options)
    laid = sections.lay_sections(work.domain, places, work.need(interface.mirrors))
    _require_in_mesh(work, places, laid.area)
    return laid


def laid_zones(work: Work) -> zones.Laid:
    places = zones_of(work.options)
    laid = zones.lay_zones(work.domain, places, work.others.cell_zones or {}, work.need(interface.mirrors))
    _require_in_mesh(work, places, laid.volume)
    return laid


def _require_in_mesh(work: Work, places: Sequence[Place], sizes: Floats) -> None:
    """A mesh that moves may leave a place, which then has nan."""
    if not work.others.has_moved and not sizes.all():
        low, high = work.domain.box()
        where = f"It misses the mesh, which lies between {spelt(low)} and {spelt(high)}"
        raise RequestError(f"{described(places[int(np.argmin(sizes))])}. {where}")


def _averages(work: Work) -> Averages:
    return Averages(work.need(interface.surfaces), work.others.averaged or {})


def _table(work: Work, kind: str, places: Sequence[Place], measured: sections.Measured, rows: Rows) -> Columns:
    columns, in_phase, on_interface = measured
    names = np.array([own.name for own in places])
    is_lost = columns["area" if kind == "section" else "zoneVolume"] == 0.0
    if is_lost.any():
        caution = f"The mesh moves, and {kind} {names[is_lost][0]} reads nan at the times when it misses the mesh"
        work.need(interface.totals).cautions[f"lost {kind}"] = caution
    columns = {name: own if name in "xyz" else np.where(is_lost, np.nan, own) for name, own in columns.items()}
    is_wet = columns["holdup" if kind == "section" else "fraction"] > DRY
    means = work.need(_averages).columns(in_phase, on_interface, rows)
    return {kind: names} | columns | {name: np.where(is_wet, own, np.nan) for name, own in means.items()}


def section_table(work: Work) -> None:
    totals, laid, others = work.need(interface.totals), work.need(laid_sections), work.others
    alphas = others.with_patches or [result.given for result in work.results]
    if laid.patches and not others.with_patches:
        alphas = work.domain.each(with_patches, alphas)
    measured = sections.measure_sections(
        laid, work.need(interface.surfaces), work.need(drops).own, alphas, others.flow, bool(others.averaged)
    )
    totals.sections = _table(work, "section", sections_of(work.options), measured, laid.rows)
    totals.discharge = others.flow.source if others.flow else "not known"
    if others.flow is None:
        totals.notes["no flow"] = "There is no flux and no velocity, so the discharge is nan"


def zone_table(work: Work) -> None:
    totals, laid, up = work.need(interface.totals), work.need(laid_zones), work.options.up
    alphas, direction = [result.given for result in work.results], None if up is None else np.array(up)
    measured = zones.measure_zones(laid, work.need(interface.surfaces), work.need(drops).own, alphas, direction)
    totals.zones = _table(work, "zone", zones_of(work.options), measured, laid.rows)
    if up is None:
        totals.notes["no up"] = "There is no gravity, so the zones' lowest and highest points need -up"


def whole_means(work: Work) -> None:
    totals, surfaces, averages = work.need(interface.totals), work.need(interface.surfaces), work.need(_averages)
    in_phase = []
    for subdomain, result in work.domain.in_turn(work.results):
        amount = result.counted(result.given[: subdomain.n_cells] * subdomain.addressing.volume)
        cells: Labels = labels(np.flatnonzero(amount))
        in_phase.append(work.domain.keep(weights_of(0, cells, amount[cells])))
    rows = Rows(np.zeros((len(totals.mirrors.transforms), 1), np.int32), 1, totals.mirrors.transforms)
    columns = averages.columns(in_phase, averages.facets(np.zeros(surfaces.bodies.size, np.int32)), rows)
    totals.averages = {name: float(values[0]) for name, values in columns.items()}
    for name in work.others.lacking:
        totals.notes[f"no {name}"] = f"There is no {name}, so its means are nan"
