"""Building the narrow band: the cells around each point whose cells are neither all full nor all empty."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, labels, offsets_of, ranges
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.communicator import Mail
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.front import front_points
from fbnr_foam.domain.narrow_band import BandCells, BandPoints, Halo, NarrowBand
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.domain.seam import find_seam
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.cells import BOX, HEXAHEDRON
from fbnr_foam.mesh.cell_faces import CellFaces, cell_faces

TRACE = 0.01
"""A cell counts as empty if it holds less than this, and as full if it lacks less."""
ROUND_OFF = 1e-9
"""Exact fractions are this pure where the interface does not reach. It is less than isoAdvector leaves there."""


class _Field(NamedTuple):
    alpha: Floats
    basin: Labels
    """These two are over cells and ghosts."""
    body: Labels
    """Of each basin."""


class _Pairs(NamedTuple):
    """Numbers pairs of an index and a body, as they turn up."""

    latest: Labels
    """For each index, one more than the number of its latest pair."""
    earlier: Labels
    """For each pair, likewise for the one before it with the same index."""
    at: Labels
    body: Labels


def find_narrow_band(domain: Domain, alphas: Sequence[Floats], basins: Sequence[Labels], body: Labels) -> NarrowBand:
    """A cell is in the body `body[basin]`, or in none if that is negative."""
    fields, n_bodies = [_Field(*own, body) for own in zip(alphas, basins, strict=True)], int(body.max()) + 1
    own = domain.each(_own_cells, fields)
    starts = offsets_of([len(cell) for cell, _ in own]).tolist()
    outbox: Mail[Ragged] = {}
    wanted: dict[int, dict[int, Labels]] = defaultdict(dict)
    for subdomain, (cell, body), start in zip(domain.subdomains, own, starts, strict=False):
        for other, cells in subdomain.wanted.items():
            first, stop = cell.searchsorted(cells), cell.searchsorted(cells, side="right")
            sent = ranges(first, stop - first)
            wanted[subdomain.number][other] = start + sent
            outbox[subdomain.number, other] = Ragged(offsets_of(stop - first), body[sent])
    parts = [
        _part(subdomain, field, cell, body, wanted[subdomain.number], messages)
        for subdomain, field, (cell, body), messages in domain.in_turn(fields, own, domain.deliver(outbox))
    ]
    halos = [halo for _, _, halo in parts]
    own_cells, own_points = parts[0][:2] if len(parts) == 1 else _end_to_end(*map(list, zip(*parts, strict=True)))
    return NarrowBand(domain, own_cells, own_points, n_bodies, list(map(slice, starts, starts[1:])), halos)


def _pairs(n_indices: int, room: int) -> _Pairs:
    return _Pairs(np.zeros(n_indices, np.int32), *np.empty((3, room), np.int32))


def _own_cells(subdomain: Subdomain, field: _Field) -> tuple[Labels, Labels]:
    """Their labels and bodies."""
    point_cells = subdomain.addressing.point_cells
    front = labels(front_points(subdomain, field.alpha, TRACE, np.nextafter(1.0 - TRACE, 1.0)).nonzero()[0])

    def free_points(start: int, stop: int) -> tuple[Labels, Labels]:
        point, body = np.empty((2, point_cells.sizes(front[start:stop]).sum()), np.int32)
        count = _free_points(point_cells, field, front[start:stop], point, body)
        return point[:count].copy(), body[:count].copy()

    chunks = threads.in_chunks(free_points, len(front), CHUNK) or [free_points(0, 0)]
    point, body = (np.concatenate(column) for column in zip(*chunks, strict=True))
    pairs = _pairs(subdomain.n_cells, int(point_cells.sizes(point).sum()))
    count = _cells_around(point_cells, point, body, pairs)
    cell, body = np.empty((2, count), np.int32)
    _in_order(pairs, cell, body)
    return cell, body


def _part(
    subdomain: Subdomain, field: _Field, cell: Labels, body: Labels, wanted: dict[int, Labels], arrived: list[Ragged]
) -> tuple[BandCells, BandPoints, Halo]:
    """One subdomain's share of the band."""
    addressing = subdomain.addressing
    halo, all_cells, all_bodies = Halo(wanted, cell[:0], None, np.zeros(0, bool)), cell, body
    if subdomain.ghosts:
        bodies_of = _stacked(arrived, [0] * len(arrived))
        pick = bodies_of.places(subdomain.ghosts.pick)
        ghost = np.repeat(np.arange(len(subdomain.ghosts.pick), dtype=np.int32), bodies_of.sizes(subdomain.ghosts.pick))
        transform = subdomain.ghosts.transform[ghost]
        halo = Halo(
            wanted, pick, subdomain.transforms[transform] if transform.any() else None, subdomain.ghosts.beyond[ghost]
        )
        all_cells = np.concatenate([cell, ghost + np.int32(subdomain.n_cells)])
        all_bodies = np.concatenate([body, bodies_of.items[pick]])

    offsets = offsets_of(addressing.cell_points.sizes(cell))
    corners, pairs = Ragged(offsets, np.empty(offsets[-1], np.int32)), _pairs(len(addressing.points), offsets[-1])
    count = _number_points(addressing.cell_points, cell, body, pairs, corners.items)
    point = pairs.at[:count].copy()
    around = Ragged(np.zeros(count + 1, np.int32), np.empty(addressing.point_cells.sizes(point).sum(), np.int32))
    points = BandPoints(
        point,
        pairs.body[:count].copy(),
        addressing.points.take(point, axis=0),
        around,
        alpha=np.empty(count),
        least=np.empty(count),
        greatest=np.empty(count),
        whole=np.empty(count),
        traced=np.empty(count, bool),
        free=np.empty(count, bool),
        on_boundary=subdomain.on_boundary.take(point),
        twin=labels(np.where(pairs.earlier[:count], np.arange(1, count + 1) - pairs.earlier[:count], 0)),
    )
    first_copy = np.zeros(subdomain.n_all, np.int32)
    _connect(addressing.point_cells, all_cells, all_bodies, first_copy, points)
    points = points._replace(cells=Ragged(around.offsets, around.items[: around.offsets[-1]]))
    threads.in_chunks(lambda i, j: _describe(addressing.point_cells, field, first_copy, i, j, points), count, CHUNK)
    if subdomain.ghosts and subdomain.covered:
        _balance(addressing.point_cells.take(point), subdomain.n_cells, subdomain.ghosts.beyond, field, points)
    alpha = np.where(field.body.take(field.basin.take(cell)) == body, field.alpha.take(cell), 0.0)
    kind, faces = addressing.kind.take(cell), cell_faces(addressing, cell)
    cells = BandCells(
        cell, body, addressing.volume.take(cell), alpha, corners, faces, (kind == BOX) | (kind == HEXAHEDRON)
    )
    return cells, points, halo


def _balance(around: Ragged, n_cells: int, beyond: Mask, field: _Field, points: BandPoints) -> None:
    """Set the means at the points on a sliding interface."""
    if seam := find_seam(around, n_cells, beyond):
        given = field.alpha[seam.cells.items].clip(0.0, 1.0)
        is_own = field.body[field.basin[seam.cells.items]] == points.body[seam.points].repeat(seam.cells.sizes())
        points.alpha[seam.points], points.whole[seam.points] = seam.means(given * is_own), seam.means(given)


def _stacked(parts: Sequence[Ragged], shifts: Sequence[int | Labels]) -> Ragged:
    """The rows of all the parts, with something added to the items of each."""
    items = [part.items + shift for part, shift in zip(parts, shifts, strict=True)]
    return Ragged(offsets_of(np.concatenate([part.sizes() for part in parts])), labels(np.concatenate(items)))


def _end_to_end(cells: list[BandCells], points: list[BandPoints], halos: list[Halo]) -> tuple[BandCells, BandPoints]:
    """The cells of all the subdomains come first, and then the ghosts of all."""
    first_cell = offsets_of([len(own.label) for own in cells])
    first_ghost = first_cell[-1] + offsets_of([len(halo.pick) for halo in halos])
    first_point = offsets_of([len(own.label) for own in points])
    first_face = offsets_of([len(own.faces.corners.offsets) - 1 for own in cells])
    cell_shifts = [
        np.where(own.cells.items < count, first_cell[i], first_ghost[i] - count)
        for i, (own, count) in enumerate(zip(points, np.diff(first_cell), strict=True))
    ]
    tables = {
        "corners": _stacked([own.corners for own in cells], list(first_point[:-1])),
        "cells": _stacked([own.cells for own in points], cell_shifts),
        "faces": CellFaces(
            np.concatenate([own.faces.first + shift for own, shift in zip(cells, first_face, strict=False)]),
            np.concatenate([own.faces.stop + shift for own, shift in zip(cells, first_face, strict=False)]),
            _stacked([own.faces.corners for own in cells], [0] * len(cells)),
        ),
    }

    def columns(records: Sequence[NamedTuple]) -> list:
        return [
            tables.get(name) or np.concatenate([getattr(own, name) for own in records]) for name in records[0]._fields
        ]

    return BandCells(*columns(cells)), BandPoints(*columns(points))


@inline
def _is_free(point_cells: Ragged, field: _Field, p: int, body: int) -> bool:
    some, full = False, True
    for j in entries(point_cells, p):
        c = item(point_cells, j)
        alpha = field.alpha[c] if field.body[field.basin[c]] == body else 0.0
        some |= alpha > TRACE
        full &= alpha > 1.0 - TRACE
    return some and not full


@kernel
def _free_points(point_cells: Ragged, field: _Field, front: Labels, point: Labels, body: Labels) -> int:
    count = 0
    for i in range(len(front)):
        p = label(front, i)
        first, last = count, -1
        for j in entries(point_cells, p):
            b = field.body[field.basin[item(point_cells, j)]]
            new = b >= 0 and b != last
            for k in range(first, count):
                new &= body[k] != b
            if new and _is_free(point_cells, field, p, b):
                point[count], body[count] = p, b
                count += 1
            last = b if b >= 0 else last
    return count


@inline
def _number(pairs: _Pairs, count: int, at: int, body: int) -> int:
    """The pair's number, which is `count` if it is new."""
    k = pairs.latest[at] - 1
    while k >= 0 and pairs.body[k] != body:
        k = pairs.earlier[k] - 1
    if k >= 0:
        return k
    pairs.at[count], pairs.body[count], pairs.earlier[count] = at, body, pairs.latest[at]
    pairs.latest[at] = count + 1
    return count


@kernel
def _cells_around(point_cells: Ragged, point: Labels, body: Labels, pairs: _Pairs) -> int:
    count = 0
    for i in range(len(point)):
        for j in entries(point_cells, label(point, i)):
            if item(point_cells, j) < len(pairs.latest):
                count += int(_number(pairs, count, item(point_cells, j), label(body, i)) == count)
    return count


@kernel
def _in_order(pairs: _Pairs, at: Labels, body: Labels) -> None:
    """By index, and then by body."""
    count = 0
    for index in range(len(pairs.latest)):
        k, first = pairs.latest[index] - 1, count
        while k >= 0:
            place = count
            while place > first and body[place - 1] > pairs.body[k]:
                body[place], place = body[place - 1], place - 1
            at[count], body[place] = index, pairs.body[k]
            k, count = pairs.earlier[k] - 1, count + 1


@kernel
def _number_points(cell_points: Ragged, cell: Labels, body: Labels, pairs: _Pairs, corners: Labels) -> int:
    count = used = 0
    for e in range(len(cell)):
        for k in entries(cell_points, label(cell, e)):
            corners[used] = node = _number(pairs, count, item(cell_points, k), label(body, e))
            count += int(node == count)
            used += 1
    return count


@kernel
def _connect(point_cells: Ragged, cell: Labels, body: Labels, after_first: Labels, points: BandPoints) -> None:
    """`after_first` gets, for each cell or ghost of the mesh, one more than the number of its first copy."""
    for e in range(len(cell) - 1, -1, -1):
        after_first[label(cell, e)] = e + 1
    used = 0
    for i in range(len(points.label)):
        for j in entries(point_cells, label(points.label, i)):
            c = item(point_cells, j)
            e = label(after_first, c) - 1
            while 0 <= e < len(cell) and cell[e] == c:
                if body[e] == points.body[i]:
                    points.cells.items[used] = e
                    used += 1
                    break
                e += 1
        points.cells.offsets[i + 1] = used


@kernel
def _describe(point_cells: Ragged, field: _Field, in_band: Labels, start: int, stop: int, points: BandPoints) -> None:
    for i in range(start, stop):
        p, body = label(points.label, i), label(points.body, i)
        total, whole, least, greatest, traced = 0.0, 0.0, 1.0, 0.0, False
        for j in entries(point_cells, p):
            c = item(point_cells, j)
            given = min(max(field.alpha[c], 0.0), 1.0)
            alpha = given * (field.body[field.basin[c]] == body)
            total, whole, least, greatest = total + alpha, whole + given, min(least, alpha), max(greatest, alpha)
            traced |= (in_band[c] == 0) & (min(given, 1.0 - given) > ROUND_OFF)
        count = len(entries(point_cells, p))
        points.alpha[i], points.whole[i], points.traced[i] = total / count, whole / count, traced
        points.least[i], points.greatest[i] = least, greatest
        points.free[i] = greatest > TRACE and least <= 1.0 - TRACE
