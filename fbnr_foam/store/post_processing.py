"""What goes into postProcessing/fbnr: the interface table, the drop tables and the surfaces."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Ragged, labels, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.source import first_bytes
from fbnr_foam.foam.times import names_in
from fbnr_foam.options.settings import Settings
from fbnr_foam.options.values import SURFACE_FORMATS
from fbnr_foam.output import vtp
from fbnr_foam.output.table import read_comments, write_columns
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.store.job import Job, suffix_of
from fbnr_foam.store.surface_files import write_polygons, write_smooth_surface

if TYPE_CHECKING:
    from fbnr_foam.measures.contact import ContactLine

TABLES = ("drops", "bubbles", "dropSizes", "bubbleSizes", "contact", "waveCut")
SURFACES = ("surface", "smoothSurface", "contactLine")
"""The kinds of file that a time may have."""
HISTORIES = (
    "interface",
    "gauges",
    "dropTracks",
    "bubbleTracks",
    "dropEvents",
    "bubbleEvents",
    "sections",
    "zones",
    "wetting",
)
"""The tables over time."""
REPORT = "report.html"
_MIRRORED, _FORMULA = "Totals are for the whole", "The fraction is "


class PostProcessing:
    """Those of one field."""

    def __init__(self, settings: Settings, name: str, folder: Path | None = None) -> None:
        self._settings, self.name, self.options = settings, name, settings.options
        self.folder = folder or settings.output or settings.case / "postProcessing" / settings.region / "fbnr"
        self.records = self.folder / ".record" / name

    def in_folder(self, folder: Path) -> "PostProcessing":
        return PostProcessing(self._settings, self.name, folder)

    def history(self, kind: str) -> Path:
        return self.file("0", kind, "dat")

    def files(self, time: str) -> dict[str, Path]:
        """The files that the options ask for at one time: by their kinds, and a smooth surface's by their formats."""
        files = {kind: self.file(time, kind, "dat" if kind in TABLES else "vtp") for kind in self._kinds()}
        return files | {form: self.file(time, "smoothSurface", form) for form in self.options.surface_formats}

    def _kinds(self) -> list[str]:
        options = self.options
        kinds = [f"{kind}s" for kind in options.listed] + [f"{kind}Sizes" for kind in options.listed if options.sizes]
        kinds += ["waveCut"] if options.wave_cut else []
        return (
            kinds + (["surface"] if options.surface else []) + (["contact", "contactLine"] if options.contact else [])
        )

    def wanted(self) -> dict[str, str]:
        """The rows and files that the options ask for at each time, as the record has them."""
        options = self.options
        asked = {"interface": True, "gauges": options.gauges, "sections": options.has_sections, "zones": options.zone}
        asked["wetting"] = options.contact
        rows = {kind: kind for kind in asked if asked[kind]}
        return rows | {path.name: path.name.partition(".")[0] for path in self.files("").values()}

    def name_in_record(self, table: str) -> str:
        return table if table in HISTORIES else self.file("", table, "dat").name

    def file(self, time: str, kind: str, extension: str) -> Path:
        name = f"{kind}{suffix_of(self.name)}.{extension}"
        return self.folder / time / (vtp.as_unicode(name) if extension in ("vtp", "pvd") else name)

    def files_there(self, time: str) -> list[Path]:
        """Those at one time that have the name of any of this field's results."""
        return [self.folder / time / name for name in names_in(self.folder / time) if name in self._names]

    @cached_property
    def _names(self) -> set[str]:
        suffix = suffix_of(self.name)
        names = {f"{kind}{suffix}.dat" for kind in TABLES} | {f"{kind}{suffix}.vtp" for kind in SURFACES}
        names |= {f"smoothSurface{suffix}.{form}" for form in SURFACE_FORMATS}
        return names | set(map(vtp.as_unicode, names))

    def indexes(self) -> dict[Path, bool]:
        """The .pvd files, and whether the options ask for each."""
        options = self.options
        kinds = dict(
            zip(SURFACES, (options.surface, "vtp" in options.surface_formats, bool(options.contact)), strict=True)
        )
        # Earlier releases left a name that is not UTF-8 as it was.
        earlier = {self.folder / f"{kind}{suffix_of(self.name)}.pvd": False for kind in kinds}
        return earlier | {self.file("", kind, "pvd"): asked for kind, asked in kinds.items()}

    def write(self, domain: Domain, job: Job, results: Sequence[SubdomainResult], totals: Totals) -> None:
        """The files of one time."""
        files = self.files(job.time)
        if self.options.surface:
            write_polygons(files["surface"], domain, job.time, results, totals.mirrors)
        if domain.comm.rank:
            return
        if self.options.surface_formats and totals.smooth_surface is not None:
            write_smooth_surface(files, domain, job.time, totals.smooth_surface)

        def table(kind: str, title: str, columns: Mapping[str, np.ndarray]) -> None:
            write_columns(
                files[kind], [f"{title} of {self.name} at time {job.time}", *notes_on(domain, job, totals)], columns
            )

        for kind, drops in totals.listed().items():
            table(f"{kind}s", f"The {kind}s", drops.columns())
            if drops.classes:
                table(f"{kind}Sizes", f"The sizes of the {kind}s", drops.classes)
        if totals.wave_cut:
            table("waveCut", "The wave cuts", totals.wave_cut)
        if totals.contact:
            table("contact", "The contact, with angles in degrees,", totals.contact.columns)
            write_contact_line(files["contactLine"], job.time, totals.contact.line)


def is_our_page(path: Path) -> bool:
    return b'content="fbnr-foam"' in first_bytes(path, 200)


def write_contact_line(path: Path, time: str, line: "ContactLine") -> None:
    count, nothing = len(line.angle), Ragged(offsets_of([]), labels([]))
    segments = Ragged(offsets_of(np.full(count, 2)), labels(np.arange(2 * count)))
    points = np.hstack([line.start, line.end]).reshape(-1, 3)
    values: dict[str, np.ndarray] = {"angle": line.angle, "body": line.id, "patch": line.patch}
    if line.elevation is not None:
        values["elevation"] = line.elevation
    vtp.write_polydata(path, float(time), points, nothing, values, segments)


def notes_on(domain: Domain, job: Job, totals: Totals) -> list[str]:
    """For the head of a table."""
    notes = [f"{_FORMULA}{job.formula.text}"] if job.formula.text else []
    if wedge := domain.flatness.wedge:
        angle = np.degrees(wedge.angle)
        notes.append(f"Totals are for the full turn: {domain.turn_factor:.9g} times the {angle:.6g} degree wedge")
    if planes := totals.mirrors.planes:
        patches = " and ".join(sorted({plane.patch for plane in planes}))
        notes.append(f"{_MIRRORED}: {len(totals.mirrors.transforms)} times the domain, mirrored in {patches}")
    return notes


def mirroring(comments: Sequence[str]) -> list[str]:
    return [line for line in comments if line.startswith(_MIRRORED)]


def formula_among(comments: Sequence[str]) -> str:
    return next((line.removeprefix(_FORMULA) for line in comments if line.startswith(_FORMULA)), "")


def stored_formulas(folder: Path) -> list[str]:
    """Those that the interface tables in a folder were made with, as -alpha takes them."""
    tables = {
        path.name.removeprefix("interface.").removesuffix(".dat"): path for path in folder.glob("interface.*.dat")
    }
    return [f"{name}={text}" for name, path in sorted(tables.items()) if (text := formula_among(read_comments(path)))]


def mirrored_in(table: Path) -> tuple[str, ...]:
    """The patches in which a table's totals were mirrored."""
    lines = mirroring(read_comments(table))
    return tuple(lines[0].partition("mirrored in ")[2].split(" and ")) if lines else ()
