"""The processes that share a case: one, or several under MPI.

All communication is one primitive, an all-to-all of Python objects. A rank that fails posts its error
through that same primitive, so whichever exchange the others have reached, they learn of it there and
nobody is left waiting. A failure of the primitive itself cannot be told that way, and aborts all ranks.
"""

import contextlib
import pickle
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fbnr_foam.base.arrays import Bytes
from fbnr_foam.base.errors import FbnrError, IncompleteError

T = TypeVar("T")

Mail = dict[tuple[int, int], T]
"""Messages between subdomains, by (from, to)."""

_ROUND = 1 << 26
"""The most bytes that a rank sends or receives in one call. MPI's counts and offsets end at 2 GiB."""


def by_receiver(mail: Mail[T]) -> dict[int, dict[int, T]]:
    """And then by sender."""
    found: dict[int, dict[int, T]] = defaultdict(dict)
    for (sender, receiver), message in mail.items():
        found[receiver][sender] = message
    return found


class _Failure(NamedTuple):
    error: BaseException


class Communicator:
    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self._known: BaseException | None = None

    @classmethod
    def over_mpi(cls) -> "Communicator":
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            cause = str(error).splitlines()[0]
            raise FbnrError(f"-parallel needs an MPI library and mpi4py, the extra 'mpi' ({cause})") from None
        return cls(MPI.COMM_WORLD)

    def split(self, n_groups: int) -> tuple[int, "Communicator"]:
        """This rank's group, of consecutive ranks, and that group's own communicator."""
        group = self.rank * n_groups // self.size
        return group, self if n_groups == 1 else Communicator(self._communicator.Split(group, self.rank))

    def rank_of(self, subdomain: int, n_subdomains: int) -> int:
        return subdomain * self.size // n_subdomains

    def own_subdomains(self, n_subdomains: int) -> list[int]:
        return [subdomain for subdomain in range(n_subdomains) if self.rank_of(subdomain, n_subdomains) == self.rank]

    def allgather(self, value: T) -> list[T]:
        """Every rank's value."""
        return self._all_to_all([value] * self.size)

    def allgatherv(self, values: list[T]) -> list[T]:
        """Every rank's values, end to end."""
        return [value for theirs in self.allgather(values) for value in theirs]

    def gatherv(self, values: list[T]) -> list[T]:
        """Like `allgatherv`, but only the master gets them."""
        return [value for theirs in self._all_to_all([values] + [[]] * (self.size - 1)) for value in theirs]

    def on_master(self, decide: Callable[..., T], *arguments: Any) -> T:
        """Only the master makes the call; all get its result or its error. Not for use within `together`."""
        with self.together():
            return self.allgather(decide(*arguments) if self.rank == 0 else None)[0]  # type: ignore[return-value]

    def exchange(self, outbox: Mail[T], n_subdomains: int) -> Mail[T]:
        """Send messages; returns those for this rank's subdomains, in order of sender."""
        bags: list[Mail[T]] = [{} for _ in range(self.size)]
        for address, message in outbox.items():
            bags[self.rank_of(address[1], n_subdomains)][address] = message
        inbox = {address: message for bag in self._all_to_all(bags) for address, message in bag.items()}
        return {address: inbox[address] for address in sorted(inbox)}

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A block that every rank leaves normally, or every rank leaves by an error."""
        try:
            yield
            self.allgather(None)
        except BaseException as error:
            if error is not self._known and self.size > 1:
                ours = isinstance(error, FbnrError | KeyboardInterrupt | MemoryError)
                told = error if ours else RuntimeError(f"rank {self.rank}: {error!r}")
                try:
                    self.allgather(_Failure(told))
                except BaseException as first:
                    if ours:
                        raise first from None
                self._known = error
            raise

    def _all_to_all(self, values: list[T]) -> list[T]:
        if self.size == 1:
            return values
        others = {id(value): value for rank, value in enumerate(values) if rank != self.rank}
        packed = {key: pickle.dumps(value, pickle.HIGHEST_PROTOCOL) for key, value in others.items()}
        outgoing = [b"" if rank == self.rank else packed[id(value)] for rank, value in enumerate(values)]
        try:
            incoming = self._transfer(outgoing)
        except BaseException as error:
            with contextlib.suppress(OSError):
                print(f"fbnr-foam: error: rank {self.rank}: MPI failed: {error!r}", file=sys.stderr, flush=True)
            self._communicator.Abort(1)
            raise
        received = [
            values[rank] if rank == self.rank else pickle.loads(incoming.pop(rank).data) for rank in range(self.size)
        ]
        errors = [value.error for value in received if isinstance(value, _Failure)]
        if errors:  # all ranks pick the same one, the gravest, so that they go on alike
            self._known = min(errors, key=lambda e: (isinstance(e, FbnrError), isinstance(e, IncompleteError)))
            raise self._known
        return received

    def _transfer(self, outgoing: list[bytes]) -> dict[int, Bytes]:
        """An all-to-all of bytes, in as many rounds as the longest message of any rank needs."""
        longest = max(map(len, outgoing))
        told = np.array([(len(message), longest) for message in outgoing], np.int64)
        heard = np.empty_like(told)
        self._communicator.Alltoall(told, heard)
        incoming = {rank: np.empty(length, np.uint8) for rank, length in enumerate(heard[:, 0])}
        piece = max(_ROUND // self.size, 1)
        for start in range(0, int(heard[:, 1].max()), piece):
            pieces = [memoryview(message)[start : start + piece] for message in outgoing]
            counts = np.clip(heard[:, 0] - start, 0, piece)
            arrived = np.empty(counts.sum(), np.uint8)
            sent = np.frombuffer(b"".join(pieces), np.uint8)
            self._communicator.Alltoallv([sent, list(map(len, pieces))], [arrived, counts.tolist()])
            for rank, part in enumerate(np.split(arrived, np.cumsum(counts)[:-1])):
                incoming[rank][start : start + piece] = part
        return incoming
