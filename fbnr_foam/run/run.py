"""One pass over a case. The master plans, workers do the times, and the master adds their rows in order."""

import contextlib
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.processes import Processes
from fbnr_foam.run.ranks import Ranks
from fbnr_foam.run.remarks import Remarks
from fbnr_foam.run.schedule import Schedule
from fbnr_foam.run.summary import Summary, say_where, summarise
from fbnr_foam.run.survey import Item
from fbnr_foam.run.worker import Done, Failure, Task, Worker
from fbnr_foam.store.destination import claimed, note_owner

log = logging.getLogger("fbnr_foam")


class Run:
    def __init__(self, settings: Settings, comm: Communicator, schedule: Schedule, parallel: bool = False) -> None:
        self._settings, self._comm, self._schedule = settings, comm, schedule
        self._ranks = Ranks(settings, comm)
        self._workers = self._ranks if comm.size > 1 else Processes(Worker(settings, comm), may_fork=not parallel)
        self.summaries: list[Summary] = []
        self._has_fields: dict[str, bool] = {}

    def once(self) -> list[str]:
        """Work through the case as it is now. Returns the faults that have not been returned before."""
        one = _Pass(self._settings, self._schedule, self._workers)
        try:
            with self._comm.together():
                if self._comm.rank:
                    self._ranks.serve()
                else:
                    one.run()
                    self._ranks.stop()
            one.summaries, one.faults = self._comm.allgather((one.summaries, one.faults))[0]
        finally:
            self.summaries += one.summaries.values()
            self._has_fields |= one.has_fields
        return list(dict.fromkeys(one.faults))

    def say_where(self) -> None:
        say_where(self._settings, self._has_fields)


class _Pass:
    """The master's part."""

    def __init__(self, settings: Settings, schedule: Schedule, workers: Ranks | Processes) -> None:
        self._settings, self._schedule, self._workers = settings, schedule, workers
        self.summaries: dict[tuple[float, str], Summary] = {}
        self.faults: list[str] = []
        self.has_fields: dict[str, bool] = {}
        self._queue: list[Item] = []
        self._planned: set[Item] = set()
        self._settled: set[Item] = set()
        self._others: set[str] = set()
        self._visited: set[Path] = set()
        self._alone = False
        self._remarks = Remarks(settings.options)

    def run(self) -> None:
        with claimed(self._settings) as self._alone:
            self._queue, self.faults = self._schedule.plan()
            self._planned = set(self._queue)
            if self._queue:
                note_owner(self._settings)
            try:
                while self._queue:
                    self._work_on(self._take_batch())
            finally:  # also after Ctrl-C
                log.debug("", extra={"progress": (1, 1)})
                self._close()

    def _take_batch(self) -> list[Item]:
        """Items that can be done at once. Those of another layout may need the rows of these."""
        layout = self._queue[0].layout
        batch = list(itertools.takewhile(lambda item: item.layout == layout, self._queue))
        del self._queue[: len(batch)]
        return batch

    def _work_on(self, batch: list[Item]) -> None:
        with contextlib.closing(self._workers.map(self._tasks(batch), len(batch))) as outcomes:
            for outcome in outcomes:
                if isinstance(outcome, Done):
                    self._add(outcome)
                else:
                    self._fail(outcome)

    def _tasks(self, batch: list[Item]) -> Iterator[Task]:
        """Each is made when a worker is ready for it, since a solver may be changing the case."""
        for item in batch:
            log.debug("", extra={"progress": (len(self._settled), len(self._planned))})
            if not item.name:
                if not self._settle(item):
                    log.info("%s: no %s; skipped", item.title, self._schedule.lacking(item))
            elif isinstance(task := self._schedule.task(item), Task):
                yield task
            else:
                self._fail(task)

    def _add(self, done: Done) -> None:
        item, written, stored = done.item, done.written, self._schedule.stored(done.item.name)
        try:
            record = stored.add(written, self._schedule.times)
        except FbnrError as error:
            self._fail(Failure(item, error, patient=False))
            return
        self._visited.add(stored.place.folder / item.time)
        if not self._settings.options.no_fields:
            self._visited |= {source.path.parent for source in written.job.alpha}
        written.totals.tell(f"{item.title}: ", self._schedule.first_time)
        self._others |= done.others
        gauges = stored.place.history("gauges")
        if "gauges" in record.stale() and record.results["gauges"].options and gauges.exists():
            self._others.add(gauges.name)
        self.has_fields[item.name] = self.has_fields.get(item.name, False) or "fields" in written.results.values()
        if (key := (float(item.time), item.name)) not in self.summaries:
            self.summaries[key] = summarise(item, written.totals, "full turn" in "".join(written.notes))
            self._remarks.add(item.name, item.time, written.totals)
        self._settle(item)

    def _fail(self, failure: Failure) -> None:
        item, verdict = failure.item, self._schedule.after_failure(failure)
        if verdict == "again":
            self._queue.insert(0, item)
            return
        if verdict == "failed":
            self.faults.append(str(failure.error))
        log.info("%s: %s", item.title, "failed" if verdict == "failed" else "removed meanwhile; skipped")
        self._settle(item)

    def _settle(self, item: Item) -> bool:
        """Returns whether other fields have arrived at its time, which are then planned too."""
        late = self._schedule.late(item)
        self._queue += [other for other in late if other not in self._planned]
        self._planned.update(late)
        self._settled.add(item)
        return bool(late)

    def _close(self) -> None:
        """Drafts are swept only now. Until the workers have stopped, one may be writing another field of a time."""
        for folder in self._visited if self._alone else ():
            atomic.sweep(folder)
        for stored in self._schedule.in_use():
            try:
                for caution in filter(self._schedule.first_time, stored.close(self._schedule.times)):
                    log.info("%s: %s", stored.place.history("waves"), caution)
            except FbnrError as error:
                if self._planned or self._schedule.first_time(str(error)):  # a watch looks again and again
                    self.faults.append(str(error))
            if self._alone and self._planned:
                stored.sweep()
        self._remarks.tell(self._schedule.first_time)
        if self._others:
            left = ", ".join(sorted(self._others))
            log.warning("Older results of other options lie beside the new ones: %s; see `fbnr-foam clean`", left)
