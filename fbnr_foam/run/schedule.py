"""What to work on next, and what to do when it fails. Only the master decides, so nothing here knows of MPI."""

import logging
import math
import os
import time as clock
from typing import Literal, NamedTuple

from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.survey import Item, Selection, Survey
from fbnr_foam.run.waiting import LIKELY, LONGEST, POLL, POSSIBLE, patience, seconds_quiet
from fbnr_foam.run.worker import Failure, Task, Twin
from fbnr_foam.store.fields import field_files, wanted_fields
from fbnr_foam.store.job import Job
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.store.record import Record
from fbnr_foam.store.stored import Stored

log = logging.getLogger("fbnr_foam")


class Waits(NamedTuple):
    """Seconds, for files that a solver may still be writing."""

    whole: float
    decomposed: float


class Schedule:
    """With `following`, only what is new is planned."""

    def __init__(
        self,
        settings: Settings,
        selection: Selection,
        parallel: bool,
        following: bool,
        waits: Waits,
        initial_fields: bool = True,
    ) -> None:
        self._settings, self._selection, self._parallel = settings, selection, parallel
        self._following, self._waits, self._initial_fields = following, waits, initial_fields
        self._survey: Survey
        self._seen: set[object] = set()
        self._failed: dict[Item, object] = {}
        self._began: dict[Item, float] = {}
        self._stored: dict[str, Stored] = {}

    @property
    def times(self) -> list[str]:
        """Those that the case has folders for."""
        return self._survey.times

    def lacking(self, item: Item) -> str:
        return self._survey.lacking(item)

    def stored(self, name: str) -> Stored:
        if name not in self._stored:
            self._stored[name] = Stored(PostProcessing(self._settings, name))
        return self._stored[name]

    def in_use(self) -> list[Stored]:
        return list(self._stored.values())

    def plan(self) -> tuple[list[Item], list[str]]:
        """The items, and those faults of the layout that have not been returned before."""
        self._stored.clear()
        items, faults = self._without_recipes(self._selected())
        survey = self._survey
        if self._following:
            items = [item for item in items if (self._is_new(item) if item.name else self.first_time(item))]
        if survey.without_points and items and self.first_time("without points"):
            log.info("%s", survey.lack_of_points())
        self._began.clear()
        # An older twin is compared with the newer one's row, so it comes last, starting with the mesh in hand.
        older = {item for item in items if survey.newer_twin(item)}
        last = sorted(
            (item for item in items if item in older), key=lambda item: -list(survey.layouts).index(item.layout)
        )
        items = [*(item for item in items if item not in older), *last]
        return items, [fault for fault in (*map(str, survey.faults), *faults) if self.first_time(fault)]

    def _selected(self) -> list[Item]:
        """If the latest time lacks the points of a moving mesh, they may still come."""
        survey, case = self.look(), self._settings.case
        may_be_empty = self._following and bool(survey.times or os.path.isdir(case / "system"))
        items = survey.items(self._selection, may_be_empty)
        for item in [own for own in self._survey.without_points if own.time == self.times[-1]]:
            while item in self._survey.without_points and self._quiet(item) < POSSIBLE * self._wait(item):
                clock.sleep(POLL)
                items = self.look().items(self._selection, may_be_empty)
        return items

    def _without_recipes(self, items: list[Item]) -> tuple[list[Item], list[str]]:
        """A field without values is a fault if it is all there is, or was asked for by name."""
        recipes = {item: cause for item in items if (cause := self._survey.recipe(item))}
        rest = [item for item in items if item not in recipes]
        named, faults = {item.time for item in rest if item.name}, []
        for item, cause in recipes.items():
            if (self._selection.names(item.time) and item.time not in named) or not (named or self._following):
                faults.append(f"{cause}; use a time that the solver wrote, or `fbnr-foam init`")
            # A hook says it until it has something to show, not at every call.
            elif self.first_time(cause) and not (self._following and self.stored(item.name).interface.rows):
                log.info("%s; skipped", cause)
        return rest, faults

    def task(self, item: Item) -> Task | Failure:
        quiet, wait = self._quiet(item), self._wait(item)
        try:
            job = self._survey.job(item)
            if self._following and patience(self._settings, self._survey.layouts[item.layout], job) * wait > quiet:
                raise IncompleteError(f"{job.alpha[0].path.parent}: still being written")
            return Task(item, job, quiet < wait, self._wants_fields(item, job), self._twin(item))
        except FbnrError as error:
            return Failure(item, error, quiet < wait)

    def after_failure(self, failure: Failure) -> Literal["again", "gone", "failed"]:
        item = failure.item
        layout = self._survey.layouts.get(item.layout)
        # A mesh that is half old and half new can be wrong in any way.
        changing = layout is not None and (
            len(layout.mesh_instances()) > 1 or any(declared_changes(layout.case, layout.region))
        )
        again = failure.patient and (
            isinstance(failure.error, IncompleteError) or (changing and not failure.in_writing)
        )
        if again:
            clock.sleep(POLL)
        if again or layout is None or not any(os.path.isdir(folder / item.time) for folder in layout.folders):
            layout = self.look().layouts.get(item.layout)
        if layout is not None and item.time not in layout.times:
            return "gone"
        if again:
            return "again"
        self._failed[item] = self._state(item)
        return "failed"

    def late(self, item: Item) -> list[Item]:
        """At the latest time, wait a while for the fields that the time before has and it has not."""

        def lacking() -> set[str]:
            layout = self._survey.layouts.get(item.layout)
            if layout is None or len(layout.times) < 2 or item.time != layout.times[-1]:
                return set()
            return set(self._survey.names(layout, layout.times[-2])) - set(self._survey.names(layout, item.time))

        awaited = lacking() if self._wait(item) and self.first_time(item[:2]) else set()
        while awaited and lacking() and self._quiet(item) < LIKELY * self._wait(item):
            clock.sleep(POLL)
            self.look()
        layout = self._survey.layouts.get(item.layout)
        there = self._survey.names(layout, item.time) if awaited and layout else []
        return [item._replace(name=name) for name in there if name in awaited]

    def look(self) -> Survey:
        self._survey = Survey(self._settings, decomposed_only=self._parallel)
        return self._survey

    def first_time(self, event: object) -> bool:
        new = event not in self._seen
        self._seen.add(event)
        return new

    def _state(self, item: Item) -> object:
        """What must change before a watch tries a failed time again."""
        try:
            return self._survey.job(item).stamps
        except FbnrError as error:
            return str(error)

    def _is_new(self, item: Item) -> bool:
        """Input that is not whole is new, since working on it says what is wrong."""
        if item in self._failed and self._failed[item] == self._state(item):
            return False
        stored, options, wanted = self.stored(item.name), self._settings.options, {}
        try:
            job = self._survey.job(item)
            if not stored.has_tables(item.time):
                return True
        except FbnrError:
            return True
        if self._wants_fields(item, job):
            if not all(map(os.path.exists, field_files(job, options))):
                return True
            wanted = wanted_fields(job, options)
        twin = self._survey.newer_twin(item)
        tables_are_its = twin and (twin.layout in self._survey.layouts or self._twin(item))
        if not (twin and tables_are_its) or self._survey.recipe(twin):
            wanted |= stored.place.wanted()
        return bool(wanted) and not Record(stored.place, item.time).holds(job, wanted)

    def _wants_fields(self, item: Item, job: Job) -> bool:
        """Fields that the initial time has already are kept up to date."""
        if self._settings.options.no_fields:
            return False
        if self._initial_fields or not self._survey.is_initial(item):
            return True
        return any(map(os.path.exists, field_files(job, self._settings.options)))

    def _twin(self, item: Item) -> Twin | None:
        stored, twin = self.stored(item.name), self._survey.newer_twin(item)
        row = stored.interface.rows.get(float(item.time))
        if twin is None or row is None or self._survey.recipe(twin):
            return None
        try:
            job = self._survey.job(twin)
        except FbnrError:
            return None
        has_given_tables = Record(stored.place, item.time).is_of(job)
        return Twin(job.alpha[0].path, row, twin.layout in self._survey.layouts) if has_given_tables else None

    def _wait(self, item: Item) -> float:
        return self._waits.decomposed if item.layout else self._waits.whole

    def _quiet(self, item: Item) -> float:
        """The seconds of its wait that an item has used up."""
        layout = self._survey.layouts.get(item.layout)
        if layout is None or not self._wait(item):
            return math.inf
        waited = clock.monotonic() - self._began.setdefault(item, clock.monotonic())
        return max(seconds_quiet(layout, item.time), waited / LONGEST)
