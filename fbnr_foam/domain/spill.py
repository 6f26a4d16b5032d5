"""Keeping the arrays of idle subdomains out of memory.

One process may have to serve many subdomains. Their large arrays go to an unnamed temporary file and come
back as views of its mapping, so code that uses them need not know. After each subdomain's turn the pages
are handed back to the system.
"""

import mmap
import os
import tempfile
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from fbnr_foam.base.errors import FbnrError

T = TypeVar("T")

_KEPT_IN_MEMORY = 1 << 23
_SEGMENT = 1 << 26


class SpillFile:
    def __init__(self, active: bool) -> None:
        self._allowance = _KEPT_IN_MEMORY if active else float("inf")
        self._file: IO[bytes] | None = None
        self._maps: list[mmap.mmap] = []
        self._start = self._used = 0

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()

    def keep(self, value: T) -> T:
        """An array, or a named tuple of arrays, moved to the file."""
        if isinstance(value, tuple):
            return type(value)(*map(self.keep, value))
        if not isinstance(value, np.ndarray) or any(self._holds(value, m) for m in self._maps):
            return value
        if value.nbytes <= max(self._allowance, mmap.PAGESIZE):
            self._allowance -= value.nbytes
            return value
        try:
            return self._write(np.ascontiguousarray(value))
        except OSError as error:
            folder = Path(tempfile.tempdir or "/tmp")
            raise FbnrError(f"{folder}: no room for scratch data ({error.strerror}); set TMPDIR") from None

    def release(self) -> None:
        for mapping in self._maps:
            mapping.madvise(mmap.MADV_DONTNEED)

    @staticmethod
    def _holds(array: np.ndarray, mapping: mmap.mmap) -> bool:
        return np.may_share_memory(array, np.frombuffer(mapping, np.uint8))

    def _write(self, array: np.ndarray) -> Any:
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        if not self._maps or self._used + array.nbytes > len(self._maps[-1]):
            self._start += len(self._maps[-1]) if self._maps else 0
            size = max(self._start, -(-array.nbytes // _SEGMENT) * _SEGMENT)
            os.ftruncate(self._file.fileno(), self._start + size)
            self._maps.append(mmap.mmap(self._file.fileno(), size, offset=self._start))
            self._used = 0
        # Written, not copied into the mapping: a full disk is then an error and not a signal.
        self._file.seek(self._start + self._used)
        self._file.write(array.data)
        self._file.flush()
        view = np.frombuffer(self._maps[-1], array.dtype, array.size, self._used).reshape(array.shape)
        self._used += -(-array.nbytes // 64) * 64
        return view
