"""Cells, and pieces of them, as closed surfaces of triangles."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, offsets_of, ranges
from fbnr_foam.base.jit import kernel
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.polygon import TETRAHEDRON_FACES, SharedFaces, count_triangles, shared_faces, surface_of
from fbnr_foam.geometry.vector import put, row

# A tetrahedron's eight children, from its corners 0 to 3 and the middles 4 to 9 of the edges below.
_EDGES = np.array([[0, 0], [1, 1], [2, 2], [3, 3], [0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
_CHILDREN = np.array(
    [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3], [4, 5, 6, 8], [4, 7, 5, 8], [5, 6, 8, 9], [5, 8, 7, 9]]
)


class Solids(NamedTuple):
    cell: Labels
    """The row of the cell that each is a piece of."""
    offsets: Labels
    triangles: Floats
    """Relative to that cell's centre. A piece whose triangles face inwards counts as negative."""

    @classmethod
    def of(cls, cells: Cells) -> "Solids":
        sizes = count_triangles(cells, slice(None))
        solids = cls(np.arange(len(sizes), dtype=np.int32), offsets_of(sizes), np.empty((sizes.sum(), 3, 3)))
        _triangulate(cells, shared_faces(), solids.triangles)
        return solids

    def take(self, chosen: np.ndarray) -> "Solids":
        sizes = np.diff(self.offsets)[chosen]
        return Solids(self.cell[chosen], offsets_of(sizes), self.triangles[ranges(self.offsets[:-1][chosen], sizes)])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """One value for each solid, repeated for its triangles."""
        return np.repeat(values, np.diff(self.offsets), axis=0)

    def total(self, values: np.ndarray) -> np.ndarray:
        """One value for each triangle, summed over each solid."""
        return np.add.reduceat(values, self.offsets[:-1])

    def middle(self) -> Floats:
        return self.total(self.triangles.sum(axis=1)) / (3.0 * np.diff(self.offsets))[:, None]

    def volume(self) -> Floats:
        return self.total(np.linalg.det(self.triangles - self.spread(self.middle())[:, None])) / 6.0

    def below(self, normal: Floats, s: Floats) -> "Solids":
        """The part of each in which normal·x < s, for a plane of its own. Those that have none are left out."""
        height = np.einsum("tkj,tj->tk", self.triangles, self.spread(normal)) - self.spread(s)[:, None]
        wet, (tip, left, right) = cut_triangles(self.triangles, height)
        cut, owner = (wet == 1) | (wet == 2), self.spread(np.arange(len(self.cell)))
        hub = np.zeros((len(self.cell), 3))
        hub[owner[cut]] = left  # any point of the cut will do: the cap is a fan of signed triangles about it
        hub, (_, b, c) = hub[owner[cut]], tip.transpose(1, 0, 2)
        from_tip = [[tip[:, 0], left, right], [hub, right, left], [hub, hub, hub]]
        from_base = [[left, b, c], [hub, left, right], [left, c, right]]
        pieces = np.empty((len(wet), 3, 3, 3))
        pieces[:, 0] = self.triangles
        pieces[cut] = np.where((wet[cut] == 1)[:, None], from_tip, from_base).transpose(2, 0, 1, 3)
        count = np.array([0, 2, 3, 1])[wet]
        sizes = np.bincount(owner, count, len(self.cell)).astype(int)
        return Solids(self.cell[sizes > 0], offsets_of(sizes[sizes > 0]), pieces[np.arange(3) < count[:, None]])

    def split(self) -> "Solids":
        """A tetrahedron into eight, and anything else into the cones from its middle to its triangles."""
        simple = np.diff(self.offsets) == 4
        parents, others = self.take(simple), self.take(~simple)
        base = parents.triangles[::4, [0, 2, 1]]
        corners = np.concatenate([base, (4.0 * parents.middle() - base.sum(axis=1))[:, None]], axis=1)
        children = corners[:, _EDGES].mean(axis=2)[:, _CHILDREN].reshape(-1, 4, 3)
        cones = np.concatenate([others.spread(others.middle())[:, None], others.triangles], axis=1)
        cell = np.concatenate([np.repeat(parents.cell, 8), others.spread(others.cell)])
        triangles = np.concatenate([children, cones])[:, TETRAHEDRON_FACES].reshape(-1, 3, 3)
        return Solids(cell, labels(4 * np.arange(len(cell) + 1)), triangles)


def cut_triangles(triangles: Floats, height: Floats) -> tuple[np.ndarray, tuple[Floats, Floats, Floats]]:
    """How many corners of each triangle have a negative height, and three things for those with one or two.

    These are the triangle, turned to start at the corner that is alone on its side, and the points at which the
    height is zero on the way to the second and third corner. Triangles that share an edge get the very same point.
    """
    wet = np.count_nonzero(height < 0.0, axis=1)
    cut = np.flatnonzero((wet == 1) | (wet == 2))
    alone = np.argmax((height[cut] < 0.0) == (wet[cut] == 1)[:, None], axis=1)

    def crossing(other: np.ndarray) -> Floats:
        low, high = np.where(wet[cut] == 1, (alone, other), (other, alone))
        share = height[cut, low] / (height[cut, low] - height[cut, high])
        return triangles[cut, low] + share[:, None] * (triangles[cut, high] - triangles[cut, low])

    turned = triangles[cut[:, None], (alone[:, None] + np.arange(3)) % 3]
    return wet, (turned, crossing((alone + 1) % 3), crossing((alone + 2) % 3))


@kernel
def _triangulate(cells: Cells, shared: SharedFaces, triangles: Floats) -> None:
    t = 0
    for c in range(len(cells.kind)):
        vertices, faces, clockwise = surface_of(cells, c, shared)
        for f in range(len(faces)):
            for k in range(2, faces.shape[1]):
                put(triangles[t], 0, row(vertices, faces[f, 0]))
                put(triangles[t], 1 + int(clockwise), row(vertices, faces[f, k - 1]))
                put(triangles[t], 2 - int(clockwise), row(vertices, faces[f, k]))
                t += 1
