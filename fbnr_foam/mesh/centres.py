"""The centres of cells as OpenFOAM finds them: from pyramids on the faces' centres. Exact if the faces are flat."""

import math
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.compiling.packs import WIDE, greater, roots, same_wide, store, where
from fbnr_foam.geometry.cells import BOX, HEXAHEDRON, TETRAHEDRON
from fbnr_foam.geometry.hexahedron import FACES
from fbnr_foam.geometry.matrix import Matrix, times
from fbnr_foam.geometry.vector import (
    ZERO,
    Vector,
    add,
    all_lanes,
    along,
    cross,
    dot,
    norm,
    one_lane,
    put,
    put_lane,
    row,
    scale,
    sub,
)
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.boxes import box_edges
from fbnr_foam.mesh.faces import face_measures
from fbnr_foam.mesh.incidence import face_and_sign


class _Pyramids(NamedTuple):
    """Sums over faces. The pyramids' volumes are linear in their apex, so one pass will do."""

    middles: Vector
    gap: Vector
    moment: Vector
    weight: Any
    spread: Matrix


def centres(addressing: Addressing, chosen: Labels) -> tuple[Floats, Floats]:
    """The centres of the chosen cells, and their radii."""
    centre, radius = np.empty((len(chosen), 3)), np.empty(len(chosen))

    def work(i: int, j: int) -> None:
        left = np.empty(j - i, np.int32)
        left = left[: _of_simple_cells(addressing, chosen[i:j], centre[i:j], radius[i:j], left)]
        if not len(left):
            return
        is_hexahedron = addressing.kind.take(chosen[i:j].take(left)) == HEXAHEDRON
        if len(hexahedra := left[is_hexahedron]):
            _of_hexahedra(addressing, chosen[i:j], hexahedra, np.empty(24 * WIDE), centre[i:j], radius[i:j])
        if len(polyhedra := left[~is_hexahedron]):
            _of_polyhedra(addressing, chosen[i:j], polyhedra, centre[i:j], radius[i:j])

    threads.in_chunks(work, len(chosen), 1 << 13)
    return centre, radius


@inline
def _corner(addressing: Addressing, c: int, k: int) -> Vector:
    return row(addressing.points, item(addressing.cell_points, label(addressing.cell_points.offsets, c) + k))


@inline
def _radius(addressing: Addressing, c: int, centre: Vector) -> float:
    furthest = 0.0
    for k in entries(addressing.cell_points, c):
        arm = sub(row(addressing.points, item(addressing.cell_points, k)), centre)
        furthest = max(furthest, dot(arm, arm))
    return math.sqrt(furthest)


@kernel
def _of_simple_cells(addressing: Addressing, chosen: Labels, centre: Floats, radius: Floats, left: Labels) -> int:
    """Boxes and tetrahedra. It lists the places of the others, and returns how many they are."""
    count = 0
    for i in range(len(chosen)):
        c = label(chosen, i)
        if addressing.kind[c] == BOX:
            corners = addressing.cell_points.items[label(addressing.cell_points.offsets, c) :]
            a, b, d = box_edges(addressing.points, corners)
            put(centre, i, along(_corner(addressing, c, 0), 0.5, add(a, add(b, d))))
            skew = abs(dot(a, b)) + abs(dot(b, d)) + abs(dot(d, a))
            radius[i] = 0.5 * math.sqrt(dot(a, a) + dot(b, b) + dot(d, d) + 2.0 * skew)
        elif addressing.kind[c] == TETRAHEDRON:
            origin, arms = _corner(addressing, c, 0), ZERO
            for k in range(3, 0, -1):
                arms = add(sub(_corner(addressing, c, k), origin), arms)
            middle = along(origin, 0.25, arms)
            put(centre, i, middle)
            radius[i] = _radius(addressing, c, middle)
        else:
            left[count] = i
            count += 1
    return count


@inline
def _no_pyramids(zero: Any) -> _Pyramids:
    nothing = (zero, zero, zero)
    return _Pyramids(nothing, nothing, nothing, zero, (nothing, nothing, nothing))


@inline
def _with_face(sums: _Pyramids, area: Vector, middle: Vector) -> _Pyramids:
    x, y, z = sums.spread
    spread, cone = (along(x, middle[0], area), along(y, middle[1], area), along(z, middle[2], area)), dot(area, middle)
    moment = along(sums.moment, cone, middle)
    return _Pyramids(add(sums.middles, middle), add(sums.gap, area), moment, sums.weight + cone, spread)


@inline
def _centroid(sums: _Pyramids, n_faces: int) -> Vector:
    """The pyramids meet at the mean of the faces' centres."""
    apex = scale(1.0 / n_faces, sums.middles)
    moment, weight = sub(sums.moment, times(sums.spread, apex)), sums.weight - dot(sums.gap, apex)
    is_sound = weight > 0.0
    return along(scale(where(is_sound, 0.25, 1.0), apex), where(is_sound, 0.75 / weight, 0.0), moment)


@inline
def _face(addressing: Addressing, f: int, origin: Vector) -> tuple[Vector, Vector]:
    """The area vector, and the centre of the fan of triangles."""
    points, faces = addressing.points, addressing.faces
    area, mean = face_measures(points, faces, f, origin)
    shift, total = ZERO, 0.0
    a = sub(sub(row(points, item(faces, label(faces.offsets, f + 1) - 1)), origin), mean)
    for k in entries(faces, f):
        b = sub(sub(row(points, item(faces, k)), origin), mean)
        piece = norm(cross(a, b))
        shift, total, a = along(shift, piece, add(a, b)), total + piece, b
    return area, along(mean, 1.0 / (3.0 * total), shift) if total > 0.0 else mean


@kernel
def _of_polyhedra(addressing: Addressing, chosen: Labels, places: Labels, centre: Floats, radius: Floats) -> None:
    for i in places:
        c, sums = label(chosen, i), _no_pyramids(0.0)
        origin = _corner(addressing, c, 0)
        for j in entries(addressing.cell_faces, c):
            f, sign = face_and_sign(addressing.cell_faces, j)
            area, middle = _face(addressing, f, origin)
            sums = _with_face(sums, scale(sign, area), middle)
        middle = add(origin, _centroid(sums, len(entries(addressing.cell_faces, c))))
        put(centre, i, middle)
        radius[i] = _radius(addressing, c, middle)


@inline
def _twice_area(a: Vector, b: Vector) -> Any:
    normal = cross(a, b)
    return roots(dot(normal, normal))


@inline
def _quads(corners: Floats, f: int) -> tuple[Vector, Vector]:
    """`_face`, for that face of each of the hexahedra in a block."""
    a, b = all_lanes(corners, label(FACES[f], 0)), all_lanes(corners, label(FACES[f], 1))
    c, d = all_lanes(corners, label(FACES[f], 2)), all_lanes(corners, label(FACES[f], 3))
    mean = scale(0.25, add(add(a, b), add(c, d)))
    a, b, c, d = sub(a, mean), sub(b, mean), sub(c, mean), sub(d, mean)
    ab, bc, cd, da = _twice_area(a, b), _twice_area(b, c), _twice_area(c, d), _twice_area(d, a)
    shift, total = along(along(along(scale(da + ab, a), ab + bc, b), bc + cd, c), cd + da, d), ab + bc + cd + da
    return scale(0.5, cross(sub(c, a), sub(d, b))), along(mean, 1.0 / (3.0 * total + 1e-300), shift)


@kernel
def _of_hexahedra(
    addressing: Addressing, chosen: Labels, places: Labels, block: Floats, centre: Floats, radius: Floats
) -> None:
    """Eight at a time, one in each lane. The last fills any lanes that are spare."""
    for first in range(0, len(places), WIDE):
        for lane in range(WIDE):
            c = label(chosen, label(places, min(first + lane, len(places) - 1)))
            origin = _corner(addressing, c, 0)
            for k in range(8):
                put_lane(block, k, lane, sub(_corner(addressing, c, k), origin))
        sums, furthest = _no_pyramids(same_wide(0.0)), same_wide(0.0)
        for f in range(6):
            area, middle = _quads(block, f)
            sums = _with_face(sums, area, middle)
        middle = _centroid(sums, len(FACES))
        for k in range(8):
            arm = sub(all_lanes(block, k), middle)
            furthest = greater(furthest, dot(arm, arm))
        for k, values in enumerate((*middle, roots(furthest))):
            store(block, WIDE * k, values)
        for lane in range(min(WIDE, len(places) - first)):
            i = label(places, first + lane)
            put(centre, i, add(_corner(addressing, label(chosen, i), 0), one_lane(block, lane)))
            radius[i] = block[3 * WIDE + lane]
