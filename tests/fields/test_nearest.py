"""The search for the nearest polygon, against VTK's distance to the triangles that make up the same polygons."""

import numpy as np
import pytest
import pyvista
from scipy.spatial.transform import Rotation

from fbnr_foam.base.arrays import offsets_of
from fbnr_foam.fields.nearest import FlatPolygons, nearest_polygons

# The mean of its corners lies outside it. It is a fan about its first corner.
BOOMERANG = np.array([[0.2, 0.2, 0], [0, 3, 0], [0, 0, 0], [3, 0, 0]])
SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def scattered(outline, places, sizes, seed):
    turns = Rotation.random(len(places), seed).as_matrix()
    corners = places[:, None] + sizes[:, None, None] * outline @ turns.mT
    return FlatPolygons(offsets_of([4] * len(places)), corners.reshape(-1, 3), turns[:, :, 2].copy())


def distances_by_vtk(corners, points):
    fans = 4 * np.arange(len(corners) // 4)[:, None, None] + [[0, 1, 2], [0, 2, 3]]
    surface = pyvista.PolyData.from_regular_faces(corners, fans.reshape(-1, 3))
    return np.linalg.norm(surface.find_closest_cell(points, return_closest_point=True)[1] - points, axis=-1)


@pytest.mark.parametrize("outline", [SQUARE, BOOMERANG], ids=["convex", "concave"])
@pytest.mark.parametrize("n_polygons, n_points", [(1, 3), (33, 8), (700, 1001)])
def test_the_distance_and_the_polygon_are_the_nearest(outline, n_polygons, n_points):
    random = np.random.default_rng(n_polygons)
    facets = scattered(outline, random.random((n_polygons, 3)), 10 ** random.uniform(-3, -1, n_polygons), 0)
    points = random.uniform(-0.5, 1.5, (n_points, 3))
    points[0] = facets.corners[:4].mean(axis=0)
    distance, nearest = nearest_polygons(facets, points)
    assert distance == pytest.approx(distances_by_vtk(facets.corners, points), abs=1e-12)
    for i in range(min(n_points, 20)):
        assert distance[i] == pytest.approx(distances_by_vtk(facets.corners.reshape(-1, 4, 3)[nearest[i]], points[i]))


def test_polygons_and_points_may_crowd_into_a_speck_of_the_domain():
    random = np.random.default_rng(1)
    places = np.vstack([1e-7 * random.random((300, 3)), np.zeros((50, 3)), [[1e3, 0, 0]]])
    facets = scattered(SQUARE, places, np.full(len(places), 1e-8), 1)
    points = np.vstack([1e-7 * random.random((200, 3)), np.full((20, 3), 2e-7)])
    expected = 1e-7 * distances_by_vtk(1e7 * facets.corners[:-4], 1e7 * points)
    assert nearest_polygons(facets, points)[0] == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_distance_to_warped_faces_is_the_least_of_those_to_each_alone():
    random = np.random.default_rng(2)
    facets = scattered(SQUARE + np.outer([0, 0.3, 0, 0.3], [0, 0, 1]), random.random((150, 3)), np.full(150, 0.2), 2)
    points = random.random((1000, 3))
    alone = [
        nearest_polygons(FlatPolygons(offsets_of([4]), corners, normal[None]), points)[0]
        for corners, normal in zip(facets.corners.reshape(-1, 4, 3), facets.normal, strict=True)
    ]
    assert nearest_polygons(facets, points)[0] == pytest.approx(np.min(alone, axis=0), abs=1e-14)


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_beyond_a_sharp_edge_the_nearest_polygon_is_one_that_has_the_point_outside(order):
    wedge = np.array([[[0, -1, 0], [0, 1, 0], [-2, 0, 0.2]], [[0, 1, 0], [0, -1, 0], [-2, 0, -0.2]]])[order]
    normal = np.cross(wedge[:, 1] - wedge[:, 0], wedge[:, 2] - wedge[:, 0])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    points = np.random.default_rng(3).uniform([0.01, -0.5, -1], [1, 0.5, 1], (200, 3))
    nearest = nearest_polygons(FlatPolygons(offsets_of([3, 3]), wedge.reshape(-1, 3), normal), points)[1]
    assert ((points * normal[nearest]).sum(axis=1) > 0).all()
