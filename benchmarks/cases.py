"""The benchmarks' cases: a sphere of radius 0.8 on cubes in [-1, 1]³, which moves a sixth of a cell each time."""

import subprocess
from pathlib import Path

from fbnr_foam import Sphere, init_case, make_mesh, write_mesh

_SPLIT = "FoamFile {{ version 2.0; format ascii; class dictionary; object decomposeParDict; }}\n"
_SPLIT += "numberOfSubdomains {}; method simple; coeffs {{ n ({}); }}\n"


def sphere(folder: Path, n: int, binary: bool = True, times: int = 1) -> Path:
    case = folder / f"cubes-{n}-{binary}-{times}"
    if not case.exists():
        write_mesh(make_mesh("cubes", n), case, binary=binary)
        (case / "case.foam").touch()
        for time in range(times):
            init_case(case, shape=Sphere((time / (3 * n), 0, 0), 0.8), time=time)
    return case


def decomposed(folder: Path, n: int, times: int, split: tuple[int, int, int]) -> Path:
    """By OpenFOAM's decomposePar, with the whole case taken away."""
    count, whole = split[0] * split[1] * split[2], sphere(folder, n, times=times)
    case = folder / f"{whole.name}-{count}"
    (whole / "system" / "decomposeParDict").write_text(_SPLIT.format(count, " ".join(map(str, split))))
    script = 'WM_PROJECT_DIR="${WM_PROJECT_DIR:-/usr/share/openfoam}" decomposePar -time 0:'
    subprocess.run(script, shell=True, cwd=whole, stdout=subprocess.DEVNULL, check=True)
    case.mkdir()
    for part in whole.glob("processor*"):
        part.rename(case / part.name)
    return case
