"""What to work on next, and what to do when it fails."""

import math
import os
import time as clock
from collections.abc import Collection
from typing import Literal

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.pipeline.freshness import is_out_of_date, tabled_times
from fbnr_foam.pipeline.job import Job
from fbnr_foam.pipeline.post_processing import PostProcessing
from fbnr_foam.pipeline.settings import Settings
from fbnr_foam.pipeline.survey import Item, Selection, Survey
from fbnr_foam.pipeline.waiting import LIKELY, LONGEST, POLL, patience, seconds_quiet


class Schedule:
    """`ranks` is 0 without -parallel. With `following`, only what is new is planned."""

    def __init__(self, settings: Settings, selection: Selection, ranks: int, following: bool, wait: float) -> None:
        self._settings, self._selection, self._ranks = settings, selection, ranks
        self._following, self._wait = following, wait
        self._survey: Survey
        self._seen: set[object] = set()
        self._failed: dict[Item, object] = {}
        self._began: dict[Item, float] = {}
        self._patient = self._writing = False

    def plan(self) -> tuple[list[Item], list[str]]:
        """The items, and those faults of the layout that have not been returned before."""
        survey, case = self._look(), self._settings.case
        items = survey.items(self._selection, self._following and bool(survey.times or os.path.isdir(case / "system")))
        large = [name for name, layout in survey.layouts.items() if len(layout.stores) >= self._ranks]
        if not large and not survey.faults:
            most = max(len(layout.stores) for layout in survey.layouts.values())
            has = f"has only {most} subdomains" if most > 1 else "is not decomposed"
            raise FbnrError(f"{case}: {self._ranks} ranks, but the case {has}")
        items = [item for item in items if item.layout in large]
        if self._following:
            rows = {name: tabled_times(survey, name) for name in {item.name for item in items} - {""}}
            items = [
                item for item in items if (self._is_new(item, rows[item.name]) if item.name else self._first_time(item))
            ]
        self._began.clear()
        return items, [fault for fault in map(str, survey.faults) if self._first_time(fault)]

    def job(self, item: Item) -> tuple[Job, bool]:
        """The item's files, and whether they are recent enough to be unfinished."""
        self._writing, quiet = False, self._quiet(item)
        self._patient = quiet < self._wait
        job = self._survey.job(item)
        layout = self._survey.layouts[item.layout]
        if self._following and patience(self._settings, layout, job) * self._wait > quiet:
            raise IncompleteError(f"{job.alpha[0].path.parent}: still being written")
        return job, self._patient

    def before_writing(self, job: Job, alone: bool) -> list[str]:
        """Clear away what a killed run left. Returns the times that the case has."""
        self._writing = True
        if alone:
            PostProcessing(self._settings, job.name).sweep(job.time)
            for folder in {source.path.parent for source in job.alpha}:
                atomic.sweep(folder)
        return self._survey.times

    def after_failure(self, item: Item, error: FbnrError) -> Literal["again", "gone", "failed"]:
        layout = self._survey.layouts.get(item.layout)
        # A mesh that is half old and half new can be wrong in any way.
        changing = layout is not None and (
            len(layout.mesh_instances()) > 1 or any(declared_changes(layout.case, layout.region))
        )
        again = self._patient and (isinstance(error, IncompleteError) or (changing and not self._writing))
        if again:
            clock.sleep(POLL)
        layout = self._look().layouts.get(item.layout)
        if layout is not None and item.time not in layout.times:
            return "gone"
        if not again:
            self._failed[item] = self._state(item)
        return "again" if again else "failed"

    def late(self, item: Item) -> list[Item]:
        """At the latest time, wait a while for the fields that the time before has and it has not."""

        def lacking() -> set[str]:
            layout = self._survey.layouts.get(item.layout)
            if layout is None or len(layout.times) < 2 or item.time != layout.times[-1]:
                return set()
            return set(self._survey.names(layout, layout.times[-2])) - set(self._survey.names(layout, item.time))

        awaited = lacking() if self._wait and self._first_time(item[:2]) else set()
        while awaited and lacking() and self._quiet(item) < LIKELY * self._wait:
            clock.sleep(POLL)
            self._look()
        layout = self._survey.layouts.get(item.layout)
        there = self._survey.names(layout, item.time) if awaited and layout else []
        return [item._replace(name=name) for name in there if name in awaited]

    def _look(self) -> Survey:
        self._survey = Survey(self._settings, decomposed_only=self._ranks > 0)
        return self._survey

    def _first_time(self, event: object) -> bool:
        new = event not in self._seen
        self._seen.add(event)
        return new

    def _state(self, item: Item) -> object:
        """What must change before a watch tries a failed time again."""
        try:
            return self._survey.job(item).stamps
        except FbnrError as error:
            return str(error)

    def _is_new(self, item: Item, tabled: Collection[float]) -> bool:
        if item in self._failed and self._failed[item] == self._state(item):
            return False
        return is_out_of_date(self._survey, item, tabled)

    def _quiet(self, item: Item) -> float:
        """The seconds of its wait that an item has used up."""
        layout = self._survey.layouts.get(item.layout)
        if layout is None or not self._wait:
            return math.inf
        waited = clock.monotonic() - self._began.setdefault(item, clock.monotonic())
        return max(seconds_quiet(layout, item.time), waited / LONGEST)
