"""A case and options in, files out."""

import collections
import contextlib
import logging
import time as clock
from collections.abc import Iterator
from typing import NamedTuple, Unpack

from fbnr_foam.base import atomic, threads
from fbnr_foam.base.checks import number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.times import Times, as_ranges
from fbnr_foam.options.declarations import Keywords, spelt_out
from fbnr_foam.run.ledger import Ledger, Traces
from fbnr_foam.run.schedule import Schedule, Waits
from fbnr_foam.options.settings import PathLike, Settings, settings_for, with_up
from fbnr_foam.run.summary import Summary, say_where, summarise
from fbnr_foam.run.survey import Item, Selection
from fbnr_foam.run.team import Setback, Solved, Team
from fbnr_foam.run.waiting import POLL

log = logging.getLogger("fbnr_foam")

WAIT = 20.0

Message = tuple[int, str]
"""A level of the log, and a text."""


@spelt_out
def reconstruct_case(
    case: PathLike = ".",
    *,
    time: Times | None = None,
    latest_time: bool = False,
    no_zero: bool = False,
    new_times: bool = False,
    region: str | None = None,
    parallel: bool = False,
    dictionary: PathLike | None = None,
    watch: bool = False,
    wait: float | None = None,
    initial_fields: bool = True,
    **options: Unpack[Keywords],
) -> list[Summary]:
    """Do what `fbnr-foam reconstruct` does. `options` are the keys of fbnrDict, and win over it.

    Progress goes to the logger `fbnr_foam`. A time that fails does not stop the others: one FbnrError at
    the end has a line for each fault. With `watch`, it returns on KeyboardInterrupt. Without `initial_fields`,
    the time that the user set up gets reports, but no new files in its folder.
    """
    comm = Communicator.over_mpi() if parallel else Communicator()
    with comm.together():
        settings = with_up(settings_for(case, region, dictionary, options))
    if settings.options.sample and not (settings.options.surface or settings.options.surface_formats):
        raise FbnrError("-sample needs a surface to put its fields on: add -surface or -smoothSurface")
    following = new_times or watch
    if wait is None:  # a serial solver has finished writing when it calls
        waits = Waits(whole=WAIT if watch else 0.0, decomposed=WAIT if following else 0.0)
    else:
        seconds = number(wait, "wait", "a number of seconds", 0.0)
        waits = Waits(seconds, seconds)
    selection = Selection(as_ranges(time), latest_time, no_zero)
    schedule = Schedule(settings, selection, parallel, following, waits)
    run = _Run(settings, comm, schedule, initial_fields)
    with threads.using(settings.options.threads or int(parallel)):
        if not watch:
            if faults := run.once():
                raise FbnrError("\n".join(faults))
            if not run.summaries and new_times:
                log.info("No new times")
            return run.summaries
        log.info("Watching %s; stop with Ctrl-C", settings.case)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                for fault in run.once():
                    log.error("%s", fault)
                clock.sleep(2.0 * POLL)
    return run.summaries


class _Report(NamedTuple):
    """From a team's master to the first rank."""

    outcomes: list[Solved | Setback]
    said: list[Message]
    traces: Traces


class _Run:
    """The master plans, and keeps the tables over time. The ranks form teams, which take one time each in a round."""

    def __init__(self, settings: Settings, comm: Communicator, schedule: Schedule, initial_fields: bool) -> None:
        self.settings, self.comm, self.schedule, self.initial_fields = settings, comm, schedule, initial_fields
        self.summaries: list[Summary] = []
        self._summarised: set[tuple[float, str]] = set()
        self._written: dict[str, bool] = {}
        """The phase fractions that have got results, and whether fields are among those."""
        self._teams: dict[int, tuple[int, Team]] = {}
        self._has_looked = False
        """Whether this rank's schedule knows the times that are planned."""

    def once(self) -> list[str]:
        """Work through the case as it is now. Returns the faults that have not been reported before."""
        self._summarised.clear()
        with contextlib.ExitStack() as lock:
            alone = self.comm.on_master(lambda: lock.enter_context(atomic.locked(self.settings.case)))
            ledger = Ledger(self.settings, self.initial_fields, alone)
            items, faults = self.comm.on_master(self.schedule.plan, ledger)
            try:
                faults += self._work_through(items, ledger)
            finally:  # also after Ctrl-C, when the ranks cannot talk
                unclosed = [] if self.comm.rank else ledger.close(self.schedule.times)
            if items:  # or else a watch would report them at every look
                faults += self.comm.allgather(unclosed)[0]
        if self._written:
            say_where(self.settings, self._written)
            self._written.clear()
        return list(dict.fromkeys(faults))

    def _work_through(self, items: list[Item], ledger: Ledger) -> list[str]:
        faults: list[str] = []
        queue, planned = collections.deque(items), set(items)
        self._has_looked = not self.comm.rank
        while queue:
            log.debug("", extra={"progress": (len(planned) - len(queue), len(planned))})
            taken, setbacks = self._round(queue, ledger)
            faults += [setback.fault for setback in setbacks if setback.fault]
            again = [setback.item for setback in setbacks if setback.again]
            queue.extendleft(reversed(again))
            for item in (item for item in taken if item not in again):
                late = self.comm.on_master(self.schedule.late, item)
                queue += [other for other in late if other not in planned]
                planned.update(late)
                self._has_looked &= not (late and self.comm.rank)
                if not item.name and not late:
                    log.info("%s: no phase fraction; skipped", item.title)
        log.debug("", extra={"progress": (1, 1)})
        return faults

    def _round(self, queue: collections.deque[Item], ledger: Ledger) -> tuple[list[Item], list[Setback]]:
        """Take an item for each team. Those of another layout may need other teams, or the rows of these."""
        n_teams = -(-self.comm.size // self.comm.on_master(self.schedule.n_processors, queue[0]))
        if n_teams not in self._teams:
            number, comm = self.comm.split(n_teams)
            self._teams[n_teams] = number, Team(self.settings, comm, self.schedule)
        number, team = self._teams[n_teams]
        taken = [queue.popleft()]
        while queue and len(taken) < n_teams and queue[0].layout == taken[0].layout:
            taken.append(queue.popleft())

        with self.comm.together(), _overheard(number > 0) as said:
            if not (self._has_looked or team.comm.rank):
                self._has_looked = bool(self.schedule.look())
            own = [team.begin(item, ledger) for item in taken[number : number + 1] if item.name]
            everyone = self.comm.gatherv([] if team.comm.rank else [_Report(own, said, ledger.hand_over())])
        refused = self.comm.on_master(self._add_rows, everyone, ledger)
        with self.comm.together():
            own = [refused.get(done.item) or team.finish(done) if isinstance(done, Solved) else done for done in own]
            outcomes = self.comm.gatherv([] if team.comm.rank else own)
        setbacks, summaries = self.comm.on_master(self._sum_up, outcomes)
        self.summaries += summaries
        return taken, setbacks

    def _add_rows(self, reports: list[_Report], ledger: Ledger) -> dict[Item, Setback]:
        refused = {}
        for outcomes, said, traces in reports:
            ledger.take_in(traces)
            for level, message in said:
                log.log(level, "%s", message)
            for done in (done for done in outcomes if isinstance(done, Solved) and done.has_row):
                try:
                    ledger.histories(done.item.name).add(done.job, done.totals, done.frame, self.schedule.times)
                except FbnrError as error:
                    refused[done.item] = Setback(done.item, str(error), again=False)
        return refused

    def _sum_up(self, outcomes: list[Solved | Setback]) -> tuple[list[Setback], list[Summary]]:
        summaries = []
        for outcome in outcomes:
            item = outcome.item
            if isinstance(outcome, Solved):
                self._written[item.name] = self._written.get(item.name, False) or outcome.has_fields
                if (float(item.time), item.name) not in self._summarised:
                    self._summarised.add((float(item.time), item.name))
                    summaries.append(summarise(item, outcome.totals, bool(outcome.frame.notes), self.settings.options))
            elif outcome.fault:
                self.schedule.give_up(item)
                log.info("%s: failed", item.title)
            elif not outcome.again:
                log.info("%s: removed meanwhile; skipped", item.title)
        return [outcome for outcome in outcomes if isinstance(outcome, Setback)], summaries


@contextlib.contextmanager
def _overheard(wanted: bool) -> Iterator[list[Message]]:
    """Only the first rank's log is shown, so it repeats what the other teams have said."""
    said: list[Message] = []

    def keep(record: logging.LogRecord) -> bool:
        said.append((record.levelno, record.getMessage()))
        return False

    if wanted:
        log.addFilter(keep)
    try:
        yield said
    finally:
        log.removeFilter(keep)
