"""A case and options in, files out."""

import contextlib
import logging
import math
import time as clock
from dataclasses import dataclass
from typing import Unpack

from fbnr_foam.base import atomic, threads
from fbnr_foam.base.checks import number
from fbnr_foam.base.errors import FbnrError, RequestError
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.times import Times, as_ranges
from fbnr_foam.pipeline.fields import write_fields
from fbnr_foam.pipeline.freshness import require_unchanged
from fbnr_foam.pipeline.histories import Frame
from fbnr_foam.pipeline.job import Reader
from fbnr_foam.pipeline.keywords import Keywords, spelt_out
from fbnr_foam.pipeline.ledger import Ledger
from fbnr_foam.pipeline.post_processing import PostProcessing
from fbnr_foam.pipeline.results import Totals
from fbnr_foam.pipeline.schedule import Schedule, Waits
from fbnr_foam.pipeline.settings import PathLike, Settings, settings_for, with_up
from fbnr_foam.pipeline.solve import needs_faces
from fbnr_foam.pipeline.survey import Item, Selection
from fbnr_foam.pipeline.waiting import POLL

log = logging.getLogger("fbnr_foam")

WAIT = 20.0


@dataclass(frozen=True, kw_only=True)
class Summary:
    """What one field gave at one time: the start of its row in the interface table."""

    time: str
    alpha: str
    decomposed: bool
    volume: float
    area: float
    n_cells: int
    polygon_area: float = math.nan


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
    following = new_times or watch
    if wait is None:  # a serial solver has finished writing when it calls
        waits = Waits(whole=WAIT if watch else 0.0, decomposed=WAIT if following else 0.0)
    else:
        seconds = number(wait, "wait", "a number of seconds", 0.0)
        waits = Waits(seconds, seconds)
    selection = Selection(as_ranges(time), latest_time, no_zero)
    schedule = Schedule(settings, selection, comm.size if parallel else 0, following, waits)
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


class _Run:
    """The master's schedule decides; all ranks read, solve and write."""

    def __init__(self, settings: Settings, comm: Communicator, schedule: Schedule, initial_fields: bool) -> None:
        self.settings, self.comm, self.schedule, self.initial_fields = settings, comm, schedule, initial_fields
        self.reader = Reader(comm, lean=not needs_faces(settings.options))
        self.summaries: list[Summary] = []
        self._summarised: set[tuple[float, str]] = set()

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
        return list(dict.fromkeys(faults))

    def _work_through(self, items: list[Item], ledger: Ledger) -> list[str]:
        faults = []
        for done, item in enumerate(items):
            log.debug("", extra={"progress": (done, len(items))})
            if item.name and (fault := self._persist(item, ledger)):
                faults.append(fault)
            late = self.comm.on_master(self.schedule.late, item)
            items += [other for other in late if other not in items]
            if not item.name and not late:
                log.info("%s: no phase fraction; skipped", _title(item))
        log.debug("", extra={"progress": (1, 1)})
        return faults

    def _persist(self, item: Item, ledger: Ledger) -> str | None:
        """Try until the item is done, gone or given up. Returns its fault, if any."""
        while True:
            try:
                totals, wedge = self._attempt(item, ledger)
                if (float(item.time), item.name) not in self._summarised:
                    self._summarised.add((float(item.time), item.name))
                    self._summarise(item, totals, wedge)
                return None
            except RequestError:
                raise
            except FbnrError as error:
                if self.comm.size > 1:
                    self.reader.forget()  # some ranks may have the new mesh and some not
                outcome = self.comm.on_master(self.schedule.after_failure, item, error)
                if outcome != "again":
                    log.info("%s: %s", _title(item), "failed" if outcome == "failed" else "removed meanwhile; skipped")
                    return str(error) if outcome == "failed" else None

    def _attempt(self, item: Item, ledger: Ledger) -> tuple[Totals, bool]:
        job, patient = self.comm.on_master(self.schedule.job, item)
        reports, options = PostProcessing(self.settings, item.name), self.settings.options
        with self.comm.together():
            domain = self.reader.domain(job.meshes, job.stamps)
            results, totals, styles = self.reader.solve(domain, job, options, patient)
        if absent := [name for name in options.sample if name not in job.samples]:
            log.info("%s: no %s to sample", _title(item), " or ".join(absent))
        if job.alpha[0].path.name.removesuffix(".gz") != item.name and not job.is_rest:
            log.info("%s: read from %s", _title(item), job.alpha[0].path.name)
        outputs = self.comm.on_master(self.schedule.before_writing, ledger, item, job, totals)
        with self.comm.together():
            if outputs.reports:
                reports.write(domain, job, results, totals)
                if not self.comm.rank:
                    ledger.histories(item.name).add(job, totals, Frame.of(domain), self.schedule.times)
            if outputs.fields:
                write_fields(domain, job, results, styles, options)
        self.comm.on_master(require_unchanged, self.settings, job)
        return totals, domain.flatness.wedge is not None

    def _summarise(self, item: Item, totals: Totals, wedge: bool) -> None:
        volume, area, n_cells = totals.volume, totals.area, totals.n_cells
        self.summaries.append(
            Summary(
                time=item.time,
                alpha=item.name,
                decomposed=bool(item.layout),
                volume=volume,
                area=area,
                n_cells=n_cells,
                polygon_area=totals.polygon_area,
            )
        )
        facts = [f"{n_cells} interface cells" if n_cells else "no interface cells, so the normals are zero"]
        if area:
            facts.append(f"area {area:.6g}")
        facts.append(f"volume {volume:.6g} (full turn)" if wedge else f"volume {volume:.6g}")
        for noun, bodies in totals.listed().items():
            facts.append(f"1 {noun}" if len(bodies) == 1 else f"{len(bodies)} {noun}s")
            if bodies.excluded_volume:
                facts[-1] += f" (and a volume of {bodies.excluded_volume:.3g} outside the diameters)"
        if totals.wisp_volume is not None:
            facts.append(f"{totals.wisp_volume:.3g} left in wisps")
        if totals.n_unsettled:
            facts.append(f"{totals.n_unsettled} not converged or isolated")
        log.info("%s: %s", _title(item), ", ".join(facts))
        if totals.dispersed:
            log.info(
                "    The field is dispersed in %.3g %% of the volume: there is no interface within that",
                100 * totals.dispersed,
            )
        if totals.missed_volume:
            log.info(
                "    %.3g %% of the phase is in bodies too thin for their surfaces to hold their volumes",
                100 * totals.missed_volume,
            )
        if totals.unknown_curvature:
            log.info(
                "    The curvature is unknown, and given as 0, on %.3g %% of the polygons' area",
                100 * totals.unknown_curvature,
            )


def _title(item: Item) -> str:
    title = f"Time {item.time} in {item.layout}" if item.layout else f"Time {item.time}"
    return f"{title}, {item.name}" if item.name else title
