"""Array types. Each kernel is compiled for exactly these, so callers convert once, at the edge."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fbnr_foam.base.jit import kernel

Floats = NDArray[np.float64]
Labels = NDArray[np.int32]
Counts = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

Record = TypeVar("Record", bound=tuple[Any, ...])
"""A named tuple of arrays."""

MAX_LABEL = 2**31 - 1


def floats(values: ArrayLike) -> Floats:
    """`values` in the one memory layout that kernels take; a copy only if they are not in it."""
    return _plain(values, np.float64)


def labels(values: ArrayLike) -> Labels:
    """Like `floats`, for labels known to fit 32 bits."""
    return _plain(values, np.int32)


def _plain(values: ArrayLike, kind: type) -> np.ndarray:
    array: np.ndarray = np.asarray(values, kind, order="C")
    return array if array.flags.behaved else array.copy()


def offsets_of(sizes: ArrayLike) -> Labels:
    """Where each of a run of rows with these sizes starts, and where the last one ends."""
    sizes = np.asarray(sizes)
    offsets = np.zeros(len(sizes) + 1, np.int32)
    sizes.cumsum(out=offsets[1:])
    return offsets


def ranges(starts: ArrayLike, sizes: ArrayLike) -> Labels:
    """The runs start, start + 1, ... of the given sizes, end to end."""
    offsets = offsets_of(sizes)
    return (labels(starts) - offsets[:-1]).repeat(labels(sizes)) + np.arange(offsets[-1], dtype=np.int32)


class Ragged(NamedTuple):
    """Rows of labels of differing lengths: row i is `items[offsets[i]:offsets[i + 1]]`."""

    offsets: Labels
    items: Labels

    def sizes(self, rows: Labels | None = None) -> Labels:
        starts, ends = self.offsets[:-1], self.offsets[1:]
        return ends - starts if rows is None else ends.take(rows) - starts.take(rows)

    def places(self, rows: Labels) -> Labels:
        """Where the items of some rows lie in `items`."""
        return ranges(self.offsets[rows], self.sizes(rows))

    def take(self, rows: Labels) -> "Ragged":
        return Ragged(offsets_of(self.sizes(rows)), self.items[self.places(rows)])


def concatenated(records: Sequence[Record]) -> Record:
    """Field by field."""
    return type(records[0])(*(np.concatenate(column) for column in zip(*records, strict=True)))


def among(ascending: Labels, cells: Labels) -> Labels:
    """Where each of `cells` first is in `ascending`, or -1. It is quickest if they ascend too."""
    places = np.full(len(cells), -1, np.int32)
    if len(ascending) and len(cells):
        _look_up(labels(ascending), labels(cells), places)
    return places


@kernel
def _look_up(ascending: Labels, cells: Labels, places: Labels) -> None:
    """Each search starts where the last ended, with steps that double and then halve."""
    below, count = -1, len(ascending)
    for i in range(len(cells)):
        below, step = below if below >= 0 and ascending[below] < cells[i] else -1, 1
        while below + step < count and ascending[below + step] < cells[i]:
            below, step = below + step, 2 * step
        while step > 1:
            step //= 2
            if below + step < count and ascending[below + step] < cells[i]:
                below += step
        if below + 1 < count and ascending[below + 1] == cells[i]:
            places[i] = below + 1


def sums_by(group: np.ndarray, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return floats(np.bincount(group, values, count))


def unique_rows(table: np.ndarray) -> tuple[Counts, Counts]:
    """The first of each distinct row of whole numbers, in sorted order, and which of them each row is."""
    keys = _packed(table)
    order, new = np.lexsort(keys[::-1]), np.arange(len(table)) == 0
    for key in keys:
        new[1:] |= np.diff(key[order]) != 0
    which = np.empty(len(table), np.int64)
    which[order] = np.cumsum(new) - 1
    return order[new], which


def _packed(table: np.ndarray) -> list[Counts]:
    """Its columns, joined into as few as hold them. They sort alike, and several times as fast."""
    keys: list[Counts] = []
    room = 0
    for column in table.T.astype(np.int64, order="C", casting="safe", copy=False):
        low = int(column.min(initial=0))
        span = int(column.max(initial=0)) - low + 1
        if span <= room:
            keys[-1], room = keys[-1] * span + (column - low), room // span
        else:
            room = (1 << 62) // span
            keys.append(column - low if room else column)
    return keys


def distinct(values: Labels) -> Labels:
    """`np.unique`, by sorting: its own hashing is slower for labels, and it imports a good deal."""
    values = np.sort(values)
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values
