"""The table of wave statistics, which follows from the gauges' table."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.foam.times import select
from fbnr_foam.measures.waves import BAND, COLUMNS, FEW_WRITES, Waves, find_waves
from fbnr_foam.output.table import cells_of, read_comments, read_time_table, write_table
from fbnr_foam.store.post_processing import PostProcessing

_CHOSEN, CAUTION = "Only these times count: ", "Caution: "
_NAMED = 4
"""Stretches, or gauges, in one caution."""


def stated_times(place: PostProcessing) -> str | None:
    """The -waveTimes that the table was made with."""
    lines = read_comments(place.history("waves"))
    return next((line.removeprefix(_CHOSEN) for line in lines if line.startswith(_CHOSEN)), None)


def write_waves(
    place: PostProcessing, ranges: str | None, elevations: tuple[Floats, Iterable[Floats]] | None = None
) -> list[str]:
    """Returns any cautions. Without any readings, the table is removed.

    `elevations` are the times and each gauge's readings. They are read from the gauges' table unless they are given.
    """
    if elevations is None:
        _, columns, lines, _ = read_time_table(place.history("gauges"))
        if not lines:
            place.history("waves").unlink(missing_ok=True)
            return []
        try:
            readings = np.array([np.array(cells_of(line), float) for line in lines])
        except ValueError:  # the next run with these gauges mends their table
            return []
        elevations = (
            readings[:, 0],
            (readings[:, i] for i, name in enumerate(columns) if re.fullmatch(r"elevation\d+", name)),
        )
    every_time, gauges = elevations
    chosen = np.flatnonzero(
        np.isin(every_time, np.array(select([*map(repr, every_time.tolist())], ranges, False, False), float))
    )
    time, joined = every_time[chosen], np.diff(chosen) == 1
    waves = [find_waves(time, own[chosen], joined) for own in gauges]
    cautions = list(_cautions(time, joined, waves))
    span = f" from {time[0]:g} to {time[-1]:g} s" if len(time) else ""
    head = [
        f"The waves of {place.name}{span}, by zero up-crossing about each gauge's mean",
        f"A crossing must pass from {BAND:g} standard deviations under the mean to as far over it",
        *read_comments(place.history("gauges"))[1:-1],
        *([_CHOSEN + ranges] if ranges else []),
        *(CAUTION + caution for caution in cautions),
    ]
    rows = ({"gauge": i} | dict(zip(COLUMNS, own.row(), strict=True)) for i, own in enumerate(waves))
    write_table(place.history("waves"), head, ["gauge", *COLUMNS], rows)
    return cautions


def _cautions(time: Floats, joined: Mask, waves: Sequence[Waves]) -> Iterator[str]:
    if not len(time):
        yield "No time of the gauges is within -waveTimes"
    wavy = [own for own in waves if len(own.periods)]
    left_out = joined & ~np.all([own.counted for own in wavy or waves], axis=0)
    if len(ends := np.flatnonzero(np.diff(left_out, prepend=False, append=False)).reshape(-1, 2)):
        spans = _listed(f"from {time[first]:g} to {time[last]:g} s" for first, last in ends)
        yield f"The writes are too far apart {spans}, so that does not count for the waves and their mean"
    if wavy:
        writes = min(own.periods.mean() / np.median(np.diff(time)[own.counted]) for own in wavy)
        if writes < FEW_WRITES - 1e-6:
            yield f"There are only {writes:.1f} writes to a period, fewer than ten, so the wave heights will read low"
    if drifting := [str(i) for i, own in enumerate(waves) if own.drifts]:
        yield f"The level at gauge {_listed(drifting)} drifts by more than its waves are high; see -waveTimes"


def _listed(words: Iterable[str]) -> str:
    first = list(itertools.islice(words, _NAMED + 1))
    return ", ".join(first[:_NAMED]) + (" and more" if len(first) > _NAMED else "")
