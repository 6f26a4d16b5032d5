"""A continuous function made from cell values, and how much of each cell lies above one of its levels."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, distinct, floats
from fbnr_foam.base.indexing import entries
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.layers import touching
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.matrix import Matrix, add_outer, solution_of
from fbnr_foam.geometry.tetrahedron import ascending
from fbnr_foam.geometry.vector import ZERO, along, cross, dot, row, scale, sub
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.extract import centres
from fbnr_foam.mesh.incidence import face_and_sign


class LevelSet(NamedTuple):
    """Linear on the tetrahedra between a cell's mean point, its faces' mean points and its edges."""

    cells: Labels
    at_point: Floats
    """For every point of the subdomain; set for those of `cells`."""
    low: Floats
    high: Floats


def interpolate(subdomain: Subdomain, cells: Labels, values: Floats) -> LevelSet:
    """Point values by a linear least-squares fit to the cells and ghosts around, within their range."""
    members = touching(subdomain, cells)
    centre = centres(subdomain.addressing, members[members < subdomain.n_cells])[0]
    if subdomain.ghosts:
        centre = np.concatenate(
            [centre, subdomain.ghosts.cells.centre[members[members >= subdomain.n_cells] - subdomain.n_cells]]
        )
    row_of = np.empty(subdomain.n_all, np.int32)
    row_of[members] = np.arange(len(members))
    corners, at_point = subdomain.addressing.cell_points.take(cells), np.zeros(len(subdomain.addressing.points))
    points = distinct(corners.items)
    threads.in_chunks(
        lambda i, j: _fit_points(subdomain.addressing, points[i:j], row_of, centre, values, at_point), len(points), 8192
    )
    low, high = (
        extreme.reduceat(at_point[corners.items], corners.offsets[:-1]) for extreme in (np.minimum, np.maximum)
    )
    return LevelSet(cells, at_point, low, high)


def fraction_above(subdomain: Subdomain, function: LevelSet, level: Floats) -> Floats:
    """`level` has one value for each of the function's cells."""
    fraction = floats(function.low >= level)
    crossed = np.flatnonzero((function.low < level) & (level < function.high))
    cells, level, found = function.cells[crossed], level[crossed], np.empty(len(crossed))
    threads.in_chunks(
        lambda i, j: _fractions(subdomain.addressing, function.at_point, cells[i:j], level[i:j], found[i:j]),
        len(cells),
        4096,
    )
    fraction[crossed] = found.clip(0.0, 1.0)
    return fraction


@kernel
def _fit_points(
    addressing: Addressing, points: Labels, row_of: Labels, centre: Floats, values: Floats, at_point: Floats
) -> None:
    for p in points:
        around = addressing.point_cells.items[addressing.point_cells.offsets[p] : addressing.point_cells.offsets[p + 1]]
        middle, mean, low, high = ZERO, 0.0, math.inf, -math.inf
        for c in around:
            middle = along(middle, 1.0 / len(around), sub(row(centre, row_of[c]), row(addressing.points, p)))
            mean, low, high = mean + values[c] / len(around), min(low, values[c]), max(high, values[c])
        matrix: Matrix = (ZERO, ZERO, ZERO)
        right = ZERO
        for c in around:
            arm = sub(sub(row(centre, row_of[c]), row(addressing.points, p)), middle)
            matrix, right = add_outer(matrix, 1.0, arm), along(right, values[c] - mean, arm)
        at_point[p] = mean
        if high > low:
            # A point beyond its cells, as on a wall, would amplify noise: the slope that way is damped.
            trace = matrix[0][0] + matrix[1][1] + matrix[2][2] + dot(middle, middle)
            matrix = add_outer(matrix, 0.1 * len(around), middle)
            for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
                matrix = add_outer(matrix, 1e-6 * trace, axis)
            slope = solution_of(matrix, right)
            at_point[p] = min(max(mean - dot(slope, middle), low), high)


@inline
def _share_below(h0: float, h1: float, h2: float, h3: float) -> float:
    """Of a tetrahedron on which a linear function has these corner values, the share where it is negative."""
    h0, h1, h2, h3 = ascending(h0, h1, h2, h3)
    if h0 >= 0.0 or h3 <= 0.0:
        return 1.0 if h0 < 0.0 else 0.0
    if h1 >= 0.0:
        return h0 / (h0 - h1) * h0 / (h0 - h2) * h0 / (h0 - h3)
    if h2 <= 0.0:
        return 1.0 - h3 / (h3 - h0) * h3 / (h3 - h1) * h3 / (h3 - h2)
    ac, ad, bc, bd = h0 / (h0 - h2), h0 / (h0 - h3), h1 / (h1 - h2), h1 / (h1 - h3)
    return bc * bd + ac * (ad * (1.0 - bd) + bd * (1.0 - bc))


@kernel
def _fractions(addressing: Addressing, at_point: Floats, cells: Labels, level: Floats, out: Floats) -> None:
    points, faces = addressing.points, addressing.faces
    for i in range(len(cells)):
        c = cells[i]
        corners = addressing.cell_points.items[
            addressing.cell_points.offsets[c] : addressing.cell_points.offsets[c + 1]
        ]
        origin, apex, h_apex = row(points, corners[0]), ZERO, level[i]
        for p in corners:
            apex, h_apex = (
                along(apex, 1.0 / len(corners), sub(row(points, p), origin)),
                h_apex - at_point[p] / len(corners),
            )
        above = whole = 0.0
        for j in entries(addressing.cell_faces, c):
            f, sign = face_and_sign(addressing.cell_faces, j)
            face = faces.items[faces.offsets[f] : faces.offsets[f + 1]]
            hub, h_hub, a = scale(-1.0, apex), level[i], face[len(face) - 1]
            for p in face:
                hub, h_hub = (along(hub, 1.0 / len(face), sub(row(points, p), origin)), h_hub - at_point[p] / len(face))
            for b in face:
                volume = sign * dot(
                    hub, cross(sub(sub(row(points, a), origin), apex), sub(sub(row(points, b), origin), apex))
                )
                above += volume * _share_below(h_apex, h_hub, level[i] - at_point[a], level[i] - at_point[b])
                whole, a = whole + volume, b
        out[i] = above / whole
