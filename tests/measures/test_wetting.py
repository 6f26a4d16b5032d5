"""The rim, the spreading and the front of what a body wets."""

import numpy as np
import pytest
from support import files, meshes
from support.meshes import block, cached
from support.reference import point_means

from fbnr_foam import Box, Case, Cylinder, Plane, Sphere, reconstruct, reconstruct_case, volume_fractions


def cap_over_bubble(mesh, degrees, aside=(0.0, 0.0), ball=Sphere):
    """On xMin. Returns the fractions and the rim's diameter."""
    angle = np.radians(degrees)
    radius = 0.9 / np.sin(angle) if degrees < 90 else 0.8
    drop, bubble = ball((-1 - radius * np.cos(angle), *aside), radius), ball((-1.1, *aside), 0.22)
    return (volume_fractions(mesh, drop) - volume_fractions(mesh, bubble)).clip(0), 2 * radius * np.sin(angle)


@pytest.mark.parametrize("degrees", [30, 70, 110, 150])
@pytest.mark.parametrize("kind", ["3D", "2D", "wedge"])
def test_a_cap_with_a_bubble_under_it(kind, degrees):
    mesh = {
        "3D": lambda: cached("cubes", 48),
        "2D": lambda: block((64, 64, 1), z="empty"),
        "wedge": lambda: meshes.wedge(32),
    }[kind]()
    aside = (0, 0) if kind == "wedge" else (0.01, 0.02)
    alpha, diameter = cap_over_bubble(mesh, degrees, aside, Cylinder if kind == "2D" else Sphere)
    found = reconstruct(mesh, alpha, contact="xMin", band=0).contact
    assert found["spread"] == pytest.approx([diameter], rel=0.005)
    assert found["rimAngle"] == pytest.approx([degrees], abs=1.5)
    assert found["yMax"] == pytest.approx([aside[0] + diameter / 2], abs=0.005)
    assert [*found["xMin"], *found["xMax"]] == pytest.approx([-1, -1])


@pytest.mark.parametrize("flat", [False, True])
def test_a_part_behind_symmetry_planes_has_its_rim_and_the_whole_its_spread(flat):
    sides = {"z": "empty"} if flat else {"zMin": "symmetryPlane"}
    mesh = block((48, 24, 1 if flat else 24), (-1, 0, 0), yMin="symmetryPlane", **sides)
    alpha, diameter = cap_over_bubble(mesh, 70, ball=Cylinder if flat else Sphere)
    part, whole = (reconstruct(mesh, alpha, contact="xMin", mirror=own).contact for own in (False, True))
    assert [*part["rimAngle"], *whole["rimAngle"]] == pytest.approx([70, 70], abs=1)
    assert [*part["spread"], *whole["spread"]] == pytest.approx([diameter / 2, diameter], rel=0.005)
    assert [*part["yMax"], *whole["yMin"]] == pytest.approx([diameter / 2, -diameter / 2], abs=0.005)


def test_an_island_in_a_ring_of_air_is_no_rim():
    mesh = cached("cubes", 48)
    drop = volume_fractions(mesh, Sphere((-1, 0, 0), 0.9))
    ring = volume_fractions(mesh, lambda p: np.hypot(np.hypot(p[:, 1], p[:, 2]) - 0.4, p[:, 0] + 1.06) - 0.17)
    found = reconstruct(mesh, (drop - ring).clip(0), contact="xMin", band=0).contact
    assert (found["spread"], found["rimAngle"]) == (pytest.approx([1.8], rel=0.005), pytest.approx([90], abs=1))


def test_a_waterline_around_a_tank_is_a_rim():
    mesh = meshes.with_patches(block((10, 10, 10)), None)
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.13), (0, 0, 1))), contact="walls").contact
    assert found["rimAngle"] == pytest.approx([90], abs=0.1)
    assert found["spread"] == pytest.approx(np.sqrt(4 * found["wetArea"] / np.pi))


def test_both_waterlines_of_a_flat_tank_are_its_rim_and_a_bubble_in_it_is_not():
    mesh = meshes.with_patches(block((48, 48, 1), z="empty"), None)
    pool, bubble = (
        volume_fractions(mesh, own) for own in (Plane((0, 0, 0), (-0.3, 1, 0)), Cylinder((-0.6, -1.1, 0), 0.25))
    )
    found = reconstruct(mesh, pool - bubble, contact="walls").contact
    assert (found["rimAngle"], found["spread"]) == (pytest.approx([90], abs=0.1), pytest.approx([np.hypot(2, 0.6)]))


def test_a_dam_that_has_passed_an_obstacle_spreads_from_the_wall_behind_it(solver_output):
    case = solver_output("dam_binary")
    reconstruct_case(case, contact="lowerWall", no_fields=True)
    table = Case(case).table("wetting")
    assert table["spread"] == pytest.approx(table["xMax"], rel=0.02)


@pytest.mark.parametrize("flat", [False, True])
def test_a_cap_across_a_cyclic_is_measured_in_one_piece(flat):
    mesh, ball = (
        (block((40, 40, 1), y="cyclic", z="empty"), Cylinder) if flat else (block((30,) * 3, y="cyclic"), Sphere)
    )
    alpha = sum(
        volume_fractions(mesh, ball((-1, y, 0), 0.7)) - volume_fractions(mesh, ball((-1.1, y, 0), 0.3))
        for y in (-0.9, 1.1)
    )
    found = reconstruct(mesh, alpha.clip(0), contact="xMin").contact
    assert (found["spread"], found["rimAngle"]) == (pytest.approx([1.4], rel=0.005), pytest.approx([90], abs=1))
    assert [*found["yMin"], *found["yMax"]] == pytest.approx([-1.6, -0.2], abs=0.01)


@pytest.fixture
def advancing(tmp_path):
    """A dam, and a small drop far ahead of it on the floor."""
    mesh = block((40, 20, 1), z="empty")
    files.write_mesh(tmp_path, mesh)
    for time in range(3):
        dam = volume_fractions(mesh, Box((-2, -2, -2), (-0.52 + 0.3 * time, 0.03, 2)))
        files.write_field(tmp_path, time, dam + volume_fractions(mesh, Cylinder((0.7, -1, 0), 0.2)))
    reconstruct_case(tmp_path, contact="yMin,yMax", drops=True, no_fields=True)
    return tmp_path


def test_the_table_of_wetting_follows_the_body_that_wets_most(advancing):
    table, contact = Case(advancing).table("wetting"), Case(advancing).table("contact")
    assert list(table) == ["Time", *contact] and table["patch"].tolist() == ["yMin", "yMax"] * 3
    assert table["xMax"][::2] == pytest.approx([-0.52, -0.22, 0.08], abs=0.005)
    assert table["spread"][::2] == pytest.approx([0.48, 0.78, 1.08], abs=0.005)
    assert table["id"].tolist() == [0, -1] * 3 and not table["spread"][1::2].any()
    assert reconstruct_case(advancing, contact="yMin,yMax", drops=True, no_fields=True, new_times=True) == []


def test_wetting_is_of_the_listed_bodies_and_of_one_choice_of_patches(advancing):
    before = (table := advancing / "postProcessing/fbnr/0/wetting.water.dat").read_bytes()
    reconstruct_case(advancing, contact="yMin", max_diameter=0.5, latest_time=True, no_fields=True)
    assert Case(advancing).table("wetting")["spread"] == pytest.approx([0.4], abs=0.01)
    assert table.with_suffix(".dat.1").read_bytes() == before


def test_tables_and_results_of_several_times(advancing):
    case = Case(advancing)
    for times in ("1:", [1, 2], np.array([1.0, 2.0]), "1,2"):
        assert case.table("drops", times)["Time"].tolist() == [1, 1, 2, 2]
        assert [own.time for own in case.reconstruct(times)] == [1, 2]
    assert "Time" not in case.table("drops", 1) and len(case.table("contact", ":")["Time"]) == 6
    assert case.table("wetting", [0])["Time"].tolist() == [0, 0]
    (last,) = single = case.reconstruct("1.5:")
    assert single.volume == last.volume


def test_the_angle_of_a_smeared_lamella_is_not_that_of_the_drop_behind_it():
    """In cells. The rim is a cap of 65 degrees and 3 cells' height, and the drop rises 7 cells from its tip."""
    mesh, angle = block((64, 32, 1), (0, 0, 0), (64, 32, 1), z="empty"), np.radians(65)
    (x, y, _), radius = point_means(mesh).T, 3 / (1 - np.cos(angle))
    lamella = np.hypot((x - 40.3).clip(0), y + radius * np.cos(angle)) - radius
    distance = np.minimum(lamella, np.hypot(x - 18, y - 6) - 20)
    found = reconstruct(mesh, 0.5 - 0.5 * np.tanh(distance / 0.45), contact="yMin").contact
    assert found["rimAngle"] == pytest.approx([65], abs=6)
