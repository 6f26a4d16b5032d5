"""Second-order normals and curvature, from a paraboloid through the polygons around a cell.

A polygon holds its cell's volume, so the interface has, over it, the same mean height as the polygon. In a
frame at the cell's own polygon, with z along the normal, the coefficients of

    z + (κ/2) z² = c0 + c1 x + c2 y + c3 x² + c4 xy + c5 y²

are fitted so that this holds in the mean over each polygon of the vertex stencil. κ is the fit's own mean
principal curvature. That term costs no unknown, and makes the surface exact for a sphere. Where the
fit is of no use, as on a small drop, a `sphere` is tried.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.compiling.packs import LANES, Pack, load, only, pack, same, store, where
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import Matrix, combination, times
from fbnr_foam.geometry.vector import ZERO, Vector, along, cross, dot, put, row, scale, tangents, unit
from fbnr_foam.schemes.moments import Piece, Pieces, PolygonMoments, gather, piece_at, room_for_pieces
from fbnr_foam.schemes.quadric import Quadric, curvature_of, settled_normal
from fbnr_foam.schemes.sphere import as_quadric, fit_sphere
from fbnr_foam.schemes.stencil import Rules

FACING = 0.3
"""A polygon whose normal makes a smaller cosine with the frame's belongs to another interface."""
MAX_OPPOSED = 0.05
"""The share of the stencil's area that may."""
MAX_GAIN = 60.0
"""How much a slope may amplify the variance of the heights; other terms, ten times that. A wall gives more."""
MAX_MISFIT = 0.06
MAX_BEND = 0.5
"""The residual, and the curvature, in terms of the stencil's width."""

UNKNOWNS, Z, ZZ = 6, 6, 7
"""The columns of the normal equations: the terms of c0 to c5, and then the right-hand sides z and z²."""


class Paraboloids(NamedTuple):
    """For each interface cell."""

    normal: Floats
    curvature: Floats
    """The sum of the principal curvatures."""
    sound: Mask
    unaided: Mask
    """Whether it is sound without its neighbours' curvature."""


class TangentFrame(NamedTuple):
    axes: Matrix
    """z is a unit normal. x and y are scaled and sheared so that the stencil is round, with a radius of about one."""
    width: float
    """Of the stencil; zero if it is of no use."""
    area: float
    """Of the polygons that face along z."""


def no_paraboloids(n: int) -> Paraboloids:
    return Paraboloids(np.zeros((n, 3)), np.zeros(n), np.zeros(n, bool), np.zeros(n, bool))


def fit_paraboloids(band: Band, rules: Rules, polygons: PolygonMoments) -> Paraboloids:
    n = len(band.rows)
    found = no_paraboloids(n)

    def work(start: int, stop: int) -> None:
        scratch = room_for_pieces(band, start, stop), np.empty((8, 8)), np.empty((UNKNOWNS, 8))
        _fit(band, rules, polygons, start, stop, *scratch, found)

    threads.in_chunks(work, n, 2048)
    return found


@kernel
def _fit(
    band: Band,
    rules: Rules,
    polygons: PolygonMoments,
    start: int,
    stop: int,
    room: Pieces,
    sums: Floats,
    solution: Floats,
    found: Paraboloids,
) -> None:
    for i in range(start, stop):
        c, pieces = label(band.rows, i), gather(band, polygons, i, room)
        origin, frame = row(polygons.centroid, c), _round_frame(rules, pieces)
        quadric = Quadric(origin, frame.axes, 0.0, 0.0, (0.0, 0.0), ZERO)
        for aided in range(2 if frame.width > 0.0 else 0):
            if not aided:
                _normal_equations(pieces, frame, sums)
            elif found.sound[i] or not _borrow_curvature(polygons, pieces, frame, sums):
                break
            if _solve(sums, solution):
                quadric = _quadric(origin, frame, solution, rules.dimensions)
                close = _misfit(quadric, sums, solution) < MAX_MISFIT * frame.width
                found.sound[i] = close and _is_well_posed(quadric, frame, sums, solution)
                found.curvature[i], found.unaided[i] = curvature_of(quadric), found.sound[i] and not aided
        if not found.sound[i]:
            ball = fit_sphere(rules, pieces)
            if ball.radius == 0.0:
                continue
            quadric = as_quadric(ball, rules, origin)
            found.sound[i], found.curvature[i] = True, (rules.dimensions - 1) / ball.radius
        put(found.normal, i, settled_normal(band.cells, c, band.alpha[c], quadric))


@inline
def _mean_product(a: Vector, b: Vector, piece: Piece) -> float:
    """The mean of (a·x)(b·x) over a polygon."""
    return dot(a, piece.arm) * dot(b, piece.arm) + dot(a, times(piece.spread, b))


@inline
def _mean_frame(rules: Rules, pieces: Pieces) -> tuple[Matrix, float]:
    """Unit axes, and the stencil's area. They follow the neighbours: a sliver's own normal is the least reliable."""
    z, area = ZERO, 0.0
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        z = along(z, piece.area, piece.normal)
        area += piece.area
    z = unit(combination(rules.axes, times(rules.axes, z)))
    x, y = tangents(z)
    if rules.dimensions < 3:
        x, y = cross(z, cross(rules.axes[0], rules.axes[1])), ZERO
    return (x, y, z), area


@inline
def _round_frame(rules: Rules, pieces: Pieces) -> TangentFrame:
    (x, y, z), area = _mean_frame(rules, pieces)
    xx = xy = yy = facing = 0.0
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        if dot(piece.normal, z) > FACING:
            xx += piece.area * _mean_product(x, x, piece)
            xy += piece.area * _mean_product(x, y, piece)
            yy += piece.area * _mean_product(y, y, piece)
            facing += piece.area
    if not (facing > (1.0 - MAX_OPPOSED) * area and xx > 0.0):
        return TangentFrame((x, y, z), 0.0, facing)
    if y != ZERO:
        y = scale(math.sqrt(facing / (yy - xy * xy / xx)), along(y, -xy / xx, x))
    x = scale(math.sqrt(facing / xx), x)
    return TangentFrame((x, y, z), math.sqrt((xx + yy) / facing), facing)


@inline
def _normal_equations(pieces: Pieces, frame: TangentFrame, sums: Floats) -> None:
    x, y, z = frame.axes
    sums[:] = 0.0
    for k in range(len(pieces.rows)):
        piece = piece_at(pieces, k)
        cosine = dot(piece.normal, z)
        if cosine > FACING:
            xx, xy = _mean_product(x, x, piece), _mean_product(x, y, piece)
            yy, zz = _mean_product(y, y, piece), _mean_product(z, z, piece)
            terms = (1.0, dot(x, piece.arm), dot(y, piece.arm), xx, xy, yy, dot(z, piece.arm), zz)
            weight = piece.area / frame.area * cosine / (1.0 + 0.3 * (xx + yy)) ** 2
            _add_equation(sums, weight, terms)
    if y == ZERO:  # the terms in y come out as zero
        sums[2, 2] = sums[4, 4] = sums[5, 5] = sums[0, 0]


@inline
def _borrow_curvature(polygons: PolygonMoments, pieces: Pieces, frame: TangentFrame, sums: Floats) -> bool:
    """Add the equation that the curvature is the neighbours', if they have one.

    At a wall, two rows of polygons cannot tell the slope from the bend. A curvature of first order settles that,
    and leaves the normal of second order.
    """
    x, y, z = frame.axes
    curvature = trust = 0.0
    for k in range(len(pieces.rows)):
        other = label(pieces.rows, k)
        if dot(piece_at(pieces, k).normal, z) > FACING:
            curvature += polygons.trust[other] * polygons.curvature[other]
            trust += polygons.trust[other]
    if not trust > 0.0:
        return False
    terms = (0.0, 0.0, 0.0, dot(x, x), dot(x, y), dot(y, y), -0.5 * curvature / trust, 0.0)
    _add_equation(sums, sums[0, 0] / (dot(x, x) + dot(y, y)) ** 2, terms)
    return True


@inline
def _add_to_row(matrix: Floats, p: int, factor: float, left: Pack, right: Pack) -> None:
    """A row of eight is two packs."""
    store(matrix, 8 * p, load(matrix, 8 * p) + same(factor) * left)
    store(matrix, 8 * p + LANES, load(matrix, 8 * p + LANES) + same(factor) * right)


@inline
def _add_equation(sums: Floats, weight: float, terms: tuple[float, ...]) -> None:
    left, right = pack(terms[0], terms[1], terms[2], terms[3]), pack(terms[4], terms[5], terms[6], terms[7])
    for p in range(8):
        _add_to_row(sums, p, weight * terms[p], left, right)


@inline
def _solve(sums: Floats, solution: Floats) -> bool:
    """From the normal equations: the inverse of their matrix, then the solutions for both right-hand sides."""
    for at in range(0, 8 * UNKNOWNS, LANES):
        store(solution, at, load(sums, at))
    for i in range(UNKNOWNS):  # Gauss-Jordan in place; the matrix is positive definite or of no use
        pivot = solution[i, i]
        if not pivot > 1e-9 * sums[0, 0]:
            return False
        left, right = _row_with(solution, i, i, 1.0)
        left, right = left / same(pivot), right / same(pivot)
        for k in range(UNKNOWNS):
            factor, (own_left, own_right) = same(solution[k, i]), _row_with(solution, k, i, 0.0)
            store(solution, 8 * k, left if k == i else own_left - factor * left)
            store(solution, 8 * k + LANES, right if k == i else own_right - factor * right)
    return True


@inline
def _row_with(matrix: Floats, p: int, q: int, value: float) -> tuple[Pack, Pack]:
    """Row p, with this value in column q."""
    left, right = load(matrix, 8 * p), load(matrix, 8 * p + LANES)
    return where(only(q), same(value), left), where(only(q - LANES), same(value), right)


@inline
def _quadric(origin: Vector, frame: TangentFrame, solution: Floats, dimensions: int) -> Quadric:
    """Both solutions' Laplacians give κ. Column Z of `solution` then becomes the coefficients."""
    x, y, _ = frame.axes
    xx, xy, yy = dot(x, x), dot(x, y), dot(y, y)
    plain = 2.0 * (solution[3, Z] * xx + solution[4, Z] * xy + solution[5, Z] * yy)
    extra = 2.0 * (solution[3, ZZ] * xx + solution[4, ZZ] * xy + solution[5, ZZ] * yy)
    kappa = -plain / max(dimensions - 1.0 + 0.5 * extra, 0.5)
    for p in range(UNKNOWNS):
        solution[p, Z] += 0.5 * kappa * solution[p, ZZ]
    c = solution[:, Z]
    return Quadric(origin, frame.axes, kappa, c[0], (c[1], c[2]), (c[3], c[4], c[5]))


@inline
def _misfit(quadric: Quadric, sums: Floats, solution: Floats) -> float:
    """The root mean square of the heights' residuals."""
    kappa = quadric.kappa
    squares = sums[Z, Z] + kappa * sums[Z, ZZ] + 0.25 * kappa * kappa * sums[ZZ, ZZ]
    for p in range(UNKNOWNS):
        squares -= solution[p, Z] * (sums[p, Z] + 0.5 * kappa * sums[p, ZZ])
    return math.sqrt(max(squares, 0.0) / sums[0, 0])


@inline
def _is_well_posed(quadric: Quadric, frame: TangentFrame, sums: Floats, solution: Floats) -> bool:
    gain = 0.0
    for p in range(UNKNOWNS):
        gain = max(gain, solution[p, p] * sums[0, 0] * (1.0 if 0 < p < 3 else 0.1))
    slope = along(scale(quadric.linear[0], frame.axes[0]), quadric.linear[1], frame.axes[1])
    return gain < MAX_GAIN and abs(quadric.kappa) * frame.width < MAX_BEND and dot(slope, slope) < 1.0
