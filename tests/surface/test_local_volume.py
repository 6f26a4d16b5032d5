"""Surfaces on what is no sphere: waves, films, sheets, haze and flat cells. Lengths are in cells."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import elliprg
from support import files, meshes, openfoam
from support.meshes import block, with_points
from support.reference import point_means

from fbnr_foam import Cylinder, Ellipsoid, Plane, Sphere, reconstruct, reconstruct_case, volume_fractions


def tank(width, height, **types):
    return block((width, height, 1), (0, 0, 0), (width, height, 1), z="empty", **types)


def cube(n):
    return block((n, n, n), (0, 0, 0), (n, n, n))


def soft(distance, width):
    return 0.5 - 0.5 * np.tanh(distance / width)


def levels(mesh, alpha, x):
    return reconstruct(mesh, alpha, gauges=np.outer(x, [1, 0, 0]), up=(0, 1, 0), band=0).gauges["elevation"]


def decomposed_areas(case, mesh, alpha):
    parts, cells = meshes.decompose(mesh, np.random.default_rng(0).integers(3, size=mesh.n_cells))
    reconstruct_case(files.write_decomposed(case, parts, cells, alpha), drops=True)
    return files.table(case / "postProcessing/fbnr/0/drops.water.dat")["area"]


@pytest.mark.parametrize("aspect", [1, 50])
@pytest.mark.parametrize("width", [0, 0.7])
@pytest.mark.parametrize(("length", "limit"), [(8, 0.06), (16, 0.015)])
def test_a_wave_keeps_its_height(length, limit, width, aspect):
    mesh, phases = tank(3 * length, 16, x="cyclic"), 2 * np.pi * np.arange(24) / 24

    def above(p):
        return p[:, 1] - 8.2 - np.cos(2 * np.pi * p[:, 0] / length + 0.4)

    strips = [point_means(mesh) + np.array([dx, 0, 0]) for dx in np.linspace(-0.45, 0.45, 10)]
    alpha = np.mean([soft(above(p), width) for p in strips], axis=0) if width else volume_fractions(mesh, above)
    read = levels(with_points(mesh, mesh.points * [aspect, 1, 1]), alpha, aspect * length * (1 + phases / (2 * np.pi)))
    assert 2 * np.mean(read * np.cos(phases + 0.4)) == pytest.approx(1, abs=limit)


@pytest.mark.parametrize("air", [False, True])
def test_a_lentil_keeps_its_rim(air):
    mesh, axes = cube(16), np.array([5.5, 5, 1.6])
    alpha = volume_fractions(mesh, Ellipsoid((8.2, 7.7, 8.4), axes))
    found = reconstruct(mesh, 1 - alpha if air else alpha, band=0)
    assert found.interface_area == pytest.approx(4 * np.pi * axes.prod() * elliprg(*axes**-2), rel=0.025)


@pytest.mark.parametrize("seed", range(3))
def test_drops_of_a_cell_or_two_and_their_bubbles(seed):
    mesh, random = cube(14), np.random.default_rng(seed)
    radii, centres = random.uniform(1, 2, 8), 3 + 7 * np.indices((2, 2, 2)).reshape(3, -1).T + random.random((8, 3))
    alpha = sum(volume_fractions(mesh, Sphere(*own)) for own in zip(centres, radii, strict=True))
    drops, bubbles = (reconstruct(mesh, own, band=0).interface_area for own in (alpha, 1 - alpha))
    assert drops == pytest.approx(4 * np.pi * (radii**2).sum(), rel=0.02)
    assert bubbles == pytest.approx(drops, rel=0.005)


def between_plates(film):
    mesh = tank(40, 14)
    alpha = volume_fractions(mesh, lambda p: 7 - film - np.hypot(p[:, 0] - p[:, 0].clip(12.3, 27.3), p[:, 1] - 7))
    return reconstruct(mesh, alpha, drops=True, band=0)


@pytest.mark.parametrize("film", [0.06, 0.1, 0.24, 0.5, 0.9])
def test_a_film_wets_its_wall_however_it_thins(film):
    found = between_plates(film)
    assert found.drops.wall_area == pytest.approx([108])
    assert found.interface_area == pytest.approx(30 + 2 * np.pi * (7 - film), rel=2e-3)


def test_a_film_fades_out_without_a_jump():
    areas = [between_plates(film).interface_area for film in np.arange(0.021, 0.056, 0.002)]
    assert areas[0] < 0.7 * areas[-1]
    assert abs(np.diff(areas)).max() < 0.06 * areas[-1]


def layer(mesh, low, high):
    z = point_means(mesh)[:, 2]
    return (np.minimum(z + 0.5, high) - np.maximum(z - 0.5, low)).clip(0, 1)


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("haze", [0.005, 0.02])
@pytest.mark.parametrize(
    ("height", "faces", "thickness"), [(0, 1, 0.15), (0, 1, 0.3), (0, 1, 0.5), (8, 2, 0.3), (8, 2, 0.5)]
)
def test_a_haze_hides_no_film_or_sheet(height, faces, thickness, haze, air):
    mesh = cube(16)
    alpha = np.maximum(layer(mesh, height, height + thickness), haze)
    found = reconstruct(mesh, 1 - alpha if air else alpha, band=0)
    assert found.interface_area == pytest.approx(faces * 256, rel=0.02)


def test_a_film_under_a_noisy_haze_does_not_depend_on_decomposition(tmp_path):
    mesh, random = cube(16), np.random.default_rng(0)
    alpha = np.maximum(layer(mesh, 0, 0.2), random.uniform(0, 0.02, mesh.n_cells)).round(5)
    drops = reconstruct(mesh, alpha, drops=True, band=0).drops
    assert drops.area == pytest.approx([256], rel=1e-3)
    assert decomposed_areas(tmp_path, mesh, alpha) == pytest.approx(drops.area, rel=1e-7)


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("way", [-0.05, 0.25, 0.5, 0.95, 1.005, 1.5, 2.25])
@pytest.mark.parametrize(("height", "faces", "none", "whole"), [(0, 1, 0.03, 0.05), (8, 2, 0.2, 0.27)])
def test_even_films_and_sheets_of_both_phases_fade_alike(height, faces, none, whole, way, air):
    mesh = cube(16)
    alpha = layer(mesh, height, height + none + way * (whole - none))
    found = reconstruct(mesh, 1 - alpha if air else alpha, drops=True, band=0)
    assert found.interface_area == pytest.approx(np.clip(way, 0, 1) * faces * 256, rel=0.02, abs=1e-6)
    assert found.thin_area == pytest.approx(found.interface_area)


def test_a_faint_film_is_a_body_and_a_layer_of_haze_is_none(tmp_path):
    mesh = cube(16)
    alpha = layer(mesh, 0, 0.04) + 0.04 * layer(mesh, 8, 11)
    assert reconstruct(mesh, alpha, drops=True, band=0).drops.area == pytest.approx([128])
    assert decomposed_areas(tmp_path, mesh, alpha) == pytest.approx([128])


@pytest.mark.parametrize("thickness", [0.28, 0.4, 0.7])
def test_a_sheet_that_ends_on_a_pool_keeps_its_faces(thickness):
    mesh = cube(24)
    alpha = np.maximum(layer(mesh, 12, 12 + thickness), point_means(mesh)[:, 0] > 21)
    assert reconstruct(mesh, alpha, band=0).interface_area == pytest.approx(24 * (2 * 21 + 24), rel=0.06)


def test_a_sheet_is_told_from_a_pool_by_an_empty_cell():
    mesh = cube(16)
    found = reconstruct(mesh, layer(mesh, 0, 6.3) + layer(mesh, 8.3, 8.6), drops=True, band=0)
    assert np.sort(found.drops.area) == pytest.approx([256, 512], rel=0.02)


@pytest.mark.parametrize("thickness", [0.3, 0.4, 0.7, 1.0])
def test_a_shell_has_two_faces(thickness):
    mesh, centre, radii = cube(22), (11.2, 10.7, 11.4), np.array([8 + thickness, 8])
    outer, inner = (volume_fractions(mesh, Sphere(centre, radius)) for radius in radii)
    found = reconstruct(mesh, outer - inner, drops=True, smooth_surface=True, band=0)
    assert found.drops.area == pytest.approx([4 * np.pi * (radii**2).sum()], rel=0.04)
    corners = found.smooth_surface.points[found.smooth_surface.triangles]
    assert np.linalg.det(corners).sum() / 6 == pytest.approx((outer - inner).sum(), rel=1e-5)


def test_a_thread_on_the_axis_joins_its_drops():
    mesh = meshes.wedge(16)
    parts = [Sphere((-0.55, 0, 0), 0.3), Sphere((0.55, 0, 0), 0.3), Cylinder((0, 0, 0), 0.6 / 16, (1, 0, 0))]
    assert len(reconstruct(mesh, np.max([volume_fractions(mesh, own) for own in parts], axis=0), drops=True).drops) == 1


def test_a_keyhole_keeps_its_depth():
    mesh = tank(20, 30)
    alpha = volume_fractions(
        mesh, lambda p: np.maximum(p[:, 1] - 24.3, 0.8 - np.hypot(p[:, 0] - 10.2, (8 - p[:, 1]).clip(0)))
    )
    assert levels(mesh, alpha, [10.2]) == pytest.approx([7.2], abs=0.5)


@pytest.mark.parametrize("peak", [0.95, 0.6])
def test_a_soft_cavity_is_one_body(peak):
    mesh = tank(30, 30)
    vapour = peak * np.exp(-((point_means(mesh)[:, :2] - 15.2) ** 2).sum(axis=1) / 36)
    assert reconstruct(mesh, 1 - vapour, bubbles=True).bubbles.volume == pytest.approx([vapour.sum()], rel=0.01)


@pytest.mark.parametrize("haze", [0.005, 0.03])
def test_haze_is_no_body_and_is_accounted_for(tmp_path, caplog, haze):
    mesh = block((14, 24, 14), (0, 0, 0), (14, 24, 14))
    pool = (6.9 - point_means(mesh)[:, 1]).clip(0, 1)
    alpha = np.where(pool > 0, pool, np.random.default_rng(0).exponential(haze, len(pool)))
    with caplog.at_level("INFO", "fbnr_foam"):
        reconstruct_case(files.write_case(tmp_path, mesh, alpha), drops=True)
    row = files.interface_table(tmp_path)
    assert (row["nDrops"], row["area"]) == (1, pytest.approx([196], rel=2e-3))
    assert row["unresolvedVolume"] == pytest.approx([(alpha - pool).sum()], rel=0.1)
    assert row["dropVolume"] + row["unresolvedVolume"] == pytest.approx(row["volume"])
    assert "of the phase lies in no surface" in caplog.text


@pytest.mark.parametrize("extent", [8, 25])
def test_air_at_one_end_of_a_tank_leaves_the_level_at_the_other(extent):
    mesh = tank(70, 30)
    x, y, _ = point_means(mesh).T
    air = ((x < extent) & (y > 20 - extent)) * np.random.default_rng(0).uniform(0.01, 0.06, len(x))
    assert levels(mesh, soft(y - 20.3, 0.8) * (1 - air), [60]) == pytest.approx([20.3], abs=0.02)


def area_on_flat_cells(aspect, seed):
    """Of a sphere of radius 4, at a random place."""
    mesh = block((11, 11 * aspect, 11), (0, 0, 0), (11, 11, 11))
    alpha = volume_fractions(mesh, Sphere(5 + np.random.default_rng(seed).random(3), 4))
    return reconstruct(mesh, alpha, band=0).interface_area


@pytest.mark.parametrize("seed", range(3))
def test_a_drop_on_flat_cells(seed):
    assert area_on_flat_cells(30, seed) == pytest.approx(64 * np.pi, rel=0.006)


@pytest.mark.parametrize(("aspect", "seed"), [(10, 14), (10, 31), (10, 37), (30, 4), (30, 34), (30, 35)])
def test_the_poles_of_a_drop_on_flat_cells_grow_no_knob(aspect, seed):
    """In cells, they are sharp tips. Here, smoothing leaves so little of one that it asks for a long push."""
    assert area_on_flat_cells(aspect, seed) == pytest.approx(64 * np.pi, rel=0.01)


@pytest.mark.parametrize(("width", "limit"), [(0, 0.2), (0.6, 3)])
def test_a_cap_on_wall_layers(width, limit):
    x = np.cumsum([0, *np.minimum(0.02 * 1.25 ** np.arange(25), 1)])
    mesh = block((25, 24, 24), (0, -12, -12), (25, 12, 12))
    mesh, centre = (
        with_points(mesh, np.column_stack([x[mesh.points[:, 0].astype(int)], mesh.points[:, 1:]])),
        (-5, 0.1, 0),
    )
    alpha = volume_fractions(mesh, Sphere(centre, 10))
    if width:
        alpha = soft(np.linalg.norm(point_means(mesh) - centre, axis=1) - 10, width)
    found = reconstruct(mesh, alpha, contact="xMin", band=0).contact
    assert [*found["angleMin"], *found["angleMax"]] == pytest.approx([60, 60], abs=limit)


def test_the_crevice_between_two_stepped_spheres_has_no_pinned_edge():
    mesh = cube(24)
    alpha = 1.0 * (np.min([np.linalg.norm(point_means(mesh) - (x, 12, 12), axis=1) for x in (7.5, 16.5)], axis=0) < 6)
    points = reconstruct(mesh, alpha, smooth_surface=True, band=0).smooth_surface.points
    assert (abs(points - points.round()).max(axis=1) > 1e-6).all()


def mixed_bag(mesh):
    """A smeared pool with a bubble, a film on a wall, a sheet and a small smeared drop."""
    x, y, z = point_means(mesh).T
    sheet = np.subtract(*(volume_fractions(mesh, Plane((at, 0, 0), (1, 0.3, 0.1))) for at in (8.4, 8)))
    pool = soft(y - 4.3 - np.cos(x / 2), 0.6) - soft(np.sqrt((x - 9) ** 2 + (y - 1.5) ** 2 + (z - 4) ** 2) - 1.3, 0.5)
    drop = soft(np.sqrt((x - 11.3) ** 2 + (y - 11) ** 2 + (z - 7.1) ** 2) - 1.6, 0.7)
    return np.max([pool, sheet, drop, 0.2 * (x < 1)], axis=0).round(5)


def test_thin_things_do_not_depend_on_place_scale_or_decomposition(tmp_path):
    mesh = block((16, 16, 12), (0, 0, 0), (16, 16, 12), z="cyclic")
    alpha = mixed_bag(mesh)
    drops = reconstruct(mesh, alpha, drops=True, band=0).drops
    turned = with_points(mesh, 1e-3 * Rotation.from_rotvec([0.3, -0.5, 0.2]).apply(mesh.points) + 0.1)
    assert 1e6 * reconstruct(turned, alpha, drops=True, band=0).drops.area == pytest.approx(drops.area, rel=1e-5)
    assert decomposed_areas(tmp_path, mesh, alpha) == pytest.approx(drops.area, rel=1e-7)


@pytest.mark.parametrize("what", ["films", "baffle"])
def test_no_surface_cuts_through_itself(tmp_path, what):
    openfoam.require()
    mesh = tank(12, 16)
    x, y, _ = point_means(mesh).T
    if what == "films":  # two bodies whose ends nearly touch
        alpha = (x < 1) * np.where(y == 8.5, 0.02, 0.8) + (x == 1.5) * 0.1 * (y != 8.5)
    else:  # the levels differ, so the caps on the two sides overlap in part
        mesh, alpha = meshes.with_baffle(mesh, x > 6), (np.where(x > 6, 9.2, 6.4) - y + 0.5).clip(0, 1)
    reconstruct_case(files.write_case(tmp_path, mesh, alpha), smooth_surface="stl", cap=True)
    log = openfoam.foam(tmp_path, "surfaceCheck -checkSelfIntersection postProcessing/fbnr/0/smoothSurface.water.stl")
    assert "Surface is closed" in log
    assert "Surface is not self-intersecting" in log
