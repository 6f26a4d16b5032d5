"""What the mesh resolves is always there, and what is thinner needs evidence. Lengths are in cells."""

import numpy as np
import pytest
import pyvista
from scipy.ndimage import gaussian_filter
from support import files
from support.meshes import block, with_points
from support.reference import point_means

from fbnr_foam import Case, Cylinder, Sphere, reconstruct, reconstruct_case, volume_fractions


def tank(width, height, aspect=1):
    return block((width, height, 1), (0, 0, 0), (width, aspect * height, 1), z="empty")


def disc(mesh, x, y, radius):
    return volume_fractions(mesh, Cylinder((x, y, 0), radius))


def n_pieces(surface):
    return surface.to_pyvista().connectivity()["RegionId"].max() + 1


@pytest.mark.parametrize("peak", [0.02, 0.07, 0.12])
def test_a_faint_wake_adds_nothing_to_its_bubble(peak):
    mesh = tank(48, 60)
    x, y, _ = point_means(mesh).T
    wake = peak * np.exp(-((abs(x - 24) - 9 - 0.15 * (40 - y)) ** 2) / 2) * (y > 15) * (y < 41)
    found = reconstruct(mesh, 1 - np.maximum(disc(mesh, 24, 42, 10), wake), bubbles=True, smooth_surface=True)
    assert found.bubbles.area == pytest.approx([20 * np.pi], rel=0.025)
    assert (n_pieces(found.smooth_surface), found.thin_area) == (1, 0)


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize(("width", "level"), [(1, 0.15), (2, 0.04), (2, 0.1), (3, 0.06)])
def test_a_faint_trail_joins_nothing(width, level, air):
    mesh = tank(32, 48)
    x, y, _ = point_means(mesh).T
    trail = level * ((x > 15) & (x < 15 + width) & (y > 12) & (y < 34))
    alpha = np.maximum(disc(mesh, 16, 12, 4) + disc(mesh, 16, 34, 4), trail)
    found = reconstruct(mesh, 1 - alpha if air else alpha, drops=True, bubbles=True, smooth_surface=True)
    assert (found.bubbles if air else found.drops).diameter == pytest.approx([8, 8], rel=0.02)
    assert found.interface_area == pytest.approx(16 * np.pi, rel=0.02)
    assert n_pieces(found.smooth_surface) == 2


@pytest.mark.parametrize("aspect", [1, 2])
@pytest.mark.parametrize("level", [0.25, 0.4])
@pytest.mark.parametrize("radius", [2.5, 3.5])
@pytest.mark.parametrize("offset", [(0, 0), (0.5, 0.5), (0.3, 0.1)])
def test_an_even_round_patch_is_a_circle_of_its_volume(offset, radius, level, aspect):
    mesh = tank(24, 24, aspect)
    gas = level * disc(mesh, 12 + offset[0], aspect * (12 + offset[1]), radius)
    found = reconstruct(mesh, 1 - gas, smooth_surface=True)
    assert found.interface_area == pytest.approx(2 * np.pi * radius * np.sqrt(level), rel=0.08)
    assert n_pieces(found.smooth_surface) == 1


@pytest.mark.parametrize("flat", [False, True])
def test_a_smeared_drop_fades_in_and_keeps_its_row_throughout(flat):
    mesh = tank(20, 20) if flat else block((20, 20, 20), (0, 0, 0), (20, 20, 20))
    centre = np.array([10.2, 9.7, 0.5 if flat else 10.4])
    profile = np.exp(-((point_means(mesh) - centre) ** 2).sum(axis=1) / 3)
    peaks, shares = np.linspace(0.08, 0.9, 42), []
    for peak in peaks:
        drops, volume = reconstruct(mesh, peak * profile, drops=True, band=0).drops, peak * profile.sum()
        diameter = np.sqrt(4 * volume / np.pi) if flat else np.cbrt(6 * volume / np.pi)
        assert (drops.volume, drops.diameter) == (
            pytest.approx([volume], rel=0.01),
            pytest.approx([diameter], rel=0.01),
        )
        assert drops.centroid[0] == pytest.approx(centre, abs=0.01)
        shares.append(drops.area[0] / (np.pi * diameter ** (1 if flat else 2)))
    assert not np.any(np.array(shares)[peaks < 0.15])
    assert shares[-1] == pytest.approx(1, abs=0.05)
    assert abs(np.diff(shares)).max() < 0.15


@pytest.mark.parametrize("seed", range(4))
def test_a_froth_keeps_what_is_resolved_and_its_area_changes_gradually(seed):
    mesh, random = tank(40, 40), np.random.default_rng(seed)
    first, second = (gaussian_filter(random.normal(size=(40, 40)), 1.8).ravel() for _ in range(2))
    areas = []
    for angle in np.linspace(0, 0.1, 21):
        alpha = 0.5 + 0.5 * np.tanh(8 * (np.cos(angle) * first + np.sin(angle) * second) - 0.5)
        found = reconstruct(mesh, alpha, fields="levelSet", band="all")
        areas.append(found.interface_area)
        assert (found.level_set[alpha > 0.9] > 0).all()
        assert (found.level_set[alpha < 0.1] < 0).all()
    assert abs(np.diff(np.log(areas))).max() < 0.015


def test_an_aerated_pool_under_a_haze_keeps_its_surface():
    mesh, random = tank(40, 50), np.random.default_rng(0)
    below = (15.4 - point_means(mesh)[:, 1] + 0.5).clip(0, 1)
    alpha = below * random.uniform(0.75, 0.9, 2000) + (1 - below) * random.uniform(0.05, 0.15, 2000)
    found = reconstruct(mesh, alpha, drops=True, gauges="(20 0 0)", up=(0, 1, 0))
    assert found.drops.area == pytest.approx([40], rel=0.02)
    assert found.gauges["elevation"] == pytest.approx([15.4], abs=0.2)


def test_a_random_haze_makes_no_drops():
    mesh = block((20, 24, 20), (0, 0, 0), (20, 24, 20))
    pool = (6.4 - point_means(mesh)[:, 1] + 0.5).clip(0, 1)
    for seed in range(12):
        alpha = np.where(pool > 0, pool, np.random.default_rng(seed).exponential(0.01, mesh.n_cells))
        assert reconstruct(mesh, alpha, drops=True).drops.area == pytest.approx([400], rel=1e-3)


def test_the_layers_can_be_told_apart(tmp_path):
    mesh = block((24, 24, 24), (0, 0, 0), (24, 24, 24))
    outer, inner, drop = (volume_fractions(mesh, Sphere((12.2, 11.7, 12.4), radius)) for radius in (9.3, 9, 4))
    reconstruct_case(
        files.write_case(tmp_path, mesh, outer - inner + drop), drops=True, bubbles=True, smooth_surface=True
    )
    drops, row = Case(tmp_path).table("drops"), Case(tmp_path).table("interface")
    assert drops["thinArea"] == pytest.approx([drops["area"][0], 0])
    assert row["thinArea"] == pytest.approx([4 * np.pi * (9.3**2 + 81)], rel=0.04)
    assert list(drops)[-1] == list(row)[-1] == list(Case(tmp_path).table("bubbles"))[-1] == "thinArea"
    surface = pyvista.read(tmp_path / "postProcessing/fbnr/0/smoothSurface.water.vtp")
    assert np.array_equal(surface["thin"], surface["body"] == 0)


@pytest.mark.parametrize("part", [0.1, 0.5, 0.9])
@pytest.mark.parametrize("heights", [1.2 ** np.arange(-8, 8), [0.25] * 8 + [1] * 8])
def test_still_water_is_flat_on_graded_rows_and_unequal_columns(heights, part):
    xs, ys, mesh = np.cumsum([0] + [0.5] * 20 + [20] * 20), np.cumsum([0, *heights]), tank(40, 16)
    column, row = mesh.points[:, :2].round().astype(int).T
    level, mesh = ys[8] + part, with_points(mesh, np.column_stack([xs[column], ys[row], mesh.points[:, 2]]))
    alpha = np.tile(((level - ys[:-1]) / np.diff(ys)).clip(0, 1), 40)
    assert reconstruct(mesh, alpha, smooth_surface=True).smooth_surface.points[:, 1] == pytest.approx(level, abs=2e-3)


@pytest.mark.parametrize("thickness", [0.4, 1, 1.5, 2, 3])
def test_the_depth_of_a_slick_on_a_wave(thickness):
    mesh = tank(80, 20)
    top, bottom = (
        volume_fractions(mesh, lambda p, up=up: p[:, 1] - 10.1 - up - 2 * np.cos(np.pi * p[:, 0] / 20))
        for up in (thickness, 0)
    )
    found = reconstruct(mesh, (top - bottom).clip(0), wave_cut="(4 0 0) (76 0 0) 200", up=(0, 1, 0))
    assert found.wave_cut["depth"] == pytest.approx(thickness, rel=0.02)


@pytest.mark.parametrize("spread", [0.01, 0.1, 0.3])
def test_still_water_in_two_rows_has_a_known_curvature(tmp_path, caplog, spread):
    files.write_case(tmp_path, tank(12, 8), np.tile([1, 1, 1, 1 - spread, spread, 0, 0, 0], 12))
    with caplog.at_level("INFO", "fbnr_foam"):
        reconstruct_case(tmp_path, fields="curvature")
    assert "unknown" not in caplog.text
    assert files.read(tmp_path / "0/plicCurvature.water") == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("rows", [2, 4, 8])
@pytest.mark.parametrize("level", [0.55, 0.8])
def test_a_layer_that_is_mostly_one_phase_is_never_lost(level, rows, air):
    mesh = tank(20, 30)
    alpha = (level + np.random.default_rng(0).uniform(-0.01, 0.01, 600)) * (point_means(mesh)[:, 1] < rows)
    found = reconstruct(mesh, 1 - alpha if air else alpha)
    assert (found.interface_area, found.thin_area) == (pytest.approx(20, rel=0.01), pytest.approx(0, abs=0.01))


@pytest.mark.parametrize(("peak", "width"), [(0.6, 7), (0.55, 10), (0.6, 13), (1, 18)])
def test_a_soft_cavity_keeps_its_volume_and_is_not_thin(peak, width):
    mesh = tank(60, 60)
    vapour = peak * np.exp(-((point_means(mesh)[:, :2] - 30.1) ** 2).sum(axis=1) / width**2)
    found = reconstruct(mesh, 1 - vapour, bubbles=True)
    assert found.bubbles.volume == pytest.approx([vapour.sum()], rel=0.015)
    assert found.thin_area < 0.05 * found.interface_area


@pytest.mark.parametrize("noise", [1e-7, 1e-5, 1e-3])
def test_noise_does_not_take_a_sharp_sheet_for_a_smeared_one(noise):
    mesh = tank(40, 40)
    ring = disc(mesh, 20.1, 19.8, 12.3) - disc(mesh, 20.1, 19.8, 12)
    noisy = (ring + np.random.default_rng(0).normal(0, noise, len(ring))).clip(0, 1)
    assert reconstruct(mesh, noisy).interface_area == pytest.approx(2 * np.pi * 24.3, rel=0.03)


def test_a_wake_that_is_left_out_of_the_volume_does_not_draw_the_centroid():
    mesh = tank(30, 70)
    x, y, _ = point_means(mesh).T
    wake = 0.09 * np.exp(-((x - 15) ** 2) / 6) * (y < 58) * (1 + 0.1 * np.cos(y / 3))
    drops = reconstruct(mesh, np.maximum(disc(mesh, 15, 60, 5), wake), drops=True).drops
    assert drops.volume[0] < 1.1 * 25 * np.pi
    assert drops.centroid[0, 1] == pytest.approx(60, abs=1)


def test_a_faint_drop_on_a_symmetry_plane_is_joined_to_its_image():
    mesh = block((24, 24, 1), (0, 0, 0), (24, 24, 1), z="empty", xMin="symmetryPlane")
    x, y, _ = point_means(mesh).T
    drops = reconstruct(mesh, 0.12 * np.exp(-(x**2 + (y - 12) ** 2) / 3), drops=True, mirror=True).drops
    assert (drops.diameter, drops.centroid[0, 0]) == (pytest.approx([1.2], rel=0.01), pytest.approx(0))
