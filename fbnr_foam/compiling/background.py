"""Compiling on several cores.

A kernel is compiled when it is first called, so a run compiles them one after another. Other processes can meanwhile
call the kernels that come later, on made-up input. They meet in the cache, where no kernel is compiled twice.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

from fbnr_foam.compiling.cache_folder import cache_root

SLOWEST = ("fit", "planes")
"""The functions of `miniature` whose kernels take longest. Every run needs them."""

on_first_compilation: list[Callable[[], None]] = []
"""What to call when this process finds that it has to compile."""


@contextlib.contextmanager
def helped_if_compiling(cores: int) -> Iterator[None]:
    """If this block has to compile anything, other processes start on the slowest kernels."""
    with processes() as start:
        parent = os.getpid()

        def start_all() -> None:
            if cores > 1 and cache_root() and os.getpid() == parent:
                for job in SLOWEST:
                    start([job])

        on_first_compilation.append(start_all)
        try:
            yield
        finally:
            on_first_compilation.remove(start_all)


@contextlib.contextmanager
def processes() -> Iterator[Callable[[Sequence[str]], None]]:
    """Yields a function that starts one on some functions of `miniature`. Their failures pass in silence."""
    running: list[subprocess.Popen] = []

    def start(jobs: Sequence[str]) -> None:
        script = f"import sys; sys.path[:] = {sys.path!r}; from fbnr_foam.compiling import miniature"
        script += "".join(f"; miniature.{job}()" for job in jobs)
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
