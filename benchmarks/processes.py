"""Whole processes, from start to exit, with the files in the system's cache. Each figure is the best of three.

Beside a peer, the two take turns, so that a busy spell of the machine hits both, and each figure is the median of five.
"""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import cases

COMMAND = (sys.executable, "-m", "fbnr_foam")
PEER = (sys.executable, str(Path(__file__).with_name("pyvista_contour.py")))
FULL_PEER = (sys.executable, str(Path(__file__).with_name("pyvista_fields.py")))

# A child's peak memory starts from its parent's, so a small process has to stand between.
_METER = """
import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""

# Forked processes share most of their pages, so each page is divided among those that have it.
_SHARED_METER = """
import pathlib, re, subprocess, sys, time
child, peak = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL), 0
while child.poll() is None:
    try:
        pids = [child.pid, *pathlib.Path(f"/proc/{child.pid}/task/{child.pid}/children").read_text().split()]
        texts = [pathlib.Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids]
        peak = max(peak, sum(map(int, re.findall(r"^Pss: *([0-9]+)", "".join(texts), re.M))))
    except OSError:
        pass
    time.sleep(0.02)
print(peak / 1024)
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    memory: float
    """The peak resident MiB of the largest process."""


def measure(words: Sequence[object], prepare: Callable[[], object] = list, runs: int = 3, **environment: str) -> Cost:
    found = []
    for _ in range(runs):
        prepare()
        start = time.perf_counter()
        said = subprocess.check_output(
            [sys.executable, "-S", "-c", _METER, *map(str, words)], env=os.environ | environment
        )
        found.append((time.perf_counter() - start, *map(float, said.split())))
    return Cost(*map(min, zip(*found, strict=True)))


def clean(case: Path) -> None:
    shutil.rmtree(case / "postProcessing", ignore_errors=True)
    for path in case.rglob("plic*"):
        path.unlink()
    os.sync()


def in_turns(case: Path, *commands: Sequence[object], runs: int = 5) -> list[Cost]:
    """Each starts on the case without our results."""
    rounds = [[measure(words, lambda: clean(case), runs=1) for words in commands] for _ in range(runs)]
    return [Cost(*map(statistics.median, zip(*own, strict=True))) for own in zip(*rounds, strict=True)]


def ours(case: Path, *options: str, before: Sequence[str] = (), runs: int = 3, **environment: str) -> Cost:
    return measure(
        [*before, *COMMAND, "reconstruct", "-case", case, *options], lambda: clean(case), runs, **environment
    )


def _beside_pyvista(title: str, case: Path, *options: str) -> None:
    """With options, the peer also finds the connected parts and saves them."""
    peer = [*PEER, case, *([case / "contour.vtp"] if options else [])]
    theirs, own = in_turns(case, peer, [*COMMAND, "reconstruct", "-case", case, *options])
    times = (
        f"{theirs.seconds:5.2f} s against our {own.seconds:5.2f} s: {theirs.seconds / own.seconds:.2f} times as fast"
    )
    others = (
        f"{own.cpu / theirs.cpu:.2f} times its CPU, {own.memory / theirs.memory:.2f} times its {theirs.memory:.0f} MiB"
    )
    print(f"{' '.join((title, *options)):46} {times}, {others}", flush=True)


def on_sprays(folder: Path, size: float) -> None:
    tiles = 2 if size == 1.0 else 1
    warped, cubes = cases.spray(folder, "distorted", tiles), cases.spray(folder, "cubes", tiles)
    _beside_pyvista("warped", warped)
    _beside_pyvista("warped", warped, "-smoothSurface", "-drops")
    _beside_pyvista("warped", warped, "-smoothSurface", "-drops", "-noFields")
    _beside_pyvista("cubes", cubes)
    _beside_pyvista("cubes", cubes, "-smoothSurface", "-drops")


def on_spheres(folder: Path, size: float) -> None:
    for n, binary in ((100, True), (100, False), (200, True)):
        title = f"{round(n * size) ** 3 / 1e6:.2g}M {'binary' if binary else 'ASCII'}"
        _beside_pyvista(title, cases.sphere(folder, round(n * size), binary))


def _memory_of_all(words: Sequence[object]) -> float:
    """The peak MiB of a process and its children together."""
    return float(subprocess.check_output([sys.executable, "-S", "-c", _SHARED_METER, *map(str, words)]))


def series(folder: Path, size: float) -> dict[str, Path]:
    return {
        "an exact sphere, 20 times": cases.sphere(folder, round(100 * size), times=20),
        "interFoam's ellipsoid, 100 times": cases.ellipsoid(folder, round(100 * size)),
        "the dam break, 500 times": cases.dam_break(folder, round(500 * size)),
    }


def on_series(folder: Path, size: float) -> None:
    for title, case in series(folder, size).items():
        beside_both_peers(title, case, folder)


def beside_both_peers(title: str, case: Path, folder: Path) -> None:
    command, peer = [*COMMAND, "reconstruct", "-case", case], [*PEER, case]
    tables = [*command, "-noFields"]
    own, bare, contour, alone, full = in_turns(
        case, command, tables, peer, [*command, "-threads", "1"], [*FULL_PEER, case, folder / "saved"]
    )
    theirs = _memory_of_all(peer)
    memory = _memory_of_all(command) / theirs
    print(
        f"{title:34} {own.seconds:5.2f} s: {contour.seconds / own.seconds:.2f} times as fast as the contour, "
        f"{full.seconds / own.seconds:.1f} times as fast as the same job, {alone.seconds / own.seconds:.2f} times "
        f"as fast as on one core, {memory:.2f} times the contour's memory. With -noFields: "
        f"{contour.seconds / bare.seconds:.2f} times as fast, {_memory_of_all(tables) / theirs:.2f} times the memory",
        flush=True,
    )


def _growth(title: str, small: Cost, large: Cost) -> None:
    ratios = f"{large.seconds / small.seconds:4.1f} times the time, {large.memory / small.memory:.1f} times the memory"
    print(f"{title:44} {ratios} ({large.seconds:.1f} s, {large.cpu:.1f} s of CPU, {large.memory:.0f} MiB)", flush=True)


def scaling(folder: Path, size: float) -> None:
    small, large = (cases.sphere(folder, round(n * size)) for n in (100, 216))
    whole = ours(large)
    _growth("10 times the cells", ours(small), whole)
    _growth(
        "those in 100 subdomains, against 10",
        *(ours(cases.decomposed(large, split), runs=1) for split in ((1, 2, 5), (4, 5, 5))),
    )
    one, many = (ours(cases.spray(folder, "cubes", tiles), "-drops") for tiles in (1, 2))
    _growth("8 times the drops and cells", one, many)
    _growth("10 times the times", *(ours(cases.dam_break(folder, round(n * size)), runs=1) for n in (200, 2000)))
    spray = cases.spray(folder, "cubes", 1)
    _growth("110 000 cells in 256 subdomains, against one", ours(spray), ours(cases.decomposed(spray, (8, 8, 4))))
    gauges = ("".join(f"({i / count - 0.5} 0.1 0)" for i in range(count)) for count in (100, 1000))
    plain, up = [*COMMAND, "reconstruct", "-case", small], ["-up", "(0 0 1)"]
    cut = ["-waveCut", "(-0.9 0.1 0) (0.9 0.1 0) 1000"]
    none, gauge, line = in_turns(small, plain, [*plain, *up, "-gauges", "(0 0.1 0)"], [*plain, *up, *cut])
    _growth("one gauge, against none", none, gauge)
    _growth("a wave cut of 1000 points, against none", none, line)
    _growth("1000 gauges, against 100", *(ours(small, "-gauges", points, "-up", "(0 0 1)") for points in gauges))


def sections(folder: Path, size: float) -> None:
    """The fluxes are read too. The first row of planes lies on faces, and the others are askew."""
    case = cases.with_flux(cases.sphere(folder, round(100 * size)))
    plain = [*COMMAND, "reconstruct", "-case", case]
    lines = ("(-1 0 0) (0.98 0 0) 100", "(-0.9 -0.3 0) (0.9 0.3 0.1) 100", "(-0.9 -0.3 0) (0.9 0.3 0.1) 1000")
    none, on_faces, askew, many = in_turns(case, plain, *([*plain, "-sections", line] for line in lines), runs=3)
    _growth("100 sections on faces, against none", none, on_faces)
    _growth("100 sections askew, against none", none, askew)
    print(
        f"1000 sections add {(many.seconds - none.seconds) / (askew.seconds - none.seconds):.1f} times as much as 100"
    )


def over_mpi(folder: Path, size: float) -> None:
    whole = cases.sphere(folder, round(160 * size), times=10)
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    print(f"{round(160 * size) ** 3 / 1e6:.2g}M cells, 10 times, one thread a rank")
    print("subdomains  1 rank s  2 ranks s  ratio  1 rank MiB  each of 2 MiB")
    for count, split in ((1, None), (2, (1, 1, 2)), (8, (2, 2, 2))):
        case = cases.decomposed(whole, split) if split else whole
        one, two = (ours(case, "-parallel", before=("mpirun", "-np", k), runs=3, **as_root) for k in "12")
        times = f"{one.seconds:<9.1f} {two.seconds:<10.1f} {one.seconds / two.seconds:<6.2f}"
        print(f"{count:<11} {times} {one.memory:<11.0f} {two.memory:.0f}", flush=True)


def start_up(folder: Path, size: float) -> None:
    case = cases.sphere(folder, 16, binary=False)
    print(f"-help: {measure([*COMMAND, '-help']).seconds:.2f} s")
    for title, first in (("an exact sphere", case), ("a spray on warped cells", cases.spray(folder, "distorted", 1))):
        print(f"compiling for {title}: {ours(first, runs=1, FBNR_FOAM_CACHE=str(folder / title)).seconds:.0f} s")
    print(f"a hook's call, 4096 cells: {ours(case, '-newTimes').seconds:.2f} s")
    again = [*COMMAND, "reconstruct", "-newTimes", "-case"]
    print(f"again, with nothing new: {measure([*again, case]).seconds:.2f} s")
    n = round(100 * size)
    large = cases.sphere(folder, n)
    print(f"a hook's call, {n**3} cells: {ours(large, '-newTimes').seconds:.2f} s")
    print(f"again, with nothing new: {measure([*again, large]).seconds:.2f} s")
