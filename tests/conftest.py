import os
import shutil

import pytest
from support import openfoam


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail tests that lack OpenFOAM, MPI or another tool")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and "public cases" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def solver_output(tmp_path_factory):
    """Makes a case by running real OpenFOAM, once a session, and gives the test a copy of its own."""
    openfoam.require()
    root = tmp_path_factory.mktemp("solver")

    def copy(name):
        if not (root / name).exists():
            openfoam.RECIPES[name](root / f"{name}.part")
            os.rename(root / f"{name}.part", root / name)
        return shutil.copytree(root / name, tmp_path_factory.mktemp(name) / "case")

    return copy
