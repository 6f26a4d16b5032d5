"""What to work on next, and how long to wait for a solver that may still be writing it.

No barrier comes before a solver's call, and it writes its files in place. Waiting is measured from the
solver's last write into the time's folders, so a finished case is never waited for.
"""

import contextlib
import os
import time as clock
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from fbnr_foam.errors import FbnrError, IncompleteError
from fbnr_foam.foam import atomic
from fbnr_foam.foam.layout import Layout
from fbnr_foam.foam.motion import declared_changes
from fbnr_foam.foam.source import find
from fbnr_foam.foam.times import names_in
from fbnr_foam.pipeline.fields import field_names
from fbnr_foam.pipeline.job import Job, stamp
from fbnr_foam.pipeline.reports import Reports
from fbnr_foam.pipeline.settings import Settings
from fbnr_foam.pipeline.survey import Item, Selection, Survey

POLL = 0.2
LONGEST = 6.0
"""A solver that keeps writing is waited for longer, but only for this many times the wait."""

# Shares of the wait, for files that may never come.
LIKELY, POSSIBLE = 0.5, 0.2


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
            rows = {name: self._rows(name) for name in {item.name for item in items} - {""}}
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
        if self._following and self._patience(item, job) * self._wait > quiet:
            raise IncompleteError(f"{job.alpha[0].path.parent}: still being written")
        return job, self._patient

    def before_writing(self, job: Job, alone: bool) -> list[str]:
        """Clear away what a killed run left. Returns the times that the case has."""
        self._writing = True
        if alone:
            Reports(self._settings, job.name).sweep(job.time)
            for folder in {source.path.parent for source in job.alpha}:
                atomic.sweep(folder)
        return self._survey.times

    def after_writing(self, job: Job) -> None:
        """The results of input that has changed meanwhile would pass for up to date ever after."""
        for path, before in job.stamps.items():
            if stamp(path) != before:
                for result in self._fields_of(job):
                    with contextlib.suppress(OSError):
                        os.utime(result, (0, 0))
                raise IncompleteError(f"{path}: changed while it was being worked on")

    def after_failure(self, item: Item, error: FbnrError) -> Literal["again", "gone", "failed"]:
        layout = self._survey.layouts.get(item.layout)
        # A mesh that is half old and half new can be wrong in any way.
        changing = layout is not None and (
            len(layout.mesh_instances()) > 1 or any(declared_changes(*self._settings[:2]))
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

    def _rows(self, name: str) -> Iterable[float]:
        """The times in the table, once those that a restart has cut off are out of it."""
        try:
            return Reports(self._settings, name).prune(self._survey.times)
        except FbnrError:  # it is reported with the times, which now all count as new
            return ()

    def _state(self, item: Item) -> object:
        """What must change before a watch tries a failed time again."""
        try:
            return self._survey.job(item).stamps
        except FbnrError as error:
            return str(error)

    def _is_new(self, item: Item, rows: Iterable[float]) -> bool:
        """Whether any result is missing or older than the input. Input that is not whole is new."""
        if item in self._failed and self._failed[item] == self._state(item):
            return False
        try:
            job = self._survey.job(item)
        except FbnrError:
            return True
        results = [*self._fields_of(job), *Reports(self._settings, item.name).files(item.time).values()]
        return float(item.time) not in rows or min(map(stamp, results))[0] < max(job.stamps.values())[0]

    def _fields_of(self, job: Job) -> list[Path]:
        names = field_names(job.name, self._settings.options).values()
        paths = (folder / name for folder in {source.path.parent for source in job.alpha} for name in names)
        return [find(path) or path for path in paths]

    def _quiet(self, item: Item) -> float:
        """The seconds since the solver last wrote into the time's folders."""
        layout, newest = self._survey.layouts.get(item.layout), 0
        for folder in layout.folders if layout and self._wait else ():
            directory = folder / item.time / self._settings.region
            theirs = [directory / name for name in names_in(directory) if not name.startswith(("plic", ".plic"))]
            theirs += [directory / "polyMesh" / name for name in names_in(directory / "polyMesh")]
            newest = max(newest, *(stamp(path)[0] for path in theirs or [folder / item.time]))
        waited = clock.monotonic() - self._began.setdefault(item, clock.monotonic())
        return max(clock.time() - newest / 1e9, waited / LONGEST)

    def _patience(self, item: Item, job: Job) -> float:
        """For files that are all there: the share of the wait to allow for others that may follow."""
        layout, options = self._survey.layouts[item.layout], self._settings.options
        earlier = layout.times[: layout.times.index(item.time)] if item.time in layout.times else []
        if not earlier:
            return 0.0
        patience = self._patience_for_mesh(layout, item.time, earlier)
        if (options.drops or options.bubbles) and job.velocity is None and len(earlier) > 1:
            patience = max(patience, POSSIBLE * ("U" in layout.fields(earlier[-1])))
        # After a restart, what the last run left lies beside the new files until it is overwritten.
        folders = {folder / item.time for folder in layout.folders}
        changed = [when for path, (when, _) in job.stamps.items() if not folders.isdisjoint(path.parents)]
        mixed = min(changed) <= min(map(stamp, self._fields_of(job)))[0] < max(changed)
        return max(patience, POSSIBLE * mixed)

    def _patience_for_mesh(self, layout: Layout, time: str, earlier: list[str]) -> float:
        """Raises an error if new points are sure to come: the older ones would give wrong planes."""
        moves, refines = declared_changes(*self._settings[:2])

        def has(instance: str, name: str) -> bool:
            return len(earlier) + (instance == time) > 1 and layout.source(0, instance, f"polyMesh/{name}") is not None

        folder, refined = layout.directory(layout.folders[0], time), refines or has(earlier[-1], "faces")
        if not has(time, "points"):
            if moves and (os.path.isdir(layout.folders[0] / time / "uniform") or has(earlier[-1], "points")):
                raise IncompleteError(f"{folder / 'polyMesh' / 'points'}: missing, though the mesh moves")
            moved = has(earlier[-1], "points") or "meshPhi" in layout.fields(time)
            if moves or os.path.isdir(folder / "polyMesh") or (moved and not refined):
                return LIKELY
        return POSSIBLE * (refined and not has(time, "faces"))  # such a mesh is written only if it has changed
