"""The command line, fbnrDict, the choice of times and fields, and the public names."""

import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import files
from support.meshes import cached

import fbnr_foam
from fbnr_foam import FbnrError, Sphere, reconstruct_case, volume_fractions
from fbnr_foam.base.resources import shipped
from fbnr_foam.cli.main import main
from fbnr_foam.foam.fbnr_dict import read_dictionary
from fbnr_foam.options.settings import settings_for


@pytest.fixture
def case(tmp_path):
    mesh = cached("cubes", 6)
    return files.write_case(
        tmp_path, mesh, volume_fractions(mesh, Sphere((0, 0, 0.1), 0.7)), times=("0", "0.1", "0.5", "2")
    )


def done(case, name="plicNormal.water"):
    return sorted(path.parent.name for path in case.glob(f"*/{name}"))


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ([], "0 0.1 0.5 2"),
        (["-time", "0.1,0.6:"], "0.1 2"),
        (["--time", ":0.1"], "0 0.1"),
        (["--time=5e-1"], "0.5"),
        (["-time", "-180:0"], "0"),
        (["-time", "-.5e1:0.1,2"], "0 0.1 2"),
        (["-latestTime"], "2"),
        (["--noZero"], "0.1 0.5 2"),
        (["-time", "0:0.1", "-latestTime", "-noZero"], "0.1 2"),
    ],
)
def test_choosing_times(case, options, times):
    assert main(["reconstruct", "-case", str(case), *options]) == 0
    assert done(case) == times.split()


def test_which_fields_are_phase_fractions(case):
    names = (
        "alpha1 alpha alpha.oil alphas alphat alphaPhi0.water alpha.water_0 alpha.water.orig alpha1.org alpha.waterMean"
    )
    for name in names.split():
        shutil.copy(case / "0/alpha.water", case / "0" / name)
    reconstruct_case(case, time=0)
    assert sorted(p.name for p in case.glob("0/plicNormal*")) == [
        f"plicNormal{s}" for s in ("", ".alpha1", ".oil", ".water")
    ]
    assert [s.alpha for s in reconstruct_case(case, alpha="oil,alphas")] == ["alpha.oil", "alphas"]


def test_times_without_interface_or_without_alpha_say_so(case, capsys):
    files.write_field(case, 0.1, np.ones(216))
    (case / "0.5/alpha.water").unlink()
    assert main(["reconstruct", "-case", str(case)]) == 0
    out = capsys.readouterr().out
    assert "Time 0.1, alpha.water: no interface cells" in out
    assert "Time 0.5: no phase fraction; skipped" in out
    assert not files.read(case / "0.1/plicNormal.water").any()
    assert files.interface_table(case)["Time"].tolist() == [0, 0.1, 2]


def test_running_twice_gives_the_same_bytes_and_leaves_the_input_alone(case):
    before, options = files.snapshot(case), {"fields": "all", "surface": True, "drops": True, "sharpen": True}
    reconstruct_case(case, threads=1, **options)
    first = files.snapshot(case)
    reconstruct_case(case, threads=3, **options)
    assert files.snapshot(case) == first
    assert before.items() <= first.items()


def test_rows_keep_their_columns_when_options_differ(case):
    reconstruct_case(case, time=2, drops=True)
    reconstruct_case(case, time=0)
    table = files.interface_table(case)
    assert list(table)[:5] == ["Time", "volume", "area", "nCells", "nDrops"]
    assert table["nDrops"] == pytest.approx([np.nan, 1], nan_ok=True)


def test_the_counts_of_bodies_last_as_long_as_their_table_is_true(case):
    reconstruct_case(case, time=2, drops=True, bubbles=True, min_diameter=1e-3)
    counted = {name: own.tolist() for name, own in files.interface_table(case).items()}
    reconstruct_case(case, time=2)
    assert {name: own.tolist() for name, own in files.interface_table(case).items()} == counted
    assert {"nDrops", "bubbleD32", "excludedDropVolume"} <= counted.keys()
    files.write_field(case, "2", volume_fractions(cached("cubes", 6), Sphere((0, 0, 0), 0.6)))
    for _ in range(2):
        reconstruct_case(case, time=2)
        assert "nDrops" not in files.interface_table(case)


def test_the_command_line_wins_over_the_dictionary(case):
    (case / "system/fbnrDict").write_text(
        'wide 0.3; tolerance $wide; fields (area); surface on; band all; alpha "alpha.water";'
    )
    few, many = reconstruct_case(case, time=0)[0], reconstruct_case(case, time=0, tolerance=1e-6)[0]
    assert 0 < few.n_cells < many.n_cells
    assert done(case, "plicArea.water") == ["0"]
    assert (case / "postProcessing/fbnr/0/surface.water.vtp").exists()


@pytest.mark.parametrize(("spellings", "on"), [("yes on true y t any 1", True), ("no off false n f none 0", False)])
def test_every_spelling_of_a_switch(case, spellings, on):
    for word in spellings.split():
        (case / "system/fbnrDict").write_text(f"drops {word}; smoothSurface {word};")
        options = settings_for(case, None, None, {}).options
        assert (options.drops, options.smooth_surface) == (on, ("vtp",) * on)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("radius 800 [mm];", 0.8),
        ("radius [cm] 80;", 0.8),
        ("radius [0 1 0 0 0 0 0] 0.8;", 0.8),
        ("centre (1 -2 0)[um];", [1e-6, -2e-6, 0]),
        ("centre [mm] 3(1 2 3);", [0.001, 0.002, 0.003]),
        ("r 5 [mm]; centre ($r 1 2 [km]);", [0.005, 1, 2000]),
        ("a 2; b -3; centre (#neg $a #neg $b #neg #neg 1e-1);", [-2, 3, 0.1]),
        ("shapes ({ radius 2 [mm]; seed 3; } { radius [cm] 1; });", [{"radius": 0.002, "seed": 3}, {"radius": 0.01}]),
        ("maxAngle 0.5 [rad];", pytest.approx(28.6478898)),
        ("volumeError 2 [%];", 0.02),
    ],
)
def test_units_and_negation(tmp_path, text, value):
    (tmp_path / "fbnrDict").write_text(text)
    assert list(read_dictionary(tmp_path / "fbnrDict", tmp_path).values())[-1] == value


def test_the_template_dictionary_holds_the_defaults(case):
    reconstruct_case(case)
    plain = files.snapshot(case)
    reconstruct_case(case, dictionary=shipped("system_templates") / "fbnrDict")
    assert files.snapshot(case) == plain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shceme lse;", "unknown key 'shceme'; did you mean 'scheme'"),
        ("scheme lsestar;", "did you mean 'lseStar'"),
        ("fields (center);", "did you mean 'centre'"),
        ("tolerance 0,1;", "tolerance"),
        ("tolerance 0.7;", "tolerance must be"),
        ("band -1;", "band must be"),
        ("drops maybe;", "yes or no"),
        ("tolerance 0.1 [mm];", r"tolerance: \[mm\] is for a length"),
        ("shape { radius 1 [deg]; }", "radius: .* is for an angle"),
        ("shape { radius 1 [furlong]; }", "unknown unit"),
        ("shape { radius 1 [mm] [mm]; }", "a unit goes"),
        ("tolerance #neg small;", "#neg must be followed by a number"),
        ("tolerance #neg;", "#neg must be followed by a number"),
        ("scheme lse\nstencil face;", "scheme"),
        ("scheme { a 1; }", "scheme"),
        ("fields 9999999999{a};", "cannot make sense"),
        ('tolerance #calc "1e-6";', "#calc needs code"),
    ],
)
def test_faults_in_the_dictionary(case, text, message):
    (case / "system/fbnrDict").write_text(text)
    with pytest.raises(FbnrError, match=f"fbnrDict.*{message}"):
        reconstruct_case(case)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-time", "7"], "no time is selected"),
        (["-time", "a:b"], "expected times and ranges"),
        (["-alpha", "alpha.watre"], "did you mean 'alpha.water'"),
        (["-region", "solid"], "region solid"),
        (["-dict", "none"], "none: no such file"),
        (["-case", "none"], "none: no such folder"),
        (["-threads", "many"], "threads must be"),
        (["-latesttime"], "did you mean -latestTime"),
        (["myCase"], "write -case myCase"),
        (["-sch", "lse"], "did you mean -scheme"),
    ],
)
def test_faults_on_the_command_line(case, options, message):
    result = files.run("reconstruct", *options, cwd=case)
    assert result.returncode
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_bar_on_a_terminal_and_plain_lines_in_a_log(case):
    assert "\r" not in files.run("reconstruct", cwd=case).stdout
    ours, theirs = pty.openpty()
    subprocess.run([*files.COMMAND, "reconstruct"], cwd=case, stdout=theirs, check=True)
    assert b"#-" in os.read(ours, 1 << 16)
    under_mpirun = os.environ | {"OMPI_COMM_WORLD_RANK": "0"}
    subprocess.run([*files.COMMAND, "reconstruct"], cwd=case, stdout=theirs, env=under_mpirun, check=True)
    assert b"\x1b" not in os.read(ours, 1 << 16)


def test_a_case_in_place_of_the_command(case):
    assert "fbnr-foam reconstruct -case system" in files.run("system", cwd=case).stderr


@pytest.mark.parametrize(
    "command", ["", "reconstruct", "clean", "init", "verify", "study", "inspect", "mesh", "hook", "tutorial"]
)
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "fbnr_foam", *command.split(), "-help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "usage: fbnr-foam" in result.stdout
    assert "numpy" not in result.stderr


def test_the_public_names_resolve():
    assert all(getattr(fbnr_foam, name).__name__ == name for name in fbnr_foam.__all__)


def test_it_runs_uncompiled_and_gives_the_same(case):
    area = reconstruct_case(case, time=0, scheme="paraboloid", drops=True)[0].area
    result = files.run(
        "reconstruct",
        "-time",
        "2",
        "-scheme",
        "paraboloid",
        "-drops",
        cwd=case,
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert result.returncode == 0, result.stderr
    assert files.interface_table(case)["area"] == pytest.approx(area)


def test_the_cache_is_announced_shared_mended_and_never_stale(tmp_path):
    package = shutil.copytree(os.path.dirname(fbnr_foam.__file__), tmp_path / "fbnr_foam")
    script = (
        "import logging, numpy as np; logging.basicConfig(level='INFO'); logging.getLogger('numba').setLevel('ERROR');"
        "from fbnr_foam.shapes.harmonics import sum_harmonics as f;"
        "print(f(np.array([0., 0, 1, 0]), np.eye(3))[2])"
    )

    def start(**more):
        environment = os.environ | more | {"FBNR_FOAM_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [sys.executable, "-c", script],
            cwd=tmp_path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def outcome(process):
        out, log = process.communicate()
        return round(float(out) / np.sqrt(3 / 4 / np.pi), 9), "Compiling" in log

    before = files.snapshot(package)
    assert max(map(outcome, [start() for _ in range(3)])) == (1, True)
    assert outcome(start()) == (1, False)
    assert files.snapshot(package) == before
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(b"spoilt")
    assert [outcome(start()), outcome(start())] == [(1, True), (1, False)]
    kept = files.snapshot(tmp_path / "cache")
    assert outcome(start(NUMBA_CPU_NAME="generic")) == (1, True)  # another node, with the same home folder
    assert kept.items() < files.snapshot(tmp_path / "cache").items()
    helper = package / "geometry/vector.py"  # an upgrade that changes only what the kernel calls
    helper.write_text(helper.read_text().replace("scale(1.0 / length", "scale(2.0 / length"))
    assert outcome(start()) == (2, True)
    upgrade = (
        f"p = __import__('pathlib').Path({str(helper)!r}); p.write_text(p.read_text().replace('(2.0 / l', '(3.0 / l'));"
    )
    plain, script = script, script.replace("print(", upgrade + "print(")  # after the import, and before the first call
    assert outcome(start()) == (2, False)
    script = plain
    assert outcome(start()) == (3, True)
