"""The gauges' table, which may be too long to read at each of a solver's writes.

An index in the record's folder has doubles for each row of the table: its time, its length in bytes and its
elevations. It is made anew from the table if anything else has touched either file.
"""

import contextlib
import itertools
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.output.table import (
    append,
    as_bytes,
    cells_of,
    column_names,
    head_of,
    is_as_written,
    line_of,
    may_append,
    read_comments,
    read_lines,
)
from fbnr_foam.store.job import Stamp, stamp
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.store.time_table import mended

_BLOCK = 256
"""The gauges whose elevations are in memory at once."""


def index_of(place: PostProcessing) -> Path:
    return place.records / "gauges"


def is_indexed(place: PostProcessing) -> bool:
    """The index is dated to the table's last change of any kind, which no tool can set back."""
    return stamp(index_of(place)).changed == stamp(place.history("gauges")).placed


class GaugeTable:
    """Rows are appended, and `tidy` puts them in order. Until then, the later of two rows for a time counts."""

    def __init__(self, place: PostProcessing, comments: list[str]) -> None:
        self.path, self._index, self._comments = place.history("gauges"), index_of(place), comments
        self._place, self._count = place, len(place.options.gauges)
        self._width = 8 * (2 + self._count)
        self._own = ["Time", *(f"{name}{i}" for i in range(self._count) for name in ("elevation", "depth"))]
        self._columns = self._own
        self._known: Stamp | None = None
        """The file of which the rest is true."""
        self._head = b""
        self._rows: dict[float, int] = {}
        """Where each time comes among the file's rows."""
        self._lengths: list[int] = []
        self._held: list[str] | None = []
        """The rows themselves, for as long as there is no index."""

    def is_of_others(self) -> bool:
        """Whether there is a file, and it is of other gauges. Their names do not matter."""
        theirs, ours = (
            [line.partition(" is ")[0] for line in own] for own in (read_comments(self.path)[:-1], self._comments)
        )
        return os.path.lexists(self.path) and theirs != ours

    def times(self) -> Collection[float]:
        """There are none if the file is of other gauges."""
        if self._known != (found := stamp(self.path)):
            self._known, self._columns, self._rows, self._lengths, self._held = None, self._own, {}, [], []
            if found.size >= 0 and not self.is_of_others() and not self._read_index(found):
                self._read_table()
            self._known = stamp(self.path)
        return self._rows.keys()

    def add(self, values: Mapping[str, object]) -> None:
        self.times()
        known = set(self._columns)
        if new := [name for name in values if name not in known]:
            self._widen(new)
        self._known, line, head = None, line_of(self._columns, values), head_of(self._comments, self._columns)
        text = as_bytes(line)
        self._rows[float(cells_of(line)[0])] = len(self._lengths)
        self._lengths.append(len(text))
        if self._held is None:
            append(self.path, text)
            append(self._index, self._entry(line))
            self._seal()
        else:
            self._held.append(line)
        if self._held is not None or head != self._head:
            self._rewrite(head)

    def _widen(self, names: list[str]) -> None:
        """The rows that are there get nan."""
        lines = list(read_lines(self.path)) if self._held is None else self._held
        self._columns, self._held = self._columns + names, [line + "\tnan" * len(names) for line in lines]
        self._lengths = [len(as_bytes(line)) for line in self._held]

    def tidy(self, without: Collection[float] = ()) -> None:
        kept = [self._rows[time] for time in sorted(self.times()) if time not in without]
        if kept != list(range(len(self._lengths))):
            self._rewrite(self._head, without)

    def elevations(self) -> tuple[Floats, Iterator[Floats]] | None:
        """Of a tidy table: its times, and each gauge's readings in turn. None without an index, or without rows."""
        times = np.array(list(self.times()))
        if self._held is not None or not len(times):
            return None

        def readings() -> Iterator[Floats]:
            for first in range(0, self._count, _BLOCK):
                yield from map(np.ascontiguousarray, self._block(2 + first, min(_BLOCK, self._count - first)).T)

        return times, readings()

    def _block(self, first: int, count: int) -> Floats:
        """Some columns of the index."""
        starts, block = range(8 * first, stamp(self._index).size, self._width), bytearray()
        for piece in _pieces(self._index, zip(starts, itertools.repeat(8 * count))):
            block += piece
        return np.frombuffer(block, "<f8").reshape(-1, count)

    def _read_index(self, table: Stamp) -> bool:
        """Returns whether it is true of the table."""
        index = stamp(self._index)
        if (
            not is_indexed(self._place)
            or index.size % self._width
            or not all(map(may_append, (self.path, self._index)))
        ):
            return False
        times, lengths = self._block(0, 2).T
        columns = column_names(self.path)
        head = head_of(read_comments(self.path)[:-1], columns)
        if len(head) + lengths.sum() != table.size:
            return False
        self._head, self._columns, self._held, self._lengths = head, columns, None, lengths.astype(int).tolist()
        self._rows = {time: row for row, time in enumerate(times.tolist())}
        return True

    def _read_table(self) -> None:
        """One that is not spelt as we spell it gets its index when it is next written."""
        own = set(self._own)
        comments, columns, lines, _ = mended(self.path, own)
        self._columns = self._own + [name for name in columns if name not in own]
        for row, line in enumerate(lines):
            cells = cells_of(line)
            if columns == self._columns:
                lines[row] = "\t".join(cells)
            else:
                lines[row] = line_of(self._columns, dict(zip(columns, cells, strict=True)))
            self._rows[float(cells[0])] = row
        self._head, self._held = head_of(comments, self._columns), lines
        self._lengths = [len(as_bytes(line)) for line in lines]
        if is_as_written(self.path, comments, self._columns, lines):
            with contextlib.suppress(FbnrError):  # the case may be one that we can only read
                self._write_index(map(self._entry, lines))

    def _rewrite(self, head: bytes, without: Collection[float] = ()) -> None:
        """In order, and one row at a time."""
        times = [time for time in sorted(self._rows) if time not in without]
        rows, held, self._known = [self._rows[time] for time in times], self._held, None
        if held is None:
            starts = list(itertools.accumulate(self._lengths, initial=len(self._head)))
            lines = _pieces(self.path, ((starts[row], self._lengths[row]) for row in rows))
            entries = _pieces(self._index, ((row * self._width, self._width) for row in rows))
        else:
            lines, entries = (as_bytes(held[row]) for row in rows), (self._entry(held[row]) for row in rows)
        atomic.make_folder(self.path.parent)
        atomic.write(self.path, itertools.chain([head], lines))
        self._head, self._lengths = head, [self._lengths[row] for row in rows]
        self._rows = {time: row for row, time in enumerate(times)}
        self._write_index(entries)

    def _entry(self, line: str) -> bytes:
        """It is made from the text, so that the waves do not depend on whether there was an index."""
        cells = cells_of(line)
        return np.array([cells[0], len(as_bytes(line)), *cells[1 : len(self._own) : 2]], "<f8").tobytes()

    def _write_index(self, entries: Iterable[bytes]) -> None:
        atomic.make_folder(self._index.parent)
        atomic.write(self._index, entries)
        self._held = None
        self._seal()

    def _seal(self) -> None:
        self._known = stamp(self.path)
        with contextlib.suppress(OSError):  # then the next run makes it anew
            os.utime(self._index, ns=(self._known.placed, self._known.placed))


def _pieces(path: Path, spans: Iterable[tuple[int, int]]) -> Iterator[bytes]:
    """Each span is a start and a length."""
    try:
        with open(path, "rb", buffering=0) as file:
            for start, length in spans:
                if len(piece := os.pread(file.fileno(), length, start)) < length:
                    raise FbnrError(f"{path}: was changed while it was being read")
                yield piece
    except OSError as error:
        raise FbnrError(f"{path}: cannot be read ({error.strerror})") from None
