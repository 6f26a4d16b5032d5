"""The cells in which the bodies' surfaces may lie, as a compact mesh of its own for each body.

An element is a cell as one body sees it, and a node is a point as one body sees it: with only that body's
fractions. So two bodies can both have a surface in one cell, and neither affects the other. A node is free
unless all the cells around it are full, or all are empty. The elements are the cells around the free nodes.
"""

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
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.interface.bodies import Bodies
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.cell_faces import CellFaces, cell_faces

TRACE = 0.02
"""A cell is full if it lacks less than this, and empty if it has less than this share of its body's peak."""
PURE = 1e-6


class Elements(NamedTuple):
    """A subdomain's own, in the order of their cells."""

    cell: Labels
    body: Labels
    volume: Floats
    alpha: Floats
    """The body's fraction of the cell."""
    nodes: Ragged
    faces: CellFaces


class Nodes(NamedTuple):
    point: Labels
    body: Labels
    position: Floats
    elements: Ragged
    """Own ones, and after them those of ghosts."""
    alpha: Floats
    """The mean of the body's fractions in the cells around."""
    least: Floats
    greatest: Floats
    """Their extremes."""
    size: Floats
    """A length of the order of those cells'."""
    free: Mask
    step: Mask
    """Whether every cell around is exactly full or empty, as setFields leaves them."""


class Halo(NamedTuple):
    """How the ghosts' elements get their values."""

    wanted: dict[int, Labels]
    """The own elements that each subdomain needs."""
    pick: Labels
    """Each ghost element's place among the values that arrive, laid end to end."""
    transform: Floats | None
    """Each one's matrix, unless none is moved."""


class Sleeve(NamedTuple):
    elements: Elements
    nodes: Nodes
    halo: Halo


class _Field(NamedTuple):
    """Over cells and ghosts, but for the last two."""

    alpha: Floats
    basin: Labels
    body: Labels
    peak: Floats


class _Pairs(NamedTuple):
    """Numbers pairs of an index and a body, as they turn up."""

    latest: Labels
    """For each index, one more than the number of its latest pair."""
    earlier: Labels
    """For each pair, likewise for the one before it with the same index."""
    at: Labels
    body: Labels


def find_sleeves(domain: Domain, alphas: Sequence[Floats], bodies: Bodies) -> list[Sleeve]:
    fields = [_Field(alpha, basin, bodies.body, bodies.peak) for alpha, basin in zip(alphas, bodies.basin, strict=True)]
    own = domain.each(_own_elements, fields)
    outbox: Mail[Ragged] = {}
    wanted: dict[int, dict[int, Labels]] = defaultdict(dict)
    for subdomain, (cell, body) in zip(domain.subdomains, own, strict=True):
        for other, cells in subdomain.wanted.items():
            first, stop = cell.searchsorted(cells), cell.searchsorted(cells, side="right")
            wanted[subdomain.number][other] = sent = ranges(first, stop - first)
            outbox[subdomain.number, other] = Ragged(offsets_of(stop - first), body[sent])
    arrived = domain.deliver(outbox)
    return [
        _sleeve(subdomain, field, cell, body, wanted[subdomain.number], messages)
        for subdomain, field, (cell, body), messages in domain.in_turn(fields, own, arrived)
    ]


def with_ghosts(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats], kind: str = "") -> list[Floats]:
    """Values of the own elements, followed by those of the ghosts'. A `position` or `vector` is transformed."""
    if not domain.has_ghosts:
        return list(values)
    outbox = {
        (subdomain.number, other): own[elements]
        for subdomain, sleeve, own in zip(domain.subdomains, sleeves, values, strict=True)
        for other, elements in sleeve.halo.wanted.items()
    }
    found = []
    for sleeve, own, messages in zip(sleeves, values, domain.deliver(outbox), strict=True):
        theirs = np.concatenate([own[:0], *messages])[sleeve.halo.pick]
        if kind and sleeve.halo.transform is not None:
            theirs = (moved if kind == "position" else turned)(sleeve.halo.transform, theirs)
        found.append(np.concatenate([own, theirs]))
    return found


def _pairs(n_indices: int, room: int) -> _Pairs:
    return _Pairs(np.zeros(n_indices, np.int32), *np.empty((3, room), np.int32))


def _own_elements(subdomain: Subdomain, field: _Field) -> tuple[Labels, Labels]:
    """Their cells and bodies."""
    point_cells = subdomain.addressing.point_cells

    def free_nodes(start: int, stop: int) -> tuple[Labels, Labels]:
        point, body = np.empty((2, point_cells.offsets[stop] - point_cells.offsets[start]), np.int32)
        count = _free_nodes(point_cells, field, start, stop, point, body)
        return point[:count].copy(), body[:count].copy()

    chunks = threads.in_chunks(free_nodes, len(subdomain.addressing.points), 1 << 16) or [free_nodes(0, 0)]
    point, body = (np.concatenate(column) for column in zip(*chunks, strict=True))
    pairs = _pairs(subdomain.n_cells, int(point_cells.sizes(point).sum()))
    count = _cells_around(point_cells, point, body, pairs)
    keys = np.sort(pairs.at[:count].astype(np.int64) << 32 | pairs.body[:count])
    return labels(keys >> 32), labels(keys & 0xFFFFFFFF)


def _sleeve(
    subdomain: Subdomain, field: _Field, cell: Labels, body: Labels, wanted: dict[int, Labels], arrived: list[Ragged]
) -> Sleeve:
    addressing = subdomain.addressing
    halo, all_cells, all_bodies = Halo(wanted, cell[:0], None), cell, body
    ghost_volume = np.empty(0)
    if subdomain.ghosts:
        bodies_of = Ragged(
            offsets_of(np.concatenate([rows.sizes() for rows in arrived])),
            np.concatenate([rows.items for rows in arrived]),
        )
        pick = bodies_of.places(subdomain.ghosts.pick)
        ghost = np.repeat(np.arange(len(subdomain.ghosts.pick), dtype=np.int32), bodies_of.sizes(subdomain.ghosts.pick))
        transform = subdomain.ghosts.transform[ghost]
        halo = Halo(wanted, pick, subdomain.transforms[transform] if transform.any() else None)
        all_cells = np.concatenate([cell, ghost + np.int32(subdomain.n_cells)])
        all_bodies = np.concatenate([body, bodies_of.items[pick]])
        ghost_volume = subdomain.ghosts.cells.volume

    offsets = offsets_of(addressing.cell_points.sizes(cell))
    corners, pairs = Ragged(offsets, np.empty(offsets[-1], np.int32)), _pairs(len(addressing.points), offsets[-1])
    count = _number_nodes(addressing.cell_points, cell, body, pairs, corners.items)
    point = pairs.at[:count].copy()
    room = Ragged(np.zeros(count + 1, np.int32), np.empty(addressing.point_cells.sizes(point).sum(), np.int32))
    position = addressing.points.take(point, axis=0)
    nodes = Nodes(point, pairs.body[:count].copy(), position, room, *np.empty((4, count)), *np.empty((2, count), bool))
    _connect_nodes(addressing.point_cells, all_cells, all_bodies, np.zeros(subdomain.n_all, np.int32), nodes)
    threads.in_chunks(lambda i, j: _describe_nodes(addressing, ghost_volume, field, i, j, nodes), count, 1 << 14)
    alpha = np.where(field.body[field.basin[cell]] == body, field.alpha[cell], 0.0)
    return Sleeve(
        Elements(cell, body, addressing.volume[cell], alpha, corners, cell_faces(addressing, cell)), nodes, halo
    )


@inline
def _is_free(point_cells: Ragged, field: _Field, p: int, body: int) -> bool:
    some, full = False, True
    for j in entries(point_cells, p):
        c = item(point_cells, j)
        alpha = field.alpha[c] if field.body[field.basin[c]] == body else 0.0
        some |= alpha > TRACE * field.peak[body]
        full &= alpha > 1.0 - TRACE
    return some and not full


@kernel
def _free_nodes(point_cells: Ragged, field: _Field, start: int, stop: int, point: Labels, body: Labels) -> int:
    count = 0
    for p in range(start, stop):
        least, greatest = 1.0, 0.0
        for j in entries(point_cells, p):
            least = min(least, field.alpha[item(point_cells, j)])
            greatest = max(greatest, field.alpha[item(point_cells, j)])
        if least > 1.0 - TRACE or greatest <= PURE:
            continue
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
def _number_nodes(cell_points: Ragged, cell: Labels, body: Labels, pairs: _Pairs, corners: Labels) -> int:
    count = used = 0
    for e in range(len(cell)):
        for k in entries(cell_points, label(cell, e)):
            corners[used] = node = _number(pairs, count, item(cell_points, k), label(body, e))
            count += int(node == count)
            used += 1
    return count


@kernel
def _connect_nodes(point_cells: Ragged, cell: Labels, body: Labels, after_first: Labels, nodes: Nodes) -> None:
    """`after_first` gets, for each cell or ghost, one more than the number of its first element."""
    for e in range(len(cell) - 1, -1, -1):
        after_first[label(cell, e)] = e + 1
    used = 0
    for i in range(len(nodes.point)):
        for j in entries(point_cells, label(nodes.point, i)):
            c = item(point_cells, j)
            e = label(after_first, c) - 1
            while 0 <= e < len(cell) and cell[e] == c:
                if body[e] == nodes.body[i]:
                    nodes.elements.items[used] = e
                    used += 1
                    break
                e += 1
        nodes.elements.offsets[i + 1] = used


@kernel
def _describe_nodes(
    addressing: Addressing, ghost_volume: Floats, field: _Field, start: int, stop: int, nodes: Nodes
) -> None:
    point_cells, n_cells = addressing.point_cells, len(addressing.volume)
    for i in range(start, stop):
        p, body = label(nodes.point, i), label(nodes.body, i)
        total, least, greatest, volume, pure = 0.0, 1.0, 0.0, 0.0, True
        for j in entries(point_cells, p):
            c = item(point_cells, j)
            alpha = min(field.alpha[c], 1.0) if field.body[field.basin[c]] == body else 0.0
            total, least, greatest = total + alpha, min(least, alpha), max(greatest, alpha)
            volume += addressing.volume[c] if c < n_cells else ghost_volume[c - n_cells]
            pure &= (alpha <= PURE) | (alpha >= 1.0 - PURE)
        count = len(entries(point_cells, p))
        nodes.alpha[i], nodes.size[i] = total / count, (volume / count) ** (1.0 / 3.0)
        nodes.least[i], nodes.greatest[i] = least, greatest
        nodes.free[i] = greatest > TRACE * field.peak[body] and least <= 1.0 - TRACE
        nodes.step[i] = pure and nodes.free[i]
