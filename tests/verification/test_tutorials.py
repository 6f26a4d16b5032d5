"""The tutorials that compare a solver's run with a reference, and the script that runs a tutorial in a clone."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import files, openfoam

from fbnr_foam.verification.tutorials import copy_tutorial

ROOT = Path(__file__).parents[2]


def coarsened(case, name, cells, **control):
    openfoam.require()
    copy_tutorial(name, case)
    mesh = case / "system/blockMeshDict"
    text, count = re.subn(r"\(\d+ \d+ 1\) simpleGrading", f"({cells} 1) simpleGrading", mesh.read_text())
    assert count == 1
    mesh.write_text(text)
    openfoam.set_control(case, **control)
    return case


def printed(output, label):
    """The numbers on the line that starts with the label."""
    (line,) = (line for line in output.splitlines() if line.startswith(label))
    return [float(number) for number in re.findall(r"[-+]?\d+\.\d+", line)]


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def test_the_rising_bubble_is_near_its_reference_and_cleans_up(tmp_path):
    pytest.importorskip("plotly")
    case = coarsened(tmp_path / "bubble", "risingBubble", "32 64", maxDeltaT=0.005, writeInterval=0.1)
    before = files.snapshot(case)
    output = openfoam.foam(case, "./Allrun")
    tracks = files.table(case / "postProcessing/fbnr/0/bubbleTracks.water.dat")
    assert tracks["track"].tolist() == [0] * 31
    assert tracks["diameter"] == pytest.approx(0.5, rel=1e-4)
    for label, measured, reference, time, tolerance in [
        ("least circularity", tracks["sphericity"].min(), 0.9013, 1.9, 0.015),
        ("greatest rise velocity", tracks["Uy"].max(), 0.2417, 0.924, 0.025),
        ("height of the centre", tracks["y"][-1], 1.0817, 3, 0.02),
    ]:
        found, at, *stated, percent = printed(output, label)
        assert measured == pytest.approx(reference, rel=tolerance)
        assert found == pytest.approx(measured, abs=5e-5)
        assert at == pytest.approx(time, abs=0.15)
        assert stated == [reference, time]
        assert percent == pytest.approx(100 * (measured / reference - 1), abs=0.005)
    assert (case / "postProcessing/fbnr/report.html").exists()
    openfoam.foam(case, "./Allclean")
    assert files.snapshot(case) == before


def test_the_standing_wave_has_its_period_even_without_the_extra_for_reports(tmp_path):
    case = coarsened(tmp_path / "wave", "standingWave", "60 30", endTime=1.8)
    before = files.snapshot(case)
    (tmp_path / "plotly.py").write_text("raise ModuleNotFoundError(name='plotly')")
    output = openfoam.foam(case, f'PYTHONPATH="{tmp_path}:$PYTHONPATH" ./Allrun')
    k = np.pi / 0.6
    theory = 2 * np.pi / np.sqrt(9.81 * k * np.tanh(k * 0.2))
    assert printed(output, "linear theory") == pytest.approx([theory], abs=5e-5)
    assert printed(output, "period at the gauges") == pytest.approx([theory], rel=0.005)
    assert "There is no report" in output
    openfoam.foam(case, "./Allclean")
    assert files.snapshot(case) == before


@pytest.mark.parametrize(
    ("name", "excuse"), [("risingBubble", "this run to t = 0.1."), ("standingWave", "no period yet")]
)
def test_a_second_run_starts_afresh_and_says_if_it_is_too_short(tmp_path, name, excuse):
    case = coarsened(tmp_path, name, "20 20", endTime=0.1)
    shutil.copytree(case / "0.orig", case / "3")
    assert excuse in openfoam.foam(case, "./Allrun")
    assert not (case / "3").exists()


@pytest.mark.quick
@pytest.mark.parametrize(("name", "package", "status"), [("sphereOnCubes", ".", 0), ("standingWave", ".[report]", 3)])
def test_the_clones_allrun_speaks_of_compiling_once_and_keeps_the_status(tmp_path, name, package, status):
    shutil.copy(ROOT / "Allrun", tmp_path)
    (tmp_path / "tutorials").symlink_to(ROOT / "tutorials")
    script(tmp_path / ".venv/bin/pip", "")
    script(tmp_path / ".venv/bin/python", 'for last; do :; done; echo "installs $last"')
    note = "Compiling the kernels that this needs, once"
    script(tmp_path / f"run/{name}/Allrun", f"echo {note}; echo '  one'; echo {note}; echo two; exit {status}")
    result = subprocess.run([tmp_path / "Allrun", name], capture_output=True, text=True, check=False)
    assert result.stdout.splitlines() == [f"installs {package}", note, "  one", "two"]
    assert result.returncode == status
