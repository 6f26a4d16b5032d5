"""Shapes with flat facets."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.polygon import BOX_FACES
from fbnr_foam.shapes.analytic import Shape, checked_vector
from fbnr_foam.shapes.triangle_tree import TriangleTree, tree_of


class Polyhedron(Shape):
    """What a closed surface holds. Its triangles are anticlockwise from outside, and `name` says whose they are."""

    def __init__(self, triangles: Floats, name: str) -> None:
        self.triangles, self.name = triangles, name
        self._bounds = np.array(
            [triangles.min(axis=(0, 1), initial=np.inf), triangles.max(axis=(0, 1), initial=-np.inf)]
        )

    @functools.cached_property
    def tree(self) -> TriangleTree:
        return tree_of(self.triangles)

    def __call__(self, points: Floats) -> Floats:
        raise FbnrError(f"{self.name}: a surface of facets has no level-set function")


class Box(Polyhedron):
    """Along the axes. Its normal at a point is that of the nearest side."""

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        low, high = checked_vector(low, "min"), checked_vector(high, "max")
        if not (low < high).all():
            raise FbnrError(f"max must be greater than min in {'xyz'[np.argmin(low < high)]}")
        corners = np.where(np.arange(8)[:, None] >> np.arange(3) & 1, high, low)
        super().__init__(corners[BOX_FACES[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)], "box")
        self._size = float((high - low).min())

    def _heights(self, points: Floats) -> Floats:
        """Above each of the six sides."""
        return np.hstack([self._bounds[0] - points, points - self._bounds[1]])

    def __call__(self, points: Floats) -> Floats:
        return self._heights(points).max(axis=1)

    def _gradient(self, points: Floats) -> Floats:
        return np.vstack([-np.eye(3), np.eye(3)])[self._heights(points).argmax(axis=1)]

    def curvature(self, points: ArrayLike) -> Floats:
        return np.zeros(len(floats(points)))


def place(point: Floats) -> str:
    """For a message."""
    return f"({' '.join(f'{x:.6g}' for x in point)})"
