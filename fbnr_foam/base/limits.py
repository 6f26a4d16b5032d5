"""The memory and the cores that a container or a batch system leaves this process, under cgroup v1 or v2."""

import contextlib
import functools
import math
import re
from collections.abc import Iterator
from pathlib import Path

PROC, CGROUP = Path("/proc"), Path("/sys/fs/cgroup")


def free_memory() -> int:
    """In bytes, or zero if that cannot be known. Files that are only cached count as free."""
    try:
        free = 1024 * _entry(PROC / "meminfo", "MemAvailable:")
    except OSError:
        return 0
    for folder in _groups("memory"):
        for limit, usage, cached in (
            ("memory.max", "memory.current", "inactive_file"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ):
            with contextlib.suppress(OSError, ValueError):
                free = min(free, most := int((folder / limit).read_text()))
                used = int((folder / usage).read_text())
                free = min(free, most - used + _cached(folder, cached))
    return max(free, 0)


@functools.cache
def cpu_quota() -> float:
    """In cores; infinite if there is none."""
    quota = math.inf
    for folder in _groups("cpu"):
        for names in (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")):
            with contextlib.suppress(OSError, ValueError):
                time, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                quota = min(quota, time / period) if time > 0 else quota
    return quota


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it. A container may see only the topmost."""
    try:
        lines = (PROC / "self" / "cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (CGROUP / (controllers and controller) / own for own in (group, *group.parents))


def _cached(folder: Path, name: str) -> int:
    try:
        return _entry(folder / "memory.stat", name)
    except OSError:
        return 0


def _entry(path: Path, name: str) -> int:
    found = re.search(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE)
    return int(found[1]) if found else 0
