"""Where compiled kernels are kept.

Numba's own cache sits beside the source and notices only changes to the kernel's own file. Ours sits in
a folder of the user's and is named by a digest of every module that the kernel's module imports, so it
works from a read-only installation and cannot be stale.
"""

import contextlib
import functools
import hashlib
import os
import re
import stat
import tempfile
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"\nfrom fbnr_foam\.([\w.]+) import")
_OF_ALL_KERNELS = ("compiling.compiler", "compiling.pipeline", "compiling.pack_instructions")


def _chosen() -> Path | None:
    name = os.environ.get("FBNR_FOAM_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(name).absolute() if name else None


def _made_for_writing(folder: Path, *, parents: bool = False) -> bool:
    """Makes the folder if it is missing, and tells whether it can be written."""
    with contextlib.suppress(OSError):
        folder.mkdir(parents=parents, exist_ok=True)
        return os.access(folder, os.W_OK | os.X_OK)
    return False


@functools.cache
def cache_root() -> Path | None:
    """The first that can be written of the chosen folder, the user's cache folder and a private temporary one."""
    chosen = _chosen()
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fbnr-foam")
    for folder in (chosen, usual) if chosen else (usual,):
        if folder.is_absolute() and _made_for_writing(folder, parents=True):
            return folder
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"fbnr-foam-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()  # cached code gets run, so nobody else may have put it there
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None


def folders_for(module: str, target: str) -> list[Path]:
    """For the kernels of a module, when they are compiled for this target. Only ours are kept.

    New ones go into the last folder. A chosen folder that is read-only, as in a container, comes before it.
    There are none if the last cannot be written: Numba would turn to one beside the source, where kernels go stale.
    """
    if not (sources := digest_of_sources(module)):
        return []
    name = hashlib.sha256(target.encode() + sources).hexdigest()[:16]
    folders = [root / name for root in dict.fromkeys((_chosen(), cache_root())) if root]
    return folders if folders and _made_for_writing(folders[-1]) else []


@functools.cache
def digest_of_sources(module: str) -> bytes:
    """Call it while the module is imported. Later, its files may no longer hold the code that is in memory."""
    if not module.startswith("fbnr_foam."):
        return b""
    modules = [module.removeprefix("fbnr_foam."), *_OF_ALL_KERNELS]
    for name in modules:
        modules += [imported for imported in _read(name)[1] if imported not in modules]
    return b"".join(_read(name)[0] for name in modules)


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """The digest of its source, and the modules that it imports."""
    try:
        source = (_ROOT / (module.replace(".", "/") + ".py")).read_bytes()
    except OSError:
        source = b""
    return hashlib.sha256(source).digest(), list(dict.fromkeys(name.decode() for name in _IMPORT.findall(source)))
