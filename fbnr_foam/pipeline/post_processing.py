"""What goes into postProcessing/fbnr: the interface table, the drop tables and the surfaces."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.drops import Drops
from fbnr_foam.output import vtp
from fbnr_foam.output.table import Row, cell_text, read_time_table, write_table
from fbnr_foam.pipeline.job import Job, stamp, suffix_of
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.pipeline.settings import Settings
from fbnr_foam.pipeline.surface_files import write_polygons, write_smooth_surface

_ALWAYS = ("Time", "volume", "area", "nCells")
_DROP_COLUMNS = ("nDrops", "dropVolume", "d32")
_BUBBLE_COLUMNS = ("nBubbles", "bubbleVolume", "bubbleD32")
_ORDER = (*_ALWAYS, *_DROP_COLUMNS, *_BUBBLE_COLUMNS, "wispVolume", "polygonArea")


class PostProcessing:
    """Those of one field."""

    def __init__(self, settings: Settings, name: str) -> None:
        self.name, self.options = name, settings.options
        self.folder = settings.case / "postProcessing" / settings.region / "fbnr"
        self.table = self.folder / "0" / f"interface{suffix_of(name)}.dat"

    def files(self, time: str) -> dict[str, Path]:
        """The files that the options ask for at one time: by their kinds, and a smooth surface's by their formats."""
        kinds = {"drops": "dat", "bubbles": "dat", "surface": "vtp"}
        asked = [kind for kind in kinds if getattr(self.options, kind)]
        files = {kind: self._file(time, kind, kinds[kind]) for kind in asked}
        return files | {form: self._file(time, "smoothSurface", form) for form in self.options.surface_formats}

    def _file(self, time: str, kind: str, extension: str) -> Path:
        return self.folder / time / f"{kind}{suffix_of(self.name)}.{extension}"

    def rows(self) -> dict[float, Row]:
        rows = {float(row["Time"]): row for row in read_time_table(self.table)}
        for row in rows.values():  # before there was a polygonArea, the area was that
            row.setdefault("polygonArea", row.get("area", "nan"))
        return rows

    def write(
        self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals, times: Sequence[str]
    ) -> None:
        """`times` are those that the case has folders for."""
        files, notes = self.files(job.time), []
        if wedge := domain.flatness.wedge:
            angle = np.degrees(wedge.angle)
            notes.append(f"Totals are for the full turn: {domain.turn_factor:.9g} times the {angle:.6g} degree wedge")
        if self.options.surface:
            write_polygons(files["surface"], domain, job.time, results)
        if domain.comm.rank:
            return
        if totals.smooth_surface is not None:
            write_smooth_surface(files, domain, job.time, totals.smooth_surface)
        row: dict[str, object] = {
            "Time": job.time,
            "volume": totals.volume,
            "area": totals.area,
            "nCells": totals.n_cells,
            "polygonArea": totals.polygon_area,
        }
        for kind, drops, columns in (
            ("drops", totals.drops, _DROP_COLUMNS),
            ("bubbles", totals.bubbles, _BUBBLE_COLUMNS),
        ):
            if drops is not None:
                _write_drops(files[kind], [f"The {kind} of {self.name} at time {job.time}", *notes], drops)
                row |= zip(columns, (len(drops), float(drops.volume.sum()), drops.sauter_diameter), strict=True)
        if totals.wisp_volume is not None:
            row["wispVolume"] = totals.wisp_volume

        rows, time = self.rows(), float(job.time)
        # A folder other than the first, written since the table was and with news in it, means a restart.
        rewritten = max(job.stamps[source.path].changed for source in job.alpha) > stamp(self.table).changed
        news = (
            time not in rows
            or not _close(rows[time].get("volume", ""), totals.volume)
            or not _close(rows[time]["polygonArea"], totals.polygon_area)
        )
        rows[time] = {column: cell_text(value) for column, value in row.items()}
        self._store(_current(rows, times, time if rewritten and news and time > float(times[0]) else None), notes)

    def prune(self, times: Sequence[str]) -> set[float]:
        """Drop the rows that lie beyond the last time. Returns the times of those that stay."""
        rows = self.rows()
        if times and len(kept := _current(rows, times, None)) < len(rows):
            with open(self.table, encoding="utf-8", errors="replace") as file:
                notes = [line[2:].rstrip() for line in file if line.startswith("# Totals")]
            self._store(kept, notes)
            return {float(row["Time"]) for row in kept}
        return set(rows)

    def sweep(self, time: str) -> None:
        for folder in (self.folder, self.table.parent, self.folder / time):
            atomic.sweep(folder)

    def _store(self, rows: list[Row], notes: Sequence[str]) -> None:
        used = dict.fromkeys(column for row in rows for column, value in row.items() if value != "nan")
        columns = [column for column in _ORDER if column in used or column in _ALWAYS]
        columns += [column for column in used if column not in _ORDER]
        write_table(self.table, [f"The interface of {self.name}", *notes], columns, rows)
        for kind, asked in (
            ("surface", self.options.surface),
            ("smoothSurface", "vtp" in self.options.surface_formats),
        ):
            index = self.folder / f"{kind}{suffix_of(self.name)}.pvd"
            if asked or os.path.exists(index):
                files = {row["Time"]: f"{row['Time']}/{index.stem}.vtp" for row in rows}
                vtp.write_index(
                    index, {time: file for time, file in files.items() if os.path.exists(self.folder / file)}
                )


def _close(text: str, value: float) -> bool:
    with contextlib.suppress(ValueError):
        return abs(float(text) - value) <= 1e-9 * abs(value)
    return False


def _current(rows: dict[float, Row], times: Sequence[str], restart: float | None) -> list[Row]:
    """A row without a folder was purged if it lies in the past, and superseded if it lies ahead."""
    folders = set(map(float, times))
    now = max(folders) if restart is None else restart
    return [rows[time] for time in sorted(rows) if time in folders or time <= now]


def _write_drops(path: Path, comments: Sequence[str], drops: Drops) -> None:
    columns = drops.columns()
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True))
    write_table(path, comments, list(columns), rows)
