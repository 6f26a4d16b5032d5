"""Level-set functions with kinks, cell by cell against the closed forms of the same shapes."""

import numpy as np
import pytest
from support.meshes import cached

from fbnr_foam import Box, Ellipsoid, Plane, Sphere, Union, volume_fractions
from fbnr_foam.shapes.analytic import Inverted

CENTRE = np.random.default_rng(0).uniform(-0.05, 0.05, 3)
AXES = np.array([0.8, 0.7, 0.6])
BUBBLE = Ellipsoid(CENTRE, AXES)


def check(mesh, function, shape, most_evaluations):
    count = 0

    def counted(points):
        nonlocal count
        count += len(points)
        assert count < most_evaluations
        return function(points)

    assert volume_fractions(mesh, counted) == pytest.approx(volume_fractions(mesh, shape), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "level", "factor"),
    [("cubes", 1 / 3, 1), ("cubes", 0.13, 100), ("cubes", 0.9, 100), ("distorted", 0.13, 0.01)],
)
def test_a_pool_with_a_crater_or_a_bubble(kind, level, factor):
    pool = Plane((0, 0, level), (0, 0, 1))
    exact = Inverted(Union(Inverted(pool), BUBBLE))
    check(cached(kind, 6), lambda x: np.maximum(pool(x), -factor * BUBBLE(x)), exact, 1.5e7)


def test_two_spheres_that_cross():
    a, b = Sphere(CENTRE - 0.15, 0.7), Sphere(CENTRE + 0.2, 0.6)
    check(cached("cubes", 6), lambda x: np.minimum(a(x), b(x)), Union(a, b), 1e7)


def test_a_box_has_edges_and_corners():
    check(cached("cubes", 6), lambda x: (abs(x - CENTRE) - AXES).max(axis=1), Box(CENTRE - AXES, CENTRE + AXES), 2e7)


def test_a_steep_branch_that_only_enters_the_corner_of_a_cell_is_found():
    pool, air = Plane((0, 0, 5), (0, 0, 1)), Plane((0, 0, 0.1), (-1, -1, -1))
    check(cached("cubes", 6), lambda x: np.maximum(pool(x), -1e3 * air(x)), Inverted(air), 1e6)
