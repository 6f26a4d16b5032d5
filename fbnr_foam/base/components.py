"""Connected components, by union and find. SciPy's takes longer to import than a time of a million cells to read."""

import numpy as np

from fbnr_foam.base.arrays import Labels, labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel


def components(count: int, a: np.ndarray, b: np.ndarray) -> Labels:
    """That of each of `count` nodes, given the edges from `a` to `b`. They are numbered by their first nodes."""
    parent = np.arange(count, dtype=np.int32)
    _connect(labels(a), labels(b), parent)
    return parent


@inline
def root(parent: Labels, c: int) -> int:
    while parent[c] != c:
        parent[c] = parent[parent[c]]
        c = label(parent, c)
    return c


@inline
def unite(parent: Labels, a: int, b: int) -> None:
    """A parent always has a lower label than its child."""
    a, b = root(parent, a), root(parent, b)
    parent[max(a, b)] = min(a, b)


@inline
def number_roots(parent: Labels) -> int:
    """`parent` becomes each node's component, unless it is negative. Returns how many there are."""
    count = 0
    for c in range(len(parent)):
        if parent[c] == c:
            parent[c], count = count, count + 1
        elif parent[c] >= 0:
            parent[c] = parent[parent[c]]
    return count


@kernel
def _connect(a: Labels, b: Labels, parent: Labels) -> None:
    for k in range(len(a)):
        unite(parent, label(a, k), label(b, k))
    number_roots(parent)
