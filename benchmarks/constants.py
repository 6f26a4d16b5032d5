"""How far each constant of the bodies and their surfaces can move before the results do.

One at a time is replaced, in every module that has imported it. It moves away from its value in three steps each way,
and stops at the first step that changes a result by more than a little.
"""

import contextlib
import importlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import carried
import deformed
import numpy as np

from fbnr_foam import Mesh, make_mesh, read_field, read_mesh, reconstruct
from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.bodies import bodies
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.surface.surfaces import find_surfaces

HARDLY = {"area": 0.005, "distance": 0.01, "count": 0.5}
"""The most change that is hardly any: as a share, in cells, and in bodies."""
FACTORS = ((0.9, 0.8, 0.5), (1.1, 1.25, 2.0))

VARIED = {
    "bodies.bodies": "DIP SOLID LEAST_SOLID RIDGE LEAST_PEAK LEAST_AMOUNT",
    "bodies.crests": "LEAST_THICKNESS PROMINENCE FILM_PROMINENCE TAPER SHARP_FILM WAKE SHEET_LIKE LEAST_THREAD PEAK "
    "RIDGE JUNCTION",
    "bodies.dispersed": "FAINTEST LAYERS CONTRAST ODDS LEVEL LEAST_LEVEL LEAST_CELLS LEAST_SHARE LIKE_CORE STANDS_OUT",
    "surface.area": "FULL_THICKNESS",
    "surface.creases": "PURE FLAT CLEARANCE",
    "surface.fit": "GAINS MOST_PUSH ROUNDING CLEAR PRECISION FREE_TRIALS MAX_TRIALS",
    "surface.local_volume": "MOST_LAYERS NEGLIGIBLE",
    "surface.neighbourhood": "SHARPEST RINGS_PER_IMPURITY SMALL_DROP WIDE NORMALS_WITHIN EVERY_WAY TO_TIPS",
    "surface.smear": "SHARP SMEARED STACKING",
    "surface.volumes": "TRACES",
}
"""Kernels have the others compiled into them, or they have no part in the areas and the counts."""
NEAR_ONE = (0.65, 1.65)
"""Between these, it is a value's distance from 1 that is scaled."""
DEFORMED = (
    (deformed.torus, "interFoam", "tetrahedra"),
    (deformed.dumbbell, "interFoam", "cubes"),
    (deformed.cup, "interFoam", "cubes"),
    (deformed.bent_sheet, "interIsoFoam", "cubes"),
    (deformed.thread, "exact", "cubes"),
    (deformed.film, "exact", "distorted"),
    (deformed.wave, "smeared", "cubes"),
    (deformed.pool, "haze", "cubes"),
)

Probe = Callable[[], Floats]
"""Gives a case's results, in the order of `HARDLY`."""


def ranges(folder: Path, scale: float) -> None:
    print(f"The range within which no case changes by more than {HARDLY}, and the step that ends it")
    merge = vars(bodies)["_merge"].__wrapped__  # not compiled, so that it sees its constants change
    with threads.using(1), mock.patch.object(bodies, "_merge", merge):
        probes = dict(_probes(folder, scale))
        usual = {title: probe() for title, probe in probes.items()}
        for module, names in VARIED.items():
            for name in names.split()[: None if scale == 1.0 else 1]:
                print(f"{module}.{name}: {_range_of(module, name, probes, usual)}", flush=True)


def _range_of(module: str, name: str, probes: dict[str, Probe], usual: dict[str, Floats]) -> str:
    value = getattr(importlib.import_module(f"fbnr_foam.{module}"), name)
    ends, reasons, felt = [value, value], [], False
    for way, factors in enumerate(FACTORS):
        for trial in dict.fromkeys(_scaled(value, factor) for factor in factors):
            with _replaced(name, value, trial):
                reason, changed = _first_change(probes, usual)
            felt |= changed
            if reason:
                reasons.append(f"at {trial}, {reason}")
                break
            ends[way] = trial
    return "; ".join([f"{value}; {ends[0]} to {ends[1]}", *reasons, *([] if felt else ["no case feels it"])])


def _first_change(probes: dict[str, Probe], usual: dict[str, Floats]) -> tuple[str, bool]:
    """The first result that changes by more than a little, and whether any changes at all."""
    felt = False
    for title, probe in probes.items():
        for (measure, limit), change in zip(HARDLY.items(), probe() - usual[title], strict=True):
            if not abs(change) <= limit:
                return f"{measure} {change:+.3f} in {title}", True
            felt |= abs(change) > 1e-12
    return "", felt


def _scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(item if item == 1.0 else _scaled(item, factor) for item in value)
    if isinstance(value, int):
        return min(round(factor * value), value - 1) if factor < 1.0 else max(round(factor * value), value + 1)
    origin = 1.0 if NEAR_ONE[0] < value < NEAR_ONE[1] and value != 1.0 else 0.0
    return float(f"{origin + factor * (value - origin):.4g}")


@contextlib.contextmanager
def _replaced(name: str, value: object, trial: object) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for title, module in list(sys.modules.items()):
            if title.startswith("fbnr_foam.") and vars(module).get(name) is value:
                stack.enter_context(mock.patch.object(module, name, trial))
        yield


def _probes(folder: Path, scale: float) -> Iterator[tuple[str, Probe]]:
    for shape, field, kind in DEFORMED if scale == 1.0 else DEFORMED[-2:]:
        case = deformed.build(folder, shape, field, kind)
        yield case.title, _probe(*_read(case.path), case)
    yield "spray", _probe(*_read(carried.spray(folder, "interFoam", 0).path))
    mesh = make_mesh("cubes", 20)
    centres = 10.0 * reconstruct(mesh, np.zeros(mesh.n_cells)).cell_centres
    box, ball = (centres < [-2.0, 1.0, 0.0]).all(axis=1), np.linalg.norm(centres - 4.2, axis=1) < 4.0
    yield "whole cells", _probe(mesh, 1.0 * (box | ball))


def _read(case: Path) -> tuple[Mesh, Floats]:
    mesh = read_mesh(case)
    return mesh, read_field(case / "1/alpha.water", mesh)


def _probe(mesh: Mesh, alpha: Floats, truth: deformed.Deformed | None = None) -> Probe:
    domain = domain_of(mesh)

    def results() -> Floats:
        found = find_surfaces(domain, resolve_mixtures(domain, domain.extended([alpha])))
        cut = found.cuts.area > 0.0
        distance = truth.mean_distance(found.cuts.centroid[cut], found.cuts.area[cut]) if truth else 0.0
        return np.array([np.log(found.area.sum()), distance, found.bodies.size])

    return results
