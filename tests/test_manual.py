"""The manual's examples run, its signatures are true, and its links lead somewhere."""

import inspect
import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest
from support import openfoam

import fbnr_foam
from fbnr_foam.options.declarations import OPTIONS, camel_case

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These install, take minutes or never end. Other tests run all but the first two in a smaller form.
NOT_RUN = ("pip install", "./All", "cd CASE", "python benchmarks/", "fbnr-foam study", " -watch", "Allrun", "interFoam")


def blocks(language):
    found = [
        pytest.param(block, id=f"{page.stem}{number}")
        for page in PAGES
        for number, block in enumerate(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S))
    ]
    assert found
    return found


@pytest.mark.parametrize("block", [own for own in blocks("python") if not own.values[0].startswith("table =")])
def test_a_python_example(block, solver_output, monkeypatch):
    """Those that load tables are run with the measurements."""
    case = solver_output("dam_binary")
    monkeypatch.chdir(case.rename(case.with_name("damBreak")).parent)
    names = {}
    exec(block, names)
    assert names["result"].interface_area > 0 if "result" in names else len(names["levels"]) == 2


def commands(block):
    return [line for line in block.splitlines() if not any(word in line.partition("#")[0] for word in NOT_RUN)]


@pytest.mark.parametrize("block", [own for own in blocks("sh") if commands(own.values[0])])
def test_a_shell_example(block, solver_output):
    case, script = solver_output("dam_binary"), "\n".join(commands(block))
    if "init" in script:
        (case / "system/fbnrDict").write_text("shape { type cylinder; centre (0.3 0.3 0); radius 0.15; }")
        openfoam.foam(case, "rm -r 0.[1-9]*")
    if "mpirun" in script:
        openfoam.mpirun(4)
        openfoam.foam(case, "decomposePar")
    environment = openfoam.ENVIRONMENT | os.environ | {"OMPI_MCA_rmaps_base_oversubscribe": "1"}
    environment["PATH"] = f"{sysconfig.get_path('scripts')}:{environment['PATH']}"
    done = subprocess.run(["sh", "-ec", script], cwd=case, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("key", map(camel_case, OPTIONS))
def test_the_template_and_the_manual_have_every_option(key):
    assert re.search(rf"^(// )?{key} ", (ROOT / "system_templates/fbnrDict").read_text(), re.M)
    assert re.search(rf"`-{key}\b", (ROOT / "docs/usage.md").read_text())


def test_the_signatures_are_true():
    found = re.findall(r"`(\w+)\(([^`]*)\)`", (ROOT / "docs/python.md").read_text())
    checked = 0
    for name, arguments in found:
        owner = fbnr_foam.Case if name == "table" or arguments.startswith("time") else fbnr_foam
        if hasattr(owner, name):
            real = inspect.signature(getattr(owner, name)).parameters
            for told in inspect.signature(eval(f"lambda {arguments}: None")).parameters.values():
                if told.kind != told.VAR_KEYWORD:
                    assert real[told.name].kind == told.kind, (name, told)
                    assert told.default in (real[told.name].default, told.empty), (name, told)
            checked += 1
    assert checked > 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings], (file, anchor)
