"""Shapes that are not spheres, beside VTK's contour at 0.5. Lengths are in cells, from the middle of [-1, 1]³.

Some are carried by a solver. The others are exact fractions, or a profile that is written down.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import carried
import numpy as np
import pyvista
from scipy.spatial.transform import Rotation

from fbnr_foam import Case, make_mesh, reconstruct, volume_fractions, write_mesh
from fbnr_foam.base.arrays import Floats

Shape = Callable[[Floats], Floats]
"""From points in cells to values that are negative inside."""

N = 40
CELL = 2 / N
MESHES = {"cubes": N, "distorted": N, "tetrahedra": 24}
"""Their sizes, for `make_mesh`. All have about the same mean cell volume."""
TRAVEL = np.array([11.0, -8.0, 6.0])
TILT = Rotation.from_rotvec([0.5, -0.3, 0.4]).as_matrix()
WAVES = ((1.2, 2 * math.pi / 20, 0.0), (0.6, 2 * math.pi / 10, 2 * math.pi / 20))
"""The amplitude, and the wave numbers along x and y, of each component."""

_FIELD = b"""FoamFile { version 2.0; format binary; class volScalarField; object alpha.water; }
dimensions [0 0 0 0 0 0 0];
internalField nonuniform List<scalar> %d(%s);
boundaryField { ".*" { type zeroGradient; } }
"""


def torus(points: Floats) -> Floats:
    x, y, z = (points @ TILT).T
    return np.hypot(np.hypot(x, y) - 8.0, z) - 2.5


def dumbbell(points: Floats) -> Floats:
    """A Cassini oval, 20 cells long, with a neck of 1.7 cells' radius."""
    x, y, z = (points @ TILT).T
    across = y * y + z * z
    return (((x - 7.0) ** 2 + across) * ((x + 7.0) ** 2 + across)) ** 0.25 - 7.2


def bent_sheet(points: Floats) -> Floats:
    """A disc, 1.5 cells thick and 20 across, on a saddle."""
    x, y, z = (points @ TILT).T
    height = (z - 0.04 * x * x + 0.02 * y * y) / np.sqrt(1.0 + (0.08 * x) ** 2 + (0.04 * y) ** 2)
    return np.hypot((np.hypot(x, y) - 9.25).clip(0.0), height) - 0.75


def cup(points: Floats) -> Floats:
    """Half a spherical shell, 2 cells thick, with a round lip."""
    x, y, z = (points @ TILT).T
    across, z = np.hypot(x, y), z - 3.0
    return np.where(z < 0.0, abs(np.hypot(across, z) - 8.0), np.hypot(across - 8.0, z)) - 1.0


def thread(points: Floats) -> Floats:
    """A ring whose radius swells five times from 0.7 to 1.3 cells."""
    x, y, z = (points @ TILT).T
    return np.hypot(np.hypot(x, y) - 12.0, z) - 1.0 - 0.3 * np.cos(5.0 * np.arctan2(y, x))


def wave(points: Floats) -> Floats:
    return points[:, 2] - 0.3 - _components(points) @ [amplitude for amplitude, _, _ in WAVES]


def film(points: Floats) -> Floats:
    """On the floor, from 0.15 to 1.35 cells thick."""
    x, y, z = points.T
    return z + N / 2 - 0.75 - 0.6 * np.sin(0.45 * x + 0.2 * y)


def pool(points: Floats) -> Floats:
    return points @ [0.06, 0.03, 1.0] + 4.2


def _components(points: Floats) -> Floats:
    return np.column_stack([np.cos(kx * points[:, 0]) * np.cos(ky * points[:, 1]) for _, kx, ky in WAVES])


@dataclass(frozen=True)
class Deformed:
    """A case with one body, which at time 1 has the `shape` that is moved by `shift`."""

    path: Path
    shape: Shape
    field: str
    mesh: str
    shift: Floats

    @property
    def title(self) -> str:
        return f"{self.shape.__name__.replace('_', ' ')}, {self.field}, {self.mesh}"

    def mean_distance(self, centres: Floats, areas: Floats) -> float:
        """Of some pieces of surface from the true one, in cells."""
        points = centres / CELL - self.shift
        slope = [self.shape(points + step) - self.shape(points - step) for step in 1e-3 * np.eye(3)]
        return float(np.average(2e-3 * abs(self.shape(points)) / np.linalg.norm(slope, axis=0), weights=areas))


def build(folder: Path, shape: Shape, field: str, mesh: str) -> Deformed:
    """The `field` is a solver's name, `exact`, `smeared` or `haze`. A case that `folder` has already is kept."""
    path = folder / f"{shape.__name__}-{field}-{mesh}"
    if field in carried.SOLVERS:
        carried.carry(path, lambda x: CELL * shape(x / CELL + TRAVEL / 2), CELL * TRAVEL, field, mesh, MESHES[mesh])
        return Deformed(path, shape, field, mesh, TRAVEL / 2)
    if not path.exists():
        cells = make_mesh(mesh, MESHES[mesh])
        if field == "smeared":
            centres = reconstruct(cells, np.zeros(cells.n_cells), threads=1).cell_centres
            alpha = 0.5 - 0.5 * np.tanh(shape(centres / CELL) / 0.7)
        else:
            alpha = volume_fractions(cells, lambda x: CELL * shape(x / CELL))
        if field == "haze":
            alpha = alpha + (1.0 - alpha) * np.random.default_rng(0).uniform(0.0, 0.04, len(alpha))
        write_mesh(cells, path)
        (path / "1").mkdir()
        (path / "1/alpha.water").write_bytes(_FIELD % (alpha.size, alpha.tobytes()))
        (path / "case.foam").touch()
    return Deformed(path, shape, field, mesh, np.zeros(3))


def every_case(folder: Path, scale: float) -> Iterator[Deformed]:
    for shape in (torus, dumbbell, cup, bent_sheet, thread) if scale == 1.0 else (torus,):
        for solver in carried.SOLVERS:
            yield build(folder, shape, solver, "cubes")
    if scale == 1.0:
        yield build(folder, cup, "interFoam", "distorted")
        yield build(folder, torus, "interFoam", "tetrahedra")
    for shape, field in ((thread, "exact"), (film, "exact"), (wave, "smeared"), (pool, "haze")):
        for mesh in MESHES if scale == 1.0 else ("cubes",):
            yield build(folder, shape, field, mesh)


def beside_the_contour(folder: Path, scale: float) -> None:
    print("Each pair is ours, then the contour's. Every case is one body")
    print(f"{'shape, field, mesh':34}{'area, %':>16}{'distance, cells':>16}{'bodies, parts':>16}  heights of waves, %")
    for case in every_case(folder, scale):
        found = Case(case.path).reconstruct(1, drops=True, smooth_surface=True, threads=1)
        assert found.drops is not None and found.smooth_surface is not None
        surfaces, exact = (found.smooth_surface.to_pyvista(), contour(case.path)), true_area(case.shape)
        pieces = [(s.cell_centers().points, s.compute_cell_sizes()["Area"]) for s in surfaces if s.n_cells]
        areas = "".join(f"{100 * (area / exact - 1):+8.2f}" for area in (found.interface_area, surfaces[1].area))
        distances = "".join(f"{case.mean_distance(*own):8.3f}" for own in pieces)
        parts = surfaces[1].connectivity()["RegionId"].max() + 1 if surfaces[1].n_cells else 0
        heights = ", ".join(_wave_heights(*own) for own in pieces) if case.shape is wave else ""
        print(f"{case.title:34}{areas}{distances:16}{len(found.drops):8}{parts:8}  {heights}", flush=True)


def contour(case: Path) -> Any:
    reader = pyvista.OpenFOAMReader(case / "case.foam")
    reader.set_active_time_value(reader.time_values[-1])
    return reader.read()["internalMesh"].contour([0.5], scalars="alpha.water")


@cache
def true_area(shape: Shape) -> float:
    """Extrapolated from the shape's own contours on two finer grids."""
    areas = []
    for split in (2, 4):
        grid = pyvista.ImageData(dimensions=[split * N + 1] * 3, spacing=[1 / split] * 3, origin=[-N / 2] * 3)
        areas.append(grid.contour([0.0], shape(np.asarray(grid.points))).area)
    return CELL**2 * (4.0 * areas[1] - areas[0]) / 3.0


def _wave_heights(centres: Floats, areas: Floats) -> str:
    """The error of each component's amplitude, by least squares."""
    points, weights = centres / CELL, np.sqrt(abs(areas))
    basis = np.column_stack([_components(points), np.ones(len(points))])
    fitted = np.linalg.lstsq(weights[:, None] * basis, weights * points[:, 2])[0]
    return " ".join(f"{100 * (found / exact - 1):+.1f}" for found, (exact, _, _) in zip(fitted, WAVES, strict=False))
