"""With -mirror, a half or a quarter of a case gives what the whole case gives."""

import numpy as np
import pytest
import pyvista
from support import files, meshes, openfoam
from support.meshes import block
from support.reference import point_means

from fbnr_foam import Case, Cylinder, Sphere, Union, reconstruct, reconstruct_case, volume_fractions

PLANE = "symmetryPlane"


def part(kind):
    """The mesh of a part, and that of the whole."""
    n_z, z = (1, "empty") if kind == "2D" else (20, "wall")
    whole, half_z = block((32, 24, n_z), (-16, 0, -10), (16, 24, 10), z=z), kind == "quarter"
    mesh = block((16, 24, n_z // (1 + half_z)), (0, 0, 0 if half_z else -10), (16, 24, 10), z=z)
    return meshes.with_types(mesh, xMin=PLANE, **({"zMin": PLANE} if half_z else {})), whole


def drops(kind):
    """One on the floor and on the planes, and a pair beside them."""
    ball = Cylinder if kind == "2D" else Sphere
    return Union(ball((0, 2.2, 0), 6.3), ball((8.4, 16.1, 0), 4.2), ball((-8.4, 16.1, 0), 4.2))


@pytest.mark.parametrize("kind", ["2D", "half", "quarter"])
def test_a_mirrored_part_equals_the_whole(kind):
    options = {"drops": True, "bubbles": True, "cap": True, "contact": "yMin", "up": (0, 1, 0)}
    options["gauges"] = "(-3.2 0 0.4) (8 0 -1.1)"
    found, expected = (
        reconstruct(mesh, volume_fractions(mesh, drops(kind)), velocity=point_means(mesh), mirror=True, **options)
        for mesh in part(kind)
    )
    close = {"rel": 2e-3, "abs": 5e-3}
    assert (found.volume, found.interface_area) == pytest.approx((expected.volume, expected.interface_area), **close)
    assert len(found.drops) == 3
    for ours, theirs in (
        (found.drops.columns(), expected.drops.columns()),
        (found.bubbles.columns(), expected.bubbles.columns()),
        (found.gauges, expected.gauges),
    ):
        for name, values in theirs.items():
            assert ours[name] == pytest.approx(values, **close), name
    for name in ("id", "wetArea", "lineLength", "angle", "height"):
        assert found.contact[name] == pytest.approx(expected.contact[name], rel=0.01), name
    surface = pyvista.PolyData.from_regular_faces(found.smooth_surface.points, found.smooth_surface.triangles)
    assert surface.n_open_edges == 0
    assert np.linalg.det(surface.points[surface.regular_faces]).sum() / 6 == pytest.approx(expected.volume, rel=1e-3)
    assert set(found.smooth_surface.body) == {0, 1, 2}


@pytest.mark.parametrize("ranks", [0, 2])
def test_the_files_of_a_decomposed_quarter(tmp_path, ranks):
    mesh = part("quarter")[0]
    parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, :2] > [3, 4]) @ [1, 2])
    files.write_decomposed(tmp_path, parts, cells, volume_fractions(mesh, drops("quarter")))
    options = ["-mirror", "-drops", "-surface", "-contact", "yMin", *(["-parallel"] if ranks else [])]
    done = files.run("reconstruct", "-case", tmp_path, *options, **(openfoam.mpirun(ranks) if ranks else {}))
    assert done.returncode == 0, done.stderr
    assert Case(tmp_path).table("drops")["diameter"][1:] == pytest.approx([8.4, 8.4], rel=1e-4)
    polygons = pyvista.read(tmp_path / "postProcessing/fbnr/0/surface.water.vtp")
    assert polygons.area == pytest.approx(Case(tmp_path).table("interface")["polygonArea"][0], rel=1e-6)
    assert polygons.bounds[:2] == pytest.approx((-12.6, 12.6), abs=0.1)
    line = pyvista.read(tmp_path / "postProcessing/fbnr/0/contactLine.water.vtp")
    assert line.compute_cell_sizes()["Length"].sum() == pytest.approx(2 * np.pi * np.sqrt(6.3**2 - 2.2**2), rel=0.01)
    assert "mirrored in" in files.reported(tmp_path)[0]


def test_a_part_and_the_whole_never_share_a_table(tmp_path):
    mesh = part("2D")[0]
    half = reconstruct_case(
        files.write_case(tmp_path, mesh, volume_fractions(mesh, drops("2D")), times="012"), track=True
    )
    reconstruct_case(tmp_path, time="1:", track=True, mirror=True)
    assert Case(tmp_path).table("interface")["volume"] == pytest.approx([2 * half[0].volume] * 2)
    assert set(Case(tmp_path).table("dropTracks")["Time"]) == {1, 2}
    assert len(files.table(tmp_path / "postProcessing/fbnr/0/interface.water.dat.1")["Time"]) == 3


def test_one_note_names_the_option_and_parallel_planes_are_left_out(tmp_path, caplog):
    caplog.set_level("INFO")
    mesh = part("2D")[0]
    alpha = volume_fractions(mesh, drops("2D"))
    files.write_case(tmp_path, mesh, alpha, times="01")
    half = reconstruct_case(tmp_path)[0].volume
    reconstruct_case(tmp_path, min_diameter=8)
    assert "-mirror" not in caplog.text
    assert reconstruct_case(tmp_path, drops=True)[0].volume == half
    assert caplog.text.count("-mirror") == 1
    assert [own.volume for own in reconstruct_case(tmp_path, new_times=True, mirror=True)] == [2 * half] * 2
    assert reconstruct(meshes.with_types(mesh, xMax=PLANE), alpha, mirror=True).volume == pytest.approx(half)
    assert "xMax and xMin repeat without end" in caplog.text
