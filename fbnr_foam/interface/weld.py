"""Finding the corners that lie in one place."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from fbnr_foam.base.arrays import Floats, Labels, labels

TOLERANCE = 3e-7
"""In terms of the extent of the points. An STL file's single precision cannot tell nearer ones apart."""


def same_places(points: Floats, body: Labels) -> Labels:
    """A number for each point, which it shares with those of its body that lie where it does."""
    if not len(points):
        return np.empty(0, np.int32)
    tolerance = max(TOLERANCE * np.ptp(points, axis=0).max(), 1e-13 * abs(points).max())
    # Most are the same to the last bits, and sorting finds those much faster than a tree does.
    grid = np.rint((points - points.min(axis=0)) / max(0.5 * tolerance, 1e-300)).astype(np.int64)
    order = np.lexsort((grid[:, 0] << 32 | grid[:, 1], grid[:, 2] << 32 | body))
    keys = np.column_stack([grid[order], body[order]])
    new = np.append(True, (keys[1:] != keys[:-1]).any(axis=1))
    place, first = np.empty(len(points), np.int32), order[new]
    place[order] = np.cumsum(new) - 1
    a, b = KDTree(points[first], balanced_tree=False).query_pairs(tolerance, output_type="ndarray").T
    alike = body[first[a]] == body[first[b]]
    return components(len(first), a[alike], b[alike])[place]


def components(count: int, a: np.ndarray, b: np.ndarray) -> Labels:
    """The connected component of each of `count` nodes, given the edges from `a` to `b`."""
    return labels(connected_components(coo_array((np.ones(len(a), bool), (a, b)), (count, count)), directed=False)[1])
