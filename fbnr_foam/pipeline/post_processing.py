"""What goes into postProcessing/fbnr: the interface table, the drop tables and the surfaces."""

import contextlib
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.drops import Drops
from fbnr_foam.output import vtp
from fbnr_foam.output.table import Row, cell_text, read_time_table, write_table
from fbnr_foam.pipeline.job import Job, stamp, suffix_of
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.pipeline.settings import Settings

_ALWAYS = ("Time", "volume", "area", "nCells")
_DROP_COLUMNS = ("nDrops", "dropVolume", "d32")
_BUBBLE_COLUMNS = ("nBubbles", "bubbleVolume", "bubbleD32")
_ORDER = (*_ALWAYS, *_DROP_COLUMNS, *_BUBBLE_COLUMNS, "wispVolume")


class PostProcessing:
    """Those of one field."""

    def __init__(self, settings: Settings, name: str) -> None:
        self.name, self.options = name, settings.options
        self.folder = settings.case / "postProcessing" / settings.region / "fbnr"
        self.table = self.folder / "0" / f"interface{suffix_of(name)}.dat"

    def files(self, time: str) -> dict[str, Path]:
        """The files that the options ask for at one time."""
        kinds = {"drops": "dat", "bubbles": "dat", "surface": "vtp"}
        asked = [kind for kind in kinds if getattr(self.options, kind)]
        return {kind: self.folder / time / f"{kind}{suffix_of(self.name)}.{kinds[kind]}" for kind in asked}

    def rows(self) -> dict[float, Row]:
        return {float(row["Time"]): row for row in read_time_table(self.table)}

    def write(
        self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals, times: Sequence[str]
    ) -> None:
        """`times` are those that the case has folders for."""
        files, notes = self.files(job.time), []
        if wedge := domain.flatness.wedge:
            angle = np.degrees(wedge.angle)
            notes.append(f"Totals are for the full turn: {domain.turn_factor:.9g} times the {angle:.6g} degree wedge")
        if self.options.surface:
            _write_surface(files["surface"], domain, job.time, results)
        if domain.comm.rank:
            return
        row: dict[str, object] = {
            "Time": job.time,
            "volume": totals.volume,
            "area": totals.area,
            "nCells": totals.n_cells,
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
            or not _close(rows[time].get("area", ""), totals.area)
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
        index = self.folder / f"surface{suffix_of(self.name)}.pvd"
        if self.options.surface or os.path.exists(index):
            surfaces = {row["Time"]: f"{row['Time']}/{index.stem}.vtp" for row in rows}
            vtp.write_index(
                index, {time: file for time, file in surfaces.items() if os.path.exists(self.folder / file)}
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
    columns = {"id": np.arange(len(drops)), "volume": drops.volume, "area": drops.area}
    columns |= zip(("x", "y", "z"), drops.centroid.T, strict=True)
    columns |= {"diameter": drops.diameter, "sphericity": drops.sphericity, "wallArea": drops.wall_area}
    if drops.velocity is not None:
        columns |= zip(("Ux", "Uy", "Uz"), drops.velocity.T, strict=True)
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True))
    write_table(path, comments, list(columns), rows)


def _write_surface(path: Path, domain: Domain, time: str, results: Sequence[SubdomainResult]) -> None:
    def arrays(number: int, result: SubdomainResult) -> dict[str, np.ndarray]:
        plic, (plane, offsets, corners) = result.plic, result.plic.polygons
        following = np.arange(1, len(corners) + 1)
        following[offsets[1:] - 1] = offsets[:-1]
        turn = np.add.reduceat(np.cross(corners, corners[following]), offsets[:-1])
        normal = plic.planes.normal[plane]
        assert result.curvature is not None
        found = {
            "normal": normal,
            "area": 0.5 * (turn * normal).sum(axis=1),
            "cell": plic.cells[plane],
            "curvature": result.curvature[plane],
        }
        if domain.n_subdomains > 1:
            found["processor"] = np.full(len(plane), number, np.int32)
        return found | {"size": np.diff(offsets), "corners": plic.corners()}

    everyone = domain.comm.gatherv(
        [arrays(subdomain.number, result) for subdomain, result in zip(domain.subdomains, results, strict=True)]
    )
    if everyone:
        values = {name: np.concatenate([found[name] for found in everyone]) for name in everyone[0]}
        vtp.write_polygons(path, float(time), offsets_of(values.pop("size")), values.pop("corners"), values)
