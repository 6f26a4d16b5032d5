"""Turning lists round: from faces' cells to cells' faces, and from cells' points to points' cells."""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Labels, Mask, Ragged
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel


def faces_of_cells(owner: Labels, neighbour: Labels, n_cells: int) -> Ragged:
    """Face f is listed as f by its owner and as ~f by its neighbour."""
    cell_faces = Ragged(np.zeros(n_cells + 1, np.int32), np.empty(len(owner) + len(neighbour), np.int32))
    _list_faces(owner, neighbour, cell_faces)
    return cell_faces


@inline
def face_and_sign(cell_faces: Ragged, k: int) -> tuple[int, float]:
    """Entry k: the face, and whether its area vector points out of the cell or into it."""
    listed = cell_faces.items[np.uint64(k)]
    return np.int64(np.uint32(max(listed, ~listed))), 1.0 if listed >= 0 else -1.0  # type: ignore[return-value]


def cells_of_points(cell_points: Ragged, wanted: Mask) -> Ragged:
    """The rows of the points that are not wanted stay empty. Each thread sees to its own range of points."""
    offsets, share = np.zeros(len(wanted) + 1, np.int32), len(wanted) // min(threads.count(), 4) + 1
    threads.in_chunks(lambda low, high: _count(cell_points.items, wanted, low, high, offsets), len(wanted), share)
    point_cells = Ragged(offsets, np.empty(_start_rows(offsets), np.int32))
    threads.in_chunks(lambda low, high: _transpose(cell_points, wanted, low, high, point_cells), len(wanted), share)
    return point_cells


@inline
def _starts(offsets: Labels) -> int:
    """Turn the size of row i, held at i + 1, into its start. Filling the row moves that to its end."""
    total = 0
    for i in range(1, len(offsets)):
        offsets[i], total = total, total + offsets[i]
    return total


@kernel
def _start_rows(offsets: Labels) -> int:
    return _starts(offsets)


@inline
def _append(rows: Ragged, i: int, value: int) -> None:
    place = label(rows.offsets, i + 1)
    rows.offsets[i + 1], rows.items[place] = place + 1, value


@kernel
def _list_faces(owner: Labels, neighbour: Labels, cell_faces: Ragged) -> None:
    for cells in (owner, neighbour):
        for f in range(len(cells)):
            cell_faces.offsets[label(cells, f) + 1] += 1
    _starts(cell_faces.offsets)
    for f in range(len(owner)):
        _append(cell_faces, label(owner, f), f)
        if f < len(neighbour):
            _append(cell_faces, label(neighbour, f), ~f)


@kernel
def _count(points: Labels, wanted: Mask, low: int, high: int, offsets: Labels) -> None:
    for k in range(len(points)):
        p = label(points, k)
        if low <= p < high and wanted[p]:
            offsets[p + 1] += 1


@kernel
def _transpose(cell_points: Ragged, wanted: Mask, low: int, high: int, point_cells: Ragged) -> None:
    for c in range(len(cell_points.offsets) - 1):
        for k in entries(cell_points, c):
            p = item(cell_points, k)
            if low <= p < high and wanted[p]:
                _append(point_cells, p, c)
