"""Installing the hook in awkward cases and environments, and the call that it makes."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import files, meshes, openfoam

import fbnr_foam
from fbnr_foam import Sphere, volume_fractions
from fbnr_foam.api import hook_setup
from fbnr_foam.cli.main import main
from fbnr_foam.foam import hook

HEAD = openfoam.HEADER


def with_system(case, **contents):
    (case / "system").mkdir(exist_ok=True)
    for name, content in contents.items():
        (case / "system" / name.replace("_", ".")).write_text(HEAD + content)
    return case


def ball_case(folder, **settings):
    mesh = meshes.cached("cubes", 6)
    return files.write_case(folder, mesh, volume_fractions(mesh, Sphere((0, 0, 0.1), 0.7)), **settings)


def installed_command(case):
    string = re.search(r'writeCalls\s*\(\s*"((?:[^"\\]|\\.)*)"', (case / "system/controlDict").read_text())[1]
    return string.replace('\\"', '"')


@pytest.fixture
def warnings_of_install(monkeypatch, capsys):
    monkeypatch.setattr(hook_setup, "warm_up", lambda settings: None)
    monkeypatch.setattr(hook_setup, "_working_python", list)

    def install(case, *options):
        assert main(["hook", "install", "-case", str(case), *options]) == 0
        return "".join(line for line in capsys.readouterr().out.splitlines() if line.startswith("Warning"))

    return install


@pytest.mark.parametrize(
    ("user", "application", "is_told"), [(0, "interFoam", True), (0, "foamRun", False), (1000, "interFoam", False)]
)
def test_root_is_told_that_its_solver_may_refuse_the_hook(tmp_path, monkeypatch, capsys, user, application, is_told):
    monkeypatch.setattr(hook_setup, "warm_up", lambda settings: None)
    monkeypatch.setattr(os, "geteuid", lambda: user)
    case = with_system(tmp_path, controlDict=f"application {application};")
    assert main(["hook", "install", "-case", str(case)]) == 0
    assert ("run interFoam as another user" in capsys.readouterr().out) == is_told


def test_a_controldict_that_is_only_there_as_orig(tmp_path):
    before = files.snapshot(with_system(tmp_path, controlDict_orig="application foamRun;"))
    assert hook.install(tmp_path).endswith("controlDict.orig")
    copy = shutil.copy(tmp_path / "system/controlDict.orig", tmp_path / "system/controlDict")
    hook.remove(tmp_path)
    assert b"fbnr" not in copy.read_bytes()
    copy.unlink()
    assert files.snapshot(tmp_path) == before


@pytest.mark.parametrize("functions", ["", "functions { mine { type probes; } }"])
def test_the_hook_is_known_after_foamdictionary_has_dropped_the_comments(tmp_path, functions):
    openfoam.require()
    control = with_system(tmp_path, controlDict=f"endTime 1; {functions}") / "system/controlDict"
    rewrite = "foamDictionary system/controlDict -entry endTime -set 2"
    hook.install(tmp_path)
    openfoam.foam(tmp_path, rewrite)
    assert "hook: begin" not in control.read_text()
    hook.install(tmp_path, "tank")
    assert control.read_text().count("systemCall") == control.read_text().count("-region tank") == 1
    openfoam.foam(tmp_path, rewrite)
    hook.remove(tmp_path)
    left = openfoam.foam(tmp_path, "foamDictionary system/controlDict -entry functions -keywords")
    assert left.split() == (["mine"] if functions else [])


def test_a_users_own_entry_is_not_removed(tmp_path):
    entries = 'fbnr { writeCalls ("fbnr-foam reconstruct"); } mine { writeCalls ("python -m fbnr_foam reconstruct"); }'
    before = files.snapshot(with_system(tmp_path, controlDict=f"functions {{ {entries} }}"))
    assert "no hook" in hook.remove(tmp_path)
    assert files.snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("contents", "warning"),
    [
        ({"controlDict": "application interFoam;", "functions": ""}, "only OpenFOAM 12 and later"),
        ({"controlDict": "application foamRun;", "functions": ""}, "^$"),
        ({"controlDict": "solver incompressibleVoF;", "functions": ""}, "^$"),
        ({"controlDict": 'application interFoam; functions { #include "functions" }', "functions": ""}, "^$"),
        ({"controlDict": "functions { #includeFunc fbnr\n}", "functions": ""}, "foamRun ignores"),
        ({"controlDict_orig": "application interFoam;"}, "copy this file to controlDict"),
        ({"controlDict": "application interFoam;"}, "^$"),
    ],
)
def test_a_file_that_the_solver_may_not_read(tmp_path, warnings_of_install, contents, warning):
    assert re.search(warning, warnings_of_install(with_system(tmp_path, **contents)))


@pytest.mark.parametrize("start", ["0", "0.orig", "processor0/0"])
def test_a_region_that_was_not_named(tmp_path, warnings_of_install, start):
    files.write_field(with_system(tmp_path, controlDict=""), f"{start}/tank", [0.0])
    assert "-region tank" in warnings_of_install(tmp_path)
    assert not warnings_of_install(tmp_path, "-region", "tank")


def test_packages_that_come_through_pythonpath(tmp_path):
    venv.create(tmp_path / "bare", symlinks=True)
    case = with_system(ball_case(tmp_path / "case"), controlDict="")
    path = os.pathsep.join([str(Path(fbnr_foam.__file__).parents[1]), sysconfig.get_path("purelib")])
    words = [tmp_path / "bare/bin/python", "-m", "fbnr_foam", "hook", "install"]
    subprocess.run(words, cwd=case, env=os.environ | {"PYTHONPATH": path}, check=True)
    environment = os.environ | {"FOAM_CASE": str(case), "PYTHONPATH": ""}
    subprocess.run(installed_command(case), shell=True, cwd=case, env=environment, check=True)
    assert (case / "postProcessing/fbnr/0/interface.water.dat").exists()


def test_a_command_that_fails_is_not_installed(tmp_path, monkeypatch, capsys):
    venv.create(tmp_path / "bare", symlinks=True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "bare/bin/python"))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    before = files.snapshot(with_system(tmp_path, controlDict="") / "system")
    assert main(["hook", "install", "-case", str(tmp_path)]) == 1
    assert "No module named" in capsys.readouterr().err
    assert files.snapshot(tmp_path / "system") == before


@pytest.mark.parametrize(("arguments", "works"), [([], True), (["-parallel"], False)])
def test_a_later_rank_works_only_if_its_solver_is_serial(tmp_path, arguments, works):
    solver = [sys.executable, "-c", "import os, sys; os.system(sys.argv[1])", hook.command(hook.pythons()[0])]
    environment = os.environ | {"FOAM_CASE": str(ball_case(tmp_path)), "OMPI_COMM_WORLD_RANK": "1"}
    subprocess.run([*solver, *arguments], env=environment, check=True)
    assert (tmp_path / "postProcessing/fbnr/0/interface.water.dat").exists() == works


AFTER_INSTALL = """
import sys
from fbnr_foam.compiling import kernel_cache
from fbnr_foam.cli.main import main
assert main(["hook", "install"]) == 0
kernel_cache._Cache.load_overload = lambda self, *_: sys.exit(f"not compiled ahead: {self}")
sys.exit(main(["reconstruct"]))
"""


@pytest.mark.parametrize("name", ["dam_ascii", "dam_binary"])
def test_install_runs_every_kernel_that_the_case_needs(solver_output, name):
    case = solver_output(name)
    if name == "dam_binary":
        with_system(case, fbnrDict="sharpen yes; fields (curvature); surface yes; drops yes;")
        openfoam.plan_split(case, 2, 1, 1)
        openfoam.foam(case, "decomposePar -time 0: -fileHandler collated")
    result = subprocess.run(
        [sys.executable, "-c", AFTER_INSTALL], cwd=case, capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Warning" not in result.stdout
