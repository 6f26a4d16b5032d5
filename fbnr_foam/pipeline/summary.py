"""What is said of each time."""

import logging
import math
from dataclasses import dataclass

from fbnr_foam.pipeline.results import Totals
from fbnr_foam.pipeline.survey import Item

log = logging.getLogger("fbnr_foam")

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


def summarise(item: Item, totals: Totals, wedge: bool) -> Summary:
    volume, area, n_cells = totals.volume, totals.area, totals.n_cells
    facts = [f"{n_cells} interface cells" if n_cells else "no interface cells, so the normals are zero"]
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
