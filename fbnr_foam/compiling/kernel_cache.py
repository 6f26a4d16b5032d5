"""A faster and more forgiving cache than Numba's own. It is built on Numba's private classes."""

import contextlib
import copy
import fcntl
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite.binding
from numba.core.caching import FunctionCache


def attach(compiled: Any, folders: Sequence[Path], on_miss: Callable[[], None]) -> None:
    """Give a kernel this cache, which reads all the folders and writes the last."""
    cache = compiled._cache = _Cache(compiled.py_func)
    cache.others = [_Cache.reading(folder, cache) for folder in folders[:-1]]
    cache.on_miss, cache.claim, plain = on_miss, contextlib.ExitStack(), compiled.compile

    def compile_and_release(signature: Any) -> Any:
        with cache.claim:
            return plain(signature)

    compiled.compile = compile_and_release


class _Cache(FunctionCache):
    """A cache whose failures cost a compilation and nothing more."""

    on_miss: Callable[[], None]
    claim: contextlib.ExitStack
    """It holds a lock while the kernel is compiled, so that other processes wait for the result."""
    others: "list[_Cache]"

    @staticmethod
    def reading(folder: Path, like: "_Cache") -> "_Cache":
        other, place = copy.copy(like), folder / os.path.basename(like.cache_path)
        stamp = like._impl.locator.get_source_stamp()
        other._cache_file = type(like._cache_file)(str(place), like._impl.filename_base, stamp)
        return other

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for cache in (*self.others, self):
            if (found := cache._load(sig, target_context)) is not None:
                return found
        self.on_miss()
        with contextlib.suppress(OSError):
            path = os.path.join(self.cache_path, f"{self._py_func.__module__}.{self._py_func.__name__}.lock")
            fcntl.flock(self.claim.enter_context(open(path, "ab")), fcntl.LOCK_EX)  # noqa: SIM115
        return self._load(sig, target_context)

    def _load(self, sig: Any, target_context: Any) -> Any:
        # The base class first imports all of Numba's compiler, which takes longer than a small case does.
        # Code built without the runtime needs none of it.
        try:
            return self._load_overload(sig, target_context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            # Numba keeps a kernel's bitcode for other kernels to link to, and parses it at every load. None of
            # ours calls another, so the names of the entry points will do, and loading takes half the time.
            names = data.fndesc.llvm_func_name, data.fndesc.llvm_cpython_wrapper_name
            stubs = "".join(f'define void @"{name}"() {{ ret void }}\n' for name in names)
            data.library._shared_module = llvmlite.binding.parse_assembly(stubs)
            super().save_overload(sig, data)
