"""A case and options in, files out."""

import contextlib
import logging
import time as clock
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from fbnr_foam import threads
from fbnr_foam.errors import FbnrError, IncompleteError
from fbnr_foam.foam import atomic
from fbnr_foam.interface.smear import SMEARED
from fbnr_foam.mesh.team import Team
from fbnr_foam.pipeline.fields import write_fields
from fbnr_foam.pipeline.job import Job, Reader, stamp
from fbnr_foam.pipeline.options import number
from fbnr_foam.pipeline.reports import Reports
from fbnr_foam.pipeline.settings import PathLike, Settings, settings_for
from fbnr_foam.pipeline.solve import Totals, needs_faces, solve
from fbnr_foam.pipeline.survey import Item, Selection, Survey

T = TypeVar("T")

log = logging.getLogger("fbnr_foam")

WAIT = 20.0
_POLL = 0.2


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What one field gave at one time: the start of its row in the interface table."""

    time: str
    alpha: str
    decomposed: bool
    volume: float
    area: float
    n_cells: int


def reconstruct_case(
    case: PathLike = ".",
    *,
    time: str | float | None = None,
    latest_time: bool = False,
    no_zero: bool = False,
    new_times: bool = False,
    region: str | None = None,
    parallel: bool = False,
    dictionary: PathLike | None = None,
    watch: bool = False,
    wait: float | None = None,
    **options: Any,
) -> list[Summary]:
    """Do what `fbnr-foam reconstruct` does. `options` are the keys of fbnrDict, and win over it.

    Progress goes to the logger `fbnr_foam`. A time that fails does not stop the others: one FbnrError at
    the end has a line for each fault. With `watch`, it returns on KeyboardInterrupt.
    """
    team = Team.over_mpi() if parallel else Team()
    with team.together():
        settings = settings_for(case, region, dictionary, options)
    following = new_times or watch
    seconds = WAIT * following if wait is None else number(wait, "wait", "a number of seconds", 0.0)
    run = _Run(
        settings,
        team,
        Selection(None if time is None else str(time), latest_time, no_zero),
        following,
        seconds,
        parallel,
    )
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
                clock.sleep(2.0 * _POLL)
    return run.summaries


class _Run:
    """The first rank looks at the case and decides; all ranks read, solve and write."""

    def __init__(
        self, settings: Settings, team: Team, selection: Selection, following: bool, wait: float, parallel: bool
    ) -> None:
        self.settings, self.team, self.selection = settings, team, selection
        self.following, self.wait, self.parallel = following, wait, parallel
        self.reader = Reader(team, lean=not needs_faces(settings.options))
        self.summaries: list[Summary] = []
        self.survey: Survey
        self._said: set[object] = set()
        self._failed: dict[Item, object] = {}
        self._alone = False

    def once(self) -> list[str]:
        """Work through the case as it is now. Returns the faults that have not been reported before."""
        with contextlib.ExitStack() as lock:
            with self.team.together():
                self._alone = self.team.rank == 0 and lock.enter_context(atomic.locked(self.settings.case))
                items, faults = self._decided(self._plan)
            faults = [fault for fault in faults if self._first_time(fault)]
            done = 0
            while done < len(items):
                item, done = items[done], done + 1
                log.debug("", extra={"progress": (done - 1, len(items))})
                try:
                    self._attempts(item) if item.name else self._skip(item, items)
                    items += [late for late in self._late_fields(item) if late not in items]
                except FbnrError as error:
                    log.info("%s: failed", _title(item))
                    faults.append(str(error))
                    if self.team.rank == 0:
                        self._failed[item] = self._state(item)
            log.debug("", extra={"progress": (done, done)})
        return list(dict.fromkeys(faults))

    def _decided(self, decide: Callable[[], T]) -> T:
        return self.team.share(decide() if self.team.rank == 0 else None)[0]  # type: ignore[return-value]

    def _first_time(self, event: object) -> bool:
        new = event not in self._said
        self._said.add(event)
        return new

    def _look(self) -> Survey:
        self.survey = Survey(self.settings, decomposed_only=self.parallel)
        return self.survey

    def _state(self, item: Item) -> object:
        """What must change before a watch tries a failed time again."""
        try:
            return self.survey.job(item).stamps
        except FbnrError as error:
            return str(error)

    def _plan(self) -> tuple[list[Item], list[str]]:
        survey = self._look()
        items = survey.items(
            self.selection,
            may_be_empty=self.following and bool(survey.times or (self.settings.case / "system").is_dir()),
        )
        for layout in survey.layouts.values():
            if len(layout.stores) < self.team.size and not survey.faults:
                has = "is not decomposed" if layout.whole else f"has only {len(layout.stores)} subdomains"
                raise FbnrError(f"{self.settings.case / layout.name}: {self.team.size} ranks, but the case {has}")
        items = [item for item in items if len(survey.layouts[item.layout].stores) >= self.team.size]
        if self.following:
            for name in {item.name for item in items} - {""}:
                with contextlib.suppress(FbnrError):  # a table that is at fault is reported with its time
                    Reports(self.settings, name).prune(survey.times)
            items = [item for item in items if (survey.is_new(item) if item.name else item not in self._said)]
            items = [item for item in items if item not in self._failed or self._failed[item] != self._state(item)]
        return items, list(map(str, survey.faults))

    def _skip(self, item: Item, items: list[Item]) -> None:
        items += self._late_fields(item)
        if self._first_time(item) and not any(other.name and other.time == item.time for other in items):
            log.info("%s: no phase fraction; skipped", _title(item))

    def _late_fields(self, item: Item) -> list[Item]:
        """Wait a while for fields that the solver has yet to start on."""

        def look() -> list[Item]:
            awaited = self.survey.awaited(item) if self.wait and self._first_time(item[:2]) else []
            for _ in self._polls() if awaited else ():
                if not self._look().awaited(item) or self.survey.quiet_for(item) > 0.5 * self.wait:
                    break
            return [item._replace(name=name) for name in awaited if name not in self.survey.awaited(item)]

        with self.team.together():
            return self._decided(look)

    def _polls(self) -> Iterator[None]:
        """A solver that keeps writing is waited for longer, but not for ever."""
        deadline = clock.monotonic() + 6.0 * self.wait
        while clock.monotonic() < deadline:
            yield
            clock.sleep(_POLL)

    def _attempts(self, item: Item) -> None:
        began = clock.monotonic()

        def quiet() -> float:
            """Measured by the files' times, and by our own clock in case theirs is ahead."""
            return max(self.survey.quiet_for(item), (clock.monotonic() - began) / 6.0) if self.wait else 0.0

        def ready() -> tuple[Job, bool]:
            job = self.survey.job(item)
            patient = quiet() < self.wait
            if self.following and self.survey.patience(item, job) * self.wait > quiet():
                raise IncompleteError(f"{job.alpha[0].path.parent}: still being written")
            return job, patient

        def verdict(error: FbnrError) -> str:
            if self._look().is_gone(item):
                return "gone"
            unfinished = isinstance(error, IncompleteError) or (
                reading and self.wait > 0.0 and self.survey.mesh_may_change(item)
            )
            # One more try after the wait has run out: the files may have come while this one was made.
            return "again" if unfinished and (quiet() < self.wait or patient) else "failed"

        while True:
            reading, patient = True, False
            try:
                with self.team.together():
                    job, patient = self._decided(ready)
                    domain = self.reader.domain(job.meshes, job.stamps)
                    alphas, styles = self.reader.fractions(domain, job.alpha)
                    velocities = self.reader.velocities(domain, job.velocity, patient)
                    pieces, totals = solve(domain, alphas, self.settings.options, velocities)
                    reading = False
                    reports = Reports(self.settings, item.name)
                    self._decided(lambda: self._sweep(job, reports))  # noqa: B023
                    reports.write(domain, job, pieces, totals, self.survey.times if self.team.rank == 0 else [])
                    write_fields(domain, job, pieces, styles, self.settings.options)
                    # Results of input that changed meanwhile would pass for up to date ever after.
                    self._decided(lambda: _require_unchanged(job))  # noqa: B023
                break
            except FbnrError:
                if self.team.size > 1:
                    self.reader.forget()  # some ranks may have the new mesh and some not
                with self.team.together():
                    outcome = self._decided(lambda: verdict(error))  # noqa: F821
                if outcome == "gone":
                    log.info("%s: removed meanwhile; skipped", _title(item))
                    return
                if outcome == "failed":
                    raise
                clock.sleep(_POLL)
                with self.team.together():
                    self._decided(lambda: bool(self._look()))
        self._summarise(item, totals, domain.flatness.wedge is not None)

    def _sweep(self, job: Job, reports: Reports) -> None:
        if self._alone:
            reports.sweep(job.time)
            for folder in {source.path.parent for source in job.alpha}:
                atomic.sweep(folder)

    def _summarise(self, item: Item, totals: Totals, wedge: bool) -> None:
        volume, area, n_cells = totals[:3]
        self.summaries.append(
            Summary(
                time=item.time, alpha=item.name, decomposed=bool(item.layout), volume=volume, area=area, n_cells=n_cells
            )
        )
        facts = [
            f"{n_cells} interface cells, area {area:.6g}" if n_cells else "no interface cells, so the normals are zero"
        ]
        facts.append(f"volume {volume:.6g}" + " (full turn)" * wedge)
        facts += [
            f"{len(bodies)} {noun}" + "s" * (len(bodies) != 1)
            for noun, bodies in (("drop", totals.drops), ("bubble", totals.bubbles))
            if bodies is not None
        ]
        facts += [f"{totals.wisp_volume:.3g} left in wisps"] if totals.wisp_volume is not None else []
        facts += [f"{totals.n_unsettled} not converged or isolated"] if totals.n_unsettled else []
        log.info("%s: %s", _title(item), ", ".join(facts))
        if not self.settings.options.sharpen and totals.n_buried > SMEARED * n_cells and self._first_time(item.name):
            log.warning(
                "%s is smeared: %d%% of its interface cells lie in a thick layer or a wisp, so the area is too large. "
                "Use -sharpen for a single sheet.",
                item.name,
                round(100 * totals.n_buried / n_cells),
            )


def _require_unchanged(job: Job) -> None:
    for path, before in job.stamps.items():
        if stamp(path) != before:
            raise IncompleteError(f"{path}: changed while it was being worked on; run this time again")


def _title(item: Item) -> str:
    return f"Time {item.time}" + f" in {item.layout}" * bool(item.layout) + f", {item.name}" * bool(item.name)
