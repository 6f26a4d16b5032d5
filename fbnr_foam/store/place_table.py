"""The tables of sections, zones and wetting, which have a row for each time and place."""

import logging
import os
import re
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from fbnr_foam.foam.times import is_time
from fbnr_foam.output.table import append, as_bytes, is_as_written, line_of, read_comments, write_lines
from fbnr_foam.store.time_table import mended, set_aside

log = logging.getLogger("fbnr_foam")

_NOTE = re.compile("Totals are |The fraction is ")
_SOURCE = re.compile(r"From time (\S+) on, the discharge is (.*)")


class PlaceTable:
    """A time's rows are appended in one write, and `tidy` puts them in order. Until then, the later rows count."""

    def __init__(self, path: Path, key: str, places: Sequence[str]) -> None:
        """The column `key` names the places, and `places` are the lines of its head that say where they are."""
        self.path, self._key, self._places = path, key, list(places)
        self._notes: list[str] = []
        self._columns: list[str] = []
        self._sources: dict[str, str] = {}
        """What the discharge is at each time."""
        self._head: list[str] | None = None
        """The file's comments, if rows can be appended to it."""
        self._untidy = False

    @cached_property
    def rows(self) -> dict[float, dict[str, str]]:
        """The lines, by their times and places. There are none if the file is of other places."""
        if self.is_of_others():
            return {}
        comments, columns, lines, _ = mended(self.path)
        self._notes = list(filter(_NOTE.match, comments))
        rows: dict[str, dict[str, str]] = {}
        column = columns.index(self._key) if self._key in columns else 0
        for line in lines:
            cells = line.split(None, column + 1)
            rows.setdefault(cells[0], {})[cells[column]] = line
        changes = {float(match[1]): match[2] for match in map(_SOURCE.match, comments) if match and is_time(match[1])}
        for time in rows if changes else ():
            self._sources[time] = changes[max((own for own in changes if own <= float(time)), default=min(changes))]
        self._columns, self._untidy = columns, [*map(float, rows)] != sorted(map(float, rows))
        self._untidy |= sum(map(len, rows.values())) < len(lines)
        self._head = comments if is_as_written(self.path, comments, columns, lines) else None
        return {float(time): own for time, own in rows.items()}

    def is_of_others(self) -> bool:
        """Whether there is a file, and it is of other places. It is only read."""
        stated = [line for line in read_comments(self.path)[:-1] if not (_NOTE.match(line) or _SOURCE.match(line))]
        return os.path.lexists(self.path) and stated != self._places

    def add(self, time: str, columns: Mapping[str, np.ndarray], notes: list[str], source: str = "") -> None:
        if not self.rows and self.is_of_others():
            log.info("%s was of other places, and is now %s", self.path, set_aside(self.path))
        if new := [name for name in ("Time", *columns) if name not in self._columns]:
            self._columns, self._head, gaps = self._columns + new, None, "\tnan" * len(new)
            self.rows = {at: {place: line + gaps for place, line in own.items()} for at, own in self.rows.items()}
        values = zip(*(own.tolist() for own in columns.values()), strict=True)
        rows = (dict(zip(columns, own, strict=True)) | {"Time": time} for own in values)
        lines = {str(row[self._key]): line_of(self._columns, row) for row in rows}
        self._untidy |= float(time) <= max(self.rows, default=-np.inf)
        self.rows[float(time)], self._notes = lines, notes
        self._sources |= {time: source} if source else {}
        if self._head == self._comments():
            append(self.path, b"".join(map(as_bytes, lines.values())))
        else:
            self._rewrite()

    def tidy(self, without: Collection[float] = ()) -> None:
        if any(time in without for time in self.rows) or self._untidy:
            self.rows = {time: own for time, own in self.rows.items() if time not in without}
            self._rewrite()

    def _rewrite(self) -> None:
        self.rows, self._head = dict(sorted(self.rows.items())), None
        comments = self._comments()
        write_lines(self.path, comments, self._columns, (line for own in self.rows.values() for line in own.values()))
        self._head, self._untidy = comments, False

    def _comments(self) -> list[str]:
        lines, before = [*self._places, *self._notes], None
        for time in sorted((time for time in self._sources if float(time) in self.rows), key=float):
            lines += (
                [f"From time {time} on, the discharge is {self._sources[time]}"]
                if self._sources[time] != before
                else []
            )
            before = self._sources[time]
        return lines
