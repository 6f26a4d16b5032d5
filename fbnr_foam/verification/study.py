"""Convergence studies over shapes, meshes and schemes: the paper's experiments, and polyhedra."""

import itertools
import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.api.in_memory import reconstruct
from fbnr_foam.base import atomic
from fbnr_foam.base.checks import one_of, whole_number, words
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.generate import KINDS, MAX_N, make_mesh
from fbnr_foam.options.declarations import SCHEMES, STENCILS
from fbnr_foam.output.table import write_table
from fbnr_foam.shapes.analytic import Ellipsoid, PerturbedSphere, Plane, Shape, Sphere
from fbnr_foam.shapes.fractions import volume_fractions
from fbnr_foam.verification import plots
from fbnr_foam.verification.comparison import DESCRIPTIONS, compare, summarise

log = logging.getLogger("fbnr_foam")

# A little off the origin, so that the meshes' symmetry flatters no scheme.
_CENTRE = (0.013, -0.021, 0.017)
SHAPES = {
    "halfSpace": lambda: Plane((0.4534, 0.5442, 0.4330), (1, -3, 6)),
    "sphere": lambda: Sphere(_CENTRE, 0.8),
    "oblate": lambda: Ellipsoid(_CENTRE, (0.8, 0.8, 0.4)),
    "prolate": lambda: Ellipsoid(_CENTRE, (0.25, 0.5, 0.75)),
    "ellipsoid": lambda: Ellipsoid(_CENTRE, (0.8, 0.6, 0.4)),
    "perturbed3": lambda: PerturbedSphere(_CENTRE, 0.8, 3),
    "perturbed6": lambda: PerturbedSphere(_CENTRE, 0.8, 6),
    "perturbed9": lambda: PerturbedSphere(_CENTRE, 0.8, 9),
}
_FULL: dict[str, tuple[int, ...]] = {
    "cubes": (15, 20, 30, 40, 55, 70),
    "distorted": (15, 20, 30, 40),
    "polyhedra": (15, 20, 30, 40),
}
_FULL_TETRAHEDRA = (10, 15, 20, 25, 30, 35)
_QUICK: dict[str, tuple[int, ...]] = {"cubes": (16, 24, 36), "distorted": (14, 20, 28), "polyhedra": (14, 20, 28)}
_QUICK_TETRAHEDRA = (10, 14, 20)
_ORDERS = ("alignment", "symmetricDifference", "meanAngle", "curvatureError")
_EXACT = {"alignment": 1e-15, "symmetricDifference": 1e-10, "meanAngle": 1e-6, "curvatureError": 1e-9}


class Series(NamedTuple):
    """One line of a plot."""

    shape: str
    mesh: str
    scheme: str
    stencil: str
    bulkWeight: float


Results = dict[Series, list[dict[str, Any]]]


def study(folder: Path, quick: bool = False, **chosen: str | None) -> Results:
    """Write errors.dat, orders.dat and a plot for each shape.

    `shapes`, `meshes`, `schemes`, `stencils` and `sizes` each narrow the study to a list.
    """

    def choice(name: str, known: Sequence[str], usual: Sequence[str]) -> list[str]:
        return [one_of(word, known, f"-{name}: unknown value") for word in words(chosen.get(name) or usual, name)]

    shapes = choice("shapes", list(SHAPES), ("halfSpace", "sphere", "oblate", "perturbed6") if quick else list(SHAPES))
    kinds = choice("meshes", list(KINDS), ("cubes", "tetrahedra", "polyhedra"))
    methods = _methods(choice("schemes", SCHEMES[1:], SCHEMES[1:]), choice("stencils", STENCILS, STENCILS[1:]), quick)
    sizes = [whole_number(word, "-sizes", 2, MAX_N) for word in words(chosen.get("sizes") or (), "sizes")]
    usual, tetrahedra = (_QUICK, _QUICK_TETRAHEDRA) if quick else (_FULL, _FULL_TETRAHEDRA)
    grids = [(kind, n) for kind in kinds for n in sizes or usual.get(kind, tetrahedra)]
    atomic.make_folder(folder)

    results: Results = {}
    for i, (kind, n) in enumerate(grids):
        mesh = make_mesh(kind, n)
        for j, name in enumerate(shapes):
            log.debug("", extra={"progress": (i * len(shapes) + j, len(grids) * len(shapes))})
            for method, measures in _measured(mesh, SHAPES[name](), methods):
                row = {"N": n, "nCells": mesh.n_cells, "h": (8.0 / mesh.n_cells) ** (1 / 3), **measures}
                results.setdefault(Series(name, kind, *method), []).append(row)
        log.info("%d of %d: %s %d, %d cells", i + 1, len(grids), kind, n, mesh.n_cells)
    log.debug("", extra={"progress": (1, 1)})
    results = dict(sorted(results.items(), key=lambda item: shapes.index(item[0].shape)))
    _report(folder, results)
    return results


def _methods(schemes: Sequence[str], stencils: Sequence[str], quick: bool) -> list[tuple[str, str, float]]:
    methods = [("paraboloid", "auto", 1.0)] if "paraboloid" in schemes else []
    for scheme, stencil in itertools.product([scheme for scheme in schemes if scheme != "paraboloid"], stencils):
        weights = (1e9, 1.0) if stencil == "face" else (1.0,) if quick else (1.0, 1e9)
        methods += [(scheme, stencil, weight) for weight in (weights if scheme == "fbnr" else (1.0,))]
    return methods


def _measured(
    mesh: Any, shape: Shape, methods: Sequence[tuple[str, str, float]]
) -> list[tuple[tuple[str, str, float], dict[str, float]]]:
    alpha, subdomain = volume_fractions(mesh, shape), domain_of(mesh).subdomains[0]
    found = []
    for scheme, stencil, weight in methods:
        method: dict[str, Any] = {"scheme": scheme, "stencil": stencil, "bulk_weight": weight}
        planes = reconstruct(mesh, alpha, band=0, **method)
        if len(planes.cells):
            cells = extract_cells(subdomain.addressing, planes.cells)
            errors = compare(shape, cells, alpha[planes.cells], planes.normal, planes.offset, planes.curvature)
            found.append(((scheme, stencil, weight), summarise([errors], subdomain.integral(alpha))))
    return found


def fitted_order(rows: Sequence[dict[str, Any]], measure: str) -> float:
    """The slope of a least-squares line through log error over log h; NaN if an error is mere round-off."""
    if len({row["h"] for row in rows}) < 2 or not all(row.get(measure, 0.0) > _EXACT[measure] for row in rows):
        return math.nan
    h, error = np.log([(row["h"], row[measure]) for row in rows]).T
    return float(np.polyfit(h, error, 1)[0])


def _report(folder: Path, results: Results) -> None:
    errors = [series._asdict() | row for series, rows in results.items() for row in rows]
    notes = [f"{name}: {description}" for name, description in DESCRIPTIONS.items()]
    write_table(folder / "errors.dat", notes, [*Series._fields, "N", "nCells", "h", *DESCRIPTIONS], errors)
    orders = [
        series._asdict() | {name: round(fitted_order(rows, name), 2) for name in _ORDERS}
        for series, rows in results.items()
    ]
    note = "Fitted orders in h, the cube root of the mean cell volume; nan where the error is round-off"
    write_table(folder / "orders.dat", [note], [*Series._fields, *_ORDERS], orders)

    line = "%-11s %-11s %-11s %-7s %-7s %-10s %-11s %-6s %s"
    log.info(line, "", "", "", "", "bulk", "order of", "", "", "mean angle,")
    log.info(line, "shape", "mesh", "scheme", "stencil", "weight", "alignment", "difference", "angle", "finest mesh")
    for order, (series, rows) in zip(orders, results.items(), strict=True):
        slopes = (f"{order[name]:.2f}".replace("nan", "-") for name in _ORDERS[:3])
        log.info(line, *series[:4], f"{series.bulkWeight:g}", *slopes, f"{rows[-1]['meanAngle']:.3g}")
    if plots.available():
        for shape in dict.fromkeys(series.shape for series in results):
            plots.convergence(folder / f"{shape}.png", {s: rows for s, rows in results.items() if s.shape == shape})
    else:
        log.warning("No plots: %s", plots.MISSING)
    log.info("Wrote %s", folder)
