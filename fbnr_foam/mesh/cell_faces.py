"""The faces of some cells in terms of their own corners. Hexahedra and tetrahedra need none of the mesh's for it."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Labels, Ragged, labels, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.cells import BOX, HEXAHEDRON, POLYHEDRON
from fbnr_foam.geometry.hexahedron import FACES
from fbnr_foam.geometry.polygon import TETRAHEDRON_FACES
from fbnr_foam.geometry.vector import cross, dot, row, sub
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.incidence import face_and_sign

_LOOPS = [*FACES, *TETRAHEDRON_FACES, *TETRAHEDRON_FACES[:, ::-1]]
_SHARED = Ragged(offsets_of(list(map(len, _LOOPS))), np.concatenate(_LOOPS))
_RIGHT_HANDED, _LEFT_HANDED, _N_SHARED = 6, 10, 14


class CellFaces(NamedTuple):
    first: Labels
    stop: Labels
    """Each cell's rows of `corners`. All hexahedra share theirs, and so do tetrahedra."""
    corners: Ragged
    """Places in the cell's row of `cell_points`, anticlockwise from outside."""


def cell_faces(addressing: Addressing, cells: Labels) -> CellFaces:
    polyhedra, corners = cells[addressing.kind.take(cells) == POLYHEDRON], _SHARED
    if len(polyhedra):
        listed = addressing.cell_faces.take(polyhedra).items
        offsets = offsets_of(np.concatenate([_SHARED.sizes(), addressing.faces.sizes(np.maximum(listed, ~listed))]))
        corners = Ragged(offsets, np.empty(offsets[-1], np.int32))
        corners.items[: len(_SHARED.items)] = _SHARED.items
    found = CellFaces(np.empty(len(cells), np.int32), np.empty(len(cells), np.int32), corners)
    _fill(addressing, labels(cells), found)
    return found


@inline
def _is_right_handed(addressing: Addressing, c: int) -> bool:
    points, corners, k = addressing.points, addressing.cell_points, label(addressing.cell_points.offsets, c)
    origin = row(points, item(corners, k))
    a, b = sub(row(points, item(corners, k + 1)), origin), sub(row(points, item(corners, k + 2)), origin)
    return dot(cross(a, b), sub(row(points, item(corners, k + 3)), origin)) > 0.0


@inline
def _place(addressing: Addressing, c: int, point: int) -> int:
    first, k = label(addressing.cell_points.offsets, c), 0
    while item(addressing.cell_points, first + k) != point:
        k += 1
    return k


@kernel
def _fill(addressing: Addressing, cells: Labels, found: CellFaces) -> None:
    used = _N_SHARED
    for i in range(len(cells)):
        c = label(cells, i)
        if addressing.kind[c] == BOX or addressing.kind[c] == HEXAHEDRON:
            found.first[i], found.stop[i] = 0, 6
        elif addressing.kind[c] != POLYHEDRON:
            found.first[i] = _RIGHT_HANDED if _is_right_handed(addressing, c) else _LEFT_HANDED
            found.stop[i] = found.first[i] + 4
        else:
            found.first[i] = used
            for j in entries(addressing.cell_faces, c):
                f, sign = face_and_sign(addressing.cell_faces, j)
                to = found.corners.offsets[used] if sign > 0.0 else found.corners.offsets[used + 1] - 1
                for k in entries(addressing.faces, f):
                    found.corners.items[to] = _place(addressing, c, item(addressing.faces, k))
                    to += int(sign)
                used += 1
            found.stop[i] = used
