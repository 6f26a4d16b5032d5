"""Writing files so that each is always either old or new.

A file is written under a hidden name that ends in a tilde, which OpenFOAM and ParaView both pass over, and
then renamed.
"""

import contextlib
import errno
import fcntl
import gzip
import hashlib
import os
import stat
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from fbnr_foam.base.errors import FbnrError

Chunks = Iterable[bytes | memoryview]

_SUFFIX = ".fbnr~"
_ABANDONED = 24 * 3600.0
"""Seconds after which nobody is still writing a draft, however far the nodes' clocks differ."""


def new_tag() -> str:
    """For a draft. It tells `sweep` which node's run that belongs to."""
    return f"{_node()}-{os.urandom(4).hex()}"


def _node() -> str:
    return hashlib.sha256(os.fsencode(os.uname().nodename)).hexdigest()[:8]


def temporary(path: Path, tag: str) -> Path:
    return path.with_name(f".{path.name}.{tag}{_SUFFIX}")


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's errors into one that names the file."""
    try:
        yield
    except OSError as error:
        raise FbnrError(f"{path}: cannot be written ({error.strerror or error})") from None


def write(path: Path, chunks: Chunks) -> None:
    """Replace `path`, compressing if it ends in .gz. A link is replaced, not written through."""
    draft = temporary(path, new_tag())
    try:
        with writing(path):
            with open(draft, "xb") as file:
                with contextlib.suppress(OSError):
                    old = path.stat()
                    os.fchmod(file.fileno(), stat.S_IMODE(old.st_mode))
                    os.fchown(file.fileno(), old.st_uid, old.st_gid)
                if path.suffix == ".gz":
                    with gzip.GzipFile("", "wb", 3, file, mtime=0) as packed:
                        packed.writelines(chunks)
                else:
                    file.writelines(chunks)
            os.replace(draft, path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def write_either(path: Path, chunks: Chunks, compressed: bool) -> None:
    """Write `path` or its .gz and remove the other, as OpenFOAM does."""
    packed = path.with_name(path.name + ".gz")
    write(packed if compressed else path, chunks)
    with writing(path):
        (path if compressed else packed).unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    if not os.path.isdir(path):
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)


def sweep(folder: Path) -> None:
    """Remove what a killed run left. Only the holder of the case's lock may.

    On NFS that lock holds on one node only, so other nodes' drafts stay until they are old.
    """
    try:
        drafts = [folder / name for name in os.listdir(folder) if name.startswith(".") and name.endswith(_SUFFIX)]
    except OSError:
        return
    for draft in drafts:
        with contextlib.suppress(OSError):
            if f".{_node()}-" in draft.name or time.time() - draft.lstat().st_mtime > _ABANDONED:
                draft.unlink()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Wait until no other run works on this case. Yields whether the file system could tell.

    The lock is on the folder itself, so it leaves nothing behind and dies with its process.
    """
    handle = None
    try:
        try:
            handle = os.open(folder, os.O_RDONLY)
            fcntl.flock(handle, fcntl.LOCK_EX)
            held = True
        except OSError as error:
            if error.errno == errno.ENOENT:
                raise FbnrError(f"{folder}: no such folder") from None
            held = False
        yield held
    finally:
        if handle is not None:
            os.close(handle)
