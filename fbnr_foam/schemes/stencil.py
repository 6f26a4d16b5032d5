"""One cell's stencil, laid out for fitting, and the frame in which that stencil is round.

Angles mean little on a stretched mesh: at aspect ratio 1000, nearly all that a plane can do happens
within a tenth of a degree. Normals are therefore stepped as unit vectors m of a frame in which the
stencil's second moment is the identity. That makes the fit independent of the mesh's size and stretch.
A direction that a 2D case lacks is simply left out of the frame.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.domain.band import EDGE, FACE, VERTEX, Band
from fbnr_foam.geometry.cells import TETRAHEDRON
from fbnr_foam.geometry.matrix import Matrix, add_outer, times
from fbnr_foam.geometry.unfolded import Unfolded, unfold
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, put, row, scale, sub

AUTO = 0
STENCILS = {"auto": AUTO, "vertex": VERTEX, "edge": EDGE, "face": FACE}
SLOT = 24
"""The numbers in a hexahedron's corners."""


class Rules(NamedTuple):
    """How stencils are chosen and weighted."""

    contact: int
    tolerance: float
    bulk_weight: float
    dimensions: int
    axes: Matrix
    """The directions that a normal may have, filled up with zeros."""


class Stencil(NamedTuple):
    """Scratch space; a count says how much of it is in use."""

    rows: Labels
    offset: Floats
    """From the cell's centre to the neighbour's."""
    alpha: Floats
    weight: Floats
    """Beyond a sliding interface, the small cells that cover one face of ours count as one together."""
    lanes: Floats
    """The same again for a stencil of boxes, quantity by quantity: see `lanes`."""
    queue: Labels
    slots: Floats
    """These two are for `extension`."""
    polyhedra: Unfolded
    """Those in the stencils of all the cells that this space is for."""


class Frame(NamedTuple):
    basis: Matrix
    """n is parallel to Σ m_i basis_i."""
    dual: Matrix
    """m is parallel to (dual_i · n)."""


def make_rules(stencil: str, tolerance: float, bulk_weight: float | None, axes: Floats) -> Rules:
    a, b, c = ((x, y, z) for x, y, z in np.vstack([axes, np.zeros((3, 3))])[:3].tolist())
    weight = bulk_weight or (1e9 if stencil == "face" else 1.0)
    return Rules(STENCILS[stencil], float(tolerance), float(weight), len(axes), (a, b, c))


def make_stencil(band: Band, start: int, stop: int) -> Stencil:
    offsets = band.neighbours.offsets[start : stop + 1]
    room = int(np.diff(offsets).max(initial=0)) + 1
    polyhedra = unfold(band.cells, band.neighbours.items[offsets[0] : offsets[-1]])
    neighbours = np.empty(room, np.int32), np.empty((room, 3)), np.empty(room), np.empty(room)
    return Stencil(*neighbours, np.zeros(512), np.empty(room, np.int32), np.empty(SLOT * room), polyhedra)


@inline
def is_bulk(alpha: float, tolerance: float) -> bool:
    return (alpha <= tolerance) | (alpha >= 1.0 - tolerance)


@inline
def load(band: Band, i: int, rules: Rules, extend: bool, stencil: Stencil) -> tuple[int, int, float, float]:
    """Lay out the neighbours of interface cell i, those of its stencil first.

    Returns the size of the stencil, the number of neighbours, and their least and greatest fraction. A stencil
    that is too small to fix a normal, or in which nothing varies, is widened. With `extend`, one without a
    bulk cell gets the nearest, or all that are equally near.
    """
    c, first = label(band.rows, i), label(band.neighbours.offsets, i)
    total = band.neighbours.offsets[i + 1] - first
    contact = rules.contact
    if contact == AUTO:
        contact = EDGE if band.cells.kind[c] == TETRAHEDRON else VERTEX
    while True:
        count, rest = 0, total - 1
        for k in range(first, first + total):
            inside = band.contact[k] >= contact
            stencil.rows[np.uint64(count if inside else rest)] = item(band.neighbours, k)
            count, rest = count + int(inside), rest - int(not inside)
        low, high = _fill(band, c, stencil, 0, count)
        if count == total or (count >= rules.dimensions and high - low > 1e-12):
            break
        contact -= 1
    least, greatest = _fill(band, c, stencil, count, total)
    if extend and not (is_bulk(low, rules.tolerance) or is_bulk(high, rules.tolerance)):
        nearest = math.inf
        for k in range(count, total):
            if is_bulk(stencil.alpha[k], rules.tolerance):
                nearest = min(nearest, dot(row(stencil.offset, k), row(stencil.offset, k)))
        for k in range(count, total):
            if (
                is_bulk(stencil.alpha[k], rules.tolerance)
                and dot(row(stencil.offset, k), row(stencil.offset, k)) <= 1.001 * nearest
            ):
                stencil.rows[k], stencil.rows[count] = stencil.rows[count], stencil.rows[k]
                _fill(band, c, stencil, k, k + 1)
                _fill(band, c, stencil, count, count + 1)
                count += 1
    return count, total, min(low, least), max(high, greatest)


@inline
def _fill(band: Band, c: int, stencil: Stencil, start: int, stop: int) -> tuple[float, float]:
    """Complete some entries from their rows. Returns their least and greatest fraction."""
    centre, volume, low, high = row(band.cells.centre, c), band.cells.volume, 1.0, 0.0
    for k in range(max(start, 0), stop):
        other = label(stencil.rows, k)
        put(stencil.offset, k, sub(row(band.cells.centre, other), centre))
        stencil.alpha[k] = band.alpha[other]
        stencil.weight[k] = min(volume[other] / volume[c], 1.0) ** (2.0 / 3.0) if band.beyond[other] else 1.0
        low, high = min(low, stencil.alpha[k]), max(high, stencil.alpha[k])
    return low, high


@inline
def round_frame(band: Band, c: int, rules: Rules, stencil: Stencil, count: int) -> Frame:
    """Gram-Schmidt on the allowed axes, in the inner product of the stencil's second moment."""
    moment = (ZERO, ZERO, ZERO)
    for k in range(count):
        moment = add_outer(moment, 1.0, row(stencil.offset, k))
    # A trace of the cell's own size stands in wherever the stencil is flat, as in a one-layer mesh.
    floor = 1e-3 * (band.cells.volume[c] / band.cells.radius[c] ** 2) ** 2
    floor += 1e-13 * (moment[0][0] + moment[1][1] + moment[2][2])
    for axis in rules.axes:
        moment = add_outer(moment, floor, axis)
    a, dual_a = _normalised(moment, rules.axes[0])
    b, dual_b = _normalised(moment, along(rules.axes[1], -dot(dual_a, rules.axes[1]), a))
    d = along(along(rules.axes[2], -dot(dual_a, rules.axes[2]), a), -dot(dual_b, rules.axes[2]), b)
    d, dual_d = _normalised(moment, d)
    return Frame((a, b, d), (dual_a, dual_b, dual_d))


@inline
def _normalised(moment: Matrix, a: Vector) -> tuple[Vector, Vector]:
    image = times(moment, a)
    factor = 1.0 / math.sqrt(dot(a, image)) if dot(a, image) > 0.0 else 0.0
    return scale(factor, a), scale(factor, image)
