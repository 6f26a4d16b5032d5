"""Tables such as the cells around each point: sums and maxima over each row, and compact copies of some rows."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Ragged, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.compiling.packs import load, same, store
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


class Renumbered(NamedTuple):
    """Some rows of a table, with their items numbered anew as they turn up."""

    rows: Ragged
    items: Labels
    """The old numbers."""
    number: Labels
    """For each old number: one more than the new, or zero if it does not turn up."""


def renumbered(table: Ragged, chosen: Labels, n_items: int) -> Renumbered:
    offsets = offsets_of(table.sizes(chosen))
    rows, number = Ragged(offsets, np.empty(offsets[-1], np.int32)), np.zeros(n_items, np.int32)
    items = np.empty(min(n_items, len(rows.items)), np.int32)
    return Renumbered(rows, items[: _renumber(table, chosen, number, items, rows.items)], number)


@kernel
def _renumber(table: Ragged, chosen: Labels, number: Labels, items: Labels, entries_anew: Labels) -> int:
    count = used = 0
    for i in range(len(chosen)):
        for k in entries(table, label(chosen, i)):
            old = item(table, k)
            if not number[old]:
                items[np.uint64(count)], number[old] = old, count + 1
                count += 1
            entries_anew[np.uint64(used)] = number[old] - 1
            used += 1
    return count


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
