"""The gauges' table, which has the times of the interface table and is kept in the same way."""

import itertools
import logging
import os
from collections.abc import Collection, Mapping
from functools import cached_property

from fbnr_foam.base import atomic
from fbnr_foam.measures.gauges import Readings, spelt
from fbnr_foam.output.table import Row, append_row, cell_text, read_comments, read_time_table, write_table
from fbnr_foam.store.post_processing import PostProcessing

log = logging.getLogger("fbnr_foam")


class GaugeTable:
    def __init__(self, reports: PostProcessing) -> None:
        options, self.path = reports.options, reports.history("gauges")
        frame = "moving with the mesh" if options.moving_gauges else "fixed in space"
        self._comments = [f"The gauges of {reports.name}, {frame}, along {spelt(options.up or ())}"]
        self._comments += [f"Gauge {i} at {spelt(point)}" for i, point in enumerate(options.gauges)]
        self._columns = ["Time", *(f"{name}{i}" for i in range(len(options.gauges)) for name in Readings._fields)]
        self._is_ours = read_comments(self.path) == [*self._comments, "\t".join(self._columns)]
        self._untidy = False

    @cached_property
    def rows(self) -> dict[float, Row]:
        """None if the file is of other gauges."""
        stored = read_time_table(self.path) if self._is_ours else []
        times = [float(row["Time"]) for row in stored]
        self._untidy = times != sorted(set(times))
        return dict(zip(times, stored, strict=True))

    def add(self, time: str, readings: Readings) -> None:
        values = [time, *itertools.chain(*zip(*(column.tolist() for column in readings), strict=True))]
        self.rows[float(time)] = row = dict(zip(self._columns, map(cell_text, values), strict=True))
        if self._is_ours:
            self._untidy = True
            append_row(self.path, self._columns, row)
        else:
            self._set_aside()
            self._store(self.rows)

    def tidy(self, times: Collection[float]) -> None:
        kept = {time: self.rows[time] for time in sorted(self.rows) if time in times}
        if self._untidy or len(kept) < len(self.rows):
            self._store(kept)

    def _set_aside(self) -> None:
        """The times of other gauges' readings may have been purged since, so those are never overwritten."""
        if os.path.lexists(self.path):
            names = (self.path.with_name(f"{self.path.name}.{number}") for number in itertools.count(1))
            spare = next(itertools.filterfalse(os.path.lexists, names))
            with atomic.writing(spare):
                os.rename(self.path, spare)
            log.info("%s was of other gauges, and is now %s", self.path, spare.name)

    def _store(self, rows: Mapping[float, Row]) -> None:
        write_table(self.path, self._comments, self._columns, rows.values())
        self._is_ours, self._untidy = True, False
