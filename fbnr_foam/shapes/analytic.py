"""Shapes with known normals. A shape is a function of points, of shape (n, 3), that is negative inside."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.base.checks import number, shown, whole_number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.shapes.harmonics import sum_harmonics


class Shape(ABC):
    _size = 1.0
    """A length over which the surface changes, for finite differences."""
    _bounds = np.array([[-np.inf] * 3, [np.inf] * 3])
    """The low and high corners of a box that holds it."""

    @abstractmethod
    def __call__(self, points: Floats) -> Floats: ...

    def _gradient(self, points: Floats) -> Floats:
        steps = 1e-5 * self._size * np.eye(3)
        return np.stack([self(points + step) - self(points - step) for step in steps], axis=1) / (2e-5 * self._size)

    def _foot(self, points: Floats) -> Floats:
        """The nearest point of the surface, for points nearer to it than its radius of curvature."""
        foot, moving = points.copy(), np.arange(len(points))
        for _ in range(100):  # the point of the linearised surface that is nearest
            x, slope = foot[moving], self._gradient(foot[moving])
            level = self(x) + ((points[moving] - x) * slope).sum(axis=1)
            step = points[moving] - slope * (level / np.maximum((slope**2).sum(axis=1), 1e-300))[:, None] - x
            foot[moving] += step
            moving = moving[np.linalg.norm(step, axis=1) > 1e-10 * self._size]
            if not len(moving):
                break
        return foot

    def normal(self, points: ArrayLike) -> Floats:
        """The outward unit normal at the point of the surface that is nearest to each."""
        return unit_rows(self._gradient(self._foot(floats(points))))

    def curvature(self, points: ArrayLike) -> Floats:
        """The sum of the principal curvatures there."""
        foot, h = self._foot(floats(points)), 1e-4 * self._size
        ahead, behind = ([unit_rows(self._gradient(foot + step)) for step in sign * h * np.eye(3)] for sign in (1, -1))
        return np.sum([ahead[k][:, k] - behind[k][:, k] for k in range(3)], axis=0) / (2.0 * h)


class Plane(Shape):
    """The half-space that `normal` points out of."""

    def __init__(self, point: ArrayLike, normal: ArrayLike) -> None:
        self._point, self._normal = checked_vector(point, "point"), _direction(normal, "normal")

    def __call__(self, points: Floats) -> Floats:
        return np.einsum("ij,j->i", points - self._point, self._normal)

    def _gradient(self, points: Floats) -> Floats:
        return np.tile(self._normal, (len(points), 1))


class _Quadric(Shape):
    """|A (x - centre)| = 1."""

    def __init__(self, centre: ArrayLike, matrix: Floats) -> None:
        self._centre, self._matrix = checked_vector(centre, "centre"), matrix
        self._size = 1.0 / float(np.linalg.norm(matrix, 2))

    def __call__(self, points: Floats) -> Floats:
        scaled = (points - self._centre) @ self._matrix
        return self._size * (np.sqrt(np.einsum("ij,ij->i", scaled, scaled)) - 1.0)

    def _gradient(self, points: Floats) -> Floats:
        return self._size * unit_rows((points - self._centre) @ self._matrix) @ self._matrix


class Ellipsoid(_Quadric):
    def __init__(self, centre: ArrayLike, semi_axes: ArrayLike) -> None:
        self._semi_axes = np.array([_length(a, "semiAxes") for a in checked_vector(semi_axes, "semiAxes")])
        super().__init__(centre, np.diag(1.0 / self._semi_axes))
        self._bounds = np.array([self._centre - self._semi_axes, self._centre + self._semi_axes])


class Sphere(Ellipsoid):
    def __init__(self, centre: ArrayLike, radius: float) -> None:
        super().__init__(centre, [_length(radius, "radius")] * 3)


class Cylinder(_Quadric):
    """Endless. In a 2D case, with `axis` along the empty direction, it is a disc."""

    def __init__(self, centre: ArrayLike, radius: float, axis: ArrayLike = (0.0, 0.0, 1.0)) -> None:
        axis = _direction(axis, "axis")
        super().__init__(centre, (np.eye(3) - np.outer(axis, axis)) / _length(radius, "radius"))


class PerturbedSphere(Shape):
    """The paper's: r³ = radius³ + Σ c_lm Y_lm over 1 ≤ l ≤ `order`, with orthonormal tesseral harmonics.

    The c_lm are normally distributed with the given variance, which by default is the paper's 5e-4 scaled
    from its radius of 0.8. Whatever they are, the volume is that of the sphere.
    """

    def __init__(
        self, centre: ArrayLike, radius: float, order: int = 3, variance: float | None = None, seed: int = 0
    ) -> None:
        self._centre, self._radius = checked_vector(centre, "centre"), _length(radius, "radius")
        order, seed = whole_number(order, "order", 0, 50), whole_number(seed, "seed", 0, 2**32 - 1)
        variance = (
            5e-4 * (self._radius / 0.8) ** 6 if variance is None else number(variance, "variance", "0 or more", 0.0)
        )
        # RandomState, because NumPy promises that its stream never changes.
        self._coefficients = np.random.RandomState(seed).normal(0.0, math.sqrt(variance), (order + 1) ** 2)
        self._coefficients[0] = math.sqrt(4.0 * math.pi) * self._radius**3
        self._size = self._radius / (order + 1)
        # The squares of the harmonics of one degree l sum to (2 l + 1) / 4π, which bounds that degree's part.
        degrees = np.split(self._coefficients, np.arange(1, order + 1) ** 2)
        reach = np.cbrt(sum(math.sqrt(c @ c * len(c) / (4.0 * math.pi)) for c in degrees))
        self._bounds = np.array([self._centre - reach, self._centre + reach])
        if sum_harmonics(self._coefficients, np.random.RandomState(0).normal(size=(5000, 3))).min() <= 0.0:
            raise FbnrError(f"variance {variance:g} is too large: in some directions the radius falls to zero")

    def __call__(self, points: Floats) -> Floats:
        arm = floats(points - self._centre)
        return np.sqrt(np.einsum("ij,ij->i", arm, arm)) - np.cbrt(sum_harmonics(self._coefficients, arm))


class Union(Shape):
    """Of shapes that are given one by one, or as a list."""

    def __init__(self, *shapes: Shape | Iterable[Shape]) -> None:
        members = [member for given in shapes for member in (given if isinstance(given, Iterable) else [given])]
        if not members or not all(isinstance(member, Shape) for member in members):
            raise FbnrError("a union needs one or more shapes")
        self.shapes: tuple[Shape, ...] = tuple(members)
        self._size = min(shape._size for shape in self.shapes)
        corners = np.concatenate([shape._bounds for shape in self.shapes])
        self._bounds = np.array([corners.min(axis=0), corners.max(axis=0)])

    def __call__(self, points: Floats) -> Floats:
        return np.min([shape(points) for shape in self.shapes], axis=0)

    def _gradient(self, points: Floats) -> Floats:
        nearest, slope = np.argmin([shape(points) for shape in self.shapes], axis=0), np.empty_like(points)
        for i, shape in enumerate(self.shapes):
            slope[nearest == i] = shape._gradient(points[nearest == i])
        return slope


class Inverted(Shape):
    """All that lies outside a shape."""

    def __init__(self, shape: Shape) -> None:
        self.shape, self._size = shape, shape._size

    def __call__(self, points: Floats) -> Floats:
        return -self.shape(points)

    def _gradient(self, points: Floats) -> Floats:
        return -self.shape._gradient(points)

    def curvature(self, points: ArrayLike) -> Floats:
        return -self.shape.curvature(points)


def parts_of(shape: Shape) -> Iterator[Shape]:
    """The plain shapes that unions and inversions have made this one of."""
    if isinstance(shape, Union):
        for member in shape.shapes:
            yield from parts_of(member)
    elif isinstance(shape, Inverted):
        yield from parts_of(shape.shape)
    else:
        yield shape


def checked_vector(value: ArrayLike, name: str) -> Floats:
    items = np.asarray(value, object)
    if items.shape != (3,):
        raise FbnrError(f"{name} must be three numbers, as in (1 0 0), not '{shown(value)}'")
    return np.array([number(item, name, "three numbers", -1e30, 1e30) for item in items])


def _direction(value: ArrayLike, name: str) -> Floats:
    vector = checked_vector(value, name)
    if not np.linalg.norm(vector) > 0.0:
        raise FbnrError(f"{name} must not be zero")
    return vector / np.linalg.norm(vector)


def _length(value: float, name: str) -> float:
    return number(value, name, "positive", 1e-30, 1e30)
