"""Several times at once give what one at a time gives, and a kill among them loses nothing."""

import ctypes.util
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection

import pytest
from support import files, meshes

from fbnr_foam import FbnrError, Sphere, reconstruct_case, volume_fractions
from fbnr_foam.run import processes, worker

MESH = meshes.cached("cubes", 8)


def series(folder, count):
    files.write_mesh(folder, MESH)
    for step in range(count):
        files.write_field(folder, step, volume_fractions(MESH, Sphere((0.002 * step, 0, 0), 0.6)))
    return folder


def test_the_results_and_the_log_are_those_of_one_process(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO")
    monkeypatch.setattr(processes, "WORTHWHILE", 0.0)
    write, found = worker.write_fields, []
    monkeypatch.setattr(worker, "write_fields", lambda *own: (write(*own), (tmp_path / f"pid{os.getpid()}").touch()))
    for threads in (1, 3):
        case = series(tmp_path / "case", 9)
        (case / "4/alpha.water").write_text("junk ;")
        caplog.clear()
        with pytest.raises(FbnrError, match=r"4/alpha\.water"):
            reconstruct_case(case, track=True, smooth_surface=True, threads=threads)
        found.append((files.snapshot(case), [line for line in caplog.messages if line.startswith("Time")]))
        shutil.rmtree(case)
    assert found[0] == found[1]
    assert len(list(tmp_path.glob("pid*"))) > 1


def test_a_field_that_is_finished_leaves_the_drafts_of_another_at_its_time_alone(tmp_path, monkeypatch):
    case, replace = series(tmp_path, 3), os.replace
    for folder in case.glob("[0-9]"):
        shutil.copy(folder / "alpha.water", folder / "alpha.oil")

    def replace_late(draft, path):
        time.sleep({"plicNormal.oil": 0.2, "plicNormal.water": 0.5}.get(os.path.basename(path), 0.0))
        replace(draft, path)

    monkeypatch.setattr(processes, "WORTHWHILE", 0.0)
    monkeypatch.setattr(os, "replace", replace_late)
    assert len(reconstruct_case(case, threads=2)) == 6


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_new_times_finishes_a_run_that_was_stopped(tmp_path, blow):
    case, fresh = series(tmp_path / "a", 120), series(tmp_path / "b", 120)
    with subprocess.Popen(
        [*files.COMMAND, "reconstruct", "-drops", "-threads", "2"],
        cwd=case,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        assert any(line.startswith("Time 20,") for line in run.stdout)
        run.send_signal(blow)
        assert run.communicate(timeout=60)[1] == ""
    assert 0 < len(reconstruct_case(case, new_times=True, drops=True)) < 100
    reconstruct_case(fresh, drops=True)
    assert files.snapshot(case) == files.snapshot(fresh)


def test_a_worker_that_dies_half_way_through_an_answer_is_an_error_and_no_hang(tmp_path, monkeypatch):
    parent, send = os.getpid(), Connection._send

    def send_half(self, data):
        if os.getpid() != parent:
            send(self, data[: len(data) // 2])
            os.kill(os.getpid(), signal.SIGKILL)
        send(self, data)

    monkeypatch.setattr(processes, "WORTHWHILE", 0.0)
    monkeypatch.setattr(Connection, "_send", send_half)
    with pytest.raises(FbnrError, match="worker process was killed"):
        reconstruct_case(series(tmp_path, 6), threads=2)
    assert len(reconstruct_case(tmp_path, new_times=True, threads=1)) == 5


@pytest.mark.parametrize("allowed", [0, 1])
def test_if_forking_is_refused_one_process_does_the_work(tmp_path, monkeypatch, allowed):
    fork, calls = os.fork, []

    def refusing():
        calls.append(None)
        if len(calls) > allowed:
            raise BlockingIOError
        return fork()

    monkeypatch.setattr(processes, "WORTHWHILE", 0.0)
    monkeypatch.setattr(os, "fork", refusing)
    assert len(reconstruct_case(series(tmp_path, 6), threads=2)) == 6
    assert len(calls) == allowed + 1


def test_nothing_is_forked_beside_a_thread_of_the_callers(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "WORTHWHILE", 0.0)
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("it forked"))
    with ThreadPoolExecutor(1) as caller:
        assert len(caller.submit(reconstruct_case, series(tmp_path, 6), threads=2).result()) == 6


OPENMP = """
import ctypes, sys
from fbnr_foam import reconstruct_case
from fbnr_foam.run import processes, worker
gomp, nothing, write = ctypes.CDLL("libgomp.so.1"), ctypes.CDLL(None).getpid, worker.write_fields
gomp.omp_set_num_threads(2)
processes.WORTHWHILE = 0.0
worker.write_fields = lambda *own: (gomp.GOMP_parallel(nothing, None, 0, 0), write(*own))
print(len(reconstruct_case(sys.argv[1], threads=2)))
"""


def test_a_library_that_uses_gnu_openmp_does_not_hang_a_worker(tmp_path):
    if not ctypes.util.find_library("gomp"):
        pytest.skip("needs libgomp")
    command = [sys.executable, "-c", OPENMP, series(tmp_path, 6)]
    assert subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout == "6\n"
