"""What a sliding interface costs, as a share of one time of a moving mesh, on one thread."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from fbnr_foam import Mesh, Patch, Sphere, make_mesh, reconstruct, volume_fractions
from fbnr_foam.domain import domain


def _side_by_side(one: Mesh, other: Mesh) -> Mesh:
    """Two cubes, joined where the first one's xMax meets the second one's xMin."""
    parts = [(one, 0, 0), (other, len(one.points), one.n_cells)]
    runs = [(part, slice(len(part[0].neighbour))) for part in parts]
    patches, start = [], len(one.neighbour) + len(other.neighbour)
    for part, name, partner, side in zip(parts, "ab", "ba", ("xMax", "xMin"), strict=True):
        for patch in part[0].patches:
            runs.append((part, slice(patch.start, patch.start + patch.size)))
            is_side = patch.name == side
            ami = Patch(name, "cyclicAMI", start, patch.size, partner)
            patches.append(ami if is_side else Patch(name + patch.name, "wall", start, patch.size))
            start += patch.size
    faces = np.vstack([mesh.face_points.reshape(-1, 4)[run] + first for (mesh, first, _), run in runs])
    return Mesh(
        np.vstack([one.points, other.points + np.array([2.0, 0.0, 0.0])]),
        4 * np.arange(len(faces) + 1),
        faces.ravel(),
        np.concatenate([mesh.owner[run] + first for (mesh, _, first), run in runs]),
        np.concatenate([mesh.neighbour + first for mesh, _, first in parts]),
        patches,
    )


def _seconds(cells: int) -> dict[str, float]:
    seconds: dict[str, float] = {}

    def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: object, **keywords: object) -> object:
            start, result = time.perf_counter(), step(*arguments, **keywords)
            seconds[name] = min(seconds.get(name, math.inf), time.perf_counter() - start)
            return result

        return call

    cubes = make_mesh("cubes", cells), make_mesh("cubes", round(1.3 * cells))
    alpha = volume_fractions(_side_by_side(*cubes), Sphere((1.1, 0.0, 0.0), 0.7))
    with (
        mock.patch.object(domain, "join_sides", timed("matching", domain.join_sides)),
        mock.patch.object(domain, "add_ghosts", timed("ghosts", domain.add_ghosts)),
    ):
        for _ in range(3):
            timed("all", reconstruct)(_side_by_side(*cubes), alpha, threads=1)
    return seconds


def matching(_: Path, size: float) -> None:
    for cells in (round(25 * size), round(80 * size)):
        seconds, faces = _seconds(cells), cells**2 + round(1.3 * cells) ** 2
        shares = ", ".join(f"{name} {100 * seconds[name] / seconds['all']:.0f} %" for name in ("matching", "ghosts"))
        print(f"{faces} faces: {shares} of a time; {1e6 * seconds['matching'] / faces:.2f} µs a face", flush=True)
