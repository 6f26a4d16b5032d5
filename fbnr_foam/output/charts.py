"""The report's charts, as Plotly's figures, from the tables of one field."""

import base64
import html
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import sums_by

Figure = dict[str, Any]
Columns = Mapping[str, np.ndarray]
Curves = dict[str, tuple[np.ndarray, np.ndarray]]

MOST_CURVES, MOST_POINTS = 24, 4000
_TIME = "time [s]"
_OF_PLACES = {
    "section": {"holdup": "holdup", "discharge": "discharge [m³/s]"},
    "zone": {"fraction": "filled share", "lowest": "lowest point [m]", "highest": "highest point [m]"},
}


class Tables(NamedTuple):
    over_time: dict[str, Columns]
    """By their kinds."""
    at_times: dict[str, dict[float, Columns]]
    gauge_names: Sequence[str]


def packed(values: np.ndarray, kind: str = "f4") -> dict[str, str]:
    """An array as Plotly's scripts read it."""
    return {"dtype": kind, "bdata": base64.b64encode(np.ascontiguousarray(values, f"<{kind}").tobytes()).decode()}


def as_text(name: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(name, quote=False)


def charts(tables: Tables, up: str) -> list[Figure]:
    """`up` is the coordinate that is nearest to the vertical."""
    figures = list(_totals(tables.over_time["interface"]))
    figures += _means(tables.over_time["interface"])
    if gauges := tables.over_time.get("gauges"):
        for column in ("elevation", "depth"):
            names = [name for name in gauges if name.startswith(column)]
            titles = tables.gauge_names if len({*tables.gauge_names}) == len(names) else names
            curves = {title: (gauges["Time"], gauges[name]) for title, name in zip(titles, names, strict=False)}
            figures.append(_lines(f"Gauges: {column}", f"{column} [m]", curves))
    for kind, quantities in _OF_PLACES.items():
        if table := tables.over_time.get(f"{kind}s"):
            figures += _places(kind, table, quantities)
    if cuts := tables.at_times.get("waveCut"):
        figures += _wave_cuts(cuts)
    for kind in ("drop", "bubble"):
        if sizes := tables.at_times.get(f"{kind}Sizes"):
            figures.append(_sizes(kind, sizes))
        if tracks := tables.over_time.get(f"{kind}Tracks"):
            figures += _tracks(kind, tracks, up)
    contact = tables.at_times.get("contact", {})
    if any(len(own["patch"]) for own in contact.values()):
        figures += _contact(contact)
    return figures


def _layout(title: str, across: str, upwards: str) -> dict[str, Any]:
    axes = {
        key: {"title": {"text": text}, "exponentformat": "e", "automargin": True}
        for key, text in (("xaxis", across), ("yaxis", upwards))
    }
    return {"title": {"text": title, "x": 0.02}, "margin": {"t": 50, "r": 20, "b": 50}, **axes}


def _lines(title: str, quantity: str, curves: Curves) -> Figure:
    data, notes = [], set()
    for name, (time, values) in list(curves.items())[:MOST_CURVES]:
        every = (len(time) - 1) // MOST_POINTS + 1 or 1
        mode = "lines+markers" if np.isfinite(values).sum() < 50 else "lines"
        data.append(
            {"name": as_text(name), "mode": mode, "x": packed(time[::every], "f8"), "y": packed(values[::every], "f8")}
        )
        notes |= {f"thinned to {MOST_POINTS} times"} if every > 1 else set()
    notes |= {f"the first {MOST_CURVES} of {len(curves)}"} if len(curves) > MOST_CURVES else set()
    layout = _layout(f"{title} ({', '.join(sorted(notes))})" if notes else title, _TIME, quantity)
    return {"data": data, "layout": layout | {"showlegend": any(curves)}}


def _totals(table: Columns) -> Iterator[Figure]:
    time, volume = table["Time"], table["volume"]
    change, unit = (100.0 * (volume / volume[0] - 1.0), "%") if volume[0] else (volume, "m³")
    yield _lines("Volume", f"change from {volume[0]:.4g} m³ [{unit}]", {"": (time, change)})
    some = " within the chosen diameters" if any(name.startswith("excluded") for name in table) else ""
    for title, quantity, names in (
        ("Area of the interface", "area [m²]", {"area": ""}),
        (f"Number of bodies{some}", "count", {"nDrops": "drops", "nBubbles": "bubbles"}),
        (f"Sauter mean diameter{some}", "d32 [m]", {"d32": "drops", "bubbleD32": "bubbles"}),
    ):
        if curves := {name: (table["Time"], table[column]) for column, name in names.items() if column in table}:
            figure = _lines(title, quantity, curves)
            figure["layout"]["yaxis"]["rangemode"] = "tozero"  # or round-off would look like a change
            yield figure


def _means(table: Columns) -> Iterator[Figure]:
    for field in (name.removesuffix("Mean") for name in table if name.endswith("Mean")):
        columns = {"in the phase": f"{field}Mean", "on the interface": f"{field}Surface"}
        curves = {title: (table["Time"], table[name]) for title, name in columns.items() if name in table}
        yield _lines(as_text(f"Mean of {field}"), as_text(field), curves)


def _places(kind: str, table: Columns, quantities: dict[str, str]) -> Iterator[Figure]:
    rows = {name: table[kind] == name for name in dict.fromkeys(table[kind].tolist())}
    for column, quantity in (quantities | {name: as_text(name) for name in table if name.endswith("Mean")}).items():
        if np.isfinite(table[column]).any():
            curves = {name: (table["Time"][own], table[column][own]) for name, own in rows.items()}
            yield _lines(f"{kind.title()}s: {quantity.partition(' [')[0]}", quantity, curves)


def _wave_cuts(tables: Mapping[float, Columns]) -> Iterator[Figure]:
    """They follow the slider, on one scale for all times."""
    n_points = sum(len(own["cut"]) for own in tables.values())
    times = list(tables)[:: -(n_points // (100 * MOST_POINTS) + 1)][::-1]
    for cut in range(min(int(tables[times[-1]]["cut"].max()) + 1, MOST_CURVES)):
        rows = [(tables[time], tables[time]["cut"] == cut) for time in times]
        data = [
            {"mode": "lines", "x": packed(own["distance"][at]), "y": packed(own["elevation"][at], "f8")}
            for own, at in rows
        ]
        layout, levels = (
            _layout(f"Wave cut {cut}", "distance [m]", "elevation [m]"),
            np.hstack([own["elevation"][at] for own, at in rows]),
        )
        if np.isfinite(levels).any():
            low, high = np.nanmin(levels), np.nanmax(levels)
            layout["yaxis"]["range"] = [low - 0.05 * (high - low), high + 0.05 * (high - low)]
        yield {"data": data, "times": times, "layout": layout}


def _sizes(kind: str, tables: Mapping[float, Columns]) -> Figure:
    """It follows the slider, with one trace for each time."""
    data = [
        {"type": "bar", "x": packed(0.5 * (own["dMin"] + own["dMax"]), "f8"), "y": packed(own["count"])}
        for own in tables.values()
    ]
    return {"data": data, "times": list(tables), "layout": _layout(f"Sizes of the {kind}s", "diameter [m]", "count")}


def _tracks(kind: str, table: Columns, up: str) -> Iterator[Figure]:
    numbers, which = np.unique(table["track"], return_inverse=True)
    order = np.argsort(-sums_by(which, table["volume"], len(numbers)), kind="stable")[:MOST_CURVES]
    rows = {f"track {numbers[place]}": which == place for place in order}
    largest = f" (the {MOST_CURVES} largest of {len(numbers)})" if len(numbers) > MOST_CURVES else ""
    for column, name in ((up, f"centroid's {up}"), ("diameter", "diameter")):
        curves = {track: (table["Time"][own], table[column][own]) for track, own in rows.items()}
        yield _lines(f"Tracks of the {kind}s{largest}", f"{name} [m]", curves)


def _contact(tables: Mapping[float, Columns]) -> Iterator[Figure]:
    time = np.repeat(list(tables), [len(own["patch"]) for own in tables.values()])
    patch, wet, length, angle = (
        np.concatenate([own[name] for own in tables.values()]) for name in ("patch", "wetArea", "lineLength", "angle")
    )
    times = np.array(list(tables))

    def summed(values: np.ndarray, name: str) -> np.ndarray:
        return sums_by(times.searchsorted(time), np.nan_to_num(values) * (patch == name), len(times))

    names = sorted(set(patch.tolist()))
    with np.errstate(invalid="ignore"):
        angles = {name: (times, summed(length * angle, name) / summed(length, name)) for name in names}
    yield _lines("Contact angle, the mean along the lines", "angle [°]", angles)
    yield _lines("Wetted area", "area [m²]", {name: (times, summed(wet, name)) for name in names})
