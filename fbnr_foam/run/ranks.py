"""Handing tasks to MPI ranks. The ranks form as many groups as the subdomains allow, and each group takes one time."""

import itertools
from collections.abc import Generator, Iterator

from fbnr_foam.base.messages import overheard, repeat
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.worker import Done, Failure, Task, Worker


class Ranks:
    """The master calls `map` and at last `stop`, while the other ranks `serve`."""

    def __init__(self, settings: Settings, comm: Communicator) -> None:
        self._settings, self._comm = settings, comm
        self._groups: dict[int, tuple[int, Worker]] = {}

    def map(self, tasks: Iterator[Task], count: int) -> Generator[Done | Failure, None, None]:
        """The tasks are all of one layout."""
        for first in tasks:
            taken = [first, *itertools.islice(tasks, self._n_groups(first) - 1)]
            yield from self._round(self._comm.allgather(taken)[0])

    def stop(self) -> None:
        self._comm.allgather([])

    def serve(self) -> None:
        nothing: list[Task] = []
        while tasks := self._comm.allgather(nothing)[0]:
            self._round(tasks)

    def _n_groups(self, task: Task) -> int:
        return -(-self._comm.size // len(task.job.alpha))

    def _round(self, tasks: list[Task]) -> list[Done | Failure]:
        n_groups = self._n_groups(tasks[0])
        if n_groups not in self._groups:
            number, comm = self._comm.split(n_groups)
            self._groups[n_groups] = number, Worker(self._settings, comm)
        number, worker = self._groups[n_groups]
        own = [overheard(worker.work, task) for task in tasks[number : number + 1]]
        return [repeat(*heard) for heard in self._comm.gatherv([] if worker.comm.rank else own)]
