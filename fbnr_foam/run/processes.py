"""Doing several times at once without MPI.

Much of a small case's time is spent in Python, which threads cannot share. So the first time is done here, and the
others in forked processes, which inherit the mesh and the loaded kernels without copying them.
"""

import collections
import contextlib
import ctypes
import itertools
import math
import os
import re
import resource
import signal
import sys
import time as clock
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path

from fbnr_foam.base import threads
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.memory import keep_freed_memory, return_freed_memory
from fbnr_foam.base.messages import Message, overheard, repeat
from fbnr_foam.run.worker import Done, Failure, Task, Worker

WORTHWHILE = 0.3
"""Seconds of work that must be left for the processes to repay their start."""
ERRAND, MOST_AT_ONCE = 0.05, 8
"""A process is handed so many seconds of work at once, but no more times. Handing over takes a millisecond."""
_PR_SET_PDEATHSIG = 1

_inherited: tuple[Worker, int]
"""In a forked process: its worker, and its number of threads."""


class Processes:
    def __init__(self, worker: Worker, may_fork: bool) -> None:
        self._worker, self._may_fork = worker, may_fork and sys.platform == "linux"

    def map(self, tasks: Iterator[Task], count: int) -> Generator[Done | Failure, None, None]:
        """There are at most `count` tasks. Their outcomes come in the same order."""
        for left, task in zip(reversed(range(count)), tasks, strict=False):
            began = clock.monotonic()
            yield self._worker.work(task)
            if self._may_fork and left * (clock.monotonic() - began) > WORTHWHILE and (size := _pool_size(left)) > 1:
                yield from self._in_pool(tasks, size)

    def _in_pool(self, tasks: Iterator[Task], size: int) -> Iterator[Done | Failure]:
        import multiprocessing
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

        return_freed_memory()  # this process will not need it again, and its children would copy it
        strangers, heirlooms = multiprocessing.active_children(), (self._worker, threads.count() // size, os.getpid())
        with ProcessPoolExecutor(size, multiprocessing.get_context("fork"), _start, heirlooms) as pool:
            try:
                with warnings.catch_warnings():  # Python warns of forking beside threads, but ours are idle
                    warnings.simplefilter("ignore", DeprecationWarning)
                    waiting = collections.deque(
                        pool.submit(_work, [task]) for task in itertools.islice(tasks, 2 * size)
                    )
                while waiting:
                    heard, seconds = waiting.popleft().result()
                    count = min(math.ceil(len(heard) * ERRAND / seconds), MOST_AT_ONCE)
                    if more := list(itertools.islice(tasks, count)):
                        waiting.append(pool.submit(_work, more))
                    yield from itertools.starmap(repeat, heard)
            except BrokenProcessPool:
                raise FbnrError("a worker process was killed, perhaps for lack of memory; try -threads 1") from None
            except BaseException:  # a time that is cut short has no record, and the next run does it again
                for child in set(multiprocessing.active_children()) - set(strangers):
                    child.kill()
                raise


def _pool_size(n_tasks: int) -> int:
    """Each process may need what this one has needed, and together they may take half of the free memory."""
    if min(threads.count(), n_tasks) < 2:
        return 1
    import multiprocessing

    if multiprocessing.current_process().daemon:  # it may not have children
        return 1
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(threads.count(), n_tasks, _free_memory() // (2 * peak))


def _free_memory() -> int:
    """In bytes, within the limit that a container or a batch system sets."""
    try:
        free = 1024 * int(re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())[0])
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("::/")[2].strip())
    except (OSError, IndexError):
        return 0
    for folder in (group, *group.parents):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", folder, "memory.max").read_text()))
    return free


def _start(worker: Worker, n_threads: int, parent: int) -> None:
    """The parent handles Ctrl-C. If it is killed, its children must go too, since they share its lock on the case."""
    global _inherited
    _inherited = worker, n_threads
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)
    keep_freed_memory()


def _work(tasks: list[Task]) -> tuple[list[tuple[Done | Failure, list[Message]]], float]:
    """The outcomes with their messages, and the seconds that they took."""
    (worker, n_threads), began = _inherited, clock.perf_counter()
    with threads.using(n_threads):
        return [overheard(worker.work, task) for task in tasks], clock.perf_counter() - began
