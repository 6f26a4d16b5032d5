"""Telling the C library to reuse memory."""

import contextlib
import ctypes
import sys

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def keep_freed_memory() -> None:
    """Each step needs arrays like the last one's. Keeping their memory spares the system from clearing it again.

    It holds for the whole process, so it is only for those that are ours.
    """
    with contextlib.suppress(AttributeError, OSError):  # only glibc has these settings
        if sys.platform == "linux":
            for setting, value in ((_TRIM_THRESHOLD, 1 << 28), (_MMAP_THRESHOLD, 1 << 25), (_ARENA_MAX, 1)):
                ctypes.CDLL(None).mallopt(setting, value)
