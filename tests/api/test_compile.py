"""`fbnr-foam compile` leaves no kernel to be compiled later."""

import subprocess
import sys

LIST_UNCOMPILED = """
import importlib, pkgutil
import fbnr_foam
from fbnr_foam.cli.main import main
assert main(["compile"]) == 0
for found in pkgutil.walk_packages(fbnr_foam.__path__, "fbnr_foam."):
    if not found.name.endswith("__main__"):
        for name, kernel in vars(importlib.import_module(found.name)).items():
            if hasattr(kernel, "py_func") and not kernel.signatures:
                print("uncompiled:", found.name, name)
"""


def test_every_kernel_is_compiled():
    done = subprocess.run([sys.executable, "-c", LIST_UNCOMPILED], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "The kernels are compiled" in done.stdout
    assert [line for line in done.stdout.splitlines() if line.startswith("uncompiled")] == []
