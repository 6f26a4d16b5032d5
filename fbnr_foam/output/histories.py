"""The quantities over time that the report has, from the tables of one field."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import sums_by

Columns = Mapping[str, np.ndarray]
Curves = dict[str, tuple[np.ndarray, np.ndarray]]

MOST_TRACKS = 8
MAIN = 0.01
"""A main track has this share of the largest one's volume, summed over their times."""
SLIGHT = 0.1
"""A component that has under this share of the greatest one's range is left out."""
_SIZE = 0.05
"""A size that varies by less than this share would be a flat line."""


class Tables(NamedTuple):
    over_time: dict[str, Columns]
    """By their kinds."""
    at_times: dict[str, dict[float, Columns]]
    gauge_names: Sequence[str]
    waves: Columns | None = None


class History(NamedTuple):
    title: str
    quantity: str
    unit: int | str
    """A power of length, or a name."""
    curves: Curves
    """By their names; a lone one may have none."""
    steady: float = 1e-3
    """It counts as constant if it varies by less than this share of its values."""
    from_zero: bool = False


def histories(tables: Tables, up: str) -> Iterator[History]:
    """`up` is the coordinate that is nearest to the vertical. What people publish comes first."""
    over_time = tables.over_time
    if gauges := over_time.get("gauges"):
        yield from _gauges(gauges, tables.gauge_names)
    if wetting := over_time.get("wetting"):
        yield from _wetting(wetting)
    elif any(len(own["patch"]) for own in tables.at_times.get("contact", {}).values()):
        yield from _contact(tables.at_times["contact"])
    if sections := over_time.get("sections"):
        yield History("Holdup", "holdup", "", _by(sections, "section", "holdup"))
        yield History("Discharge", "discharge", "m³/s", _by(sections, "section", "discharge"))
        yield from _means_in("section", sections)
    if zones := over_time.get("zones"):
        yield History("Filling of the zones", "filled share", "", _by(zones, "zone", "fraction"))
        for column in ("lowest", "highest"):
            yield History(f"The {column} point of the interface", "elevation", 1, _by(zones, "zone", column), 1e-5)
        yield from _means_in("zone", zones)
    for kind in ("drop", "bubble"):
        if (tracks := over_time.get(f"{kind}Tracks")) and len(tracks["Time"]):
            yield from _tracks(kind, tracks, up)
    yield from _totals(over_time["interface"])


def _by(table: Columns, key: str, column: str) -> Curves:
    rows = {name: table[key] == name for name in dict.fromkeys(table[key].tolist())}
    return {name: (table["Time"][own], table[column][own]) for name, own in rows.items()}


def _gauges(table: Columns, given: Sequence[str]) -> Iterator[History]:
    count = sum(name.removeprefix("depth").isdigit() for name in table)
    names = given if len(set(given)) == count else [f"gauge {i}" for i in range(count)]
    means = [name.removesuffix("0") for name in table if name.endswith("Mean0")]
    for column in ("elevation", "depth", *means):
        curves = {name: (table["Time"], table[f"{column}{i}"]) for i, name in enumerate(names)}
        yield History(f"Gauges: {column}", column, "" if column in means else 1, curves, 1e-5)


def _wetting(table: Columns) -> Iterator[History]:
    """The front is that bound of a patch's wetted part which moves furthest."""
    wetted = np.isin(table["patch"], table["patch"][table["wetArea"] > 0.0])
    table = {name: values[wetted] for name, values in table.items()}
    yield History("Spreading", "diameter", 1, _by(table, "patch", "spread"), _SIZE, True)
    bounds = {axis + end: _by(table, "patch", axis + end) for axis in "xyz" for end in ("Max", "Min")}
    fronts: Curves = {}
    for patch in bounds["xMax"]:
        column = max(bounds, key=lambda name: _range_of(bounds[name][patch][1]) * (1.01 if "Max" in name else 1.0))
        fronts |= {f"{column} on {patch}": bounds[column][patch]} if _range_of(bounds[column][patch][1]) else {}
    yield History("Front of the wetted part", "position", 1, fronts, 1e-5)
    yield History("Contact angle at the rim", "angle", "°", _by(table, "patch", "rimAngle"))
    yield History("Wetted area", "area", 2, _by(table, "patch", "wetArea"), _SIZE, True)
    for name in _notable("Wet", table):
        yield History(f"{name.removesuffix('Wet')} on the wetted part", name, "", _by(table, "patch", name))


def _contact(tables: Mapping[float, Columns]) -> Iterator[History]:
    """Of all bodies together, for results that have no table of wetting."""
    times = np.array(list(tables))
    at = np.repeat(np.arange(len(times)), [len(own["patch"]) for own in tables.values()])
    patch, wet = (np.concatenate([own[name] for own in tables.values()]) for name in ("patch", "wetArea"))
    curves = {name: (times, sums_by(at, wet * (patch == name), len(times))) for name in sorted(set(patch.tolist()))}
    yield History("Wetted area", "area", 2, curves, from_zero=True)


def _means_in(kind: str, table: Columns) -> Iterator[History]:
    for name in _notable("Mean", table):
        yield History(f"Mean of {name.removesuffix('Mean')} in the {kind}s", name, "", _by(table, kind, name))


def _tracks(kind: str, table: Columns, up: str) -> Iterator[History]:
    numbers, which = np.unique(table["track"], return_inverse=True)
    weight = sums_by(which, table["volume"], len(numbers))
    main = [place for place in np.argsort(-weight, kind="stable")[:MOST_TRACKS] if weight[place] >= MAIN * weight.max()]
    rows = {f"track {numbers[place]}": which == place for place in main}
    of = f"of the {kind}s" + (f" ({len(main)} of {len(numbers)} tracks)" if len(main) < len(numbers) else "")

    def curves(column: str) -> Curves:
        return {track: (table["Time"][own], table[column][own]) for track, own in rows.items()}

    moves = {axis: max(_range_of(values) for _, values in curves(axis).values()) for axis in "xyz"}
    axes = sorted((axis for axis in moves if moves[axis] >= SLIGHT * max(moves.values()) > 0.0), key=up.__ne__) or [up]
    heights = next(iter(curves(up).values()))[1]
    vertical = "Rise velocity" if heights[-1] > heights[0] else "Vertical velocity"
    for axis in axes:
        velocity = curves(f"U{axis}") if np.isfinite(table[f"U{axis}"]).any() else _rates(curves(axis))
        yield History(f"{vertical if axis == up else f'Velocity along {axis}'} {of}", f"U{axis}", "m/s", velocity)
    yield History(f"Sphericity {of}", "sphericity", "", curves("sphericity"))
    for axis in axes:
        yield History(f"Position along {axis} {of}", f"centroid's {axis}", 1, curves(axis), 1e-5)
    yield History(f"Diameter {of}", "diameter", 1, curves("diameter"), _SIZE, True)
    for name in (name for name in _notable("Mean", table) if name[0] != "U"):
        yield History(f"Mean of {name.removesuffix('Mean')} in the {kind}s", name, "", curves(name))


def _rates(curves: Curves) -> Curves:
    return {name: (time, np.gradient(values, time)) for name, (time, values) in curves.items() if len(time) > 2}


def _totals(table: Columns) -> Iterator[History]:
    time, some = table["Time"], " within the chosen diameters" * any(name.startswith("excluded") for name in table)

    def curves(**names: str) -> Curves:
        return {name: (time, table[column]) for column, name in names.items() if column in table}

    is_thin = "thinArea" in table and np.nanmax(table["thinArea"]) > MAIN * np.nanmax(table["area"])
    areas = curves(area="all", thinArea="thinner than the mesh") if is_thin else curves(area="")
    yield History("Area of the interface", "area", 2, areas, from_zero=True)
    yield History("Volume", "volume", 3, curves(volume=""))
    yield History(f"Number of bodies{some}", "count", "", curves(nDrops="drops", nBubbles="bubbles"), 0.0, True)
    sauter = {name: own for name, own in curves(d32="drops", bubbleD32="bubbles").items() if (own[1] > 0.0).any()}
    yield History(f"Sauter mean diameter{some}", "d32", 1, sauter, _SIZE, True)
    for field in (name.removesuffix("Mean") for name in _notable("Mean", table)):
        means = {f"{field}Mean": "in the phase", f"{field}Surface": "on the interface"}
        yield History(f"Mean of {field}", field, "", curves(**means))


def _notable(ending: str, table: Columns) -> list[str]:
    """The columns of means with an ending, without a vector's components that are only round-off beside its others."""
    stems = [name.removesuffix(ending) for name in table if name.endswith(ending) and name != ending]
    size = {stem: np.abs(np.nan_to_num(table[stem + ending])).max(initial=0.0) for stem in stems}
    fellows = {stem: [size.get(stem[:-1] + axis, 0.0) for axis in "xyz" if stem[-1] in "xyz"] for stem in stems}
    return [stem + ending for stem in stems if size[stem] >= 1e-6 * max(fellows[stem], default=0.0)]


def _range_of(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0
