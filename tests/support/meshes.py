"""Meshes with coupled patches, baffles and subdomains."""

import dataclasses
import functools

import numpy as np

from fbnr_foam import Mesh, Patch, make_mesh
from support.reference import faces_of

SIDES = ("xMin", "xMax", "yMin", "yMax", "zMin", "zMax")

cached = functools.cache(make_mesh)


def assemble(points, inner, patches):
    """`inner` holds (face, owner, neighbour); `patches` holds (a Patch without its range, [(face, owner)])."""
    rows, placed = list(inner), []
    for patch, faces in patches:
        placed.append(dataclasses.replace(patch, start=len(rows), size=len(faces)))
        rows += faces
    used, items = np.unique(np.concatenate([row[0] for row in rows]), return_inverse=True)
    offsets = np.cumsum([0, *(len(row[0]) for row in rows)])
    return Mesh(
        points[used], offsets, items, [row[1] for row in rows], np.array([row[2] for row in inner], int), placed
    )


def backwards(face):
    return np.roll(face[::-1], 1)


def block(counts, low=(-1, -1, -1), high=(1, 1, 1), **types):
    """Boxes. A side's type is given by its name, or for both sides of an axis by x, y or z."""
    lines = [np.linspace(a, b, n + 1) for a, b, n in zip(low, high, counts, strict=True)]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    point, cell = np.arange(len(points)).reshape(np.add(counts, 1)), np.arange(np.prod(counts)).reshape(counts)
    inner, patches = [], []
    for axis in range(3):
        p, c = (np.transpose(a, np.roll(range(3), -axis)) for a in (point, cell))
        quads = np.stack([p[:, :-1, :-1], p[:, 1:, :-1], p[:, 1:, 1:], p[:, :-1, 1:]], axis=-1)
        inner += zip(quads[1:-1].reshape(-1, 4), c[:-1].ravel(), c[1:].ravel(), strict=True)
        for end, faces in ((0, quads[0][..., [0, 3, 2, 1]]), (-1, quads[-1])):
            name = SIDES[2 * axis - end]
            kind = types.get(name, types.get("xyz"[axis], "wall"))
            partner = SIDES[2 * axis + 1 + end] if kind == "cyclic" else None
            patches.append(
                (Patch(name, kind, 0, 0, partner), list(zip(faces.reshape(-1, 4), c[end].ravel(), strict=True)))
            )
    return assemble(points, sorted(inner, key=lambda row: row[1:]), patches)


def with_points(mesh, points):
    return Mesh(points, mesh.face_offsets, mesh.face_points, mesh.owner, mesh.neighbour, mesh.patches)


def with_patches(mesh, patches):
    return Mesh(mesh.points, mesh.face_offsets, mesh.face_points, mesh.owner, mesh.neighbour, patches)


def taken_apart(mesh):
    faces, n = faces_of(mesh), len(mesh.neighbour)
    inner = list(zip(faces[:n], mesh.owner[:n], mesh.neighbour, strict=True))
    return inner, [(p, [(faces[f], mesh.owner[f]) for f in range(p.start, p.start + p.size)]) for p in mesh.patches]


def quarter(n):
    """x, y > 0, with the two cut sides joined by a quarter turn about z."""
    mesh = block((n, n, 2 * n), (0, 0, -1))
    inner, patches = taken_apart(mesh)
    at = {tuple(np.round(p, 9)): i for i, p in enumerate(mesh.points)}
    behind = {frozenset(face): cell for face, cell in patches[2][1]}
    turned = [
        backwards(np.array([at[tuple(np.round(p[[1, 0, 2]], 9))] for p in mesh.points[f]])) for f, _ in patches[0][1]
    ]
    patches[0] = Patch("xMin", "cyclic", 0, 0, "yMin"), patches[0][1]
    patches[2] = Patch("yMin", "cyclic", 0, 0, "xMin"), [(face, behind[frozenset(face)]) for face in turned]
    return assemble(mesh.points, inner, patches)


def wedge(n, degrees=5.0):
    """About the x axis, from x = -1 to 1 and out to a radius of 1, with prisms on the axis."""
    mesh = block((2 * n, n, 1), (-1, 0, -1), z="wedge")
    points = mesh.points * [1, 1, 0] + np.outer(
        mesh.points[:, 1:].prod(axis=1), [0, 0, np.tan(np.radians(degrees / 2))]
    )
    points, same = np.unique(points + 0.0, axis=0, return_inverse=True)

    def collapsed(row):
        return np.array(list(dict.fromkeys(same.ravel()[row[0]]))), *row[1:]

    inner, patches = taken_apart(mesh)
    return assemble(
        points,
        list(map(collapsed, inner)),
        [(p, list(map(collapsed, rows))) for p, rows in patches if p.name != "yMin"],
    )


def with_baffle(mesh, side):
    """A thin wall between the cells for which `side` is true and the others."""
    inner, patches = taken_apart(mesh)
    cut = [row for row in inner if side[row[1]] != side[row[2]]]
    wall = [(face, a) for face, a, _ in cut] + [(backwards(face), b) for face, _, b in cut]
    return assemble(
        mesh.points,
        [row for row in inner if side[row[1]] == side[row[2]]],
        [*patches, (Patch("baffle", "wall", 0, 0), wall)],
    )


def decompose(mesh, rank, seed=0):
    """Subdomains as decomposePar makes them, but with their cells shuffled; and each one's cells in the whole."""
    random = np.random.default_rng(seed)
    cells = [random.permutation(np.flatnonzero(rank == r)) for r in range(rank.max() + 1)]
    local = np.empty(mesh.n_cells, int)
    for members in cells:
        local[members] = np.arange(len(members))
    inner, patches = taken_apart(mesh)
    by_name, parts = {patch.name: rows for patch, rows in patches}, []
    for r in range(len(cells)):
        own, kept, shared = [], [], {}
        for face, a, b in inner:
            if rank[a] == r == rank[b]:
                own.append((face, local[a], local[b]) if local[a] < local[b] else (backwards(face), local[b], local[a]))
            elif r in (rank[a], rank[b]):
                row, other = ((face, local[a]), rank[b]) if rank[a] == r else ((backwards(face), local[b]), rank[a])
                shared.setdefault((other, ""), []).append(row)
        for patch, rows in patches:
            kept.append((patch, []))
            for i, (face, cell) in enumerate(rows):
                other = rank[by_name[patch.neighbour_patch][i][1]] if patch.type == "cyclic" else r
                if rank[cell] == r:
                    (kept[-1][1] if other == r else shared.setdefault((other, patch.name), [])).append(
                        (face, local[cell])
                    )
        for (other, cyclic), rows in sorted(shared.items()):
            name = f"procBoundary{r}to{other}" + f"through{cyclic}" * bool(cyclic)
            kept.append(
                (
                    Patch(name, "processorCyclic" if cyclic else "processor", 0, 0, None, int(other), cyclic or None),
                    rows,
                )
            )
        parts.append(assemble(mesh.points, sorted(own, key=lambda row: row[1:]), kept))
    return parts, cells


def without(mesh, solid):
    """The faces that the removed cells lay bare join the first patch."""
    inner, boundary = taken_apart(mesh)
    number = np.cumsum(~solid) - 1
    walls = [(f, number[a]) if solid[b] else (f[::-1], number[b]) for f, a, b in inner if solid[a] != solid[b]]
    patches = [(patch, [(f, number[c]) for f, c in faces if not solid[c]]) for patch, faces in boundary]
    patches[0][1].extend(walls)
    kept = [(f, number[a], number[b]) for f, a, b in inner if not (solid[a] or solid[b])]
    return assemble(mesh.points, kept, patches)


def with_types(mesh, **types):
    patches = [dataclasses.replace(patch, type=types.get(patch.name, patch.type)) for patch in mesh.patches]
    return Mesh(mesh.points, mesh.face_offsets, mesh.face_points, mesh.owner, mesh.neighbour, patches)


def of_tetrahedra(points, corners):
    """With one wall all around."""
    found = {}
    for cell, own in enumerate(corners):
        own = own if np.linalg.det(points[own[1:]] - points[own[0]]) > 0 else own[[0, 2, 1, 3]]
        for face in own[[[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]]:
            found.setdefault(frozenset(face.tolist()), [face]).append(cell)
    inner, outer = ([tuple(row) for row in found.values() if len(row) == size] for size in (3, 2))
    return assemble(points, inner, [(Patch("walls", "wall", 0, 0), outer)])
