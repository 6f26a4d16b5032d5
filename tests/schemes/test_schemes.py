"""The normals: exactness, accuracy, order, invariance and awkward cells."""

import functools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.meshes import block, cached, wedge, with_baffle, with_points
from support.reference import angles, faces_of, point_means, unit, worst_fraction_error

from fbnr_foam import Cylinder, Ellipsoid, Plane, Sphere, Union, make_mesh, reconstruct, volume_fractions
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import EDGE, FACE, band_around
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.schemes.fbnr import NOWHERE, Problem, directions, evaluate
from fbnr_foam.schemes.lanes import load_lanes
from fbnr_foam.schemes.stencil import load, make_rules, make_stencil, round_frame
from fbnr_foam.verification.study import fitted_order, study

CENTRE = np.array([0.013, -0.021, 0.017])
SPHERE, ELLIPSOID = Sphere(CENTRE, 0.8), Ellipsoid(CENTRE, (0.8, 0.6, 0.4))


@functools.cache
def filled(kind, n, shape):
    if kind == "gmsh":
        pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    return cached(kind, n), volume_fractions(cached(kind, n), shape)


def errors(planes, shape):
    found = angles(planes.normal, shape.normal(planes.centre))
    return np.average(found, weights=planes.area), found.max()


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_stencils_are_the_cells_that_share_a_face_an_edge_or_a_vertex(kind):
    mesh = cached(kind, 4)
    shares = {name: [set() for _ in range(mesh.n_cells)] for name in ("face", "edge", "vertex")}
    for f, face in enumerate(faces_of(mesh)):
        for cell in (mesh.owner[f], *mesh.neighbour[f : f + 1]):
            shares["face"][cell].add(f)
            shares["edge"][cell] |= set(map(frozenset, zip(face, np.roll(face, 1), strict=True)))
            shares["vertex"][cell] |= set(face)
    cells = np.arange(mesh.n_cells, dtype=np.int32)
    band = band_around(domain_of(mesh).subdomains[0], np.full(mesh.n_cells, 0.5), cells, with_faces=True)
    for c in cells:
        entries = slice(*band.neighbours.offsets[c : c + 2])
        for name, contact in (("face", FACE), ("edge", EDGE), ("vertex", 0)):
            found = band.members[band.neighbours.items[entries][band.contact[entries] >= contact]]
            assert sorted(found) == [k for k in cells if k != c and shares[name][c] & shares[name][k]]


@kernel
def linearised(band, rules, stencil, m, system):
    count = load(band, 0, rules, True, stencil)[0]
    c = np.int64(band.rows[0])
    frame = round_frame(band, c, rules, stencil, count)
    problem = Problem(c, band.alpha[c], count, 1.0, 1e-6, 3, load_lanes(band.cells, stencil, count), frame)
    return evaluate(band.cells, stencil, problem, m, NOWHERE, system).cut_cells, directions(m, 3)


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_the_jacobian_agrees_with_finite_differences(kind):
    (mesh, alpha), random = filled(kind, 8, SPHERE), np.random.default_rng(0)
    rules = make_rules("vertex", 1e-6, None, np.eye(3))
    for cell in random.choice(np.flatnonzero(abs(alpha - 0.5) < 0.49), 10):
        band = band_around(domain_of(mesh).subdomains[0], alpha, np.array([cell], np.int32), with_faces=False)

        def rows(m, band=band):
            stencil = make_stencil(band, 0, 1)
            system = np.zeros((len(stencil.rows), 4))
            count, turns = linearised(band, rules, stencil, tuple(unit(m)), system)
            return system[:count], np.array(turns)

        m = unit(random.normal(size=3))
        system, turns = rows(m)
        assert len(system) >= 3
        for k in range(2):
            difference = (rows(m + 1e-6 * turns[k])[0] - rows(m - 1e-6 * turns[k])[0])[:, 2] / 2e-6
            assert system[:, k] == pytest.approx(difference, abs=1e-7)


PLANES = [
    (1, -3, 6),
    (0, 0, 1),
    (-1, 0, 0),
    (1, 1, 0),
    (1, 1, 1),
    (1e-4, 1, 0),
    *np.random.default_rng(5).normal(size=(30, 3)),
]


@pytest.mark.parametrize(("kind", "share"), [("cubes", 1.0), ("tetrahedra", 0.99), ("gmsh", 0.99), ("polyhedra", 0.99)])
def test_planes_are_recovered(kind, share):
    mesh, random = filled(kind, 10, SPHERE)[0], np.random.default_rng(6)
    for normal in PLANES:
        planes = reconstruct(mesh, volume_fractions(mesh, Plane(random.uniform(-0.5, 0.5, 3), normal)), band=0)
        assert np.mean(angles(planes.normal, unit(normal)) < 1e-4) >= share, normal


# Mean angles of an independent prototype, which the C++ library IRL's LVIRA reproduces.
@pytest.mark.parametrize(
    ("kind", "n", "figures"),
    [
        ("gmsh", 20, {"face": 3.26, "edge": 3.28, "vertex": 4.08}),
        ("gmsh", 40, {"face": 1.62, "edge": 1.64, "vertex": 1.99}),
        ("cubes", 40, {"edge": 1.35, "vertex": 1.11}),
        ("cubes", 80, {"edge": 0.67, "vertex": 0.54}),
    ],
)
def test_ellipsoid_errors(kind, n, figures):
    mesh, alpha = filled(kind, n, ELLIPSOID)
    for stencil, figure in figures.items():
        mean, largest = errors(reconstruct(mesh, alpha, stencil=stencil, band=0), ELLIPSOID)
        assert mean <= 1.05 * figure
        assert largest < 15 * figure


@pytest.mark.parametrize(
    ("shape", "kind", "n", "angle", "curvature"),
    [
        (SPHERE, "gmsh", 20, 0.010, 0.012),
        (SPHERE, "gmsh", 40, 0.0012, 0.0029),
        (SPHERE, "cubes", 40, 0.0006, 0.0035),
        (SPHERE, "cubes", 80, 0.0001, 0.0009),
        (ELLIPSOID, "gmsh", 20, 0.82, 0.044),
        (ELLIPSOID, "gmsh", 40, 0.20, 0.015),
        (ELLIPSOID, "cubes", 40, 0.27, 0.013),
        (ELLIPSOID, "cubes", 80, 0.068, 0.0043),
    ],
)
def test_paraboloid_errors(shape, kind, n, angle, curvature):
    planes = reconstruct(*filled(kind, n, shape), scheme="paraboloid", band=0)
    mean, largest = errors(planes, shape)
    assert mean <= angle
    assert largest < 5
    assert np.average(abs(planes.curvature / shape.curvature(planes.centre) - 1), weights=planes.area) <= curvature


def test_orders_of_convergence(tmp_path):
    results = study(tmp_path, shapes="sphere", schemes="fbnr,lse,gaussGreen", stencils="face,edge", quick=True)
    assert {series.mesh for series in results} == {"cubes", "tetrahedra", "polyhedra"}
    for series, rows in results.items():
        if series.scheme == "fbnr" and series.bulkWeight == (1e9 if series.stencil == "face" else 1):
            assert fitted_order(rows, "alignment") >= 1.8, series
            assert fitted_order(rows, "symmetricDifference") >= 1.8, series
        elif series.scheme != "fbnr":
            assert fitted_order(rows, "alignment") < 0.6, series


def test_the_paraboloid_is_second_order_in_the_angle(tmp_path):
    for series, rows in study(tmp_path, shapes="ellipsoid", schemes="paraboloid", sizes="24,32,44").items():
        assert fitted_order(rows, "meanAngle") >= 1.85, series


@pytest.mark.parametrize("scheme", ["fbnr", "paraboloid", "lse", "lseStar", "gaussGreen"])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_random_fractions_get_unit_normals_that_hold_their_volume(kind, scheme):
    mesh, random = cached(kind, 5), np.random.default_rng(7)
    alpha = random.choice([0, 1, 2e-6, 1 - 2e-6, -1e-4, 1.0003, *random.uniform(size=6)], mesh.n_cells)
    planes = reconstruct(mesh, alpha, scheme=scheme, stencil=random.choice(["face", "edge", "vertex"]).item())
    assert planes.cells.tolist() == np.flatnonzero(abs(alpha - 0.5) < 0.5).tolist()
    assert np.linalg.norm(planes.normal, axis=1) == pytest.approx(1, abs=1e-14)
    assert np.isfinite(planes.distance).all()
    assert worst_fraction_error(mesh, alpha, planes.cells, planes.normal, planes.offset, most=40) < 1e-12


@pytest.mark.parametrize("start", ["lseStar", "gaussGreen"])
@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
def test_every_start_reaches_the_same_minimum(kind, start):
    usual, other = (reconstruct(*filled(kind, 14, SPHERE), start=name) for name in ("lse", start))
    assert np.quantile(angles(usual.normal, other.normal), 0.99) < 0.1


@pytest.mark.parametrize("scheme", ["lse", "lseStar", "gaussGreen"])
def test_gradient_schemes_point_out_of_the_phase_and_survive_coplanar_cells(scheme):
    assert errors(reconstruct(*filled("cubes", 20, SPHERE), scheme=scheme), SPHERE)[0] < 8
    mesh = block((6, 6, 6), x="cyclic", y="cyclic")
    planes = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, 0.1), (0, 0, -1))), scheme=scheme)
    assert angles(planes.normal, np.array([0, 0, -1])).max() < 1e-6


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra"])
@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e4, 0), (1, 2000)])
def test_normals_do_not_depend_on_size_or_place(kind, factor, shift):
    mesh, alpha = filled(kind, 10, SPHERE)
    for scheme in ("fbnr", "paraboloid"):
        moved = reconstruct(with_points(mesh, mesh.points * factor + shift), alpha, scheme=scheme)
        assert moved.normal == pytest.approx(reconstruct(mesh, alpha, scheme=scheme).normal, abs=1e-8)


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra"])
@pytest.mark.parametrize("stretch", [(1, 1, 1e-3), (1e3, 1, 1)])
def test_aspect_ratio_1000_gives_the_stretched_normals(kind, stretch):
    mesh, alpha = filled(kind, 12, SPHERE)
    planes = reconstruct(with_points(mesh, mesh.points * stretch), alpha)
    assert np.quantile(angles(unit(planes.normal * stretch), reconstruct(mesh, alpha).normal), 0.99) < 0.05


def test_results_are_the_same_bytes_for_any_thread_count():
    one, many = (reconstruct(*filled("cubes", 40, SPHERE), scheme="paraboloid", threads=n) for n in (1, 5))
    for name in ("normal", "offset", "curvature", "distance", "polygon_points"):
        assert getattr(one, name).tobytes() == getattr(many, name).tobytes()


@pytest.mark.parametrize("thickness", [1e-3, 10])
@pytest.mark.parametrize("turn", [(0, 0, 0), (np.pi / 2, 0, 0), (0, np.pi / 2, 0), (0.3, 0.5, 0.7)])
def test_two_dimensions_in_any_direction(turn, thickness):
    rotation, flat = Rotation.from_rotvec(turn), block((32, 32, 1), high=(1, 1, thickness - 1), z="empty")
    mesh, axis = with_points(flat, rotation.apply(flat.points)), rotation.apply([0, 0, 1])
    disc = Cylinder(rotation.apply(CENTRE), 0.6, axis)
    for scheme, limit in (("fbnr", 1.5), ("paraboloid", 0.01), ("gaussGreen", 4)):
        planes = reconstruct(mesh, volume_fractions(mesh, disc), scheme=scheme, fields="curvature")
        assert abs(planes.normal @ axis).max() < 1e-11
        assert errors(planes, disc)[0] < limit
        assert planes.curvature == pytest.approx(1 / 0.6, rel=0.01)


def test_one_dimension():
    planes = reconstruct(block((5, 1, 1), y="empty", z="empty"), [0, 0, 0.25, 1, 1], scheme="paraboloid")
    assert planes.normal.tolist() == [[-1, 0, 0]]
    assert planes.offset == pytest.approx([-0.1])


def test_a_sphere_on_a_wedge_has_the_normals_curvature_and_area_of_the_full_turn():
    mesh, sphere = wedge(24), Sphere((0.013, 0, 0), 0.6)
    planes = reconstruct(mesh, volume_fractions(mesh, sphere), scheme="paraboloid", drops=True)
    assert (planes.centre[:, 1] < 1 / 24).sum() >= 2
    assert not planes.normal[:, 2].any()
    assert errors(planes, sphere)[1] < 0.2
    assert planes.curvature == pytest.approx(2 / 0.6, rel=0.02)
    assert planes.drops.area == pytest.approx([4 * np.pi * 0.36], rel=0.003)
    assert planes.drops.centroid[0] == pytest.approx([0.013, 0, 0], abs=1e-3)


def test_an_isolated_cell_gets_a_plane_and_says_so():
    mesh, alpha = make_mesh("cubes", 3), np.zeros(27)
    alpha[13] = 0.3
    planes = reconstruct(mesh, alpha)
    assert planes.status.tolist() == [4]
    assert worst_fraction_error(mesh, alpha, planes.cells, planes.normal, planes.offset) < 1e-13


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_a_wisp_takes_the_gradient_and_says_so(kind):
    mesh = cached(kind, 8)
    alpha = 0.05 * np.exp(-3 * (point_means(mesh) ** 2).sum(axis=1))
    for field in (alpha, 1 - alpha):
        planes, gradient = reconstruct(mesh, field, scheme="fbnr"), reconstruct(mesh, field, scheme="lse")
        wisp = planes.status == 6
        assert np.mean(wisp[abs(point_means(mesh)[planes.cells]).max(axis=1) < 0.5]) > 0.8
        assert planes.normal[wisp] == pytest.approx(gradient.normal[wisp], abs=1e-12)
        assert (planes.residual[wisp] == 1).all()
        assert worst_fraction_error(mesh, field, planes.cells, planes.normal, planes.offset, most=40) < 1e-12


@pytest.mark.parametrize("kind", ["cubes", "tetrahedra", "polyhedra", "distorted"])
def test_a_thin_film_on_a_wall_is_no_wisp(kind):
    mesh, normal = cached(kind, 8), unit([0.002, 0.003, 1])
    planes = reconstruct(mesh, volume_fractions(mesh, Plane((0, 0, -0.98), normal)), scheme="fbnr")
    assert 6 not in planes.status
    assert np.median(angles(planes.normal, normal)) < 1e-4


def test_stencils_do_not_see_through_a_baffle():
    whole = block((8, 8, 8))
    left, normals = point_means(whole)[:, 0] < 0, [(0.2, 0.1, 1), (0.3, -1, 0.4)]
    alpha = np.where(left, *(volume_fractions(whole, Plane((0, 0, 0.03), normal)) for normal in normals))
    planes = reconstruct(with_baffle(whole, left), alpha)
    assert angles(planes.normal, unit(np.where(left[planes.cells, None], *normals))).max() < 1e-4


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: abs(x @ [0.1, 0.2, 1] - 0.02) - 0.04,
        Union(Sphere((-0.46, 0, 0), 0.44), Sphere((0.46, 0, 0), 0.44)),
    ],
    ids=["film", "near contact"],
)
def test_an_ill_posed_paraboloid_keeps_the_fbnr_plane_and_says_so(shape):
    plain, refined = (reconstruct(*filled("cubes", 20, shape), scheme=scheme) for scheme in ("fbnr", "paraboloid"))
    kept = refined.status > 10
    assert kept.sum() >= 20
    assert np.array_equal(refined.normal[kept], plain.normal[kept])
    assert np.isfinite(refined.curvature).all()


@pytest.mark.parametrize(
    ("kind", "radius"), [("cubes", 1), ("cubes", 1.5), ("cubes", 2), ("tetrahedra", 2), ("tetrahedra", 3)]
)
def test_small_drops_have_normals_and_curvature(kind, radius):
    mesh = cached(kind, 10)
    radius *= (8 / mesh.n_cells) ** (1 / 3)
    for centre in np.random.default_rng(0).uniform(-0.1, 0.1, (4, 3)):
        planes = reconstruct(mesh, volume_fractions(mesh, Sphere(centre, radius)), scheme="paraboloid")
        assert errors(planes, Sphere(centre, radius))[0] < 0.5
        assert np.average(abs(planes.curvature * radius / 2 - 1), weights=planes.area) < 0.01


def test_the_paraboloid_is_second_order_at_a_wall():
    shape, found = Ellipsoid((0.01, 0.02, -1.2), (0.8, 0.6, 0.7)), []
    for n in (16, 32):
        planes = reconstruct(*filled("cubes", n, shape), scheme="paraboloid")
        at_wall = planes.centre[:, 2] < 2 / n - 1
        found.append(
            np.average(angles(planes.normal, shape.normal(planes.centre))[at_wall], weights=planes.area[at_wall])
        )
    assert found[1] < min(found[0] / 3.3, 0.15)


def test_a_bubble_has_negative_curvature_with_any_scheme():
    mesh, alpha = filled("tetrahedra", 14, SPHERE)
    assert reconstruct(mesh, 1 - alpha, scheme="lse", fields=["curvature"]).curvature == pytest.approx(-2.5, rel=0.02)
