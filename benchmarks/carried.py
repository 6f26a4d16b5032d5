"""Cases with a known answer: a solver's alpha equation carries an ellipsoid or a spray through [-1, 1]³.

The flow is uniform and frozen, so the shape only moves, and the field is as smeared and noisy as the solver leaves
it. Time runs from 0, which has exact fractions, to 1. Needs OpenFOAM.
"""

import math
import os
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import elliprg

from fbnr_foam import Ellipsoid, Union, init_case, make_mesh, write_mesh
from fbnr_foam.base.arrays import Floats

SOLVERS = ("interFoam", "interIsoFoam")
MESHES = {"cubes": 48, "tetrahedra": 22}
"""Their sizes, for `make_mesh`."""
LONGEST_STEP, COURANT = 1 / 64, 0.8
"""The first sets the step on cubes, and the second in the slivers among tetrahedra."""
SPRAY = {6.0: 1, 4.0: 2, 3.0: 4, 2.0: 8, 1.5: 8, 1.0: 8, 0.75: 8}
"""How many spheres there are of each radius, in cells."""
CLEARANCE = 3.0
"""In cells: between two spheres, and between a sphere and the boundary."""


@dataclass(frozen=True)
class Carried:
    """A case, and the truth about it. The arrays have a row for each body."""

    path: Path
    cell_size: float
    velocity: Floats
    middles: Floats
    """The centres half way, at time 0.5."""
    semi_axes: Floats

    def centres(self, time: float) -> Floats:
        return self.middles + (time - 0.5) * self.velocity

    def bodies(self, time: float) -> list[Ellipsoid]:
        return list(map(Ellipsoid, self.centres(time), self.semi_axes))

    @property
    def volumes(self) -> Floats:
        return 4 / 3 * math.pi * self.semi_axes.prod(axis=1)

    @property
    def areas(self) -> Floats:
        return 3 * self.volumes * elliprg(*self.semi_axes.T**-2)


def ellipsoid(folder: Path, solver: str, mesh: str, seed: int, writes: int = 1) -> Carried:
    """Its semi-axes are about 0.4, 0.5 and 0.6. A case that `folder` has already is kept."""
    random = np.random.default_rng(seed)
    velocity = _velocity(random)
    semi_axes = random.permutation([0.4, 0.5, 0.6]) * random.uniform(0.95, 1.0, (1, 3))
    path = folder / f"ellipsoid-{solver}-{mesh}-{seed}-{writes}"
    return _run(Carried(path, 2 / MESHES[mesh], velocity, np.zeros((1, 3)), semi_axes), solver, mesh, writes)


def spray(folder: Path, solver: str, seed: int, writes: int = 1) -> Carried:
    """The spheres of `SPRAY` on cubes, the largest first."""
    random, size = np.random.default_rng(seed), 2 / MESHES["cubes"]
    velocity, radii = _velocity(random), size * np.repeat(list(SPRAY), list(SPRAY.values()))
    middles = np.empty((0, 3))
    while (placed := len(middles)) < len(radii):
        margin = radii[placed] + CLEARANCE * size
        trial = random.uniform(-1, 1, 3) * (1 - margin - abs(velocity) / 2)
        if (np.linalg.norm(middles - trial, axis=1) > radii[:placed] + margin).all():
            middles = np.vstack([middles, trial])
    path = folder / f"spray-{solver}-{seed}-{writes}"
    return _run(Carried(path, size, velocity, middles, np.outer(radii, np.ones(3))), solver, "cubes", writes)


def _velocity(random: np.random.Generator) -> Floats:
    return random.choice([-1.0, 1.0], 3) * random.uniform(0.3, 0.5, 3)


def _run(case: Carried, solver: str, mesh: str, writes: int) -> Carried:
    carry(case.path, Union(*case.bodies(0.0)), case.velocity, solver, mesh, MESHES[mesh], writes)
    return case


def carry(
    path: Path, shape: Callable[[Floats], Floats], velocity: Floats, solver: str, mesh: str, n: int, writes: int = 1
) -> None:
    """Run a solver from the exact fractions of any shape, unless `path` has the finished case."""
    finished = path / "case.foam"
    if finished.exists():
        return
    _write_set_up(path, velocity, solver, writes)
    write_mesh(make_mesh(mesh, n), path)
    init_case(path, shape=shape, threads=1)
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ}
    subprocess.run([solver], cwd=path, env=environment, stdout=subprocess.DEVNULL, check=True)
    finished.touch()


def _write_set_up(case: Path, velocity: Floats, solver: str, writes: int) -> None:
    def write(name: str, of_class: str = "dictionary", **entries: object) -> None:
        path = case / name
        header = {"version": 2.0, "format": "ascii", "class": of_class, "object": path.name}
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(_foam_text({"FoamFile": header, **entries}))

    span = {"startFrom": "startTime", "startTime": 0, "stopAt": "endTime", "endTime": 1}
    step = {"deltaT": LONGEST_STEP, "maxDeltaT": LONGEST_STEP, "maxCo": COURANT, "maxAlphaCo": COURANT}
    output = {"writeControl": "adjustableRunTime", "writeInterval": 1 / writes, "writeFormat": "binary"}
    write("system/controlDict", "dictionary", application=solver, adjustTimeStep="yes", **span, **step, **output)
    write(
        "system/fvSchemes",
        ddtSchemes={"default": "Euler"},
        gradSchemes={"default": "Gauss linear"},
        divSchemes={"default": "Gauss linear", "div(phi,alpha)": "Gauss vanLeer"},
        laplacianSchemes={"default": "Gauss linear corrected"},
        interpolationSchemes={"default": "linear"},
        snGradSchemes={"default": "corrected"},
    )
    mules = {"cAlpha": 1, "nAlphaCorr": 2, "nAlphaSubCycles": 1}
    iso_advector = {"isoFaceTol": 1e-8, "surfCellTol": 1e-6, "nAlphaBounds": 3, "snapTol": 0, "clip": "true"}
    flux = {"solver": "PCG", "preconditioner": "DIC", "tolerance": 1e-6}
    frozen = {"frozenFlow": "yes", "momentumPredictor": "no", "nCorrectors": -1, "nNonOrthogonalCorrectors": -1}
    write(
        "system/fvSolution",
        solvers={'"alpha.water.*"': mules | iso_advector, '"pcorr.*"': flux},
        PIMPLE=frozen | {"pRefCell": 0, "pRefValue": 0},
    )
    fluid = {"transportModel": "Newtonian", "rho": 1, "nu": 1e-6}
    write("constant/transportProperties", phases="(water air)", water=fluid, air=fluid, sigma=0)
    write("constant/turbulenceProperties", simulationType="laminar")
    write("constant/g", "uniformDimensionedVectorField", dimensions="[0 1 -2 0 0 0 0]", value="(0 0 0)")
    flow = "uniform ({} {} {})".format(*velocity)
    for name, of_class, dimensions, value, patch in (
        ("0/U", "volVectorField", "[0 1 -1 0 0 0 0]", flow, {"type": "fixedValue", "value": flow}),
        ("0/p_rgh", "volScalarField", "[1 -1 -2 0 0 0 0]", "uniform 0", {"type": "zeroGradient"}),
    ):
        write(name, of_class, dimensions=dimensions, internalField=value, boundaryField={'".*"': patch})


def _foam_text(entries: dict[str, object]) -> str:
    return "".join(
        f"{key}\n{{\n{_foam_text(value)}}}\n" if isinstance(value, dict) else f"{key} {value};\n"
        for key, value in entries.items()
    )
