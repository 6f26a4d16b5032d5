"""Compiling on several cores.

A kernel is compiled when it is first called, so a run compiles them one after another. Other processes can meanwhile
call the kernels that come later, on made-up input. They meet in the cache, where no kernel is compiled twice.
"""

import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

from fbnr_foam.compiling.cache_folder import cache_root

SLOWEST = ("fit", "planes")
"""The functions of `miniature` whose kernels take longest. Every run that writes fields needs them."""

before_compiling: list[Callable[[], None]] = []
"""What to call whenever this process finds that it has to compile."""

_SCRIPT = """
import os, sys, threading
sys.path[:] = {path!r}
threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
from fbnr_foam.compiling import miniature
for job in {jobs!r}:
    getattr(miniature, job)()
"""
"""Its input ends when the parent does, even if that is killed."""


@contextlib.contextmanager
def helped_if_compiling(cores: int) -> Iterator[None]:
    """If this block has to compile anything, other processes start on the slowest kernels."""
    with processes() as start:
        parent = os.getpid()

        @functools.cache
        def start_all() -> None:
            if cores > 1 and cache_root() and os.getpid() == parent:
                for job in SLOWEST:
                    start([job])

        before_compiling.append(start_all)
        try:
            yield
        finally:
            before_compiling.remove(start_all)


@contextlib.contextmanager
def processes() -> Iterator[Callable[[Sequence[str]], None]]:
    """Yields a function that starts one on some functions of `miniature`. Their failures pass in silence."""
    running: list[subprocess.Popen] = []

    def start(jobs: Sequence[str]) -> None:
        script = _SCRIPT.format(path=[*map(str, sys.path)], jobs=[*jobs])
        command, silent = [sys.executable or "", "-P", "-c", script], subprocess.DEVNULL
        with contextlib.suppress(OSError):  # as in an embedded Python, which has no executable
            running.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=silent, stderr=silent))

    try:
        yield start
    finally:
        for process in running:
            with process:
                process.kill()
