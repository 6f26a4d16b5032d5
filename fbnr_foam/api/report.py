"""What `fbnr-foam report` shows, and how it gets that without writing anything but its page.

The case's tables are copied to a temporary folder, and the times that they lack are added there.
"""

import contextlib
import logging
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.errors import FbnrError, RequestError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.constants import read_gravity
from fbnr_foam.foam.read_field import unit_of
from fbnr_foam.foam.source import first_bytes
from fbnr_foam.foam.times import times_in
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.options.settings import PathLike, Settings, settings_for, with_up
from fbnr_foam.output.charts import Columns, Tables
from fbnr_foam.output.page import Section, View, plotly_script, write_page
from fbnr_foam.output.table import Row, column_names, read_columns
from fbnr_foam.output.thinning import Picture, as_lines, as_triangles, outline_of
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Item, Selection, Survey
from fbnr_foam.solve.results import Totals
from fbnr_foam.store.freshness import is_out_of_date, result_fields
from fbnr_foam.store.gauge_table import GaugeTable
from fbnr_foam.store.histories import Frame, Histories
from fbnr_foam.store.job import Job, stamp
from fbnr_foam.store.post_processing import REPORT, TABLES, PostProcessing, notes_on

log = logging.getLogger("fbnr_foam")

MOST_PICTURES = 41
"""The slider's times, for each field."""
MOST_TRIANGLES, MOST_IN_ONE = 800_000, 120_000
"""In all the pictures, which makes about 20 MB, and in one."""
POINTS_FOR_TRIANGLE = 0.2
"""The share of those for the points of lines, which are slower to draw."""

_UNRECORDED = ("drops", "bubbles", "min_diameter", "max_diameter", "sizes", "track", "contact")
"""The options that shape a table which does not say how it was made."""
_OF_THE_FIELD = ("Time", "volume", "area")
_UNCHANGED = 1e-4
"""What volume and area may differ by after a copy, or after reconstructPar has rounded the points."""


def write_report(
    case: PathLike,
    region: str | None,
    dictionary: PathLike | None,
    selection: Selection,
    output: Path | None,
    options: dict[str, Any],
) -> None:
    plotly, settings = plotly_script(), with_up(settings_for(case, region, dictionary, options))
    path = output or PostProcessing(settings, "").folder / REPORT
    if path.suffix not in (".html", ".htm") and path.exists() and b'content="fbnr-foam"' not in first_bytes(path, 200):
        raise FbnrError(f"{path}: exists and is no web page; choose another -output")
    survey = _survey_for_pictures(settings)
    items = survey.newest(selection)
    names, faults, sections = sorted({item.name for item in items}), [], []
    with tempfile.TemporaryDirectory() as folder, threads.using(settings.options.threads):
        reader = Reader(Communicator(), merging=True)
        asked = {name for name in _UNRECORDED if options.get(name) is not None}
        for name in names:
            field = _Field(settings, survey, reader, name, Path(folder), asked)
            sections += field.section(
                [item for item in items if item.name == name], MOST_TRIANGLES // len(names), selection
            )
            faults += field.faults
    if sections:
        write_page(path, settings.case.resolve().name, sections, plotly)
        log.info("Wrote %s (%.1f MB)", path, path.stat().st_size / 1e6)
    if faults:
        raise FbnrError("\n".join(dict.fromkeys(faults)))


def _survey_for_pictures(settings: Settings) -> Survey:
    """They are of the smooth surfaces, with the velocity unless other fields are asked for."""
    layouts = Survey(settings).layouts.values()
    has_velocity = any("U" in layout.fields(time) for layout in layouts for time in layout.times[-1:])
    sample = settings.options.sample or (("U",) if has_velocity else ())
    options = settings.options.replaced(smooth_surface=("vtp",), sample=sample, surface=False, fields=(), band=0)
    return Survey(settings._replace(options=options))


class _Field:
    def __init__(
        self, settings: Settings, survey: Survey, reader: Reader, name: str, folder: Path, asked: set[str]
    ) -> None:
        """`asked` are the options that earlier runs may have had otherwise."""
        self._for_tables = survey.settings.options.replaced(smooth_surface=(), cap=False, sample=())
        self._survey, self._reader, self._name = survey, reader, name
        self._stored = PostProcessing(settings, name)
        self._reports = PostProcessing(settings._replace(options=self._for_tables), name, folder)
        if stamp(settings.file).changed > stamp(self._stored.table).changed:
            asked = asked | {name for name in _UNRECORDED if getattr(settings.options, name)}
        self._asked = asked
        self._earlier: dict[float, Row] = {}
        """The stored rows that still hold."""
        self._doubtful: set[Item] = set()
        self._changed: set[float] = set()
        self._dispersed, self._lacks_purged = 0.0, False
        self._pictures: dict[str, Picture] = {}
        self._views: list[View] = []
        self._outlined: object = None
        self._units: dict[str, str] = {}
        self._notes: list[str] = []
        self.faults: list[str] = []

    def section(self, items: Sequence[Item], most: int, selection: Selection) -> list[Section]:
        """None if no time can be read."""
        shown = {items[place] for place in np.linspace(0, len(items) - 1, MOST_PICTURES).round().astype(int)}
        most = min(most // len(shown), MOST_IN_ONE)
        histories, known = self._take_over(items)
        for done, item in enumerate(items):
            log.debug("", extra={"progress": (done, len(items))})
            try:
                if item in shown or item not in known:
                    self._work_on(item, None if item in known else histories, most if item in shown else 0)
            except RequestError:
                raise
            except FbnrError as error:
                self.faults.append(str(error))
        log.debug("", extra={"progress": (1, 1)})
        if not self._pictures:
            return []
        histories.tidy(self._survey.times)
        boxes = np.array([view.box for view in self._views])
        view = View(self._views[-1].axes, np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]))
        notes = [
            *self._notes,
            *self._gaps(),
            *self._thinning(len(shown), len(items), most),
            *(f"Left out: {own}" for own in self.faults),
        ]
        times = None if selection == Selection() else [float(item.time) for item in items]
        return [Section(self._name, view, self._pictures, self._units, self._tables(histories, times), notes)]

    def _take_over(self, items: Sequence[Item]) -> tuple[Histories, set[Item]]:
        """Copy the stored tables. Returns them, and the items for which they have all that is asked."""
        other_bodies = self._has_other_bodies()
        if "polygonArea" in column_names(self._stored.table):  # or else its areas are the polygons'
            self._copy_tables(other_bodies)
        histories, known = Histories(self._reports), set()
        for row in histories.interface.rows.values() if other_bodies else ():
            for column in row.keys() - _OF_THE_FIELD:
                del row[column]
        self._earlier = dict(histories.interface.rows)
        purged = self._earlier.keys() - map(float, self._survey.times)
        self._lacks_purged = bool(purged) and (other_bodies or "contact" in self._asked)
        self._doubtful = set(items)
        for item in items:
            with contextlib.suppress(FbnrError):
                job = self._survey.job(item)
                # A run at other times gives the table a new date, but not this time's fields.
                fields = [path for path in result_fields(self._survey.settings, job) if path.exists()]
                if not is_out_of_date(job, [], [self._reports.table, *fields]):
                    self._doubtful.remove(item)
                    files = [path for path in self._reports.files(item.time).values() if path.suffix == ".dat"]
                    lacking = not histories.have(item.time) or is_out_of_date(job, [], [self._reports.table, *files])
                    known |= set() if self._asked or lacking else {item}
        return histories, known

    def _has_other_bodies(self) -> bool:
        """Whether the stored tables of drops and bubbles may be of other diameters than are asked for."""
        was_filtered = any(name.startswith("excluded") for name in column_names(self._stored.table))
        return bool(self._asked - {"contact"}) and (was_filtered or self._for_tables.is_filtered)

    def _copy_tables(self, other_bodies: bool) -> None:
        unwanted = ["drop", "bubble"] if other_bodies else []
        if "contact" in self._asked:
            unwanted.append("contact")
        if self._for_tables.gauges and not GaugeTable(self._stored).rows:
            unwanted.append("gauges")
        for path in self._stored.folder.glob("*/*.dat"):
            kind = path.name.partition(".")[0]
            if path == self._stored.file(path.parent.name, kind, "dat") and not kind.startswith(tuple(unwanted)):
                copy = self._reports.folder / path.relative_to(self._stored.folder)
                copy.parent.mkdir(exist_ok=True)
                shutil.copy2(path, copy)

    def _work_on(self, item: Item, histories: Histories | None, most: int) -> None:
        """Add to the histories if there are any, and make a picture if it may have triangles."""
        job = self._survey.job(item)
        domain = self._reader.domain(job.meshes, job.stamps)
        options = self._survey.settings.options if most else self._for_tables
        results, totals, _ = self._reader.solve(domain, job if most else job._replace(samples={}), options)
        self._dispersed = max(self._dispersed, totals.dispersed)
        if histories:
            if item in self._doubtful:
                self._forget_if_changed(item.time, totals)
            self._reports.write(domain, job, results, totals)
            histories.add(job, totals, Frame.of(domain), self._survey.times)
        if totals.smooth_surface:
            self._pictures[item.time] = self._picture(domain, job, totals.smooth_surface, most)
            self._describe(domain, job)

    def _forget_if_changed(self, time: str, totals: Totals) -> None:
        """What earlier runs measured is no longer true of a field that has other values."""
        if float(time) not in self._earlier:
            return
        row = _as_columns([self._earlier[float(time)]], self._stored.table)
        before = np.hstack([row.get("volume", np.nan) + row.get("wispVolume", 0.0), row.get("area", np.nan)])
        if not np.allclose(before, [totals.volume + (totals.wisp_volume or 0.0), totals.area], _UNCHANGED, 0.0):
            del self._earlier[float(time)]
            self._changed.add(float(time))
            for kind in TABLES:
                self._reports.file(time, kind, "dat").unlink(missing_ok=True)

    def _picture(self, domain: Domain, job: Job, surface: SmoothSurface, most: int) -> Picture:
        if len(domain.flatness.axes) != 2:
            return as_triangles(surface, most)
        outline, self._outlined = None if job.meshes == self._outlined else outline_of(domain), job.meshes
        return as_lines(surface, int(POINTS_FOR_TRIANGLE * most))._replace(outline=outline)

    def _describe(self, domain: Domain, job: Job) -> None:
        self._units |= {name: unit_of(sources[0]) for name, sources in job.samples.items()}
        self._notes = [f"{note}." for note in notes_on(domain)]
        settings, axes = self._survey.settings, [0, 1, 2]
        if len(domain.flatness.axes) == 2:
            axes.remove(int(np.argmax(abs(domain.flatness.across))))
        with contextlib.suppress(FbnrError):  # without gravity, the last one is up
            up = np.abs(settings.options.up or read_gravity(settings.case, settings.region))
            axes.sort(key=lambda axis: axis == np.argmax(up))
        self._views.append(View(tuple(axes), domain.box()))

    def _gaps(self) -> list[str]:
        """Why a picture or a curve may lack something."""
        notes = []
        if not any(len(picture.points) for picture in self._pictures.values()):
            notes.append("There is no interface at these times.")
        if self._dispersed:
            share = f"{100 * self._dispersed:.3g} %"
            notes.append(f"The field is dispersed in up to {share} of the volume, and has no interface within that.")
        if self._lacks_purged:
            notes.append("Purged times lack the measurements that earlier runs may have made with other options.")
        if self._changed:
            notes.append(
                f"The field has changed at {len(self._changed)} of the times, from {min(self._changed):g} s on. "
                "What earlier runs measured at those is left out."
            )
        return notes

    def _thinning(self, shown: int, times: int, most: int) -> list[str]:
        notes = [f"The slider has {shown} of the {times} times."] if shown < times else []
        if count := sum(picture.thinned for picture in self._pictures.values()):
            flat = len(self._views[-1].axes) == 2
            size = f"about {int(POINTS_FOR_TRIANGLE * most)} points" if flat else f"at most {most} triangles"
            notes.append(
                f"{count} of the pictures are thinned to {size}, and may lack the smallest bodies. "
                "The numbers are of the whole surfaces."
            )
        return notes

    def _tables(self, histories: Histories, selected: list[float] | None) -> Tables:
        """Without a selection of times, they also have those that the solver has purged."""
        times = selected or sorted(histories.interface.rows)

        options = self._for_tables
        over_time: dict[str, Columns] = {}
        remade = {"gauges": bool(options.gauges)} | {f"{kind}Tracks": options.track for kind in options.listed}
        for kind in ("gauges", "dropTracks", "bubbleTracks"):
            if (path := self._reports.history(kind)).exists():
                columns = read_columns(path)
                kept = np.isin(columns["Time"], list({*times} - (set() if remade.get(kind) else self._changed)))
                over_time[kind] = {name: values[kept] for name, values in columns.items()}
        rows = histories.interface.rows
        over_time["interface"] = _as_columns(
            [self._earlier.get(time, {}) | rows[time] for time in times if time in rows], self._stored.table
        )
        names = sorted(
            {*times_in(self._reports.folder)} & {row["Time"] for row in histories.interface.rows.values()}, key=float
        )
        at_times: dict[str, dict[float, Columns]] = {}
        for kind in ("dropSizes", "bubbleSizes", "contact"):
            files = {float(time): self._reports.file(time, kind, "dat") for time in names}
            at_times[kind] = {
                time: read_columns(path) for time, path in files.items() if time in times and path.exists()
            }
        return Tables(over_time, at_times)


def _as_columns(rows: Sequence[Row], source: Path) -> dict[str, np.ndarray]:
    """Those with a value."""
    names = dict.fromkeys(name for row in rows for name, text in row.items() if text != "nan")
    try:
        return {name: np.array([row.get(name, "nan") for row in rows], float) for name in names}
    except ValueError as error:
        raise FbnrError(f"{source}: {error}; remove the file to have it made anew") from None
