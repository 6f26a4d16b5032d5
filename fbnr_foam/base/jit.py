"""Marking the functions that are compiled.

Kernels release the GIL, so plain threads run them, and are built without Numba's runtime: one that
allocates does not compile. Callers pass in outputs and scratch space.

Marking a kernel only notes a digest of its sources. Numba is imported when the first one is called, and learns of the
helpers only if something has to be compiled.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from fbnr_foam.compiling.cache_folder import digest_of_sources

F = TypeVar("F", bound=Callable[..., Any])

helpers: list[tuple[Callable[..., Any], dict[str, Any]]] = []
"""Those that Numba does not know yet, with their options."""


def kernel(function: F) -> F:
    """Compile a function that Python calls, and no kernel does. Give it the same argument types at every call."""
    digest_of_sources(function.__module__)
    compiled = None

    @functools.wraps(function)
    def launch(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            from fbnr_foam.compiling.compiler import compiled_lazily

            compiled = compiled_lazily(function, helpers)
        return compiled(*arguments)

    return cast(F, launch)


def import_numba() -> None:
    """Ahead of the first kernel, which would do it otherwise."""
    importlib.import_module("fbnr_foam.compiling.compiler")


def inline(function: F) -> F:
    """Make a small function callable from kernels, and fold it into them."""
    helpers.append((function, {"forceinline": True}))
    return function


def routine(function: F) -> F:
    """Make a function callable from kernels, without insisting that it is folded into them."""
    helpers.append((function, {"forceinline": False}))
    return function


def fused(function: F) -> F:
    """Like `routine`, with fused multiply-adds. Only for code that never needs two sums to round alike."""
    helpers.append((function, {"forceinline": False, "fastmath": {"contract"}}))
    return function
