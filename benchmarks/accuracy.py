"""Errors against known shapes: on what solvers write, beside VTK's contour at 0.5, and on small exact spheres."""

import itertools
import math
from pathlib import Path
from typing import Any

import carried
import numpy as np
import pyvista

from fbnr_foam import Ellipsoid, Reconstruction, Sphere, make_mesh, read_field, read_mesh, reconstruct, volume_fractions
from fbnr_foam.base.arrays import Floats

SEEDS = 3
RESOLVED = 1.5
"""In cells: the radius from which on a drop's own volume is checked."""
SMALL_RADII = {"cubes": (1.0, 1.5, 2.0, 3.0), "tetrahedra": (2.0, 3.0)}
"""In cube roots of the mean cell volume."""
PLACES = 20


def against_known_shapes(folder: Path, scale: float) -> None:
    seeds = range(math.ceil(scale * SEEDS))
    print("Ellipsoids. Errors in %")
    _row("solver, mesh, seed", "area", "contour", "its volume", "polygonArea", "curvature", "angle, °", "gradient's")
    for solver, mesh, seed in itertools.product(carried.SOLVERS, carried.MESHES, seeds):
        _row(f"{solver}, {mesh}, {seed}", *_ellipsoid(carried.ellipsoid(folder, solver, mesh, seed)))
    print(f"\nSprays of {sum(carried.SPRAY.values())} drops. Errors in %; volumes are of radii from {RESOLVED} cells")
    ours, theirs = ("area", "polygonArea", "count", "d32"), ("contour area", "its count", "its d32")
    _row("solver, seed", *ours, "median volume", "worst volume", "over 5 %", *theirs)
    for solver, seed in itertools.product(carried.SOLVERS, seeds):
        _row(f"{solver}, {seed}", *_spray(carried.spray(folder, solver, seed)))
    print(f"\nExact spheres, with the paraboloid. Means over {PLACES} places")
    _row("mesh, radius", "curvature, %", "angle, °")
    for kind, radii in SMALL_RADII.items():
        for radius in radii:
            _row(f"{kind}, {radius}", *_small_spheres(kind, radius))


def _row(title: str, *cells: object) -> None:
    print(f"{title:28}", *(f"{cell!s:>13}" for cell in cells), flush=True)


def _error(found: float, exact: float) -> str:
    return f"{100 * (found / exact - 1):+.2f}"


def _reconstruct(case: carried.Carried, **options: Any) -> Reconstruction:
    mesh = read_mesh(case.path)
    return reconstruct(mesh, read_field(case.path / "1/alpha.water", mesh), velocity=None, threads=1, **options)


def _contour(case: carried.Carried) -> tuple[float, Floats]:
    """Its area, and the volume within each connected part."""
    reader = pyvista.OpenFOAMReader(case.path / "case.foam")
    reader.set_active_time_value(reader.time_values[-1])
    surface = reader.read()["internalMesh"].contour([0.5], scalars="alpha.water").triangulate().connectivity()
    cones = np.linalg.det(surface.points[surface.regular_faces].astype(float)) / 6
    return surface.area, np.fabs(np.bincount(surface.cell_data["RegionId"], cones))


def _curvature_error(found: Reconstruction, shape: Ellipsoid | Sphere) -> float:
    """In %: the mean over the polygons' area, against the mean curvature."""
    assert found.curvature is not None
    exact = shape.curvature(found.centre)
    return float(100 * (found.area @ abs(found.curvature - exact)) / (found.area @ exact))


def _gradient(case: carried.Carried) -> Floats:
    """VTK's, of alpha at the points. It is turned to point out of the phase."""
    reader = pyvista.OpenFOAMReader(case.path / "case.foam")
    reader.set_active_time_value(reader.time_values[-1])
    mesh = reader.read()["internalMesh"].compute_derivative("alpha.water", preference="point")
    return -np.array(mesh.point_data_to_cell_data().cell_data["gradient"], float)


def _mean_angle(found: Reconstruction, normals: Floats, shape: Ellipsoid | Sphere) -> str:
    """In degrees, over the cells with 0.05 < alpha < 0.95."""
    inner = abs(found.alpha[found.cells] - 0.5) < 0.45
    exact, normals = shape.normal(found.cell_centres[found.cells[inner]]), normals[inner]
    cosines = (normals * exact).sum(axis=1) / np.linalg.norm(normals, axis=1)
    return f"{np.degrees(np.arccos(cosines.clip(-1, 1))).mean():.2f}"


def _sauter_diameter(volumes: Floats) -> float:
    diameters = np.cbrt(6 / math.pi * volumes)
    return float((diameters**3).sum() / (diameters**2).sum())


def _ellipsoid(case: carried.Carried) -> list[str]:
    plain = _reconstruct(case, fields="curvature")
    (area,), (volume,), (shape,) = case.areas, case.volumes, case.bodies(1.0)
    contour_area, contour_volumes = _contour(case)
    return [
        _error(plain.interface_area, area),
        _error(contour_area, area),
        _error(contour_volumes.sum(), volume),
        _error(plain.area.sum(), area),
        f"{_curvature_error(plain, shape):.2f}",
        _mean_angle(plain, plain.normal, shape),
        _mean_angle(plain, _gradient(case)[plain.cells], shape),
    ]


def _spray(case: carried.Carried) -> list[object]:
    found, area, d32 = _reconstruct(case, drops=True), case.areas.sum(), _sauter_diameter(case.volumes)
    assert found.drops is not None
    resolved = case.semi_axes[:, 0] >= RESOLVED * case.cell_size
    nearest = np.linalg.norm(case.centres(1.0)[resolved, None] - found.drops.centroid, axis=2).argmin(axis=1)
    errors = 100 * abs(found.drops.volume[nearest] / case.volumes[resolved] - 1)
    contour_area, contour_volumes = _contour(case)
    return [
        _error(found.interface_area, area),
        _error(found.area.sum(), area),
        len(found.drops),
        _error(found.drops.sauter_diameter, d32),
        f"{np.median(errors):.2f}",
        f"{errors.max():.2f}",
        f"{np.count_nonzero(errors > 5)} of {len(errors)}",
        _error(contour_area, area),
        len(contour_volumes),
        _error(_sauter_diameter(contour_volumes), d32),
    ]


def _small_spheres(kind: str, radius: float) -> list[str]:
    mesh, curvatures, angles = make_mesh(kind, 16), [], []
    for centre in np.random.default_rng(0).uniform(-0.3, 0.3, (PLACES, 3)):
        sphere = Sphere(centre, radius * np.cbrt(8 / mesh.n_cells))
        found = reconstruct(mesh, volume_fractions(mesh, sphere), scheme="paraboloid", threads=1)
        cosines = (found.normal * sphere.normal(found.centre)).sum(axis=1).clip(-1, 1)
        curvatures.append(_curvature_error(found, sphere))
        angles.append(np.average(np.degrees(np.arccos(cosines)), weights=found.area))
    return [f"{np.mean(curvatures):.2f}", f"{np.mean(angles):.2f}"]
