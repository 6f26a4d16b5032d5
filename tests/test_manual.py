"""The manual's examples run, its signatures are true, and its links lead somewhere."""

import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import made_up, openfoam

import fbnr_foam
from fbnr_foam.options.declarations import OPTIONS, camel_case

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGH = ROOT / "docs/walkthrough.md"
# These install, take minutes or never end. Other tests run all but the first two in a smaller form.
NOT_RUN = ("pip install", "./All", "cd CASE", "python benchmarks/", "fbnr-foam study", " -watch", "Allrun", "interFoam")


def blocks(language):
    """Those that can run on their own."""
    found = [
        pytest.param(block, id=f"{page.stem}{number}")
        for page in PAGES
        if page != WALKTHROUGH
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


def shell(case, script):
    environment = openfoam.ENVIRONMENT | os.environ | {"OMPI_MCA_rmaps_base_oversubscribe": "1", "MPLBACKEND": "Agg"}
    environment["PATH"] = f"{sysconfig.get_path('scripts')}:{environment['PATH']}"
    done = subprocess.run(["sh", "-ec", script], cwd=case, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def commands(block):
    return [line for line in block.splitlines() if not any(word in line.partition("#")[0] for word in NOT_RUN)]


@pytest.mark.parametrize("block", [own for own in blocks("sh") if commands(own.values[0])])
def test_a_shell_example(block, solver_output):
    case, script = solver_output("dam_binary"), "\n".join(commands(block))
    if "init" in script:
        (case / "system/fbnrDict").write_text("shape { type cylinder; centre (0.3 0.3 0); radius 0.15; }")
        openfoam.foam(case, "rm -r 0.[1-9]*")
    makers = {
        "pipe": made_up.pipe,
        "meltPool": made_up.melt_pool,
        "weirOverflow": lambda to: solver_output("weir").rename(to),
    }
    for name in makers.keys() & set(re.findall(r"-case (\w+)", script)):
        makers[name](case / name)
    if "mpirun" in script:
        openfoam.mpirun(4)
        openfoam.foam(case, "decomposePar")
    shell(case, script)


def wording(text):
    """The lines without their numbers, which depend on the solver's build and time steps."""
    return {re.sub(r"-?\d[\d.]*(e[-+]\d+)?", "0", line) for line in text.splitlines() if line != "..."}


def test_the_walkthrough_runs_in_order_and_prints_what_it_shows(solver_output):
    case, kept = solver_output("dam_whole"), {f"{step / 20:g}" for step in range(21)}
    for folder in (own for own in case.glob("[0-9]*") if own.name not in kept):
        shutil.rmtree(folder)
    steps = re.findall(r"^```(\w+)\n(.*?)^```", WALKTHROUGH.read_text(), re.M | re.S)
    assert {language for language, _ in steps} == {"sh", "python", "text"}
    printed = ""
    for language, block in steps:
        if language == "text":
            # Indented notes depend on how the splash happens to break up.
            assert {line for line in wording(block) if not line.startswith(" ")} <= wording(printed)
        else:
            printed = shell(case, block if language == "sh" else shlex.join([sys.executable, "-c", block]))
    assert (case / "postProcessing/fbnr/report.html").exists()
    assert (case / "postProcessing/fbnr/smoothSurface.water.pvd").exists()
    assert (case / "depth.png").exists()


@pytest.mark.parametrize("key", [camel_case(name) for name in OPTIONS])
def test_the_template_and_the_manual_have_every_option(key):
    assert re.search(rf"^(// )?{key} ", (ROOT / "system_templates/fbnrDict").read_text(), re.M)
    assert re.search(rf"`-{key}\b", (ROOT / "docs/usage.md").read_text())


def test_the_manual_is_short_and_its_index_has_every_page():
    assert sum(len(page.read_text().split()) for page in PAGES) < 16_000
    listed = re.findall(r"\]\((.*)\)", (ROOT / "docs/README.md").read_text())
    assert {"README.md", *listed} == {page.name for page in PAGES}


def test_the_signatures_are_true():
    found = re.findall(r"`(Case\.)?(\w+)\(([^`]*)\)`", (ROOT / "docs/python.md").read_text())
    checked = 0
    for is_method, name, arguments in found:
        owner = fbnr_foam.Case if is_method else fbnr_foam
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
