"""Tables whose rows each belong to a time. Purged times cannot be measured again, so no whole row is given up."""

import contextlib
import itertools
import logging
import os
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.foam.times import is_time
from fbnr_foam.output.table import (
    Row,
    append,
    as_bytes,
    cell_text,
    cells_of,
    is_as_written,
    line_of,
    read_time_table,
    write_lines,
    write_table,
)
from fbnr_foam.store.job import stamp

log = logging.getLogger("fbnr_foam")

_INDEX_ENTRY = re.compile(rb'\s*<DataSet timestep="([^"]*)"')


class TimeTable:
    """One with a row for each time.

    A run reads it once. Rows are appended, so that each survives a kill, and `tidy` puts them in order. Until then,
    the later of two rows for a time counts.
    """

    def __init__(self, path: Path, order: Sequence[str], always: Collection[str]) -> None:
        """`order` has the known columns. Those without any value are left out, unless they are `always` there."""
        self.path, self._order, self._always = path, order, always
        self.date = stamp(path).changed
        self.comments: list[str] = []
        self._columns: list[str] = []
        """Of the file, if rows can be appended to it."""
        self._untidy = self._was_written = False

    @cached_property
    def rows(self) -> dict[float, Row]:
        self.comments, columns, lines, _ = mended(self.path, self._order)
        stored = [dict(zip(columns, cells_of(line), strict=True)) for line in lines]
        times = [float(row["Time"]) for row in stored]
        self._untidy = times != sorted(set(times))
        spelt = ("\t".join(row.values()) for row in stored)
        if is_as_written(self.path, self.comments, self._columns_for(stored), spelt):
            self._columns = columns
        return dict(zip(times, stored, strict=True))

    def add(self, values: Mapping[str, object], comments: list[str]) -> None:
        row = {column: cell_text(value) for column, value in values.items()}
        time = float(row["Time"])
        fits = bool(self.rows) and comments == self.comments and _used([row]).keys() <= set(self._columns)
        fits &= self._was_written or time not in self.rows  # so that redoing one time never leaves two rows
        self._untidy = self._untidy or not fits or time <= next(reversed(self.rows))
        self.rows[time], self.comments = row, comments
        if fits:
            untidy, self._untidy = self._untidy, True  # in case this fails
            append(self.path, as_bytes(line_of(self._columns, row)))
            self._untidy = untidy
        else:
            self.tidy()

    def tidy(self, without: Collection[float] = ()) -> None:
        rows = {time: self.rows[time] for time in sorted(self.rows) if time not in without}
        if self._untidy or len(rows) < len(self.rows):
            columns = self._columns_for(rows.values())
            write_table(self.path, self.comments, columns, rows.values())
            self.rows, self._columns, self._untidy, self._was_written = rows, columns, False, True

    def _columns_for(self, rows: Collection[Row]) -> list[str]:
        used = _used(rows)
        columns = [column for column in self._order if column in used or column in self._always]
        return columns + [column for column in used if column not in self._order]


def _used(rows: Collection[Row]) -> dict[str, None]:
    """The columns with a value, in order."""
    return dict.fromkeys(column for row in rows for column, value in row.items() if value != "nan")


def mended(path: Path, numbers: Collection[str] = ()) -> tuple[list[str], list[str], list[str], int]:
    """What `read_time_table` gives. A damaged table is set aside, and its whole rows take its place."""
    comments, columns, lines, damaged = found = read_time_table(path, numbers)
    if damaged:
        spare = set_aside(path)
        write_lines(path, comments, columns or ["Time"], lines)
        log.warning("%s, line %d: not a row. The whole rows are kept, and the damaged file is %s", path, damaged, spare)
    return found


def set_aside(path: Path) -> str:
    """Keep a copy under the first free number, and return its name."""
    names = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
    spare = next(itertools.filterfalse(os.path.lexists, names))
    with atomic.writing(spare):
        shutil.copyfile(path, spare)
    return spare.name


def timed_lines(path: Path) -> list[tuple[str, bytes]]:
    """The lines of a table or an index, each with its time if it has one."""
    lines = []
    with contextlib.suppress(FileNotFoundError, NotADirectoryError, IsADirectoryError):
        for line in path.read_bytes().splitlines(keepends=True):
            match = _INDEX_ENTRY.match(line) if path.suffix == ".pvd" else re.match(rb"\s*(\S+)", line)
            time = match[1].decode(errors="replace") if match else ""
            lines.append((time if is_time(time) else "", line))
    return lines


def remove_times(path: Path, times: Collection[float]) -> int:
    """Returns how many lines went."""
    lines = timed_lines(path)
    kept = [line for time, line in lines if not time or float(time) not in times]
    if len(kept) < len(lines):
        atomic.write(path, kept)
    return len(lines) - len(kept)
