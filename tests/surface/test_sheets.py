"""Sheets that stay one body, surfaces that touch, and curvature at walls and along lines."""

import numpy as np
import pytest
import pyvista
from support import files, meshes
from support.meshes import block, cached
from support.reference import point_means, unit

from fbnr_foam import Cylinder, Plane, Sphere, reconstruct, reconstruct_case, volume_fractions
from fbnr_foam.bodies.bodies import find_bodies
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.measures.smooth_surface import _unpinched

pytestmark = pytest.mark.quick

FLAT = block((28, 28, 1), (-14, -14, -0.5), (14, 14, 0.5), z="empty")
"""Of unit cells."""
OFF = np.array([0.13, -0.21, 0.0])


def n_bodies(mesh, alpha):
    return find_bodies(domain_of(mesh), [alpha]).size


def slab(mesh, normal, thickness):
    normal = unit(np.array(normal, float))
    top, bottom = (volume_fractions(mesh, Plane(OFF + side * thickness * normal, normal)) for side in (0.5, -0.5))
    return top - bottom


def ring(thickness):
    return volume_fractions(FLAT, Cylinder(OFF, 8 + thickness)) - volume_fractions(FLAT, Cylinder(OFF, 8))


def slanted(degrees):
    return np.array([-np.sin(np.radians(degrees)), np.cos(np.radians(degrees)), 0])


@pytest.mark.parametrize("thickness", [1.0, 1.1, 1.25, 1.4, 1.6, 1.8, 2.0])
def test_a_sheet_is_one_body(thickness):
    assert len(reconstruct(FLAT, ring(thickness), drops=True).drops) == 1
    for degrees in (5, 20, 33, 41, 45):
        assert n_bodies(FLAT, slab(FLAT, slanted(degrees), thickness)) == 1
    mesh = block((16, 16, 16), (-8,) * 3, (8,) * 3)
    for normal in ((1, 1, 1), (1, 1, 0), (0.55, 0.83, 0.02), (0.3, 0.5, 0.8)):
        assert n_bodies(mesh, slab(mesh, normal, thickness)) == 1


@pytest.mark.parametrize("thickness", [1.25, 1.6])
def test_a_sheet_joins_its_rims(thickness):
    along = np.cross(slanted(33), (0, 0, 1))
    rims = [volume_fractions(FLAT, Cylinder(OFF + side * along, 3)) for side in (9, -9)]
    assert n_bodies(FLAT, np.max([slab(FLAT, slanted(33), thickness), *rims], axis=0)) == 1


@pytest.mark.parametrize("radius", [1.0, 1.5, 2.0])
@pytest.mark.parametrize("degrees", [0, 20, 33, 45])
def test_a_row_of_drops_a_cell_apart_is_no_sheet(degrees, radius):
    drops = [Cylinder(OFF + k * (2 * radius + 1) * slanted(degrees), radius) for k in range(-2, 3)]
    assert n_bodies(FLAT, sum(volume_fractions(FLAT, drop) for drop in drops)) == 5


def written(case, mesh, alpha, parts, **options):
    """The folder of the results, from a case that is whole or scattered over some subdomains."""
    if parts > 1:
        pieces, cells = meshes.decompose(mesh, np.random.default_rng(0).integers(parts, size=mesh.n_cells))
        files.write_decomposed(case, pieces, cells, alpha)
    else:
        files.write_case(case, mesh, alpha)
    reconstruct_case(case, **options)
    return case / "postProcessing/fbnr/0"


def test_a_decomposed_ring_is_one_body_and_its_lines_have_their_mean_curvature(tmp_path):
    alpha = ring(1.6) + volume_fractions(FLAT, lambda p: np.hypot(p[:, 0] / 6, p[:, 1] / 4) - 1)
    found = []
    for parts in (1, 3):
        folder = written(tmp_path / str(parts), FLAT, alpha, parts, smooth_surface=True)
        surface = pyvista.read(folder / "smoothSurface.water.vtp")
        assert sorted(surface["body"][: surface.n_lines]) == [0, 0, 1]
        found.append(np.sort(surface["curvature"][: surface.n_lines]))
    assert found[1] == pytest.approx(found[0], rel=1e-6)
    assert found[0][-1] == pytest.approx(2 * np.pi / 31.73, rel=0.03)  # one turn over the ellipse's length


def assert_closed_as_read(path):
    """As a reader sees it, which joins the corners that coincide."""
    facets = np.frombuffer(path.read_bytes(), [("values", "<f4", (4, 3)), ("attribute", "<u2")], offset=84)
    assert_closed(np.unique(facets["values"][:, 1:].reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3))


def assert_closed(triangles):
    sides = np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2).tolist()
    assert len(set(map(tuple, sides))) == len(sides)
    assert {(a, b) for a, b in sides} == {(b, a) for a, b in sides if a != b}
    assert len(np.unique(np.sort(triangles), axis=0)) == len(triangles)


@pytest.mark.parametrize("step", [0.0, 0.3])
def test_the_caps_on_the_two_sides_of_a_baffle_stay_apart(tmp_path, caplog, step):
    mesh = block((8, 8, 8))
    right = point_means(mesh)[:, 0] > 0
    low, high = (volume_fractions(mesh, Plane((0, 0, z), (0, 0, 1))) for z in (0.1, 0.1 + step))
    alpha = np.where(right, high, low)
    path = written(tmp_path, meshes.with_baffle(mesh, right), alpha, 1, smooth_surface="stl", cap=True)
    assert_closed_as_read(path / "smoothSurface.water.stl")
    assert pyvista.read(path / "smoothSurface.water.stl").volume == pytest.approx(4.4 + 2 * step, rel=1e-6)
    assert "single precision" not in caplog.text


def test_a_surface_that_touches_itself_has_two_triangles_at_each_edge():
    points = np.array([[0, 0, 0], [0, 0, 1], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]], float)
    faces = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    points, triangles, origin = _unpinched(points, np.vstack([faces, np.where(faces > 1, faces + 2, faces)]))
    assert_closed(triangles)
    assert np.bincount(origin // 4, np.linalg.det(points[triangles])) == pytest.approx([1, 1])


@pytest.mark.parametrize("bridged", [False, True])
def test_blocks_that_touch_along_an_edge_are_closed(tmp_path, bridged):
    mesh = block((12, 12, 12))
    x, y, z = point_means(mesh).T
    alpha = 1.0 * ((x * y > 0) | (bridged & (z < -0.5)))
    assert_closed_as_read(written(tmp_path, mesh, alpha, 1, smooth_surface="stl", cap=True) / "smoothSurface.water.stl")


def test_an_stl_far_from_the_origin_gets_a_warning(tmp_path, caplog):
    mesh = cached("cubes", 12)
    alpha = volume_fractions(mesh, Sphere(OFF, 0.6))
    folder = written(tmp_path, meshes.with_points(mesh, mesh.points + 1e4), alpha, 1, smooth_surface="stl")
    assert "use -smoothSurface obj" in caplog.text
    assert_closed_as_read(folder / "smoothSurface.water.stl")


@pytest.mark.parametrize("height", [-0.3, 0.0, 0.3])
def test_curvature_holds_up_to_a_wall(height):
    mesh = cached("cubes", 24)
    alpha = volume_fractions(mesh, Sphere((0.013, -0.021, height - 1), 0.6))
    surface = reconstruct(mesh, alpha, smooth_surface=True).smooth_surface
    assert np.average(surface.curvature, weights=surface.area) == pytest.approx(2 / 0.6, rel=0.02)
    assert surface.curvature == pytest.approx(2 / 0.6, rel=0.1)
