"""Sums and maxima over the items of each row of a table, such as the cells around each point."""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.base.packs import load, same, store
from fbnr_foam.geometry.vector import ZERO, add, put, row

CHUNK = 1 << 15
"""The rows that a thread takes at once."""


def row_sums(rows: Ragged, values: Floats) -> Floats:
    """Of scalars, vectors or tensors."""
    out = np.empty((len(rows.offsets) - 1, *values.shape[1:]))
    add_up = {(): _sums, (3,): _vector_sums, (6,): _tensor_sums}[values.shape[1:]]
    threads.in_chunks(lambda i, j: add_up(rows, values, i, j, out), len(out), CHUNK)
    return out


def row_maxima(rows: Ragged, values: Floats) -> Floats:
    out = np.empty(len(rows.offsets) - 1)
    threads.in_chunks(lambda i, j: _maxima(rows, values, i, j, out), len(out), CHUNK)
    return out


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
        total = ZERO
        for k in entries(rows, i):
            total = add(total, row(values, item(rows, k)))
        put(out, i, total)


@kernel
def _tensor_sums(rows: Ragged, values: Floats, start: int, stop: int, out: Floats) -> None:
    for i in range(start, stop):
        head = tail = same(0.0)  # two packs that overlap
        for k in entries(rows, i):
            head, tail = head + load(values, 6 * item(rows, k)), tail + load(values, 6 * item(rows, k) + 2)
        store(out, 6 * i, head)
        store(out, 6 * i + 2, tail)


@kernel
def _maxima(rows: Ragged, values: Floats, start: int, stop: int, out: Floats) -> None:
    for i in range(start, stop):
        greatest = -math.inf
        for k in entries(rows, i):
            greatest = max(greatest, values[item(rows, k)])
        out[i] = greatest
