"""Recognising a parallelepiped from its faces. Most cells of most meshes are one, so this has to be quick."""

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged
from fbnr_foam.base.indexing import item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.geometry.vector import Vector, add, along, cross, dot, row, scale, sub
from fbnr_foam.mesh.incidence import face_and_sign

Quad = tuple[int, int, int, int]

TOLERANCE = 1e-11
"""How far a corner may be out of place, in terms of the cell's thickness."""


@inline
def box_edges(points: Floats, corners: Labels) -> tuple[Vector, Vector, Vector]:
    """From corners in the order that `box_volume` leaves them in."""
    origin = row(points, label(corners, 0))
    return (
        sub(row(points, label(corners, 1)), origin),
        sub(row(points, label(corners, 3)), origin),
        sub(row(points, label(corners, 4)), origin),
    )


@inline
def _quad(faces: Ragged, f: int) -> Quad:
    k = label(faces.offsets, f)
    return (item(faces, k), item(faces, k + 1), item(faces, k + 2), item(faces, k + 3))


@inline
def _has(quad: Quad, p: int) -> bool:
    return (quad[0] == p) | (quad[1] == p) | (quad[2] == p) | (quad[3] == p)


@inline
def _checksums(quad: Quad) -> tuple[int, int]:
    """The quad's area if point p lay at (p, p³), which sums to zero over a closed surface; and a tag."""
    a, b, c, d = quad
    return (c - a) * (d - b) * (b * b + b * d + d * d - a * a - a * c - c * c), (a + b + c + d) ** 2


@inline
def _is_far_from_parallelogram(points: Floats, quad: Quad) -> bool:
    a, c = row(points, quad[0]), row(points, quad[2])
    miss, diagonal = add(sub(a, row(points, quad[1])), sub(c, row(points, quad[3]))), sub(c, a)
    return dot(miss, miss) > 1e-6 * dot(diagonal, diagonal)


@inline
def box_volume(points: Floats, faces: Ragged, cell_faces: Ragged, c: int, corners: Labels, first: int) -> float:
    """The volume of a cell of six faces if it is a sound box, and zero if not.

    `corners` gets the points of one face, and then those across from them, in the same order.
    """
    start = label(cell_faces.offsets, c)
    base = top = (0, 0, 0, 0)
    closure = tags = 0
    for j in range(6):
        f, sign = face_and_sign(cell_faces, start + j)
        if faces.offsets[f + 1] - faces.offsets[f] != 4:
            return 0.0
        quad = _quad(faces, f)
        area, tag = _checksums(quad)
        closure, tags = closure + (area if sign > 0.0 else -area), tags + tag
        inwards = quad if sign < 0.0 else (quad[0], quad[3], quad[2], quad[1])
        if j == 0:
            base = inwards
            if _is_far_from_parallelogram(points, base):  # which spares a warped mesh the rest
                return 0.0
        elif not (_has(base, quad[0]) | _has(base, quad[2])):
            top = (inwards[0], inwards[3], inwards[2], inwards[1])

    origin = row(points, base[0])
    a, b = sub(row(points, base[1]), origin), sub(row(points, base[3]), origin)
    shift = along(add(sub(row(points, top[0]), origin), sub(row(points, top[2]), origin)), -1.0, add(a, b))
    shift = scale(0.5, shift)
    volume, aa, bb, ss = dot(cross(a, b), shift), dot(a, a), dot(b, b), dot(shift, shift)
    limit = (TOLERANCE * volume) ** 2 / max(aa * bb, bb * ss, ss * aa)
    miss = sub(sub(row(points, base[2]), origin), add(a, b))
    if closure != 0 or not (volume > 0.0 and dot(miss, miss) <= limit):
        return 0.0
    for _ in range(3):  # turn the top until its first corner lies over the base's
        miss = sub(sub(row(points, top[0]), origin), shift)
        if dot(miss, miss) <= limit:
            break
        top = (top[1], top[2], top[3], top[0])
    tags -= _checksums(base)[1] + _checksums(top)[1]
    for k in range(4):
        miss = sub(sub(row(points, top[0]), row(points, base[0])), shift)
        if dot(miss, miss) > limit:
            return 0.0
        corners[np.uint64(first + k)], corners[np.uint64(first + 4 + k)] = base[0], top[0]
        tags -= (base[0] + base[1] + top[0] + top[1]) ** 2  # the side that should stand on this edge
        base, top = (base[1], base[2], base[3], base[0]), (top[1], top[2], top[3], top[0])
    if tags != 0:
        return 0.0
    return dot(cross(a, b), sub(row(points, top[0]), origin))
