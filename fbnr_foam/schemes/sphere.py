"""A sphere through the polygons around a cell, for a drop that is too small for a paraboloid.

|x|² = 2 c·x + R² - |c|² is linear in its unknowns, and is fitted in the mean over each polygon (Kåsa's method).
It needs no frame, so the polygons may face any way.
"""

import math
from typing import NamedTuple

from fbnr_foam.base.jit import inline, routine
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import Matrix, add_outer, combination, solution_of, times
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, norm, row, scale, sub, tangents, unit
from fbnr_foam.schemes.moments import PolygonMoments, member, seen_from, stencil_of
from fbnr_foam.schemes.quadric import Quadric
from fbnr_foam.schemes.stencil import Rules

MAX_MISFIT = 0.08
"""In terms of the radius."""
MIN_AGREEMENT = 0.75
"""The mean cosine between the polygons' normals and the sphere's."""
MIN_BEND = 0.25
"""The stencil's width over the radius. On a flatter surface, a sphere says too little."""


class Ball(NamedTuple):
    centre: Vector
    """Relative to the centroid of the cell's polygon."""
    radius: float
    """Negative for a bubble, and zero if no sphere fits."""


@inline
def _flat_moments(band: Band, rules: Rules, polygons: PolygonMoments, c: int, other: int) -> tuple[Vector, float]:
    """The means of x and of |x|² over a polygon, within the plane of a 2D case."""
    arm, spread = seen_from(band, polygons, c, other)
    arm, square = combination(rules.axes, times(rules.axes, arm)), 0.0
    for axis in rules.axes:
        square += dot(axis, times(spread, axis))
    return arm, square + dot(arm, arm)


@routine
def fit_sphere(band: Band, rules: Rules, polygons: PolygonMoments, i: int) -> Ball:
    c, area, mean, mean_square, count = band.rows[i], 0.0, ZERO, 0.0, 0
    for k in stencil_of(band, i):
        weight = polygons.area[member(band, i, k)]
        arm, square = _flat_moments(band, rules, polygons, c, member(band, i, k))
        area, mean, mean_square = area + weight, along(mean, weight, arm), mean_square + weight * square
        count += int(weight > 0.0)
    mean, mean_square = scale(1.0 / area, mean), mean_square / area
    width = mean_square - dot(mean, mean)

    covariance: Matrix = ((1e-9 * width, 0.0, 0.0), (0.0, 1e-9 * width, 0.0), (0.0, 0.0, 1e-9 * width))
    right = ZERO
    for k in stencil_of(band, i):
        weight = polygons.area[member(band, i, k)] / area
        arm, square = _flat_moments(band, rules, polygons, c, member(band, i, k))
        covariance = add_outer(covariance, weight, sub(arm, mean))
        right = along(right, 0.5 * weight * (square - mean_square), sub(arm, mean))
    if count <= rules.dimensions or not width > 0.0:
        return Ball(ZERO, 0.0)
    centre = solution_of(covariance, right)
    radius = math.sqrt(max(mean_square - 2.0 * dot(centre, mean) + dot(centre, centre), 0.0))
    side = _side(band, rules, polygons, i, Ball(centre, radius)) if width > (MIN_BEND * radius) ** 2 else 0.0
    return Ball(centre, side * radius)


@inline
def _side(band: Band, rules: Rules, polygons: PolygonMoments, i: int, ball: Ball) -> float:
    """1 for a drop, -1 for a bubble, and 0 if the polygons do not lie on the sphere or do not face as it does."""
    area = misfit = agreement = 0.0
    for k in stencil_of(band, i):
        other = member(band, i, k)
        arm, square = _flat_moments(band, rules, polygons, band.rows[i], other)
        off = (square - 2.0 * dot(ball.centre, arm) + dot(ball.centre, ball.centre)) / ball.radius**2 - 1.0
        area += polygons.area[other]
        misfit += polygons.area[other] * (0.5 * off) ** 2
        agreement += polygons.area[other] * dot(row(polygons.normal, other), unit(sub(arm, ball.centre)))
    sound = misfit < area * MAX_MISFIT**2 and abs(agreement) > area * MIN_AGREEMENT and norm(ball.centre) > 0.0
    return math.copysign(1.0, agreement) if sound else 0.0


@inline
def as_quadric(ball: Ball, rules: Rules, origin: Vector) -> Quadric:
    """The sphere about the same centre that passes through the origin, and so has the same normals."""
    kappa = math.copysign(1.0 / norm(ball.centre), ball.radius)
    z = scale(-kappa, ball.centre)
    x, y = tangents(z)
    x, y = combination(rules.axes, times(rules.axes, x)), combination(rules.axes, times(rules.axes, y))
    return Quadric(origin, (x, y, z), kappa, 0.0, (0.0, 0.0), (-0.5 * kappa, 0.0, -0.5 * kappa))
