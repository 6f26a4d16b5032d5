"""What goes into postProcessing/fbnr: the interface table, the drop tables and the surfaces."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.times import names_in
from fbnr_foam.measures.drops import Drops
from fbnr_foam.output.table import write_table
from fbnr_foam.pipeline.job import Job, suffix_of
from fbnr_foam.pipeline.results import SubdomainResult, Totals
from fbnr_foam.pipeline.settings import Settings
from fbnr_foam.pipeline.surface_files import write_polygons, write_smooth_surface

ALWAYS = ("Time", "volume", "area", "nCells")
_DROP_COLUMNS = ("nDrops", "dropVolume", "d32")
_BUBBLE_COLUMNS = ("nBubbles", "bubbleVolume", "bubbleD32")
ORDER = (*ALWAYS, *_DROP_COLUMNS, *_BUBBLE_COLUMNS, "wispVolume", "polygonArea")
_KINDS = "drops|bubbles|dropSizes|bubbleSizes|contact|contactLine|surface|smoothSurface"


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

    def other_files(self, time: str) -> set[str]:
        """The names of those at one time that only other options ask for."""
        ours = re.compile(rf"({_KINDS}){re.escape(suffix_of(self.name))}\.(dat|vtp|stl|obj)")
        asked = {path.name for path in self.files(time).values()}
        return set(filter(ours.fullmatch, names_in(self.folder / time))) - asked

    def indexes(self) -> dict[Path, bool]:
        """The .pvd files, and whether the options ask for each."""
        kinds = {"surface": self.options.surface, "smoothSurface": "vtp" in self.options.surface_formats}
        return {self.folder / f"{kind}{suffix_of(self.name)}.pvd": asked for kind, asked in kinds.items()}

    def write(self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals) -> None:
        """The files of one time."""
        files = self.files(job.time)
        if self.options.surface:
            write_polygons(files["surface"], domain, job.time, results)
        if domain.comm.rank:
            return
        if totals.smooth_surface is not None:
            write_smooth_surface(files, domain, job.time, totals.smooth_surface)
        for kind, drops in (("drops", totals.drops), ("bubbles", totals.bubbles)):
            if drops is not None:
                _write_drops(files[kind], [f"The {kind} of {self.name} at time {job.time}", *notes_on(domain)], drops)

    def row(self, job: Job, totals: Totals) -> dict[str, object]:
        """Of the interface table."""
        row: dict[str, object] = {
            "Time": job.time,
            "volume": totals.volume,
            "area": totals.area,
            "nCells": totals.n_cells,
            "polygonArea": totals.polygon_area,
        }
        for drops, columns in ((totals.drops, _DROP_COLUMNS), (totals.bubbles, _BUBBLE_COLUMNS)):
            if drops is not None:
                row |= zip(columns, (len(drops), float(drops.volume.sum()), drops.sauter_diameter), strict=True)
        if totals.wisp_volume is not None:
            row["wispVolume"] = totals.wisp_volume
        return row


def notes_on(domain: Domain) -> list[str]:
    """For the head of a table."""
    if wedge := domain.flatness.wedge:
        angle = np.degrees(wedge.angle)
        return [f"Totals are for the full turn: {domain.turn_factor:.9g} times the {angle:.6g} degree wedge"]
    return []


def _write_drops(path: Path, comments: Sequence[str], drops: Drops) -> None:
    columns = drops.columns()
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True))
    write_table(path, comments, list(columns), rows)
