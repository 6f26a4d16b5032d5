"""Small made-up cases that call the kernels, so that they get compiled."""

import contextlib
import logging
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fbnr_foam.api.in_memory import reconstruct
from fbnr_foam.api.on_disk import reconstruct_case
from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats, Ragged, labels, offsets_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.band import Band, band_around, interface_cells
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.fields.jumps import find_jumps
from fbnr_foam.fields.nearest import FlatPolygons, nearest_distance
from fbnr_foam.foam.source import Source, find, peek
from fbnr_foam.foam.syntax.header import header
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.times import names_in
from fbnr_foam.foam.write_field import field_text
from fbnr_foam.foam.write_mesh import write_mesh
from fbnr_foam.geometry.cells import BOX, Cells, spans
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.polygon import outlines
from fbnr_foam.mesh.generate import make_mesh
from fbnr_foam.mesh.polymesh import Mesh, Patch, Period
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.options.options import Options
from fbnr_foam.options.settings import Settings, settings_for
from fbnr_foam.options.values import FIELDS, SURFACE_FORMATS
from fbnr_foam.run.survey import Selection
from fbnr_foam.schemes.normals import fit_normals
from fbnr_foam.schemes.stencil import make_rules

_CELLS = 10
"""Along a side: enough for a pool with a drop above it."""
_BINARY = Style(binary=True, arch="LSB;label=32;scalar=64", label=4, scalar=8)
_WIDTHS = (0.0, 1.0, 3.0)
"""Of the interface, in cells: a step as setFields leaves it, a sharp one, and a smeared one."""


def fit() -> None:
    """Its band is made by hand, so that the slowest kernel of all waits for no other."""
    alone, no_contacts = Ragged(offsets_of([0]), labels([])), np.empty(0, np.uint8)
    band = Band(_cube(), labels([0]), np.full(1, 0.5), labels([0]), alone, no_contacts, *np.zeros((2, 1), bool))
    fit_normals(band, make_rules("auto", 1e-6, None, np.eye(3)), "lse", True, None)


def planes() -> None:
    """The kernels that a run reaches last, so that they are ready by then."""
    up = np.array([[0.0, 0.0, 1.0]])
    _, offsets, corners = outlines(_cube(), labels([0]), up, place_planes(_cube(), labels([0]), up, np.full(1, 0.5))[0])
    nearest_distance(FlatPolygons(offsets, corners, up), np.zeros((1, 3)))
    subdomain, alpha = domain_of(make_mesh("cubes", _CELLS)).subdomains[0], _pool_and_drop(1.0)
    find_jumps(subdomain, alpha, 1e-6)
    band_around(subdomain, alpha, interface_cells(alpha, 1e-6), with_faces=False)


def _cube() -> Cells:
    span, no_triangles = spans(labels([3]), labels([0])), np.empty((0, 3), np.int32)
    return Cells(np.full(1, BOX, np.uint8), np.zeros((1, 3)), np.ones(1), np.ones(1), span, np.eye(3), no_triangles)


def plain() -> None:
    _reconstruct(Options(), with_ghosts=True)


def paraboloids() -> None:
    _reconstruct(Options(scheme="paraboloid", sharpen=True, surface=True, fields=FIELDS))


def schemes() -> None:
    _reconstruct(Options(scheme="fbnr", start="gaussGreen", stencil="face"))


def measurements() -> None:
    _reconstruct(Options(track=True, bubbles=True, cap=True, smooth_surface=SURFACE_FORMATS, gauges=True, contact=True))


def places() -> None:
    _reconstruct(Options(section=True, zone=True, average=True))


def shapes() -> None:
    from fbnr_foam.shapes.analytic import Ellipsoid, PerturbedSphere, Plane, Sphere, Union
    from fbnr_foam.shapes.fractions import volume_fractions

    centre = (0.0, 0.0, 0.0)
    ball, pool = Sphere(centre, 0.6), Plane((0.0, 0.0, 0.1), (0.0, 0.0, 1.0))
    for mesh in (make_mesh(kind, 4) for kind in ("cubes", "polyhedra", "tetrahedra")):
        for shape in (ball, pool, Union(ball, pool), Ellipsoid(centre, (0.4, 0.6, 0.7)), PerturbedSphere(centre, 0.6)):
            volume_fractions(mesh, shape)


def solids() -> None:
    from fbnr_foam.shapes.fractions import volume_fractions
    from fbnr_foam.shapes.shells import enclosed_by

    corners = np.vstack([np.eye(3), np.full(3, -0.5)])
    solid = enclosed_by(corners[[[0, 1, 2], [0, 3, 1], [1, 3, 2], [2, 3, 0]]], "a tetrahedron")
    volume_fractions(make_mesh("distorted", 4), solid)


def overset() -> None:
    """Two meshes, of which the smaller lies within the other."""
    cubes = make_mesh("cubes", 4)
    inner, n_points = len(cubes.neighbour), len(cubes.points)
    faces, owner = cubes.face_points.reshape(-1, 4), cubes.owner
    rim = len(owner) - inner
    mesh = Mesh(
        np.vstack([cubes.points, 0.6 * cubes.points]),
        offsets_of(np.full(2 * len(owner), 4)),
        np.vstack([faces[:inner], faces[:inner] + n_points, faces[inner:], faces[inner:] + n_points]).ravel(),
        np.hstack([owner[:inner], owner[:inner] + cubes.n_cells, owner[inner:], owner[inner:] + cubes.n_cells]),
        np.hstack([cubes.neighbour, cubes.neighbour + cubes.n_cells]),
        [Patch("walls", "wall", 2 * inner, rim), Patch("rim", "overset", 2 * inner + rim, rim)],
    )
    with _quietly():
        reconstruct(mesh, np.ones(mesh.n_cells))


def sliding() -> None:
    """Two opposite sides, joined by a periodic AMI."""
    cubes = make_mesh("cubes", 4)
    partners = {"xMin": "xMax", "xMax": "xMin"}
    patches = [
        replace(patch, type="cyclicAMI", neighbour_patch=partners[patch.name], period=Period())
        if patch.name in partners
        else patch
        for patch in cubes.patches
    ]
    domain_of(Mesh(cubes.points, cubes.face_offsets, cubes.face_points, cubes.owner, cubes.neighbour, patches))


def comparisons() -> None:
    from fbnr_foam.api.initialise import init_case
    from fbnr_foam.api.load import read_field
    from fbnr_foam.shapes.analytic import Sphere
    from fbnr_foam.verification.inspection import inspect_cell
    from fbnr_foam.verification.verify import verify_case

    mesh, shape = make_mesh("polyhedra", 5), Sphere((0.0, 0.0, 0.0), 0.6)
    with tempfile.TemporaryDirectory() as folder, _quietly():
        write_mesh(mesh, folder)
        init_case(folder, shape=shape)
        verify_case(folder, shape=shape)
        cell = int(abs(read_field(Path(folder, "0", "alpha.water"), mesh) - 0.5).argmin())
        inspect_cell(settings_for(folder, None, None, {}), Selection(), cell, None, None)


OTHERS = (comparisons, paraboloids, shapes, solids, overset, sliding, measurements, places, schemes, plain)
"""All but the slowest, which `background` names."""


def like(settings: Settings) -> None:
    """With a case's options and kinds of boundary."""
    _reconstruct(settings.options, _may_have_ghosts(settings))


def _reconstruct(given: Options, with_ghosts: bool = False) -> None:
    options = dict(vars(given))
    options |= {"alpha": (), "sample": ("U",) if given.sample else ()}
    options |= {"gauges": (0.6, 0.1, 0.1) if given.has_lines else (), "up": (0, 1, 0), "wave_cut": (), "threads": 1}
    options |= {"contact": "walls" if options["contact"] else (), "min_diameter": None, "max_diameter": None}
    options |= {"section": "(0 0 0) (1 0 0) 0.5 xMin" if given.has_sections else (), "sections": ()}
    options |= {"zone": "(0 -1 0) (0.5 0.5 0.5)" if given.zone else (), "average": ("U",) if given.average else ()}
    options["drops"] = "drop" in given.listed
    options["band"] = "all" if given.band is None else given.band
    cubes = make_mesh("cubes", _CELLS)
    # Boxes have kernels of their own, so half of the cells are boxes and half are not.
    points = np.where(cubes.points[:, 2:] > 0.1, make_mesh("distorted", _CELLS).points, cubes.points)
    with tempfile.TemporaryDirectory() as folder, _quietly():
        for n_subdomains in (1, 2) if with_ghosts else (1,):
            case = Path(folder, str(n_subdomains))
            for rank in range(n_subdomains):
                store = case / f"processor{rank}" if n_subdomains > 1 else case
                _write_subdomain(store, cubes, points, rank if n_subdomains > 1 else None)
            reconstruct_case(case, **options)


def _may_have_ghosts(settings: Settings) -> bool:
    case, region = settings.case, settings.region
    if any(name.startswith("processor") for name in names_in(case)):
        return True
    if any(name.startswith("decomposeParDict") for name in names_in(case / "system")):
        return True
    for path in (case / "constant" / region / "polyMesh" / "boundary", case / "system" / region / "blockMeshDict"):
        with contextlib.suppress(FbnrError):
            return bool(re.search(rb"(?i)cyclic|symmetry|wedge|ggi", peek(Source(find(path) or path))))
    return True  # there is no telling yet


def _write_subdomain(folder: Path, cubes: Mesh, points: Floats, rank: int | None) -> None:
    """Rank 1 is the mirror image of rank 0 in their shared side, x = 1."""
    faces = cubes.face_points.reshape(-1, 4)
    if rank:
        points, faces = points * [-1.0, 1.0, 1.0] + [2.0, 0.0, 0.0], faces[:, [0, 3, 2, 1]]
    mesh = Mesh(points, cubes.face_offsets, faces.ravel(), cubes.owner, cubes.neighbour, cubes.patches)
    write_mesh(mesh, folder, binary=False)
    kinds = {} if rank is None else {"xMax": f"processor; neighbProcNo {1 - rank}", "xMin": "symmetryPlane"}
    patches = "".join(
        f"{patch.name} {{ type {kinds.get(patch.name, 'wall')}; nFaces {patch.size}; startFace {patch.start}; }}\n"
        for patch in mesh.patches
    )
    boundary = [header("polyBoundaryMesh", "boundary", Style()), f"(\n{patches})\n".encode()]
    atomic.write(folder / "constant" / "polyMesh" / "boundary", boundary)
    # Both formats, since blockMesh, setFields and a solver need not agree on one.
    mist = np.maximum(_pool_and_drop(1.0), 0.3)  # a dispersed field
    froth = np.random.default_rng(0).random(mesh.n_cells) ** 3  # and one with bodies too small to resolve
    for time, alpha in enumerate([*map(_pool_and_drop, _WIDTHS), mist, froth]):
        style = _BINARY if time % 2 else Style()
        atomic.make_folder(folder / str(time))
        for name, values in (("alpha.water", alpha), ("U", np.outer(alpha, [1.0, 0.0, 0.0]))):
            atomic.write(folder / str(time) / name, field_text(name, Sparse.of(values), 0, (), {}, style))


def _pool_and_drop(width: float) -> Floats:
    z, y, x = (np.indices((_CELLS,) * 3).reshape(3, -1) + 0.5) / _CELLS
    depth = _CELLS * np.maximum(0.2 + 0.1 * x - y, 0.22 - np.sqrt((x - 0.7) ** 2 + (y - 0.7) ** 2 + (z - 0.5) ** 2))
    return np.clip(0.5 + depth / width, 0.0, 1.0) if width else (depth > 0.0).astype(float)


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """The miniature's results are nobody's business, but a wait for the compiler needs its explanation."""

    def of_compiler(record: logging.LogRecord) -> bool:
        return record.module == "compiler"

    log = logging.getLogger("fbnr_foam")
    log.addFilter(of_compiler)
    try:
        yield
    finally:
        log.removeFilter(of_compiler)
