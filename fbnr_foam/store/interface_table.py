"""The table with a row for each time, and the indexes of the surfaces at those times.

A run reads it once. Rows are appended, so that each survives a kill, and `tidy` puts them in order. Until then,
the later of two rows for a time counts.
"""

import contextlib
import math
import os
from collections.abc import Sequence
from functools import cached_property

from fbnr_foam.output import vtp
from fbnr_foam.output.table import Row, append_row, cell_text, read_comments, read_time_table, write_table
from fbnr_foam.solve.results import ALWAYS, COLUMNS, Totals
from fbnr_foam.store.job import Job, stamp
from fbnr_foam.store.post_processing import PostProcessing

_SAME = 1e-9
"""The table's twelve digits, with room for sums in another order."""
_COPIED = 1e-3
"""What a copy of a field may differ by: decomposePar and reconstructPar round it and the points to six digits."""


class InterfaceTable:
    """Only the master has one, and only while it holds the case's lock."""

    def __init__(self, reports: PostProcessing) -> None:
        self.reports, self.path = reports, reports.table
        self._columns: list[str] = []
        """Of the file, once this run has written it."""
        self._notes: Sequence[str] | None = None
        self._untidy = False

    @cached_property
    def rows(self) -> dict[float, Row]:
        stored = read_time_table(self.path)
        times = [float(row["Time"]) for row in stored]
        for row in stored:  # before there was a polygonArea, the area was that
            row.setdefault("polygonArea", row.get("area", "nan"))
        self._untidy = times != sorted(set(times))
        return dict(zip(times, stored, strict=True))

    def agrees(self, time: str, totals: Totals, tolerance: float = _COPIED) -> bool:
        row = self.rows.get(float(time), {})
        with contextlib.suppress(KeyError, ValueError):
            pairs = ((row["volume"], totals.volume), (row["area"], totals.area))
            return all(math.isclose(float(text), value, rel_tol=tolerance) for text, value in pairs)
        return False

    def add(self, job: Job, totals: Totals, notes: Sequence[str], times: Sequence[str]) -> None:
        """`times` are those that the case has folders for."""
        time, self._notes = float(job.time), notes
        row = {column: cell_text(value) for column, value in ({"Time": job.time} | totals.row()).items()}
        # A folder other than the first, written since the table was and with news in it, means a restart.
        rewritten = time > float(times[0]) and job.written > stamp(self.path).changed
        restart = rewritten and not self.agrees(job.time, totals, _SAME)
        self.rows[time] = row
        if restart or not self._columns or not _used([row]).keys() <= set(self._columns):
            self._store(self._current(times, time if restart else None))
        else:
            self._untidy = True
            append_row(self.path, self._columns, row)

    def tidy(self, times: Sequence[str]) -> None:
        """Put the rows in order, drop those beyond the last time, and bring the indexes up to date."""
        if not self.rows or not times:
            return
        kept, changed = self._current(times, None), stamp(self.path).changed
        behind = any(0 <= stamp(index).changed < changed for index in self.reports.indexes())
        if self._untidy or len(kept) < len(self.rows):
            self._store(kept)
        elif behind:
            self._write_indexes()

    def _current(self, times: Sequence[str], restart: float | None) -> dict[float, Row]:
        """A row without a folder was purged if it lies in the past, and superseded if it lies ahead."""
        folders = set(map(float, times))
        now = max(folders) if restart is None else restart
        return {time: self.rows[time] for time in sorted(self.rows) if time in folders or time <= now}

    def _store(self, rows: dict[float, Row]) -> None:
        if self._notes is None:
            self._notes = [line for line in read_comments(self.path) if line.startswith("Totals")]
        used = _used(list(rows.values()))
        columns = [column for column in COLUMNS if column in used or column in ALWAYS]
        columns += [column for column in used if column not in COLUMNS]
        write_table(self.path, [f"The interface of {self.reports.name}", *self._notes], columns, rows.values())
        self.rows, self._columns, self._untidy = rows, columns, False
        self._write_indexes()

    def _write_indexes(self) -> None:
        for index, asked in self.reports.indexes().items():
            if asked or os.path.exists(index):
                files = {row["Time"]: f"{row['Time']}/{index.stem}.vtp" for row in self.rows.values()}
                there = {time: file for time, file in files.items() if os.path.exists(index.parent / file)}
                vtp.write_index(index, there)


def _used(rows: Sequence[Row]) -> dict[str, None]:
    """The columns with a value, in order."""
    return dict.fromkeys(column for row in rows for column, value in row.items() if value != "nan")
