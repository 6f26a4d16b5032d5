"""Damaged input and failing disks: one message that names the file and the cause, and nothing lost."""

import gzip
import os
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import files, openfoam
from support.meshes import cached

from fbnr_foam import FbnrError, Sphere, reconstruct_case, volume_fractions
from fbnr_foam.base import atomic
from fbnr_foam.cli.main import main

MESH = cached("cubes", 4)
MESH_FILES = [f"constant/polyMesh/{name}" for name in ("points", "faces", "owner", "neighbour", "boundary")]


def alpha():
    return volume_fractions(MESH, Sphere((0, 0, 0.1), 0.7))


def fails(case, capsys, file, cause):
    before = files.snapshot(case)
    assert main(["reconstruct", "-case", str(case)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(f"{file}.*({cause})", line), line
    assert files.snapshot(case) == before


@pytest.mark.parametrize("form", [files.ASCII, files.BINARY, files.Format(gz=True)], ids=str)
@pytest.mark.parametrize("name", [*MESH_FILES, "0/alpha.water"])
def test_truncated_and_empty_files(tmp_path, capsys, name, form):
    path = files.write_case(tmp_path, MESH, alpha(), form) / (name + ".gz" * form.gz)
    content = path.read_bytes()
    for length in (0, 5, 30, *np.linspace(60, len(content) - 4, 12).astype(int)):
        path.write_bytes(content[:length])
        fails(tmp_path, capsys, name, "truncated|empty|never closed")


@pytest.mark.parametrize("form", [files.ASCII, files.BINARY], ids=str)
@pytest.mark.parametrize("count", [b"999999999999", b"7", b"9" * 30])
@pytest.mark.parametrize("name", [*MESH_FILES, "0/alpha.water"])
def test_counts_that_are_wrong(tmp_path, capsys, name, count, form):
    path = files.write_case(tmp_path, MESH, alpha(), form) / name
    path.write_bytes(re.sub(rb"\d+(?=\n\()", count, path.read_bytes(), count=1))
    fails(tmp_path, capsys, name, "count|claims")


def changed(array, at, value):
    array = array.astype(type(value))
    array[at] = value
    return array


@pytest.mark.parametrize("form", [files.ASCII, files.Format(True, 64)], ids=str)
@pytest.mark.parametrize(
    ("name", "at", "value", "file", "cause"),
    [
        ("face_points", 9, 125, "faces", "out of range"),
        ("face_points", 9, -1, "faces", "out of range"),
        ("face_points", 9, 2**32 + 1, "faces", "out of range"),
        ("face_points", 9, 124, "faces", "open"),
        ("owner", 3, 2_000_000_000, "owner", "out of range"),
        ("owner", 3, 70, "owner", "open"),
        ("owner", 3, 40, "faces", "open"),
        ("neighbour", 3, -5, "neighbour", "out of range"),
        ("points", (62, 0), 9.0, "points", "inverted"),
        ("points", (62, 0), np.nan, "points", "nan"),
        ("points", (62, 0), 1e200, "points", "not a place"),
    ],
)
def test_broken_meshes(tmp_path, capsys, form, name, at, value, file, cause):
    mesh = type("Unchecked", (), vars(MESH) | {name: changed(getattr(MESH, name), at, value)})
    fails(files.write_case(tmp_path, mesh, alpha(), form), capsys, f"polyMesh/{file}", cause)


@pytest.mark.parametrize("form", [files.ASCII, files.BINARY], ids=str)
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.zeros(63), "63 values for a mesh of 64"),
        (np.zeros((64, 3)), "class is volVectorField"),
        (changed(np.zeros(64), 5, np.nan), "NaN|nan"),
        (changed(np.zeros(64), 5, np.inf), "inf"),
        (changed(np.zeros(64), 5, 37.0), "cell 5 is 37, far outside"),
    ],
)
def test_broken_fields(tmp_path, capsys, form, values, cause):
    fails(files.write_case(tmp_path, MESH, values, form), capsys, "0/alpha.water", cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('#include "alpha.water"', "include loop"),
        ('#include "absent"', "absent is missing"),
        ("a {" * 10000, "nested"),
        ("a " + "(" * 10000, "nested"),
        ("a x x; " + "a $a $a $a $a;" * 40, "expands"),
        ("internalField nonuniform List<scalar> 99999999999{0}; boundaryField {}", "claims"),
        ("internalField uniform $level; boundaryField {}", r"\$level is not defined"),
        ("internalField uniform 0,5; boundaryField {}", "not a valid value"),
    ],
    ids=lambda text: text[:20],
)
def test_absurd_text(tmp_path, capsys, text, cause):
    files.write(
        files.write_case(tmp_path, MESH, alpha()) / "0", "alpha.water", ("volScalarField", text.encode()), files.ASCII
    )
    fails(tmp_path, capsys, "0/alpha.water", cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"not gzip at all", "broken gzip"), (gzip.compress(bytes(1 << 20)) * 400, "expands")],
    ids=["junk", "bomb"],
)
def test_broken_gzip(tmp_path, capsys, content, cause):
    (files.write_case(tmp_path, MESH, alpha(), files.Format(gz=True)) / "0/alpha.water.gz").write_bytes(content)
    fails(tmp_path, capsys, "alpha.water.gz", cause)


def test_one_bad_time_does_not_cost_the_others(tmp_path):
    (files.write_case(tmp_path, MESH, alpha(), times="012") / "1/alpha.water").write_text("junk ;")
    with pytest.raises(FbnrError, match=r"1/alpha\.water"):
        reconstruct_case(tmp_path)
    assert files.interface_table(tmp_path)["Time"].tolist() == [0, 2]


def test_a_table_that_cannot_be_read_is_set_aside(tmp_path, caplog):
    reconstruct_case(files.write_case(tmp_path, MESH, alpha()))
    with open(tmp_path / "postProcessing/fbnr/0/interface.water.dat", "a") as file:
        file.write("my own notes\n")
    reconstruct_case(tmp_path)
    assert "interface.water.dat, line 4: not a row" in caplog.text
    assert (tmp_path / "postProcessing/fbnr/0/interface.water.dat.1").read_text().endswith("my own notes\n")


def test_a_full_disk_leaves_the_old_results(tmp_path):
    reconstruct_case(files.write_case(tmp_path, MESH, alpha()))
    before = files.snapshot(tmp_path)
    result = files.run(
        "reconstruct", cwd=tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500))
    )
    assert result.returncode == 1
    assert re.fullmatch(r"fbnr-foam: error: 0/plicNormal.water: cannot be written \(File too large\)\n", result.stderr)
    assert files.snapshot(tmp_path) == before


def test_a_read_only_folder(tmp_path):
    (files.write_case(tmp_path, MESH, alpha()) / "0").chmod(0o555)
    bound_by_permissions = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
    result = files.run("reconstruct", cwd=tmp_path, before=bound_by_permissions)
    assert result.returncode == 1
    assert re.fullmatch(r"fbnr-foam: error: 0/plic\w+.water: cannot be written \(Permission denied\)\n", result.stderr)
    assert os.listdir(tmp_path / "0") == ["alpha.water"]


KILLED = """
import os, signal, sys
from fbnr_foam import reconstruct_case
left, rename = int(sys.argv[1]), os.replace
def replace(*paths):
    global left
    left -= 1
    if left < 0:
        os.kill(os.getpid(), signal.SIGKILL)
    rename(*paths)
os.replace = replace
reconstruct_case(".", surface=True, drops=True, threads=1)
"""


@pytest.mark.parametrize("renames", range(6))
def test_killed_at_any_write_each_file_is_old_or_new_and_the_next_run_completes(tmp_path, renames):
    case, reference = (files.write_case(tmp_path / name, MESH, alpha()) for name in ("case", "reference"))
    reconstruct_case(case, surface=True, drops=True)
    for folder in (case, reference):
        files.write_field(folder, 0, 1 - alpha())
    reconstruct_case(reference, surface=True, drops=True)
    old, new = files.snapshot(case), files.snapshot(reference)
    assert (
        subprocess.run([sys.executable, "-c", KILLED, str(renames)], cwd=case, check=False).returncode
        == -signal.SIGKILL
    )
    for path, content in files.snapshot(case).items():
        assert content in (old[path], new[path]) if path in old else re.fullmatch(r"\..*~", path.name)
    reconstruct_case(case, new_times=True, surface=True, drops=True)
    assert files.snapshot(case) == new


def test_the_sweep_spares_what_another_node_may_be_writing(tmp_path, monkeypatch):
    own = atomic.temporary(tmp_path / "a", atomic.new_tag())
    with monkeypatch.context() as patch:
        patch.setattr(os, "uname", lambda: os.uname_result(("Linux", "another", "", "", "")))
        theirs, abandoned = (atomic.temporary(tmp_path / name, atomic.new_tag()) for name in "bc")
    for draft in (own, theirs, abandoned):
        draft.touch()
    os.utime(abandoned, (0, 0))
    atomic.sweep(tmp_path)
    assert list(tmp_path.iterdir()) == [theirs]


IN_PIECES = """
from mpi4py import MPI
from fbnr_foam.domain import communicator

class Narrow(MPI.Intracomm):
    def Alltoallv(self, sent, received):
        if max(len(sent[0]), len(received[0])) > 1000 or (broken and self.rank == 1):
            raise MPI.Exception(MPI.ERR_COUNT)
        super().Alltoallv(sent, received)

communicator._ROUND, broken = 1000, False
comm = communicator.Communicator(Narrow(MPI.COMM_WORLD))
values = [list(range(size)) for size in (0, 5000, 700)]
assert comm.gatherv([values[comm.rank]]) == ([] if comm.rank else values)
assert comm.allgather(values[comm.rank]) == values
comm.allgather(print("delivered", flush=True))
broken = True
with comm.together():
    comm.allgather(None)
"""


def test_long_messages_go_in_pieces_and_an_mpi_error_ends_all_ranks():
    launch = openfoam.mpirun(3)
    words = [*map(str, launch["before"]), sys.executable, "-c", IN_PIECES]
    result = subprocess.run(words, env=launch["env"], capture_output=True, text=True, timeout=300, check=False)
    assert result.stdout.count("delivered") == 3, result.stderr
    assert result.returncode
    assert "rank 1: MPI failed" in result.stderr


def test_fuzzing_with_bounds_checks():
    script = Path(__file__).parents[1] / "fuzz.py"
    result = subprocess.run([sys.executable, script, "1500"], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr[-3000:]
    read, refused = map(int, re.findall(r"\d+", result.stdout))
    assert read > 50
    assert refused > 500
