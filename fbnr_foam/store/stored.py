"""One field's results in a case. Only the master uses this, and only while it holds the case's lock."""

import contextlib
import logging
import math
import os
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.checks import spelt
from fbnr_foam.output import vtp
from fbnr_foam.output.table import Row
from fbnr_foam.solve.results import ALWAYS, BODY_COLUMNS, COLUMNS, EXCLUDED, Totals
from fbnr_foam.store.checksums import Checksums
from fbnr_foam.store.gauge_table import GaugeTable
from fbnr_foam.store.job import FIELD, Job, stamp
from fbnr_foam.store.place_table import PlaceTable
from fbnr_foam.store.post_processing import HISTORIES, PostProcessing, formula_among, mirroring
from fbnr_foam.store.record import Origin, Record, Wanted
from fbnr_foam.store.time_table import TimeTable, remove_times, set_aside

log = logging.getLogger("fbnr_foam")

_COPIED = 1e-3
"""What a copy of a field may differ by: decomposePar and reconstructPar round it and the points to six digits."""


class Written(NamedTuple):
    """A time whose own files are complete. Its rows and its record are still to be added."""

    job: Job
    checksums: Checksums
    results: Wanted
    totals: Totals
    notes: list[str]
    """For the head of a table."""
    periods: list
    """The transforms to the periodic copies of the domain, which tracks need."""


def agrees(row: Row, totals: Totals, tolerance: float = _COPIED) -> bool:
    with contextlib.suppress(KeyError):
        pairs = ((row["volume"], totals.volume), (row["area"], totals.area))
        return all(math.isclose(float(text), value, rel_tol=tolerance) for text, value in pairs)
    return False


class Stored:
    def __init__(self, place: PostProcessing) -> None:
        self.place, self._options = place, place.options

    @cached_property
    def interface(self) -> TimeTable:
        table = TimeTable(self.place.history("interface"), COLUMNS, (*ALWAYS, "polygonArea"))
        for row in table.rows.values():  # in the first release, the area was that of the polygons
            row.setdefault("polygonArea", row.get("area", "nan"))
        return table

    @cached_property
    def gauges(self) -> GaugeTable:
        options = self._options
        frame = "moving with the mesh" if options.moving_gauges else "fixed in space"
        title = f"The gauges of {self.place.name}, {frame}, along {spelt(options.up or ())}"
        places = (f"{spelt(point)} is {name}" if name else spelt(point) for point, name in options.gauges)
        return GaugeTable(self.place, [title, *(f"Gauge {i} at {place}" for i, place in enumerate(places))])

    @cached_property
    def places(self) -> dict[str, PlaceTable]:
        """Those of the tables with a row for each time and place that are asked for."""
        options = self._options
        asked = {"wetting": ("patch", [f"On {' and '.join(sorted(options.contact))}"])} if options.contact else {}
        if options.has_sections or options.zone:
            from fbnr_foam.solve.places import described, sections_of, zones_of

            places = {"section": [*map(described, sections_of(options))], "zone": [*map(described, zones_of(options))]}
            asked |= {f"{key}s": (key, lines) for key, lines in places.items() if lines}
        return {
            kind: PlaceTable(self.place.history(kind), key, [f"The {kind} of {self.place.name}", *lines])
            for kind, (key, lines) in asked.items()
        }

    def has_tables(self, time: str) -> bool:
        """Whether the rows and files that the options ask for are there. The record says if they are current."""
        row = self.interface.rows.get(float(time))
        # An earlier release's row has no thinArea, and is made anew.
        needed = (
            "thinArea",
            *(["polygonArea"] if self._options.has_planes else []),
            *(BODY_COLUMNS[kind][0] for kind in self._options.listed),
        )
        if row is None or any(row.get(column, "nan") == "nan" for column in needed):
            return False
        if self._options.gauges and float(time) not in self.gauges.times():
            return False
        if any(float(time) not in table.rows for table in self.places.values()):
            return False
        return all(map(os.path.exists, self.place.files(time).values()))

    def add(self, written: Written, times: Sequence[str]) -> Record:
        """`times` are those that the case has folders for. The record is written last: then the time is complete."""
        job, totals = written.job, written.totals
        record, has_row = Record(self.place, job.time), "interface" in written.results
        if has_row and self.interface.rows and formula_among(written.notes) != formula_among(self.interface.comments):
            self._begin_anew("formula", HISTORIES)
        if has_row and self.interface.rows and mirroring(written.notes) != mirroring(self.interface.comments):
            self._begin_anew("-mirror", [kind for kind in HISTORIES if kind != "gauges"])
        before = self.interface.rows.get(float(job.time), {})
        if has_row:
            rewritten = float(job.time) > float(times[0]) and job.written > self.interface.date
            origin = record.results.get("interface", Origin())
            # Rounding may tip a thin piece of the surface over, so a copy from another layout gets more leeway.
            is_copy = agrees(before, totals, _COPIED if origin.layout == job.layout else 10.0 * _COPIED)
            if rewritten and origin.field != written.checksums[FIELD] and not is_copy:  # the solver was restarted
                self._supersede(times, float(job.time))
            title = f"The interface of {self.place.name}"
            kept = self._counts_that_hold(before, record, written.checksums[FIELD])
            self.interface.add({"Time": job.time} | kept | totals.row(), [title, *written.notes])
        if "gauges" in written.results and totals.gauges:
            self._add_readings(job.time, totals.gauges)
        for kind, columns in {"sections": totals.sections, "zones": totals.zones, "wetting": totals.wetting}.items():
            if kind in written.results and columns:
                self.places[kind].add(job.time, columns, written.notes, totals.discharge * (kind == "sections"))
        record.periods = written.periods
        record.finish(job, written.checksums, written.results, has_row and agrees(before, totals))
        return record

    def _counts_that_hold(self, row: Row, record: Record, field: str) -> Row:
        """The totals of the tables of bodies that only an earlier run asked for. They last as long as those do."""
        kept: Row = {}
        for kind in BODY_COLUMNS.keys() - set(self._options.listed):
            if record.results.get(self.place.name_in_record(f"{kind}s"), Origin()).field == field:
                kept |= {column: row[column] for column in (*BODY_COLUMNS[kind], EXCLUDED[kind]) if column in row}
        return kept

    def _begin_anew(self, changed: str, kinds: Sequence[str]) -> None:
        """Two different quantities, such as the totals of a part and those of the whole, must not share a table."""
        for path in filter(os.path.exists, map(self.place.history, kinds)):
            log.info("%s was made with another %s, and is now %s", path, changed, set_aside(path))
            path.unlink()
        self.interface.rows = {}
        for tables in {"places", *kinds} & {"places", "gauges"}:
            vars(self).pop(tables, None)

    def _add_readings(self, time: str, readings: dict[str, np.ndarray]) -> None:
        table = self.gauges
        if not table.times() and table.is_of_others():
            log.info("%s was of other gauges, and is now %s", table.path, set_aside(table.path))
        row: dict[str, object] = {"Time": time}
        for i, (elevation, depth) in enumerate(np.column_stack([readings["elevation"], readings["depth"]]).tolist()):
            row |= {f"elevation{i}": elevation, f"depth{i}": depth}
        means = {name: values.tolist() for name, values in readings.items() if name not in ("elevation", "depth")}
        row |= {f"{name}{i}": value for name, values in means.items() for i, value in enumerate(values)}
        table.add(row)

    def _supersede(self, times: Sequence[str], now: float) -> None:
        """A row without a folder was purged if it lies in the past. If it lies ahead, it is of an abandoned run."""
        if ahead := {time for time in self.interface.rows if time > now}:
            ahead -= set(map(float, times))
        if ahead:
            measured = map(self.place.history, ("interface", "gauges", "sections", "zones", "wetting"))
            spares = [set_aside(path) for path in measured if path.exists()]
            log.info(
                "%d time(s) after %g have no folder, as after a restart. Their rows are now only in %s",
                *(len(ahead), now, " and ".join(spares)),
            )
            for kind in HISTORIES[1:]:
                if kind == "gauges" and self._options.gauges and self.gauges.times():
                    self.gauges.tidy(ahead)
                elif kind in self.places and self.places[kind].rows:
                    self.places[kind].tidy(ahead)
                else:
                    remove_times(self.place.history(kind), ahead)
            self.interface.tidy(ahead)

    def close(self, times: Sequence[str]) -> list[str]:
        """Put the tables in order, and bring what follows from them up to date. Returns cautions about the waves."""
        if not self.interface.rows or not times:
            return []
        self._supersede(times, float(times[-1]))
        self.interface.tidy()
        if self._options.gauges:
            self.gauges.tidy()
        for table in self.places.values():
            table.tidy()
        listed = [row["Time"] for row in self.interface.rows.values()]
        for index, asked in self.place.indexes().items():
            if (asked or os.path.exists(index)) and stamp(index).changed <= stamp(self.interface.path).changed:
                files = {time: f"{time}/{index.stem}.vtp" for time in listed}
                vtp.write_index(index, {time: own for time, own in files.items() if os.path.exists(index.parent / own)})
        if self._options.track and listed:
            from fbnr_foam.store.tracking import Tracking

            periods = next(filter(None, (Record(self.place, time).periods for time in reversed(listed))), None)
            for kind in self._options.listed if periods else ():
                Tracking(self.place, kind).catch_up(listed, np.array(periods))
        return self._update_waves()

    def _update_waves(self) -> list[str]:
        """A run without gauges keeps the table's choice of times, unless it has one of its own."""
        options, waves = self._options, self.place.history("waves")
        if not (options.gauges or waves.exists()):
            return ["There are no gauges, so -waveTimes does nothing"] if options.wave_times else []
        from fbnr_foam.store.wave_table import stated_times, write_waves

        stated = stated_times(self.place)
        ranges = options.wave_times or (None if options.gauges else stated)
        if ranges == stated and stamp(waves).changed > stamp(self.gauges.path).changed:
            return []
        if ranges != stated:
            log.info("%s now counts %s", waves, f"the times {ranges}" if ranges else "all times")
        return write_waves(self.place, ranges, self.gauges.elevations() if options.gauges else None)

    def sweep(self) -> None:
        """Remove the drafts that a killed run left."""
        for folder in (self.place.folder, self.place.records, self.interface.path.parent):
            atomic.sweep(folder)
