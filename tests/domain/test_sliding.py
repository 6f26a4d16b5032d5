"""Sliding interfaces: AMI, ACMI, non-conformal cyclics and GGI."""

import dataclasses

import numpy as np
import pytest
from support import files, meshes, openfoam, sliding
from support.meshes import block
from support.reference import angles, point_means

from fbnr_foam import (
    Case,
    Cylinder,
    Plane,
    Sphere,
    Union,
    init_case,
    read_mesh,
    reconstruct,
    reconstruct_case,
    volume_fractions,
)
from fbnr_foam.base.arrays import offsets_of
from fbnr_foam.geometry.overlap import Faces, find_overlaps

KINDS = ("cyclicAMI", "cyclicACMI", "nonConformalCyclic", "ggi")
UP = (0, 0, 1)


def behind_sides(mesh):
    return np.concatenate([mesh.owner[p.start : p.start + p.size] for p in mesh.patches if p.name in ("a", "b")])


def flat_faces(loops, facing):
    corners = np.array([(*corner, 0.0) for loop in loops for corner in loop[::facing]])
    normal = np.tile([0.0, 0.0, facing], (len(loops), 1))
    return Faces(offsets_of(list(map(len, loops))), corners, normal, np.full(len(loops), 0.1))


@pytest.mark.parametrize("seed", range(5))
def test_the_overlaps_of_a_star_with_a_grid_add_up_to_its_area(seed):
    random = np.random.default_rng(seed)
    angle, radius = np.arange(9) * 2 * np.pi / 9, random.uniform(0.3, 2.5, 9)
    x, y = radius * np.cos(angle), radius * np.sin(angle)
    star = [np.column_stack([x, y])]
    grid = [np.array([(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)]) for i in range(-3, 3) for j in range(-3, 3)]
    area = 0.5 * (x @ np.roll(y, -1) - y @ np.roll(x, -1))
    for ours, theirs in ((star, grid), (grid, star)):
        assert find_overlaps(flat_faces(ours, 1), flat_faces(theirs, -1)).area.sum() == pytest.approx(area)
    assert not len(find_overlaps(flat_faces(star, 1), flat_faces(grid, 1)).area)


@pytest.mark.parametrize(
    ("make", "centre", "radius"),
    [
        (lambda: sliding.stacked(20, 26), (0.03, -0.02, 0.13), 0.7),
        (lambda: sliding.stacked(20, 40), (-0.11, 0.07, -0.04), 0.7),
        (lambda: sliding.rotor(16, 22), (0.7, 0.75, -0.01), 7 / 16),
    ],
)
def test_a_sphere_across_an_interface_is_one_drop(make, centre, radius):
    mesh = make()
    found = reconstruct(mesh, volume_fractions(mesh, Sphere(centre, radius)), drops=True)
    assert found.drops.area == pytest.approx([4 * np.pi * radius**2], rel=0.002)
    assert found.drops.centroid[0] == pytest.approx(centre, abs=1e-3)
    assert found.drops.sphericity[0] > 0.998 and found.drops.wall_area[0] == 0
    error, beside = angles(found.normal, found.centre - centre), np.isin(found.cells, behind_sides(mesh))
    assert error[beside].mean() < 1.5 * error[~beside].mean()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("stencil", ["vertex", "face"])
def test_a_plane_is_recovered_across_an_interface(kind, stencil):
    mesh, normal = sliding.stacked(8, 14, kind), np.array([3, 4, 12]) / 13
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.05), normal)), stencil=stencil)
    assert np.isin(found.cells, behind_sides(mesh)).sum() > 50
    assert abs(found.normal - normal).max() < 1e-6


def test_sides_that_conform_give_what_one_mesh_gives():
    mesh, whole, ball = sliding.stacked(12, 12), block((12, 12, 12)), Sphere((0.1, 0, 0.2), 0.6)
    found, expected = (reconstruct(own, volume_fractions(own, ball)) for own in (mesh, whole))
    assert found.interface_area == pytest.approx(expected.interface_area, rel=1e-9)
    assert np.sort(found.normal, axis=0) == pytest.approx(np.sort(expected.normal, axis=0), abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("level", [0, 0.002, -0.02, 0.41])
def test_still_water_has_its_level_and_wets_only_the_walls(kind, level, caplog):
    mesh = sliding.stacked(20, 26, kind, depth=0.05)
    alpha = volume_fractions(mesh, Plane((0, 0, level), UP))
    found = reconstruct(mesh, alpha, drops=True, bubbles=True, contact="walls", gauges="(0.33 0 0)", up=UP)
    assert (len(found.drops), len(found.bubbles), found.interface_area) == (1, 1, pytest.approx(0.2))
    assert found.gauges["elevation"] == pytest.approx([level], abs=1e-6)
    assert found.gauges["depth"] == pytest.approx([1 + level], abs=1e-6)
    assert found.drops.wall_area == pytest.approx([0.1 * (4 + 2 * level)])
    assert set(found.contact["patch"]) == {"xMin", "xMax", "zMin"}
    assert not caplog.text


@pytest.mark.parametrize("kind", ["cyclicACMI", "nonConformalCyclic"])
@pytest.mark.parametrize("shift", [0.04, 0.53, 0.58])
def test_what_is_not_covered_is_a_wall(kind, shift):
    mesh, gauges = sliding.stacked(20, 26, kind, (shift, 0, 0), 0.05), [(shift - 1 + x, 0, 0) for x in (-0.01, 0.01)]
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.5), UP)), contact="a,b", gauges=gauges, up=UP)
    assert found.contact["wetArea"] == pytest.approx([0.1 * shift] * 2)
    assert found.gauges["elevation"] == pytest.approx([np.nan, 0.5], abs=1e-6, nan_ok=True)


def test_gauges_that_run_along_a_cylindrical_interface_or_graze_it():
    mesh, turn = sliding.rotor(8, 11), np.linspace(0, 1, 40)
    places = [(r * np.cos(angle), r * np.sin(angle), 0) for r in (0.998, 0.999, 0.9999) for angle in turn]
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.13), UP)), gauges=places, up=UP).gauges
    assert (found["elevation"], found["depth"]) == (pytest.approx(0.13, abs=3e-3), pytest.approx(0.63, abs=3e-3))
    for level in (-0.02, 0.02):
        alpha, places = volume_fractions(mesh, Plane((0, level, 0), (0, 1, 0))), np.linspace(0.997, 1.001, 41)
        found = reconstruct(mesh, alpha, gauges=np.outer(places, [1, 0, 0]), up=(0, 1, 0)).gauges
        errors = np.sort(abs(found["elevation"] - level))
        assert errors[-2] < 0.001 and errors[-1] < 0.03  # one meets the level in a sliver, which is so long


def test_a_gauge_passes_through_a_sunken_baffle():
    mesh = block((10, 1, 10), y="empty")
    x, _, z = point_means(mesh).T
    inner, patches = meshes.taken_apart(mesh)
    is_cut = [z[a] < 0 < z[b] and abs(x[a]) < 0.5 for _, a, b in inner]
    cut, kept = ([row for row, own in zip(inner, is_cut, strict=True) if own == which] for which in (True, False))
    patches[0][1].extend([*((face, a) for face, a, _ in cut), *((meshes.backwards(face), b) for face, _, b in cut)])
    mesh = meshes.assemble(mesh.points, kept, patches)
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.53), UP)), gauges="(0.13 0 0)", up=UP)
    assert found.gauges["elevation"] == pytest.approx([0.53])


def test_sides_that_do_not_meet_get_one_warning(tmp_path, caplog):
    mesh = sliding.stacked(8, 10, shift=(0, 0, 0.3))
    alpha = volume_fractions(mesh, Sphere((0, 0, 0.15), 0.7))
    reconstruct_case(files.write_case(tmp_path, mesh, alpha, times="012"), drops=True)
    assert caplog.text.count("a and b do not meet") == 1 and "one-sided" not in caplog.text
    assert files.interface_table(tmp_path)["nDrops"].tolist() == [2, 2, 2]


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize(("n_parts", "ranks"), [(2, 2), (5, 0), (18, 0)])
def test_the_decomposition_changes_nothing(tmp_path, kind, n_parts, ranks):
    mesh = sliding.stacked(10, 14, kind, shift=(0.3, 0, 0), yMin="symmetryPlane")
    alpha = volume_fractions(mesh, Union(Sphere((0.1, -0.8, 0.1), 0.6), Plane((0, 0, -0.75), UP)))
    centre = point_means(mesh)
    rank = centre[:, 2] > 0 if n_parts == 2 else np.argsort(np.argsort(centre @ [3, 2, 1])) * n_parts // mesh.n_cells
    parts, cells = meshes.decompose(mesh, rank.astype(int))
    words = "reconstruct", "-case", files.write_decomposed(tmp_path, parts, cells, alpha), "-drops", "-contact", "walls"
    done = files.run(*words, "-parallel", **openfoam.mpirun(ranks)) if ranks else files.run(*words)
    assert done.returncode == 0, done.stderr
    whole = reconstruct(mesh, alpha, drops=True, contact="walls")
    assert len(whole.drops) == 2
    for name, values in Case(tmp_path).table("drops").items():
        assert values == pytest.approx(whole.drops.columns()[name], abs=1e-8), name
    normal = files.read_decomposed(tmp_path, cells, "plicNormal.water")
    assert normal[whole.cells] == pytest.approx(whole.normal, abs=1e-5)


TURN = "rotationAxis (0 0 1); rotationCentre (0 0 0);"


@pytest.mark.parametrize(
    ("kind", "partner", "entries"),
    [
        ("cyclicAMI", "xMax", "transform translational; separationVector (-2 0 0);"),
        ("cyclicAMI", "xMax", "transform translational; separationVector (2 0 0);"),
        ("cyclicGgi", "xMax", "rotationAxis (0 0 1); rotationAngle 0; separationOffset (2 0 0);"),
        ("cyclicAMI", "yMin", f"transform rotational; {TURN}"),
        ("cyclicAMI", "yMin", f"transformType rotational; {TURN} rotationAngle 90;"),
        ("cyclicGgi", "yMin", "rotationAxis (0 0 1); rotationAngle -90; separationOffset (0 0 0);"),
    ],
)
def test_a_drop_across_a_periodic_interface_is_put_together(tmp_path, kind, partner, entries):
    mesh = block((20, 24, 16), (0, 0, 0), (2, 2, 1.6))
    balls = [(0.1, 1.1, 0.8), (2.1, 1.1, 0.8) if partner == "xMax" else (1.1, -0.1, 0.8)]
    alpha = volume_fractions(mesh, Union(*(Sphere(centre, 0.5) for centre in balls)))
    partners = {"xMin": partner, partner: "xMin"}
    patches = [
        dataclasses.replace(p, type=kind, neighbour_patch=partners[p.name]) if p.name in partners else p
        for p in mesh.patches
    ]
    files.write_case(tmp_path, meshes.with_patches(mesh, patches), alpha)
    boundary = tmp_path / "constant/polyMesh/boundary"
    key = "shadowPatch" if "Ggi" in kind else "neighbourPatch"
    boundary.write_text(boundary.read_text().replace("neighbourPatch", f"{entries} {key}"))
    drops = Case(tmp_path).reconstruct(drops=True).drops
    assert drops.area == pytest.approx([np.pi], rel=0.003)
    assert drops.centroid[0] == pytest.approx(balls[0], abs=2e-3)
    assert drops.bounds[0, :2] == pytest.approx([-0.4, 0.6], abs=0.01)


@pytest.mark.parametrize("solver", ["interIsoFoam", "interFoam"])
def test_a_drop_that_a_solver_carries_through_an_ami_keeps_its_track(tmp_path, solver):
    openfoam.require()
    case = tmp_path / "case"
    openfoam.disc_through_ami(case, solver)
    init_case(case, shape=Cylinder((0.5, 0, 0.5), 0.25, (0, 1, 0)))
    openfoam.foam(case, solver)
    reconstruct_case(case, track=True)
    tracks = Case(case).table("dropTracks")
    assert not tracks["track"].any() and len(tracks["Time"]) == 51 and tracks["x"][-1] > 1.4
    assert not len(Case(case).table("dropEvents")["Time"])
    assert tracks["sphericity"].min() > (0.99 if solver == "interIsoFoam" else 0.85)


def test_still_water_in_a_mixer_that_turns(tmp_path):
    openfoam.require()
    openfoam.turning_mixer(case := tmp_path / "case")
    up, level = (0, 1, 0), 0.052
    for time in ("0.0713", "0.1426", "0.2139"):
        mesh = read_mesh(case, time=time)
        gauges = [(x, 0, 0) for x in np.linspace(-0.06, 0.06, 13)]
        alpha = volume_fractions(mesh, Plane((0, level, 0), up))
        found = reconstruct(mesh, alpha, drops=True, gauges=gauges, up=up)
        assert found.gauges["elevation"] == pytest.approx(np.full(13, level), abs=1e-4)
        assert found.drops.area == pytest.approx([0.02 * np.sqrt(0.1**2 - level**2)], rel=0.003)
