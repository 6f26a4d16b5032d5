"""Doing one field at one time: reading it, solving, and writing the files that belong to that time alone."""

import dataclasses
import logging
from pathlib import Path
from typing import NamedTuple

from fbnr_foam.base import jit, threads
from fbnr_foam.base.errors import FbnrError, IncompleteError, RequestError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.times import names_in
from fbnr_foam.options.settings import Settings
from fbnr_foam.output.table import Row
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Item
from fbnr_foam.solve.planes import needs_faces
from fbnr_foam.solve.results import Totals
from fbnr_foam.store.checksums import checksums_of
from fbnr_foam.store.fields import other_field_names, wanted_fields, write_fields
from fbnr_foam.store.job import Job, stamp
from fbnr_foam.store.post_processing import PostProcessing, notes_on
from fbnr_foam.store.record import Record
from fbnr_foam.store.stored import Written, agrees

log = logging.getLogger("fbnr_foam")


class Twin(NamedTuple):
    """The same time in another layout, which is newer and has given the tables."""

    alpha: Path
    row: Row
    is_in_reach: bool
    """It is not if it is the whole case and the run is parallel."""


class Task(NamedTuple):
    item: Item
    job: Job
    patient: bool
    """Whether its files are recent enough to be unfinished."""
    with_fields: bool
    twin: Twin | None


class Done(NamedTuple):
    item: Item
    written: Written
    others: set[str]
    """The names of this time's results that only other options ask for."""


class Failure(NamedTuple):
    item: Item
    error: FbnrError
    patient: bool
    in_writing: bool = False


class Worker:
    """One process, or a group of ranks that all make the same calls. It keeps the last mesh."""

    def __init__(self, settings: Settings, comm: Communicator) -> None:
        self._settings, self.comm = settings, comm
        self._reader = Reader(comm, lean=not needs_faces(settings.options), merging=True)

    def work(self, task: Task) -> Done | Failure:
        item, job, options, in_writing = task.item, task.job, self._settings.options, False
        place = PostProcessing(self._settings, item.name)
        try:
            with self.comm.together():
                with threads.meanwhile(jit.import_numba):  # which takes about as long as reading a million cells
                    checksums = checksums_of(job, self.comm)
                    domain = self._reader.domain(job.meshes, job.stamps)
                results, totals, styles = self._reader.solve(domain, job, options, task.patient)
            _tell_of_input(task, options.sample)
            in_writing, with_tables = True, self.comm.on_master(_gives_tables, task, totals)
            wanted = (wanted_fields(job, options) if task.with_fields else {}) | (place.wanted() if with_tables else {})
            self.comm.on_master(lambda: Record(place, job.time).begin(job, checksums, wanted))
            with self.comm.together():
                if with_tables:
                    place.write(domain, job, results, totals)
                if task.with_fields:
                    write_fields(domain, job, results, styles, options)
            self.comm.on_master(_require_unchanged, job)
        except RequestError:
            raise
        except FbnrError as error:
            if self.comm.size > 1:
                self._reader.forget()  # some ranks may have the new mesh and some not
            return Failure(item, error, task.patient, in_writing)
        totals = dataclasses.replace(totals, smooth_surface=None, contact=None)
        written = Written(job, checksums, wanted, totals, notes_on(domain, job, totals), domain.periods().tolist())
        others = {path.name for path in place.files_there(job.time) if with_tables} - wanted.keys()
        if task.with_fields or (options.no_fields and not self._settings.output):
            there = {name.removesuffix(".gz") for name in names_in(job.alpha[0].path.parent)}
            others |= there & other_field_names(item.name, options)
        return Done(item, written, others)


def _tell_of_input(task: Task, sample: tuple[str, ...]) -> None:
    item, job = task.item, task.job
    if absent := [name for name in sample if name not in job.samples]:
        log.info("%s: no %s to sample", item.title, " or ".join(absent))
    if job.alpha[0].path.name.removesuffix(".gz") != item.name and job.formula.term == item.name:
        log.info("%s: read from %s", item.title, job.alpha[0].path.name)


def _gives_tables(task: Task, totals: Totals) -> bool:
    """If a time exists in several layouts, its tables and surfaces are those of the newest."""
    if (twin := task.twin) is None:
        return True
    if agrees(twin.row, totals):
        return not twin.is_in_reach
    log.warning(
        "%s (volume %.6g, area %.6g) disagrees with the newer %s (volume %s, area %s), which the tables are of",
        *(task.job.alpha[0].path, totals.volume, totals.area, twin.alpha, twin.row.get("volume"), twin.row.get("area")),
    )
    return False


def _require_unchanged(job: Job) -> None:
    for path, before in job.stamps.items():
        if stamp(path) != before:
            raise IncompleteError(f"{path}: changed while it was being worked on")
