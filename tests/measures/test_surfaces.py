"""Bodies and their closed surfaces: areas, counts, volumes, and the files that hold them."""

import numpy as np
import pytest
import pyvista
from scipy.special import elliprg
from support import files, meshes, openfoam
from support.meshes import block, cached
from support.reference import point_means, unit

from fbnr_foam import (
    Cylinder,
    Ellipsoid,
    FbnrError,
    Plane,
    Sphere,
    Union,
    reconstruct,
    reconstruct_case,
    volume_fractions,
)
from fbnr_foam.domain.domain import domain_of

CENTRE = np.array([0.013, -0.021, 0.017])
KINDS = ["cubes", "tetrahedra", "polyhedra", "distorted"]


def blob(mesh, centre, radius, width):
    return 0.5 - 0.5 * np.tanh((np.linalg.norm(point_means(mesh) - centre, axis=1) - radius) / width)


def enclosed(surface):
    """The volume of each body, once its triangles are seen to close up."""
    sides = np.stack([surface.triangles, np.roll(surface.triangles, -1, axis=1)], axis=2).reshape(-1, 2)
    forwards = set(map(tuple, sides.tolist()))
    assert len(forwards) == len(sides)
    assert forwards == set(map(tuple, sides[:, ::-1].tolist()))
    return np.bincount(surface.body, np.linalg.det(surface.points[surface.triangles]) / 6)


def assert_closed_and_true(mesh, alpha, factor=1.0):
    """A faint drop has a row and no surface. What is thin and smeared counts with less than its triangles' area."""
    found = reconstruct(mesh, alpha, drops=True, cap=True, band=0)
    surface, drops = found.smooth_surface, found.drops
    shown = np.unique(surface.body)
    assert np.array_equal(shown, np.flatnonzero(drops.area))
    assert factor * enclosed(surface)[shown] == pytest.approx(drops.volume[shown], rel=1e-6)
    projected = drops.area[shown] / (factor * np.bincount(surface.body, surface.area * ~surface.cap)[shown])
    assert projected[drops.thin_area[shown] == 0] == pytest.approx(0.975, abs=0.02501)
    assert found.drops.area.sum() == pytest.approx(found.interface_area)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_the_area_of_a_sphere(kind):
    for n, limit in ((12, 5e-4), (24, 1.5e-4)):
        mesh = cached(kind, n)
        found = reconstruct(mesh, volume_fractions(mesh, Sphere(CENTRE, 0.7)), band=0)
        assert found.interface_area == pytest.approx(4 * np.pi * 0.49, rel=limit)


@pytest.mark.parametrize("kind", KINDS)
def test_the_area_of_an_ellipsoid(kind):
    mesh, axes = cached(kind, 20), np.array([0.8, 0.6, 0.4])
    area = reconstruct(mesh, volume_fractions(mesh, Ellipsoid(CENTRE, axes)), band=0).interface_area
    assert area == pytest.approx(4 * np.pi * axes.prod() * elliprg(*axes**-2), rel=1.5e-3)


@pytest.mark.parametrize("radius", [0.375, 0.5, 0.75])
def test_a_circle_that_touches_grid_lines(radius):
    mesh = block((32, 32, 1), z="empty")
    area = reconstruct(mesh, volume_fractions(mesh, Cylinder((0, 0, 0), radius))).interface_area
    assert area == pytest.approx(4 * np.pi * radius, rel=2e-3)


@pytest.mark.parametrize("amplitude", [0.002, 0.03])
def test_a_wave_on_cells_of_aspect_ratio_40(amplitude):
    mesh, x = block((25, 80, 1), (0, -0.04, 0), (1, 0.04, 1), z="empty"), (np.arange(1000) + 0.5) / 1000
    alpha = volume_fractions(mesh, lambda p: p[:, 1] - amplitude * np.cos(2 * np.pi * p[:, 0]))
    length = np.hypot(1, 2 * np.pi * amplitude * np.sin(2 * np.pi * x)).mean()
    assert reconstruct(mesh, alpha).interface_area == pytest.approx(length, rel=2e-4)


@pytest.mark.parametrize(
    ("inside", "area"),
    [
        (lambda x: (abs(x) < 0.5).all(axis=1), 6),
        (lambda x: (x < 0).all(axis=1), 3),
        (lambda x: (x > 0).any(axis=1), 3),
        (lambda x: (x[:, 0] < -0.5) | (x[:, 1] < 0), 5),
        (lambda x: abs(x[:, 2] - 0.06) < 0.06, 8),
        (lambda x: (abs(x - 0.06) < 0.06).all(axis=1), 6 / 64),
    ],
    ids=["block", "in a corner", "hollow", "L", "one layer", "one cell"],
)
def test_a_block_of_full_cells_keeps_its_edges(inside, area):
    mesh = block((16, 16, 16))
    alpha = 1.0 * inside(point_means(mesh))
    assert assert_closed_and_true(mesh, alpha).interface_area == pytest.approx(area, rel=2e-5)
    assert reconstruct(mesh, alpha, sharpen=True).alpha == pytest.approx(alpha, abs=1e-6)


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_the_staircase_of_a_sphere_is_smoothed(kind):
    mesh = cached(kind, 24)
    found = assert_closed_and_true(mesh, 1.0 * (np.linalg.norm(point_means(mesh) - CENTRE, axis=1) < 0.7))
    assert found.drops.sphericity == pytest.approx([1], abs=0.015)


@pytest.mark.parametrize("mixed", [False, True])
def test_an_interface_on_faces_has_area_polygons_and_distance(mixed):
    mesh = block((20, 6, 1), (0, 0, 0), (20, 6, 1), z="empty")
    x, y, _ = point_means(mesh).T
    alpha = np.where(mixed & (x < 1) & (y == 3.5), 0.1, y < 3)
    found = reconstruct(mesh, alpha)
    assert found.interface_area == pytest.approx(20, rel=1e-3 if mixed else 1e-9)
    assert len(found.polygon_cells) == 20
    assert found.distance[x > 3] == pytest.approx((3 - y)[x > 3])


@pytest.mark.parametrize("trace", [0.1, 0.01, 1e-4])
def test_still_water_along_a_row_of_faces_is_one_sheet(trace):
    mesh = block((8, 6, 1), (0, 0, 0), (8, 6, 1), z="empty")
    found = reconstruct(mesh, np.tile([1, 1, 1 - trace, trace, 0, 0], 8), sharpen=True)
    assert found.interface_area == pytest.approx(8)
    assert found.alpha == pytest.approx(np.tile([1, 1, 1, 0, 0, 0], 8), abs=1e-7)
    assert len(found.polygon_cells) == 8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_random_blobs_get_closed_surfaces_that_hold_their_volumes(kind, seed):
    mesh, random = cached(kind, 16), np.random.default_rng(seed)
    blobs = [
        blob(mesh, random.uniform(-1, 1, 3), random.uniform(0.03, 0.4), random.uniform(0.02, 0.1)) for _ in range(9)
    ]
    alpha = np.max(blobs, axis=0) + random.normal(0, 1e-4, mesh.n_cells)
    drops = assert_closed_and_true(mesh, alpha).drops
    assert len(drops) > 2
    assert drops.sphericity.max() <= 1
    sharp = reconstruct(mesh, alpha, sharpen=True, drops=True)
    whole = volume_of(mesh, alpha)
    assert volume_of(mesh, sharp.alpha) + sharp.wisp_volume == pytest.approx(whole, rel=1e-9)
    assert 0 <= sharp.alpha.min() <= sharp.alpha.max() <= 1


def volume_of(mesh, alpha):
    return domain_of(mesh).subdomains[0].integral(alpha)


def test_surfaces_close_on_a_wedge_and_across_cyclics():
    mesh = meshes.wedge(16)
    assert_closed_and_true(mesh, blob(mesh, (0.1, 0, 0), 0.5, 0.05), factor=72)
    mesh = block((12, 12, 12), x="cyclic", y="cyclic")
    corner = np.roll(volume_fractions(mesh, Sphere(CENTRE, 0.5)).reshape(12, 12, 12), (5, 6), (0, 1)).ravel()
    found = reconstruct(mesh, corner, drops=True, smooth_surface=True)
    assert enclosed(found.smooth_surface) == pytest.approx([np.pi / 6], rel=1e-6)
    assert np.diff(found.drops.bounds[0])[::2] == pytest.approx([1, 1, 1], abs=0.04)
    assert_closed_and_true(mesh, volume_fractions(mesh, Plane((0, 0, 0.1), (0, 0, 1))))


@pytest.mark.parametrize(("gap", "share"), [(1.0, 1.0), (0.5, 0.6)])
@pytest.mark.parametrize("flat", [False, True])
def test_drops_that_nearly_touch_are_two(flat, gap, share):
    mesh = block((28, 28, 1), z="empty") if flat else cached("cubes", 28)
    random, counts = np.random.default_rng(0), []
    for _ in range(12):
        along, middle = unit(random.normal(size=3) * [1, 1, not flat]), random.uniform(-0.05, 0.05, 3)
        radii = random.uniform(1.5, 5.5, 2) / 14
        drops = [
            (Cylinder if flat else Sphere)(middle + side * (r + gap / 28) * along, r)
            for side, r in zip((1, -1), radii, strict=True)
        ]
        counts.append(
            len(reconstruct(mesh, sum(volume_fractions(mesh, drop) for drop in drops), drops=True, band=0).drops)
        )
    assert max(counts) == 2
    assert np.mean(np.equal(counts, 2)) >= share


@pytest.mark.parametrize("radius", [0.45, 0.7, 1.2])
@pytest.mark.parametrize("tilt", [(0.05, 0.08), (0.3, 0.15), (0.7, 0.6)])
def test_a_pool_with_a_jet_is_one_body(tilt, radius):
    mesh = cached("cubes", 24)
    jet = volume_fractions(mesh, Cylinder((0.01, 0.02, 0), radius / 12, (*tilt, 1)))
    alpha = np.maximum(jet, volume_fractions(mesh, Plane((0, 0, -0.7), (0, 0, 1))))
    assert len(assert_closed_and_true(mesh, alpha).drops) == 1


def test_a_faint_uneven_jet_stays_with_its_pool():
    mesh = cached("cubes", 24)
    x, y, z = point_means(mesh).T
    jet = (0.35 + 0.07 * np.sin(15 * z)) * np.exp(-(x**2 + y**2) / 0.15**2)
    assert len(reconstruct(mesh, np.maximum(jet, z < -0.7), drops=True).drops) == 1


def test_small_bubbles_count_in_the_area_as_small_drops_do():
    mesh = cached("cubes", 24)
    alpha = volume_fractions(mesh, Union(Sphere((0.5, 0.4, 0.3), 0.12), Sphere((-0.3, -0.2, 0.1), 0.4)))
    for field in (alpha, 1 - alpha):
        assert reconstruct(mesh, field).interface_area == pytest.approx(4 * np.pi * (0.16 + 0.0144), rel=0.012)


def test_a_sharp_and_a_smeared_drop_in_one_field():
    mesh = cached("cubes", 40)
    sharp = volume_fractions(mesh, Sphere((-0.5, -0.45, 0), 0.4))
    alpha = sharp + np.where(sharp > 0, 0, blob(mesh, (0.45, 0.45, 0), 0.35, 0.05).round(5))
    found = reconstruct(mesh, alpha, sharpen=True, drops=True, fields="body")
    assert found.drops.sphericity == pytest.approx([1, 1], abs=0.003)
    assert found.alpha[found.body == 0] == pytest.approx(sharp[found.body == 0], abs=1e-4)
    assert np.bincount(found.body[found.cells], found.area) == pytest.approx(found.drops.area, rel=0.01)


def test_a_dispersed_field_has_no_interface_and_keeps_its_volume(tmp_path, caplog):
    mesh = block((12, 12, 1), z="empty")
    alpha = np.random.default_rng(0).uniform(0.7, 0.9, 144)
    files.write_case(tmp_path, mesh, alpha)
    with caplog.at_level("INFO", "fbnr_foam"):
        (summary,) = reconstruct_case(tmp_path, sharpen=True, bubbles=True, drops=True, smooth_surface="vtp,stl,obj")
    assert "dispersed in 100 %" in caplog.text
    assert (summary.area, summary.n_cells, summary.volume) == (0, 0, pytest.approx(8 * alpha.mean()))
    assert files.interface_table(tmp_path)["nBubbles"] == 0
    assert np.array_equal(files.read(tmp_path / "0/plicAlpha.water"), alpha)


@pytest.mark.parametrize("air", [False, True])
def test_the_free_surface_of_a_bubble_column_is_found(air):
    mesh = block((16, 48, 1), (0, 0, 0), (16, 48, 1), z="empty")
    water = np.random.default_rng(0).uniform(0.7, 0.9, mesh.n_cells) * np.clip(30.8 - point_means(mesh)[:, 1], 0, 1)
    surface = reconstruct(mesh, 1 - water if air else water, smooth_surface=True).smooth_surface
    assert surface.area.sum() == pytest.approx(16, rel=0.01)
    assert surface.points[:, 1] == pytest.approx(30.3, abs=0.4)


def test_the_files_of_a_smooth_surface(tmp_path):
    mesh = cached("cubes", 24)
    alpha = volume_fractions(mesh, Union(Sphere(CENTRE, 0.6), Sphere((0.9, 0.9, 0.7), 0.35)))
    files.write_case(tmp_path, mesh, alpha, times=("0", "1"))
    files.write_field(tmp_path, 1, point_means(mesh), name="U")
    files.write_field(tmp_path, 1, point_means(mesh)[:, 0], name="p")
    summary = reconstruct_case(
        tmp_path, smooth_surface="vtp,stl,obj", surface=True, sample="U,p", drops=True, fields="body"
    )[1]
    folder = tmp_path / "postProcessing/fbnr"
    assert pyvista.get_reader(folder / "smoothSurface.water.pvd").time_values == [0, 1]
    for form in ("stl", "obj", "vtp"):
        surface = pyvista.read(folder / f"1/smoothSurface.water.{form}")
        assert surface.area == pytest.approx(summary.area, rel=5e-3)
    open_edges = surface.extract_feature_edges(feature_edges=False, manifold_edges=False)
    assert abs(open_edges.points).max(axis=1) == pytest.approx(1)
    large, middle = surface["body"] == 0, surface.cell_centers().points
    assert (surface["normal"] * unit(middle - CENTRE)).sum(axis=1)[large].mean() > 0.99
    assert surface["curvature"][large] == pytest.approx(2 / 0.6, rel=0.05)
    for sampled in (surface, pyvista.read(folder / "1/surface.water.vtp")):
        assert sampled["U"] == pytest.approx(sampled.cell_centers().points, abs=1.001 / 24)
        assert np.array_equal(sampled["p"], sampled["U"][:, 0])
    body, drops = files.read(tmp_path / "1/plicBody.water").astype(int), files.table(folder / "1/drops.water.dat")
    assert np.bincount(body + 1, alpha / 12**3)[1:] == pytest.approx(drops["volume"])
    assert (drops["xMin"], drops["xMax"]) == (
        pytest.approx([-0.587, 0.55], abs=0.02),
        pytest.approx([0.613, 1], abs=0.02),
    )
    with pytest.raises(FbnrError, match="no time has the field to sample, 'u'; did you mean 'U'"):
        reconstruct_case(tmp_path, surface=True, sample="u")


def test_a_2d_surface_also_has_ordered_lines(tmp_path):
    mesh = block((24, 24, 1), z="empty")
    files.write_case(
        tmp_path, mesh, volume_fractions(mesh, Union(Cylinder((0, 0.4, 0), 0.4), Plane((0, -0.6, 0), (0.1, 1, 0))))
    )
    (summary,) = reconstruct_case(tmp_path, smooth_surface=True)
    surface = pyvista.read(tmp_path / "postProcessing/fbnr/0/smoothSurface.water.vtp")
    lines = [surface.get_cell(i).points for i in range(surface.n_lines)]
    assert sorted(np.array_equal(line[0], line[-1]) for line in lines) == [False, True]
    assert 2 * sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines) == pytest.approx(
        summary.area, rel=2e-3
    )


@pytest.mark.parametrize("name", ["dam_binary", "refining_dam"])
def test_openfoam_finds_a_solvers_capped_surface_closed(solver_output, name):
    case = solver_output(name)
    for summary in reconstruct_case(case, smooth_surface="stl,vtp", cap=True, drops=True):
        folder = case / "postProcessing/fbnr" / summary.time
        log = openfoam.foam(case, f"surfaceCheck {folder}/smoothSurface.water.stl")
        assert "Surface has no illegal triangles" in log
        assert "Surface is closed" in log
        volume = pyvista.read(folder / "smoothSurface.water.stl").volume
        assert volume == pytest.approx(files.table(folder / "drops.water.dat")["volume"].sum(), rel=2e-6)


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_decomposed_surface_has_no_seams(tmp_path, ranks):
    mesh = block((12, 12, 12), x="cyclic")
    alpha = np.maximum(np.roll(blob(mesh, CENTRE, 0.45, 0.08), 5 * 144), blob(mesh, (0, 0.8, 0.8), 0.2, 0.1))
    parts, cells = meshes.decompose(mesh, np.random.default_rng(0).integers(3, size=mesh.n_cells))
    files.write_decomposed(tmp_path, parts, cells, alpha)
    options = ["-parallel"] if ranks else []
    done = files.run(
        "reconstruct",
        "-case",
        tmp_path,
        "-cap",
        "-sample",
        "alpha.water",
        *options,
        **(openfoam.mpirun(ranks) if ranks else {}),
    )
    assert done.returncode == 0, done.stderr
    surface, whole = (
        pyvista.read(tmp_path / "postProcessing/fbnr/0/smoothSurface.water.vtp"),
        reconstruct(mesh, alpha, cap=True).smooth_surface,
    )
    assert (surface.n_open_edges, surface.n_cells) == (0, len(whole.triangles))
    assert np.sort(surface["curvature"]) == pytest.approx(np.sort(whole.curvature), abs=1e-6)
    assert np.array_equal(np.sort(surface["alpha.water"]), np.sort(alpha[whole.cell]))


@pytest.mark.parametrize("width", [2, 3, 4])
@pytest.mark.parametrize("thickness", [1, 64])
def test_a_very_wide_interface_is_no_mixture(width, thickness):
    mesh = block((64, 64, 1), (0, 0, 0), (64, 64, thickness), z="empty")
    alpha = blob(mesh, (32.2, 31.7, thickness / 2), 20, width)
    found = reconstruct(mesh, alpha, drops=True)
    assert found.drops.area == pytest.approx([2 * thickness * np.sqrt(np.pi * alpha.sum())], rel=1e-3)


def test_faint_bubbles_count_in_the_area():
    mesh = cached("cubes", 32)
    void = sum(blob(mesh, (x, y, 0.02), 0.1, 0.06) for x in (-0.5, 0.52) for y in (-0.47, 0.5))
    void[void < 1e-3] = 0
    found = assert_closed_and_true(mesh, 1 - void)
    spheres = 4 * np.cbrt(36 * np.pi * (volume_of(mesh, void) / 4) ** 2)
    assert found.interface_area == pytest.approx(spheres, rel=0.04)
    assert found.drops.volume == pytest.approx([8 - volume_of(mesh, void)])


def test_a_heap_of_a_few_full_cells_holds_its_volume():
    mesh = block((9, 9, 9), (-4.5,) * 3, (4.5,) * 3)
    x, y, z = point_means(mesh).round().T
    assert_closed_and_true(mesh, 1.0 * (abs(x) + abs(y) + abs(z) <= 1))
    assert_closed_and_true(mesh, 1.0 * ((z == 0) & (np.hypot(x, y) < 3)))


def test_a_sheet_along_the_grid_has_two_faces_and_holds_its_volume():
    mesh = block((8, 8, 9), x="cyclic", y="cyclic")
    found = assert_closed_and_true(mesh, 0.6 * (abs(point_means(mesh)[:, 2]) < 0.01))
    assert found.interface_area == pytest.approx(8)


def test_sharpening_does_not_fill_a_field_that_is_nearly_full():
    assert reconstruct(cached("cubes", 6), np.full(216, 0.985), sharpen=True).alpha == pytest.approx(0.985)
