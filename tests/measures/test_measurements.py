"""Gauges, contact angles, size classes and the other phase."""

import re
from pathlib import Path

import numpy as np
import pytest
import pyvista
from scipy.spatial.transform import Rotation
from support import files, meshes, openfoam
from support.meshes import block, cached, with_points
from support.reference import point_means

from fbnr_foam import Cylinder, FbnrError, Plane, Sphere, Union, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.cli.main import main
from fbnr_foam.measures.contact_fit import Samples, fit_quadrics

REPORTS = "postProcessing/fbnr"


def wave(x):
    return 0.2 + 1.5 * np.cos(2 * np.pi * x / 25)


def prisms(mesh):
    """Each cell of a 2D block, cut along a diagonal."""
    front = [face for face, _ in meshes.taken_apart(mesh)[1][5][1]]
    triangles, sides = [quad[corners] for quad in front for corners in ([0, 1, 2], [0, 2, 3])], {}
    for cell, triangle in enumerate(triangles):
        for a, b in zip(triangle, np.roll(triangle, -1), strict=True):
            sides.setdefault((min(a, b), max(a, b)), [np.array([a, a - 1, b - 1, b])]).append(cell)
    ends = [(t, cell) for cell, t in enumerate(triangles)] + [(t[::-1] - 1, cell) for cell, t in enumerate(triangles)]
    walls, inner = ([tuple(row) for row in sides.values() if len(row) == size] for size in (2, 3))
    return meshes.assemble(mesh.points, inner, [(mesh.patches[0], walls), (mesh.patches[4], ends)])


@pytest.mark.parametrize(("width", "tolerance"), [(0, 0.05), (0.7, 0.11)])
@pytest.mark.parametrize("kind", ["hexahedra", "prisms"])
def test_gauges_on_a_wave(kind, width, tolerance):
    mesh = block((50, 12, 1), (0, -6, 0), (50, 6, 1), z="empty")
    mesh, x = prisms(mesh) if kind == "prisms" else mesh, np.linspace(0, 50, 41)  # on faces and walls too
    alpha = volume_fractions(mesh, lambda p: p[:, 1] - wave(p[:, 0]))
    if width:
        alpha = 0.5 - 0.5 * np.tanh((point_means(mesh)[:, 1] - wave(point_means(mesh)[:, 0])) / width)
    read = reconstruct(mesh, alpha, gauges=np.outer(x, [1, 0, 0]), up=(0, 2, 0)).gauges
    assert read["elevation"] == pytest.approx(wave(x), abs=tolerance)
    assert read["depth"] == pytest.approx(6 + wave(x), abs=tolerance)


def test_spray_and_bubbles_count_in_the_depth_and_not_in_the_elevation():
    mesh = cached("cubes", 24)
    alpha = volume_fractions(mesh, Union(Plane((0, 0, 0.03), (0, 0, 1)), Sphere((0, 0, 0.6), 0.3)))
    alpha -= volume_fractions(mesh, Sphere((0.5, 0.5, -0.5), 0.3))
    read = reconstruct(mesh, alpha, gauges="(0 0 0) (0.5 0.5 5) (-1 -1 0)", up="(0 0 1)").gauges
    assert read["elevation"] == pytest.approx([0.03] * 3, abs=2e-3)
    assert read["depth"] == pytest.approx([1.63, 0.43, 1.03], abs=0.02)


def test_a_gauge_on_a_wedge_and_on_its_axis():
    mesh = meshes.wedge(12)
    alpha = volume_fractions(mesh, Plane((0.13, 0, 0), (1, 0, 0)))
    read = reconstruct(mesh, alpha, gauges="(0 0 0) (0 0 0.5)", up=(1, 0, 0)).gauges
    assert (read["elevation"], read["depth"]) == (pytest.approx([0.13] * 2), pytest.approx([1.13] * 2))


def test_a_direction_a_little_out_of_a_thin_layer_is_taken_into_it():
    mesh = block((8, 8, 1), (-1, -1, 0), (1, 1, 1e-3), z="empty")
    alpha = volume_fractions(mesh, Plane((0, 0.3, 0), (0, 1, 0)))
    read = reconstruct(mesh, alpha, gauges="(0.1 0 0)", up="(0 1 0.01)").gauges
    assert (read["elevation"], read["depth"]) == (pytest.approx([0.3]), pytest.approx([1.3]))


@pytest.mark.parametrize("others", ["", "(-0.6 0 0)"])
def test_a_solvers_traces_leave_a_gauge_dry(others):
    mesh = block((8, 8, 1), z="empty")
    alpha = np.where((point_means(mesh)[:, :2] < 0).all(axis=1), 1.0, 1e-8)
    read = reconstruct(mesh, alpha, gauges=f"(0.6 0 0) {others}", up="(0 1 0)").gauges
    assert np.isnan(read["elevation"][0])
    assert read["depth"][0] == 0.0


def with_gravity(case, value="(0 -9.81 0)"):
    (case / "constant").mkdir(exist_ok=True)
    (case / "constant/g").write_text(f"{openfoam.HEADER} dimensions [0 1 -2 0 0 0 0]; value {value};")
    return case


@pytest.mark.parametrize("ranks", [0, 2])
def test_gauges_and_contact_in_a_decomposed_case(tmp_path, ranks):
    mesh = block((16, 16, 4))
    alpha = volume_fractions(mesh, Cylinder((0, -1.2, 0), 0.8))
    parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, :2] > [0, -0.7]) @ [1, 2])
    with_gravity(files.write_decomposed(tmp_path, parts, cells, alpha))
    options = ["-case", tmp_path, "-gauges", "(0 0 0) (0.9 0 0)", "-contact", "yMin", *(["-parallel"] if ranks else [])]
    done = files.run("reconstruct", *options, **(openfoam.mpirun(ranks) if ranks else {}))
    assert done.returncode == 0, done.stderr
    whole = reconstruct(mesh, alpha, gauges=[(0, 0, 0)], up=(0, 1, 0), contact="yMin")
    row = files.table(tmp_path / REPORTS / "0/gauges.water.dat")
    assert list(row) == ["Time", "elevation0", "depth0", "elevation1", "depth1"]
    assert (row["elevation0"], row["depth0"]) == (
        pytest.approx(whole.gauges["elevation"]),
        pytest.approx([0.6], abs=0.01),
    )
    assert np.isnan(row["elevation1"]) and row["depth1"] == 0
    table = files.table(tmp_path / REPORTS / "0/contact.water.dat")
    names = "id patch wetArea lineLength angle angleMin angleMax height lowest highest spread rimAngle"
    assert list(table) == [*names.split(), *(axis + end for axis in "xyz" for end in ("Min", "Max"))]
    for column in list(table)[2:]:
        assert table[column] == pytest.approx(whole.contact[column], rel=1e-7)
    line = pyvista.read(tmp_path / REPORTS / "0/contactLine.water.vtp")
    assert line.compute_cell_sizes()["Length"].sum() == pytest.approx(4, rel=1e-3)
    assert table["angle"] == pytest.approx([np.degrees(np.arccos(0.25))], abs=0.5)
    assert [line["angle"].min(), line["angle"].max()] == pytest.approx([*table["angleMin"], *table["angleMax"]])


def test_gauges_follow_a_moving_tank_on_request(tmp_path):
    mesh = block((12, 12, 1), z="empty")
    files.write_case(with_gravity(tmp_path), mesh, volume_fractions(mesh, Plane((0, 0.1, 0), (0, 1, 0))), times="01")
    points = Rotation.from_rotvec([0, 0, 0.2]).apply(mesh.points) + np.array([0.1, 0.3, 0])
    files.write_mesh(tmp_path, with_points(mesh, points), instance="1", only=["points"])
    path = tmp_path / REPORTS / "0/gauges.water.dat"
    reconstruct_case(tmp_path, gauges="(0.5 0 0)")
    assert files.table(path)["elevation0"] == pytest.approx([0.1, 0.3 + 0.4 * np.tan(0.2) + 0.1 / np.cos(0.2)])
    reconstruct_case(tmp_path, gauges="(0.5 0 0)", moving_gauges=True, time=1)
    assert (files.table(path)["elevation0"], files.table(path)["depth0"]) == (
        pytest.approx([0.1]),
        pytest.approx([1.1]),
    )
    assert len(files.table(path.with_name("gauges.water.dat.1"))["Time"]) == 2  # the other gauges' readings are kept


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-gauges", "(0 0) (1 1 1)"], r"gauges must be points.*\(0 0\)"),
        (["-gauges", "(0 0 0)"], "constant/g: missing"),
        (["-gauges", "(0 0 0)", "-up", "(0 0 0)"], "up must"),
        (["-gauges", "(3 0 0) (4 0 0)", "-up", "(0 0 1)"], r"gauge 0 at \(3 0 0\): its line misses the mesh"),
        (["-contact", "zmin"], "boundary: no patch or group 'zmin'; did you mean 'zMin'"),
        (["-minDiameter", "2", "-maxDiameter", "1"], "minDiameter"),
        (["-sizes", "0"], "sizes must be"),
    ],
)
def test_a_faulty_request_gets_one_message_and_nothing_is_written(tmp_path, capsys, options, message):
    files.write_case(tmp_path, cached("cubes", 4), np.full(64, 0.5), times="01")
    before = files.snapshot(tmp_path)
    assert main(["reconstruct", "-case", str(tmp_path), *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line)
    assert files.snapshot(tmp_path) == before


@pytest.mark.parametrize("degrees", [20, 75, 160])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "2D", "wedge"])
def test_exact_caps(kind, degrees):
    mesh = block((32, 32, 1), z="empty") if kind == "2D" else meshes.wedge(16) if kind == "wedge" else cached(kind, 32)
    angle, aside = np.radians(degrees), (0, 0) if kind == "wedge" else (0.01, 0.02)
    shape, r = (Cylinder if kind == "2D" else Sphere)((-1 - 0.75 * np.cos(angle), *aside), 0.75), 0.75 * np.sin(angle)
    found = reconstruct(mesh, volume_fractions(mesh, shape), contact="xMin", band=0).contact
    for column in ("angle", "angleMin", "angleMax"):
        assert found[column] == pytest.approx([degrees], abs=0.3)
    assert found["wetArea"] == pytest.approx([4 * r if kind == "2D" else np.pi * r**2], rel=0.003)
    assert found["lineLength"] == pytest.approx([4 if kind == "2D" else 2 * np.pi * r], rel=0.003)
    assert found["height"] == pytest.approx([0.75 * (1 - np.cos(angle))], abs=0.002)


@pytest.mark.parametrize("degrees", [20, 60, 120, 160])
@pytest.mark.parametrize("flat", [False, True])
def test_caps_on_a_curved_wall(flat, degrees):
    """The wall is a circle or a sphere of radius 2 about (0, -3, 0), and the drop has the radius 0.75."""
    mesh = (
        block((36, 28, 1), (-1.1, -1, -1), (1.1, 0.75, 1), z="empty") if flat else block((32, 27, 32), high=(1, 0.7, 1))
    )
    x, y, z = mesh.points.T
    sagitta = (2.2 / 36) ** 2 / 24 if flat else (2 / 32) ** 2 / 12  # so that the facets lie on it in the mean
    mesh = with_points(mesh, np.column_stack([x, y - 2 + sagitta + np.sqrt(4 - x**2 - (0 if flat else z**2)), z]))
    apart = np.sqrt(4 + 0.5625 - 3 * np.cos(np.radians(degrees)))
    alpha = volume_fractions(mesh, (Cylinder if flat else Sphere)((0, apart - 3, 0), 0.75))
    found, half = (
        reconstruct(mesh, alpha, contact="yMin", band=0).contact,
        np.arccos((apart**2 + 4 - 0.5625) / (4 * apart)),
    )
    assert found["angle"] == pytest.approx([degrees], abs=0.5)
    assert found["wetArea"] == pytest.approx([8 * half if flat else 8 * np.pi * (1 - np.cos(half))], rel=0.005)
    assert found["height"] == pytest.approx([apart - 1.25], abs=0.005)


@pytest.mark.parametrize("degrees", [45, 60, 90, 130])
@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_cap_of_whole_cells_as_set_fields_leaves_it(dimensions, degrees):
    mesh, angle = block((32, 32, 1), z="empty") if dimensions == 2 else cached("cubes", 32), np.radians(degrees)
    arms = (point_means(mesh) - (-1 - 0.75 * np.cos(angle), 0.01, 0.02))[:, :dimensions]
    alpha, r = 1.0 * (np.linalg.norm(arms, axis=1) < 0.75), 0.75 * np.sin(angle)
    drop, rest = (reconstruct(mesh, own, contact="xMin", band=0).contact for own in (alpha, 1 - alpha))
    assert drop["angle"] == pytest.approx([degrees], abs=10)
    assert drop["wetArea"] == pytest.approx([4 * r if dimensions == 2 else np.pi * r**2], rel=0.05)
    assert drop["angle"] + rest["angle"] == pytest.approx([180], abs=1.5)
    assert drop["wetArea"] + rest["wetArea"] == pytest.approx([4], abs=0.01)


def test_the_air_around_a_dam_meets_the_walls_squarely():
    mesh = block((32, 32, 1), z="empty")
    found = reconstruct(mesh, 1.0 - (point_means(mesh)[:, :2] < 0).all(axis=1), contact="xMin,yMin").contact
    assert (found["angle"], found["wetArea"]) == (pytest.approx([90] * 2, abs=1), pytest.approx([2] * 2, rel=0.01))


def test_a_height_that_is_greatest_at_another_wall():
    mesh = block((8, 8, 1), z="empty")
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0.1, 0), (0.4, 1, 0))), contact="xMin,yMin").contact
    assert found["height"] == pytest.approx([2.0, 1.5], abs=2e-3)


def test_a_fit_to_nothing_has_no_gradient():
    nothing = Samples(np.zeros(0, np.int32), np.zeros(0), np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3, 3)))
    quadrics = fit_quadrics(nothing, np.eye(3), np.zeros(3, np.int32), np.zeros(3), np.ones(3), np.eye(3))
    assert not quadrics.at(np.eye(3))[1].any()


def test_a_block_on_patches_chosen_by_type_and_pattern():
    mesh = block((8, 8, 8), xMin="patch")
    alpha = 1.0 * (point_means(mesh) < 0).all(axis=1)
    assert reconstruct(mesh, alpha, contact="walls").contact["patch"].tolist() == ["yMin", "zMin"]
    for pattern in ("(x|y)Min", "[xy]M*", "xMin,yMin", ["x.*", "y.*"]):
        found = reconstruct(mesh, alpha, contact=pattern).contact
        assert found["patch"].tolist() == ["xMin", "yMin"]
    for column, value in (("wetArea", 1), ("lineLength", 2), ("angle", 90), ("height", 1)):
        assert found[column] == pytest.approx([value] * 2, rel=0.01), column


@pytest.fixture
def spray(tmp_path):
    mesh = block((48, 48, 1), z="empty")
    discs = [Cylinder((x, 0.4, 0), r) for x, r in ((-0.7, 0.2), (-0.2, 0.16), (0.2, 0.11), (0.55, 0.1), (0.8, 0.03))]
    return files.write_case(tmp_path, mesh, volume_fractions(mesh, Union(Plane((0, -0.4, 0), (0, 1, 0)), *discs)))


def test_size_classes_leave_the_pool_and_the_specks_out(spray):
    reconstruct_case(spray, sizes=2, min_diameter=0.1, max_diameter=0.5, fields="body", smooth_surface=True)
    diameters = np.array([0.4, 0.32, 0.22, 0.2])
    assert files.table(spray / REPORTS / "0/drops.water.dat")["diameter"] == pytest.approx(diameters)
    sizes, row = files.table(spray / REPORTS / "0/dropSizes.water.dat"), files.interface_table(spray)
    assert (sizes["dMax"].tolist(), sizes["count"].tolist()) == (pytest.approx([0.3, 0.5]), [2, 2])
    assert sizes["volume"].sum() == pytest.approx(row["dropVolume"][0])
    assert (row["nDrops"], row["d32"]) == (4, pytest.approx([(diameters**3).sum() / (diameters**2).sum()]))
    assert row["excludedDropVolume"] == pytest.approx([2.4 + 2 * np.pi * 0.03**2])
    assert set(files.read(spray / "0/plicBody.water")) == {-1, 0, 1, 2, 3}
    assert pyvista.read(spray / REPORTS / "0/smoothSurface.water.vtp").area == pytest.approx(row["area"][0], rel=5e-3)


def test_the_phase_that_is_not_stored_is_the_rest(spray):
    (spray / "constant/transportProperties").write_text(f"{openfoam.HEADER} phases (water gas);")
    water, gas = reconstruct_case(spray, alpha="water,gas")
    assert (gas.alpha, gas.volume) == ("alpha.gas", pytest.approx(8 - water.volume))
    assert files.read(spray / "0/plicNormal.gas") == pytest.approx(-files.read(spray / "0/plicNormal.water"), abs=1e-6)
    assert not (spray / "0/alpha.gas").exists()
    with pytest.raises(FbnrError, match="no time has a field 'air'"):
        reconstruct_case(spray, alpha="air")


def test_every_table_loads_by_the_manuals_lines(tmp_path):
    import pandas

    mesh = meshes.wedge(12)
    files.write_case(tmp_path, mesh, volume_fractions(mesh, Sphere((-0.8, 0, 0), 0.5)), times="01")
    files.write_field(tmp_path, 1, volume_fractions(mesh, Union(Sphere((-0.8, 0, 0), 0.5), Sphere((0.5, 0, 0), 0.3))))
    reconstruct_case(tmp_path, track=True, sizes=3, contact="walls", gauges="(0 0.1 0)", up="(1 0 0)")
    lines = re.findall(r"^table = (.*)$", (Path(__file__).parents[2] / "docs/output.md").read_text(), re.MULTILINE)
    paths = list(tmp_path.rglob("*.dat"))
    assert (len(lines), len(paths)) == (2, 12)
    for path in paths:
        for line in lines:
            table = eval(line, {"pandas": pandas, "numpy": np, "path": path})
            for column, values in files.table(path).items():
                assert list(table[column]) == pytest.approx(values.tolist(), nan_ok=True), (path, column)


def test_the_depth_through_a_faint_bubble_is_that_of_the_fractions_as_given():
    mesh = block((24, 24, 1), (0, 0, 0), (24, 24, 1), z="empty")
    x, y, _ = point_means(mesh).T
    alpha = (y < 20) * (1 - 0.6 * np.exp(-((x - 12.5) ** 2 + (y - 9.5) ** 2) / 4).round(4))
    across = np.outer(12 + (np.arange(50) + 0.5) / 50, [1, 0, 0])
    depth = reconstruct(mesh, alpha, gauges=across, up=(0, 1, 0)).gauges["depth"]
    assert depth.mean() == pytest.approx(alpha[x == 12.5].sum(), abs=1e-3)
