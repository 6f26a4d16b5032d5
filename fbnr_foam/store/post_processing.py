"""What goes into postProcessing/fbnr: the interface table, the drop tables and the surfaces."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Ragged, labels, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.times import names_in
from fbnr_foam.options.settings import Settings
from fbnr_foam.output import vtp
from fbnr_foam.output.table import write_columns
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.store.job import Job, suffix_of
from fbnr_foam.store.surface_files import write_polygons, write_smooth_surface

if TYPE_CHECKING:
    from fbnr_foam.measures.contact import ContactLine

TABLES = ("drops", "bubbles", "dropSizes", "bubbleSizes", "contact")
SURFACES = ("surface", "smoothSurface", "contactLine")
"""The kinds of file that a time may have."""
HISTORIES = ("interface", "gauges", "dropTracks", "bubbleTracks", "dropEvents", "bubbleEvents")
"""The tables over time."""
REPORT = "report.html"


class PostProcessing:
    """Those of one field."""

    def __init__(self, settings: Settings, name: str, folder: Path | None = None) -> None:
        self.name, self.options = name, settings.options
        self.folder = folder or settings.case / "postProcessing" / settings.region / "fbnr"
        self.table = self.history("interface")

    def history(self, kind: str) -> Path:
        return self.file("0", kind, "dat")

    def files(self, time: str) -> dict[str, Path]:
        """The files that the options ask for at one time: by their kinds, and a smooth surface's by their formats."""
        options = self.options
        tables = [f"{kind}s" for kind in options.listed] + [f"{kind}Sizes" for kind in options.listed if options.sizes]
        files = {kind: self.file(time, kind, "dat") for kind in tables}
        if options.surface:
            files["surface"] = self.file(time, "surface", "vtp")
        if options.contact:
            files["contact"] = self.file(time, "contact", "dat")
            files["contactLine"] = self.file(time, "contactLine", "vtp")
        return files | {form: self.file(time, "smoothSurface", form) for form in self.options.surface_formats}

    def file(self, time: str, kind: str, extension: str) -> Path:
        return self.folder / time / f"{kind}{suffix_of(self.name)}.{extension}"

    def other_files(self, time: str) -> set[str]:
        """The names of those at one time that only other options ask for."""
        ours = re.compile(rf"({'|'.join(TABLES + SURFACES)}){re.escape(suffix_of(self.name))}\.(dat|vtp|stl|obj)")
        asked = {path.name for path in self.files(time).values()}
        return set(filter(ours.fullmatch, names_in(self.folder / time))) - asked

    def indexes(self) -> dict[Path, bool]:
        """The .pvd files, and whether the options ask for each."""
        options = self.options
        kinds = dict(
            zip(SURFACES, (options.surface, "vtp" in options.surface_formats, bool(options.contact)), strict=True)
        )
        return {self.folder / f"{kind}{suffix_of(self.name)}.pvd": asked for kind, asked in kinds.items()}

    def write(self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals) -> None:
        """The files of one time."""
        files = self.files(job.time)
        if self.options.surface:
            write_polygons(files["surface"], domain, job.time, results)
        if domain.comm.rank:
            return
        if self.options.surface_formats and totals.smooth_surface is not None:
            write_smooth_surface(files, domain, job.time, totals.smooth_surface)

        def table(kind: str, title: str, columns: Mapping[str, np.ndarray]) -> None:
            write_columns(files[kind], [f"{title} of {self.name} at time {job.time}", *notes_on(domain)], columns)

        for kind, drops in totals.listed().items():
            table(f"{kind}s", f"The {kind}s", drops.columns())
            if drops.classes:
                table(f"{kind}Sizes", f"The sizes of the {kind}s", drops.classes)
        if totals.contact:
            table("contact", "The contact, with angles in degrees,", totals.contact.columns)
            write_contact_line(files["contactLine"], job.time, totals.contact.line)


def write_contact_line(path: Path, time: str, line: "ContactLine") -> None:
    count, nothing = len(line.angle), Ragged(offsets_of([]), labels([]))
    segments = Ragged(offsets_of(np.full(count, 2)), labels(np.arange(2 * count)))
    points = np.hstack([line.start, line.end]).reshape(-1, 3)
    values: dict[str, np.ndarray] = {"angle": line.angle, "body": line.id, "patch": line.patch}
    vtp.write_polydata(path, float(time), points, nothing, values, segments)


def notes_on(domain: Domain) -> list[str]:
    """For the head of a table."""
    if wedge := domain.flatness.wedge:
        angle = np.degrees(wedge.angle)
        return [f"Totals are for the full turn: {domain.turn_factor:.9g} times the {angle:.6g} degree wedge"]
    return []
