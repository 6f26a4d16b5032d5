"""Handing kernels to Numba. `kernel_cache` and `pipeline` are left out where its private classes do not fit them."""

import contextlib
import functools
import importlib
import logging
import threading
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
from numba.extending import register_jitable

from fbnr_foam.base import jit
from fbnr_foam.base.cache_folder import cache_root, folders_for

log = logging.getLogger("fbnr_foam")

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_PIPELINE_FITS = (0, 68)
"""The release of Numba that `pipeline` is written for. Any other compiles in its own way, which takes longer."""
_lock = threading.RLock()
_made: dict[Callable[..., Any], Callable[..., Any]] = {}


def compiled_lazily(function: Callable[..., Any]) -> Callable[..., Any]:
    """The kernel, which is loaded or compiled at its first call."""
    with _lock:
        if function not in _made:
            _made[function] = compiled = numba.njit(nogil=True, **_OPTIONS, **_pipeline("ForKernels"))(function)
            if compiled is not function and not _enable_cache(compiled, function.__module__):  # see NUMBA_DISABLE_JIT
                _teach_helpers()
        return _made[function]


@functools.cache
def _pipeline(name: str) -> dict[str, Any]:
    if numba.version_info.short != _PIPELINE_FITS:
        return {}
    return {"pipeline_class": getattr(importlib.import_module("fbnr_foam.base.pipeline"), name)}


def _teach_helpers() -> None:
    with _lock:
        importlib.import_module("fbnr_foam.base.pack_instructions")
        while jit.helpers:
            function, options = jit.helpers.pop()
            register_jitable(**_OPTIONS, **_pipeline("ForHelpers"), **options)(function)


def _before_compiling() -> None:
    _announce_compilation()
    _teach_helpers()


@functools.cache
def _announce_compilation() -> None:
    log.info("Compiling the kernels that this needs, once; they are kept in %s", cache_root())
    for call in jit.on_first_compilation:
        call()


@functools.cache
def _announce_public_cache() -> None:
    log.info("Numba %s is untested, so starting takes longer", numba.__version__)


def _enable_cache(compiled: Any, module: str) -> bool:
    """Returns whether the cache will call `_before_compiling`."""
    if not (folders := folders_for(module, _target())):
        return False
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folders[-1])
    try:
        with contextlib.suppress(OSError, RuntimeError):  # the folder cannot be written
            try:
                from fbnr_foam.base.kernel_cache import attach

                attach(compiled, folders, _before_compiling)
                return True
            except (ImportError, AttributeError):
                _announce_public_cache()
                compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = before
    return False


@functools.cache
def _target() -> str:
    """It includes the type of CPU: unlike nodes that share a home folder would otherwise race for the same names."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    name = llvmlite.binding.get_host_cpu_name() if name is None else name
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell on every system
        features = llvmlite.binding.get_host_cpu_features().flatten() if features is None else features
    cpu = f"{llvmlite.binding.get_process_triple()} {name} {features} {numba.config.ENABLE_AVX}"
    return f"{numba.__version__} {numba.config.BOUNDSCHECK} {cpu}"
