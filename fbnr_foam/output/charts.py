"""The report's charts, as Plotly's figures. What does not change gets a line in the summary instead."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fbnr_foam.output.histories import Columns, History, Tables, histories
from fbnr_foam.output.plotly import Figure, as_text, layout, packed
from fbnr_foam.output.units import Length

MOST_CURVES, MOST_POINTS = 24, 4000
_MOST_NAMED = 3
"""Of the curves, in a line of the summary. Of more, it gives the range."""


class Charts(NamedTuple):
    figures: list[Figure]
    summary: list[str]


def charts(tables: Tables, up: str, length: Length) -> Charts:
    found = Charts([], list(_waves(tables, length)))
    for history in histories(tables, up):
        unit, factor = length.to(history.unit) if isinstance(history.unit, int) else (history.unit, 1.0)
        curves = {name: (time, factor * own) for name, (time, own) in history.curves.items() if np.isfinite(own).any()}
        history = history._replace(unit=unit, curves=curves)
        if any(_variation(values) > history.steady for _, values in curves.values()):
            found.figures.append(_lines(history))
        elif curves:
            found.summary.append(_constant(history))
    if cuts := tables.at_times.get("waveCut"):
        found.figures.extend(_wave_cuts(cuts, length))
    for kind in ("drop", "bubble"):
        sizes = tables.at_times.get(f"{kind}Sizes", {})
        if any(own["count"].any() for own in sizes.values()):
            found.figures.append(_sizes(kind, sizes, length))
    return found


def _variation(values: np.ndarray) -> float:
    return float((np.nanmax(values) - np.nanmin(values)) / max(np.nanmax(abs(values)), 1e-300))


def _with_unit(value: float, unit: int | str) -> str:
    return f"{float(f'{value + 0.0:.4g}'):g}{' ' * (unit not in ('', '°'))}{unit}"


def _constant(history: History) -> str:
    means = {name: float(np.nanmean(own)) for name, (_, own) in history.curves.items()}
    if len(means) <= _MOST_NAMED:
        values = ", ".join(_with_unit(own, history.unit) + f" ({name})" * bool(name) for name, own in means.items())
    else:
        values = " to ".join(dict.fromkeys(_with_unit(end(means.values()), history.unit) for end in (min, max)))
    lasts = " throughout" if any(np.isfinite(own).sum() > 1 for _, own in history.curves.values()) else ""
    spread = max(_variation(own) for _, own in history.curves.values())
    within = f", to within {100 * spread:.2g} %" if spread > 1e-3 else ""
    return f"{history.title}: {values}{lasts}{within}"


def _waves(tables: Tables, length: Length) -> Iterator[str]:
    table = tables.waves or {"nWaves": np.empty(0)}
    wavy = np.flatnonzero(table["nWaves"] > 0)
    for i in wavy[:MOST_CURVES].tolist():
        mean, significant, most = (
            _with_unit(table[name][i] * length.in_a_metre, length.name)
            for name in ("meanHeight", "significantHeight", "maxHeight")
        )
        name, period = (*tables.gauge_names[i : i + 1], f"gauge {i}")[0], _with_unit(table["meanPeriod"][i], "s")
        heights = f"mean height {mean}, significant {significant}, greatest {most}"
        yield f"Waves at {name}: {table['nWaves'][i]} with a mean period of {period}; {heights}"
    if len(wavy) > MOST_CURVES:
        yield f"The table of waves has {len(wavy) - MOST_CURVES} more gauges"


def _lines(history: History) -> Figure:
    data, notes, curves = [], set(), history.curves
    for name, (time, values) in list(curves.items())[:MOST_CURVES]:
        every = (len(time) - 1) // MOST_POINTS + 1 or 1
        mode = "lines+markers" if np.isfinite(values).sum() < 50 else "lines"
        data.append(
            {"name": as_text(name), "mode": mode, "x": packed(time[::every], "f8"), "y": packed(values[::every], "f8")}
        )
        notes |= {f"thinned to {MOST_POINTS} times"} if every > 1 else set()
    notes |= {f"the first {MOST_CURVES} of {len(curves)}"} if len(curves) > MOST_CURVES else set()
    title = f"{history.title} ({', '.join(sorted(notes))})" if notes else history.title
    own = layout(title, "time [s]", f"{history.quantity} [{history.unit}]" if history.unit else history.quantity)
    own["yaxis"]["rangemode"] = "tozero" if history.from_zero else "normal"
    return {"data": data, "layout": own | {"showlegend": any(curves)}}


def _wave_cuts(tables: Mapping[float, Columns], length: Length) -> Iterator[Figure]:
    """They follow the slider, on one scale for all times."""
    n_points, (unit, factor) = sum(len(own["cut"]) for own in tables.values()), length
    times = list(tables)[:: -(n_points // (100 * MOST_POINTS) + 1)][::-1]
    for cut in range(min(int(tables[times[-1]]["cut"].max()) + 1, MOST_CURVES)):
        rows = [(tables[time], tables[time]["cut"] == cut) for time in times]
        curves = [(factor * own["distance"][at], factor * own["elevation"][at]) for own, at in rows]
        data = [{"mode": "lines", "x": packed(distance), "y": packed(level, "f8")} for distance, level in curves]
        own, levels = layout(f"Wave cut {cut}", f"distance [{unit}]", f"elevation [{unit}]"), [y for _, y in curves]
        if np.isfinite(every := np.hstack(levels)).any():
            low, high = np.nanmin(every), np.nanmax(every)
            own["yaxis"]["range"] = [low - 0.05 * (high - low), high + 0.05 * (high - low)]
        yield {"data": data, "times": times, "layout": own}


def _sizes(kind: str, tables: Mapping[float, Columns], length: Length) -> Figure:
    """It follows the slider, with one trace for each time."""
    middles = (0.5 * length.in_a_metre * (own["dMin"] + own["dMax"]) for own in tables.values())
    data = [
        {"type": "bar", "x": packed(middle, "f8"), "y": packed(own["count"])}
        for middle, own in zip(middles, tables.values(), strict=True)
    ]
    own = layout(f"Sizes of the {kind}s", f"diameter [{length.name}]", "count")
    return {"data": data, "times": list(tables), "layout": own}
