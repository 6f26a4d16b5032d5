"""What is said of each time."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

from fbnr_foam.options.settings import Settings
from fbnr_foam.run.survey import Item
from fbnr_foam.solve.results import Totals
from fbnr_foam.store.fields import field_names
from fbnr_foam.store.post_processing import PostProcessing

log = logging.getLogger("fbnr_foam")


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What one field gave at one time: the start of its row in the interface table."""

    time: str
    alpha: str
    decomposed: bool
    volume: float
    area: float
    n_cells: int
    polygon_area: float = math.nan


def summarise(item: Item, totals: Totals, wedge: bool) -> Summary:
    volume, area, n_cells = totals.volume, totals.area, totals.n_cells
    facts = [f"{n_cells or 'no'} interface cells"]
    if not n_cells and not math.isnan(totals.polygon_area):
        facts[0] += " (so the normals are zero)"
    if area:
        facts.append(f"area {area:.6g}")
    facts.append(f"volume {volume:.6g} (full turn)" if wedge else f"volume {volume:.6g}")
    for noun, bodies in totals.listed().items():
        facts.append(f"1 {noun}" if len(bodies) == 1 else f"{len(bodies)} {noun}s")
        if bodies.excluded_volume:
            facts[-1] += f" (and a volume of {bodies.excluded_volume:.3g} outside the diameters)"
    if totals.wisp_volume is not None:
        facts.append(f"{totals.wisp_volume:.3g} left in wisps")
    if totals.n_unsettled:
        facts.append(f"{totals.n_unsettled} not converged or isolated")
    log.info("%s: %s", item.title, ", ".join(facts))
    return Summary(
        time=item.time,
        alpha=item.name,
        decomposed=bool(item.layout),
        volume=volume,
        area=area,
        n_cells=n_cells,
        polygon_area=totals.polygon_area,
    )


def say_where(settings: Settings, has_fields: Mapping[str, bool]) -> None:
    """Close a run with the places of its results. The keys are the phase fractions that it has worked on."""
    options = settings.options
    names = [own for name in has_fields if has_fields[name] for own in reversed(field_names(name, options).values())]
    if names:
        log.info("The fields %s and %s are in the time folders.", ", ".join(names[:-1]), names[-1])
    has_surfaces = options.surface or options.surface_formats or options.contact
    log.info("The tables%s are in %s.", " and surfaces" if has_surfaces else "", PostProcessing(settings, "").folder)
