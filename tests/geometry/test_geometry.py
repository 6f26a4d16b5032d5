"""Cutting and positioning, against a plain clipping routine and against VOFTools."""

import itertools

import numpy as np
import pytest
from support.meshes import block, cached, with_points
from support.reference import clip, surfaces, unit

from fbnr_foam import Mesh
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.geometry.cells import BOX, HEXAHEDRON, POLYHEDRON, TETRAHEDRON, turn_over
from fbnr_foam.geometry.cut import cut, place_planes
from fbnr_foam.geometry.hexahedron import FACES
from fbnr_foam.geometry.polygon import outlines
from fbnr_foam.geometry.unfolded import cut_unfolded, unfold
from fbnr_foam.mesh.extract import extract_cells


def one_cell(points, faces):
    return Mesh(points, np.cumsum([0, *map(len, faces)]), np.concatenate(faces), [0] * len(faces), [])


def prism(outline):
    n = len(outline)
    sides = [[i, (i + 1) % n, (i + 1) % n + n, i + n] for i in range(n)]
    return one_cell([(*p, z) for z in (0.0, 1.0) for p in outline], [range(n - 1, -1, -1), range(n, 2 * n), *sides])


def horseshoe():
    return prism([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)])


def sheared():
    mesh = block((1, 1, 1))
    return with_points(mesh, mesh.points @ [[1, 0.3, 0.1], [0, 2, 0.7], [0.2, 0, 0.5]])


CELLS = {
    "cube": (lambda: block((1, 1, 1)), 0, BOX),
    "sheared box": (sheared, 0, BOX),
    "tetrahedron": (lambda: cached("tetrahedra", 3), 40, TETRAHEDRON),
    "warped hexahedron": (lambda: cached("distorted", 3), 13, HEXAHEDRON),
    "flat hexahedron": (lambda: prism([(0, 0), (3, 0), (2, 1), (0, 2)]), 0, HEXAHEDRON),
    "wedge": (lambda: prism([(0, 0), (3, 0), (2, 1)]), 0, POLYHEDRON),
    "voronoi": (lambda: cached("polyhedra", 4), 25, POLYHEDRON),
    "horseshoe": (horseshoe, 0, POLYHEDRON),
}


@kernel
def cut_first(cells, n, s):
    return cut(cells, 0, n, s)


@kernel
def cut_first_unfolded(cells, unfolded, n, s):
    return cut_unfolded(cells, unfolded, 0, n, s)


def table_of(mesh, label):
    return extract_cells(domain_of(mesh).subdomains[0].addressing, np.array([label], np.int32))


@pytest.fixture(params=CELLS)
def cell(request):
    make, label, kind = CELLS[request.param]
    mesh = make()
    cells = table_of(mesh, label)
    assert cells.kind[0] == kind
    return cells, surfaces(mesh, [label])[0]


def normals():
    special = [n for n in itertools.product((-1, 0, 1), repeat=3) if any(n)][::2]
    special += [(1e-9, 1, 0), (1e-13, 1e-7, 1)]
    return unit(np.vstack([special, np.random.default_rng(1).normal(size=(15, 3))]))


def test_a_placed_plane_holds_its_volume_and_has_the_area_and_centroid_of_the_cut(cell):
    cells, faces = cell
    for alpha in (1e-9, 1e-4, 0.11, 0.5, 0.62, 1 - 1e-6):
        n = normals()
        placed = place_planes(cells, np.zeros(len(n), np.int32), n, np.full(len(n), alpha))
        for normal, s, area, centroid in zip(n, *placed, strict=True):
            held, true_area, true_centroid = clip(faces, normal, s)
            assert held == pytest.approx(alpha, abs=1e-13)
            assert area == pytest.approx(true_area, rel=1e-6)
            assert cells.centre[0] + centroid == pytest.approx(true_centroid, abs=1e-6)


def test_planes_through_vertices_edges_and_faces(cell):
    cells, faces = cell
    corners = np.unique(np.concatenate(faces), axis=0) - cells.centre[0]
    random = np.random.default_rng(2)
    planes = [(n, corners[random.integers(len(corners))]) for n in normals()]
    for face in faces:
        edge = face[1] - face[0]
        planes += [
            (unit(np.cross(edge, other)), face[0] - cells.centre[0])
            for other in (face[2] - face[0], random.normal(size=3))
        ]
    for n, point in planes:
        assert cut_first(cells, tuple(n), n @ point)[0] == pytest.approx(clip(faces, n, n @ point)[0], abs=1e-13)


def test_outlines_enclose_the_area_of_the_cut(cell):
    cells, n = cell[0], normals()
    rows = np.zeros(len(n), np.int32)
    s, area, _ = place_planes(cells, rows, n, np.random.default_rng(3).uniform(0.01, 0.99, len(n)))
    polygons, enclosed = outlines(cells, rows, n, s), np.zeros(len(n))
    for plane, corners in zip(polygons.plane, np.split(polygons.corners, polygons.offsets[1:-1]), strict=True):
        assert corners @ n[plane] == pytest.approx(s[plane], abs=1e-13)
        enclosed[plane] += np.cross(corners, np.roll(corners, -1, axis=0)).sum(axis=0) @ n[plane] / 2
    assert enclosed == pytest.approx(area, rel=1e-10)


def test_a_plane_across_both_tips_of_a_notched_cell_gives_two_rectangles():
    cells = table_of(prism([(3, 2), (2, 2), (2, 3), (0, 3), (0, 0), (3, 0)]), 0)
    rows, n = np.zeros(1, np.int32), unit([[1.0, 1.0, 0.0]])
    s = place_planes(cells, rows, n, np.array([7.75 / 8]))[0]
    assert n[0] @ cells.centre[0] + s[0] == pytest.approx(4.5 / np.sqrt(2))
    assert outlines(cells, rows, n, s).offsets.tolist() == [0, 4, 8]


@pytest.mark.parametrize("name", ["cube", "tetra", "dodeca", "nchexa", "ncpentapy", "scube", "sicosa"])
def test_positions_agree_with_voftools(name):
    tools = pytest.importorskip("voftools").voftools_mod
    ipv, nipv, ntp, nts, ntv, vertices, x, y, z = getattr(tools, f"voftools_{name}")()
    cells = table_of(one_cell(vertices[:ntp], [ipv[f, : nipv[f]] - 1 for f in range(nts)]), 0)
    volume = tools.toolv3d(ipv, nipv, nts, vertices, x, y, z)
    assert cells.volume[0] == pytest.approx(volume)
    random = np.random.default_rng(4)
    n, alpha = unit(random.normal(size=(40, 3))), random.uniform(0.001, 0.999, 40)
    s = place_planes(cells, np.zeros(40, np.int32), n, alpha)[0]
    # Its phase is where m·x + c > 0, so m = -n and c = n·C + s.
    theirs = [
        tools.enforv3d(ipv, nipv, ntp, nts, ntv, a * volume, volume, vertices, -m[0], x, -m[1], y, -m[2], z)
        for m, a in zip(n, alpha, strict=True)
    ]
    assert n @ cells.centre[0] + s == pytest.approx(theirs, abs=1e-8)


def test_eight_corners_of_a_box_joined_with_a_twist_are_no_box():
    points = block((1, 1, 1)).points[[0, 4, 6, 2, 1, 5, 7, 3]]
    sides = [[i, (i + 1) % 4, (i + 2) % 4 + 4, (i + 1) % 4 + 4] for i in range(4)]
    cells = table_of(one_cell(points, [[3, 2, 1, 0], [4, 5, 6, 7], *sides]), 0)
    assert cells.kind[0] == HEXAHEDRON
    assert cells.volume[0] < 7.0


@pytest.mark.parametrize("seed", range(12))
def test_a_hexahedron_is_cut_as_the_polyhedron_of_its_triangles(seed):
    """However it is numbered, warped, stretched or mirrored."""
    random = np.random.default_rng(seed)
    points = prism([(0, 0), (1, 0), (1, 1), (0, 1)]).points + random.uniform(-0.3, 0.3, (8, 3))
    stretch = 10.0 ** random.integers(-2, 2, 3)
    points, order = points * stretch, random.permutation(8)
    faces = [np.roll(order.argsort()[face], random.integers(4)) for face in random.permutation(FACES)]
    fans = [[8 + f, face[k - 1], face[k]] for f, face in enumerate(FACES) for k in range(4)]
    hexahedron = table_of(one_cell(points[order], faces), 0)
    general = table_of(one_cell(np.vstack([points, points[FACES].mean(axis=1)]), fans), 0)
    assert (hexahedron.kind[0], general.kind[0]) == (HEXAHEDRON, POLYHEDRON)
    general.vertices[:] += general.centre - hexahedron.centre
    for cells in (hexahedron, general) if seed % 2 else ():
        cells.vertices[:, 0] *= -1
        turn_over(cells, np.ones(1, bool))

    n, rows = unit(normals() / stretch), np.zeros(len(normals()), np.int32)
    alpha, unfolded = random.choice([1e-6, 0.01, 0.3, 0.5, 0.9], len(n)), unfold(general, rows)
    s = place_planes(hexahedron, rows, n, alpha)[0]
    for normal, height, fraction in zip(map(tuple, n), s, alpha, strict=True):
        expected = np.hstack(cut_first(general, normal, height))
        assert expected[0] == pytest.approx(fraction, abs=1e-13)
        for found in (cut_first(hexahedron, normal, height), cut_first_unfolded(general, unfolded, normal, height)):
            assert np.hstack(found) == pytest.approx(expected, rel=1e-9, abs=1e-11)


def test_six_quadrilaterals_need_not_be_a_hexahedron():
    """Two corners of this cell are in two faces only."""
    points = [(0, 0, 1), (0, 0, -1), *((np.cos(k * np.pi / 3), np.sin(k * np.pi / 3), 0) for k in range(6))]
    faces = [[0, 2 + k, 3 + k, 2 + (k + 2) % 6] for k in (0, 2, 4)]
    faces += [[1, 2 + (k + 2) % 6, 3 + k, 2 + k] for k in (0, 2, 4)]
    for first in range(6):
        assert table_of(one_cell(points, faces[first:] + faces[:first]), 0).kind[0] == POLYHEDRON
