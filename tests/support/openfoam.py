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
    "OMPI_MCA_pml": "ob1",  # looking for a fast network takes half of mpirun's start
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


def _rising_bubble(case):
    """Air in water, 5 mm across, in a 2D column of 0.5 mm cells. The air is alpha.water."""
    _example(_DAM, "true", endTime=0.15, writeInterval=0.002, writeFormat="binary", deltaT=1e-4, maxDeltaT=4e-4)(case)
    set_control(case, maxCo=0.5, maxAlphaCo=0.5)
    corners = " ".join(f"({x} {y} {z})" for z in (0, 1) for x, y in ((0, 0), (20, 0), (20, 36), (0, 36)))
    sides = {"leftWall": "0 4 7 3", "rightWall": "1 2 6 5", "lowerWall": "0 1 5 4", "atmosphere": "3 7 6 2"}
    kinds = {name: "wall" if "Wall" in name else "patch" for name in sides}
    patches = (f"{name} {{ type {kinds[name]}; faces (({face})); }}" for name, face in sides.items())
    water, air = (f"{{ transportModel Newtonian; nu {nu}; rho {rho}; }}" for nu, rho in ((1.5e-5, 1), (1e-6, 1e3)))
    for name, text in {
        "system/blockMeshDict": f"scale 1e-3; vertices ({corners}); boundary ({' '.join(patches)});"
        "blocks (hex (0 1 2 3 4 5 6 7) (40 72 1) simpleGrading (1 1 1));",
        "constant/transportProperties": f"phases (water air); water {water} air {air} sigma 0.07;",
        "system/setAlphaFieldDict": "field alpha.water; type cylinder; direction (0 0 1); radius 0.0028;"
        "origin (0.01 0.006 0);",
    }.items():
        (case / name).write_text(HEADER + text)
    foam(case, "blockMesh && setAlphaField && interFoam")


_SOLVE = "blockMesh && setFields && interFoam"
_DAM = "interFoam/laminar/damBreak/damBreak"
RECIPES = {
    "dam_ascii": _example(_DAM, _SOLVE, endTime=0.4, writeInterval=0.2, writeFormat="ascii"),
    "dam_binary": _example(_DAM, _SOLVE, endTime=0.4, writeInterval=0.2, writeFormat="binary"),
    "dam_gz": _example(_DAM, _SOLVE, endTime=0.1, writeInterval=0.1, writeFormat="ascii", writeCompression="on"),
    "dam_whole": _example(_DAM, _SOLVE, endTime=1.3, writeInterval=0.005, writeFormat="binary"),
    "rising_bubble": _rising_bubble,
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
    "weir": _example("interFoam/RAS/weirOverflow", _SOLVE, endTime=8, writeInterval=4, maxCo=0.9, maxAlphaCo=0.9),
    "channel": _example(
        "interFoam/RAS/waterChannel",
        "blockMesh && for i in 1 2; do cp system/extrudeMeshDict.$i system/extrudeMeshDict && extrudeMesh; done"
        " && setFields && interFoam",
        endTime=20,
        writeInterval=10,
    ),
    "wedge_mesh": _example("interFoam/LES/nozzleFlow2D", "blockMesh"),
    "snappy_mesh": _example("interFoam/laminar/sloshingCylinder", "blockMesh && snappyHexMesh -overwrite"),
}


def turning_mixer(case):
    script = "m4 system/blockMeshDict.m4 >system/blockMeshDict && blockMesh && topoSet && moveDynamicMesh"
    control = {"endTime": 0.2, "deltaT": 0.0713, "writeControl": "timeStep", "writeInterval": 1}
    _example("multiphaseInterDyMFoam/laminar/mixerVesselAMI2D", script, **control)(case)


def disc_through_ami(case, solver):
    """A uniform flow through two blocks of unlike cells, which meet at x = 1. It has no disc yet."""
    _example("interIsoFoam/discInConstantFlow", "true", endTime=1, writeInterval=0.02, maxCo=0.3, maxAlphaCo=0.3)(case)
    corners = " ".join(
        f"({x + i} {j} {z})" for x in (0, 1) for z in (0, 1.5) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))
    )
    ami = "type cyclicAMI; transform noOrdering; neighbourPatch"
    (case / "system/blockMeshDict").write_text(
        f"""{HEADER} vertices ({corners});
        blocks (hex (0 1 2 3 4 5 6 7) (30 1 45) simpleGrading (1 1 1)
                hex (8 9 10 11 12 13 14 15) (38 1 57) simpleGrading (1 1 1));
        defaultPatch {{ name rim; type patch; }}
        boundary (front {{ type empty; faces ((0 1 5 4) (8 9 13 12)); }}
                  back {{ type empty; faces ((3 7 6 2) (11 15 14 10)); }}
                  a {{ {ami} b; faces ((1 2 6 5)); }} b {{ {ami} a; faces ((8 12 15 11)); }});"""
    )
    for field in (case / "0").iterdir():
        field.write_text(field.read_text() + 'boundaryField { "a|b" { type cyclicAMI; } }\n')
    if solver == "interFoam":
        with open(case / "system/fvSolution", "a") as file:
            file.write('solvers { "alpha.*" { nAlphaCorr 1; } }\n')
        with open(case / "system/fvSchemes", "a") as file:
            file.write("divSchemes { div(phi,alpha) Gauss vanLeer; div(phirb,alpha) Gauss linear; }\n")
    foam(case, "blockMesh")
