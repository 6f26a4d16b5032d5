"""Many closed loops of corners at once. Loop i has the corners `corners[offsets[i]:offsets[i + 1]]`."""

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, floats, labels
from fbnr_foam.base.jit import kernel
from fbnr_foam.geometry.vector import put, row, scale, unit


def following(offsets: Labels) -> Labels:
    """For each corner, the next one of its loop."""
    after = np.arange(1, offsets[-1] + 1, dtype=np.int32)
    after[offsets[1:] - 1] = offsets[:-1]
    return labels(after)


def loop_sums(offsets: Labels, values: Floats) -> Floats:
    return np.add.reduceat(values, offsets[:-1]) if len(values) else values


def area_vectors(offsets: Labels, corners: Floats) -> Floats:
    arms = corners - np.repeat(corners[offsets[:-1]], np.diff(offsets), axis=0)
    return 0.5 * loop_sums(offsets, np.cross(arms, arms[following(offsets)]))


def outline_centroids(offsets: Labels, corners: Floats) -> Floats:
    after = corners[following(offsets)]
    lengths = np.linalg.norm(after - corners, axis=1, keepdims=True) + 1e-150
    return loop_sums(offsets, 0.5 * lengths * (corners + after)) / loop_sums(offsets, lengths)


def unit_rows(vectors: Floats) -> Floats:
    """A zero vector stays zero."""
    found = np.empty((len(vectors), 3))
    _make_unit(floats(vectors), found)
    return found


def scaled_rows(factors: Floats, vectors: Floats) -> Floats:
    """NumPy takes several times as long to broadcast along so short an axis."""
    found = np.empty((len(vectors), 3))
    _scale(floats(factors), floats(vectors), found)
    return found


@kernel
def _make_unit(vectors: Floats, found: Floats) -> None:
    for i in range(len(vectors)):
        put(found, i, unit(row(vectors, i)))


@kernel
def _scale(factors: Floats, vectors: Floats, found: Floats) -> None:
    for i in range(len(vectors)):
        put(found, i, scale(factors[i], row(vectors, i)))


def lengths(vectors: Floats) -> Floats:
    squares = vectors * vectors
    return np.sqrt(squares[:, 0] + squares[:, 1] + squares[:, 2])
