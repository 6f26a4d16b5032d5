"""Against real OpenFOAM: its solvers' output, its utilities as readers, and the hook in a running interFoam."""

import dataclasses
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pyvista
from foamlib import FoamFile
from support import files, meshes, openfoam
from support.openfoam import foam
from support.reference import angles, worst_fraction_error

from fbnr_foam import (
    Case,
    Cylinder,
    Ellipsoid,
    Sphere,
    Union,
    init_case,
    make_mesh,
    read_field,
    read_mesh,
    reconstruct_case,
    verify_case,
    write_mesh,
)
from fbnr_foam.base.resources import shipped
from fbnr_foam.cli.main import main
from fbnr_foam.compiling.cache_folder import cache_root

PUBLIC = Path(__file__).parents[3] / "shared" / "public-cases"


def check_planes(case, summary, folder=None, most=60):
    """The planes on disk hold alpha."""
    folder, suffix = (folder or case), summary.alpha.removeprefix("alpha")
    mesh = read_mesh(folder, time=summary.time)
    alpha, normal, s = (
        read_field(folder / summary.time / name, mesh)
        for name in (summary.alpha, f"plicNormal{suffix}", f"plicDistance{suffix}")
    )
    cells = np.flatnonzero((alpha > 1e-6) & (alpha < 1 - 1e-6))
    assert np.array_equal(np.flatnonzero(normal.any(axis=1)), cells)
    assert not len(cells) or worst_fraction_error(mesh, alpha, cells, normal[cells], s[cells], most=most) < 1e-10
    return normal


def by_vtk(case, time):
    (case / "case.foam").touch()
    reader = pyvista.OpenFOAMReader(case / "case.foam")
    reader.set_active_time_value(float(time))
    return reader.read()["internalMesh"]


@pytest.mark.parametrize("name", [name for name in openfoam.RECIPES if not name.endswith("mesh")])
def test_solver_output_is_reconstructed_and_openfoam_and_vtk_read_the_results(solver_output, name):
    case = solver_output(name)
    summaries = reconstruct_case(case, fields="all", drops=True, bubbles=True, surface=True)
    normal = [check_planes(case, summary, most=min(60, 1200 // len(summaries))) for summary in summaries][-1]
    time = summaries[-1].time
    assert summaries[-1].n_cells > 30
    foam(case, "postProcess -latestTime -funcs '(mag(plicNormal.water) mag(plicDistance.water) writeCellVolumes)'")
    assert files.read(case / time / "mag(plicNormal.water)") == pytest.approx(1.0 * normal.any(axis=1), abs=1e-5)
    volume = np.sum(files.read(case / time / "V") * files.read(case / time / "alpha.water"))
    assert summaries[-1].volume == pytest.approx(volume, rel=1e-5)
    assert by_vtk(case, time).cell_data["plicNormal.water"] == pytest.approx(normal, abs=1e-6)


def test_planes_are_measured_from_openfoams_cell_centres(solver_output):
    case, sphere = solver_output("snappy_mesh"), Sphere((0.04, 0.01, 0.11), 0.06)
    init_case(case, shape=sphere)
    check_planes(case, reconstruct_case(case, fields="centre")[0])
    assert verify_case(case, shape=sphere)[0].measures["meanAngle"] < 2
    openfoam.set_control(case, writeFormat="binary")
    foam(case, "postProcess -time 0 -func writeCellCentres")
    centre, n, s, centroid = (
        read_field(case / "0" / name, read_mesh(case))
        for name in ("C", "plicNormal.water", "plicDistance.water", "plicCentre.water")
    )
    cells = n.any(axis=1)
    assert ((centroid - centre) * n).sum(axis=1)[cells] == pytest.approx(s[cells], abs=1e-14)


def test_a_sphere_on_a_real_wedge(solver_output):
    case, sphere = solver_output("wedge_mesh"), Sphere((1.5e-3, 0, 0), 3e-4)
    init_case(case, shape=sphere)
    assert reconstruct_case(case)[0].area == pytest.approx(4 * np.pi * 9e-8, rel=0.01)
    assert "full turn" in (case / "postProcessing/fbnr/0/interface.fuel.dat").read_text()
    assert verify_case(case, shape=sphere)[0].measures["meanAngle"] < 2
    foam(case, "postProcess -time 0 -func 'mag(plicNormal.fuel)'")
    assert (case / "0/mag(plicNormal.fuel)").exists()


@pytest.mark.parametrize("name", ["dam_binary", "refining_dam"])
def test_sharpened_solver_output_is_one_sheet_along_the_half_contour(solver_output, name):
    case = solver_output(name)
    summary = reconstruct_case(case, latest_time=True, sharpen=True, surface=True)[0]
    contour = by_vtk(case, summary.time).contour([0.5], "alpha.water")
    surface = pyvista.read(case / "postProcessing/fbnr" / summary.time / "surface.water.vtp")
    assert 0.9 < summary.area / contour.area < 1.7  # the contour loses the splash, which is thinner than a cell
    near = 0.6 * np.sqrt(np.median(surface["area"]))
    assert np.quantile(abs(contour.compute_implicit_distance(surface)["implicit_distance"]), 0.95) < near
    # The sheet goes on where the contour stops short of a jet's tip, but only where there is water.
    beyond = abs(surface.cell_centers().compute_implicit_distance(contour)["implicit_distance"]) > near
    dry = files.read(case / summary.time / "alpha.water")[surface["cell"]] < 0.02
    assert surface["area"][beyond & dry].sum() < 0.02 * summary.area
    # Thin pieces that are fading in count for less in `area`, but are drawn, and get planes, at their full size.
    drawn = Case(case).reconstruct(summary.time, smooth_surface=True).smooth_surface.area.sum()
    assert summary.polygon_area == pytest.approx(drawn, rel=0.16)


@pytest.mark.parametrize("kind", ["cubes", "distorted", "tetrahedra", "polyhedra", "gmsh"])
def test_our_meshes_pass_checkmesh(tmp_path, kind):
    openfoam.require()
    if kind == "gmsh":
        pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    write_mesh(make_mesh(kind, 12), tmp_path, binary=kind != "polyhedra")
    assert "Mesh OK" in foam(tmp_path, "checkMesh")


def assert_survives_decomposition(case, counts, handler, ranks, *options):
    """decomposePar, we, reconstructPar: the same fields as on the whole case."""
    assert main(["reconstruct", "-case", str(case), *options]) == 0
    mesh = read_mesh(case)
    whole = {path: read_field(path, mesh) for path in case.glob("[0-9]*/plic*")}
    for path in whole:
        path.unlink()
    openfoam.plan_split(case, *counts)
    openfoam.set_control(case, writeFormat="binary")
    foam(case, f"decomposePar -force -time 0: -fileHandler {handler}")
    result = files.run(
        "reconstruct",
        "-case",
        case,
        *options,
        *["-parallel"] * bool(ranks),
        **(openfoam.mpirun(ranks) if ranks else {}),
    )
    assert result.returncode == 0, result.stderr
    for path in whole:
        path.unlink(missing_ok=True)
    foam(case, f"reconstructPar -withZero -fileHandler {handler}")
    assert whole
    for path, values in whole.items():
        assert abs(read_field(path, mesh) - values).max() < 1e-8, path


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("handler", ["uncollated", "collated"])
def test_the_dam_decomposed(solver_output, handler, ranks):
    assert_survives_decomposition(solver_output("dam_binary"), (2, 2, 1), handler, ranks, *["-sharpen"] * bool(ranks))
    assert_survives_decomposition(solver_output("dam_binary"), (2, 1, 1), handler, ranks)


@pytest.mark.parametrize(("stencil", "ranks"), [("face", 0), ("edge", 3), ("vertex", 0)])
def test_tetrahedra_cut_into_eight(tmp_path, stencil, ranks):
    openfoam.require()
    write_mesh(make_mesh("tetrahedra", 14), tmp_path)
    init_case(tmp_path, shape=Ellipsoid((0, 0, 0), (0.8, 0.6, 0.4)))
    assert_survives_decomposition(tmp_path, (2, 2, 2), "uncollated", ranks, "-stencil", stencil)


def test_ami_patches_get_the_values_of_their_own_cells(tmp_path):
    openfoam.require()
    mesh = meshes.block((8, 8, 8), x="cyclic")
    patches = [dataclasses.replace(patch, type="cyclicAMI") for patch in mesh.patches[:2]]
    write_mesh(meshes.with_patches(mesh, [*patches, *mesh.patches[2:]]), tmp_path)
    boundary = tmp_path / "constant/polyMesh/boundary"
    text = boundary.read_text()
    for partner, shift in (("xMax", 2), ("xMin", -2)):
        text = text.replace(
            f"Patch {partner};", f"Patch {partner}; transform translational; separationVector ({shift} 0 0);"
        )
    boundary.write_text(text)
    init_case(tmp_path, shape=Sphere((0.8, 0, 0), 0.6))
    reconstruct_case(tmp_path)
    field, behind = FoamFile(tmp_path / "0/plicDistance.water"), mesh.owner[patches[1].start :][:64]
    assert field["boundaryField", "xMax", "value"] == pytest.approx(field["internalField"][behind])
    foam(tmp_path, "postProcess -time 0 -func 'mag(plicNormal.water)'")
    assert (tmp_path / "0/mag(plicNormal.water)").exists()


def test_cyclics_split_between_ranks(tmp_path):
    openfoam.require()
    write_mesh(meshes.block((16, 16, 1), x="cyclic", y="cyclic", z="empty"), tmp_path)
    init_case(tmp_path, shape=Union(*(Cylinder((x, y, 0), 0.6) for x in (-0.9, 1.1) for y in (-0.95, 1.05))))
    assert_survives_decomposition(tmp_path, (2, 2, 1), "uncollated", 0, "-scheme", "paraboloid")


@pytest.mark.parametrize("name", ["of5-collated-cyclic", "of9-symplane-gz", "of10-decomposed", "v1812-plic-reference"])
def test_cases_from_other_versions(tmp_path, name):
    if not (PUBLIC / name).is_dir():
        pytest.skip("needs the public cases, which are not part of the project")
    case = shutil.copytree(PUBLIC / name, tmp_path / name, copy_function=shutil.copyfile)
    for folder in (case, *case.rglob("*/")):
        folder.chmod(0o755)
    summary = reconstruct_case(case)[-1]
    assert summary.n_cells
    for folder in sorted(case.glob("processor[0-9]")) if summary.decomposed else [case]:
        normal = check_planes(case, summary, folder)
    if "plic-reference" in name:
        theirs = -files.read(case / "4/normal.water")
        assert summary.area == pytest.approx(np.linalg.norm(theirs, axis=1).sum(), rel=0.01)
        assert np.median(angles(normal, theirs)[normal.any(axis=1)]) < 5


@pytest.fixture(scope="module")
def as_user():
    """A folder of an unprivileged user, and a way to run scripts as that user: systemCall refuses root."""
    openfoam.require()
    prefix = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"] if os.geteuid() == 0 else []
    if subprocess.run(
        [*prefix, "sh", "-c", '"$0" -I -c "import fbnr_foam"', sys.executable],
        cwd="/",
        capture_output=True,
        check=False,
    ).returncode:
        pytest.skip("needs a Python and a checkout that an unprivileged user can read")
    with tempfile.TemporaryDirectory() as home:
        os.chmod(home, 0o777)
        if cache_root():  # the kernels compiled so far
            shutil.copytree(cache_root(), Path(home, ".cache", "fbnr-foam"), ignore=shutil.ignore_patterns("*.tmp*"))
        if prefix:
            subprocess.run(["chown", "-R", "nobody", home], check=True)
        environment = openfoam.ENVIRONMENT | {"PATH": "/usr/bin:/bin", "HOME": home, "USER": "nobody"}

        def run(case, script):
            if prefix:
                subprocess.run(["chown", "-R", "nobody", case], check=True)
            result = subprocess.run(
                [*prefix, "sh", "-c", script], cwd=case, env=environment, capture_output=True, text=True, check=False
            )
            assert result.returncode == 0, (result.stdout + result.stderr)[-3000:]
            return result.stdout + result.stderr

        yield Path(home), run


def dam_break(folder):
    assert main(["tutorial", "damBreak", str(folder)]) == 0
    openfoam.set_control(folder, endTime=0.06, writeInterval=0.02)
    return folder


def results(case):
    return {
        path: content
        for path, content in files.snapshot(case).items()
        if "plic" in path.name or "postProcessing" in path.parts
    }


@pytest.mark.parametrize("handler", ["", "uncollated", "collated"])
def test_the_hook_gives_what_post_processing_gives_and_leaves_the_solver_alone(as_user, handler):
    home, run = as_user
    hooked, plain = dam_break(home / f"hooked{handler}"), dam_break(home / f"plain{handler}")
    for case in (hooked, plain):
        with open(case / "system/fbnrDict", "a") as file:
            file.write("gauges ((0.05 0 0) (0.3 0 0)); contact (walls); track yes; sizes 4;")
    assert main(["hook", "install", "-case", str(hooked)]) == 0
    solve = "interFoam"
    if handler:
        solve = f"decomposePar -fileHandler {handler} && rm -r 0"
        solve += f" && mpirun --oversubscribe -np 2 interFoam -parallel -fileHandler {handler}"
    logs = []
    for case in (hooked, plain):
        openfoam.plan_split(case, 2, 1, 1)
        logs.append(run(case, f"cp -r 0.orig 0 && blockMesh && setFields && {solve}"))
    assert logs[0].count("interface cells") == 4
    assert "No new times" not in logs[0]
    for path, content in files.snapshot(plain).items():
        if path.name != "controlDict" and "uniform" not in path.parts:
            assert (hooked / path).read_bytes().replace(b"hooked", b"plain") == content, path
    reconstruct_case(plain, initial_fields=False)
    assert results(hooked) == results(plain)
    assert not list(hooked.glob("**/0/plic*"))
    assert len(results(plain)) > 20


def test_the_dam_break_tutorial_with_a_restart_purging_and_a_failure(as_user):
    home, run = as_user
    case = dam_break(home / "tutorial")
    assert "Time 0.06, alpha.water" in run(case, "./Allrun")
    assert "Time 0.06, alpha.water" in (case / "log.interFoam").read_text()
    shutil.rmtree(case / "0.06")
    openfoam.set_control(case, endTime=0.05, writeInterval=0.01)
    good = (case / "system/fbnrDict").read_text()
    (case / "system/fbnrDict").write_text("shceme lse;")
    log = run(case, "interFoam")
    assert log.index("did you mean 'scheme'") < log.rindex("End")
    (case / "system/fbnrDict").write_text(good)
    shutil.rmtree(case / "0.05")
    openfoam.set_control(case, endTime=0.09, purgeWrite=2)
    run(case, "interFoam")
    assert not (case / "0.05").exists()
    assert files.interface_table(case)["Time"].tolist() == [0, 0.02, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09]


@pytest.mark.parametrize("line", ["#includeFunc fbnr", '#include "fbnr"', "odd path"])
def test_the_template_by_hand_and_an_interpreter_with_an_odd_path(as_user, line, monkeypatch):
    home, run = as_user
    case = dam_break(home / f"template{len(line)}")
    if line == "odd path":
        python = case / 'my "$HOME" isn\'t `here`' / "python"
        python.parent.mkdir()
        python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        python.chmod(0o755)
        monkeypatch.setattr(sys, "executable", str(python))
        assert main(["hook", "install", "-case", str(case)]) == 0
    else:
        shutil.copy(shipped("system_templates") / "fbnr", case / "system")
        openfoam.set_control(case, functions=f"{{\n{line}\n}}")
    run(case, f"cp -r 0.orig 0 && blockMesh && setFields && PATH=$PATH:{Path(files.COMMAND[0]).parent} interFoam")
    assert (case / "0.06/plicNormal.water").exists()
