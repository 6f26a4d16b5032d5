"""Choosing walls, and measuring angles on walls of whole cells."""

import numpy as np
import pytest
from support import meshes
from support.meshes import block
from support.reference import point_means, unit

from fbnr_foam import Cylinder, FbnrError, Patch, Plane, Sphere, reconstruct, volume_fractions
from fbnr_foam.measures.patches import chosen_patches
from fbnr_foam.options.options import Options

PATCHES = [
    Patch("leftWall", "wall", 0, 1, groups=("sides",)),
    Patch("lowerWall", "wall", 1, 1),
    Patch("top2", "patch", 2, 1, groups=("openings",)),
]


@pytest.mark.parametrize(
    ("given", "chosen"),
    [
        ("wall", "leftWall lowerWall"),
        ("open.*", "top2"),
        ("sid*", "leftWall"),
        ("l.{3,4}Wall,top2", "leftWall lowerWall top2"),
        ("[[:alpha:]]+", "leftWall lowerWall top2"),
        ("[[:lower:]]+[[:digit:],]", "top2"),
    ],
)
def test_groups_and_patterns(given, chosen):
    assert chosen_patches(Options().updated({"contact": given}).contact, PATCHES, "boundary") == chosen.split()


@pytest.mark.parametrize("pattern", ["left(", "a{99999999999999999999}", "[[:nothing:]]", "(" * 2000])
def test_a_bad_pattern_gets_a_message(pattern):
    with pytest.raises(FbnrError, match=r"boundary: .* no valid pattern"):
        chosen_patches([pattern], PATCHES, "boundary")


@pytest.mark.parametrize("angle", [40, 90, 120])
@pytest.mark.parametrize("slope", [(0.18, 1, 0), (0.58, 1, 0), (1, 1, 0), (0.5, 1, 0.3)])
def test_a_cap_on_a_stepped_wall(slope, angle):
    flat, normal, radius = not slope[2], unit(np.array(slope, float)), 20 if angle == 40 else 12
    whole = block((48, 48, 1 if flat else 36), (-24, -22, -18), (24, 26, 18), z="empty" if flat else "wall")
    mesh = meshes.without(whole, point_means(whole) @ normal < 0.13)
    centre = (0.13 - radius * np.cos(np.radians(angle))) * normal
    alpha = volume_fractions(mesh, (Cylinder if flat else Sphere)(centre, radius))
    assert reconstruct(mesh, alpha, contact="xMin").contact["angle"][0] == pytest.approx(angle, abs=5)


@pytest.mark.parametrize("level", [1.4, 2.5, 4.4, 6.5])
def test_a_true_corner_is_not_taken_for_steps(level):
    whole = block((30, 20, 1), (0, 0, 0), (30, 20, 1), z="empty")
    x, y, _ = point_means(whole).T
    mesh = meshes.without(whole, (y < 2) | ((x < 10) & (y < 10)))
    alpha = volume_fractions(mesh, Plane((0, 2 + level, 0), (0, 1, 0)))
    assert reconstruct(mesh, alpha, contact="xMin").contact["angle"] == pytest.approx([90], abs=0.5)
