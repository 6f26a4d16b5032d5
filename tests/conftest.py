import os
import shutil

import pytest
from filelock import FileLock
from support import openfoam


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail tests that lack OpenFOAM, MPI or another tool")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem in ("test_geometry", "test_formats", "test_released"):
            item.add_marker("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and item.config.getoption("--no-skips") and "public cases" not in str(report.longrepr):
        report.outcome, report.longrepr = "failed", f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """The same for all the workers of one run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def solver_output(tmp_path_factory, shared_folder):
    """Makes a case by running real OpenFOAM, once a session, and gives the test a copy of its own."""
    openfoam.require()
    root = shared_folder

    def copy(name):
        with FileLock(root / f"{name}.lock"):
            if not (root / name).exists():
                openfoam.RECIPES[name](root / f"{name}.part")
                os.rename(root / f"{name}.part", root / name)
        return shutil.copytree(root / name, tmp_path_factory.mktemp(name) / "case")

    return copy
