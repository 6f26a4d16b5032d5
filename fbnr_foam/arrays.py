"""Array types. Each kernel is compiled for exactly these, so callers convert once, at the edge."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.int32]
Counts = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]

MAX_LABEL = 2**31 - 1


def floats(values: ArrayLike) -> Floats:
    """`values` in the one memory layout that kernels take; a copy only if they are not in it."""
    return np.require(values, np.float64, "CAWE")


def labels(values: ArrayLike) -> Labels:
    """Like `floats`, for labels known to fit 32 bits."""
    return np.require(values, np.int32, "CAWE")


def offsets_of(sizes: ArrayLike) -> Labels:
    """Where each of a run of rows with these sizes starts, and where the last one ends."""
    sizes = np.asarray(sizes)
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def ranges(starts: ArrayLike, sizes: ArrayLike) -> Labels:
    """The runs start, start + 1, ... of the given sizes, end to end."""
    offsets = offsets_of(sizes)
    return np.repeat(labels(starts) - offsets[:-1], labels(sizes)) + np.arange(offsets[-1], dtype=np.int32)


def take_rows(offsets: Labels, rows: ArrayLike) -> tuple[Labels, Labels]:
    """For some rows of a ragged array: their own offsets, and the places of their items in the original."""
    rows = np.asarray(rows)
    starts = offsets[rows]
    sizes = offsets[rows + 1] - starts
    return offsets_of(sizes), ranges(starts, sizes)
