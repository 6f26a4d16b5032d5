"""What `fbnr-foam report` shows, and how it gets that without writing anything but its page."""

import contextlib
import itertools
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.errors import FbnrError, RequestError
from fbnr_foam.compiling.background import helped_if_compiling
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.read_field import unit_of
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.options.formula import parse_formula, spelt_as
from fbnr_foam.options.settings import PathLike, Settings, settings_for, with_up
from fbnr_foam.output.page import Section, View, plotly_script, write_page
from fbnr_foam.output.raster import Raster
from fbnr_foam.output.scenery import Level, level_of, outline_of, still_level, walls_of
from fbnr_foam.output.thinning import Picture, as_lines, as_triangles, filling
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.remarks import MUCH_DISPERSED
from fbnr_foam.run.survey import Item, Selection, Survey
from fbnr_foam.solve.levels import in_space
from fbnr_foam.solve.measure import RIM
from fbnr_foam.store.borrowed import BorrowedTables
from fbnr_foam.store.destination import with_output
from fbnr_foam.store.job import Job
from fbnr_foam.store.post_processing import REPORT, PostProcessing, is_our_page, mirrored_in, notes_on, stored_formulas

log = logging.getLogger("fbnr_foam")

MOST_PICTURES = 41
"""The slider's times, for each field."""
MOST_TRIANGLES, MOST_IN_ONE = 800_000, 120_000
"""In all the pictures, which makes about 20 MB, and in one."""
POINTS_FOR_TRIANGLE = 0.2
"""The share of those for the points of lines, which are slower to draw."""


def write_report(
    case: PathLike,
    region: str | None,
    dictionary: PathLike | None,
    selection: Selection,
    output: Path | None,
    options: dict[str, Any],
    results: PathLike | None = None,
) -> Path:
    """`results` is the folder that earlier runs have had as their output."""
    plotly, settings = plotly_script(), with_output(with_up(settings_for(case, region, dictionary, options)), results)
    path = output or PostProcessing(settings, "").folder / REPORT
    if path.suffix not in (".html", ".htm") and path.exists() and not is_our_page(path):
        raise FbnrError(f"{path}: exists and is no web page; choose another -output")
    stored = (PostProcessing(settings, "").folder / "0").glob("interface*.dat")
    planes = next(filter(None, map(mirrored_in, sorted(stored))), ())
    if settings.options.mirror is None and planes:  # the pictures should match the tables
        settings = with_up(settings._replace(options=settings.options.replaced(mirror=planes)))
    survey = _survey_for_pictures(_with_stored_formulas(settings))
    items = survey.newest(selection)
    names, faults, sections = sorted({item.name for item in items}), [], []
    with (
        tempfile.TemporaryDirectory() as folder,
        threads.using(settings.options.threads),
        helped_if_compiling(threads.count()),
    ):
        reader = Reader(Communicator(), merging=True)
        for name in names:
            field = _Field(settings, survey, reader, name, Path(folder))
            sections += field.section(
                [item for item in items if item.name == name], MOST_TRIANGLES // len(names), selection
            )
            faults += field.faults
    if sections:
        write_page(path, settings.case.resolve().name, sections, plotly)
        log.info("Wrote %s (%.1f MB)", path, path.stat().st_size / 1e6)
    if faults:
        raise FbnrError("\n".join(dict.fromkeys(faults)))
    return path


def _with_stored_formulas(settings: Settings) -> Settings:
    """The tables of a fraction that is made of fields say how, so it need not be given again."""
    formulas, asked = stored_formulas(PostProcessing(settings, "").folder / "0"), settings.options.alpha
    if formulas and not asked:
        times = [(layout, time) for layout in Survey(settings).layouts.values() for time in layout.times]
        fields = {name for layout, time in times for name in layout.fields(time)}
        usable = [own for own in formulas if fields.issuperset(parse_formula(own).fields)]
        asked = (*sorted({name for layout, time in times for name in layout.phase_fractions(time)}), *usable)
    return settings._replace(options=settings.options.replaced(alpha=spelt_as(asked, formulas)))


def _survey_for_pictures(settings: Settings) -> Survey:
    """They are of the smooth surfaces, with the velocity unless other fields are asked for."""
    layouts = Survey(settings).layouts.values()
    has_velocity = any("U" in layout.fields(time) for layout in layouts for time in layout.times[-1:])
    sample = settings.options.sample or (("U",) if has_velocity else ())
    options = settings.options.replaced(smooth_surface=("vtp",), sample=sample, surface=False, no_fields=True)
    return Survey(with_up(settings._replace(options=options)))


class _Field:
    def __init__(self, settings: Settings, survey: Survey, reader: Reader, name: str, folder: Path) -> None:
        self._for_tables = survey.settings.options.replaced(smooth_surface=(), cap=False, sample=())
        self._survey, self._reader, self._name = survey, reader, name
        self._tables = BorrowedTables(PostProcessing(settings._replace(options=self._for_tables), name), folder)
        self._dispersed = 0.0
        self._pictures: dict[str, Picture] = {}
        self._views: list[View] = []
        self._levels: list[Level] = []
        self._gauges = np.empty((0, 3))
        self._outlined: object = None
        self._raster: Raster | None = None
        self._units: dict[str, str] = {}
        self._notes: list[str] = []
        self._cautions: dict[str, str] = {}
        self.faults: list[str] = []

    def section(self, items: Sequence[Item], most: int, selection: Selection) -> list[Section]:
        """None if no time can be read."""
        shown = {items[place] for place in np.linspace(0, len(items) - 1, MOST_PICTURES).round().astype(int)}
        most = min(most // len(shown), MOST_IN_ONE)
        for done, item in enumerate(items):
            log.debug("", extra={"progress": (done, len(items))})
            try:
                self._work_on(item, most if item in shown else 0)
            except RequestError:
                raise
            except FbnrError as error:
                self.faults.append(str(error))
        log.debug("", extra={"progress": (1, 1)})
        if not self._pictures:
            return []
        times = None if selection == Selection() else [float(item.time) for item in items]
        tables = self._tables.finished(self._survey.times, times)
        boxes = np.array([view.box for view in self._views])
        view = View(self._views[-1].axes, np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]))
        view = view._replace(gauges=self._gauges)
        if self._levels and (still := still_level(self._levels)) is not None:
            view = view._replace(up=np.array(self._survey.settings.options.up), still=still)
        notes = [
            *self._notes,
            *(f"{caution}." for caution in self._cautions.values()),
            *self._gaps(),
            *self._thinning(len(shown), len(items), most),
            *(f"Left out: {own}" for own in self.faults),
        ]
        return [Section(self._name, view, self._pictures, self._units, tables, notes)]

    def _work_on(self, item: Item, most: int) -> None:
        """Add to the tables if they lack something, and make a picture if it may have triangles."""
        job = self._survey.job(item)
        plain = job._replace(samples={})
        is_known = self._tables.have(plain)
        if is_known and not most:
            return
        domain = self._reader.domain(job.meshes, job.stamps)
        options = self._survey.settings.options if most else self._for_tables
        if most and len(domain.flatness.axes) == 2:
            options = options.replaced(cap=RIM)
        results, totals, _ = self._reader.solve(domain, job if most else plain, options)
        self._dispersed = max(self._dispersed, totals.dispersed)
        self._cautions = totals.cautions | totals.notes | self._cautions
        if not is_known:
            self._tables.add(domain, plain, results, totals, self._survey.times)
        if totals.smooth_surface:
            self._describe(domain, job, totals.smooth_surface, totals.mirrors)
            picture = self._picture(domain, job, totals.smooth_surface, totals.mirrors, most)
            field = self._raster.image([result.given for result in results]) if self._raster else None
            self._pictures[item.time] = picture._replace(field=field)
            self._notes = [f"{note}." for note in notes_on(domain, job, totals)]

    def _picture(self, domain: Domain, job: Job, surface: SmoothSurface, mirrors: Mirrors, most: int) -> Picture:
        is_new, self._outlined = job.meshes != self._outlined, job.meshes
        if len(domain.flatness.axes) == 2:
            most = int(POINTS_FOR_TRIANGLE * most)
            outline = outline_of(domain, mirrors) if is_new else None
            if is_new:
                self._raster = Raster(domain, mirrors, list(self._views[-1].axes), self._views[-1].box)
            return as_lines(surface, most)._replace(outline=outline, fill=filling(surface, most))
        edges, hull = walls_of(domain, mirrors, most // 2) if is_new else (None, None)
        return as_triangles(surface, most)._replace(outline=edges, hull=hull)

    def _describe(self, domain: Domain, job: Job, surface: SmoothSurface, mirrors: Mirrors) -> None:
        self._units |= {name: unit_of(sources[0]) for name, sources in job.samples.items()}
        up, axes = self._survey.settings.options.up, [0, 1, 2]
        if len(domain.flatness.axes) == 2:
            axes.remove(int(np.argmax(abs(domain.flatness.across))))
        if up:  # without gravity, the last one is up
            axes.sort(key=lambda axis: axis == np.argmax(np.abs(up)))
            self._levels.append(level_of(domain, mirrors, surface, np.array(up)))
        with contextlib.suppress(FbnrError, ValueError):  # the table may be of another mesh
            self._gauges = in_space(domain, self._tables.fixed_gauges(), up)
        corners = mirrors.images(np.array(list(itertools.product(*domain.box().T))))
        self._views.append(View(tuple(axes), np.array([corners.min(axis=0), corners.max(axis=0)])))

    def _gaps(self) -> list[str]:
        """Why a picture or a curve may lack something."""
        notes = []
        if not any(len(picture.points) for picture in self._pictures.values()):
            notes.append("There is no interface at these times.")
        if self._dispersed > MUCH_DISPERSED:
            share = f"{100 * self._dispersed:.3g} %"
            notes.append(f"The field is dispersed in up to {share} of the volume, and has no interface within that.")
        return notes + self._tables.notes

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
