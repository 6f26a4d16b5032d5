"""Sharing a loop among threads. The pieces never depend on the thread count, so neither do results."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_count: ContextVar[int] = ContextVar("threads", default=0)


def available() -> int:
    """The cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
    return ThreadPoolExecutor(size, initializer=_count.set, initargs=(1,))


def each(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`[work(item) for item in items]`, on the threads. Loops inside `work` stay on their thread."""
    if count() == 1 or len(items) < 2:
        return [work(item) for item in items]
    futures = [_pool(count(), os.getpid()).submit(work, item) for item in items]
    try:
        return [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        for future in futures:  # none may outlive the call: it could still be writing
            if not future.cancelled():
                future.exception()
        raise


def in_chunks(work: Callable[[int, int], R], size: int, chunk: int) -> list[R]:
    """`work(start, stop)` for consecutive pieces of `range(size)`, on the threads."""
    if 0 < size <= chunk:
        return [work(0, size)]
    return each(lambda start: work(start, min(start + chunk, size)), range(0, size, chunk))
