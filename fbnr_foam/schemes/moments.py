"""The polygons of a cell's stencil, as the fits of curved surfaces see them."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import Matrix
from fbnr_foam.geometry.vector import Vector, add, row, sub

_SIZE = 13


class PolygonMoments(NamedTuple):
    """For each row of a band. A row without a polygon has no area."""

    area: Floats
    normal: Floats
    centroid: Floats
    """Relative to the cell's centre."""
    spread: Floats
    """The mean of (x - centroid)(x - centroid)ᵀ."""
    curvature: Floats
    trust: Floats
    """What the last sweep found, and the area if that can be lent to a neighbour."""


class Piece(NamedTuple):
    """One polygon of a stencil."""

    area: float
    normal: Vector
    arm: Vector
    """To its centroid from that of the cell's own."""
    spread: Matrix


class Pieces(NamedTuple):
    """The polygons of one stencil: their rows in the band, and the numbers of a `Piece` for each."""

    rows: Labels
    numbers: Floats


def room_for_pieces(band: Band, start: int, stop: int) -> Pieces:
    room = int(np.diff(band.neighbours.offsets[start : stop + 1]).max(initial=0)) + 1
    return Pieces(np.empty(room, np.int32), np.empty(_SIZE * room))


@inline
def rows_with(weight: Floats, band: Band, i: int, rows: Labels) -> int:
    """List those that have some weight, among cell i and its neighbours. Returns how many."""
    count = 0
    for k in entries(band.neighbours, i):
        rows[np.uint64(count)] = item(band.neighbours, k)
        count += int(weight[item(band.neighbours, k)] > 0.0)
    rows[count] = band.rows[i]
    return count + int(weight[label(band.rows, i)] > 0.0)


@inline
def gather(band: Band, polygons: PolygonMoments, i: int, room: Pieces) -> Pieces:
    c, count = label(band.rows, i), rows_with(polygons.area, band, i, room.rows)
    centre, centroid = row(band.cells.centre, c), row(polygons.centroid, c)
    for k in range(count):
        other = label(room.rows, k)
        arm = add(sub(row(band.cells.centre, other), centre), sub(row(polygons.centroid, other), centroid))
        spread = polygons.spread[other]
        numbers = (
            polygons.area[other],
            *row(polygons.normal, other),
            *arm,
            *row(spread, 0),
            *row(spread, 1)[1:],
            spread[2, 2],
        )
        for j in range(_SIZE):
            room.numbers[np.uint64(_SIZE * k + j)] = numbers[j]
    return Pieces(room.rows[:count], room.numbers)


@inline
def _three(numbers: Floats, at: int) -> Vector:
    return numbers[np.uint64(at)], numbers[np.uint64(at + 1)], numbers[np.uint64(at + 2)]


@inline
def piece_at(pieces: Pieces, k: int) -> Piece:
    numbers, at = pieces.numbers, _SIZE * k
    (xx, xy, xz), (yy, yz, zz) = _three(numbers, at + 7), _three(numbers, at + 10)
    spread = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
    return Piece(numbers[np.uint64(at)], _three(numbers, at + 1), _three(numbers, at + 4), spread)
