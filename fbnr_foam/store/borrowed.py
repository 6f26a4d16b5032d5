"""The tables for the report, which writes nothing into the case but its page.

The stored tables are copied to a temporary folder, and what they lack is added there. In the end, whatever the
record shows to be of another field, or of other options than are asked for, is left out.
"""

import re
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.messages import overheard
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.times import is_time, names_in, times_in
from fbnr_foam.output.histories import Columns, Tables
from fbnr_foam.output.table import Row, column_names, read_columns, read_comments, read_time_table, write_lines
from fbnr_foam.solve.results import ALWAYS, AVERAGES, COLUMNS, SubdomainResult, Totals
from fbnr_foam.store.checksums import checksums_of
from fbnr_foam.store.job import Job
from fbnr_foam.store.post_processing import HISTORIES, TABLES, PostProcessing, mirrored_in, notes_on
from fbnr_foam.store.record import Origin, Record, options_digest
from fbnr_foam.store.stored import Stored, Written
from fbnr_foam.store.wave_table import stated_times, write_waves

_OF_THE_FIELD = (*ALWAYS, "polygonArea", "unresolvedVolume", "thinArea")
_SOURCES = {"dropTracks": "drops", "bubbleTracks": "bubbles"} | {
    own: own for own in ("gauges", "sections", "zones", "wetting")
}
"""The tables over time that are shown, with the results that each is made of."""
_OF_BODIES = tuple(kind for kind in TABLES if kind != "waveCut")


class BorrowedTables:
    def __init__(self, original: PostProcessing, folder: Path) -> None:
        self._place, self._options = original.in_folder(folder), original.options
        self.notes: list[str] = []
        self._wave_times = stated_times(original)
        self._wanted = {
            name: kind for name, kind in self._place.wanted().items() if kind != "interface" or self._options.average
        }
        table = original.history("interface")
        # Without a polygonArea, a table's areas are those of the polygons.
        if "polygonArea" in column_names(table) and (mirrored_in(table) or not self._options.mirror):
            self._copy(original)
        self._stored = Stored(self._place)
        self._earlier = dict(self._stored.interface.rows)
        was_filtered = any(name.startswith("excluded") for row in self._earlier.values() for name in row)
        self._may_differ = bool(self._options.listed) and (was_filtered or self._options.is_filtered)
        self._of_other_bodies = {row["Time"] for row in self._earlier.values() if self._has_other_bodies(row["Time"])}

    def _copy(self, original: PostProcessing) -> None:
        tables = [original.file(time, kind, "dat") for time in times_in(original.folder) for kind in TABLES]
        stored = Stored(original)
        of_others = [kind for kind, table in stored.places.items() if table.is_of_others()]
        of_others += ["gauges"] if self._options.gauges and stored.gauges.is_of_others() else []
        histories = [original.history(kind) for kind in HISTORIES if kind not in of_others]
        records = [original.records / name for name in filter(is_time, names_in(original.records))]
        for path in filter(Path.is_file, [*tables, *histories, *records]):
            copy = self._place.folder / path.relative_to(original.folder)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)
            if path in histories and (found := read_time_table(path, COLUMNS))[-1]:
                comments, columns, whole_rows, damaged = found
                write_lines(copy, comments, columns, whole_rows)
                self.notes.append(f"{path.name} is damaged at line {damaged}, and only its whole rows are shown.")

    def _has_other_bodies(self, time: str) -> bool:
        """Whether the time's drops and bubbles were chosen by other diameters than are asked for."""
        if not self._may_differ:
            return False
        results = Record(self._place, time).results
        origins = (results.get(self._place.name_in_record(f"{kind}s"), Origin()) for kind in self._options.listed)
        return any(origin.options != options_digest(self._options, "drops") for origin in origins)

    def have(self, job: Job) -> bool:
        record = Record(self._place, job.time)
        return self._stored.has_tables(job.time) and record.is_of(job) and record.holds(job, self._wanted)

    def add(
        self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals, times: Sequence[str]
    ) -> None:
        checksums, record = checksums_of(job, Communicator()), Record(self._place, job.time)
        record.results["row"] = record.results.get("interface", Origin())._replace(options="")  # the earlier one
        if job.time in self._of_other_bodies:
            for kind in _OF_BODIES:
                self._place.file(job.time, kind, "dat").unlink(missing_ok=True)
        record.begin(job, checksums, self._wanted | {"row": "row"})
        self._place.write(domain, job, results, totals)
        periods = domain.periods().tolist()
        written = Written(job, checksums, self._place.wanted(), totals, notes_on(domain, job, totals), periods)
        overheard(self._stored.add, written, times)

    def finished(self, times: Sequence[str], selected: list[float] | None) -> Tables:
        """Without a selection, the tables also have the times that the solver has purged."""
        overheard(self._stored.close, times)  # what it says is true only of the copies
        rows = {time: row for time, row in self._stored.interface.rows.items() if selected is None or time in selected}
        stale = {time: Record(self._place, row["Time"]).stale() for time, row in rows.items()}
        unfit = {time: self._unfit(row["Time"]) | stale[time] for time, row in rows.items()}
        tables = {kind: self._at_times(kind, rows, unfit) for kind in TABLES if not kind.endswith(("drops", "bubbles"))}
        over_time = {"interface": _as_columns([self._row(time, stale[time]) for time in rows])}
        changed = {
            time for time in self._earlier if stale.get(time, set()) & {"row", *map(self._place.name_in_record, TABLES)}
        }
        for kind, source in _SOURCES.items():
            if (path := self._place.history(kind)).exists():
                columns = read_columns(path)
                kept = [time for time in rows if self._place.name_in_record(source) not in unfit[time]]
                if source != kind:
                    kept = [time for time in kept if self._tracks_fit(columns, source, rows[time]["Time"])]
                over_time[kind] = {name: own[np.isin(columns["Time"], kept)] for name, own in columns.items()}
                changed |= {time for time in columns["Time"].tolist() if source in stale.get(time, ())}
        if changed:
            self.notes.append(
                f"The field has changed at {len(changed)} of the times, from {min(changed):g} s on. "
                "What earlier runs measured at those is left out."
            )
        if any(unfit[time] - stale[time] for time in rows):
            self.notes.append("Purged times lack the measurements that earlier runs made with other options.")
        return Tables(over_time, tables, self._gauge_names(), self._waves(over_time.get("gauges")))

    def _waves(self, gauges: Columns | None) -> Columns | None:
        """Of the times that are shown."""
        if not gauges or not len(gauges["Time"]):
            return None
        readings = (values for name, values in gauges.items() if name.removeprefix("elevation").isdigit())
        cautions = write_waves(self._place, self._options.wave_times or self._wave_times, (gauges["Time"], readings))
        self.notes += [f"{caution}." for caution in cautions]
        return read_columns(self._place.history("waves"))

    def _gauge_lines(self) -> list[re.Match[str]]:
        comments = read_comments(self._place.history("gauges"))
        return list(filter(None, (re.fullmatch(r"Gauge (\d+) at \((.*?)\)(?: is (.*))?", line) for line in comments)))

    def _gauge_names(self) -> list[str]:
        return [own[3] or f"gauge {own[1]}" for own in self._gauge_lines()]

    def fixed_gauges(self) -> list[tuple[float, ...]]:
        """The points of the table's gauges, unless they move with the mesh."""
        if "moving with the mesh" in "".join(read_comments(self._place.history("gauges"))[:1]):
            return []
        return [tuple(map(float, own[2].split())) for own in self._gauge_lines()]

    def _unfit(self, time: str) -> set[str]:
        """The results that were made with other options, and could not be made again."""
        results = Record(self._place, time).results
        made_with = {name: results[name].options for name in self._wanted if name in results}
        unfit = {
            name
            for name, own in made_with.items()
            if own not in ("", options_digest(self._options, self._wanted[name]))
        }
        return unfit | (set(map(self._place.name_in_record, _OF_BODIES)) if self._has_other_bodies(time) else set())

    def _row(self, time: float, stale: set[str]) -> Row:
        """With the columns that only an earlier run asked for, if they are still true."""
        row, earlier = self._stored.interface.rows[time], self._earlier.get(time, {})
        if row["Time"] in self._of_other_bodies and row is earlier:
            return {name: row[name] for name in _OF_THE_FIELD if name in row}
        return row if "row" in stale or row["Time"] in self._of_other_bodies else earlier | row

    def _at_times(self, kind: str, rows: dict[float, Row], unfit: dict[float, set[str]]) -> dict[float, Columns]:
        tables: dict[float, Columns] = {}
        for time, row in rows.items():
            path = self._place.file(row["Time"], kind, "dat")
            try:
                tables |= {time: read_columns(path)} if path.name not in unfit[time] and path.exists() else {}
            except FbnrError:
                self.notes.append(
                    f"{row['Time']}/{path.name} is damaged, and is left out. Remove it to have it made anew."
                )
        return tables

    def _tracks_fit(self, tracks: Columns, kind: str, time: str) -> bool:
        """A later run without -track may have made the bodies' table anew."""
        path = self._place.file(time, kind, "dat")
        if not path.exists() or "track" in column_names(path):
            return True
        bodies, here = read_columns(path), tracks["Time"] == float(time)
        return all(np.array_equal(tracks[name][here], bodies[name]) for name in ("volume", "x", "y", "z"))


def _as_columns(rows: Sequence[Row]) -> Columns:
    """Those with a value."""
    known = dict.fromkeys([*COLUMNS, *(name for row in rows for name in row if name.endswith(AVERAGES))])
    names = [name for name in known if any(row.get(name, "nan") != "nan" for row in rows)]
    return {name: np.array([row.get(name, "nan") for row in rows], float) for name in names}
