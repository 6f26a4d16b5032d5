"""Stored results are never stale and never lost."""

import contextlib
import shutil
import time

import numpy as np
import pytest
import pyvista
from support import files, meshes

from fbnr_foam import Case, Plane, Sphere, Union, reconstruct_case, volume_fractions
from fbnr_foam.cli.main import main
from fbnr_foam.store.stored import Stored

MESH = meshes.block((8, 8, 8))
GAUGES = {"gauges": "(0.8 0.8 0)", "up": (0, 0, 1)}
RESULTS = "postProcessing/fbnr"


def pool(level=-0.6):
    return volume_fractions(MESH, Union(Plane((0, 0, level), (0, 0, 1)), Sphere((0, 0, 0.5), 0.35)))


def new_times(case, **options):
    return [summary.time for summary in reconstruct_case(case, new_times=True, **options)]


def rewrite(case, at, level):
    time.sleep(0.02)  # file times have a grain of some milliseconds
    files.write_field(case, at, pool(level))


@pytest.fixture
def case(tmp_path):
    files.write_case(tmp_path, MESH, pool(), times="0123")
    for at in "0123":
        files.write_field(tmp_path, at, np.arange(512.0), name="p")
    return tmp_path


def test_measurements_of_a_field_that_has_changed_are_left_out_and_made_again(case, caplog):
    rewrite(case, "1", -0.8)  # only what changes gets a chart
    reconstruct_case(case, track=True, contact="walls", **GAUGES)
    for at in "23":
        rewrite(case, at, -0.3)
    assert new_times(case) == ["2", "3"]
    assert "gauges.water.dat" in caplog.text
    notes, curves = files.reported(case)
    assert "changed at 2 of the times" in notes
    assert [len(curves[title]) for title in ("Volume", "Gauges: elevation", "Wetted area")] == [4, 2, 2]
    assert new_times(case, **GAUGES) == ["2", "3"]
    assert Case(case).table("gauges")["elevation0"] == pytest.approx([-0.6, -0.8, -0.3, -0.3], abs=0.01)


@pytest.mark.parametrize(
    ("first", "more"),
    [
        ({"smooth_surface": "stl"}, {"cap": True}),
        ({"smooth_surface": True}, {"sample": "p"}),
        ({"contact": "xMin"}, {"contact": "xMin,xMax"}),
        ({"drops": True}, {"max_diameter": 1}),
        ({"sizes": 2}, {"sizes": 3}),
        ({}, {"scheme": "lse"}),
        ({}, {"band": "all"}),
    ],
)
def test_an_option_that_changes_a_result_makes_it_new(case, first, more):
    reconstruct_case(case, **first)
    assert new_times(case, **first) == []
    assert len(new_times(case, **first | more)) == 4
    assert new_times(case, threads=1, **first | more) == []


def test_after_a_kill_only_the_tracks_catch_up(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Stored, "close", lambda *_: [])
        reconstruct_case(case, time="0:2", track=True)
    assert new_times(case, track=True) == ["3"]
    assert Case(case).table("dropTracks")["track"].tolist() == [0, 1] * 4
    (case / RESULTS / "0/dropTracks.water.dat").unlink()
    assert new_times(case, track=True) == []
    assert len(Case(case).table("dropTracks")["track"]) == 8


NEAR_NAMES = [
    f"{RESULTS}/{name}"
    for name in ("0/interface.water.orig.dat", "1/drops.p.dat", "1/smoothSurface.U.vtp", "report.html")
]


@pytest.mark.parametrize("with_record", [True, False])
def test_clean_leaves_files_with_near_names(case, with_record):
    files.write_field(case, 0, pool(), name="alpha.water.orig")
    files.write_field(case, 1, np.zeros((512, 3)), name="U")
    files.write_field(case, 1, np.zeros(512), name="plicNormal.waterx")
    for name in NEAR_NAMES:
        (case / name).parent.mkdir(parents=True, exist_ok=True)
        (case / name).write_text("# Time\tmine\n1\t2\n")
    before = files.snapshot(case)
    reconstruct_case(case, track=True, smooth_surface=True, fields="all", **GAUGES)
    if not with_record:
        shutil.rmtree(case / RESULTS / ".record")
    assert main(["clean", "-case", str(case)]) == 0
    assert files.snapshot(case) == before


@pytest.mark.parametrize("table", ["interface", "gauges", "dropTracks"])
@pytest.mark.parametrize("damage", ["removed", "torn"])
def test_purged_times_keep_their_rows_whatever_befalls_another_table(case, table, damage):
    reconstruct_case(case, track=True, **GAUGES)
    shutil.rmtree(case / "1")
    path = case / RESULTS / f"0/{table}.water.dat"
    path.unlink() if damage == "removed" else path.write_bytes(torn := path.read_bytes().rpartition(b"\t")[0] + b"\0\0")
    rewrite(case, 4, -0.6)
    new_times(case, track=True, **GAUGES)
    for name in ("interface", "gauges", "dropTracks"):
        lost = name == table != "dropTracks" and damage == "removed"
        assert set(Case(case).table(name)["Time"]) == {0, 1, 2, 3, 4} - ({1} if lost else set()), name
    assert damage == "removed" or path.with_name(f"{path.name}.1").read_bytes() == torn


def test_rows_beyond_the_last_folder_are_set_aside(case):
    reconstruct_case(case, **GAUGES)
    shutil.rmtree(case / "3")
    assert new_times(case) == []
    for name in ("interface", "gauges"):
        assert Case(case).table(name)["Time"].tolist() == [0, 1, 2]
        assert files.table(case / RESULTS / f"0/{name}.water.dat.1")["Time"].tolist() == [0, 1, 2, 3]


def test_a_damaged_table_of_one_time_does_not_stop_the_report(case):
    rewrite(case, "3", -0.3)
    reconstruct_case(case, contact="walls")
    (case / RESULTS / "0/wetting.water.dat").unlink()  # as in results of the third release
    with open(case / RESULTS / "1/contact.water.dat", "a") as file:
        file.write("0\t1")
    notes, curves = files.reported(case)
    assert ("1/contact.water.dat is damaged" in notes, len(curves["Wetted area"])) == (True, 3)


@pytest.mark.parametrize("name", ["curvature", "area", "body", "cell", "normal"])
def test_a_sampled_field_with_one_of_our_names_is_kept_beside_ours(case, name):
    files.write_field(case, 3, np.full(512, 77.0), name=name)
    reconstruct_case(case, time=3, surface=True, smooth_surface=True, sample=name)
    surfaces = [pyvista.read(case / RESULTS / f"3/{kind}.water.vtp") for kind in ("surface", "smoothSurface")]
    clashes = [own for own in surfaces if f"{name}_sampled" in own.cell_data]
    assert clashes
    for surface in clashes:
        assert set(surface[f"{name}_sampled"]) == {77} != set(surface[name].ravel())


CHOICES = [
    {"drops": True},
    {"track": True},
    {"sizes": 2, "max_diameter": 1},
    {"smooth_surface": "stl"},
    {"smooth_surface": "stl,vtp", "cap": True, "sample": "p"},
    {"contact": "xMin"},
    {"contact": "walls"},
    {"fields": "area", "band": 1},
    GAUGES,
]


@pytest.mark.parametrize("seed", range(12))
def test_after_random_steps_new_times_gives_what_a_fresh_run_does(case, tmp_path_factory, monkeypatch, seed):
    random, mine, purged, add = np.random.default_rng(seed), {}, {}, Stored.add

    def options():
        return {key: value for own in CHOICES if random.random() < 0.3 for key, value in own.items()}

    def rows(name):
        path = case / RESULTS / f"0/{name}.water.dat"
        return {line.split()[0]: line for line in path.read_text().splitlines()} if path.exists() else {}

    def interrupted(*arguments):
        if random.random() < 0.4:
            raise KeyboardInterrupt
        return add(*arguments)

    times = list("0123")
    for step in random.choice(["run", "run", "rewrite", "purge", "interrupt", "clean", "drop"], 12):
        if step in ("run", "interrupt"):
            with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
                patch.setattr(Stored, "add", interrupted if step == "interrupt" else add)
                reconstruct_case(case, new_times=random.random() < 0.5, **options())
        elif step == "rewrite":
            rewrite(case, random.choice(times), random.uniform(-0.7, -0.3))
        elif step == "purge" and len(times) > 2:
            shutil.rmtree(case / (gone := times.pop(1)))
            purged |= {
                (name, gone): rows(name)[gone].split()[:3] for name in ("interface", "gauges") if gone in rows(name)
            }
        elif step == "clean":
            assert main(["clean", "-case", str(case), "-time", str(random.choice(times))]) == 0
        elif step == "drop":
            path = case / random.choice(NEAR_NAMES)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(mine.setdefault(path, random.bytes(20)))

    last, without_results = options(), shutil.ignore_patterns("postProcessing", "plic*")
    fresh = shutil.copytree(case, tmp_path_factory.mktemp("fresh") / "case", ignore=without_results)
    reconstruct_case(fresh, **last)
    new_times(case, **last)
    assert new_times(case, **last) == []
    for name, content in files.snapshot(fresh).items():
        if name.suffix == ".dat":
            expected, found = files.table(fresh / name), files.table(case / name)
            kept = np.isin(found["Time"], np.array(times, float)) if "Time" in found else slice(None)
            for column in expected.keys() - {"track", "others"}:  # a purged time may have started other tracks
                if "Events" not in name.name:
                    np.testing.assert_array_equal(found[column][kept], expected[column], f"{name} {column}")
        elif name.suffix != ".pvd" and ".record" not in name.parts:
            assert (case / name).read_bytes() == content, name
    assert {(name, at): rows(name)[at].split()[:3] for name, at in purged} == purged
    assert {path: path.read_bytes() for path in mine} == mine
