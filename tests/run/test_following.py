"""Following a solver: -newTimes, -watch, restarts, slow writers, and the hook's installer."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support import files, meshes

from fbnr_foam import FbnrError, Sphere, reconstruct_case, volume_fractions
from fbnr_foam.base.resources import shipped
from fbnr_foam.foam import hook
from fbnr_foam.run import schedule

MESH = meshes.cached("cubes", 6)


def ball(radius=0.7):
    return volume_fractions(MESH, Sphere((0, 0, 0.1), radius))


@pytest.fixture
def case(tmp_path):
    reconstruct_case(files.write_case(tmp_path, MESH, ball(), times="0123"))
    time.sleep(0.02)  # file times have a grain of some milliseconds
    return tmp_path


def new_times(case, **options):
    return [summary.time for summary in reconstruct_case(case, new_times=True, **options)]


def rows(case):
    return files.interface_table(case)["Time"].tolist()


def test_new_times_are_exactly_those_with_results_missing_or_older(case):
    assert new_times(case) == []
    (case / "1/plicDistance.water").unlink()
    files.write_field(case, 3, ball(0.6))
    files.write_field(case, 4, ball())
    assert new_times(case) == ["1", "3", "4"]
    assert new_times(case) == []
    time.sleep(0.02)
    (case / "constant/polyMesh/points").touch()
    assert len(new_times(case)) == len(new_times(case, drops=True)) == 5


def test_the_call_before_the_first_step_needs_no_time_with_alpha(tmp_path):
    (tmp_path / "system").mkdir()
    assert new_times(tmp_path) == []


def test_rows_of_purged_times_stay_and_superseded_ones_go(case):
    shutil.rmtree(case / "1")
    files.write_field(case, 4, ball())
    assert (new_times(case), rows(case)) == (["4"], [0, 1, 2, 3, 4])
    (case / "0/alpha.water").touch()
    assert (new_times(case), rows(case)) == (["0"], [0, 1, 2, 3, 4])
    for gone in "34":  # a restart from 2
        shutil.rmtree(case / gone)
    assert (new_times(case), rows(case)) == ([], [0, 1, 2])
    time.sleep(0.02)
    files.write_field(case, 0.5, ball(0.6))  # and one from 0, with 2 left lying
    assert (new_times(case), rows(case)) == (["0.5"], [0, 0.5, 2])


def later(action):
    timer = threading.Timer(0.8, action)
    timer.start()
    return timer


@pytest.mark.parametrize("groups", [None, {"processors2": range(2)}])
@pytest.mark.parametrize("share", [None, 0, 0.1, 0.6, 0.99])
def test_a_late_or_half_written_field_is_waited_for(tmp_path, groups, share):
    files.write_decomposed(tmp_path, *meshes.decompose(MESH, np.arange(216) // 108), ball(), groups=groups, times="01")
    reconstruct_case(tmp_path, time=0)
    path = tmp_path / ("processors2" if groups else "processor1") / "1/alpha.water"
    content = path.read_bytes()
    path.unlink() if share is None else path.write_bytes(content[: int(share * len(content))])
    writer = later(lambda: path.write_bytes(content))
    assert new_times(tmp_path) == ["1"]
    writer.join()
    assert len(set(files.interface_table(tmp_path)["area"])) == 1


def test_the_wait_is_bounded_and_the_next_call_catches_up(case):
    (case / "4").mkdir()
    (case / "4/alpha.water").write_bytes((case / "3/alpha.water").read_bytes()[:500])
    with pytest.raises(FbnrError, match=r"4/alpha\.water: the file is truncated"):
        new_times(case, wait=0.5)
    files.write_field(case, 4, ball())
    assert new_times(case) == ["4"]


@pytest.mark.parametrize("sign", ["dictionary", "earlier points", "more cells"])
def test_a_new_alpha_is_not_paired_with_an_older_mesh(case, sign):
    new = meshes.cached("cubes", 7) if sign == "more cells" else MESH
    if sign == "dictionary":
        (case / "constant/dynamicMeshDict").write_text("mover { type motionSolver; }")
    elif sign == "earlier points":
        files.write_mesh(case, MESH, instance="3", only=["points"])
    files.write_field(case, 4, np.ones(new.n_cells))
    only = None if sign == "more cells" else ["points"]
    writer = later(lambda: files.write_mesh(case, meshes.with_points(new, 2 * new.points), instance="4", only=only))
    assert [summary.volume for summary in reconstruct_case(case, new_times=True, time=4, wait=20)] == pytest.approx(
        [64]
    )
    writer.join()


def test_points_that_never_come_are_an_error_if_the_mesh_moves(case):
    (case / "constant/dynamicMeshDict").write_text("dynamicFvMesh dynamicMotionSolverFvMesh;")
    files.write_field(case, 4, ball())
    (case / "4/uniform").mkdir()
    with pytest.raises(FbnrError, match="4/polyMesh/points: missing"):
        new_times(case, wait=0.3)


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr(
        schedule, "clock", SimpleNamespace(monotonic=time.monotonic, sleep=lambda _: pytest.fail("waited"))
    )


def test_a_serial_solver_is_not_waited_for(case, no_waiting):
    (case / "4").mkdir()
    (case / "4/alpha.water").write_bytes((case / "3/alpha.water").read_bytes()[:500])
    with pytest.raises(FbnrError, match="truncated"):
        new_times(case)


@pytest.mark.parametrize("wait", [None, 20])
def test_static_times_before_a_restart_with_a_mover(tmp_path, no_waiting, wait):
    files.write_case(tmp_path, MESH, ball(), times="012")
    for t in "12":
        (tmp_path / t / "uniform").mkdir()
    time.sleep(0.02)
    (tmp_path / "constant/dynamicMeshDict").write_text("mover { type motionSolver; }")
    assert new_times(tmp_path, wait=wait) == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("dictionary", "written"),
    [
        ("topoChanger { type refiner; }", None),
        ("dynamicFvMesh dynamicRefineFvMesh;", "cellLevel"),
        ("dynamicFvMesh dynamicOversetFvMesh; solver displacementLaplacian;", "points"),
        ("dynamicFvMesh dynamicOversetFvMesh;", None),
    ],
)
def test_a_parallel_run_whose_faces_stay_is_not_waited_for(tmp_path, no_waiting, caplog, dictionary, written):
    caplog.set_level("INFO")
    parts, cells = meshes.decompose(MESH, np.arange(216) // 108)
    files.write_case(tmp_path, MESH, ball())
    (tmp_path / "constant/dynamicMeshDict").write_text(dictionary)
    files.write_decomposed(tmp_path, parts, cells, ball(), times="02")
    for rank, part in enumerate(parts):
        (tmp_path / f"processor{rank}/2/uniform").mkdir()
        if written == "points":
            files.write_mesh(tmp_path / f"processor{rank}", part, instance="2", only=["points"])
        elif written:
            files.write(tmp_path / f"processor{rank}/2/polyMesh", written, ("labelList", b"0()"))
    for t in "12":  # as a refining foamRun leaves them; it has purged time 1
        files.write(tmp_path / t / "polyMesh", "level0Edge", ("uniformDimensionedScalarField", b"value 1;"))
    assert new_times(tmp_path) == ["0", "2"]
    assert "skipped" not in caplog.text


def test_overlapping_calls_do_each_time_once(case):
    for t in range(4, 30):
        files.write_field(case, t, ball())
    calls = [
        subprocess.Popen([*files.COMMAND, "reconstruct", "-newTimes"], cwd=case, stdout=subprocess.PIPE, text=True)
        for _ in range(3)
    ]
    assert sum(call.communicate()[0].count("interface cells") for call in calls) == 26
    assert [call.returncode for call in calls] == [0, 0, 0]
    assert rows(case) == list(range(30))


def test_watch_follows_survives_a_bad_time_and_stops_on_ctrl_c(case):
    (case / "4").mkdir()
    (case / "4/alpha.water").write_text("junk ;")
    with subprocess.Popen(
        [*files.COMMAND, "reconstruct", "-watch"], cwd=case, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as watch:
        watchdog = threading.Timer(300, watch.kill)
        watchdog.start()
        assert any("4/alpha.water" in line for line in watch.stdout)
        files.write_field(case, 5, ball())
        assert watch.stdout.readline().startswith("Time 5")
        watch.send_signal(signal.SIGINT)
        assert (watch.stdout.read(), watch.wait()) == ("", 0)
        watchdog.cancel()


HEAD = b"FoamFile { format ascii; class dictionary; object controlDict; }\n"
CONTROL_DICTS = {
    "no functions": HEAD + b"endTime 1; // functions { }",
    "functions": HEAD + b'functions\n{\n    #includeFunc mag(U)\n    a { type b; c "}"; } // }\n}\n// ** //\n',
    "on one line": HEAD + b"functions {};deltaT #eval{ 1/3 };",
    "a list": HEAD + b"functions ( a { type b; } );\n",
    "Windows": b"\xef\xbb\xbf" + HEAD + b"// \xe9t\xe9\r\nfunctions\r\n{\r\n}\r\n",
    "code": HEAD + b'#include "absent"\nfunctions { a { type coded; codeWrite #{ if (x) { y("}"); } #}; } }\n',
}


def with_system(case, **contents):
    (case / "system").mkdir()
    for name, content in contents.items():
        (case / "system" / name).write_bytes(content)
    return files.snapshot(case)


@pytest.mark.parametrize("name", CONTROL_DICTS)
def test_install_is_idempotent_and_remove_restores_the_bytes(tmp_path, name):
    before = with_system(tmp_path, controlDict=CONTROL_DICTS[name])
    hook.install(tmp_path)
    once = files.snapshot(tmp_path)
    assert once.keys() == before.keys()
    assert (tmp_path / "system/controlDict").read_bytes().count(b"systemCall") == 1
    assert "already" in hook.install(tmp_path)
    assert files.snapshot(tmp_path) == once
    hook.remove(tmp_path)
    assert files.snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("functions", "target"), [(HEAD + b"probes { type probes; }\n// ** //\n", "functions"), (b"a { }", "controlDict")]
)
def test_system_functions_gets_the_hook_if_foamrun_would_read_it(tmp_path, functions, target):
    from foamlib import FoamFile

    before = with_system(tmp_path, controlDict=CONTROL_DICTS["no functions"], functions=functions)
    hook.install(tmp_path)
    assert [path.name for path, content in files.snapshot(tmp_path).items() if content != before[path]] == [target]
    entries = FoamFile(tmp_path / "system" / target)
    entry = (entries if target == "functions" else entries["functions"])["fbnr"]
    assert (entry["type"], entry["writeControl"], entry["master"]) == ("systemCall", "writeTime", True)
    hook.remove(tmp_path)
    assert files.snapshot(tmp_path) == before


def test_remove_keeps_function_objects_that_were_added_beside_the_hook(tmp_path):
    with_system(tmp_path, controlDict=CONTROL_DICTS["no functions"])
    hook.install(tmp_path)
    path = tmp_path / "system/controlDict"
    path.write_bytes(path.read_bytes().removesuffix(b"}\n") + b"mine { type probes; }\n}\n")
    hook.remove(tmp_path)
    assert re.search(rb"\nfunctions[^\n]*\n\{\s*mine \{ type probes; \}\s*\}", path.read_bytes())


def test_a_hook_that_was_included_by_hand_is_not_doubled(tmp_path):
    before = with_system(
        tmp_path,
        controlDict=HEAD + b"functions { #includeFunc fbnr\n }",
        fbnr=(shipped("system_templates") / "fbnr").read_bytes(),
    )
    assert "already" in hook.install(tmp_path)
    assert files.snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["a b", "it's", '"a"', "$HOME $(false) `false`", 'a\\"b\\'])
def test_any_interpreter_path_stays_plain_text(tmp_path, monkeypatch, name):
    python = tmp_path / name / "python"
    python.parent.mkdir()
    python.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    with_system(tmp_path, controlDict=CONTROL_DICTS["no functions"])
    hook.install(tmp_path)
    string = re.search(r'writeCalls\s*\(\s*"((?:[^"\\]|\\.)*)"\s*\)', (tmp_path / "system/controlDict").read_text())[1]
    output = subprocess.check_output(
        string.replace('\\"', '"'), shell=True, text=True, env=os.environ | {"FOAM_CASE": name}
    )
    assert output.splitlines()[-5:] == ["reconstruct", "-newTimes", "-noInitialFields", "-case", name]
