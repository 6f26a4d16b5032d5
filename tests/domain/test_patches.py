"""Meshes whose patches need more than their names: overset, ACMI, thin walls, and other spellings of symmetry."""

import dataclasses

import numpy as np
import pytest
from support import files, meshes, openfoam
from support.meshes import block
from support.reference import point_means

from fbnr_foam import (
    Cylinder,
    Patch,
    Plane,
    Union,
    read_mesh,
    reconstruct,
    reconstruct_case,
    volume_fractions,
    write_mesh,
)

DISC = Cylinder((0.02, 0.03, 0), 0.6)


@pytest.mark.parametrize("sides", ["wall", "patch", "symmetryPlane", "cyclic"])
def test_one_cell_between_any_patches_is_as_between_empty_ones(sides):
    thin, flat = block((14, 14, 1), z=sides), block((14, 14, 1), z="empty")
    found, expected = (
        reconstruct(mesh, volume_fractions(flat, DISC), fields="curvature", drops=True) for mesh in (thin, flat)
    )
    assert not found.normal[:, 2].any()
    assert found.normal == pytest.approx(expected.normal, abs=1e-6)
    assert found.curvature == pytest.approx(1 / 0.6, rel=0.01)
    assert found.drops.diameter == pytest.approx([1.2])


def test_thinness_does_not_depend_on_the_decomposition(tmp_path):
    for layers in (1, 2):
        mesh = block((10, 10, layers))
        alpha = volume_fractions(mesh, Plane((0, 0, 0.1), (0.3, 1, 0.2)))
        parts, cells = meshes.decompose(mesh, np.arange(mesh.n_cells) % 2)  # with two layers, one in each
        reconstruct_case(files.write_decomposed(tmp_path / str(layers), parts, cells, alpha))
        normal, whole = (
            files.read_decomposed(tmp_path / str(layers), cells, "plicNormal.water"),
            reconstruct(mesh, alpha),
        )
        assert normal[whole.cells] == pytest.approx(whole.normal, abs=1e-8)
        assert normal[:, 2].any() == (layers == 2)


def test_one_symmetry_plane_patch_over_two_planes():
    mesh = block((8, 8, 1), low=(0, 0, -1), xMin="symmetry", yMin="symmetry", z="empty")
    inner, patches = meshes.taken_apart(mesh)
    both = Patch("mirrors", "symmetryPlane", 0, 0), patches[0][1] + patches[2][1]
    merged = meshes.assemble(mesh.points, inner, [both, patches[1], *patches[3:]])
    alpha = volume_fractions(mesh, Cylinder((0, 0, 0), 0.45))
    assert reconstruct(merged, alpha).normal == pytest.approx(reconstruct(mesh, alpha).normal, abs=1e-10)


def test_a_cyclic_that_is_paired_by_its_group_alone(tmp_path):
    mesh = block((6, 6, 1), x="cyclic", z="empty")
    write_mesh(mesh, tmp_path)
    path = tmp_path / "constant/polyMesh/boundary"
    text = path.read_text()
    for name in ("xMin", "xMax"):
        text = text.replace(f"neighbourPatch {name};", "inGroups 2(cyclic ends); coupleGroup ends;")
    path.write_text(text)
    assert [patch.neighbour_patch for patch in read_mesh(tmp_path).patches[:2]] == ["xMax", "xMin"]


def test_an_acmi_face_counts_once():
    mesh = block((6, 6, 6))
    inner, patches = meshes.taken_apart(mesh)
    doubled = meshes.assemble(mesh.points, inner, [(Patch("couple", "cyclicACMI", 0, 0), patches[0][1]), *patches])
    alpha = volume_fractions(mesh, Plane((0, 0, 0.1), (0.1, 0.2, 1)))
    found, expected = (reconstruct(own, alpha, drops=True) for own in (doubled, mesh))
    assert found.normal == pytest.approx(expected.normal)
    assert found.drops.sphericity == pytest.approx(expected.drops.sphericity)


def overset(angle=0.0, body=False):
    """A tank of 8 by 8 with a block of 4 by 4 in it, which may have a solid of 1 by 1 in its middle."""
    tank, patch = (
        block((16, 16, 1), (0, 0, 0), (8, 8, 1), z="empty"),
        block((16, 16, 1), (-2, -2, 0), (2, 2, 1), z="empty"),
    )
    solid = body & (abs(point_means(patch)[:, :2]) < 0.5).all(axis=1)
    label, first = tank.n_cells + np.cumsum(~solid) - 1, len(tank.points)
    inner, patches = meshes.taken_apart(tank)
    theirs, sides = meshes.taken_apart(patch)
    inner += [(face + first, label[a], label[b]) for face, a, b in theirs if not (solid[a] or solid[b])]
    walls = [(face + first, label[a]) for face, a, b in theirs if solid[b] > solid[a]]
    walls += [(meshes.backwards(face) + first, label[b]) for face, a, b in theirs if solid[a] > solid[b]]
    patches.append((Patch("body", "wall", 0, 0), walls))
    for side, rows in sides:
        kind = "empty" if side.type == "empty" else "overset"
        renamed = dataclasses.replace(side, name=f"{side.name}2", type=kind)
        patches.append((renamed, [(face + first, label[cell]) for face, cell in rows if not solid[cell]]))
    turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return meshes.assemble(np.vstack([tank.points, patch.points @ turn + [4, 4, 0]]), inner, patches)


@pytest.mark.parametrize(("angle", "tolerance"), [(0, 1e-6), (0.4, 0.01)])
def test_an_overset_pool_is_counted_once_and_is_one_body(angle, tolerance):
    mesh = overset(angle)
    alpha = volume_fractions(mesh, Union(Plane((0, 4.6, 0), (0, 1, 0)), Cylinder((4, 5.7, 0), 0.7)))
    found = reconstruct(mesh, volume_fractions(mesh, Plane((0, 4.6, 0), (0, 1, 0))), drops=True, bubbles=True)
    assert found.drops.volume == pytest.approx([36.8], rel=tolerance)
    assert found.interface_area == pytest.approx(8, rel=2 * tolerance)
    assert len(found.bubbles) == 1
    assert reconstruct(mesh, alpha, drops=True).drops.volume == pytest.approx([36.8, np.pi * 0.49], rel=0.04)


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("told", [False, True])
def test_an_overset_hole_has_no_plane_and_no_volume(tmp_path, told, ranks):
    mesh = overset(body=True)
    alpha = volume_fractions(mesh, Plane((0, 4.2, 0), (0, 1, 0)))
    hole = (np.arange(mesh.n_cells) < 256) & (abs(point_means(mesh)[:, :2] - 4).max(axis=1) < (1 if told else 0.5))
    parts, cells = meshes.decompose(mesh, np.arange(mesh.n_cells) // 100 % 3)
    files.write_decomposed(tmp_path, parts, cells, alpha)
    if told:
        files.write_decomposed(tmp_path, parts, cells, 2.0 * hole, name="cellTypes")
    options = ["-drops", "-parallel"] if ranks else ["-drops"]
    done = files.run("reconstruct", "-case", tmp_path, *options, **(openfoam.mpirun(ranks) if ranks else {}))
    assert done.returncode == 0, done.stderr
    row = files.interface_table(tmp_path)
    assert [row[column][0] for column in ("volume", "area", "polygonArea", "nDrops")] == pytest.approx([32.9, 7, 7, 1])
    planes = files.read_decomposed(tmp_path, cells, "plicNormal.water").any(axis=1)
    assert np.array_equal(planes, (abs(alpha - 0.5) < 0.499) & ~hole)
