"""Kernels are compiled ahead, kept, and not touched when there is nothing to do."""

import ast
import graphlib
import os
import select
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import files, meshes

import fbnr_foam
from fbnr_foam import Sphere, reconstruct, reconstruct_case, volume_fractions

LIST_KERNELS = """
import importlib, pkgutil
import fbnr_foam
from fbnr_foam.compiling import compiler
from fbnr_foam.cli.main import main
assert main(["compile"]) == 0
for found in pkgutil.walk_packages(fbnr_foam.__path__, "fbnr_foam."):
    if not found.name.endswith("__main__"):
        for name, kernel in vars(importlib.import_module(found.name)).items():
            if getattr(getattr(kernel, "__code__", None), "co_name", "") == "launch":
                print("kernel", found.name, name, len(compiler.compiled_lazily(kernel.__wrapped__, []).signatures))
"""


def test_every_kernel_is_compiled_for_one_set_of_types():
    done = subprocess.run([sys.executable, "-c", LIST_KERNELS], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "The kernels are compiled" in done.stdout
    kernels = [line for line in done.stdout.splitlines() if line.startswith("kernel ")]
    assert len(kernels) > 50
    assert [line for line in kernels if not line.endswith(" 1")] == []


def _python(script, folder):
    environment = os.environ | {"FBNR_FOAM_CACHE": str(folder / "cache")}
    return subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True)


WITH_ANOTHER_NUMBA = """
import logging, sys, numba, numpy as np
logging.basicConfig(level="INFO"); logging.getLogger("numba").setLevel("ERROR")
numba.version_info = numba.version_info._replace(short=(9, 9))
sys.modules["fbnr_foam.compiling.kernel_cache"] = sys.modules["fbnr_foam.compiling.pipeline"] = None
from fbnr_foam import make_mesh, reconstruct
found = reconstruct(make_mesh("distorted", 8), np.load({!r}))
print(found.interface_area, *found.normal.ravel())
"""


def test_any_other_numba_gives_the_same_planes_through_its_public_interface_and_keeps_its_kernels(tmp_path):
    mesh = fbnr_foam.make_mesh("distorted", 8)
    np.save(tmp_path / "alpha.npy", alpha := volume_fractions(mesh, Sphere((0, 0, 0), 0.6)))
    script, usual = WITH_ANOTHER_NUMBA.format(str(tmp_path / "alpha.npy")), reconstruct(mesh, alpha)
    first, kept, second = _python(script, tmp_path), files.snapshot(tmp_path), _python(script, tmp_path)
    assert first.stdout == second.stdout
    assert np.array(first.stdout.split(), float) == pytest.approx(
        [usual.interface_area, *usual.normal.ravel()], abs=1e-6
    )
    assert "Compiling" in first.stderr and "take longer" in first.stderr and not second.stderr
    assert len(kept) > 20 and files.snapshot(tmp_path) == kept


def test_no_modules_import_each_other_in_a_circle():
    root = Path(fbnr_foam.__file__).parent
    graph = {}
    for path in root.glob("*/**/*.py"):
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
        graph[name] = {
            own for node in imports for own in (node.module, *(f"{node.module}.{a.name}" for a in node.names))
        }
    order = list(graphlib.TopologicalSorter(graph).static_order())  # which raises an error at a circle
    assert order.index("fbnr_foam.compiling.compiler") < order.index("fbnr_foam.api.on_disk")


def test_a_call_with_nothing_to_do_does_not_import_numba(tmp_path):
    mesh, case = meshes.cached("cubes", 8), tmp_path / "case"
    files.write_mesh(case, mesh)
    files.write_field(case, 0, volume_fractions(mesh, Sphere((0, 0, 0), 0.6)))
    reconstruct_case(case)
    script = f"import sys, fbnr_foam as f; print(f.reconstruct_case({str(case)!r}, new_times=True))"
    script += "; print('numba' in sys.modules)"
    assert _python(script, tmp_path).stdout == "[]\nFalse\n"


ONE_KERNEL = """
import logging, os, numpy as np
logging.basicConfig(level="INFO"); logging.getLogger("numba").setLevel("ERROR")
from fbnr_foam.base.arrays import among, labels
print(among(labels([1, 5]), labels([5])))
"""


def test_no_kernel_is_kept_beside_the_source_if_its_folder_cannot_be_made(tmp_path):
    _python(ONE_KERNEL, tmp_path)
    for folder in (tmp_path / "cache").iterdir():
        shutil.rmtree(folder)
        folder.touch()
    for _ in range(2):
        again = _python(ONE_KERNEL, tmp_path)
        assert (again.stdout, "Compiling" in again.stderr) == ("[1]\n", True)
    assert not list(Path(fbnr_foam.__file__).parent.rglob("*.nbi"))


def test_a_process_that_helps_to_compile_takes_any_module_path_and_ends_with_its_parent(tmp_path):
    """The made-up `miniature` that it finds first says when it is called, and would then never end."""
    os.mkfifo(pipe := tmp_path / "pipe")
    (package := tmp_path / "fbnr_foam/compiling").mkdir(parents=True)
    (package.parent / "__init__.py").touch()
    say = f"print('called', file=(pipe := open({str(pipe)!r}, 'w')), flush=True)"
    (package / "miniature.py").write_text(f"import time\ndef fit(): {say}; time.sleep(999)")
    script = "import sys, pathlib, time; from fbnr_foam.compiling.background import processes\n"
    script += f"sys.path.insert(0, pathlib.Path({str(tmp_path)!r}))\n"
    script += "with processes() as start: start(['fit']); time.sleep(999)"
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        heard = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
        said = b""
        while not said.endswith(b"\n") and select.select([heard], [], [], 60)[0] and (more := os.read(heard, 99)):
            said += more
        parent.kill()
    assert said == b"called\n"
    assert select.select([heard], [], [], 60)[0] and os.read(heard, 99) == b""
    os.close(heard)


def test_a_cache_that_is_read_only_is_still_read(tmp_path):
    assert "Compiling" in _python(ONE_KERNEL, tmp_path).stderr
    kept = files.snapshot(tmp_path / "cache")
    # Root may write anywhere, so the answer that others would get is made up.
    read_only = f"import os; os.environ['XDG_CACHE_HOME'] = {str(tmp_path / 'home')!r}; access = os.access\n"
    read_only += "os.access = lambda path, mode: access(path, mode) and os.environ['XDG_CACHE_HOME'] in str(path)\n"
    again = _python(read_only + ONE_KERNEL, tmp_path)
    assert (again.stdout, "Compiling" in again.stderr) == ("[1]\n", False)
    assert (tmp_path / "home/fbnr-foam").is_dir()
    assert files.snapshot(tmp_path / "cache") == kept
