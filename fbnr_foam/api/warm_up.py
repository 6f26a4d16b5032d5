"""Compiling ahead, on several cores.

A kernel is compiled when it is first called, so a run compiles them one after another. Other processes can meanwhile
call the kernels that come later, on made-up input. They meet in the cache, where no kernel is compiled twice.
"""

import contextlib
import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

from fbnr_foam.base import jit, threads
from fbnr_foam.base.cache_folder import cache_root
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.settings import Settings

log = logging.getLogger("fbnr_foam")

Job = Callable[[], None]
"""A function at the top of a module, so that another process can import it."""


def warm_up(settings: Settings) -> None:
    """Compile what following this case is likely to need."""
    from fbnr_foam.api import miniature

    with helped_if_compiling():
        miniature.like(settings)


def compile_everything(*more: Job) -> None:
    """`more` are the jobs of the packages that this one may not import."""
    from fbnr_foam.api import miniature

    jobs = [*miniature.SLOWEST, *more, *miniature.OTHERS]
    if cache_root() is None:
        raise FbnrError("there is no folder to keep the kernels in; set FBNR_FOAM_CACHE to one that can be written")
    count = min(threads.count(), len(jobs)) - 1
    with _helpers() as start:
        for first in range(count):
            start(jobs[first::count])
        for done, job in enumerate(reversed(jobs)):
            log.debug("", extra={"progress": (done, len(jobs))})
            job()
    log.debug("", extra={"progress": (1, 1)})
    log.info("The kernels are compiled, in %s", cache_root())


@contextlib.contextmanager
def helped_if_compiling() -> Iterator[None]:
    """If this block has to compile anything, other processes start on the slowest kernels."""
    with _helpers() as start:
        parent = os.getpid()

        def start_all() -> None:
            if threads.count() > 1 and cache_root() and os.getpid() == parent:
                from fbnr_foam.api import miniature

                for job in miniature.SLOWEST:
                    start([job])

        jit.on_first_compilation.append(start_all)
        try:
            yield
        finally:
            jit.on_first_compilation.remove(start_all)


@contextlib.contextmanager
def _helpers() -> Iterator[Callable[[Sequence[Job]], None]]:
    """Yields a function that starts one. They are only a help, so their failures pass in silence."""
    running: list[subprocess.Popen] = []

    def start(jobs: Sequence[Job]) -> None:
        script = f"import sys; sys.path[:] = {sys.path!r}"
        script += "".join(f"; import {job.__module__} as own; own.{job.__name__}()" for job in jobs)
        silent = subprocess.DEVNULL
        with contextlib.suppress(OSError):
            running.append(
                subprocess.Popen([sys.executable, "-P", "-c", script], stdin=silent, stdout=silent, stderr=silent)
            )

    try:
        yield start
    finally:
        for process in running:
            process.kill()
            process.wait()
