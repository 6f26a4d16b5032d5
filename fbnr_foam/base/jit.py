"""How kernels are compiled and cached.

Kernels release the GIL, so plain threads run them, and are built without Numba's runtime: one that
allocates does not compile. Callers pass in outputs and scratch space.

Numba's own cache sits beside the source and notices only changes to the kernel's own file. Ours sits in
a folder of the user's and is named by a digest of every module that the kernel's module imports, so it
works from a read-only installation and cannot be stale. The digest includes the type of CPU: unlike nodes that
share a home folder would otherwise race for the same file names.
"""

import contextlib
import functools
import hashlib
import logging
import os
import re
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from fbnr_foam\.([\w.]+) import", re.MULTILINE)
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

on_first_compilation: list[Callable[[], None]] = []
"""What to call when this process finds that it has to compile."""


def kernel(function: F) -> F:
    """Compile a function that Python calls, and no kernel does. Give it the same argument types at every call."""
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    if compiled is not function:  # it is the same under NUMBA_DISABLE_JIT=1
        _enable_cache(compiled, function.__module__)
    return cast(F, compiled)


def inline(function: F) -> F:
    """Make a small function callable from kernels, and fold it into them."""
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))


def routine(function: F) -> F:
    """Make a function callable from kernels, without insisting that it is folded into them."""
    return cast(F, register_jitable(forceinline=False, **_OPTIONS)(function))


def fused(function: F) -> F:
    """Like `routine`, with fused multiply-adds. Only for code that never needs two sums to round alike."""
    return cast(F, register_jitable(forceinline=False, fastmath={"contract"}, **_OPTIONS)(function))


@functools.cache
def _announce_compilation() -> None:
    root = cache_root()
    kept = f"once; they are kept in {root}" if root else "for this run only: set FBNR_FOAM_CACHE to keep them"
    logging.getLogger("fbnr_foam").info("Compiling the kernels that this needs, %s", kept)
    for call in on_first_compilation:
        call()


@functools.cache
def _announce_public_cache() -> None:
    logging.getLogger("fbnr_foam").info("Numba %s is untested, so starting takes longer", numba.__version__)


def _enable_cache(compiled: Any, module: str) -> None:
    root = cache_root()
    if root is None or not module.startswith("fbnr_foam."):
        return
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(root / _digest(module.removeprefix("fbnr_foam.")))
    try:
        with contextlib.suppress(OSError, RuntimeError):  # the folder cannot be written
            try:
                from fbnr_foam.base.kernel_cache import attach

                attach(compiled, _announce_compilation)
            except (ImportError, AttributeError):
                _announce_public_cache()
                compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = before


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


@functools.cache
def _source(module: str) -> bytes:
    try:
        return (_ROOT / (module.replace(".", "/") + ".py")).read_bytes()
    except OSError:
        return b""


@functools.cache
def _imports(module: str) -> list[str]:
    return list(dict.fromkeys(match.decode() for match in _IMPORT.findall(_source(module))))


@functools.cache
def _cpu() -> str:
    """What Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    name = llvmlite.binding.get_host_cpu_name() if name is None else name
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        features = llvmlite.binding.get_host_cpu_features().flatten() if features is None else features
    return f"{llvmlite.binding.get_process_triple()} {name} {features} {numba.config.ENABLE_AVX}"


@functools.cache
def _digest(module: str) -> str:
    modules = [module]
    for name in modules:
        modules += [imported for imported in _imports(name) if imported not in modules]
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK} {_cpu()}".encode())
    for name in modules:
        digest.update(_source(name))
    return digest.hexdigest()[:16]
