"""Tracks through the carried sprays, and what each measurement costs."""

import itertools
import logging
import math
import time as clock
from pathlib import Path
from typing import Any

import carried
import numpy as np

from fbnr_foam import reconstruct_case
from fbnr_foam.measures.tracks import Snapshot, follow
from fbnr_foam.output.table import read_columns

SEEDS, WRITES, RESOLVED = 3, 8, 1.5


def on_sprays(folder: Path, scale: float) -> None:
    print(f"The drops of at least {RESOLVED} cells' radius that keep their tracks over {WRITES} writes")
    for solver, seed in itertools.product(carried.SOLVERS, range(math.ceil(scale * SEEDS))):
        case = carried.spray(folder, solver, seed, WRITES)
        print(f"{solver}, {seed}: {_kept_tracks(case)}", flush=True)
    logging.getLogger("fbnr_foam").setLevel(logging.ERROR)  # each run leaves the last one's results
    print("\nCPU time over that of -drops alone, on interFoam's spray")
    case = carried.spray(folder, "interFoam", 0, WRITES)
    gauges = [(x, 0, 0) for x in np.linspace(-0.9, 0.9, 10)]
    extras: list[dict[str, Any]] = [
        {},
        {"track": True},
        {"sizes": 20},
        {"gauges": gauges, "up": (0, 0, 1)},
        {"contact": "*"},
    ]
    seconds = np.min(
        [[_seconds(reconstruct_case, case.path, drops=True, threads=1, **extra) for extra in extras] for _ in range(3)],
        axis=0,
    )
    for extra, own in zip(extras[1:], seconds[1:], strict=True):
        print(f"{next(iter(extra)):8} {own / seconds[0]:.2f}")
    print(f"\nFollowing 10 000 drops costs {_following(10_000) / _following(1000):.1f} times as much as 1000")


def _seconds(work: Any, *arguments: Any, **keywords: Any) -> float:
    start = clock.process_time()
    work(*arguments, **keywords)
    return clock.process_time() - start


def _kept_tracks(case: carried.Carried) -> str:
    reconstruct_case(case.path, track=True)
    table = read_columns(case.path / "postProcessing/fbnr/0/dropTracks.water.dat")
    found, place = [], np.stack([table[axis] for axis in "xyz"], axis=1)
    resolved = case.semi_axes[:, 0] >= 0.999 * RESOLVED * case.cell_size
    for time in np.unique(table["Time"]):
        rows = np.flatnonzero(table["Time"] == time)
        distance = np.linalg.norm(case.centres(time)[resolved, None] - place[rows], axis=2)
        found.append(table["track"][rows[distance.argmin(axis=1)]])
    return f"{np.count_nonzero((np.array(found) == found[0]).all(axis=0))} of {resolved.sum()}"


def _following(count: int) -> float:
    random = np.random.default_rng(0)
    centre, radius = random.uniform(0, count ** (1 / 3), (count, 3)), random.uniform(0.05, 0.1, count)

    def at(time: float) -> Snapshot:
        bounds = (centre + time)[..., None] + radius[:, None, None] * np.array([-1.0, 1.0])
        return Snapshot(time, radius**3, radius, centre + time, np.ones((count, 3)), bounds)

    tracks = np.arange(count, dtype=np.int32)
    return min(_seconds(follow, at(0.0), tracks, at(1.0), np.eye(4)[None], count) for _ in range(5))
