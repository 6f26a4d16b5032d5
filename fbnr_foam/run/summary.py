"""What is said of each time."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass

from fbnr_foam.options.options import Options
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.survey import Item
from fbnr_foam.solve.results import Totals
from fbnr_foam.store.fields import field_names
from fbnr_foam.store.post_processing import PostProcessing

log = logging.getLogger("fbnr_foam")

STACKED = 0.05
"""On a sharp field, the polygons add up to the area within this share."""
NOTABLE = 0.01
"""The share of the phase from which on the summary says that it is unresolved."""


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


def summarise(item: Item, totals: Totals, wedge: bool, options: Options) -> Summary:
    volume, area, n_cells = totals.volume, totals.area, totals.n_cells
    facts = [f"{n_cells} interface cells" if n_cells else "no interface cells (so the normals are zero)"]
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
    if totals.dispersed:
        log.info(
            "    The field is dispersed in %.3g %% of the volume: there is no interface within that",
            100 * totals.dispersed,
        )
    if totals.unresolved_volume > NOTABLE * volume > 0.0:
        log.info(
            "    %.3g %% of the phase lies in no surface: it is haze, or too thin for the mesh (see unresolvedVolume)",
            100 * totals.unresolved_volume / volume,
        )
    if totals.missed_volume:
        log.info(
            "    %.3g %% of the phase is in bodies too thin for their surfaces to hold their volumes",
            100 * totals.missed_volume,
        )
    if "area" in options.fields and totals.polygon_area > (1.0 + STACKED) * area > 0.0:
        log.info(
            "    The field is smeared, so plicArea adds up to %.0f %% more than the area; -sharpen leaves one sheet",
            100 * (totals.polygon_area / area - 1.0),
        )
    if totals.unknown_curvature:
        log.info(
            "    The curvature is unknown, and given as 0, on %.3g %% of the polygons' area",
            100 * totals.unknown_curvature,
        )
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
