"""Checksums of a job's input, which tell whether results came from it."""

import functools
import hashlib
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.store.job import FIELD, Job, Stamp

Checksums = dict[str, str]
"""By the names of the fields."""

_HEADER = re.compile(rb"FoamFile\s*\{[^}]*\}")
_PIECE = 1 << 24
"""Bytes that are read at once. Small pieces would each wait for the GIL while another thread imports Numba."""
_HEAD = 4096
"""Bytes that hold a file's header."""


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def checksums_of(job: Job, comm: Communicator) -> Checksums:
    """The ranks share the reading."""
    share = list(job.stamps.items())[comm.rank :: comm.size]
    sums = dict(comm.allgatherv(threads.each(lambda own: (str(own[0]), _checksum(*own)), share)))
    return _digests(job, lambda path: sums[str(path)])


def labels_of(job: Job) -> dict[str, str]:
    """For each input, a digest of its files' sizes, dates and identities. A copy or another file has another label."""
    return _digests(job, lambda path: tuple(job.stamps[path]))


def _digests(job: Job, of_file: Callable[[Path], object]) -> Checksums:
    found = {name: [of_file(source.path) for source in sources] for name, sources in job.inputs().items()}
    found[FIELD] += [] if job.formula.term == job.name else [job.formula.term]
    return {name: digest(own) for name, own in found.items()}


@functools.lru_cache(maxsize=1 << 15)
def _checksum(path: Path, stamp: Stamp) -> int:
    """Without the header, which may hold the case's path. A file that cannot be read is reported by its reader."""
    total = 0
    try:
        with open(path, "rb", buffering=0) as file:
            file.seek(max((header.end() for header in _HEADER.finditer(file.read(_HEAD))), default=0))
            piece = np.empty(min(max(stamp.size, _HEAD), _PIECE), np.uint8)
            while size := file.readinto(piece.data):
                total = zlib.crc32(piece[:size].data, total)
    except OSError:
        return -1
    return total
