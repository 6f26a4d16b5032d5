"""The benchmarks' cases. One that the folder has already is kept."""

import os
import shutil
import subprocess
from pathlib import Path

import carried
import numpy as np

from fbnr_foam import Sphere, init_case, make_mesh, read_field, read_mesh, write_mesh
from fbnr_foam.verification.tutorials import copy_tutorial

_FIELD = b"""FoamFile { version 2.0; format binary; class volScalarField; object alpha.water; }
dimensions [0 0 0 0 0 0 0];
internalField nonuniform List<scalar> %d(%s);
boundaryField { ".*" { type zeroGradient; } }
"""
_SPLIT = "FoamFile {{ version 2.0; format ascii; class dictionary; object decomposeParDict; }}\n"
_SPLIT += "numberOfSubdomains {}; method simple; coeffs {{ n ({}); }}\n"


def sphere(folder: Path, n: int, binary: bool = True, times: int = 1) -> Path:
    """Of radius 0.8, on cubes in [-1, 1]³. It moves a sixth of a cell each time."""
    case = folder / f"cubes-{n}-{binary}-{times}"
    if not case.exists():
        write_mesh(make_mesh("cubes", n), case, binary=binary)
        (case / "case.foam").touch()
        for time in range(times):
            init_case(case, shape=Sphere((time / (3 * n), 0, 0), 0.8), time=time)
    return case


def spray(folder: Path, kind: str, tiles: int = 2) -> Path:
    """What interFoam leaves of the carried spray, repeated so many times each way over a mesh of this kind."""
    case = folder / f"tiled-{kind}-{tiles}"
    if not case.exists():
        source, n = carried.spray(folder, "interFoam", 0).path, carried.MESHES["cubes"]
        alpha = np.tile(read_field(source / "1/alpha.water", read_mesh(source)).reshape(n, n, n), (tiles,) * 3)
        write_mesh(make_mesh(kind, n * tiles), case)
        (case / "0").mkdir()
        (case / "0/alpha.water").write_bytes(_FIELD % (alpha.size, alpha.tobytes()))
        (case / "case.foam").touch()
    return case


def ellipsoid(folder: Path, times: int) -> Path:
    """What interFoam leaves of the carried ellipsoid on cubes, at so many times."""
    case = folder / f"ellipsoid-{times}"
    if not case.exists():
        _repeat(carried.ellipsoid(folder, "interFoam", "cubes", 0).path, "1", case, times)
    return case


def _repeat(solved: Path, time: str, case: Path, times: int) -> None:
    for part in ("constant", "system"):
        shutil.copytree(solved / part, case / part)
    for copy in range(times):
        shutil.copytree(solved / time, case / str(copy), ignore=lambda _, names: set(names) - {"alpha.water"})
    (case / "case.foam").touch()


def dam_break(folder: Path, times: int) -> Path:
    """The tutorial's last time, in ASCII, at so many times."""
    solved, case = folder / "dam", folder / f"dam-{times}"
    if not solved.exists():
        copy_tutorial("damBreak", solved)
        (solved / "system/fbnrDict").unlink()
        control = solved / "system/controlDict"
        control.write_text(control.read_text().replace("binary", "ascii"))
        _foam(solved, "cp -r 0.orig 0 && blockMesh && setFields && interFoam")
    if not case.exists():
        _repeat(solved, "0.4", case, times)
    return case


def decomposed(whole: Path, split: tuple[int, int, int]) -> Path:
    """By OpenFOAM's decomposePar, without the whole case."""
    count = split[0] * split[1] * split[2]
    case = whole.with_name(f"{whole.name}-in-{count}")
    if not case.exists():
        (whole / "system" / "decomposeParDict").write_text(_SPLIT.format(count, " ".join(map(str, split))))
        _foam(whole, "decomposePar -time 0:")
        case.mkdir()
        for part in whole.glob("processor*"):
            part.rename(case / part.name)
    return case


def _foam(case: Path, script: str) -> None:
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ}
    subprocess.run(script, shell=True, cwd=case, env=environment, stdout=subprocess.DEVNULL, check=True)


def with_flux(case: Path) -> Path:
    """Of a uniform value, but written out as a solver would."""
    count = len(read_mesh(case).neighbour)
    text = _FIELD.replace(b"volScalar", b"surfaceScalar").replace(b"zeroGradient", b"calculated; value uniform 0")
    (case / "0/alphaPhi.water").write_bytes(text % (count, np.ones(count).tobytes()) + b"// " + b"*" * 73 + b" //\n")
    return case
