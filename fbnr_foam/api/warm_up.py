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
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.options.settings import Settings

log = logging.getLogger("fbnr_foam")

SLOWEST = ("fit", "distance")
"""The functions of `miniature` whose kernels take longest, and which every run needs."""
EVERYTHING = (*SLOWEST, "paraboloids", "shapes", "solids", "measurements", "schemes", "plain")


def warm_up(settings: Settings) -> None:
    """Compile what following this case is likely to need."""
    from fbnr_foam.api import miniature

    with helped_if_compiling():
        miniature.like(settings)


def compile_everything() -> None:
    from fbnr_foam.api import miniature

    if jit.cache_root() is None:
        raise FbnrError("there is no folder to keep the kernels in; set FBNR_FOAM_CACHE to one that can be written")
    count = min(threads.count(), len(EVERYTHING)) - 1
    with _helpers() as start:
        for first in range(count):
            start(EVERYTHING[first::count])
        for done, name in enumerate(reversed(EVERYTHING)):
            log.debug("", extra={"progress": (done, len(EVERYTHING))})
            getattr(miniature, name)()
    log.debug("", extra={"progress": (1, 1)})
    log.info("The kernels are compiled, in %s", jit.cache_root())


@contextlib.contextmanager
def helped_if_compiling() -> Iterator[None]:
    """If this block has to compile anything, other processes start on the slowest kernels."""
    with _helpers() as start:
        parent = os.getpid()

        def start_all() -> None:
            for name in SLOWEST if threads.count() > 1 and jit.cache_root() and os.getpid() == parent else ():
                start([name])

        jit.on_first_compilation.append(start_all)
        try:
            yield
        finally:
            jit.on_first_compilation.remove(start_all)


@contextlib.contextmanager
def _helpers() -> Iterator[Callable[[Sequence[str]], None]]:
    """Yields a function that starts one. They are only a help, so their failures pass in silence."""
    running: list[subprocess.Popen] = []

    def start(names: Sequence[str]) -> None:
        script = f"import sys; sys.path[:] = {sys.path!r}; from fbnr_foam.api import miniature"
        script += "".join(f"; miniature.{name}()" for name in names)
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
