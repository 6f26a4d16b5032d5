"""-noFields and -output: the same tables for less work, and a case that stays as it is."""

import logging
import os
import pickle
import shutil
import signal
import subprocess
import threading

import numpy as np
import pytest
from support import files, openfoam
from support.meshes import block

from fbnr_foam import Case, FbnrError, Sphere, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.cli.main import main
from fbnr_foam.solve import planes

MESH = block((10, 10, 10), (-1, -1, -1), (1, 1, 1))
MEASURES = {"bubbles": True, "drops": True, "smooth_surface": True, "gauges": "(0.1 0 0)", "up": (0, 0, 1)}


@pytest.fixture
def case(tmp_path):
    files.write_mesh(tmp_path / "case", MESH)
    (tmp_path / "case/system").mkdir()
    for time in range(3):
        files.write_field(tmp_path / "case", time, volume_fractions(MESH, Sphere((0.1 * time, 0, -0.6), 0.6)))
    return tmp_path / "case"


def dated(folder):
    return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}


@pytest.mark.parametrize("more", [{}, {"sharpen": True}, {"contact": "*", "min_diameter": 0.1, "fields": "all"}])
def test_the_tables_are_those_of_a_run_with_fields(case, tmp_path, more):
    other = shutil.copytree(case, tmp_path / "other")
    reconstruct_case(other, **MEASURES, **more)
    reconstruct_case(case, no_fields=True, **MEASURES, **more)
    assert not list(case.rglob("plic*"))
    ours, theirs = files.interface_table(case), files.interface_table(other)
    assert np.isnan(ours.pop("polygonArea")).all() and (theirs.pop("polygonArea") > 0).all()
    np.testing.assert_equal(ours, theirs)
    ours, theirs = (files.snapshot(own / "postProcessing") for own in (case, other))
    same = [path for path in theirs if ".record" not in path.parts and not path.name.startswith("interface")]
    assert len(same) > 10 and all(ours[path] == theirs[path] for path in same)


def test_no_plane_is_fitted_unless_the_polygons_are_asked_for(case, monkeypatch):
    monkeypatch.setattr(planes, "signed_distance", None)
    assert reconstruct_case(case, no_fields=True, surface=True)[0].polygon_area > 3
    monkeypatch.setattr(planes, "make_planes", None)
    assert reconstruct_case(case, no_fields=True, drops=True)[0].area > 3
    assert Case(case).report().exists()


def test_a_time_without_fields_is_not_done_for_a_run_that_wants_them(case):
    assert len(reconstruct_case(case, no_fields=True, time=[0, 1])) == 2
    assert [own.time for own in reconstruct_case(case, no_fields=True, new_times=True)] == ["2"]
    assert np.isnan(Case(case).table("interface")["polygonArea"]).all()
    assert len(reconstruct_case(case, new_times=True)) == 3
    assert len(list(case.glob("*/plicNormal.water"))) == 3
    assert reconstruct_case(case, no_fields=True, new_times=True) == []
    assert (Case(case).table("interface")["polygonArea"] > 3).all()


def test_fields_of_an_older_alpha_are_named_and_later_redone(case, caplog):
    reconstruct_case(case)
    files.write_field(case, 1, volume_fractions(MESH, Sphere((0, 0, 0), 0.5)))
    assert len(reconstruct_case(case, no_fields=True, new_times=True)) == 1
    assert "plicDistance.water, plicNormal.water" in caplog.text
    assert [own.time for own in reconstruct_case(case, new_times=True)] == ["1"]


def test_fbnrdict_may_turn_the_fields_off_but_not_redirect_the_output(case, tmp_path):
    (case / "system/fbnrDict").write_text("noFields yes;")
    assert main(["reconstruct", "-case", str(case), "-newTimes", "-noInitialFields"]) == 0
    assert not list(case.rglob("plic*"))
    assert np.linalg.norm(Case(case).reconstruct().normal, axis=1) == pytest.approx(1)
    (case / "system/fbnrDict").write_text(f'output "{tmp_path}/away";')
    with pytest.raises(FbnrError, match="unknown key"):
        reconstruct_case(case)


def test_fields_none_points_to_the_flag(case, caplog):
    caplog.set_level(logging.INFO)
    reconstruct_case(case, fields="none")
    assert "use -noFields" in caplog.text and (case / "1/plicNormal.water").exists()


def test_with_an_output_folder_the_case_is_only_read(case, tmp_path):
    reconstruct_case(case, time=1)
    before, output = dated(case), tmp_path / "results/a"
    words = ["-case", str(case), "-output", str(output)]
    assert main(["reconstruct", *words, "-track", "-smoothSurface", "-fields", "all"]) == 0
    assert reconstruct_case(case, output=output, track=True, smooth_surface=True, new_times=True) == []
    elsewhere = Case(case, output=output)
    assert elsewhere.table("dropTracks")["x"] == pytest.approx([0, 0.1, 0.2], abs=0.01)
    assert elsewhere.report() == output / "report.html"
    assert main(["clean", *words, "-latestTime"]) == 0
    assert elsewhere.table("interface")["Time"].tolist() == [0, 1]
    assert main(["clean", *words]) == 0
    assert list(output.iterdir()) == [] and dated(case) == before


@pytest.mark.parametrize("place", ["", "1", "0.5/more", "constant", "processor0", "1/alpha.water"])
def test_the_output_may_not_be_among_the_cases_files(case, place):
    before = dated(case)
    with pytest.raises(FbnrError, match="-output"):
        reconstruct_case(case, output=case / place)
    assert dated(case) == before


def test_the_output_may_not_be_among_another_cases_files_or_nameless(case, tmp_path):
    other = shutil.copytree(case, tmp_path / "other")
    (other / "system/controlDict").touch()
    before = dated(tmp_path)
    for output in (other, other / "1", other / "processor0/results", ""):
        with pytest.raises(FbnrError, match="-output"):
            reconstruct_case(case, output=output)
    assert dated(tmp_path) == before


def test_another_cases_own_results_are_neither_mixed_with_nor_cleaned(case, tmp_path):
    other = shutil.copytree(case, tmp_path / "other")
    reconstruct_case(other)
    before, theirs = dated(other), str(other / "postProcessing/fbnr")
    for command in ("reconstruct", "clean"):
        assert main([command, "-case", str(case), "-output", theirs]) == 1
    assert dated(other) == before
    assert reconstruct_case(other, output=theirs, new_times=True) == []


def test_two_cases_do_not_share_an_output_folder_even_if_the_first_is_gone(case, tmp_path):
    other, output = shutil.copytree(case, tmp_path / "other"), tmp_path / "results"
    reconstruct_case(case, output=output)
    moved = case.rename(tmp_path / "moved")
    with pytest.raises(FbnrError, match=f"holds the results of {case}"):
        reconstruct_case(other, output=output)
    with pytest.raises(FbnrError, match=f"add the line {moved} to"):
        reconstruct_case(moved, output=output)
    with open(output / ".case", "a") as owners:
        owners.write(str(moved))
    assert reconstruct_case(moved, output=output, new_times=True) == []


def test_a_case_and_its_output_may_move_together(case, tmp_path):
    reconstruct_case(case, output=tmp_path / "results")
    (archive := tmp_path / "archive").mkdir()
    case, output = case.rename(archive / "case"), (tmp_path / "results").rename(archive / "results")
    assert reconstruct_case(case, output=output, new_times=True) == []


def test_a_case_that_cannot_be_written_points_to_the_flag(case, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, _: path != case)
    with pytest.raises(FbnrError, match="cannot be written; -output DIR"):
        reconstruct_case(case)


def test_ranks_write_to_the_output_folder(case, tmp_path):
    before, output = dated(case), tmp_path / "results"
    done = files.run("reconstruct", "-case", case, "-parallel", "-drops", "-output", output, **openfoam.mpirun(2))
    assert done.returncode == 0, done.stderr
    assert Case(case, output=output).table("interface")["nDrops"].tolist() == [1, 1, 1]
    assert dated(case) == before


def test_a_distance_is_measured_when_it_is_read(case, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(planes, "signed_distance", None)
        first, second = Case(case).reconstruct([0, 1], band=1)
    shutil.rmtree(case)
    assert {"distance", "cell_centres"} <= set(dir(first))
    for found in (first, pickle.loads(pickle.dumps(second))):
        expected = reconstruct(MESH, found.alpha, band=1)
        np.testing.assert_allclose(found.distance, expected.distance, atol=1e-12)
        np.testing.assert_allclose(found.cell_centres, expected.cell_centres, atol=1e-12)
    assert not hasattr(first, "distances")


def test_a_watch_writes_to_the_output_folder(case, tmp_path):
    output = tmp_path / "results"
    words = [*files.COMMAND, "reconstruct", "-watch", "-output", output]
    with subprocess.Popen(words, cwd=case, stdout=subprocess.PIPE, text=True) as watch:
        watchdog = threading.Timer(300, watch.kill)
        watchdog.start()
        assert any(line.startswith("Time 2") for line in watch.stdout)
        files.write_field(case, 3, volume_fractions(MESH, Sphere((0, 0, 0), 0.5)))
        assert any(line.startswith("Time 3") for line in watch.stdout)
        watch.send_signal(signal.SIGINT)
        assert watch.wait() == 0
        watchdog.cancel()
    assert Case(case, output=output).table("interface")["Time"].tolist() == [0, 1, 2, 3]
    assert not list(case.rglob("plic*")) and not (case / "postProcessing").exists()
