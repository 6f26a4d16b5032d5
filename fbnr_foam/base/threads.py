"""Sharing a loop among threads. The pieces never depend on the thread count, so neither do results."""

import collections
import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

from fbnr_foam.base.limits import cpu_quota

T = TypeVar("T")
R = TypeVar("R")

_count: ContextVar[int] = ContextVar("threads", default=0)


def available() -> int:
    """The cores that this process may run on, and has the quota to keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


def count() -> int:
    """The threads that loops use here and now."""
    return _count.get() or available()


@contextlib.contextmanager
def using(number: int) -> Iterator[None]:
    """Within this block, loops use so many threads; 0 means one for each core."""
    token = _count.set(number)
    try:
        yield
    finally:
        _count.reset(token)


@functools.cache
def _pool(size: int, pid: int) -> ThreadPoolExecutor:
    """One pool for each size and process: a forked child does not inherit its parent's threads."""
    return ThreadPoolExecutor(size, __name__, initializer=_count.set, initargs=(1,))


def is_ours(thread: threading.Thread) -> bool:
    return thread.name.startswith(__name__)


def each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`[work(item) for item in items]`, on the threads. Loops inside `work` stay on their thread.

    The caller works too, since waking a thread can take as long as a piece does. If several items fail, the error is
    that of the first.
    """
    if len(items) < 2 or (size := count()) == 1:
        return [work(item) for item in items]
    waiting = collections.deque(enumerate(items))
    results: dict[int, R] = {}
    errors: dict[int, Exception] = {}

    def take_turns() -> None:
        while not errors and (turn := _next_of(waiting)):
            try:
                results[turn[0]] = work(turn[1])
            except Exception as error:
                errors[turn[0]] = error

    with meanwhile(*[take_turns] * (min(size, len(items)) - 1)), using(1):
        try:
            take_turns()
        finally:  # after Ctrl-C, the others stop too
            waiting.clear()
    if errors:
        raise errors[min(errors)]
    return [results[i] for i in range(len(items))]


def _next_of(waiting: collections.deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@contextlib.contextmanager
def meanwhile(*chores: Callable[[], object]) -> Iterator[None]:
    """Other threads take these up during the block, if any are free. So a chore may be left undone.

    None outlives the block, since it could still be writing. Their results and errors are dropped.
    """
    futures = [_pool(count() - 1, os.getpid()).submit(chore) for chore in chores] if count() > 1 else []
    try:
        yield
    finally:
        for future in [future for future in futures if not future.cancel()]:
            future.exception()


def in_chunks(work: Callable[[int, int], R], size: int, chunk: int) -> list[R]:
    """`work(start, stop)` for consecutive pieces of `range(size)`, on the threads."""
    if 0 < size <= chunk:
        return [work(0, size)]
    return each(lambda start: work(start, min(start + chunk, size)), range(0, size, chunk))
