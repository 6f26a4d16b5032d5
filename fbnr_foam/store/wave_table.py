"""The table of wave statistics, which follows from the gauges' table."""

from collections.abc import Iterable

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.measures.waves import COLUMNS, shares_of, wave_statistics
from fbnr_foam.output.table import cells_of, read_comments, read_time_table, write_table
from fbnr_foam.store.post_processing import PostProcessing

FEW_WRITES = 10
"""To a period. With so many, a crest can be missed by 5 % of its height."""


def write_waves(place: PostProcessing, elevations: tuple[Floats, Iterable[Floats]] | None = None) -> str | None:
    """Returns a caution, if there is one. Without any readings, the table is removed.

    `elevations` are the times and each gauge's readings. They are read from the gauges' table unless they are given.
    """
    if elevations is None:
        comments, columns, lines, _ = read_time_table(place.history("gauges"))
        if not lines:
            place.history("waves").unlink(missing_ok=True)
            return None
        try:
            readings = np.array([np.array(cells_of(line), float) for line in lines])
        except ValueError:  # the next run with these gauges mends their table
            return None
        elevations = readings[:, 0], (readings[:, i] for i, name in enumerate(columns) if name.startswith("elevation"))
    else:
        comments = read_comments(place.history("gauges"))[:-1]
    time, gauges = elevations
    shares = shares_of(time)
    rows = [dict(zip(COLUMNS, wave_statistics(time, own, shares), strict=True)) for own in gauges]
    periods, caution = [row["meanPeriod"] for row in rows if row["nWaves"]], None
    if periods and (writes := min(periods) / np.median(np.diff(time))) < FEW_WRITES - 1e-6:
        caution = f"There are only {writes:.1f} writes to a period, fewer than ten, so the wave heights will read low"
    title = f"The waves of {place.name} from {time[0]:g} to {time[-1]:g} s, by zero up-crossing about each gauge's mean"
    head = [title, *comments[1:], *filter(None, [caution])]
    write_table(place.history("waves"), head, ["gauge", *COLUMNS], ({"gauge": i} | row for i, row in enumerate(rows)))
    return caution
