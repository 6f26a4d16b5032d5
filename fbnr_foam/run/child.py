"""A forked process that answers requests in turn.

It shares nothing with others but one connection, of which only it holds the far end. So whenever it dies, even half
way through an answer, its parent learns of that at once. It needs no semaphore, and so no /dev/shm.
"""

import contextlib
import ctypes
import os
import queue
import signal
import threading
import traceback
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Generic, NoReturn, Self, TypeVar

from threadpoolctl import threadpool_limits

from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.memory import keep_freed_memory

Request = TypeVar("Request")
Answer = TypeVar("Answer")

_PR_SET_PDEATHSIG = 1
_KILLED = "a worker process was killed, perhaps for lack of memory; try -threads 1"


class Child(Generic[Request, Answer]):
    def __init__(self, work: Callable[[Request], Answer]) -> None:
        parent, (self._connection, theirs) = os.getpid(), Pipe()
        # Ctrl-C must not reach the child while it is still a copy of its parent, or it would go on as that.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            with warnings.catch_warnings():  # Python warns of forking beside threads, but ours are idle
                warnings.simplefilter("ignore", DeprecationWarning)
                self._pid = os.fork()
            if not self._pid:
                _live(work, theirs, parent)
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        with contextlib.suppress(ProcessLookupError, ChildProcessError):  # the caller may reap all children itself
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)

    def send(self, request: Request) -> None:
        try:
            self._connection.send(request)
        except OSError:
            raise FbnrError(_KILLED) from None

    def receive(self) -> Answer:
        """The answer to the oldest request, or the error that it raised."""
        try:
            answer, error = self._connection.recv()
        except (EOFError, OSError):
            raise FbnrError(_KILLED) from None
        if error is not None:
            raise error
        return answer


def _live(work: Callable[[Request], Answer], connection: Connection, parent: int) -> NoReturn:
    """The parent handles Ctrl-C. If it is killed, its children must go too, since they share its lock on the case."""
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() == parent:
            threadpool_limits(1)  # GNU OpenMP would wait for ever for the parent's threads, which were not copied
            keep_freed_memory()
            _serve(work, connection)
    finally:
        os._exit(1)


def _serve(work: Callable[[Request], Answer], connection: Connection) -> None:
    """Requests are read as they come. Otherwise both sides could wait at once to send something large."""
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(connection.recv())
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        request = requests.get()
        try:
            connection.send((work(request), None))
        except Exception as error:
            error.add_note(f"In a worker process:\n{traceback.format_exc()}")
            connection.send((None, error))
