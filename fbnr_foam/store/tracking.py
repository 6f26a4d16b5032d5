"""Giving the tables of drops their `track` column, and keeping the tables of tracks and events.

It works from the tables alone, in the order of time, starting at the first that has no tracks yet. So it does not
matter in which order, or by how many runs, the times were done, nor whether the solver has purged them since.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.times import in_order
from fbnr_foam.measures.tracks import Event, Snapshot, follow
from fbnr_foam.output.table import (
    cell_text,
    cells_of,
    column_names,
    line_of,
    read_columns,
    read_comments,
    read_lines,
    write_lines,
)
from fbnr_foam.solve.results import AVERAGES
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.store.time_table import mended

_VELOCITY, _BOUNDS = ("Ux", "Uy", "Uz"), ("xMin", "xMax", "yMin", "yMax", "zMin", "zMax")
_COPIED = ("id", "volume", "area", "x", "y", "z", "diameter", "sphericity", "wallArea", *_VELOCITY, *_BOUNDS)
_EVENT_COLUMNS = ("Time", "event", "track", "others", "volumeBefore", "volumeAfter")


class Tracking:
    """Of one kind of body: `drop` or `bubble`."""

    def __init__(self, place: PostProcessing, kind: str) -> None:
        self._place, self._kind = place, kind
        self._tracks, self._events = place.history(f"{kind}Tracks"), place.history(f"{kind}Events")

    def has_done(self, time: str) -> bool:
        return "track" in column_names(self._table(time)) and self._tracks.exists() and self._events.exists()

    def catch_up(self, times: Sequence[str], periods: Floats) -> None:
        """`times` are those of the interface table. The tracks' own table may have more."""
        if all(self.has_done(time) or not self._is_usable(time) for time in times):
            return
        (_, columns, rows, torn_rows), (*_, events, torn_events) = mended(self._tracks), mended(self._events)
        times = list(filter(self._is_usable, in_order([*times, *map(_time_of, rows)])))
        names = dict.fromkeys([*_COPIED, *columns[2:], *column_names(self._table(times[-1]))])
        copied = [name for name in names if name in _COPIED or name.endswith(AVERAGES)]
        rows = (
            [line_of(["Time", "track", *copied], dict(zip(columns, cells_of(line), strict=True))) for line in rows]
            if columns[2:] != copied
            else rows
        )
        done = [] if torn_rows or torn_events else list(itertools.takewhile(self.has_done, times))
        left, tracks = times[len(done) :], {}
        again = set(map(float, left))
        rows, events = ([line for line in lines if float(_time_of(line)) not in again] for lines in (rows, events))
        for time, own, news in self._follow(done[-1:], left, periods, _highest_track(events)):
            tracks[time] = own
            rows += self._rows(time, own, copied)
            events += [_event_line(time, event) for event in news]
        for lines in (rows, events):
            lines.sort(key=lambda line: float(_time_of(line)))
        of = f"the {self._kind}s of {self._place.name}"
        write_lines(self._tracks, [f"The tracks of {of}"], ("Time", "track", *copied), rows)
        write_lines(self._events, [f"What happens to {of}, by the time given"], _EVENT_COLUMNS, events)
        for time in reversed(tracks):  # the first one last, so that a run which is killed here is repeated
            _set_tracks(self._table(time), tracks[time])

    def _is_usable(self, time: str) -> bool:
        """The first release's tables have no bounds."""
        return _BOUNDS[0] in column_names(self._table(time))

    def _table(self, time: str) -> Path:
        return self._place.file(time, f"{self._kind}s", "dat")

    def _follow(
        self, last: Sequence[str], times: Sequence[str], periods: Floats, highest: int
    ) -> Iterator[tuple[str, Labels, list[Event]]]:
        events: list[Event]
        old, tracks = None, labels([])
        for time in last:
            old, columns = self._read(time)
            tracks = labels(columns["track"])
        for time in times:
            new, highest = self._read(time)[0], max(highest, tracks.max(initial=-1))
            if old is None:
                tracks, events = labels(np.arange(len(new.volume))), []
            else:
                tracks, events = follow(old, tracks, new, periods, highest + 1)
            old = new
            yield time, tracks, events

    def _read(self, time: str) -> tuple[Snapshot, Mapping[str, np.ndarray]]:
        columns = read_columns(self._table(time))

        def stacked(names: Sequence[str]) -> Floats:
            return np.stack([columns[name] for name in names], axis=1)

        needed, own = {*_COPIED} - {*_VELOCITY}, [columns[name] for name in columns if not name.endswith(AVERAGES)]
        if needed - columns.keys() or not all(one.dtype.kind in "if" and np.isfinite(one).all() for one in own):
            raise FbnrError(f"{self._table(time)}: not a table of {self._kind}s; remove it, or do that time again")
        velocity = stacked(_VELOCITY) if {*_VELOCITY} <= columns.keys() else None
        bounds = stacked(_BOUNDS).reshape(-1, 3, 2)
        return Snapshot(
            float(time), columns["volume"], 0.5 * columns["diameter"], stacked("xyz"), velocity, bounds
        ), columns

    def _rows(self, time: str, tracks: Labels, copied: Sequence[str]) -> Iterator[str]:
        names = column_names(self._table(time))
        places = [names.index(name) if name in names else -1 for name in copied]
        for track, line in zip(tracks.tolist(), read_lines(self._table(time)), strict=True):
            cells = [*cells_of(line), "nan"]
            yield "\t".join([time, str(track), *map(cells.__getitem__, places)])


def _time_of(line: str) -> str:
    return line.split(None, 1)[0]


def _highest_track(events: Sequence[str]) -> int:
    """A track that has ended is named in an event."""
    named = (word for line in events for word in ",".join(cells_of(line)[2:4]).split(","))
    return max((int(word) for word in named if word.isdecimal()), default=-1)


def _event_line(time: str, event: Event) -> str:
    others = ",".join(map(str, event.others)) or "nan"
    return "\t".join(map(cell_text, (time, event.event, event.track, others, event.before, event.after)))


def _set_tracks(path: Path, tracks: Labels) -> None:
    """The column comes right after the bounds, since later releases have added others behind it."""
    comments, names = read_comments(path)[:-1], column_names(path)
    start = names.index(_BOUNDS[-1]) + 1
    stop = start + ("track" in names)

    def with_track(cells: Sequence[str], track: object) -> list[str]:
        return [*cells[:start], str(track), *cells[stop:]]

    rows = (with_track(cells_of(line), track) for line, track in zip(read_lines(path), tracks.tolist(), strict=True))
    write_lines(path, comments, with_track(names, "track"), map("\t".join, rows))
