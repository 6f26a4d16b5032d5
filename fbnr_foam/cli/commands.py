"""What each command calls. Each imports only what it needs."""

import contextlib
import logging
import os
from pathlib import Path
from typing import Any

from fbnr_foam.base import threads
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.cli.launcher import called_by_parallel_solver, mpi_rank
from fbnr_foam.options.options import Options

log = logging.getLogger("fbnr_foam")


def reconstruct(**arguments: Any) -> None:
    if arguments["new_times"] and not arguments["parallel"] and called_by_parallel_solver():
        # One call is enough, and it need not keep to that rank's core.
        if mpi_rank():
            return
        with contextlib.suppress(OSError, AttributeError):
            os.sched_setaffinity(0, range(os.cpu_count() or 1))
    from fbnr_foam.api.on_disk import reconstruct_case

    reconstruct_case(**arguments)


def report(case: str, region: str | None, dictionary: str | None, output: str | None, **arguments: Any) -> None:
    from fbnr_foam.api.report import write_report
    from fbnr_foam.run.survey import Selection

    selection = Selection(*map(arguments.pop, ("time", "latest_time", "no_zero")))
    write_report(case, region, dictionary, selection, Path(output) if output else None, arguments)


def clean(**arguments: Any) -> None:
    from fbnr_foam.store.clean import clean_case

    clean_case(**arguments)


def init(time: str | None, **arguments: Any) -> None:
    from fbnr_foam.api.initialise import init_case

    init_case(time=time or 0, **arguments)


def verify(**arguments: Any) -> None:
    from fbnr_foam.verification.verify import verify_case

    failed = [verdict for verdict in verify_case(**arguments) if verdict.exceeded]
    if failed:
        lines = (f"time {v.time}, {v.alpha}: past the limit in fbnrDict: {', '.join(v.exceeded)}" for v in failed)
        raise FbnrError("\n".join(lines))


def study(output: str | None, **arguments: Any) -> None:
    from fbnr_foam.verification.study import study

    with threads.using(Options().updated({"threads": arguments.pop("threads")}).threads):
        study(Path(output or "study"), **arguments)


def inspect(
    case: str,
    region: str | None,
    dictionary: str | None,
    cell: int,
    processor: int | None,
    output: str | None,
    **arguments: Any,
) -> None:
    from fbnr_foam.options.settings import settings_for
    from fbnr_foam.run.survey import Selection
    from fbnr_foam.verification.inspection import inspect_cell

    selection = Selection(*map(arguments.pop, ("time", "latest_time", "no_zero")))
    inspect_cell(
        settings_for(case, region, dictionary, arguments), selection, cell, processor, Path(output) if output else None
    )


def mesh(case: str, dictionary: str | None, ascii: bool, **arguments: Any) -> None:
    from fbnr_foam.api.initialise import make_case
    from fbnr_foam.base.atomic import make_folder
    from fbnr_foam.options.settings import settings_for

    make_folder(Path(case))
    make_case(settings_for(case, None, dictionary, {}), arguments, binary=not ascii)


def hook(action: str, case: str, region: str | None) -> None:
    if action == "install":
        from fbnr_foam.api.hook_setup import install_hook

        install_hook(case, region)
    else:
        from fbnr_foam.foam.hook import remove

        log.info("%s", remove(Path(case)))


def compile(**arguments: Any) -> None:
    from fbnr_foam.compiling.warm_up import compile_everything

    with threads.using(Options().updated(arguments).threads):
        compile_everything()


def tutorial(name: str | None, folder: str | None) -> None:
    from fbnr_foam.verification.tutorials import copy_tutorial, tutorials

    if name is None:
        log.info("%s", "\n".join(f"{name:<28}{about}" for name, about in tutorials().items()))
    else:
        copy_tutorial(name, Path(folder or name))
        log.info("Made the case. Run it with %s", os.path.join(folder or name, "Allrun"))


def version() -> None:
    from importlib.metadata import version

    log.info("fbnr-foam %s", version("fbnr-foam"))
