"""Whole processes, from start to exit, with the files in the system's cache. Each is the best of three."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import cases

COMMAND = (sys.executable, "-m", "fbnr_foam")
PEER = (sys.executable, str(Path(__file__).with_name("pyvista_contour.py")))

# A child's peak memory starts from its parent's, so a small process has to stand between.
_METER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


def measure(
    words: Sequence[object], prepare: Callable[[], object] = list, runs: int = 3, **environment: str
) -> tuple[float, float]:
    """Seconds, and the peak resident MiB of the largest process."""
    found = []
    for _ in range(runs):
        prepare()
        start = time.perf_counter()
        memory = subprocess.check_output(
            [sys.executable, "-S", "-c", _METER, *map(str, words)], env=os.environ | environment
        )
        found.append((time.perf_counter() - start, float(memory)))
    return min(found)


def ours(
    case: Path, *options: str, before: Sequence[str] = (), runs: int = 3, **environment: str
) -> tuple[float, float]:
    def clean() -> None:
        shutil.rmtree(case / "postProcessing", ignore_errors=True)
        for path in case.rglob("plic*"):
            path.unlink()
        os.sync()

    return measure([*before, *COMMAND, "reconstruct", "-case", case, *options], clean, runs, **environment)


def against_pyvista(folder: Path, size: float) -> None:
    print("case                    pyvista s  ours s  ratio  pyvista MiB  ours MiB")
    for n, binary, times in ((100, True, 1), (100, False, 1), (200, True, 1), (100, True, 20)):
        case = cases.sphere(folder, round(n * size), binary, times)
        (their_time, their_memory), (our_time, our_memory) = measure([*PEER, case]), ours(case)
        name = f"{round(n * size) ** 3 / 1e6:.2g}M {'binary' if binary else 'ASCII'}, {times} time{'s' * (times > 1)}"
        ratio = their_time / our_time
        print(
            f"{name:23} {their_time:<10.2f} {our_time:<7.2f} {ratio:<6.2f} {their_memory:<12.0f} {our_memory:.0f}",
            flush=True,
        )


def scaling(folder: Path, size: float) -> None:
    small, large = (round(n * size) for n in (100, 216))
    (t0, m0), (t1, m1) = (ours(cases.sphere(folder, n)) for n in (small, large))
    print(f"{(large / small) ** 3:.1f} times the cells: {t1 / t0:.1f} times the time, {m1 / m0:.1f} times the memory")


def over_mpi(folder: Path, size: float) -> None:
    n, times = round(160 * size), 10
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    print(f"{n**3 / 1e6:.2g}M cells, {times} times, one thread a rank")
    print("subdomains  1 rank s  2 ranks s  ratio  1 rank MiB  each of 2 MiB")
    seconds, memory = ours(cases.sphere(folder, n, times=times), "-threads", "1")
    print(f"whole       {seconds:<9.1f} -          -      {memory:<11.0f} -", flush=True)
    for split in ((1, 1, 2), (2, 2, 2)):
        case = cases.decomposed(cases.sphere(folder, n, times=times), split)
        (t1, m1), (t2, m2) = (ours(case, "-parallel", before=("mpirun", "-np", k), runs=3, **as_root) for k in "12")
        print(
            f"{split[0] * split[1] * split[2]:<11} {t1:<9.1f} {t2:<10.1f} {t1 / t2:<6.2f} {m1:<11.0f} {m2:.0f}",
            flush=True,
        )


def start_up(folder: Path, size: float) -> None:
    case = cases.sphere(folder, 16, binary=False)
    print(f"-help: {measure([*COMMAND, '-help'])[0]:.2f} s")
    print(f"first run, compiling: {ours(case, runs=1, FBNR_FOAM_CACHE=str(folder / 'cache'))[0]:.0f} s")
    print(f"a hook's call, 4096 cells: {ours(case, '-newTimes')[0]:.2f} s")
    print(f"a hook's call, nothing new: {measure([*COMMAND, 'reconstruct', '-newTimes', '-case', case])[0]:.2f} s")
    n = round(100 * size)
    print(f"a hook's call, {n**3} cells: {ours(cases.sphere(folder, n), '-newTimes')[0]:.2f} s")
