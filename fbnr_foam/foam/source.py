"""Getting a file's bytes, whether it is plain, compressed, or one block of a collated file.

Files are read, not mapped: a solver that rewrites a mapped file would kill us with a bus error.
"""

import codecs
import contextlib
import functools
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fbnr_foam.base.arrays import Bytes
from fbnr_foam.base.errors import FbnrError, IncompleteError

PADDING = 8
"""Zero bytes after every text, on which the scanners' inner loops stop."""
_HEAD = 1 << 14
_MOST_COMPRESSED = 200

_GAP = rb"(?:\s|//[^\n]*\n|/\*.*?\*/)*+"
_COLLATED = re.compile(_GAP + rb"FoamFile\s*\{[^}]*decomposedBlockData(?:[^{}]|\{[^{}]*\})*+\}", re.DOTALL)
_BLOCK = re.compile(rb"(?:;|" + _GAP + rb")*+(?:processor\d+\s+)?(?:List<char>\s+)?(\d{1,18})\s*(\(?)", re.DOTALL)
_END = re.compile(rb"(?:;|" + _GAP + rb")*+\Z", re.DOTALL)


@dataclass(frozen=True)
class Source:
    path: Path
    block: int | None = None
    """Which block, if the file is collated."""
    case: Path | None = None
    """What $FOAM_CASE stands for in it."""

    def __str__(self) -> str:
        return str(self.path) if self.block is None else f"{self.path} (block {self.block})"

    @property
    def compressed(self) -> bool:
        return self.path.suffix == ".gz"


def find(path: Path) -> Path | None:
    """The file that stands for `path`: itself or its .gz. A broken link counts, so that it is reported."""
    for candidate in (path, path.with_name(path.name + ".gz")):
        if os.path.lexists(candidate):
            return candidate
    return None


def load(source: Source, expected: int = 0) -> Bytes:
    """The bytes, followed by `PADDING`. `expected` is how many a compressed file may surely expand to."""
    with _open(source.path, expected) as (file, size):
        start, size = _locate(source, file, size)
        data = np.empty(size + PADDING, np.uint8)
        data[size:] = 0
        file.seek(start)
        done = 0
        while done < size:
            got = file.readinto(data[done:size].data)  # type: ignore[attr-defined]
            if not got:
                raise IncompleteError(f"{source}: the file shrank while it was being read")
            done += got
    if size == 0:
        raise IncompleteError(f"{source}: the file is empty")
    return data


def peek(source: Source) -> bytes:
    """Enough of the start to hold the header."""
    with _open(source.path, 0, _HEAD if source.block is None else None) as (file, size):
        start, size = _locate(source, file, size)
        file.seek(start)
        return file.read(min(size, _HEAD))


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file as it lies, without expanding all of a compressed one. Nothing if it cannot be read."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else open(path, "rb") as file:
            return file.read(count)
    except (OSError, EOFError, zlib.error):
        return b""


def decoded(data: bytes) -> str:
    """Text as an editor or a spreadsheet may have saved it, with plain line ends."""
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    try:
        text = data.decode(next((name for mark, name in marks.items() if data.startswith(mark)), "utf-8"))
    except UnicodeDecodeError:
        text = data.replace(codecs.BOM_UTF8, b"").decode("cp1252", errors="replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def count_blocks(path: Path) -> int:
    with _open(path, 0) as (file, size):
        return len(_blocks(path, file, size) or ())


@contextlib.contextmanager
def _open(path: Path, expected: int, most: int | None = None) -> Iterator[tuple[BinaryIO, int]]:
    """Of a compressed file, only the first `most` bytes are expanded, if that is given."""
    try:
        found = path.stat()
        if not stat.S_ISREG(found.st_mode):
            raise FbnrError(f"{path}: not a regular file")
        with open(path, "rb", buffering=0) as file:
            if path.suffix == ".gz":
                yield _expand(path, file, max(1 << 27, expected), most)
            else:
                yield file, os.fstat(file.fileno()).st_size
    except FileNotFoundError:
        cause = "the link leads nowhere" if path.is_symlink() else "no such file"
        raise IncompleteError(f"{path}: {cause}") from None
    except MemoryError:
        raise FbnrError(f"{path}: too large for the memory that is free") from None
    except EOFError:
        raise IncompleteError(f"{path}: the gzip data is truncated") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise FbnrError(f"{path}: broken gzip data ({error})") from None
    except OSError as error:
        raise FbnrError(f"{path}: cannot be read ({error.strerror or error})") from None


def _expand(path: Path, file: BinaryIO, allowed: int, most: int | None) -> tuple[BinaryIO, int]:
    """Beyond the `allowed` bytes, it stops as soon as the data prove far more compressible than a real file's."""
    text = io.BytesIO()
    with gzip.GzipFile(fileobj=file) as packed:
        while text.tell() != most and (piece := packed.read(most or 1 << 22)):
            text.write(piece)
            if text.tell() > max(allowed, _MOST_COMPRESSED * file.tell()):
                size = f"{text.tell() >> 20} MiB"
                raise FbnrError(f"{path}: the gzip data expands to over {size}; unpack it if that is right")
    return text, text.tell()


def _locate(source: Source, file: BinaryIO, size: int) -> tuple[int, int]:
    """The start and length of the source within its file."""
    blocks = None if source.block is None else _blocks(source.path, file, size)
    if source.block is None or blocks is None:
        return 0, size
    if source.block >= len(blocks):
        raise IncompleteError(f"{source}: the file ends after {len(blocks)} blocks")
    return blocks[source.block]


@functools.lru_cache(maxsize=16)
def _known_blocks(path: Path, size: int, changed: int) -> list[tuple[int, int]]:
    """Filled by `_blocks`, so that reading N blocks walks the file once and not N times."""
    return []


def _blocks(path: Path, file: BinaryIO, size: int) -> list[tuple[int, int]] | None:
    """Where each block of a collated file lies, or None for an ordinary file."""
    known = _known_blocks(path, size, path.stat().st_ctime_ns)
    if known:
        return known
    file.seek(0)
    header = _COLLATED.match(file.read(1 << 14))
    if header is None:
        return None
    blocks: list[tuple[int, int]] = []
    at = header.end()
    while True:
        file.seek(at)
        text = file.read(1024)
        match = _BLOCK.match(text)
        if match is None:
            if not _END.match(text + b"\n"):
                kind = IncompleteError if len(text) < 1024 else FbnrError
                raise kind(f"{path}: expected the byte count of block {len(blocks)}")
            known[:] = blocks
            return blocks
        start, length = at + match.end(), int(match[1])
        at = start + length + len(match[2])
        if at > size:
            raise IncompleteError(f"{path}: truncated in block {len(blocks)}, which claims {length} bytes")
        file.seek(at - 1)
        if length and (not match[2] or file.read(1) != b")"):
            raise FbnrError(f"{path}: block {len(blocks)} does not end where its byte count says")
        blocks.append((start, length))
