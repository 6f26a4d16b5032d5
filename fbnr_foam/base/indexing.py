"""Reading labels in kernels.

Numba tests every signed index for Python's counting from the end. These tell it that a label is not
negative, which removes the tests, and they make every label the same type, so helpers compile once.
"""

import numpy as np

from fbnr_foam.base.arrays import Labels, Ragged
from fbnr_foam.base.jit import inline


@inline
def label(array: Labels, i: int) -> int:
    return np.int64(np.uint32(array[np.uint64(i)]))  # type: ignore[return-value]


@inline
def entries(rows: Ragged, i: int) -> range:
    """The places of row i's items."""
    return range(label(rows.offsets, i), label(rows.offsets, i + 1))


@inline
def item(rows: Ragged, k: int) -> int:
    return label(rows.items, k)
