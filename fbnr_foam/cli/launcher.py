"""What can be known, without touching MPI, of how this process was started."""

import os
from pathlib import Path

_GENERATIONS = 3
"""How far up a solver that calls us may be: above its shell, and a wrapper script."""


def mpi_rank() -> int | None:
    """The rank that a launcher gave this process or the one that started it."""
    for name in ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK", "MV2_COMM_WORLD_RANK"):
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    return None


def called_by_parallel_solver() -> bool:
    """Whether the caller shares its case with all other ranks. In a farm of serial solvers, each has its own."""
    if "FOAM_CASE" not in os.environ or mpi_rank() is None:
        return False
    process = Path("/proc", str(os.getppid()))
    try:
        for _ in range(_GENERATIONS):
            words = (process / "cmdline").read_bytes().split(b"\0")
            if b"-parallel" in words:
                return b"-world" not in words  # openfoam.com's way to couple several cases
            process = Path("/proc", (process / "stat").read_bytes().rpartition(b")")[2].split()[1].decode())
    except OSError:
        return False
    return False
