"""Writing a mesh as a new case that OpenFOAM's utilities accept."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fbnr_foam.base import atomic
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.syntax.header import header
from fbnr_foam.foam.syntax.tokens import Style
from fbnr_foam.foam.times import names_in
from fbnr_foam.mesh.polymesh import Mesh

_BINARY = Style(binary=True, arch="LSB;label=32;scalar=64", label=4, scalar=8)
_SCHEMES = ("ddt", "grad", "div", "laplacian", "interpolation", "snGrad")
_SYSTEM: dict[str, Any] = {
    "controlDict": {
        "startFrom": "startTime",
        "startTime": 0,
        "stopAt": "endTime",
        "endTime": 1,
        "deltaT": 1,
        "writeControl": "timeStep",
        "writeInterval": 1,
        "writeFormat": "binary",
        "writePrecision": 17,
    },
    "fvSchemes": {f"{kind}Schemes": {"default": "none"} for kind in _SCHEMES},
    "fvSolution": {"solvers": {}},
}


def write_mesh(mesh: Mesh, case: str | os.PathLike[str], *, binary: bool = True) -> None:
    """Write `constant/polyMesh`, which must not exist yet, and what OpenFOAM needs in `system` if it lacks."""
    from foamlib import FoamFile

    folder, style = Path(case, "constant", "polyMesh"), _BINARY if binary else Style()
    if names_in(folder):
        raise FbnrError(f"{folder}: there is a mesh already; remove it first if it is to go")
    patches = b""
    for patch in mesh.patches:
        entries: dict[str, Any] = {"type": patch.type, "nFaces": int(patch.size), "startFace": int(patch.start)}
        entries |= {"neighbourPatch": patch.neighbour_patch} if patch.neighbour_patch else {}
        patches += FoamFile.dumps({patch.name: entries}, ensure_header=False) + b"\n"
    if binary:
        faces = "faceCompactList", [*_list(mesh.face_offsets, True), *_list(mesh.face_points, True)]
    else:
        faces = "faceList", list(_face_list(mesh))
    files = {
        "points": ("vectorField", _list(mesh.points, binary)),
        "faces": faces,
        "owner": ("labelList", _list(mesh.owner, binary)),
        "neighbour": ("labelList", _list(mesh.neighbour, binary)),
        "boundary": ("polyBoundaryMesh", [b"%d\n(\n%s)\n" % (len(mesh.patches), patches)]),
    }
    draft = atomic.temporary(folder, "new")  # the folder appears whole or not at all
    atomic.make_folder(draft)
    atomic.sweep(draft)
    for name, (kind, chunks) in files.items():
        atomic.write(draft / name, [header(kind, name, Style() if name == "boundary" else style), *chunks])
    with atomic.writing(folder):
        os.replace(draft, folder)
    atomic.make_folder(Path(case, "system"))
    for name, content in _SYSTEM.items():
        path = Path(case, "system", name)
        if not os.path.lexists(path) and not os.path.lexists(f"{path}.orig"):
            lines = [FoamFile.dumps({key: value}, ensure_header=False) + b"\n" for key, value in content.items()]
            atomic.write(path, [header("dictionary", name, Style()), *lines])


def _list(values: np.ndarray, binary: bool) -> Iterator[bytes | memoryview]:
    yield b"%d\n(" % len(values) if len(values) or not binary else b"0\n"
    if binary and len(values):
        yield np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data.cast("B")
        yield b")\n"
    elif not binary:
        line = "\n(%r %r %r)" if values.ndim == 2 else "\n%d"
        for start in range(0, len(values), 1 << 16):
            piece = values[start : start + (1 << 16)]
            yield (line * len(piece) % tuple(piece.ravel().tolist())).encode()
        yield b"\n)\n"


def _face_list(mesh: Mesh) -> Iterator[bytes]:
    yield b"%d\n(" % len(mesh.owner)
    for start in range(0, len(mesh.owner), 1 << 16):
        offsets = mesh.face_offsets[start : start + (1 << 16) + 1]
        sizes = np.diff(offsets).tolist()
        lines = {size: f"\n{size}({' '.join(['%d'] * size)})" for size in set(sizes)}
        yield (
            "".join(map(lines.__getitem__, sizes)) % tuple(mesh.face_points[offsets[0] : offsets[-1]].tolist())
        ).encode()
    yield b"\n)\n"
