"""A sphere through the polygons around a cell, for a drop that is too small for a paraboloid.

|x|² = 2 c·x + R² - |c|² is linear in its unknowns, and is fitted in the mean over each polygon (Kåsa's method).
It needs no frame, so the polygons may face any way.
"""

import math
from typing import NamedTuple

from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.matrix import Matrix, add_outer, combination, solution_of, times
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, norm, scale, sub, tangents, unit
from fbnr_foam.schemes.moments import Piece, Pieces, piece_at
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
def _flat_moments(rules: Rules, piece: Piece) -> tuple[Vector, float]:
    """The means of x and of |x|² over a polygon, within the plane of a 2D case."""
    arm, square = combination(rules.axes, times(rules.axes, piece.arm)), 0.0
    for axis in rules.axes:
        square += dot(axis, times(piece.spread, axis))
    return arm, square + dot(arm, arm)


@routine
def fit_sphere(rules: Rules, pieces: Pieces) -> Ball:
    area, mean, mean_square = 0.0, ZERO, 0.0
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        weight = piece.area
        arm, square = _flat_moments(rules, piece)
        area, mean, mean_square = area + weight, along(mean, weight, arm), mean_square + weight * square
    mean, mean_square = scale(1.0 / area, mean), mean_square / area
    width = mean_square - dot(mean, mean)

    covariance: Matrix = ((1e-9 * width, 0.0, 0.0), (0.0, 1e-9 * width, 0.0), (0.0, 0.0, 1e-9 * width))
    right = ZERO
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        weight = piece.area / area
        arm, square = _flat_moments(rules, piece)
        covariance = add_outer(covariance, weight, sub(arm, mean))
        right = along(right, 0.5 * weight * (square - mean_square), sub(arm, mean))
    if len(pieces.rows) <= rules.dimensions or not width > 0.0:
        return Ball(ZERO, 0.0)
    centre = solution_of(covariance, right)
    radius = math.sqrt(max(mean_square - 2.0 * dot(centre, mean) + dot(centre, centre), 0.0))
    side = _side(rules, pieces, Ball(centre, radius)) if width > (MIN_BEND * radius) ** 2 else 0.0
    return Ball(centre, side * radius)


@inline
def _side(rules: Rules, pieces: Pieces, ball: Ball) -> float:
    """1 for a drop, -1 for a bubble, and 0 if the polygons do not lie on the sphere or do not face as it does."""
    area = misfit = agreement = 0.0
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        arm, square = _flat_moments(rules, piece)
        off = (square - 2.0 * dot(ball.centre, arm) + dot(ball.centre, ball.centre)) / ball.radius**2 - 1.0
        area += piece.area
        misfit += piece.area * (0.5 * off) ** 2
        agreement += piece.area * dot(piece.normal, unit(sub(arm, ball.centre)))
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
