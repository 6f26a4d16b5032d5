"""`fbnr-foam clean` removes what fbnr-foam wrote, and nothing else."""

import shutil

import numpy as np
import pytest
from support import files, meshes

from fbnr_foam import Sphere, reconstruct_case, volume_fractions
from fbnr_foam.cli.main import main

MESH = meshes.cached("cubes", 4)
ALL = {"fields": "all", "sharpen": True, "surface": True, "smooth_surface": "vtp,stl,obj", "drops": True}


def ball():
    return volume_fractions(MESH, Sphere((0, 0, 0.1), 0.7))


def clean(case, *options):
    assert main(["clean", "-case", str(case), *options]) == 0


@pytest.mark.parametrize("groups", [None, {"processors2": range(2)}])
def test_every_layout_is_as_it_was(tmp_path, groups):
    files.write_case(tmp_path, MESH, ball(), files.Format(gz=True), times="01")
    files.write_decomposed(tmp_path, *meshes.decompose(MESH, np.arange(64) // 32), ball(), groups=groups, times="23")
    before = sorted(tmp_path.rglob("*"))
    reconstruct_case(tmp_path, bubbles=True, **ALL)
    clean(tmp_path)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("options", "left"), [("-time 1:", "0"), ("-latestTime", "0,1"), ("-noZero", "0"), ("-time 0 -latestTime", "1")]
)
def test_what_is_left_is_what_a_run_on_the_other_times_writes(tmp_path, options, left):
    case, reference = (files.write_case(tmp_path / name, MESH, ball(), times="012") for name in "ab")
    reconstruct_case(case, **ALL)
    reconstruct_case(reference, time=left, **ALL)
    clean(case, *options.split())
    assert files.snapshot(case) == files.snapshot(reference)


def test_other_phases_and_regions_stay(tmp_path):
    files.write_case(tmp_path, MESH, ball())
    shutil.copytree(tmp_path / "constant/polyMesh", tmp_path / "constant/tank/polyMesh")
    files.write_field(tmp_path, "0/tank", ball())
    files.write_field(tmp_path, 0, ball(), name="alpha.oil")
    states = []
    for options in ({"alpha": "oil"}, {"region": "tank"}, {"alpha": "water"}):
        states.append(files.snapshot(tmp_path))
        reconstruct_case(tmp_path, drops=True, **options)
    for options in ("-alpha water", "-region tank", ""):
        clean(tmp_path, *options.split())
        assert files.snapshot(tmp_path) == states.pop()


def test_the_users_own_files_stay_and_results_of_purged_times_go(tmp_path):
    reconstruct_case(files.write_case(tmp_path, MESH, ball(), times="01"), drops=True)
    reports = tmp_path / "postProcessing/fbnr"
    copies = [
        shutil.copy(tmp_path / "0/plicNormal.water", tmp_path / "0/plicNormal.water.bak"),
        shutil.copy(tmp_path / "0/plicNormal.water", tmp_path / "0/plicNormalMean.water"),
        shutil.copy(reports / "1/drops.water.dat", reports / "1/drops.water.old.dat"),
        shutil.copy(reports / "0/interface.water.dat", reports / "0/interface.water.old.dat"),
        tmp_path / "0/alpha.water",
    ]
    for gone in ("1", "constant"):
        shutil.rmtree(tmp_path / gone)
    (tmp_path / "system/fbnrDict").write_text("broken {")
    clean(tmp_path)
    assert {tmp_path / path for path in files.snapshot(tmp_path)} == {*copies, tmp_path / "system/fbnrDict"}


def test_tables_with_several_rows_for_a_time(tmp_path):
    reports = files.write_case(tmp_path, MESH, ball(), times="12") / "postProcessing/fbnr"
    for time in "02":
        (reports / time).mkdir(parents=True)
    tables = [reports / f"0/{kind}.water.dat" for kind in ("dropTracks", "dropEvents", "bubbleTracks", "gauges")]
    for table in tables:
        table.write_text("# Time\ttrack\n1\t0\n1\t1\n2\t0\n2\t1\n")
    for name in ("dropSizes.water.dat", "contact.water.dat", "contactLine.water.vtp", "cell12.water.png"):
        (reports / "2" / name).touch()
    clean(tmp_path, "-time", "2")
    assert {table.read_text() for table in tables} == {"# Time\ttrack\n1\t0\n1\t1\n"}
    assert not (reports / "2").exists()
