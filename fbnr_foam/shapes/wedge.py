"""A shape as an axisymmetric solver sees it: its section in the wedge's centre plane, the same all the way across.

The faces of a wedge's cells are flat. A true sphere curves away from them, by more than a cell once the mesh is fine.
"""

import math

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.symmetry import Wedge
from fbnr_foam.shapes.analytic import Inverted, Plane, Shape, Union
from fbnr_foam.shapes.polyhedra import Polyhedron
from fbnr_foam.shapes.solids import cut_triangles


def flat_across(shape: Shape, wedge: Wedge, across: Floats) -> Shape:
    """`across` is the unit normal of the centre plane."""
    if isinstance(shape, Union):
        return Union(flat_across(member, wedge, across) for member in shape.shapes)
    if isinstance(shape, Inverted):
        return Inverted(flat_across(shape.shape, wedge, across))
    if isinstance(shape, Polyhedron):
        return Polyhedron(_drawn_out(shape.triangles, wedge, across), shape.name)
    if isinstance(shape, Plane) and shape._normal @ across == 0.0:
        return shape
    return _Section(shape, wedge.origin, across)


class _Section(Shape):
    def __init__(self, shape: Shape, origin: Floats, across: Floats) -> None:
        self._shape, self._origin, self._across = shape, origin, across
        self._bounds = np.where(across == 0.0, shape._bounds, Shape._bounds)

    def __call__(self, points: Floats) -> Floats:
        return self._shape(points - np.outer((points - self._origin) @ self._across, self._across))


def _drawn_out(triangles: Floats, wedge: Wedge, across: Floats) -> Floats:
    """A prism on the section of a closed surface, long enough to pass through both sides of the wedge."""
    wet, (_, left, right) = cut_triangles(triangles, ((triangles - wedge.origin) * across).sum(axis=2))
    if not len(left):
        return np.empty((0, 3, 3))
    a, b = np.where((wet[(wet == 1) | (wet == 2)] == 1)[:, None], (right, left), (left, right))  # anticlockwise
    reach = 2.0 * math.tan(wedge.angle / 2.0) * abs((a - wedge.origin) @ wedge.radial).max() * across
    hub = np.broadcast_to(a[0], a.shape)
    walls = [[a - reach, b - reach, b + reach], [a - reach, b + reach, a + reach]]
    ends = [[hub + reach, a + reach, b + reach], [hub - reach, b - reach, a - reach]]
    return np.array(walls + ends).transpose(0, 2, 1, 3).reshape(-1, 3, 3)
