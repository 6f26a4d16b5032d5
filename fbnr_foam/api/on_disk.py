"""A case and options in, files out."""

import contextlib
import logging
import time as clock
from typing import Unpack

from fbnr_foam.base import threads
from fbnr_foam.base.checks import number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.compiling.background import helped_if_compiling
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.times import Times, as_ranges
from fbnr_foam.options.declarations import Keywords, spelt_out
from fbnr_foam.options.settings import PathLike, settings_for, with_up
from fbnr_foam.run.run import Run
from fbnr_foam.run.schedule import Schedule, Waits
from fbnr_foam.run.summary import Summary
from fbnr_foam.run.survey import Selection
from fbnr_foam.run.waiting import POLL
from fbnr_foam.run.watch import Watch
from fbnr_foam.store.destination import with_output

log = logging.getLogger("fbnr_foam")

WAIT = 20.0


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
    output: PathLike | None = None,
    **options: Unpack[Keywords],
) -> list[Summary]:
    """Do what `fbnr-foam reconstruct` does. `options` are the keys of fbnrDict, and win over it.

    Progress goes to the logger `fbnr_foam`. A time that fails does not stop the others: one FbnrError at
    the end has a line for each fault. With `watch`, it returns on KeyboardInterrupt. Without `initial_fields`,
    the time that the user set up gets tables, but no new files in its folder. With `output`, the tables and surfaces
    go into that folder, and nothing goes into the case.
    """
    comm = Communicator.over_mpi() if parallel else Communicator()
    with comm.together():
        settings = with_output(with_up(settings_for(case, region, dictionary, options)), output)
    if options.get("fields") == "none" and not settings.options.no_fields:
        log.info("-fields none still writes the normals and distances; to write no fields, use -noFields")
    if settings.options.sample and not (settings.options.surface or settings.options.surface_formats):
        raise FbnrError("-sample needs a surface to put its fields on: add -surface or -smoothSurface")
    following = new_times or watch
    if wait is None:  # a serial solver has finished writing when it calls
        waits = Waits(whole=WAIT if watch else 0.0, decomposed=WAIT if following else 0.0)
    else:
        seconds = number(wait, "wait", "a number of seconds", 0.0)
        waits = Waits(seconds, seconds)
    selection = Selection(as_ranges(time), latest_time, no_zero)
    schedule = Schedule(settings, selection, parallel, following, waits, initial_fields)
    run = Run(settings, comm, schedule, parallel)
    with threads.using(settings.options.threads or int(parallel)), helped_if_compiling(threads.count()):
        if not watch:
            if faults := run.once():
                raise FbnrError("\n".join(faults))
            if run.summaries:
                run.say_where()
            elif new_times:
                log.info("No new times")
            return run.summaries
        log.info("Watching %s; stop with Ctrl-C", settings.case)
        watcher = Watch(settings.case, settings.region)
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                if comm.on_master(watcher.is_due):
                    done = len(run.summaries)
                    for fault in run.once():
                        log.error("%s", fault)
                    watcher.looked(len(run.summaries) > done)
                clock.sleep(2.0 * POLL)
    return run.summaries
