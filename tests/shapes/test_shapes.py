"""Surfaces, boxes, inversions, unions and wedges, against closed forms, `overlap`, Qhull, VTK and setAlphaField."""

import gzip
import itertools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import overlap
import pytest
import pyvista
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation
from support import files, meshes, openfoam
from support.meshes import cached
from support.reference import fan, point_means, surfaces

from fbnr_foam import (
    Cylinder,
    FbnrError,
    Plane,
    Sphere,
    Union,
    init_case,
    read_field,
    reconstruct,
    verify_case,
    volume_fractions,
    write_mesh,
)
from fbnr_foam.foam.read_surface import read_triangles
from fbnr_foam.shapes.analytic import Inverted
from fbnr_foam.shapes.polyhedra import Box
from fbnr_foam.shapes.shells import enclosed_by

KINDS = ["cubes", "distorted", "tetrahedra", "polyhedra"]
CUBE = Box((-0.5, -0.5, -0.5), (0.5, 0.5, 0.5)).triangles


def triangles_of(surface):
    return np.array(surface.points, float)[surface.triangulate().regular_faces]


def hull(points):
    """Its triangles, facing outwards, and its half-spaces."""
    found = ConvexHull(points)
    triangles = points[found.simplices]
    turned = (np.cross(*np.diff(triangles, axis=1).transpose(1, 0, 2)) * found.equations[:, :3]).sum(axis=1) < 0
    triangles[turned] = triangles[turned, ::-1]
    return triangles, found.equations


def common_volume(*half_spaces):
    """By Qhull, from the centre of the largest ball inside."""
    planes = np.vstack(half_spaces)
    ball = linprog([0, 0, 0, -1], np.c_[planes[:, :3], np.ones(len(planes))], -planes[:, 3], bounds=(None, None)).x
    return ConvexHull(HalfspaceIntersection(planes, ball[:3]).intersections).volume if ball[3] > 1e-7 else 0.0


def by_cones(faces, volume_in_cone):
    """A cell's fraction, from the signed cones between one of its corners and its triangles."""
    apex, inside, whole = faces[0][0], 0.0, 0.0
    for triangle in np.concatenate([fan(face) for face in faces]):
        if abs(volume := np.linalg.det(triangle - apex) / 6) > 1e-15:
            inside, whole = inside + np.sign(volume) * volume_in_cone(np.array([apex, *triangle])), whole + volume
    return inside / whole


def cell_volumes(mesh):
    cells = surfaces(mesh, np.arange(mesh.n_cells))
    return np.array([sum(np.linalg.det(fan(face)).sum() for face in faces) / 6 for faces in cells])


def in_box(mesh, size, low, high):
    """The fractions of cubes."""
    centre = point_means(mesh)
    return ((np.minimum(centre + size / 2, high) - np.maximum(centre - size / 2, low)).clip(0) / size).prod(axis=1)


def ascii_stl(*solids):
    facet = "facet normal 0 0 0\n outer loop\n" + "  vertex %r %r %r\n" * 3 + " endloop\nendfacet\n"
    bodies = ("".join(facet % tuple(t.ravel().tolist()) for t in solid) for solid in solids)
    return "".join(f"solid a facet\n{body}endsolid a facet\n" for body in bodies).encode()


def binary_stl(triangles, header=b""):
    facets = (bytes(12) + triangle.astype("<f4").tobytes() + bytes(2) for triangle in triangles)
    return header.ljust(80) + len(triangles).to_bytes(4, "little") + b"".join(facets)


def initialised(case, shape, mesh=None, **contents):
    mesh = mesh or cached("cubes", 6)
    if not (case / "system").exists():
        write_mesh(mesh, case)
    for name, content in contents.items():
        (case / "constant" / name.replace("_", ".")).write_bytes(content)
    (case / "system/fbnrDict").write_text(f"shape {{ {shape} }}")
    init_case(case)
    return read_field(case / "0/alpha.water", mesh)


@pytest.mark.parametrize("kind", KINDS)
def test_a_surface_that_leaves_the_mesh_agrees_with_qhull_in_each_cell(kind):
    mesh, random = cached(kind, 4), np.random.default_rng(KINDS.index(kind))
    triangles, planes = hull(random.uniform(-1.3, 1.1, (14, 3)))
    alpha = volume_fractions(mesh, enclosed_by(triangles, "hull"))
    cells = random.choice(np.flatnonzero((alpha > 0) & (alpha < 1)), 6, replace=False)
    exact = [by_cones(faces, lambda x: common_volume(planes, hull(x)[1])) for faces in surfaces(mesh, cells)]
    assert alpha[cells] == pytest.approx(exact, abs=1e-12)
    assert alpha @ cell_volumes(mesh) == pytest.approx(common_volume(planes, hull(2 * CUBE.reshape(-1, 3))[1]), 1e-13)


@pytest.mark.parametrize("kind", [*KINDS, "dented"])
def test_a_torus_has_the_volume_that_vtk_finds(kind):
    mesh = cached(kind, 7) if kind != "dented" else meshes.block((6, 6, 6))
    if kind == "dented":  # cells that are far from convex
        mesh = meshes.with_points(mesh, mesh.points + np.random.default_rng(0).uniform(-0.15, 0.15, mesh.points.shape))
    torus = pyvista.ParametricTorus(0.55, 0.2, u_res=30, v_res=20, clean=True)
    torus.points = Rotation.random(rng=1).apply(np.array(torus.points, float))
    alpha = volume_fractions(mesh, enclosed_by(triangles_of(torus), "torus"))
    assert alpha @ cell_volumes(mesh) == pytest.approx(torus.volume, rel=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_surface_made_of_the_meshs_own_faces_fills_just_its_cells(kind):
    mesh = cached(kind, 5)
    chosen = np.random.default_rng(3).random(mesh.n_cells) < 0.4
    triangles = np.concatenate([fan(face) for faces in surfaces(mesh, np.flatnonzero(chosen)) for face in faces])
    assert volume_fractions(mesh, enclosed_by(triangles, "cells")).tolist() == chosen.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_boxes_on_faces_and_centres_and_their_unions_are_exact(seed):
    """The corners lie on a lattice of half a cell, so that finer cubes are each in or out."""
    random, mesh, fine = np.random.default_rng(seed), cached("cubes", 6), cached("cubes", 12)
    shapes, inside = [], np.zeros(fine.n_cells, bool)
    for _ in range(1 + seed % 5):
        low, high = np.sort([random.choice(np.arange(-8, 9), 2, replace=False) for _ in range(3)]).T / 6
        invert = random.random() < 0.2
        shapes.append(Inverted(Box(low, high)) if invert else Box(low, high))
        inside |= (in_box(fine, 1 / 6, low, high) > 0.5) != invert
    exact = [inside[(abs(point_means(fine) - centre) < 1 / 6).all(axis=1)].mean() for centre in point_means(mesh)[::5]]
    alpha = volume_fractions(mesh, Union(shapes))
    assert alpha[::5] == pytest.approx(exact, abs=1e-14)
    assert alpha.mean() == pytest.approx(inside.mean(), abs=1e-14)
    assert set(alpha[abs(alpha - 0.5) > 0.4]) <= {0, 1}


@pytest.mark.parametrize("far", [1e3, 1e30])
def test_a_box_may_reach_as_far_as_it_likes(far):
    mesh, low, high = cached("cubes", 6), (-far, -0.3, -far), (far, far, 0.21)
    assert volume_fractions(mesh, Box(low, high)) == pytest.approx(in_box(mesh, 1 / 3, low, high), abs=1e-14)


def test_a_thin_2d_mesh_far_from_the_origin():
    mesh = meshes.block((20, 20, 1), (100, 100, 0), (101, 101, 1e-4), z="empty")
    prism = pyvista.Cylinder(direction=(0, 0, 1), radius=0.3, resolution=7).triangulate()
    alpha = volume_fractions(mesh, enclosed_by(triangles_of(prism) + np.array([100.5, 100.5, 0]), "prism"))
    assert alpha.mean() == pytest.approx(prism.volume / np.ptp(prism.points[:, 2].astype(float)), rel=1e-7)


@pytest.mark.parametrize("kind", ["cubes", "polyhedra"])
def test_shells_that_overlap_are_united(kind):
    mesh, random = cached(kind, 4), np.random.default_rng(5)
    triangles, planes = zip(*(hull(random.uniform(-0.9, 0.9, (9, 3))) for _ in range(3)), strict=True)
    exact = sum((-1) ** (n + 1) * common_volume(*some) for n in (1, 2, 3) for some in itertools.combinations(planes, n))
    alpha = volume_fractions(mesh, enclosed_by(np.concatenate(triangles), "three"))
    assert alpha @ cell_volumes(mesh) == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize("inside_out", [False, True])
def test_a_cavity_with_an_island_and_a_shell_apart(inside_out, caplog):
    triangles = np.concatenate([1.2 * CUBE, 0.9 * CUBE[:, ::-1], 0.4 * CUBE, 0.2 * CUBE + 0.8])
    alpha = volume_fractions(cached("cubes", 5), enclosed_by(triangles[:, ::-1] if inside_out else triangles, "nest"))
    assert 8 * alpha.mean() == pytest.approx(1.2**3 - 0.9**3 + 0.4**3 + 0.2**3, rel=1e-13)
    assert ("nest is inside out" in caplog.text) == inside_out


def cap(radius, height):
    return np.pi * height**2 * (radius - height / 3)


BALL, POOL = Sphere((0.03, 0.02, 0.1), 0.5), Box((-2, -2, -2), (2, 2, -0.1))


@pytest.mark.parametrize("kind", ["cubes", "distorted"])
@pytest.mark.parametrize(
    ("shape", "volume", "error"),
    [
        (Union(BALL, POOL), 3.6 + cap(0.5, 0.7), 1e-12),
        (Union([BALL, Plane((0, 0, -0.1), (0, 0, 1))]), 3.6 + cap(0.5, 0.7), 1e-12),
        (Inverted(Union(Inverted(POOL), BALL)), 3.6 - cap(0.5, 0.3), 1e-12),
        (Union(Inverted(BALL), POOL), 8 - cap(0.5, 0.7), 1e-12),
        (Union(BALL, BALL, Sphere((0.03, 0.02, 0.1), 0.49)), cap(0.5, 1), 1e-12),
        (Union(Sphere((0, 0, 0), 0.5), Union(Sphere((0.2, 0.2, 0.1), 0.5))), 2 * cap(0.5, 0.65), 1e-12),
        (Union(Cylinder((0, 0.1, -0.1), 0.5, (1, 0, 0)), POOL), 3.6 + np.pi / 4, 1e-7),
        (Union(Cylinder((0, 0.1, -0.1), 0.5, (1, 0, 0)), Plane((0, 0, -0.1), (0, 0, 1))), 3.6 + np.pi / 4, 1e-7),
    ],
)
def test_unions_that_overlap_have_their_closed_forms(kind, shape, volume, error):
    mesh = cached(kind, 6)
    assert volume_fractions(mesh, shape) @ cell_volumes(mesh) == pytest.approx(volume, rel=error)


def test_many_spheres_that_share_cells_agree_with_overlap():
    mesh, random = cached("tetrahedra", 3), np.random.default_rng(0)
    centres = np.array(list(itertools.product((-0.4, 0, 0.4), repeat=3))) + random.uniform(-0.02, 0.02, (27, 3))
    balls = [overlap.Sphere(centre, 0.17) for centre in centres]

    def in_balls(cone):
        cone = cone if np.linalg.det(cone[1:] - cone[0]) > 0 else cone[[0, 2, 1, 3]]
        return sum(overlap.overlap_volume(ball, overlap.Tetrahedron(cone)) for ball in balls)

    alpha = volume_fractions(mesh, Union(Sphere(centre, 0.17) for centre in centres))
    cells = np.argsort(alpha)[-40:]
    assert alpha[cells] == pytest.approx([by_cones(faces, in_balls) for faces in surfaces(mesh, cells)], abs=1e-10)


def test_a_union_of_random_spheres_is_the_same_on_every_mesh():
    random = np.random.default_rng(2)
    union = Union([Sphere(random.uniform(-0.6, 0.6, 3), random.uniform(0.1, 0.4)) for _ in range(12)])
    volumes = [volume_fractions(cached(kind, 5), union) @ cell_volumes(cached(kind, 5)) for kind in KINDS]
    assert volumes == pytest.approx([volumes[0]] * 4, rel=1e-12)


def test_the_curvature_on_a_wedge_improves_with_refinement():
    errors = []
    for n in (20, 80):
        mesh = meshes.wedge(n)
        planes = reconstruct(mesh, volume_fractions(mesh, Sphere((0.013, 0, 0), 0.8)), scheme="paraboloid")
        errors.append(np.average(abs(planes.curvature * 0.4 - 1), weights=planes.area))
    assert errors[1] < min(errors[0] / 4, 1e-3)


@pytest.mark.parametrize(
    ("shape", "moment"),
    [
        (Sphere((0.1, 0, 0), 0.7), 2 / 3 * 0.7**3),
        (lambda x: np.hypot(x[:, 1], x[:, 2]) - 0.55, 0.55**2),
        (Box((-0.3, 0.21, -1e-3), (0.4, 0.75, 1e-3)), 0.7 * (0.75**2 - 0.21**2) / 2),
        (Inverted(Box((-1e30, -1e30, -1e30), (0.1, 0.3, 1e30))), 1 - 1.1 * 0.3**2 / 2),
        (enclosed_by(hull(0.7 * np.vstack([np.eye(3), -np.eye(3)]))[0], "octahedron"), 0.7**3 / 3),
        (Union(Box((0, 0, 1), (1, 1, 2)), Sphere((0, 0, 0), 0.5)), 2 / 3 * 0.5**3),
    ],
)
def test_a_wedge_takes_a_shapes_section_in_its_centre_plane(shape, moment):
    """The moment is the section's integral of the radius."""
    mesh = meshes.wedge(8)
    volume = volume_fractions(mesh, shape) @ cell_volumes(mesh)
    assert volume == pytest.approx(2 * np.tan(np.radians(2.5)) * moment, rel=1e-7)


OBJ = b"""# An L, which is not convex, and whose first corner does not see all others.
mtllib none.mtl
o L
v 1 0 0 0.5 0.5 0.5
v 1 0.5 0
v 0.5 0.5 0
v 0.5 1 0
v 0 1 0
v 0 0 0
vt 0 0
vn 0 0 1
g bottom
f -1 -2 -3 -4 -5 -6
v 1 0 .5\nv 1 .5 .5\nv .5 .5 .5\nv .5 1 .5\nv 0 1 .5\nv 0 0 .5
g top and sides
usemtl none
s off
f 7/1 8/1 9/1 \\
  10/1 11/1 12/1
f 1//1 2//1 8//1 7//1 # a comment
f 2/1/1 3/1/1 9/1/1 8/1/1
f 3 4 10 9\nf 4 5 11 10\nf 5 6 12 11\nf 6 1 -6 -1
"""
TWO = 0.5 * CUBE + 0.25, np.array([0.5, 1, 0.5]) * CUBE + np.array([0.5, 0, 0.25])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a_stl", ascii_stl(*TWO)),
        ("a_STL", ascii_stl(*TWO).upper().replace(b"\n", b"\r\n")),
        ("a_stl", ascii_stl(*TWO).decode().encode("utf-16")),
        ("a_stl", ascii_stl(*TWO).replace(b"0.5", b"0.5000000000000001", 1)),
        ("a_stl", binary_stl(np.concatenate(TWO))),
        ("a_stl", binary_stl(np.concatenate(TWO), b"solid a\nfacet normal") + b"\n"),
        ("a_stl_gz", gzip.compress(ascii_stl(*TWO))),
        ("a_obj", OBJ),
        ("a_obj", b"\xef\xbb\xbf" + OBJ.replace(b"\n", b"\r\n").replace(b"o L", b"o \xe9")),
        ("a_obj_gz", gzip.compress(OBJ)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_form_of_file(tmp_path, name, content):
    mesh, file = cached("cubes", 6), name.removesuffix("_gz").replace("_", ".")
    alpha = initialised(tmp_path, f'type surface; file "constant/{file}";', **{name: content})
    if "obj" in name:
        exact = in_box(mesh, 1 / 3, 0, (1, 1, 0.5)) - in_box(mesh, 1 / 3, (0.5, 0.5, 0), (1, 1, 0.5))
    else:
        exact = in_box(mesh, 1 / 3, 0, (0.25, 0.5, 0.5)) + in_box(mesh, 1 / 3, (0.25, -0.5, 0), (0.75, 0.5, 0.5))
    assert alpha == pytest.approx(exact, abs=1e-14)


@pytest.mark.parametrize(("name", "binary"), [("a.stl", True), ("a.stl", False), ("a.obj", False)])
def test_files_that_vtk_writes(tmp_path, name, binary):
    sphere = pyvista.Sphere()
    sphere.save(tmp_path / name, binary=binary)
    assert read_triangles(tmp_path / name) == pytest.approx(triangles_of(sphere), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("a_stl", ascii_stl(CUBE[1:]), "is open: it has 3 edges"),
        ("a_stl", ascii_stl(CUBE, CUBE[:1]), "doubled facet"),
        ("a_stl", ascii_stl(CUBE, CUBE), "passes through itself, or a part of it is doubled"),
        ("a_stl", ascii_stl(CUBE[:1], CUBE[:1, ::-1]), "encloses no volume"),
        ("a_stl", ascii_stl(CUBE)[:-40], "expected a facet"),
        ("a_stl", ascii_stl(CUBE).replace(b".", b","), "line 2: '-0,5' is not a number"),
        ("a_stl", ascii_stl(CUBE * np.nan), "out of range"),
        ("a_stl", ascii_stl([]), "no facets"),
        ("a_stl", binary_stl(CUBE, b"solid")[:-1], "claims 12 facets but holds 11"),
        ("a_stl", bytes(80) + b"\xff" * 54, "claims 4294967295 facets"),
        ("a_stl", binary_stl(CUBE * np.inf), "facet 1 has a coordinate"),
        ("a_stl", b"", "empty"),
        ("a_obj", OBJ + b"f 1 2 99999999999", "uses vertex 99999999999, but there are 12"),
        ("a_obj", b"v 0 0 0\nf 1 -2 1", "line 2: '-2' is not the number of a vertex"),
        ("a_obj", b"vertex 1 2 3", "not a statement of a polygonal"),
        ("a_ply", b"ply", "must end in .stl or .obj"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_in_a_surface_name_the_file_and_the_reason(tmp_path, name, content, reason):
    file = "constant/" + name.replace("_", ".")
    with pytest.raises(FbnrError, match=f"^{re.escape(str(tmp_path / file))}: .*{reason}"):
        initialised(tmp_path, f'type surface; file "{file}";', **{name: content})
    assert not (tmp_path / "0").exists()


def test_fuzzing_the_readers_with_bounds_checks():
    script = Path(__file__).parents[1] / "fuzz.py"
    command = [sys.executable, script, "1500", "0", "surfaces"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr[-3000:]
    read, refused = map(int, re.findall(r"\d+", result.stdout))
    assert read > 50
    assert refused > 500


@pytest.mark.parametrize("groups", [None, {"processors2": range(2)}])
def test_a_surface_in_a_decomposed_case(tmp_path, groups):
    mesh, triangles = cached("polyhedra", 4), hull(np.random.default_rng(0).uniform(-1, 1, (20, 3)))[0]
    parts, cells = meshes.decompose(mesh, (point_means(mesh)[:, 2] > 0) * 1)
    files.write_decomposed(tmp_path, parts, cells, np.zeros(mesh.n_cells), groups=groups)
    (tmp_path / "a.stl").write_bytes(ascii_stl(triangles))
    (tmp_path / "dict").write_text('shape { type surface; file "<case>/a.stl"; }')
    init_case(tmp_path, dictionary=tmp_path / "dict")
    whole = volume_fractions(mesh, enclosed_by(triangles, "hull"))
    assert files.read_decomposed(tmp_path, cells, "alpha.water", "0", groups) == pytest.approx(whole, abs=1e-13)


@pytest.mark.parametrize(
    ("text", "volume"),
    [
        ("type box; min (0 0 0); max (0.5 0.7 3);", 0.35),
        ("type box; min (0 0 0); max (0.5 0.7 3); invert yes;", 7.65),
        ('type surface; file "<constant>/a.stl"; invert true;', 7),
        ('type surface; file "$FOAM_CASE/constant/a.stl"; invert off;', 1),
        ("type ellipsoid; origin (0 0 0); semiAxis [mm] (300 500 700);", 0.14 * np.pi),
        ("origin (0 0 0); type sphere; centre $origin; radius 0.3;", 0.036 * np.pi),
        (
            'type union; invert yes; shapes ({ type surface; file "constant/a.stl"; invert yes; }'
            " { type sphere; origin (0 0 0.5); radius 0.3; });",
            1 - 0.018 * np.pi,
        ),
    ],
)
def test_new_entries_of_the_dictionary(tmp_path, text, volume):
    assert 8 * initialised(tmp_path, text, a_stl=ascii_stl(CUBE)).mean() == pytest.approx(volume, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("type box; min (0 0 0); max (1 0 1);", "max must be greater than min in y"),
        ("type box; min (0 0 0); max (1 1 1); invert maybe;", "invert must be yes or no"),
        ("type sphere; centre (0 0 0); origin (0 0 0); radius 1;", "centre and origin mean the same"),
        ("type surface; file 3;", "file must be a path in quotes"),
        ('type surface; file "none.stl";', "none.stl: no such file"),
    ],
)
def test_faults_in_the_new_entries(tmp_path, text, message):
    with pytest.raises(FbnrError, match=message):
        initialised(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("type plane; origin (0 0 0.3); direction (1 -2 3);", 1e-5),
        ("type sphere; origin (0.1 0 -0.2); radius 0.7;", 0.06),
        ("type cylinder; origin (0.11 0 -0.23); radius 0.6; direction (0 0.8 0.6);", 0.06),
    ],
)
def test_set_alpha_fields_keys_mean_what_they_mean_to_it(tmp_path, text, error):
    """It cuts each cell by flat faces, which for curved shapes is only approximate."""
    openfoam.require()
    mesh = cached("cubes", 20)
    ours = initialised(tmp_path, text, mesh)
    init_case(tmp_path, shape=Sphere((9, 9, 9), 1))
    (tmp_path / "system/setAlphaFieldDict").write_text(f"{openfoam.HEADER} field alpha.water; {text}")
    openfoam.foam(tmp_path, "setAlphaField")
    assert read_field(tmp_path / "0/alpha.water", mesh) == pytest.approx(ours, abs=error)


def test_verify_takes_boxes_and_inversions_and_refuses_surfaces(tmp_path):
    initialised(tmp_path, "type box; min (-2 -2 -2); max (2 0.1 2); invert yes;", cached("cubes", 12))
    assert verify_case(tmp_path)[0].measures["maxAngle"] < 1e-6
    initialised(tmp_path, "type sphere; centre (0 0 0); radius 0.8; invert yes;", cached("cubes", 12))
    with open(tmp_path / "system/fbnrDict", "a") as file:
        file.write("limits { meanAngle 4; curvatureError 0.1; }")
    assert verify_case(tmp_path)[0].exceeded == ()
    initialised(tmp_path, 'type surface; file "constant/a.stl";', cached("cubes", 12), a_stl=ascii_stl(0.9 * CUBE))
    with pytest.raises(FbnrError, match=r"a\.stl: verify needs exact normals"):
        verify_case(tmp_path)
