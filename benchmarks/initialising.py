"""The cost and the errors of `init`: the figures of docs/performance.md. Times are CPU time on one thread."""

import itertools
import time
from pathlib import Path

import numpy as np
import pyvista

from fbnr_foam import Mesh, init_case, make_mesh, read_field, write_mesh


def of_shapes(folder: Path, scale: float) -> None:
    print(f"{'shape':52} {'cells':>8} {'seconds':>8} {'error of the volume':>20}")
    _surfaces(folder / "init-surfaces", scale)
    _spheres(folder / "init-spheres")


def _surfaces(case: Path, scale: float) -> None:
    mesh, count = make_mesh("cubes", round(100 * scale)), round(100_000 * scale**2)
    write_mesh(mesh, case)
    rings = round((count / 2) ** 0.5)
    surfaces = {
        "sphere": pyvista.Sphere(radius=0.8, theta_resolution=rings, phi_resolution=rings + 2),
        "tilted cylinder of slivers": _cylinder(count // 4).rotate_x(40).rotate_z(30),
    }
    for (name, surface), binary in itertools.product(surfaces.items(), (True, False)):
        surface.points = surface.points.astype(np.float32).astype(float)  # as a binary STL holds them
        surface.save(case / "shape.stl", binary=binary)
        title = f"{name}, {surface.n_cells} facets, {'binary' if binary else 'ASCII'}"
        _measure(case, mesh, title, 'type surface; file "shape.stl";', surface.volume)


def _cylinder(sides: int) -> pyvista.PolyData:
    """As CAD programs write one: every facet runs its whole length, or from the rim to the axis."""
    k = np.arange(sides)
    after, hub = (k + 1) % sides, np.full(sides, 2 * sides)
    rim = 0.6 * np.stack([np.cos(2 * np.pi * k / sides), np.sin(2 * np.pi * k / sides), -np.ones(sides)], axis=1)
    points = np.vstack([rim, rim * [1, 1, -1], [[0, 0, -0.6], [0, 0, 0.6]]])
    faces = [
        [k, after, after + sides],
        [k, after + sides, k + sides],
        [hub, after, k],
        [hub + 1, k + sides, after + sides],
    ]
    return pyvista.PolyData.from_regular_faces(points, np.hstack(faces).T)


def _spheres(case: Path) -> None:
    mesh, spacing = make_mesh("cubes", 30), 0.3
    write_mesh(mesh, case)
    centres = spacing * (np.array(list(itertools.product(range(6), repeat=3))) - 2.5) + [0.013, -0.021, 0.017]
    for name, radius in (("apart", 0.1), ("that share cells", 0.14), ("that overlap", 0.18)):
        members = " ".join(f"{{ type sphere; centre ({x} {y} {z}); radius {radius}; }}" for x, y, z in centres)
        height = max(radius - spacing / 2, 0.0)  # of the two caps that each of 540 pairs of neighbours shares
        volume = 216 * 4 / 3 * np.pi * radius**3 - 540 * 2 * np.pi * height**2 * (radius - height / 3)
        _measure(case, mesh, f"216 spheres {name}", f"type union; shapes ({members});", volume)


def _measure(case: Path, mesh: Mesh, title: str, shape: str, volume: float) -> None:
    """The better of two runs, since the first may compile."""
    (case / "system" / "fbnrDict").write_text(f"shape {{ {shape} }}")
    seconds = []
    for _ in range(2):
        start = time.process_time()
        init_case(case, threads=1)
        seconds.append(time.process_time() - start)
    error = abs(8.0 * read_field(case / "0" / "alpha.water", mesh).mean() / volume - 1.0)
    print(f"{title:52} {mesh.n_cells:8} {min(seconds):8.2f} {error:20.1e}", flush=True)
