"""The fit, the positioning and the surfaces alone, in memory. Each time is the best of several."""

import functools
import timeit
from collections.abc import Callable
from pathlib import Path

import carried
import numpy as np
import voftools

from fbnr_foam import Mesh, Sphere, make_mesh, read_field, read_mesh, volume_fractions
from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.band import band_around, interface_cells
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.schemes.normals import fit_normals, positioned
from fbnr_foam.schemes.stencil import make_rules
from fbnr_foam.surface.surfaces import find_surfaces
from fbnr_foam.verification.comparison import compare, summarise

SPHERE = Sphere((0.013, -0.021, 0.017), 0.8)


def best_time(work: Callable[[], object], n_threads: int = 1) -> float:
    with threads.using(n_threads):
        return min(timeit.repeat(work, number=1, repeat=15))


def fit(folder: Path, size: float) -> None:
    print("µs for each interface cell; the fit includes its start and placing the plane")
    print("mesh          stencil  fit    with stencils  fit/cubes  2 threads  mean angle")
    on_cubes = 0.0
    for kind, n, stencils in (
        ("cubes", 80, ["vertex"]),
        ("gmsh", 40, ["edge", "vertex"]),
        ("distorted", 40, ["vertex"]),
        ("polyhedra", 40, ["vertex"]),
    ):
        mesh = make_mesh(kind, round(n * size))
        alpha, part = volume_fractions(mesh, SPHERE), domain_of(mesh).subdomains[0]
        cells = interface_cells(alpha, 1e-6)
        build = functools.partial(band_around, part, alpha, cells, False)
        band = build()
        for stencil in stencils:
            rules = make_rules(stencil, 1e-6, None, np.eye(3))

            def work() -> tuple[np.ndarray, ...]:
                return positioned(band, fit_normals(band, rules, "lse", True, None).normal)  # noqa: B023

            normal, s = work()[:2]
            errors = summarise(
                [compare(SPHERE, extract_cells(part.addressing, cells), alpha[cells], normal, s, None)], 1.0
            )
            one, two, setup = (1e6 * t / len(cells) for t in (best_time(work), best_time(work, 2), best_time(build)))
            on_cubes = one if kind == "cubes" else on_cubes
            ratio = one / on_cubes
            name, angle = f"{kind} {round(n * size)}", errors["meanAngle"]
            print(
                f"{name:13} {stencil:8} {one:<6.1f} {one + setup:<14.1f} {ratio:<10.1f} {one / two:<10.2f} {angle:.3f}"
            )


def position(folder: Path, size: float) -> None:
    tools, random, count = voftools.voftools_mod, np.random.default_rng(0), round(20000 * size)
    normal, alpha = random.normal(size=(count, 3)), random.uniform(0.001, 0.999, count)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    print("µs for each plane; ours also cuts once more for the area and centroid")
    print("cell     ours    voftools  of which the call  net voftools/ours")
    for name in ("cube", "tetra", "dodeca"):
        ipv, nipv, ntp, nts, ntv, points, x, y, z = getattr(tools, f"voftools_{name}")()
        faces = [ipv[f, : nipv[f]] - 1 for f in range(nts)]
        mesh = Mesh(points[:ntp], np.cumsum([0, *map(len, faces)]), np.concatenate(faces), [0] * nts, [])
        cells = extract_cells(domain_of(mesh).subdomains[0].addressing, np.zeros(1, np.int32))
        volume = float(cells.volume[0])
        calls = [
            (ipv, nipv, ntp, nts, ntv, a * volume, volume, points, i, x, j, y, k, z)
            for a, (i, j, k) in zip(alpha.tolist(), normal.tolist(), strict=True)
        ]
        # Its wrapper with no faces to sum: the cost of getting such arrays into Fortran.
        idle = [(ipv, nipv, 0, points, x, y, z)] * count
        ours = best_time(functools.partial(place_planes, cells, np.zeros(count, np.int32), normal, alpha))
        theirs = best_time(lambda: [tools.enforv3d(*call) for call in calls])  # noqa: B023
        call = best_time(lambda: [tools.toolv3d(*call) for call in idle])  # noqa: B023
        ours, theirs, call = (1e6 * t / count for t in (ours, theirs, call))
        print(f"{name:8} {ours:<7.2f} {theirs:<9.2f} {call:<18.2f} {(theirs - call) / ours:.1f}")


def surface(folder: Path, size: float) -> None:
    print("ms on one thread; the surfaces include the bodies and the band, and the FBNR fit its stencils and planes")
    print("case                  surfaces  fit     surfaces/fit")
    for kind, n in (("cubes", 80), ("distorted", 40), ("tetrahedra", 22)):
        mesh = make_mesh(kind, round(n * size))
        _surfaces_and_fit(f"sphere, {kind}", mesh, volume_fractions(mesh, SPHERE))
    for solver in carried.SOLVERS:
        case = carried.spray(folder, solver, 0).path
        mesh = read_mesh(case)
        _surfaces_and_fit(f"spray, {solver}", mesh, read_field(case / "1/alpha.water", mesh))


def _surfaces_and_fit(name: str, mesh: Mesh, alpha: Floats) -> None:
    domain, rules = domain_of(mesh), make_rules("vertex", 1e-6, None, np.eye(3))
    mixture = resolve_mixtures(domain, domain.extended([alpha]))

    def planes() -> object:
        band = band_around(domain.subdomains[0], alpha, interface_cells(alpha, 1e-6), False)
        return positioned(band, fit_normals(band, rules, "lse", True, None).normal)

    surfaces, fitted = (1e3 * best_time(work) for work in (lambda: find_surfaces(domain, mixture), planes))
    print(f"{name:21} {surfaces:<9.1f} {fitted:<7.1f} {surfaces / fitted:.2f}", flush=True)
