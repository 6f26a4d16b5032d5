"""Second-order normals and curvature, from a paraboloid through the polygons around a cell.

A polygon holds its cell's volume, so the interface has, over it, the same mean height as the polygon. In a
frame at the cell's own polygon, with z along the normal, the coefficients of

    z + (κ/2) z² = c0 + c1 x + c2 y + c3 x² + c4 xy + c5 y²

are fitted so that this holds in the mean over each polygon of the vertex stencil. κ is the fit's own mean
principal curvature. That term costs no unknown, and makes the surface exact for a sphere.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.indexing import item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import Matrix, combination, times
from fbnr_foam.geometry.vector import ZERO, Vector, along, cross, dot, put, row, scale, sub, tangents, unit
from fbnr_foam.schemes.quadric import Quadric, curvature_of, settled_normal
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


class PolygonMoments(NamedTuple):
    """For each row of a band. A row without a polygon has no area."""

    area: Floats
    normal: Floats
    centroid: Floats
    """Relative to the cell's centre."""
    spread: Floats
    """The mean of (x - centroid)(x - centroid)ᵀ."""


class Paraboloids(NamedTuple):
    """For each interface cell."""

    normal: Floats
    curvature: Floats
    """The sum of the principal curvatures."""
    sound: Mask


class TangentFrame(NamedTuple):
    axes: Matrix
    """z is a unit normal. x and y are scaled and sheared so that the stencil is round, with a radius of about one."""
    width: float
    """Of the stencil; zero if it is of no use."""
    area: float
    """Of the polygons that face along z."""


def fit_paraboloids(band: Band, rules: Rules, polygons: PolygonMoments) -> Paraboloids:
    n = len(band.rows)
    found = Paraboloids(np.zeros((n, 3)), np.zeros(n), np.zeros(n, bool))

    def work(start: int, stop: int) -> None:
        _fit(band, rules, polygons, start, stop, np.empty((8, 8)), np.empty((UNKNOWNS, 8)), found)

    threads.in_chunks(work, n, 2048)
    return found


@kernel
def _fit(
    band: Band,
    rules: Rules,
    polygons: PolygonMoments,
    start: int,
    stop: int,
    sums: Floats,
    solution: Floats,
    found: Paraboloids,
) -> None:
    for i in range(start, stop):
        c = band.rows[i]
        frame = _round_frame(band, rules, polygons, i)
        if frame.width == 0.0:
            continue
        _normal_equations(band, polygons, i, frame, sums)
        if not _solve(sums, solution):
            continue
        quadric = _quadric(row(polygons.centroid, c), frame, solution, rules.dimensions)
        found.curvature[i] = curvature_of(quadric)
        found.sound[i] = _is_sound(quadric, frame, sums, solution)
        if found.sound[i]:
            put(found.normal, i, settled_normal(band.cells, c, band.alpha[c], quadric))


@inline
def _stencil(band: Band, i: int) -> range:
    """The places of cell i's neighbours, and one more for itself."""
    return range(band.neighbours.offsets[i], band.neighbours.offsets[i + 1] + 1)


@inline
def _member(band: Band, i: int, k: int) -> int:
    return item(band.neighbours, k) if k < band.neighbours.offsets[i + 1] else band.rows[i]


@inline
def _seen_from(band: Band, polygons: PolygonMoments, c: int, other: int) -> tuple[Vector, Matrix]:
    """Another polygon's centroid, relative to that of c, and its spread."""
    arm = sub(row(band.cells.centre, other), row(band.cells.centre, c))
    arm = along(arm, 1.0, sub(row(polygons.centroid, other), row(polygons.centroid, c)))
    spread = polygons.spread[other]
    return arm, (row(spread, 0), row(spread, 1), row(spread, 2))


@inline
def _mean_product(a: Vector, b: Vector, arm: Vector, spread: Matrix) -> float:
    """The mean of (a·x)(b·x) over a polygon."""
    return dot(a, arm) * dot(b, arm) + dot(a, times(spread, b))


@inline
def _mean_frame(band: Band, rules: Rules, polygons: PolygonMoments, i: int) -> tuple[Matrix, float]:
    """Unit axes, and the stencil's area. They follow the neighbours: a sliver's own normal is the least reliable."""
    z, area = ZERO, 0.0
    for k in _stencil(band, i):
        other = _member(band, i, k)
        z = along(z, polygons.area[other], row(polygons.normal, other))
        area += polygons.area[other]
    z = unit(combination(rules.axes, times(rules.axes, z)))
    x, y = tangents(z)
    if rules.dimensions < 3:
        x, y = cross(z, cross(rules.axes[0], rules.axes[1])), ZERO
    return (x, y, z), area


@inline
def _round_frame(band: Band, rules: Rules, polygons: PolygonMoments, i: int) -> TangentFrame:
    (x, y, z), area = _mean_frame(band, rules, polygons, i)
    xx = xy = yy = facing = 0.0
    for k in _stencil(band, i):
        other = _member(band, i, k)
        if dot(row(polygons.normal, other), z) > FACING:
            arm, spread = _seen_from(band, polygons, band.rows[i], other)
            xx += polygons.area[other] * _mean_product(x, x, arm, spread)
            xy += polygons.area[other] * _mean_product(x, y, arm, spread)
            yy += polygons.area[other] * _mean_product(y, y, arm, spread)
            facing += polygons.area[other]
    if not (facing > (1.0 - MAX_OPPOSED) * area and xx > 0.0):
        return TangentFrame((x, y, z), 0.0, facing)
    if y != ZERO:
        y = scale(math.sqrt(facing / (yy - xy * xy / xx)), along(y, -xy / xx, x))
    x = scale(math.sqrt(facing / xx), x)
    return TangentFrame((x, y, z), math.sqrt((xx + yy) / facing), facing)


@inline
def _normal_equations(band: Band, polygons: PolygonMoments, i: int, frame: TangentFrame, sums: Floats) -> None:
    x, y, z = frame.axes
    sums[:] = 0.0
    for k in _stencil(band, i):
        other = _member(band, i, k)
        cosine = dot(row(polygons.normal, other), z)
        if cosine > FACING:
            arm, spread = _seen_from(band, polygons, band.rows[i], other)
            xx, xy = _mean_product(x, x, arm, spread), _mean_product(x, y, arm, spread)
            yy, zz = _mean_product(y, y, arm, spread), _mean_product(z, z, arm, spread)
            terms = (1.0, dot(x, arm), dot(y, arm), xx, xy, yy, dot(z, arm), zz)
            weight = polygons.area[other] / frame.area * cosine / (1.0 + 0.3 * (xx + yy)) ** 2
            for p in range(8):
                for q in range(8):
                    sums[p, q] += weight * terms[p] * terms[q]
    if y == ZERO:  # the terms in y come out as zero
        sums[2, 2] = sums[4, 4] = sums[5, 5] = sums[0, 0]


@inline
def _solve(sums: Floats, solution: Floats) -> bool:
    """From the normal equations: the inverse of their matrix, then the solutions for both right-hand sides."""
    for i in range(UNKNOWNS):
        for j in range(8):
            solution[i, j] = sums[i, j]
    for i in range(UNKNOWNS):  # Gauss-Jordan in place; the matrix is positive definite or of no use
        pivot = solution[i, i]
        if not pivot > 1e-9 * sums[0, 0]:
            return False
        solution[i, i] = 1.0
        for j in range(8):
            solution[i, j] /= pivot
        for k in range(UNKNOWNS):
            if k != i:
                factor, solution[k, i] = solution[k, i], 0.0
                for j in range(8):
                    solution[k, j] -= factor * solution[i, j]
    return True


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
def _is_sound(quadric: Quadric, frame: TangentFrame, sums: Floats, solution: Floats) -> bool:
    kappa = quadric.kappa
    misfit = sums[Z, Z] + kappa * sums[Z, ZZ] + 0.25 * kappa * kappa * sums[ZZ, ZZ]
    gain = 0.0
    for p in range(UNKNOWNS):
        misfit -= solution[p, Z] * (sums[p, Z] + 0.5 * kappa * sums[p, ZZ])
        gain = max(gain, solution[p, p] * sums[0, 0] * (1.0 if 0 < p < 3 else 0.1))
    slope = along(scale(quadric.linear[0], frame.axes[0]), quadric.linear[1], frame.axes[1])
    return (
        gain < MAX_GAIN
        and misfit < sums[0, 0] * (MAX_MISFIT * frame.width) ** 2
        and abs(kappa) * frame.width < MAX_BEND
        and dot(slope, slope) < 1.0
    )
