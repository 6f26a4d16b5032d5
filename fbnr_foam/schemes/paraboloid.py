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

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, Mask
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.cut import centroid_of, cut, place
from fbnr_foam.geometry.vector import ZERO, Vector, along, cross, dot, norm, put, row, scale, sub, tangents, unit
from fbnr_foam.indexing import item
from fbnr_foam.jit import inline, kernel, routine
from fbnr_foam.mesh.band import Band
from fbnr_foam.schemes.stencil import Matrix, Rules, combination, times

# What is known of each row's polygon, as six rows of three numbers.
AREA, NORMAL, CENTROID, SPREAD = 0, 1, 2, 3

FACING = 0.3
"""A polygon whose normal makes a smaller cosine with the frame's belongs to another interface."""
MAX_OPPOSED = 0.05
"""The share of the stencil's area that may."""
MAX_GAIN = 60.0
"""How much a slope may amplify the variance of the heights; other terms, ten times that. A wall gives more."""
MAX_MISFIT = 0.06
MAX_BEND = 0.5
"""The residual, and the curvature, in terms of the stencil's width."""


def fit_paraboloids(band: Band, rules: Rules, polygons: Floats) -> tuple[Floats, Floats, Mask]:
    """For each interface cell: the normal, the sum of the principal curvatures, and whether they are sound."""
    n = len(band.rows)
    normal, curvature, sound = np.zeros((n, 3)), np.zeros(n), np.zeros(n, bool)
    threads.in_chunks(
        lambda i, j: _fit(band, rules, polygons, i, j, np.empty((8, 8)), np.empty((6, 8)), normal, curvature, sound),
        n,
        2048,
    )
    return normal, curvature, sound


class Surface(NamedTuple):
    origin: Vector
    """Relative to the cell's centre."""
    axes: Matrix
    linear: Vector
    """c1, c2 and κ."""
    quadratic: Vector


@inline
def _normal_at(surface: Surface, point: Vector) -> Vector:
    x, y, z = times(surface.axes, sub(point, surface.origin))
    (c1, c2, kappa), (c3, c4, c5) = surface.linear, surface.quadratic
    return unit(combination(surface.axes, (-c1 - 2.0 * c3 * x - c4 * y, -c2 - c4 * x - 2.0 * c5 * y, 1.0 + kappa * z)))


@routine
def _mismatch(cells: Cells, c: int, alpha: float, surface: Surface, n: Vector) -> Vector:
    """From n to the surface's normal at the centroid of the polygon that n gives."""
    s = place(cells, c, n, alpha, dot(n, surface.origin))
    _, density, moment = cut(cells, c, n, s)
    return sub(_normal_at(surface, centroid_of(n, s, density, moment)), n)


@inline
def _settle(cells: Cells, c: int, alpha: float, surface: Surface) -> Vector:
    """The normal that the surface has at the centroid of the polygon which that normal gives.

    Where a sliver is a cap that pokes through a face, the slightest tilt sends the polygon to the far
    corner, and plain iteration would go to and fro for ever. A step that overshoots is bisected.
    """
    n = _normal_at(surface, surface.origin)
    step = _mismatch(cells, c, alpha, surface, n)
    for _ in range(8):
        if norm(step) < 2e-3:
            break
        low, high, share = 0.0, 1.0, 1.0
        for _ in range(30):
            trial = unit(along(n, share, step))
            left = _mismatch(cells, c, alpha, surface, trial)
            ahead = dot(left, step) / dot(step, step)
            if abs(ahead) < 0.1 or (ahead > 0.0 and share == 1.0):
                break
            low, high = (share, high) if ahead > 0.0 else (low, share)
            share = 0.5 * (low + high)
        n, step = trial, left
    return n


@inline
def _member(band: Band, i: int, k: int) -> int:
    """Entry k of the stencil's rows, where the one past the end is the cell itself."""
    return item(band.neighbours, k) if k < band.neighbours.offsets[i + 1] else band.rows[i]


@inline
def _seen_from(band: Band, polygons: Floats, c: int, other: int) -> tuple[Vector, Matrix]:
    """Another polygon's centroid, relative to that of c, and its spread."""
    arm = sub(row(band.cells.centre, other), row(band.cells.centre, c))
    record = polygons[other]
    spread = (row(record, SPREAD), row(record, SPREAD + 1), row(record, SPREAD + 2))
    return along(arm, 1.0, sub(row(record, CENTROID), row(polygons[c], CENTROID))), spread


@inline
def _mean_product(a: Vector, b: Vector, arm: Vector, spread: Matrix) -> float:
    """The mean of (a·x)(b·x) over a polygon."""
    return dot(a, arm) * dot(b, arm) + dot(a, times(spread, b))


@inline
def _solve(sums: Floats, solution: Floats) -> bool:
    """From the normal equations: the inverse of their matrix, then the solutions for both right-hand sides."""
    for i in range(6):
        for j in range(8):
            solution[i, j] = sums[i, j]
    for i in range(6):  # Gauss-Jordan in place; the matrix is positive definite or of no use
        pivot = solution[i, i]
        if not pivot > 1e-9 * sums[0, 0]:
            return False
        solution[i, i] = 1.0
        for j in range(8):
            solution[i, j] /= pivot
        for k in range(6):
            if k != i:
                factor, solution[k, i] = solution[k, i], 0.0
                for j in range(8):
                    solution[k, j] -= factor * solution[i, j]
    return True


@kernel
def _fit(
    band: Band,
    rules: Rules,
    polygons: Floats,
    start: int,
    stop: int,
    sums: Floats,
    solution: Floats,
    normal: Floats,
    curvature: Floats,
    sound: Mask,
) -> None:
    for i in range(start, stop):
        c, first, last = band.rows[i], band.neighbours.offsets[i], band.neighbours.offsets[i + 1] + 1

        # The frame follows the neighbours: a sliver's own normal is the least reliable of all.
        z, total = ZERO, 0.0
        for k in range(first, last):
            record = polygons[_member(band, i, k)]
            z, total = along(z, record[AREA, 0], row(record, NORMAL)), total + record[AREA, 0]
        z = unit(combination(rules.axes, times(rules.axes, z)))
        x, y = tangents(z)
        if rules.dimensions < 3:
            x, y = cross(z, cross(rules.axes[0], rules.axes[1])), ZERO

        xx = xy = yy = facing = 0.0
        for k in range(first, last):
            other = _member(band, i, k)
            if dot(row(polygons[other], NORMAL), z) > FACING:
                arm, spread = _seen_from(band, polygons, c, other)
                area = polygons[other, AREA, 0]
                xx += area * _mean_product(x, x, arm, spread)
                xy += area * _mean_product(x, y, arm, spread)
                yy += area * _mean_product(y, y, arm, spread)
                facing += area
        if not (facing > (1.0 - MAX_OPPOSED) * total and xx > 0.0):
            continue
        width = math.sqrt((xx + yy) / facing)
        # x and y are scaled and sheared so that the stencil is round, with a radius of about one.
        y = scale(math.sqrt(facing / (yy - xy * xy / xx)), along(y, -xy / xx, x)) if y != ZERO else y
        x = scale(math.sqrt(facing / xx), x)

        sums[:] = 0.0
        for k in range(first, last):
            other = _member(band, i, k)
            cosine = dot(row(polygons[other], NORMAL), z)
            if cosine > FACING:
                arm, spread = _seen_from(band, polygons, c, other)
                terms = (
                    1.0,
                    dot(x, arm),
                    dot(y, arm),
                    _mean_product(x, x, arm, spread),
                    _mean_product(x, y, arm, spread),
                    _mean_product(y, y, arm, spread),
                    dot(z, arm),
                    _mean_product(z, z, arm, spread),
                )
                weight = polygons[other, AREA, 0] / facing * cosine / (1.0 + 0.3 * (terms[3] + terms[5])) ** 2
                for p in range(8):
                    for q in range(8):
                        sums[p, q] += weight * terms[p] * terms[q]
        if y == ZERO:
            sums[2, 2] = sums[4, 4] = sums[5, 5] = sums[0, 0]
        if not _solve(sums, solution):
            continue

        # Both solutions' Laplacians give κ: each principal curvature is -Laplacian / (dimensions - 1).
        xx, xy, yy = dot(x, x), dot(x, y), dot(y, y)
        plain = 2.0 * (solution[3, 6] * xx + solution[4, 6] * xy + solution[5, 6] * yy)
        extra = 2.0 * (solution[3, 7] * xx + solution[4, 7] * xy + solution[5, 7] * yy)
        kappa = -plain / max(rules.dimensions - 1.0 + 0.5 * extra, 0.5)
        misfit = sums[6, 6] + kappa * sums[6, 7] + 0.25 * kappa * kappa * sums[7, 7]
        gain = 0.0
        for p in range(6):
            solution[p, 6] += 0.5 * kappa * solution[p, 7]
            misfit -= solution[p, 6] * (sums[p, 6] + 0.5 * kappa * sums[p, 7])
            gain = max(gain, solution[p, p] * sums[0, 0] * (1.0 if 0 < p < 3 else 0.1))
        c0, c1, c2, c3, c4, c5 = (
            solution[0, 6],
            solution[1, 6],
            solution[2, 6],
            solution[3, 6],
            solution[4, 6],
            solution[5, 6],
        )

        slope = along(scale(c1, x), c2, y)
        gradient = along(scale(-1.0, slope), 1.0 + kappa * c0, z)
        n = unit(gradient)
        nx, ny, nz = dot(n, x), dot(n, y), dot(n, z)
        bend = c3 * (xx - nx * nx) + c4 * (xy - nx * ny) + c5 * (yy - ny * ny)
        curvature[i] = (kappa * (1.0 - nz * nz) - 2.0 * bend) / norm(gradient)
        sound[i] = (
            gain < MAX_GAIN
            and misfit < sums[0, 0] * (MAX_MISFIT * width) ** 2
            and abs(kappa) * width < MAX_BEND
            and dot(slope, slope) < 1.0
        )
        if sound[i]:
            surface = Surface(row(polygons[c], CENTROID), (x, y, z), (c1, c2, kappa), (c3, c4, c5))
            put(normal, i, _settle(band.cells, c, band.alpha[c], surface))
