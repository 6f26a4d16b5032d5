"""Running real OpenFOAM, on the examples that Debian's packages bring."""

import gzip
import os
import shutil
import subprocess
from pathlib import Path

import pytest

EXAMPLES = Path("/usr/share/doc/openfoam-examples/examples/multiphase")
ENVIRONMENT = {
    "WM_PROJECT_DIR": "/usr/share/openfoam",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
HEADER = "FoamFile { version 2.0; format ascii; class dictionary; object dictionary; }\n"


def require():
    if not (shutil.which("interFoam") and shutil.which("m4") and EXAMPLES.is_dir()):
        pytest.skip("needs Debian's openfoam, openfoam-examples and m4")


def mpirun(ranks):
    """What to put before a command, and the environment for it."""
    pytest.importorskip("mpi4py")
    if not shutil.which("mpirun"):
        pytest.skip("needs mpirun")
    return {"before": ("mpirun", "--oversubscribe", "-np", ranks), "env": ENVIRONMENT | os.environ}


def foam(case, script):
    done = subprocess.run(
        script, shell=True, cwd=case, env=ENVIRONMENT | os.environ, capture_output=True, text=True, check=False
    )
    output = done.stdout + done.stderr
    assert done.returncode == 0 and "FATAL" not in output, output[-3000:]
    return output


def set_control(case, **entries):
    with open(case / "system" / "controlDict", "a") as file:
        file.writelines(f"{key} {value};\n" for key, value in entries.items())


def plan_split(case, *counts):
    ranks = counts[0] * counts[1] * counts[2]
    text = (
        f"numberOfSubdomains {ranks}; method hierarchical; coeffs {{ n ({' '.join(map(str, counts))}); order xyz; }}\n"
    )
    (case / "system" / "decomposeParDict").write_text(HEADER + text)


def _example(path, script, **control):
    def make(case):
        shutil.copytree(EXAMPLES / path, case)
        for packed in list(case.rglob("*.gz")):
            packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))
            packed.unlink()
        if (case / "0.orig").exists():
            shutil.copytree(case / "0.orig", case / "0", dirs_exist_ok=True)
        for spare in (case / "0").glob("*.orig"):
            spare.rename(spare.with_suffix(""))
        foam(case, "foamDictionary system/controlDict -remove -entry functions")
        set_control(case, **control)
        foam(case, script)

    return make


_SOLVE = "blockMesh && setFields && interFoam"
_DAM = "interFoam/laminar/damBreak/damBreak"
RECIPES = {
    "dam_ascii": _example(_DAM, _SOLVE, endTime=0.4, writeInterval=0.2, writeFormat="ascii"),
    "dam_binary": _example(_DAM, _SOLVE, endTime=0.4, writeInterval=0.2, writeFormat="binary"),
    "dam_gz": _example(_DAM, _SOLVE, endTime=0.1, writeInterval=0.1, writeFormat="ascii", writeCompression="on"),
    "four_phases": _example(
        "multiphaseInterFoam/laminar/damBreak4phase",
        "blockMesh && setFields && multiphaseInterFoam",
        endTime=0.1,
        writeInterval=0.1,
    ),
    "contact_angle": _example("interFoam/laminar/capillaryRise", _SOLVE, endTime=0.001, writeInterval=0.001),
    "cyclic_disc": _example(
        "interIsoFoam/discInConstantFlowCyclicBCs",
        "blockMesh && setAlphaField && interIsoFoam",
        endTime=4,
        writeInterval=1,
    ),
    "moving_tank": _example(
        "interFoam/laminar/sloshingTank2D",
        f"m4 system/blockMeshDict.m4 >system/blockMeshDict && {_SOLVE}",
        endTime=1,
        writeInterval=0.5,
    ),
    "refining_dam": _example(
        "interFoam/laminar/damBreakWithObstacle",
        "blockMesh && topoSet && subsetMesh c0 -patch walls -overwrite && setFields && interFoam",
        endTime=0.02,
        writeInterval=0.01,
        writeFormat="binary",
    ),
    "wedge_mesh": _example("interFoam/LES/nozzleFlow2D", "blockMesh"),
    "snappy_mesh": _example("interFoam/laminar/sloshingCylinder", "blockMesh && snappyHexMesh -overwrite"),
}
