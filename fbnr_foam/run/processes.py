"""Doing several times at once without MPI.

Much of a small case's time is spent in Python, which threads cannot share. So the first time is done here, and the
others in forked processes, which inherit the mesh and the loaded kernels without copying them.
"""

import collections
import contextlib
import itertools
import math
import resource
import sys
import threading
import time as clock
from collections.abc import Generator, Iterator

from fbnr_foam.base import threads
from fbnr_foam.base.limits import free_memory
from fbnr_foam.base.memory import return_freed_memory
from fbnr_foam.base.messages import Message, overheard, repeat
from fbnr_foam.run.worker import Done, Failure, Task, Worker

WORTHWHILE = 0.3
"""Seconds of work that must be left for the processes to repay their start."""
ERRAND, MOST_AT_ONCE = 0.05, 8
"""A process is handed so many seconds of work at once, but no more times. Handing over takes a millisecond."""

Outcomes = tuple[list[tuple[Done | Failure, list[Message]]], float]
"""With their messages, and the seconds that they took."""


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
        """If the system refuses the processes, the tasks are left for this one.

        However this ends, the processes are killed. A time that is cut short has no record, and is done again.
        """
        from fbnr_foam.run.child import Child

        n_threads = threads.count() // size

        def work(errand: list[Task]) -> Outcomes:
            began = clock.perf_counter()
            with threads.using(n_threads):
                return [overheard(self._worker.work, task) for task in errand], clock.perf_counter() - began

        return_freed_memory()  # this process will not need it again, and its children would copy it
        with contextlib.ExitStack() as stack:
            try:
                children = [stack.enter_context(Child(work)) for _ in range(size)]
            except OSError:
                self._may_fork = False
                return
            busy: collections.deque[Child[list[Task], Outcomes]] = collections.deque()
            for child, task in zip(2 * children, tasks, strict=False):  # each has one errand in reserve
                child.send([task])
                busy.append(child)
            while busy:
                heard, seconds = (child := busy.popleft()).receive()
                if more := list(itertools.islice(tasks, min(math.ceil(len(heard) * ERRAND / seconds), MOST_AT_ONCE))):
                    child.send(more)
                    busy.append(child)
                yield from itertools.starmap(repeat, heard)


def _pool_size(n_tasks: int) -> int:
    """Each process may need what this one has needed, and together they may take half of the free memory.

    A thread of the caller's might hold a lock at the moment of forking, so beside one only our own threads are used.
    """
    is_ours = (own is threading.current_thread() or threads.is_ours(own) for own in threading.enumerate())
    if min(threads.count(), n_tasks) < 2 or not all(is_ours):
        return 1
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(threads.count(), n_tasks, free_memory() // (2 * peak))
