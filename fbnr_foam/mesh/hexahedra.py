"""Recognising a hexahedron by how its faces are joined, wherever its corners lie. They alone then describe it."""

from fbnr_foam.base.arrays import Floats, Labels, Ragged
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.geometry.vector import Vector, add, cross, dot, row, sub
from fbnr_foam.mesh.boxes import Quad
from fbnr_foam.mesh.incidence import face_and_sign


@inline
def _outwards(faces: Ragged, cell_faces: Ragged, j: int) -> Quad:
    f, sign = face_and_sign(cell_faces, j)
    k, turn = label(faces.offsets, f), 2 * int(sign < 0.0)
    return item(faces, k), item(faces, k + 1 + turn), item(faces, k + 2), item(faces, k + 3 - turn)


@inline
def _place(quad: Quad, p: int) -> int:
    """Counted from one, and zero if the point is not there."""
    return int(quad[0] == p) + 2 * int(quad[1] == p) + 3 * int(quad[2] == p) + 4 * int(quad[3] == p)


@inline
def _is_proper(quad: Quad) -> bool:
    a, b, c, d = quad
    return (a != b) & (a != c) & (a != d) & (b != c) & (b != d) & (c != d)


@inline
def order_hexahedron(faces: Ragged, cell_faces: Ragged, c: int, corners: Labels) -> bool:
    """Whether a cell of six faces is a closed one. If so, `corners` gets its points in the order of `FACES`."""
    listed = entries(cell_faces, c)
    for j in listed:
        if len(entries(faces, face_and_sign(cell_faces, j)[0])) != 4:
            return False
    a, d, e, b = _outwards(faces, cell_faces, listed.start)
    bottom = top = (a, b, e, d)
    sides = 0
    for k in range(4):
        corners[k], corners[4 + k] = bottom[k], -1
    if not _is_proper(bottom):
        return False
    for j in range(listed.start + 1, listed.stop):
        p, q, r, t = _outwards(faces, cell_faces, j)
        if _place(bottom, p) + _place(bottom, r) == 0:
            top = (p, q, r, t)
            continue
        if _place(bottom, p) == 0:
            p, q, r, t = r, t, p, q
        if _place(bottom, q) == 0:
            p, q, r, t = t, p, q, r
        # A side runs along the bottom from p to q, and back along the top.
        k = _place(bottom, p) - 1
        if k < 0 or q != bottom[(k + 1) & 3] or _place(bottom, r) + _place(bottom, t) != 0:
            return False
        here, there = 4 + k, 4 + ((k + 1) & 3)
        if (corners[here] >= 0 and corners[here] != t) or (corners[there] >= 0 and corners[there] != r):
            return False
        corners[here], corners[there], sides = t, r, sides | 1 << k
    closed, turn = sides == 15 and _is_proper(top), _place(top, corners[4]) - 1
    for k in range(4):
        closed &= corners[4 + k] == top[(turn + k) & 3]
    return closed


@inline
def hexahedron_volume(points: Floats, corners: Labels) -> float:
    """Three triple products of diagonals. A face encloses as much as a fan about its mean as it does when bilinear."""
    x0, x1, x2, x3 = _ring(points, corners, 0)
    x4, x5, x6, x7 = _ring(points, corners, 4)
    a, b, c, d, e, f = sub(x6, x1), sub(x7, x0), sub(x6, x3), sub(x5, x0), sub(x6, x4), sub(x2, x0)
    return (dot(add(a, b), cross(c, f)) + dot(b, cross(add(c, d), e)) + dot(a, cross(d, add(e, f)))) / 12.0


@inline
def _ring(points: Floats, corners: Labels, k: int) -> tuple[Vector, Vector, Vector, Vector]:
    a, b = row(points, label(corners, k)), row(points, label(corners, k + 1))
    return a, b, row(points, label(corners, k + 2)), row(points, label(corners, k + 3))
