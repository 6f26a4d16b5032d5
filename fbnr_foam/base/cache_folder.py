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
_OF_ALL_KERNELS = ("base.compiler", "base.pipeline", "base.pack_instructions")


@functools.cache
def cache_root() -> Path | None:
    """The first usable one of the chosen folder, the user's cache folder and a private temporary one."""
    chosen = os.environ.get("FBNR_FOAM_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    usual = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fbnr-foam")
    for folder in (Path(chosen).absolute(), usual) if chosen else (usual,):
        with contextlib.suppress(OSError):
            if folder.is_absolute():
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK | os.X_OK):
                    return folder
    with contextlib.suppress(OSError):
        folder = Path(tempfile.gettempdir(), f"fbnr-foam-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()  # cached code gets run, so nobody else may have put it there
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return folder
    return None


def folder_for(module: str, target: str) -> Path | None:
    """For the kernels of a module, when they are compiled for this target. Only ours are kept."""
    if (root := cache_root()) is None or not (sources := digest_of_sources(module)):
        return None
    return root / hashlib.sha256(target.encode() + sources).hexdigest()[:16]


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
