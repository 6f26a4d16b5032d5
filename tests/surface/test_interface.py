"""Distance, surfaces, drops and sharpening."""

import numpy as np
import pytest
import pyvista
from support import files
from support.meshes import block, cached, with_points
from support.reference import angles, openfoam_centre, point_means, surfaces

from fbnr_foam import Cylinder, Plane, Sphere, Union, reconstruct, reconstruct_case, volume_fractions

CENTRE = np.array([0.013, -0.021, 0.017])


def to_polygon(corners, points):
    """The distance to its plane from above it, by the winding number, and else to the nearest edge."""
    normal = np.cross(corners - corners[0], np.roll(corners, -1, axis=0) - corners[0]).sum(axis=0)
    normal /= np.linalg.norm(normal)
    a, edge = corners - points[:, None], np.roll(corners, -1, axis=0) - corners
    foot = a + np.clip(-(a * edge).sum(axis=2) / (edge**2).sum(axis=1), 0, 1)[..., None] * edge
    b, height = a + edge, a[:, 0] @ normal
    turn = np.arctan2(np.cross(a, b) @ normal, (a * b).sum(axis=2) - height[:, None] ** 2).sum(axis=1)
    return np.where(abs(turn) > np.pi, abs(height), np.linalg.norm(foot, axis=2).min(axis=1))


@pytest.mark.parametrize("stretch", [(1, 1, 1), (1e-6, 1e-6, 1e-9)])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "distorted"])
def test_the_distance_is_that_to_the_nearest_polygon(kind, stretch):
    alpha = volume_fractions(cached(kind, 9), Union(Sphere((0.4, 0.3, 0.2), 0.5), Sphere((-0.6, -0.5, -0.6), 0.3)))
    mesh = with_points(cached(kind, 9), cached(kind, 9).points * stretch)
    planes = reconstruct(mesh, alpha, band="all")
    outside = np.setdiff1d(np.arange(mesh.n_cells), planes.cells)[::3]
    centres = np.array([openfoam_centre(faces) for faces in surfaces(mesh, outside)])
    nearest = np.min(
        [to_polygon(c, centres) for c in np.split(planes.polygon_points, planes.polygon_offsets[1:-1])], axis=0
    )
    assert planes.distance[outside] == pytest.approx(np.where(alpha[outside] > 0.5, nearest, -nearest), rel=1e-8, abs=0)
    assert np.array_equal(planes.distance[planes.cells], planes.offset)


@pytest.mark.parametrize("layers", [0, 1, 2, 3])
def test_beyond_its_band_the_distance_is_the_bands_largest(layers):
    mesh = block((1, 1, 10), low=(-1, -1, 0), high=(1, 1, 10))
    planes = reconstruct(mesh, np.clip(4.25 - np.arange(10), 0, 1), band=layers)
    exact, far = 3.75 - np.arange(10), layers + 0.25
    assert planes.distance == pytest.approx(np.where(abs(np.arange(10) - 4) <= layers, exact, far * np.sign(exact)))


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_the_distance_is_second_order_on_a_sphere(kind):
    def error(mesh):
        distance = reconstruct(mesh, volume_fractions(mesh, Sphere(CENTRE, 0.7)), band="all").distance
        return abs(distance - 0.7 + np.linalg.norm(point_means(mesh) - CENTRE, axis=1)).mean(), mesh.n_cells ** (-1 / 3)

    (coarse, h1), (fine, h2) = error(cached(kind, 14)), error(cached(kind, 28))
    assert np.log(coarse / fine) / np.log(h1 / h2) > 1.8


def test_vtk_reads_the_surfaces_and_their_index(tmp_path):
    mesh = cached("polyhedra", 14)
    files.write_case(tmp_path, mesh, volume_fractions(mesh, Sphere(CENTRE, 0.7)), times=("0.5", "10"))
    files.write_field(tmp_path, 2, np.zeros(mesh.n_cells))
    area = reconstruct_case(tmp_path, surface=True)[0].polygon_area
    reader = pyvista.get_reader(tmp_path / "postProcessing/fbnr/surface.water.pvd")
    assert reader.time_values == [0.5, 2, 10]
    surface = reader.read()[0]
    assert surface.area == pytest.approx(area, rel=1e-9)
    assert surface["area"].sum() == pytest.approx(area, rel=1e-9)
    assert surface["normal"] == pytest.approx(files.read(tmp_path / "0.5/plicNormal.water")[surface["cell"]])
    assert (
        np.median(angles(surface.compute_normals(consistent_normals=False).cell_data["Normals"], surface["normal"]))
        < 1e-3
    )
    assert np.median(surface["curvature"]) == pytest.approx(2 / 0.7, rel=0.01)
    assert pyvista.read(tmp_path / "postProcessing/fbnr/2/surface.water.vtp").n_cells == 0


@pytest.mark.parametrize(("kind", "n"), [("cubes", 48), ("tetrahedra", 48)])
def test_known_spheres_come_back(kind, n):
    centres, radii = np.array([(0.45, 0.4, 0.41), (-0.52, -0.5, 0.1), (0.5, -0.55, -0.6)]), np.array([0.45, 0.4, 1 / 3])
    mesh = cached(kind, n)
    alpha = volume_fractions(mesh, Union(*map(Sphere, centres, radii)))
    found = reconstruct(mesh, alpha, velocity=2 * point_means(mesh), drops=True, bubbles=True)
    drops = found.drops
    assert drops.volume == pytest.approx(4 / 3 * np.pi * radii**3, rel=1e-6)
    assert drops.area == pytest.approx(4 * np.pi * radii**2, rel=0.01)
    assert drops.diameter == pytest.approx(2 * radii, rel=1e-6)
    assert drops.sphericity == pytest.approx(1, abs=0.01)
    assert drops.centroid == pytest.approx(centres, abs=1e-3)
    assert drops.velocity == pytest.approx(2 * centres, abs=2e-3)
    assert drops.sauter_diameter == pytest.approx(2 * (radii**3).sum() / (radii**2).sum(), rel=1e-6)
    assert found.bubbles.volume == pytest.approx([8 - drops.volume.sum()])
    assert reconstruct(mesh, 1 - alpha, bubbles=True).bubbles.area == pytest.approx(drops.area)


def test_a_sessile_drop_wets_a_disc_of_the_wall():
    mesh = block((32, 32, 32))
    found = reconstruct(mesh, volume_fractions(mesh, Sphere((0.01, 0.02, -0.8), 0.6)), drops=True, bubbles=True)
    assert found.drops.wall_area == pytest.approx([np.pi * (0.36 - 0.04)], rel=0.02)
    assert found.bubbles.wall_area == pytest.approx(24 - found.drops.wall_area, rel=1e-4)


def test_a_disc_has_the_diameter_and_roundness_of_a_circle():
    mesh = block((32, 32, 1), z="empty")
    drops = reconstruct(mesh, volume_fractions(mesh, Cylinder(CENTRE, 0.6)), drops=True).drops
    assert drops.diameter == pytest.approx([1.2], rel=1e-6)
    assert drops.sphericity == pytest.approx([1], abs=0.01)


def test_a_layer_that_ends_on_faces_and_wraps_round_is_one_body_with_that_area():
    mesh = block((4, 4, 4), x="cyclic", y="cyclic")
    drops = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0), (0, 0, 1))), drops=True).drops
    assert (drops.volume, drops.area, drops.wall_area) == (pytest.approx([4]),) * 3
    assert drops.centroid[0] == pytest.approx([0, 0, -0.5])


def smeared(mesh, centre, radius, width):
    return 0.5 - 0.5 * np.tanh((np.linalg.norm(point_means(mesh) - centre, axis=1) - radius) / width)


@pytest.mark.parametrize("width", [0.7, 1.0, 1.4])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_a_smeared_sphere_sharpens_to_one_drop(kind, width):
    mesh, h = cached(kind, 48), 2 / 48
    alpha = smeared(mesh, CENTRE, 15 * h, width * h) + np.random.default_rng(0).normal(0, 1e-5, mesh.n_cells)
    planes = reconstruct(mesh, alpha, sharpen=True, drops=True, bubbles=True)
    assert (len(planes.drops), len(planes.bubbles)) == (1, 1)
    assert planes.area.sum() == pytest.approx(np.pi * planes.drops.diameter[0] ** 2, rel=0.01)
    assert np.average(angles(planes.normal, planes.centre - CENTRE), weights=planes.area) < (
        1.5 if kind == "cubes" else 2
    )
    exact = 4 / 3 * np.pi * 15 * h * ((15 * h) ** 2 + (np.pi * width * h / 2) ** 2)
    assert planes.drops.volume[0] + planes.wisp_volume == pytest.approx(exact, rel=1e-3)
    assert abs(planes.wisp_volume) < 1e-3 * exact


def test_sharpening_keeps_each_bodys_volume_and_reports_the_rest():
    mesh = cached("cubes", 48)
    large, small, faint = (
        smeared(mesh, (-0.4, 0, 0), 0.35, 0.03),
        smeared(mesh, (0.5, 0.5, 0), 0.12, 0.03),
        0.04 * smeared(mesh, (0.5, -0.5, 0), 0.15, 0.03),
    )
    planes, cell = reconstruct(mesh, large + small + faint, sharpen=True, drops=True), (2 / 48) ** 3
    assert planes.drops.volume == pytest.approx([large.sum() * cell, small.sum() * cell], rel=1e-4)
    assert planes.wisp_volume == pytest.approx(faint.sum() * cell, rel=1e-3)


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra"])
def test_a_sharp_field_passes_through(kind):
    mesh = cached(kind, 20)
    alpha = volume_fractions(mesh, Union(Sphere(CENTRE, 0.6), Sphere((0.8, 0.8, 0.8), 0.15)))
    change = abs(reconstruct(mesh, alpha, sharpen=True).alpha - alpha)
    # What is below the tolerance goes, and a sliver of the small drop may look like a wisp.
    assert np.count_nonzero(change > 2e-6) <= (0 if kind == "cubes" else 3)
    assert change.max() < 0.002


def test_the_summary_says_how_much_curvature_is_unknown(tmp_path, caplog):
    mesh = cached("cubes", 12)
    files.write_case(tmp_path, mesh, volume_fractions(mesh, Sphere(CENTRE, 0.6)))
    with caplog.at_level("INFO", "fbnr_foam"):
        reconstruct_case(tmp_path, fields="curvature")
        assert "unknown" not in caplog.text
        files.write_field(tmp_path, 0, 0.3 * (np.arange(mesh.n_cells) == 777))
        reconstruct_case(tmp_path, fields="curvature")
    assert "the curvature is unknown, and given as 0, on 100 % of the polygons' area" in caplog.text


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_curvature_survives_noise(kind):
    mesh = cached(kind, 28)
    alpha = volume_fractions(mesh, Sphere(CENTRE, 0.8))
    alpha += np.random.default_rng(0).normal(0, 0.05, mesh.n_cells) * alpha * (1 - alpha)
    planes = reconstruct(mesh, alpha, scheme="paraboloid")
    assert np.average(abs(planes.curvature / 2.5 - 1), weights=planes.area) < 0.015
