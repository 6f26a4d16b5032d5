"""Where the time of a series goes, on one thread. The first time, which reads the mesh, is left out."""

import collections
import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import processes

from fbnr_foam import reconstruct_case
from fbnr_foam.run import worker
from fbnr_foam.solve import interface, planes

STEPS = {
    "all": (worker.Worker, "work"),
    "surfaces": (interface, "find_surfaces"),
    "planes": (planes, "make_planes"),
    "distance": (planes, "measure_distance"),
    "writing the fields": (worker, "write_fields"),
}


def of_series(folder: Path, size: float) -> None:
    for title, case in processes.series(folder, size).items():
        seconds = _seconds_in_steps(case)
        whole = seconds.pop("all")
        shares = ", ".join(f"{name} {100 * own / whole:.0f} %" for name, own in seconds.items())
        print(f"{title:34} {1e3 * whole:.1f} ms a time: {shares}", flush=True)


def _seconds_in_steps(case: Path) -> dict[str, float]:
    calls = collections.defaultdict(list)

    def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: object) -> object:
            start, result = time.perf_counter(), step(*arguments)
            calls[name].append(time.perf_counter() - start)
            return result

        return call

    processes.clean(case)
    with contextlib.ExitStack() as patches:
        for name, (owner, attribute) in STEPS.items():
            patches.enter_context(mock.patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        reconstruct_case(case, threads=1)
    return {name: sum(own[1:]) / len(own[1:]) for name, own in calls.items()}
