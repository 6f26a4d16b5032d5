"""Gauges and contact angles on what interFoam writes."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import files, openfoam

from fbnr_foam import Case, Cylinder, init_case, read_mesh, reconstruct_case, volume_fractions
from fbnr_foam.verification.tutorials import copy_tutorial


def tank(case, scale=1.0):
    """The dam break's tank, 0.6 by 0.4 in 60 by 40 cells, still empty."""
    openfoam.require()
    copy_tutorial("damBreak", case)
    (case / "system/fbnrDict").unlink()
    with open(case / "system/blockMeshDict", "a") as file:
        file.write(f"scale {scale};")
    openfoam.foam(case, "cp -r 0.orig 0 && blockMesh")
    return case


def replace(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_period_of_a_standing_wave(tmp_path):
    case, k = tank(tmp_path / "wave"), np.pi / 0.6
    alpha = volume_fractions(read_mesh(case), lambda p: p[:, 1] - 0.203 - 0.012 * np.cos(k * p[:, 0]))
    replace(
        case / "0/alpha.water",
        "internalField   uniform 0",
        f"internalField nonuniform {files.ASCII.list(alpha).decode()}",
    )
    openfoam.set_control(case, endTime=2, writeInterval=0.05, maxDeltaT=0.005)
    openfoam.foam(case, "interFoam")
    reconstruct_case(case, gauges="(0.105 0 0) (0.495 0 0)")
    table = files.table(case / "postProcessing/fbnr/0/gauges.water.dat")
    time, tilt = table["Time"], table["elevation0"] - table["elevation1"]
    before = np.flatnonzero(tilt[:-1] * tilt[1:] < 0)
    crossings = time[before] + 0.05 * tilt[before] / (tilt[before] - tilt[before + 1])
    period = 2 * np.pi / np.sqrt(9.81 * k * np.tanh(k * 0.203))
    assert 2 * np.diff(crossings).mean() == pytest.approx(period, rel=0.02)
    column = 0.01 * files.read(case / "2/alpha.water")[10::60].sum()
    assert table["depth0"][-1] == pytest.approx(column, abs=1e-4)


@pytest.mark.parametrize("degrees", [60, 120])
def test_a_drop_that_has_relaxed_on_a_wall(tmp_path, degrees):
    case = tank(tmp_path / "drop", scale=0.01)
    wall = f"type constantAlphaContactAngle; theta0 {degrees}; limit gradient; value uniform 0;"
    replace(case / "0/alpha.water", "type zeroGradient;", wall)
    replace(case / "constant/g", "-9.81", "0")
    replace(case / "constant/transportProperties", "nu 1.0e-6", "nu 2e-4")
    init_case(case, shape=Cylinder((0.003, 0, 0), 0.0015))
    openfoam.set_control(case, endTime=0.06, writeInterval=0.06, deltaT=1e-5, maxDeltaT=5e-5)
    openfoam.foam(case, "interFoam")
    reconstruct_case(case, latest_time=True, contact="tank", drops=True)
    contact, drops = (files.table(case / f"postProcessing/fbnr/0.06/{name}.water.dat") for name in ("contact", "drops"))
    shape = drops["volume"][0] / 1e-4 / contact["height"][0] ** 2
    cap = brentq(lambda angle: (angle - np.sin(angle) * np.cos(angle)) / (1 - np.cos(angle)) ** 2 - shape, 0.1, 3.1)
    assert contact["angle"][0] == pytest.approx(np.degrees(cap), abs=3)
    assert contact["angle"][0] == pytest.approx(degrees, abs=10)


def test_a_patchs_angle_does_not_depend_on_which_others_are_chosen(solver_output):
    case = Case(solver_output("dam_binary"))
    alone, among_all = (case.reconstruct(0.4, contact=patches).contact for patches in ("leftWall", "walls"))
    assert alone["angle"] == pytest.approx(among_all["angle"][among_all["patch"] == "leftWall"])
