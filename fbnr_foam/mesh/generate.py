"""Meshes of the cube [-1, 1]³ that need no OpenFOAM. N is the number of cells, or cell sizes, along a side."""

import itertools
from collections.abc import Callable

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels, offsets_of, unique_rows
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.polygon import TETRAHEDRON_FACES
from fbnr_foam.mesh.polymesh import Mesh, Patch

SIDES = ("xMin", "xMax", "yMin", "yMax", "zMin", "zMax")
MAX_N = 400


def make_mesh(kind: str, n: int, *, seed: int = 0) -> Mesh:
    """A mesh of `cubes`, `distorted` hexahedra, `tetrahedra`, `polyhedra`, or `gmsh` tetrahedra.

    It fills [-1, 1]³ with cells of size about 2/n, and has one patch for each side.
    """
    if kind not in KINDS:
        raise FbnrError(f"unknown kind of mesh {kind!r}; choose from {', '.join(KINDS)}")
    if not 1 <= n <= MAX_N:
        raise FbnrError(f"a mesh needs from 1 to {MAX_N} cells along a side, not {n}")
    return KINDS[kind](n, np.random.default_rng(seed))


def _lattice(n: int, shift: float = 0.0) -> Floats:
    """n + 1 points along each axis, or n if they are shifted; x runs fastest."""
    line = (np.arange(n if shift else n + 1) + shift) * 2.0 / n - 1.0
    return np.stack(np.meshgrid(line, line, line, indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def _hexahedra(n: int, points: Floats) -> Mesh:
    k, j, i = np.indices((n, n, n), np.int32).reshape(3, -1)
    cell, corner, step = (np.arange(n**3, dtype=np.int32), i + (n + 1) * (j + (n + 1) * k), (n + 1) ** np.arange(3))
    upper = labels(
        [step[a] + np.array([0, step[b], step[b] + step[c], step[c]]) for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1))]
    )
    inner, axis = (labels(a) for a in np.nonzero(np.stack([i, j, k], axis=1) < n - 1))
    quads, owners = [corner[inner, None] + upper[axis]], [inner]
    for a, index in enumerate((i, j, k)):
        for side, quad in ((0, labels(upper[a] - step[a])[[0, 3, 2, 1]]), (n - 1, upper[a])):
            quads.append(corner[index == side, None] + quad)
            owners.append(cell[index == side])
    patches = [Patch(name, "patch", len(inner) + s * n * n, n * n) for s, name in enumerate(SIDES)]
    owner = np.concatenate(owners)
    offsets = np.arange(0, 4 * len(owner) + 1, 4, dtype=np.int32)
    return Mesh(points, offsets, np.concatenate(quads).ravel(), owner, inner + labels(n ** np.arange(3))[axis], patches)


def _jittered(points: Floats, amount: float, random: np.random.Generator) -> Floats:
    """The points moved at random, those on a side staying on it."""
    return points + random.uniform(-amount, amount, points.shape) * (abs(points) < 1.0 - 1e-12)


def _cubes(n: int, random: np.random.Generator) -> Mesh:
    return _hexahedra(n, _lattice(n))


def _distorted(n: int, random: np.random.Generator) -> Mesh:
    return _hexahedra(n, _jittered(_lattice(n), 0.4 / n, random))


def _delaunay(n: int, random: np.random.Generator) -> Mesh:
    """A shaken body-centred lattice, which is irregular and yet free of slivers.

    Its spacing gives about as many cells as gmsh makes for the size 2/n.
    """
    from scipy.spatial import Delaunay

    m = max(round(0.72 * n), 1)
    points = _jittered(np.concatenate([_lattice(m), _lattice(m, 0.5)]), 0.24 / m, random)
    return from_tetrahedra(points, Delaunay(points).simplices)


def _gmsh(n: int, random: np.random.Generator) -> Mesh:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise FbnrError(f"gmsh meshes need the extra 'gmsh' and the libraries that it loads ({error})") from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addBox(-1, -1, -1, 2, 2, 2)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMin", 2.0 / n)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 2.0 / n)
        gmsh.model.mesh.generate(3)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(4)[1]
    finally:
        gmsh.finalize()
    order = np.argsort(tags)
    return from_tetrahedra(coordinates.reshape(-1, 3)[order], tags[order].searchsorted(corners).reshape(-1, 4))


def from_tetrahedra(points: Floats, corners: np.ndarray) -> Mesh:
    corners = corners[np.lexsort(np.round(points[corners].mean(axis=1) * len(corners) ** (1 / 3) / 4).T)]
    left_handed = np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]) < 0.0
    corners[left_handed] = corners[left_handed][:, [1, 0, 2, 3]]
    triangles = corners[:, TETRAHEDRON_FACES].reshape(-1, 3)
    first, which = unique_rows(np.sort(triangles, axis=1))
    last = np.zeros(len(first), np.int64)
    np.maximum.at(last, which, np.arange(len(which)))
    faces = Ragged(labels(3 * np.arange(len(first) + 1)), labels(triangles[first].ravel()))
    return _ordered(points, faces, labels(first // 4), labels(np.where(last > first, last // 4, -1)))


def _voronoi(n: int, random: np.random.Generator) -> Mesh:
    """The Voronoi cells of a shaken body-centred lattice: 14 faces each, or about that.

    The seeds next to a side are mirrored in it, which makes the side a face of their cells.
    """
    from scipy.spatial import Voronoi

    m = max(round(n / 2 ** (1 / 3)), 1)
    seeds = np.concatenate([_lattice(m, 0.25), _lattice(m, 0.75)])
    seeds += random.uniform(-0.24 / m, 0.24 / m, seeds.shape)
    seeds = seeds[np.lexsort(np.floor((seeds + 1.0) * m / 2).T)]
    images = [seeds]
    for axis, side in itertools.product(range(3), (-1.0, 1.0)):
        images.append(seeds[abs(seeds[:, axis] - side) < 3.0 / m].copy())
        images[-1][:, axis] = 2.0 * side - images[-1][:, axis]
    sites = np.concatenate(images)
    diagram = Voronoi(sites)
    pairs = np.sort(diagram.ridge_points, axis=1)
    ridges = np.flatnonzero(pairs[:, 0] < len(seeds))
    lists = [diagram.ridge_vertices[ridge] for ridge in ridges]
    pairs, sizes = pairs[ridges], [len(corners) for corners in lists]
    used, items = np.unique(np.concatenate(lists), return_inverse=True)
    points = diagram.vertices[used]
    points = np.where(abs(abs(points) - 1.0) < 1e-10, np.sign(points), points)

    # Order each face's corners by their angle about the line between its two seeds.
    offsets, face = offsets_of(sizes), np.repeat(np.arange(len(sizes)), sizes)
    arm = points[items] - (np.add.reduceat(points[items], offsets[:-1]) / np.c_[sizes])[face]
    normal = sites[pairs[:, 1]] - sites[pairs[:, 0]]
    x = arm[offsets[:-1]]
    y = np.cross(normal / np.linalg.norm(normal, axis=1, keepdims=True), x)
    order = np.lexsort((np.arctan2((arm * y[face]).sum(axis=1), (arm * x[face]).sum(axis=1)), face))
    neighbour = np.where(pairs[:, 1] < len(seeds), pairs[:, 1], -1)
    return _ordered(points, Ragged(offsets, labels(items[order])), labels(pairs[:, 0]), labels(neighbour))


def _ordered(points: Floats, faces: Ragged, owner: Labels, neighbour: Labels) -> Mesh:
    """A mesh with its faces in OpenFOAM's order. A neighbour of -1 marks a face on a side of the cube."""
    mean = np.add.reduceat(points[faces.items], faces.offsets[:-1]) / faces.sizes()[:, None]
    axis = np.argmax(abs(mean), axis=1)
    side = np.where(neighbour < 0, 2 * axis + (mean[np.arange(len(mean)), axis] > 0.0), -1)
    order = labels(np.lexsort((neighbour, owner, side)))
    starts = side[order].searchsorted(np.arange(7)).tolist()
    patches = [Patch(name, "patch", starts[s], starts[s + 1] - starts[s]) for s, name in enumerate(SIDES)]
    return Mesh(points, *faces.take(order), owner[order], neighbour[order[: starts[0]]], patches)


KINDS: dict[str, Callable[[int, np.random.Generator], Mesh]] = {
    "cubes": _cubes,
    "distorted": _distorted,
    "tetrahedra": _delaunay,
    "polyhedra": _voronoi,
    "gmsh": _gmsh,
}
