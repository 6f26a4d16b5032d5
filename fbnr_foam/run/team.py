"""The ranks that work on one time together. Their master's schedule decides; all read, solve and write."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from typing import NamedTuple

from fbnr_foam.base.errors import FbnrError, RequestError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.store.fields import write_fields
from fbnr_foam.store.freshness import require_unchanged
from fbnr_foam.store.histories import Frame
from fbnr_foam.store.job import Job
from fbnr_foam.run.ledger import Ledger
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.run.reader import Reader
from fbnr_foam.solve.results import Totals
from fbnr_foam.run.schedule import Schedule
from fbnr_foam.options.settings import Settings
from fbnr_foam.solve.planes import needs_faces
from fbnr_foam.run.survey import Item

log = logging.getLogger("fbnr_foam")


class Solved(NamedTuple):
    """What the tables over time and the summary need of an item."""

    item: Item
    job: Job
    totals: Totals
    frame: Frame
    has_row: bool
    has_fields: bool


class Setback(NamedTuple):
    item: Item
    fault: str | None
    """None if the item is gone, or is to be tried again."""
    again: bool


class Team:
    """An item's row goes into the tables between `begin` and `finish`: its fields, written last, vouch for the rest."""

    def __init__(self, settings: Settings, comm: Communicator, schedule: Schedule) -> None:
        self._settings, self.comm, self._schedule = settings, comm, schedule
        self._reader = Reader(comm, lean=not needs_faces(settings.options), merging=True)
        self._write_fields: Callable[[], None] | None = None

    def begin(self, item: Item, ledger: Ledger) -> Solved | Setback:
        self._write_fields = None
        try:
            return self._solve(item, ledger)
        except RequestError:
            raise
        except FbnrError as error:
            return self._setback(item, error)

    def finish(self, solved: Solved) -> Solved | Setback:
        try:
            with self.comm.together():
                if self._write_fields:
                    self._write_fields()
            self.comm.on_master(require_unchanged, self._settings, solved.job)
        except FbnrError as error:
            return self._setback(solved.item, error)
        finally:
            self._write_fields = None
        return solved

    def _setback(self, item: Item, error: FbnrError) -> Setback:
        if self.comm.size > 1:
            self._reader.forget()  # some ranks may have the new mesh and some not
        outcome = self.comm.on_master(self._schedule.after_failure, item, error)
        return Setback(item, str(error) if outcome == "failed" else None, outcome == "again")

    def _solve(self, item: Item, ledger: Ledger) -> Solved:
        job, patient = self.comm.on_master(self._schedule.job, item)
        options = self._settings.options
        with self.comm.together():
            domain = self._reader.domain(job.meshes, job.stamps)
            results, totals, styles = self._reader.solve(domain, job, options, patient)
        if absent := [name for name in options.sample if name not in job.samples]:
            log.info("%s: no %s to sample", item.title, " or ".join(absent))
        if job.alpha[0].path.name.removesuffix(".gz") != item.name and not job.is_rest:
            log.info("%s: read from %s", item.title, job.alpha[0].path.name)
        outputs = self.comm.on_master(self._schedule.before_writing, ledger, item, job, totals)
        with self.comm.together():
            if outputs.reports:
                PostProcessing(self._settings, item.name).write(domain, job, results, totals)
        if outputs.fields:
            self._write_fields = functools.partial(write_fields, domain, job, results, styles, options)
        totals = dataclasses.replace(totals, smooth_surface=None, contact=None)
        return Solved(item, job, totals, Frame.of(domain), outputs.reports, outputs.fields)
