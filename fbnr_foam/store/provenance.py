"""A line at the top of each field that says what input it came from, for when dates cannot tell."""

import functools
import hashlib
import re
import zlib
from pathlib import Path

from fbnr_foam.base import threads
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.foam.source import first_bytes
from fbnr_foam.store.job import Job, Stamp

_LINE = re.compile(rb"// fbnr-foam input [0-9a-f]+\n")
_HEADER = re.compile(rb"FoamFile\s*\{[^}]*\}")
_HEAD = 4096
"""Bytes that hold a file's header, and the line even after the header of a collated file."""


def line_for(job: Job, comm: Communicator) -> bytes:
    """The ranks share the reading."""
    share = list(enumerate(job.stamps.items()))[comm.rank :: comm.size]
    sums = sorted(comm.allgatherv(threads.each(lambda own: (own[0], _checksum(*own[1])), share)))
    return f"// fbnr-foam input {hashlib.sha256(repr(sums).encode()).hexdigest()[:16]}\n".encode()


def line_in(field: Path) -> bytes | None:
    found = _LINE.search(first_bytes(field, _HEAD))
    return found[0] if found else None


def is_copy(field: Path) -> bool:
    """Whether OpenFOAM wrote it, as decomposePar and reconstructPar do. Its files open with a banner."""
    return first_bytes(field, 2) == b"/*"


@functools.lru_cache(maxsize=1 << 15)
def _checksum(path: Path, _stamp: Stamp) -> int:
    """Without the header, which may hold the case's path. A file that cannot be read is reported by its reader."""
    total = 0
    try:
        with open(path, "rb") as file:
            header = _HEADER.search(file.read(_HEAD))
            file.seek(header.end() if header else 0)
            while piece := file.read(1 << 20):
                total = zlib.crc32(piece, total)
    except OSError:
        return -1
    return total
