"""Handing kernels to Numba.

`kernel_cache` and `pipeline` are built on Numba's private classes, and serve only the releases that they were tested
with. Any other goes through the public interface, which gives the same results but compiles and starts more slowly.
"""

import contextlib
import functools
import importlib
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
from numba.core import event
from numba.extending import register_jitable

from fbnr_foam.compiling.background import before_compiling
from fbnr_foam.compiling.cache_folder import cache_root, folders_for

log = logging.getLogger("fbnr_foam")

TESTED = ((0, 68),)

Function = Callable[..., Any]
Helpers = list[tuple[Function, dict[str, Any]]]

_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_lock = threading.RLock()
_made: dict[Function, Function] = {}


def compiled_lazily(function: Function, helpers: Helpers) -> Function:
    """The kernel, which is loaded or compiled at its first call. `helpers` are taken from their list when needed."""
    with _lock:
        if function not in _made:
            make = _with_own_cache if _is_tested() and not numba.config.DISABLE_JIT else _with_public_cache
            _made[function] = make(function, helpers, folders_for(function.__module__, _target()))
        return _made[function]


def _is_tested() -> bool:
    return numba.version_info.short in TESTED


def _options(pipeline: str) -> dict[str, Any]:
    if not _is_tested():
        return _OPTIONS
    own = getattr(importlib.import_module("fbnr_foam.compiling.pipeline"), pipeline)
    return _OPTIONS | {"no_cfunc_wrapper": True, "pipeline_class": own}


def _with_own_cache(function: Function, helpers: Helpers, folders: Sequence[Path]) -> Function:
    from fbnr_foam.compiling.kernel_cache import attach

    def on_miss() -> None:
        _about_to_compile()
        _teach(helpers)

    if folders:
        with _caching_in(folders[-1]):
            compiled = numba.njit(nogil=True, **_options("ForKernels"))(function)
            attach(compiled, folders, on_miss)
            return compiled
    return _with_public_cache(function, helpers, folders=[])


def _with_public_cache(function: Function, helpers: Helpers, folders: Sequence[Path]) -> Function:
    _teach(helpers)
    _listen()
    if folders:
        with _caching_in(folders[-1]):
            return numba.njit(nogil=True, cache=True, **_options("ForKernels"))(function)
    return numba.njit(nogil=True, **_options("ForKernels"))(function)


@contextlib.contextmanager
def _caching_in(folder: Path) -> Iterator[None]:
    """If the folder cannot be written, the block ends in silence."""
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with contextlib.suppress(OSError, RuntimeError):
            yield
    finally:
        numba.config.CACHE_DIR = before


def _teach(helpers: Helpers) -> None:
    with _lock:
        importlib.import_module("fbnr_foam.compiling.pack_instructions")
        while helpers:
            function, options = helpers.pop()
            register_jitable(**_options("ForHelpers"), **options)(function)


class _Listener(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in _made.values():
            _about_to_compile()

    def on_end(self, ended: Any) -> None:
        """There is nothing to say."""


@functools.cache
def _listen() -> None:
    event.register("numba:compile", _Listener())


def _about_to_compile() -> None:
    _announce_compilation()
    for call in before_compiling:
        call()


@functools.cache
def _announce_compilation() -> None:
    if cache_root():
        log.info("Compiling the kernels that this needs, once; they are kept in %s", cache_root())
    else:
        log.info("Compiling the kernels that this needs. To keep them, set FBNR_FOAM_CACHE to a writable folder")
    if not _is_tested():
        log.info("With Numba %s, that and each start take longer than with %d.%d", numba.__version__, *TESTED[-1])


@functools.cache
def _target() -> str:
    """It includes the type of CPU: unlike nodes that share a home folder would otherwise race for the same names."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    name = llvmlite.binding.get_host_cpu_name() if name is None else name
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        features = llvmlite.binding.get_host_cpu_features().flatten() if features is None else features
    cpu = f"{llvmlite.binding.get_process_triple()} {name} {features} {numba.config.ENABLE_AVX}"
    return f"{numba.__version__} {numba.config.BOUNDSCHECK} {cpu}"
