"""What to work on next, and what to do when it fails."""

import logging
import math
import os
import time as clock
from typing import Literal, NamedTuple

from fbnr_foam.base.errors import FbnrError, IncompleteError
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.store.job import Job
from fbnr_foam.run.ledger import Ledger, Outputs
from fbnr_foam.solve.results import Totals
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.survey import Item, Selection, Survey
from fbnr_foam.run.waiting import LIKELY, LONGEST, POLL, patience, seconds_quiet

log = logging.getLogger("fbnr_foam")


class Waits(NamedTuple):
    """Seconds, for files that a solver may still be writing."""

    whole: float
    decomposed: float


class Schedule:
    """With `following`, only what is new is planned."""

    def __init__(self, settings: Settings, selection: Selection, parallel: bool, following: bool, waits: Waits) -> None:
        self._settings, self._selection, self._parallel = settings, selection, parallel
        self._following, self._waits = following, waits
        self._survey: Survey
        self._seen: set[object] = set()
        self._failed: dict[Item, object] = {}
        self._began: dict[Item, float] = {}
        self._patient = self._writing = False

    @property
    def times(self) -> list[str]:
        """Those that the case has folders for."""
        return self._survey.times

    def plan(self, ledger: Ledger) -> tuple[list[Item], list[str]]:
        """The items, and those faults of the layout that have not been returned before."""
        survey, case = self.look(), self._settings.case
        items = survey.items(self._selection, self._following and bool(survey.times or os.path.isdir(case / "system")))
        items, faults = self._without_recipes(items, ledger)
        if self._following:
            items = [item for item in items if (self._is_new(item, ledger) if item.name else self._first_time(item))]
        self._began.clear()
        # An older twin is compared with the newer one's row, so it comes last, starting with the mesh in hand.
        older = {item for item in items if survey.newer_twin(item)}
        last = sorted(
            (item for item in items if item in older), key=lambda item: -list(survey.layouts).index(item.layout)
        )
        items = [*(item for item in items if item not in older), *last]
        return items, [fault for fault in (*map(str, survey.faults), *faults) if self._first_time(fault)]

    def _without_recipes(self, items: list[Item], ledger: Ledger) -> tuple[list[Item], list[str]]:
        """A field without values is a fault if it is all there is, or was asked for by name."""
        recipes = {item: cause for item in items if (cause := self._survey.recipe(item))}
        rest = [item for item in items if item not in recipes]
        named, faults = {item.time for item in rest if item.name}, []
        for item, cause in recipes.items():
            if (self._selection.names(item.time) and item.time not in named) or not (named or self._following):
                faults.append(f"{cause}; use a time that the solver wrote, or `fbnr-foam init`")
            # A hook says it until it has something to show, not at every call.
            elif self._first_time(cause) and not (self._following and ledger.table(item.name).path.exists()):
                log.info("%s; skipped", cause)
        return rest, faults

    def job(self, item: Item) -> tuple[Job, bool]:
        """The item's files, and whether they are recent enough to be unfinished."""
        self._writing, quiet = False, self._quiet(item)
        self._patient = quiet < self._wait(item)
        job = self._survey.job(item)
        layout = self._survey.layouts[item.layout]
        if self._following and patience(self._settings, layout, job) * self._wait(item) > quiet:
            raise IncompleteError(f"{job.alpha[0].path.parent}: still being written")
        return job, self._patient

    def before_writing(self, ledger: Ledger, item: Item, job: Job, totals: Totals) -> Outputs:
        self._writing = True
        return ledger.prepare(self._survey, item, job, totals)

    def after_failure(self, item: Item, error: FbnrError) -> Literal["again", "gone", "failed"]:
        layout = self._survey.layouts.get(item.layout)
        # A mesh that is half old and half new can be wrong in any way.
        changing = layout is not None and (
            len(layout.mesh_instances()) > 1 or any(declared_changes(layout.case, layout.region))
        )
        again = self._patient and (isinstance(error, IncompleteError) or (changing and not self._writing))
        if again:
            clock.sleep(POLL)
        if again or layout is None or not any(os.path.isdir(folder / item.time) for folder in layout.folders):
            layout = self.look().layouts.get(item.layout)
        if layout is not None and item.time not in layout.times:
            return "gone"
        return "again" if again else "failed"

    def give_up(self, item: Item) -> None:
        self._failed[item] = self._state(item)

    def n_processors(self, item: Item) -> int:
        layout = self._survey.layouts.get(item.layout)
        return len(layout.stores) if layout else 1

    def late(self, item: Item) -> list[Item]:
        """At the latest time, wait a while for the fields that the time before has and it has not."""

        def lacking() -> set[str]:
            layout = self._survey.layouts.get(item.layout)
            if layout is None or len(layout.times) < 2 or item.time != layout.times[-1]:
                return set()
            return set(self._survey.names(layout, layout.times[-2])) - set(self._survey.names(layout, item.time))

        awaited = lacking() if self._wait(item) and self._first_time(item[:2]) else set()
        while awaited and lacking() and self._quiet(item) < LIKELY * self._wait(item):
            clock.sleep(POLL)
            self.look()
        layout = self._survey.layouts.get(item.layout)
        there = self._survey.names(layout, item.time) if awaited and layout else []
        return [item._replace(name=name) for name in there if name in awaited]

    def look(self) -> Survey:
        self._survey = Survey(self._settings, decomposed_only=self._parallel)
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

    def _is_new(self, item: Item, ledger: Ledger) -> bool:
        if item in self._failed and self._failed[item] == self._state(item):
            return False
        return ledger.is_new(self._survey, item)

    def _wait(self, item: Item) -> float:
        return self._waits.decomposed if item.layout else self._waits.whole

    def _quiet(self, item: Item) -> float:
        """The seconds of its wait that an item has used up."""
        layout = self._survey.layouts.get(item.layout)
        if layout is None or not self._wait(item):
            return math.inf
        waited = clock.monotonic() - self._began.setdefault(item, clock.monotonic())
        return max(seconds_quiet(layout, item.time), waited / LONGEST)
