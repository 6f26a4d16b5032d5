"""Recognising a hexahedron by how its faces are joined, wherever its corners lie."""

from fbnr_foam.base.arrays import Labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.incidence import face_and_sign

Quad = tuple[int, int, int, int]


@inline
def _outwards(addressing: Addressing, j: int) -> Quad:
    f, sign = face_and_sign(addressing.cell_faces, j)
    faces, k, turn = addressing.faces, label(addressing.faces.offsets, f), 2 * int(sign < 0.0)
    return item(faces, k), item(faces, k + 1 + turn), item(faces, k + 2), item(faces, k + 3 - turn)


@inline
def _place(quad: Quad, p: int) -> int:
    """Counted from one, and zero if the point is not there."""
    return int(quad[0] == p) + 2 * int(quad[1] == p) + 3 * int(quad[2] == p) + 4 * int(quad[3] == p)


@inline
def order_hexahedron(addressing: Addressing, c: int, corners: Labels) -> bool:
    """Whether a closed cell is one. If so, `corners` gets its points in the order of `geometry.hexahedron`."""
    faces, listed = addressing.faces, entries(addressing.cell_faces, c)
    if len(listed) != 6 or len(entries(addressing.cell_points, c)) != 8:
        return False
    for j in listed:
        if len(entries(faces, face_and_sign(addressing.cell_faces, j)[0])) != 4:
            return False
    a, d, e, b = _outwards(addressing, listed.start)
    bottom, sides = (a, b, e, d), 0
    for k in range(4):
        corners[k], corners[4 + k] = bottom[k], -1
    for j in range(listed.start + 1, listed.stop):
        p, q, r, t = _outwards(addressing, j)
        if _place(bottom, p) + _place(bottom, r) == 0:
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
    return sides == 15 and corners[4] != corners[6] and corners[5] != corners[7]
