"""Passing values between the elements of sleeves and their nodes. There and back reaches one ring of cells."""

import math
from collections.abc import Sequence

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Ragged, floats
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.sleeve import Sleeve, with_ghosts


def anywhere(domain: Domain, values: Sequence[np.ndarray]) -> bool:
    """Whether any value of any subdomain is not zero."""
    return any(domain.comm.allgather(any(own.any() for own in values)))


def row_sums(rows: Ragged, values: Floats) -> Floats:
    """Of scalars or of vectors."""
    out = np.empty((len(rows.offsets) - 1, *values.shape[1:]))
    add = _sums if values.ndim == 1 else _vector_sums
    threads.in_chunks(lambda i, j: add(rows, values, i, j, out), len(out), 1 << 15)
    return out


def row_maxima(rows: Ragged, values: np.ndarray) -> Floats:
    out, values = np.empty(len(rows.offsets) - 1), floats(values)
    threads.in_chunks(lambda i, j: _maxima(rows, values, i, j, out), len(out), 1 << 15)
    return out


def sums_at_nodes(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats], kind: str = "") -> list[Floats]:
    """Of the elements around each node."""
    extended = with_ghosts(domain, sleeves, values, kind)
    return [row_sums(sleeve.nodes.elements, own) for sleeve, own in zip(sleeves, extended, strict=True)]


def maxima_at_nodes(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats]) -> list[Floats]:
    extended = with_ghosts(domain, sleeves, values)
    return [row_maxima(sleeve.nodes.elements, own) for sleeve, own in zip(sleeves, extended, strict=True)]


def sums_of_corners(sleeves: Sequence[Sleeve], values: Sequence[Floats]) -> list[Floats]:
    return [row_sums(sleeve.elements.nodes, own) for sleeve, own in zip(sleeves, values, strict=True)]


def maxima_of_corners(sleeves: Sequence[Sleeve], values: Sequence[Floats]) -> list[Floats]:
    return [row_maxima(sleeve.elements.nodes, own) for sleeve, own in zip(sleeves, values, strict=True)]


def ring_maxima(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats], rings: int = 1) -> list[Floats]:
    """For each node, the greatest value at any node within some rings."""
    for _ in range(rings):
        values = maxima_at_nodes(domain, sleeves, maxima_of_corners(sleeves, values))
    return list(values)


def ring_sums(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats]) -> list[Floats]:
    """Weighted sums over the elements within two rings of each node."""
    return sums_at_nodes(domain, sleeves, sums_of_corners(sleeves, sums_at_nodes(domain, sleeves, values)))


def body_maxima(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[np.ndarray], count: int) -> Floats:
    """Of a value for each node, which is not negative."""
    found = np.zeros(count)
    for sleeve, own in zip(sleeves, values, strict=True):
        np.maximum.at(found, sleeve.nodes.body, floats(own))
    return domain.max([found])


@kernel
def _sums(rows: Ragged, values: Floats, start: int, stop: int, out: Floats) -> None:
    for i in range(start, stop):
        total = 0.0
        for k in entries(rows, i):
            total += values[item(rows, k)]
        out[i] = total


@kernel
def _vector_sums(rows: Ragged, values: Floats, start: int, stop: int, out: Floats) -> None:
    for i in range(start, stop):
        x = y = z = 0.0
        for k in entries(rows, i):
            j = item(rows, k)
            x, y, z = x + values[j, 0], y + values[j, 1], z + values[j, 2]
        out[i, 0], out[i, 1], out[i, 2] = x, y, z


@kernel
def _maxima(rows: Ragged, values: Floats, start: int, stop: int, out: Floats) -> None:
    for i in range(start, stop):
        greatest = -math.inf
        for k in entries(rows, i):
            greatest = max(greatest, values[item(rows, k)])
        out[i] = greatest
