"""What has been released keeps working: names, arguments, commands, flags, and files as they were stored.

Add to the lists here at each release, and never take from them. `stored/formatN` is a case as that format wrote it.
"""

import dataclasses
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import files

import fbnr_foam
from fbnr_foam.cli.arguments import parse
from fbnr_foam.cli.main import main

SELECTION = "time=None, latest_time=False, no_zero=False, region=None, dictionary=None"
SIGNATURES = {
    "Cylinder": "centre, radius, axis=(0.0, 0.0, 1.0)",
    "Drops": "volume, area, centroid, diameter, sphericity, wall_area, velocity",
    "Ellipsoid": "centre, semi_axes",
    "Mesh": "points, face_offsets, face_points, owner, neighbour, patches=None",
    "Patch": "name, type, start, size, neighbour_patch=None, neighbour_rank=None, refer_patch=None",
    "PerturbedSphere": "centre, radius, order=3, variance=None, seed=0",
    "Plane": "point, normal",
    "Reconstruction": "*, cells, normal, offset, centre, area, curvature, residual, iterations, status, distance, "
    "alpha, polygon_cells, polygon_offsets, polygon_points, drops, bubbles, wisp_volume",
    "Sphere": "centre, radius",
    "Summary": "*, time, alpha, decomposed, volume, area, n_cells",
    "Union": "*shapes",
    "Verdict": "*, time, alpha, measures, exceeded",
    "init_case": "case='.', *, shape=None, time=0, region=None, dictionary=None",
    "make_mesh": "kind, n, *, seed=0",
    "read_field": "path, mesh",
    "read_mesh": "case='.', *, time=0, region=None",
    "reconstruct": "mesh, alpha, *, velocity=None",
    "reconstruct_case": f"case='.', *, {SELECTION}, new_times=False, parallel=False, watch=False, wait=None",
    "verify_case": f"case='.', *, shape=None, {SELECTION}",
    "volume_fractions": "mesh, shape",
    "write_mesh": "mesh, case, *, binary=True",
}
OPTIONS = {
    "scheme": "fbnr",
    "stencil": "edge",
    "start": "gaussGreen",
    "bulk_weight": 2,
    "tolerance": 1e-7,
    "fields": ["centre", "area", "curvature", "residual", "iterations", "status", "all", "normal", "distance"],
    "surface": True,
    "drops": True,
    "bubbles": True,
    "sharpen": True,
    "band": "all",
    "threads": 1,
}
WHERE, WHEN = "case= region= dict= alpha=", "time= latestTime noZero"
HOW = "scheme= stencil= start= bulkWeight= tolerance= sharpen"
FLAGS = {  # those with = take a value
    "reconstruct": f"{WHERE} {WHEN} {HOW} newTimes watch wait= parallel fields= band= surface drops bubbles threads=",
    "init": f"{WHERE} time= threads=",
    "verify": f"{WHERE} {WHEN} {HOW} threads=",
    "study": "quick output= shapes= meshes= schemes= stencils= sizes= threads=",
    "inspect -cell 0": f"cell= processor= output= {WHERE} {WHEN} {HOW}",
    "mesh": "case= dict= type= cells= seed= ascii",
    "hook install": "case= region=",
    "hook remove": "case= region=",
    "tutorial name folder": "",
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("stored") / "format1", tmp_path / "case")


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_signature_has_only_gained_optional_arguments(name):
    assert name in fbnr_foam.__all__
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    present = inspect.signature(getattr(fbnr_foam, name)).parameters
    for place, old in enumerate(released.values()):
        assert (present[old.name].kind, present[old.name].default) == (old.kind, old.default)
        if old.kind != old.KEYWORD_ONLY:
            assert list(present)[place] == old.name
    for new in (parameter for parameter in present.values() if parameter.name not in released):
        assert new.default is not new.empty or new.kind == new.VAR_KEYWORD, new.name
    if dataclasses.is_dataclass(getattr(fbnr_foam, name)):
        assert set(released) <= {field.name for field in dataclasses.fields(getattr(fbnr_foam, name))}


def test_released_attributes_and_keywords(stored):
    mesh, shape = fbnr_foam.read_mesh(stored), fbnr_foam.Union(fbnr_foam.Plane((0, 0, 0.1), (0, 0, 1)))
    for name in ("points", "face_offsets", "face_points", "owner", "neighbour", "patches", "n_cells", "file"):
        assert hasattr(mesh, name)
    assert shape.normal([[0, 0, 0]]).tolist() == [[0, 0, 1]]
    assert shape.shapes[0].curvature([[0, 0, 0]]).tolist() == [0]
    drops = fbnr_foam.reconstruct(mesh, fbnr_foam.volume_fractions(mesh, shape), **OPTIONS).drops
    assert (len(drops), drops.sauter_diameter) == (1, pytest.approx(2.03306540969))
    fbnr_foam.init_case(stored, **OPTIONS)
    assert fbnr_foam.reconstruct_case(stored, alpha="water", **OPTIONS)[0].area == pytest.approx(4)
    assert fbnr_foam.verify_case(stored, **OPTIONS)[0].exceeded == ()
    with pytest.raises(fbnr_foam.FbnrError):
        fbnr_foam.read_mesh(stored / "nothing")


@pytest.mark.parametrize("dashes", ["-", "--"])
@pytest.mark.parametrize("command", FLAGS)
def test_released_commands_take_their_flags(command, dashes):
    plain = parse(command.split())
    assert plain["command"] == command.split()[0]
    for flag in FLAGS[command].split():
        assert parse([*command.split(), *f"{dashes}{flag}".replace("=", " 7").split()]) != plain, flag
    assert parse([f"{dashes}version"]) == {"command": "version"}


def test_stored_fields_are_read_and_verified(stored):
    (verdict,) = fbnr_foam.verify_case(stored)
    assert verdict.exceeded == ()
    assert verdict.measures["maxAngle"] < 1e-6


def test_a_stored_table_keeps_its_rows_and_columns_beside_new_ones(stored):
    before = files.interface_table(stored)
    (stored / "2").mkdir()
    shutil.copy(stored / "0/alpha.water", stored / "2")
    fbnr_foam.reconstruct_case(stored, time=2)
    after = files.interface_table(stored)
    assert list(after)[: len(before)] == list(before)
    assert after["Time"].tolist() == [0, 1, 2]
    for column in list(before)[1:]:
        assert after[column] == pytest.approx([*before[column], before[column][0]], abs=1e-9), column


def test_the_columns_of_a_drop_table_stay_in_place(stored):
    path = stored / "postProcessing/fbnr/0/drops.water.dat"
    before = files.table(path)
    fbnr_foam.reconstruct_case(stored)
    assert list(files.table(path))[: len(before)] == list(before)


def test_a_stored_hooks_command_runs_and_the_hook_can_be_removed(stored):
    control = stored / "system/controlDict"
    call = re.search(r'"/opt/venv/bin/python3( .*)"', control.read_text())[1].replace('\\"', '"')
    (stored / "0/plicNormal.water").unlink()
    subprocess.run(["sh", "-c", f'FOAM_CASE="$1"; "$0"{call}', sys.executable, stored], check=True)
    assert files.read(stored / "0/plicNormal.water")[13] == pytest.approx([0, 0, 1], abs=1e-9)
    assert main(["hook", "remove", "-case", str(stored)]) == 0
    assert control.read_bytes() == (stored / "controlDict.beforeHook").read_bytes()
