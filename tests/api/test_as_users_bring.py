"""Surfaces in other units, slips in fbnrDict, odd names and odd files."""

import gzip
import os
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista
from support import files, meshes
from support.meshes import block, cached
from support.reference import point_means

from fbnr_foam import Box, Case, FbnrError, Plane, Sphere, Surface, Union, init_case, reconstruct_case, volume_fractions
from fbnr_foam.api import hook_setup
from fbnr_foam.cli.main import main
from fbnr_foam.foam.source import Source, peek
from fbnr_foam.options.settings import settings_for

MESH = cached("cubes", 6)
BALL = volume_fractions(MESH, Sphere((0, 0, 0), 0.7))
CUBE = Box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5)).triangles


def write_obj(path, triangles, more=""):
    points = "".join(f"v {x} {y} {z}\n" for x, y, z in triangles.reshape(-1, 3).tolist())
    path.write_text(more + points + "".join(f"f {i + 1} {i + 2} {i + 3}\n" for i in range(0, 3 * len(triangles), 3)))
    return path


def with_dictionary(case, text):
    (case / "system").mkdir(exist_ok=True)
    (case / "system/fbnrDict").write_text(text)
    return case


def volume(shape):
    return 8 * volume_fractions(MESH, shape).mean()


@pytest.mark.parametrize("shift", [0, 0.7])
@pytest.mark.parametrize(
    "form", ["{}", "type union; shapes ({{ {} }} {{ type sphere; centre (0 0 0); radius 0.1; }});"]
)
def test_a_surface_in_millimetres_is_refused_until_it_is_scaled(tmp_path, form, shift):
    write_obj(files.write_case(tmp_path, MESH, BALL) / "a.obj", 1000 * (0.5 * CUBE + shift))
    shape = form.format('type surface; file "a.obj";')
    before = files.snapshot(with_dictionary(tmp_path, f"shape {{ {shape} }}"))
    with pytest.raises(
        FbnrError, match=r"a\.obj: .*spans \((-250|450) .* mesh \(-1 -1 -1\) to \(1 1 1\).*scale 0\.001"
    ):
        init_case(tmp_path)
    assert files.snapshot(tmp_path) == before
    init_case(with_dictionary(tmp_path, 'shape { type surface; file "a.obj"; scale 0.001; }'))
    assert Case(tmp_path).reconstruct().volume == pytest.approx(0.125)


def test_another_shape_without_an_interface_gets_a_warning(tmp_path, caplog):
    init_case(files.write_case(tmp_path, MESH, BALL), shape=Sphere((0, 0, 0), 700))
    assert "no interface" in caplog.text
    assert Case(tmp_path).reconstruct().volume == pytest.approx(8)


@pytest.mark.parametrize("seed", range(6))
def test_a_closed_surface_is_oriented(tmp_path, seed):
    """A cube with a cavity, an island in that, and a cube beside it."""
    triangles = np.vstack([CUBE, 0.6 * CUBE, 0.2 * CUBE, 0.2 * CUBE + 0.8])
    turned = np.random.default_rng(seed).random(len(triangles)) < 0.5
    triangles[turned] = triangles[turned, ::-1]
    assert volume(Surface(write_obj(tmp_path / "a.obj", triangles))) == pytest.approx(1 - 0.216 + 0.016)


def test_boxes_and_surfaces_in_python(tmp_path):
    curves = "bevel on\nlod 3\ncstype bspline\ndeg 1\ncurv 0 1 1 2\nparm u 0 0 1 1\nend\n"
    inside_out = Surface(write_obj(tmp_path / "a.obj", np.vstack([CUBE, 0.2 * CUBE[:, ::-1] + 0.8]), curves))
    assert volume(inside_out) == pytest.approx(1.008)
    pyvista.PolyData.from_regular_faces(CUBE.reshape(-1, 3), np.arange(36).reshape(-1, 3)).save(
        tmp_path / "a.stl", binary=False
    )
    (tmp_path / "a.stl").write_text((tmp_path / "a.stl").read_text().partition("endsolid")[0])
    assert volume(Union(Surface(tmp_path / "a.stl", (1, 1, 0.5)), Box((0, 0, 0), (1, 1, 1)))) == pytest.approx(1.4375)


@pytest.mark.parametrize("text", ["2mm", "2 mm", "2 [mm]", "[cm] 0.2", "2e3um", "0.002"])
def test_a_length_takes_the_same_units_as_a_flag_and_as_a_key(tmp_path, text):
    settings = settings_for(with_dictionary(tmp_path, f"minDiameter {text};"), None, None, {"max_diameter": "1ft"})
    assert (settings.options.min_diameter, settings.options.max_diameter) == pytest.approx((0.002, 0.3048))
    assert settings_for(tmp_path, None, None, {"min_diameter": text}).options.min_diameter == pytest.approx(0.002)


@pytest.mark.parametrize(
    "text",
    [
        "\ndrops yes\ntrack yes;",
        "\nsample (U p)\nsurface yes;",
        "\ngauges ((0 0 0))\nup (0 0 1);",
        "drops yes;\ntrack yes\n",
        "\ndrops yes\nshape { type sphere; }",
        "shape {\ntype sphere\nradius 1; }",
        "shape { type sphere;\nradius 1 }",
        "shape { type union;\nshapes ({ type sphere radius 1; }); }",
    ],
)
def test_a_missing_semicolon_is_named_with_its_line(tmp_path, text):
    with pytest.raises(FbnrError, match=r"fbnrDict.*(line 2.*semicolon)"):
        settings_for(with_dictionary(tmp_path, text), None, None, {})


@pytest.mark.parametrize("text", ["drops (yes 1);", "scheme { a b; }", "band 1 2;", "up (a b);", "sample ((1 2) yes);"])
def test_no_message_shows_a_python_object(tmp_path, text):
    with pytest.raises(FbnrError) as error:
        settings_for(with_dictionary(tmp_path, text), None, None, {})
    assert not re.search(r"True|\[|', '|': |\d, \d", str(error.value))


def test_hook_install_warns_of_what_will_fail_and_installs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(hook_setup, "warm_up", lambda settings: None)
    files.write_field(files.write_case(tmp_path, MESH, BALL), 0, BALL, name="p_rgh")
    with_dictionary(tmp_path, "contact (zmin xMax); gauges ((0 0 0) (7 0 0)); up (0 0 1); surface on; sample (prgh);")
    (tmp_path / "system/controlDict").write_text("application interFoam;\n")
    assert main(["hook", "install", "-case", str(tmp_path)]) == 0
    warnings = [line for line in capsys.readouterr().out.splitlines() if line.startswith("Warning")]
    causes = ("did you mean 'p_rgh'", "did you mean 'zMin'", "gauge 1 at (7 0 0)")
    assert [cause in line for cause, line in zip(causes, warnings, strict=True)] == [True] * 3
    shutil.rmtree(tmp_path / "constant")
    assert main(["hook", "install", "-case", str(tmp_path)]) == 0
    assert "no mesh yet" in capsys.readouterr().out


def test_a_reconstruction_has_its_time_and_volume_and_a_case_makes_its_report(tmp_path):
    case = Case(files.write_case(tmp_path, MESH, BALL, times=("0", "0.25")))
    assert (case.reconstruct().time, case.reconstruct().volume) == (0.25, pytest.approx(8 * BALL.mean()))
    assert "Number of bodies" in case.report(tmp_path / "page.html", drops=True).read_text()


def test_a_name_is_a_copy_only_if_its_original_exists(tmp_path):
    files.write_case(tmp_path, MESH, BALL, times="01")
    for name in ("alpha.Oil_0", "alpha.Oil_0_0", "alpha.seaMean", "alpha.water_0", "alpha.waterPrime2Mean"):
        files.write_field(tmp_path, 1, BALL, name=name)
    files.write_field(tmp_path, 2, BALL, name="alpha.waterMean")
    assert Case(tmp_path).phases == ["Oil_0", "seaMean", "water"]


def test_each_subdomain_takes_its_own_latest_mesh(tmp_path):
    """At time 1, the cells of processor0 are halved along x, which leaves the shared patch as it is."""
    fine = block((6, 2, 2))
    points = np.column_stack([np.interp(fine.points[:, 0], (-1, 1 / 3, 1), (-1, 0, 1)), fine.points[:, 1:]])
    for time, mesh in enumerate([block((4, 2, 2)), meshes.with_points(fine, points)]):
        alpha = volume_fractions(mesh, Plane((0, 0, 0.3), (0, 0, 1)))
        parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, 0] > 0) * 1)
        files.write_decomposed(tmp_path / str(time), parts, cells, alpha, times=str(time))
    shutil.copytree(tmp_path / "1/processor0/1", tmp_path / "0/processor0/1")
    shutil.copytree(tmp_path / "0/processor1/0", tmp_path / "0/processor1/1")
    shutil.copytree(tmp_path / "1/processor0/constant/polyMesh", tmp_path / "0/processor0/1/polyMesh")
    found = [(own.n_cells, own.volume, own.area) for own in reconstruct_case(tmp_path / "0")]
    assert found == [pytest.approx((8, 5.2, 4)), pytest.approx((12, 5.2, 4))]


@pytest.mark.parametrize(
    ("value", "speed"),
    [
        ("uniform (2 0 0) [m/s]", 2),
        ("[km/hr] uniform (36 0 0)", 10),
        ("uniform (5 0 0) [mm s^-1]", 0.005),
        ("uniform (2 0 0) [0 1 -1 0 0 0 0]", 2),
    ],
)
def test_a_unit_on_a_sampled_field(tmp_path, value, speed):
    body = f"internalField {value};\nboundaryField {{ }}".encode()
    files.write(files.write_case(tmp_path, MESH, BALL) / "0", "U", ("volVectorField", body), files.ASCII)
    assert Case(tmp_path).reconstruct(sample="U").samples["U"][0] == pytest.approx([speed, 0, 0])


def test_odd_characters_in_the_names_of_a_patch_and_a_phase(tmp_path):
    files.write_case(tmp_path, MESH, volume_fractions(MESH, Sphere((0, 0, -1), 0.7)))
    boundary, patch = tmp_path / "constant/polyMesh/boundary", "the\u3000floor"
    boundary.write_bytes(boundary.read_bytes().replace(b"zMin", patch.encode()))
    (tmp_path / "0/alpha.water").rename(tmp_path / "0" / os.fsdecode(b"alpha.\xd6l"))
    before = files.snapshot(tmp_path)
    reconstruct_case(tmp_path, contact=patch, smooth_surface=True)
    assert Case(tmp_path).table("contact")["patch"].tolist() == [patch]
    (index,) = tmp_path.glob("postProcessing/fbnr/smoothSurface*.pvd")
    assert pyvista.read(index.parent / ElementTree.parse(index).find(".//DataSet").get("file")).n_cells > 0
    assert reconstruct_case(tmp_path, new_times=True, contact=patch, smooth_surface=True) == []
    assert main(["clean", "-case", str(tmp_path)]) == 0
    assert files.snapshot(tmp_path) == before


def test_a_gzip_of_spaces_is_given_up_early_and_its_header_costs_nothing(tmp_path):
    files.write_case(tmp_path, MESH, BALL)
    (tmp_path / "0/alpha.water").unlink()
    (path := tmp_path / "0/alpha.water.gz").write_bytes(gzip.compress(b" " * (1 << 24)) * 1500)
    assert peek(Source(path)).isspace()
    with pytest.raises(FbnrError, match=r"alpha\.water\.gz: the gzip data expands to over 1\d\d MiB"):
        reconstruct_case(tmp_path)


@pytest.mark.parametrize("given", [{"gauges": np.zeros((10_001, 3))}, {"wave_cut": "(0 0) (1 0) 15000 " * 2}])
def test_the_limits_on_gauges_and_cuts_are_stated(tmp_path, given):
    with pytest.raises(FbnrError, match=r"the limit is [12]0000"):
        settings_for(tmp_path, None, None, given)
