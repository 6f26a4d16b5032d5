"""Whole runs: times in two layouts, replaced input, fields without values, misplaced fields, and long histories."""

import os
import shutil
import time

import numpy as np
import pytest
from support import files, meshes

from fbnr_foam import FbnrError, Sphere, init_case, read_field, reconstruct_case, volume_fractions
from fbnr_foam.foam import layout
from fbnr_foam.options.settings import settings_for
from fbnr_foam.run import run
from fbnr_foam.run.schedule import Schedule, Waits
from fbnr_foam.run.survey import Selection
from fbnr_foam.store import time_table
from fbnr_foam.store.stored import Stored

MESH = meshes.cached("cubes", 4)
FULL, EMPTY = np.ones(64), np.zeros(64)
RECIPES = {
    "zonal": b"internalField { type zonal; defaultValue 0; zones { a { type box; value 1; } } }\n",
    "code": b"internalField #codeStream { code #{ os << 1; #}; };\n",
    "code for entries": b"#codeStream { code #{ os << 1; #}; };\ninternalField uniform 0;\n",
}


def decompose(case, alpha, times="0"):
    files.write_decomposed(case, *meshes.decompose(MESH, np.arange(64) // 32), alpha, times=times)


def age(case, pattern="**/*", seconds=100):
    for path in case.glob(pattern):
        os.utime(path, (path.stat().st_mtime - seconds,) * 2)


def tick():
    time.sleep(0.02)  # file times have a grain of some milliseconds


def new_times(case, **options):
    return [summary.time for summary in reconstruct_case(case, new_times=True, **options)]


def volumes(case):
    return files.interface_table(case)["volume"].tolist()


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize("older", ["0/*", "processor*/0/*"])
@pytest.mark.parametrize("agree", [True, False])
def test_the_newer_of_whole_and_decomposed_gives_the_reports(tmp_path, caplog, older, agree):
    whole_wins = older != "0/*"
    other = FULL * (1 - 1e-7) if agree else EMPTY
    files.write_case(tmp_path, MESH, FULL if whole_wins else other)
    decompose(tmp_path, other if whole_wins else FULL)
    age(tmp_path, older)
    (summary,) = reconstruct_case(tmp_path, drops=True)
    assert (summary.decomposed, summary.volume) == (not whole_wins, pytest.approx(8))
    assert volumes(tmp_path) == [8]
    assert files.table(tmp_path / "postProcessing/fbnr/0/drops.water.dat")["volume"] == pytest.approx([8])
    assert len(list(tmp_path.glob("**/plicNormal.water"))) == 3
    assert ["disagrees" in line for line in warnings(caplog)] == ([] if agree else [True])
    assert new_times(tmp_path, drops=True) == []
    next(tmp_path.glob(older.replace("/*", "/plicNormal.water"))).unlink()
    assert (new_times(tmp_path, drops=True), volumes(tmp_path)) == (["0"], [8])


@pytest.mark.parametrize(("decomposed", "reported"), [(EMPTY, False), (FULL, True)])
def test_parallel_leaves_the_reports_of_a_newer_whole_case_that_disagrees(tmp_path, decomposed, reported):
    reconstruct_case(files.write_case(tmp_path, MESH, FULL))
    decompose(tmp_path, decomposed)
    age(tmp_path, "processor*/0/*")
    settings = settings_for(tmp_path, None, None, {"drops": True})
    schedule = Schedule(settings, Selection(), 1, False, Waits(0, 0))
    assert run.Run(settings, run.Communicator(), schedule, True).once() == []
    assert volumes(tmp_path) == [8]
    assert (tmp_path / "postProcessing/fbnr/0/drops.water.dat").exists() == reported


def test_old_results_that_decomposepar_copied_are_not_up_to_date(tmp_path):
    reconstruct_case(files.write_case(tmp_path, MESH, EMPTY))
    tick()
    decompose(tmp_path, FULL)
    for folder in tmp_path.glob("processor*/0"):
        for name in ("plicNormal.water", "plicDistance.water"):
            files.write_field(folder.parent, 0, np.zeros(32), name=name)
    (tmp_path / "postProcessing/fbnr/0/interface.water.dat").touch()
    assert (new_times(tmp_path), volumes(tmp_path)) == (["0"], [8])


@pytest.mark.parametrize("form", [files.BINARY, files.Format(gz=True)], ids=["binary", "gz"])
def test_input_with_an_older_date_is_new_but_a_copied_case_is_not(tmp_path, form):
    reconstruct_case(files.write_case(tmp_path / "a", MESH, EMPTY, form, times="01"))
    age(tmp_path)
    case = shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert new_times(case) == []
    tick()
    files.write_field(case, 1, FULL, form)
    age(case, "1/alpha*", 1000)
    assert (new_times(case), volumes(case)) == (["1"], [0, 8])
    tick()
    files.write_mesh(case, meshes.with_points(MESH, 2 * MESH.points), form, only=["points"])
    age(case, "constant/polyMesh/points*", 1000)
    assert (new_times(case), volumes(case)) == (["0", "1"], [0, 64])
    assert new_times(case) == []


def test_input_that_was_replaced_before_the_case_was_copied_is_new(tmp_path):
    reconstruct_case(files.write_case(tmp_path / "a", MESH, EMPTY, times="01"))
    tick()
    files.write_field(tmp_path / "a", 1, FULL)
    age(tmp_path, "a/1/alpha*")
    assert new_times(shutil.copytree(tmp_path / "a", tmp_path / "b")) == ["1"]


def test_averages_are_no_phases_and_orig_stands_in(tmp_path):
    files.write_case(tmp_path, MESH, FULL)
    for name in ("alpha.waterMean_w1", "alpha.waterPrime2Mean_last_s", "alpha.water.orig", "alpha.oil.orig"):
        files.write_field(tmp_path, 0, EMPTY, name=name)
    found = {summary.alpha: summary.volume for summary in reconstruct_case(tmp_path)}
    assert found == pytest.approx({"alpha.oil": 0, "alpha.water": 8})
    assert (tmp_path / "0/plicNormal.oil").exists()


def test_orig_is_only_a_template_beside_decomposed_fields(tmp_path, caplog):
    decompose(tmp_path, FULL)
    files.write_mesh(tmp_path, MESH)
    tick()
    files.write_field(tmp_path, 0, EMPTY, name="alpha.water.orig")
    reconstruct_case(tmp_path)
    assert (volumes(tmp_path), warnings(caplog)) == ([8], [])


def write_recipe(case, kind):
    body = RECIPES[kind] + b"boundaryField { a { type fixedValue; value $internalField; } }"
    files.write(case / "0", "alpha.water", ("volScalarField", body), files.ASCII)


@pytest.mark.parametrize("kind", RECIPES)
def test_a_recipe_is_skipped_unless_it_is_all_or_is_named(tmp_path, caplog, kind):
    caplog.set_level("INFO")
    write_recipe(files.write_case(tmp_path, MESH, FULL), kind)
    with pytest.raises(FbnrError, match=r"0/alpha\.water: .*(recipe|#codeStream)"):
        reconstruct_case(tmp_path)
    assert new_times(tmp_path) == []
    files.write_field(tmp_path, 1, FULL)
    caplog.clear()
    assert [summary.time for summary in reconstruct_case(tmp_path, time="0:")] == ["1"]
    assert caplog.text.count("; skipped") == 1
    with pytest.raises(FbnrError, match=r"0/alpha\.water"):
        reconstruct_case(tmp_path, time="0,1")


def test_init_replaces_a_recipe(tmp_path):
    write_recipe(files.write_case(tmp_path, MESH, FULL), "zonal")
    shape = Sphere((0, 0, 0), 0.7)
    init_case(tmp_path, shape=shape)
    assert read_field(tmp_path / "0/alpha.water", MESH) == pytest.approx(volume_fractions(MESH, shape))
    assert b"value uniform 0;" in (tmp_path / "0/alpha.water").read_bytes()


@pytest.mark.parametrize(
    ("folder", "message"),
    [("0", "mesh is only in the processor folders"), ("0.orig", r"0\.orig: .*copy"), ("0/fluid", "-region fluid")],
)
def test_a_misplaced_field_is_pointed_at(tmp_path, folder, message):
    decompose(tmp_path, FULL, times="") if folder == "0" else files.write_mesh(tmp_path, MESH)
    files.write_field(tmp_path, folder, FULL)
    with pytest.raises(FbnrError, match=message):
        reconstruct_case(tmp_path)


def test_the_initial_time_can_do_without_fields(tmp_path):
    files.write_case(tmp_path, MESH, EMPTY, times="01")
    tick()
    assert new_times(tmp_path, initial_fields=False) == ["0", "1"]
    assert [path.parent.name for path in tmp_path.glob("*/plicNormal.water")] == ["1"]
    assert new_times(tmp_path, initial_fields=False) == []
    tick()
    files.write_field(tmp_path, 0, FULL)
    assert (new_times(tmp_path, initial_fields=False), volumes(tmp_path)) == (["0"], [8, 0])
    reconstruct_case(tmp_path)
    (tmp_path / "0/plicNormal.water").unlink()
    new_times(tmp_path, initial_fields=False)
    assert (tmp_path / "0/plicNormal.water").exists()


def test_results_of_other_options_get_one_warning(tmp_path, caplog):
    files.write_case(tmp_path, MESH, FULL, times="01")
    for _ in range(2):
        reconstruct_case(tmp_path, drops=True, fields="area")
    assert not warnings(caplog)
    reconstruct_case(tmp_path)
    (line,) = warnings(caplog)
    assert "drops.water.dat, plicArea.water" in line


def counting(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or original(*arguments))
    return calls


def test_work_on_tables_and_folders_grows_with_the_times_not_their_square(tmp_path, monkeypatch):
    reads, writes = (counting(monkeypatch, time_table, name) for name in ("read_time_table", "write_table"))
    searches, totals = counting(monkeypatch, layout, "find"), []
    for count in (5, 25):
        case = files.write_case(tmp_path / str(count), MESH, FULL, times=range(count))
        for t in range(1, count):
            files.write_mesh(case, MESH, instance=str(t), only=["points"])
        reconstruct_case(case)
        totals.append(len(searches))
        searches.clear()
    assert (len(reads), len(writes)) == (2, 2)
    assert totals[1] < 6 * totals[0]


def test_rows_survive_a_kill_and_the_next_run_tidies_them(tmp_path, monkeypatch):
    reconstruct_case(files.write_case(tmp_path, MESH, EMPTY, times="012"), surface=True)
    files.write_case(tmp_path, MESH, FULL, times="0123")
    with monkeypatch.context() as patch:
        patch.setattr(Stored, "close", lambda *_: [])
        reconstruct_case(tmp_path, surface=True)
    table = files.interface_table(tmp_path)
    assert dict(zip(table["Time"], table["volume"], strict=True)) == dict.fromkeys(range(4), 8)
    assert (new_times(tmp_path, surface=True), volumes(tmp_path)) == ([], [8] * 4)
    assert (tmp_path / "postProcessing/fbnr/surface.water.pvd").read_text().count("<DataSet") == 4
