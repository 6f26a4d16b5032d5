"""What has been released keeps working: names, arguments, commands, flags, and files as they were stored.

Add to the lists here at each release, and never take from them. `stored/formatN` is a case as that format wrote it.
"""

import dataclasses
import inspect
import re
import shutil
import subprocess
import sys
import tomllib
from operator import attrgetter
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from support import files, meshes

import fbnr_foam
from fbnr_foam.cli.arguments import parse
from fbnr_foam.cli.main import main

SELECTION = "time=None, latest_time=False, no_zero=False, region=None, dictionary=None"
KEYWORDS = (
    "scheme=None, stencil=None, start=None, bulk_weight=None, tolerance=None, fields=None, surface=None, "
    "smooth_surface=None, cap=None, sample=None, drops=None, bubbles=None, min_diameter=None, max_diameter=None, "
    "sizes=None, track=None, gauges=None, up=None, moving_gauges=None, contact=None, sharpen=None, band=None, "
    "mirror=None, wave_cut=None, threads=None, alpha=None"
)
SIGNATURES = {
    "Box": "low, high",
    "Case": "path='.', *, region=None, dictionary=None",
    "Case.reconstruct": f"self, time=None, *, {KEYWORDS}",
    "Case.report": f"self, path=None, *, time=None, {KEYWORDS}",
    "Case.table": "self, name, time=None, *, alpha=None",
    "Cylinder": "centre, radius, axis=(0.0, 0.0, 1.0)",
    "Drops": "volume, area, centroid, diameter, sphericity, wall_area, velocity, bounds=None, "
    "excluded_volume=None, classes=None",
    "Drops.columns": "self",
    "Ellipsoid": "centre, semi_axes",
    "Mesh": "points, face_offsets, face_points, owner, neighbour, patches=None",
    "Patch": "name, type, start, size, neighbour_patch=None, neighbour_rank=None, refer_patch=None, groups=()",
    "PerturbedSphere": "centre, radius, order=3, variance=None, seed=0",
    "Plane": "point, normal",
    "Reconstruction": "*, cells, normal, offset, centre, area, curvature, residual, iterations, status, distance, "
    "alpha, polygon_cells, polygon_offsets, polygon_points, drops, bubbles, wisp_volume, smooth_surface=None, "
    "gauges=None, contact=None, level_set=None, wave_cut=None, time=None",
    "Reconstruction.columns": "self",
    "Reconstruction.to_pyvista": "self",
    "SmoothSurface.to_pyvista": "self",
    "Sphere": "centre, radius",
    "Summary": "*, time, alpha, decomposed, volume, area, n_cells",
    "Surface": "file, scale=1.0",
    "Union": "*shapes",
    "Verdict": "*, time, alpha, measures, exceeded",
    "init_case": "case='.', *, shape=None, time=0, region=None, dictionary=None",
    "make_mesh": "kind, n, *, seed=0",
    "read_field": "path, mesh",
    "read_mesh": "case='.', *, time=0, region=None",
    "reconstruct": f"mesh, alpha, *, velocity=None, {KEYWORDS.removesuffix(', alpha=None')}",
    "reconstruct_case": f"case='.', *, {SELECTION}, new_times=False, parallel=False, watch=False, wait=None, "
    f"initial_fields=True, {KEYWORDS}",
    "verify_case": f"case='.', *, shape=None, {SELECTION}",
    "volume_fractions": "mesh, shape",
    "write_mesh": "mesh, case, *, binary=True",
}
OPTIONAL_FIELDS = {  # their defaults cannot be written in a signature
    "Reconstruction": "interface_area body subdomain label cell_centres cell_volumes samples volume",
    "Summary": "polygon_area",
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
MEASURING_OPTIONS = {
    "fields": ["body", "curvature"],
    "smooth_surface": ["vtp", "stl", "obj"],
    "cap": True,
    "drops": True,
    "bubbles": True,
    "min_diameter": 0.1,
    "max_diameter": 6,
    "sizes": 2,
    "gauges": [(0.5, 0.5, 0), (1.25, 1.5, 0)],
    "up": (0, 0, 1),
    "contact": ["walls", "z*"],
}
CHOICES = {
    "scheme": "auto fbnr paraboloid lse lseStar gaussGreen",
    "stencil": "auto face edge vertex",
    "start": "lse lseStar gaussGreen",
}
WHERE, WHEN = "case= region= dict= alpha=", "time= latestTime noZero"
HOW = "scheme= stencil= start= bulkWeight= tolerance= sharpen"
MEASURE = (
    "drops bubbles minDiameter= maxDiameter= sizes= track gauges= up= movingGauges contact= mirror mirror= waveCut="
)
FLAGS = {  # those with = take a value
    "reconstruct": f"{WHERE} {WHEN} {HOW} newTimes watch wait= parallel fields= band= surface threads= "
    f"noInitialFields smoothSurface smoothSurface= cap sample= {MEASURE}",
    "report": f"{WHERE} {WHEN} {MEASURE} output= sample= cap threads=",
    "clean": f"case= region= alpha= {WHEN}",
    "compile": "threads=",
    "init": f"{WHERE} time= threads=",
    "verify": f"{WHERE} {WHEN} {HOW} threads=",
    "study": "quick output= shapes= meshes= schemes= stencils= sizes= threads=",
    "inspect -cell 0": f"cell= processor= output= {WHERE} {WHEN} {HOW}",
    "mesh": "case= dict= type= cells= seed= ascii",
    "hook install": "case= region=",
    "hook remove": "case= region=",
    "tutorial": "",
    "tutorial name": "",
    "tutorial name folder": "",
}
STORED, RESULTS = Path(__file__).with_name("stored"), Path("postProcessing/fbnr")
HISTORIES = ("interface", "gauges", "dropTracks", "bubbleTracks", "dropEvents", "bubbleEvents")
TABLES = ("drops", "bubbles", "dropSizes", "bubbleSizes", "contact")
ARRAYS = {
    "surface": "normal area cell curvature U p",
    "smoothSurface": "normal body curvature cell cap U p",
    "contactLine": "angle body patch",
}
LOOSELY = {"rel": 0.03, "abs": 0.05, "nan_ok": True}  # leaves room for a better surface; format2's cells are 1 wide


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED / "format1", tmp_path / "case")


@pytest.fixture
def stored2(tmp_path):
    """A tank of 2 by 2 by 16. Time 0 has a pool up to 4.4 and a layer from 7.3 to 10.6; time 1, a pool up to 7.7."""
    return shutil.copytree(STORED / "format2", tmp_path / "case")


@pytest.fixture
def stored3(tmp_path):
    """That tank, mirrored in xMin. Its level was 6.4 at the times 0, 2 and 4 and 8.4 between. All but 4 are purged."""
    return shutil.copytree(STORED / "format3", tmp_path / "case")


@pytest.fixture(scope="module")
def redone(tmp_path_factory):
    """The input of format2, with results that are made now."""
    without_results = shutil.ignore_patterns("postProcessing", "plic*")
    case = shutil.copytree(STORED / "format2", tmp_path_factory.mktemp("redone") / "case", ignore=without_results)
    assert main(["reconstruct", "-case", str(case)]) == 0
    return case


def add_time(case, time, like):
    shutil.copytree(case / like, case / time, ignore=shutil.ignore_patterns("plic*"))


def table_of(case, name, time="0"):
    return files.table(case / RESULTS / time / f"{name}.water.dat")


def assert_columns_stay(new, old, **tolerance):
    assert list(new)[: len(old)] == list(old)
    for name, values in old.items():
        expected = pytest.approx(values, **tolerance) if values.dtype.kind == "f" else values.tolist()
        assert new[name].tolist() == expected, name


def index_of(case, kind):
    sets = ElementTree.parse(case / RESULTS / f"{kind}.water.pvd").iter("DataSet")
    return [(float(own.get("timestep")), own.get("file")) for own in sets]


def run_hook(case):
    call = re.search(r'/opt/venv/bin/python3( .*)"', (case / "system/controlDict").read_text())[1].replace('\\"', '"')
    subprocess.run(["sh", "-c", f'FOAM_CASE="$1"; "$0"{call}', sys.executable, case], check=True)


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_signature_has_only_gained_optional_arguments(name):
    assert name.split(".")[0] in fbnr_foam.__all__
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    present = inspect.signature(attrgetter(name)(fbnr_foam)).parameters
    for place, old in enumerate(released.values()):
        assert (present[old.name].kind, present[old.name].default) == (old.kind, old.default)
        if old.kind != old.KEYWORD_ONLY:
            assert list(present)[place] == old.name
    for new in (parameter for parameter in present.values() if parameter.name not in released):
        assert new.default is not new.empty or new.kind == new.VAR_KEYWORD, new.name
    if dataclasses.is_dataclass(attrgetter(name)(fbnr_foam)):
        assert set(released) <= {field.name for field in dataclasses.fields(attrgetter(name)(fbnr_foam))}


@pytest.mark.parametrize("name", OPTIONAL_FIELDS)
def test_released_optional_fields_stay_optional(name):
    present = inspect.signature(getattr(fbnr_foam, name)).parameters
    for field in OPTIONAL_FIELDS[name].split():
        assert present[field].default is not inspect.Parameter.empty, field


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
    (stored / "0/plicNormal.water").unlink()
    run_hook(stored)
    assert files.read(stored / "0/plicNormal.water")[13] == pytest.approx([0, 0, 1], abs=1e-9)
    assert main(["hook", "remove", "-case", str(stored)]) == 0
    assert control.read_bytes() == (stored / "controlDict.beforeHook").read_bytes()


@pytest.mark.parametrize("option", CHOICES)
def test_released_choices_are_taken(stored2, option):
    for choice in CHOICES[option].split():
        normal = fbnr_foam.Case(stored2).reconstruct(**{option: choice}).normal
        assert normal[:, 2] == pytest.approx([1] * 4, abs=0.2), choice  # gradients lean at walls


def test_the_measuring_keywords_are_taken_by_every_function(stored2):
    (stored2 / "system/fbnrDict").unlink()
    options = MEASURING_OPTIONS | {"alpha": "water", "sample": ["U", "p"], "track": True, "moving_gauges": True}
    (summary,) = fbnr_foam.reconstruct_case(stored2, time=0, initial_fields=False, **options)
    assert (summary.time, summary.alpha, summary.decomposed, summary.n_cells) == ("0", "alpha.water", False, 12)
    assert (summary.volume, summary.area, summary.polygon_area) == pytest.approx((30.8, 12, 12), **LOOSELY)
    assert not list(stored2.glob("0/plic*"))
    shape = fbnr_foam.Plane((0, 0, 7.7), (0, 0, 1))
    fbnr_foam.init_case(stored2, shape=shape, **options)
    assert fbnr_foam.verify_case(stored2, shape=shape, time=0, **options)[0].measures["maxAngle"] < 0.1
    mesh = fbnr_foam.read_mesh(stored2)
    result = fbnr_foam.reconstruct(mesh, fbnr_foam.read_field(stored2 / "0/alpha.water", mesh), **MEASURING_OPTIONS)
    assert result.gauges["elevation"] == pytest.approx([7.7, 7.7], **LOOSELY)


def test_a_case_gives_the_released_results_and_writes_nothing(stored2):
    case, before = fbnr_foam.Case(stored2), files.snapshot(stored2)
    assert (case.path, case.times, case.phases) == (stored2, [0, 1], ["water"])
    assert [len(own.drops) for own in (*case.reconstruct([0, 1]), case.reconstruct())] == [2, 1, 1]
    result = case.reconstruct(0, alpha="water")
    assert files.snapshot(stored2) == before

    assert result.interface_area == pytest.approx(12, **LOOSELY)
    assert (result.subdomain.tolist(), result.label.tolist()) == ([0] * 64, list(range(64)))
    assert result.cell_volumes == pytest.approx(np.ones(64))
    assert result.cell_centres[1] == pytest.approx([0.5, 0.5, 1.5])
    assert result.body[[0, 8, 15]].tolist() == [0, 1, -1]
    assert result.polygon_body.tolist() == result.body[result.polygon_cells].tolist()
    assert (result.samples["U"].tolist(), result.samples["p"].tolist()) == ([[0, 0, -2]] * 64, [3] * 64)
    assert result.gauges["elevation"] == pytest.approx([4.4, 4.4], **LOOSELY)
    assert result.gauges["depth"] == pytest.approx([7.7, 7.7], **LOOSELY)
    assert_columns_stay(result.contact, table_of(stored2, "contact"), **LOOSELY)
    names = "cell subdomain label body alpha cellVolume x y z nx ny nz offset area curvature residual iterations status"
    assert list(result.columns())[: len(names.split())] == names.split()
    assert {len(values) for values in result.columns().values()} == {12}

    for kind, bodies in (("drop", result.drops), ("bubble", result.bubbles)):
        old = table_of(stored2, f"{kind}s")
        del old["track"]
        assert_columns_stay(bodies.columns(), old, **LOOSELY)
        assert_columns_stay(bodies.classes, table_of(stored2, f"{kind}Sizes"), **LOOSELY)
        assert bodies.excluded_volume == 0
    assert result.drops.bounds[1] == pytest.approx([0, 2, 0, 2, 7.3, 10.6], **LOOSELY)
    assert case.reconstruct(0, max_diameter=3.1).drops.excluded_volume == pytest.approx(17.6, **LOOSELY)


def test_released_attributes_of_a_smooth_surface(stored2):
    result = fbnr_foam.Case(stored2).reconstruct(1, smooth_surface=True)
    surface, free = result.smooth_surface, ~result.smooth_surface.cap
    assert "SmoothSurface" in fbnr_foam.__all__ and isinstance(surface, fbnr_foam.SmoothSurface)
    for name in ("area", "curvature", "body", "cap", "cell", "subdomain"):
        assert getattr(surface, name).shape == (len(surface.triangles),), name
    assert surface.samples["U"].shape == surface.normal.shape == surface.triangles.shape
    assert np.linalg.det(surface.points[surface.triangles]).sum() / 6 == pytest.approx(30.8, **LOOSELY)
    assert surface.area[free] @ surface.normal[free] == pytest.approx([0, 0, 4], **LOOSELY)
    pytest.importorskip("pyvista")
    assert set(surface.to_pyvista().cell_data) >= set(ARRAYS["smoothSurface"].split())
    assert set(result.to_pyvista().cell_data) >= {"body", *ARRAYS["surface"].split()}


@pytest.mark.parametrize("name", HISTORIES + TABLES)
def test_a_case_reads_a_stored_table_exactly(stored2, name):
    case, exactly = fbnr_foam.Case(stored2), {"rel": 0, "abs": 0, "nan_ok": True}
    latest = table_of(stored2, name, "0" if name in HISTORIES else "1")
    if "others" in latest:  # lists of tracks, which come as text
        latest["others"] = np.array([f"{track:g}" for track in latest["others"]])
    assert_columns_stay(case.table(name), latest, **exactly)
    if name in TABLES:
        assert_columns_stay(case.table(name, 0, alpha="water"), table_of(stored2, name), **exactly)
    else:
        assert set(case.table(name, 1, alpha="water")["Time"]) == {1}


@pytest.mark.parametrize("name", HISTORIES + TABLES)
def test_a_table_is_written_with_its_released_columns_in_place(redone, name):
    for time in ["0"] if name in HISTORIES else ["0", "1"]:
        assert_columns_stay(table_of(redone, name, time), table_of(STORED / "format2", name, time), **LOOSELY)


def test_every_released_file_is_still_written(redone):
    assert set(files.snapshot(redone)) >= set(files.snapshot(STORED / "format2"))
    for name in ("Normal", "Distance", "Centre", "Area", "Curvature", "Body", "Alpha"):
        new, old = (files.read(case / f"1/plic{name}.water", 64) for case in (redone, STORED / "format2"))
        assert new == pytest.approx(old, **LOOSELY), name


@pytest.mark.parametrize("kind", ARRAYS)
def test_a_surface_file_keeps_its_arrays_and_its_index(redone, kind):
    assert index_of(redone, kind) == index_of(STORED / "format2", kind)
    pyvista = pytest.importorskip("pyvista")
    new, old = (pyvista.read(case / RESULTS / f"1/{kind}.water.vtp") for case in (redone, STORED / "format2"))
    assert new.field_data["TimeValue"].tolist() == [1]
    assert (new.n_lines > 0, new.area) == (old.n_lines > 0, pytest.approx(old.area, **LOOSELY))
    assert tuple(new.bounds) == pytest.approx(tuple(old.bounds), **LOOSELY)
    for name in ARRAYS[kind].split():
        now, then = new.cell_data[name], old.cell_data[name]
        assert (now.dtype.kind, now.shape[1:]) == (then.dtype.kind, then.shape[1:]), name
        if name not in ("cell", "area"):  # those depend on how the surface is divided
            assert (now.min(), now.max()) == pytest.approx((then.min(), then.max()), **LOOSELY), name


def test_stl_stays_binary_and_obj_keeps_its_groups(redone):
    stl = (redone / RESULTS / "1/smoothSurface.water.stl").read_bytes()
    facets = np.frombuffer(stl, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")], offset=84)
    assert len(facets) == int.from_bytes(stl[80:84], "little")
    assert np.linalg.det(facets["corners"]).sum() / 6 == pytest.approx(30.8, **LOOSELY)
    obj = (redone / RESULTS / "0/smoothSurface.water.obj").read_text()
    assert re.findall(r"^g (.*)", obj, re.MULTILINE) == ["body0", "body1"]
    points, faces = (np.array(re.findall(rf"^{key} (\S+) (\S+) (\S+)$", obj, re.MULTILINE), float) for key in "vf")
    assert np.linalg.det(points[faces.astype(int) - 1]).sum() / 6 == pytest.approx(30.8, **LOOSELY)


def test_the_surfaces_of_a_decomposed_2d_case_keep_their_processors_and_lines(tmp_path):
    pyvista = pytest.importorskip("pyvista")
    mesh = meshes.block((4, 1, 8), y="empty")
    alpha = fbnr_foam.volume_fractions(mesh, fbnr_foam.Plane((0, 0, 0.1), (0, 0, 1)))
    files.write_decomposed(tmp_path, *meshes.decompose(mesh, np.arange(32) // 16), alpha)
    assert main(["reconstruct", "-case", str(tmp_path), "-surface", "-smoothSurface"]) == 0
    polygons, smooth = (
        pyvista.read(tmp_path / RESULTS / f"0/{kind}.water.vtp") for kind in ("surface", "smoothSurface")
    )
    assert set(polygons.cell_data["processor"]) == set(smooth.cell_data["processor"]) == {0, 1}
    assert smooth.n_lines > 0


def test_stored_results_survive_a_new_time_and_their_tracks_go_on(stored2):
    before = files.snapshot(stored2)
    add_time(stored2, "2", like="1")
    fbnr_foam.reconstruct_case(stored2, time=2)
    for name in HISTORIES:
        old, new = table_of(STORED / "format2", name), table_of(stored2, name)
        kept = {column: values[new["Time"] < 2] for column, values in new.items()}
        assert_columns_stay(kept, old, rel=0, abs=0, nan_ok=True)
        assert new["Time"].tolist() == old["Time"].tolist() + [2] * ("Events" not in name), name
    assert table_of(stored2, "drops", "2")["track"].tolist() == table_of(stored2, "drops", "1")["track"].tolist()
    for kind in ARRAYS:
        assert index_of(stored2, kind) == [(time, f"{time}/{kind}.water.vtp") for time in range(3)]
    for path, content in before.items():
        if path.suffix != ".pvd" and path.name.split(".")[0] not in HISTORIES:
            assert (stored2 / path).read_bytes() == content, path


def test_stored_fields_are_verified_against_a_box_and_limits_with_units(stored2):
    (verdict,) = fbnr_foam.verify_case(stored2, time=1)
    assert verdict.exceeded == ()
    assert set(verdict.measures) >= {"alignment", "symmetricDifference", "meanAngle", "outliers", "volumeError"}


def test_a_report_is_made_of_stored_results(stored2):
    pytest.importorskip("plotly")
    before = files.snapshot(stored2)
    assert main(["report", "-case", str(stored2)]) == 0
    assert (stored2 / RESULTS / "report.html").stat().st_size
    assert before.items() <= files.snapshot(stored2).items()


def test_clean_knows_every_stored_result(stored2):
    before = files.snapshot(stored2)
    assert main(["clean", "-case", str(stored2)]) == 0
    given = {path for path in before if not path.is_relative_to(RESULTS) and not path.name.startswith("plic")}
    assert files.snapshot(stored2) == {path: before[path] for path in given}


def test_a_stored_hook_without_initial_fields_runs_and_can_be_removed(stored2):
    add_time(stored2, "2", like="1")
    run_hook(stored2)
    assert files.read(stored2 / "2/plicNormal.water")[7] == pytest.approx([0, 0, 1], abs=1e-3)
    assert files.interface_table(stored2)["Time"].tolist() == [0, 1, 2]
    assert not list(stored2.glob("0/plic*"))
    assert main(["hook", "remove", "-case", str(stored2)]) == 0
    assert (stored2 / "system/controlDict").read_bytes() == (stored2 / "controlDict.beforeHook").read_bytes()


def test_the_results_and_shapes_of_the_third_release(stored3):
    result = fbnr_foam.Case(stored3).reconstruct(fields="levelSet", mirror="xMin", wave_cut="(0.2 1 0) (1.8 1 0) 3")
    assert (result.time, result.volume) == (4, pytest.approx(51.2))
    assert result.level_set == pytest.approx(files.read(stored3 / "4/plicLevelSet.water"), **LOOSELY)
    assert_columns_stay(result.wave_cut, table_of(stored3, "waveCut", "4"), **LOOSELY)
    assert result.smooth_surface.elevation == pytest.approx(6.4, **LOOSELY)
    mesh = fbnr_foam.read_mesh(stored3)
    assert [(own.is_wall, own.groups) for own in mesh.patches[:2]] == [(False, ()), (True, ())]
    fbnr_foam.reconstruct_case(stored3, smooth_surface="stl", cap=True)
    for shape in (
        fbnr_foam.Box((0, 0, 0), (2, 2, 6.4)),
        fbnr_foam.Surface(stored3 / RESULTS / "4/smoothSurface.water.stl"),
    ):
        assert fbnr_foam.volume_fractions(mesh, shape) == pytest.approx(result.alpha, abs=1e-4)


@pytest.mark.parametrize(("name", "time"), [("waves", "0"), ("gauges", "0"), ("interface", "0"), ("waveCut", "4")])
def test_the_third_releases_tables_are_read_and_keep_their_columns(stored3, name, time):
    old = table_of(stored3, name, time)
    assert_columns_stay(fbnr_foam.Case(stored3).table(name), old, rel=0, abs=0, nan_ok=True)
    fbnr_foam.reconstruct_case(stored3)
    assert_columns_stay(table_of(stored3, name, time), old, **LOOSELY)


def test_a_stored_record_keeps_its_purged_times_under_its_hook(stored3):
    add_time(stored3, "5", like="4")
    run_hook(stored3)
    assert files.interface_table(stored3)["volume"] == pytest.approx([51.2, 67.2, 51.2, 67.2, 51.2, 51.2])
    assert table_of(stored3, "gauges")["depth1"] == pytest.approx([6.4, 8.4, 6.4, 8.4, 6.4, 6.4])
    assert table_of(stored3, "dropTracks")["track"].tolist() == [0, 0]
    assert not list((stored3 / RESULTS).rglob("*.dat.1"))
    assert fbnr_foam.reconstruct_case(stored3, new_times=True, initial_fields=False) == []
    assert main(["hook", "remove", "-case", str(stored3)]) == 0
    assert (stored3 / "system/controlDict").read_bytes() == (stored3 / "controlDict.beforeHook").read_bytes()


def test_what_a_stored_record_lists_is_reported_and_cleaned(stored3):
    pytest.importorskip("plotly")
    before = files.snapshot(stored3)
    assert "Waves at stern: 1 with a mean period of 2 s" in fbnr_foam.Case(stored3).report().read_text()
    assert main(["clean", "-case", str(stored3)]) == 0
    given = {path for path in before if not path.is_relative_to(RESULTS) and not path.name.startswith("plic")}
    assert files.snapshot(stored3) == {path: before[path] for path in given}


def test_the_version_is_that_of_the_project():
    version = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["version"]
    assert files.run("-version").stdout == f"fbnr-foam {version}\n"
