"""Compiling ahead, by reconstructing a miniature of a case: its options, formats and kinds of boundary."""

import contextlib
import logging
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fbnr_foam.api.on_disk import reconstruct_case
from fbnr_foam.base import atomic
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.source import Source, find, peek
from fbnr_foam.foam.syntax.header import header
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.times import names_in
from fbnr_foam.foam.write_field import field_text
from fbnr_foam.foam.write_mesh import write_mesh
from fbnr_foam.mesh.generate import make_mesh
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.options.settings import Settings

_CELLS = 10
"""Along a side: enough for a pool with a drop above it."""
_BINARY = Style(binary=True, arch="LSB;label=32;scalar=64", label=4, scalar=8)
_WIDTHS = (0.0, 1.0, 3.0)
"""Of the interface, in cells: a step as setFields leaves it, a sharp one, and a smeared one."""


def warm_up(settings: Settings) -> None:
    """Run the kernels that following this case is likely to need, which compiles those that the cache lacks."""
    options = dict(vars(settings.options))
    options |= {"alpha": (), "sample": ("U",) if settings.options.sample else ()}
    options |= {"gauges": (0.6, 0.1, 0.1) if options["gauges"] else (), "up": (0, 1, 0)}
    options |= {"contact": "walls" if options["contact"] else (), "min_diameter": None, "max_diameter": None}
    options["drops"] = "drop" in settings.options.listed
    options["band"] = "all" if settings.options.band is None else settings.options.band
    cubes = make_mesh("cubes", _CELLS)
    # Boxes have kernels of their own, so half of the cells are boxes and half are not.
    points = np.where(cubes.points[:, 2:] > 0.1, make_mesh("distorted", _CELLS).points, cubes.points)
    with tempfile.TemporaryDirectory() as folder, _quietly():
        for n_subdomains in (1, 2) if _may_have_ghosts(settings) else (1,):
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
            return bool(re.search(rb"cyclic|symmetry|wedge", peek(Source(find(path) or path))))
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
        return record.module == "jit"

    log = logging.getLogger("fbnr_foam")
    log.addFilter(of_compiler)
    try:
        yield
    finally:
        log.removeFilter(of_compiler)
