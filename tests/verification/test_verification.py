"""init, verify, study, inspect, mesh and the tutorials."""

import subprocess
import sys

import numpy as np
import overlap
import pytest
import scipy.special
from foamlib import FoamFile
from support import files, meshes
from support.meshes import cached
from support.reference import clip, fan, openfoam_centre, point_means, surfaces, unit

from fbnr_foam import (
    Cylinder,
    Ellipsoid,
    FbnrError,
    PerturbedSphere,
    Plane,
    Sphere,
    Union,
    init_case,
    read_mesh,
    reconstruct_case,
    verify_case,
    volume_fractions,
)
from fbnr_foam.cli.main import main
from fbnr_foam.shapes.harmonics import sum_harmonics

SPHERE = "shape { type sphere; centre (0.013 -0.021 0.017); radius 0.8; }\n"


def by_overlap(faces, centre, semi_axes):
    """The ellipsoid is scaled to the unit sphere, and the cell split into cones."""
    faces = [(face - centre) / semi_axes for face in faces]
    apex, sphere, inside, whole = openfoam_centre(faces), overlap.Sphere((0, 0, 0), 1), 0.0, 0.0
    for triangle in np.concatenate([fan(face) for face in faces]):
        cone = overlap.Tetrahedron(np.array([apex, *triangle]))
        inside, whole = inside + overlap.overlap_volume(sphere, cone), whole + cone.volume
    return inside / whole


@pytest.mark.parametrize("semi_axes", [(0.8, 0.8, 0.8), (0.25, 0.5, 0.75), (0.06, 0.06, 0.06)])
@pytest.mark.parametrize(
    ("kind", "n"), [("cubes", 1), ("cubes", 12), ("tetrahedra", 8), ("polyhedra", 7), ("distorted", 7)]
)
def test_fractions_agree_with_overlap(kind, n, semi_axes):
    mesh, centre = cached(kind, n), np.array([0.013, -0.021, 0.117])
    alpha = volume_fractions(mesh, Ellipsoid(centre, semi_axes))
    level = np.linalg.norm((point_means(mesh) - centre) / semi_axes, axis=1)
    cells = np.union1d(np.flatnonzero((alpha > 0) & (alpha < 1))[:: 1 + n // 3], np.argsort(abs(level - 1))[:30])
    assert alpha[cells] == pytest.approx(
        [by_overlap(faces, centre, semi_axes) for faces in surfaces(mesh, cells)], abs=1e-6
    )


def torus(x):
    return (np.hypot(x[:, 0], x[:, 1]) - 0.6) ** 2 + x[:, 2] ** 2 - 0.04


@pytest.mark.parametrize(
    ("shape", "volume"),
    [
        (PerturbedSphere((0, 0, 0), 0.8, order=9, seed=3), 4 / 3 * np.pi * 0.512),
        (Cylinder((0.1, 0, 0), 0.5, (0, 1, 0)), np.pi / 2),
        (Union(Sphere((0.31, 0, 0), 0.3), Sphere((-0.31, 0, 0), 0.3)), 8 / 3 * np.pi * 0.027),
        (Plane((0, 0, 0.25), (0, 0, 2)), 5),
        (torus, 2 * np.pi**2 * 0.6 * 0.04),
    ],
)
def test_known_volumes(shape, volume):
    assert volume_fractions(cached("cubes", 8), shape).mean() * 8 == pytest.approx(volume, rel=1e-7)


def test_a_planes_fractions_are_exact():
    mesh, normal = cached("distorted", 4), unit([1.0, -3, 6])
    exact = [clip(faces, normal, -normal @ openfoam_centre(faces))[0] for faces in surfaces(mesh, np.arange(64))]
    assert volume_fractions(mesh, Plane((0, 0, 0), normal)) == pytest.approx(exact, abs=1e-13)


def test_harmonics_agree_with_scipy():
    random = np.random.default_rng(0)
    x, c, total = unit(random.normal(size=(20, 3))), random.normal(size=100), 0
    for degree in range(10):
        for m in range(-degree, degree + 1):
            y = scipy.special.sph_harm_y(degree, abs(m), np.arccos(x[:, 2]), np.arctan2(x[:, 1], x[:, 0])) * (-1) ** m
            total += c[degree * (degree + 1) + m] * (y.imag if m < 0 else y.real) * (np.sqrt(2) if m else 1)
    assert sum_harmonics(c, x) == pytest.approx(total)


def test_an_ellipsoids_normal_and_curvature_are_those_of_its_nearest_point():
    axes, u = np.array([0.8, 0.6, 0.4]), unit(np.random.default_rng(0).normal(size=(50, 3)))
    normal, h = unit(u / axes), 1 / np.linalg.norm(u / axes, axis=1)
    shape, points = Ellipsoid((0, 0, 0), axes), u * axes + 0.03 * normal
    assert shape.normal(points) == pytest.approx(normal, abs=1e-8)
    assert shape.curvature(points) == pytest.approx(
        h**3 * ((axes**2).sum() - ((u * axes) ** 2).sum(axis=1)) / axes.prod() ** 2, rel=1e-6
    )


@pytest.fixture
def case(tmp_path):
    assert main(["mesh", "-case", str(tmp_path), "-cells", "12"]) == 0
    (tmp_path / "system/fbnrDict").write_text(SPHERE)
    return tmp_path


def test_mesh_never_replaces_a_mesh(case, capsys):
    assert main(["mesh", "-case", str(case), "-type", "polyhedra"]) == 1
    assert "there is a mesh already" in capsys.readouterr().err
    assert read_mesh(case).n_cells == 1728


def test_init_keeps_boundary_conditions_and_comments(case):
    text = (
        '// mine\ninternalField uniform 0.5;\nboundaryField { ".*" { type inletOutlet; inletValue $internalField; } }'
    )
    files.write(case / "0", "alpha.oil", ("volScalarField", text.encode()), files.ASCII)
    init_case(case)
    first = (case / "0/alpha.oil").read_text()
    init_case(case)
    assert (case / "0/alpha.oil").read_text() == first
    assert "// mine" in first
    assert "type inletOutlet; inletValue uniform 0.5;" in first
    assert files.read(case / "0/alpha.oil").mean() * 8 == pytest.approx(4 / 3 * np.pi * 0.512)


@pytest.mark.parametrize("groups", [None, {"processors2": range(2)}])
def test_init_and_verify_on_a_decomposed_case(tmp_path, groups):
    mesh, shape = cached("cubes", 8), Sphere((0, 0.1, 0), 0.7)
    parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, 0] > 0) * 1)
    files.write_decomposed(tmp_path, parts, cells, np.zeros(512), groups=groups)
    for time in ("0", "3"):
        init_case(tmp_path, shape=shape, time=time)
        assert files.read_decomposed(tmp_path, cells, "alpha.water", time, groups) == pytest.approx(
            volume_fractions(mesh, shape), abs=1e-6
        )
    reconstruct_case(tmp_path)
    assert [1 < verdict.measures["meanAngle"] < 8 for verdict in verify_case(tmp_path, shape=shape)] == [True, True]


@pytest.mark.parametrize(
    ("text", "volume"),
    [
        ("type plane; point (0 0 0.5); normal (0 0 1);", 6),
        ("type cylinder; centre (0 0 0); radius 0.5; axis (1 0 0);", np.pi / 2),
        ("type perturbedSphere; centre (0 0 0); radius 0.6; order 3; variance 1e-4; seed 2;", 0.288 * np.pi),
        (
            "r 0.3; type union; shapes ({ type sphere; centre (0.5 0 0); radius $r; }"
            " { type ellipsoid; centre (-0.5 0 0); semiAxes (0.3 $r 0.6); });",
            0.108 * np.pi,
        ),
        ("type union; shapes (a { type sphere; centre (0 0 0); radius 0.3; });", 0.036 * np.pi),
        ("type union; shapes { a { type sphere; centre (0 0 0); radius 0.3; } }", 0.036 * np.pi),
    ],
)
def test_shapes_in_the_dictionary(case, text, volume):
    (case / "system/fbnrDict").write_text(f"shape {{ {text} }}")
    init_case(case)
    assert files.read(case / "0/alpha.water").mean() * 8 == pytest.approx(volume)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "needs a shape"),
        ("shape { type spehre; }", "did you mean 'sphere'"),
        ("shape { type sphere; center (0 0 0); radius 1; }", "did you mean 'centre'"),
        ("shape { type sphere; centre (0 0 0); }", "needs radius"),
        ("shape { type sphere; centre (0 0); radius 1; }", "three numbers"),
        ("shape { type sphere; centre (0 0 0); radius -1; }", "radius must be positive"),
    ],
)
def test_faults_in_a_shape(case, text, message):
    (case / "system/fbnrDict").write_text(text)
    with pytest.raises(FbnrError, match=f"fbnrDict.*{message}"):
        init_case(case)


def test_verify_measures_the_planes_on_disk(tmp_path):
    """Planes through the centres of cubes, tilted by a known angle, have errors in closed form."""
    mesh, tilt = meshes.block((2, 2, 1)), 0.3
    files.write_case(tmp_path, mesh, np.full(4, 0.5))
    files.write_field(tmp_path, 0, np.tile([np.sin(tilt), 0, np.cos(tilt)], (4, 1)), name="plicNormal.water")
    files.write_field(tmp_path, 0, np.zeros(4), name="plicDistance.water")
    (verdict,) = verify_case(tmp_path, shape=Plane((0, 0, 0), (0, 0, 1)))
    angle = np.degrees(tilt)
    expected = {
        "alignment": 1 - np.cos(tilt),
        "symmetricDifference": np.tan(tilt) / 4,
        "meanAngle": angle,
        "maxAngle": angle,
    }
    assert verdict.measures == pytest.approx(expected | {"outliers": 4, "volumeError": 0})


def test_verify_fails_past_a_limit(case, capsys):
    (case / "system/fbnrDict").write_text(SPHERE + "limits { meanAngle 1; volumeError 1e-10; }")
    assert main(["init", "-case", str(case)]) == main(["reconstruct", "-case", str(case)]) == 0
    assert main(["verify", "-case", str(case)]) == 1
    assert capsys.readouterr().err.endswith("past the limit in fbnrDict: meanAngle\n")
    assert main(["verify", "-case", str(case), "-scheme", "paraboloid"]) == 0


def test_study_writes_tables_and_plots(tmp_path):
    assert (
        main(["study", "-output", str(tmp_path), "-shapes", "halfSpace,oblate", "-meshes", "cubes", "-sizes", "8,12"])
        == 0
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "errors.dat",
        "halfSpace.png",
        "oblate.png",
        "orders.dat",
    ]
    assert len((tmp_path / "orders.dat").read_text().splitlines()) == 2 + 2 * (1 + 3 * 2 + 3 * 3)


def test_inspect_shows_the_iterates_that_lead_to_the_written_normal(case, capsys, monkeypatch):
    init_case(case)
    reconstruct_case(case)
    cell = int(np.argmin(abs(files.read(case / "0/alpha.water") - 0.4)))
    assert main(["inspect", "-case", str(case), "-cell", str(cell)]) == 0
    iterates = [
        line.replace("(", " ").strip(")").split() for line in capsys.readouterr().out.splitlines() if line.endswith(")")
    ]
    errors = [float(words[1]) for words in iterates]
    assert errors[0] > errors[-1] == min(errors)
    assert list(map(float, iterates[-1][2:])) == pytest.approx(files.read(case / "0/plicNormal.water")[cell], abs=1e-6)
    assert (case / f"postProcessing/fbnr/0/cell{cell}.water.png").read_bytes().startswith(b"\x89PNG")
    assert main(["inspect", "-case", str(case), "-cell", "0"]) == 1
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["inspect", "-case", str(case), "-cell", str(cell)]) == 0
    assert "extra 'plot'" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["sphereOnCubes", "ellipsoidOnTetrahedra", "perturbedSphereOnPolyhedra"])
def test_tutorials_verify_themselves_and_clean_up(tmp_path, name):
    assert main(["tutorial", name, str(tmp_path)]) == 0
    before = files.snapshot(tmp_path)
    assert FoamFile(tmp_path / "system/fbnrDict")["limits", "volumeError"] == 1e-10
    result = subprocess.run([tmp_path / "Allrun"], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "meanAngle" in result.stdout
    assert main(["tutorial", name, str(tmp_path)]) == 1
    subprocess.run([tmp_path / "Allclean"], check=True)
    assert files.snapshot(tmp_path) == before
