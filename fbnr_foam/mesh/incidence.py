"""Turning lists round: from faces' cells to cells' faces, and from cells' points to points' cells."""

import numpy as np

from fbnr_foam.base.arrays import Labels, Mask, Ragged
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel


def faces_of_cells(owner: Labels, neighbour: Labels, n_cells: int) -> Ragged:
    """Face f is listed as f by its owner and as ~f by its neighbour. One whose owner is -1 is left out."""
    cell_faces = Ragged(np.zeros(n_cells + 1, np.int32), np.empty(len(owner) + len(neighbour), np.int32))
    _list_faces(owner, neighbour, cell_faces)
    return cell_faces._replace(items=cell_faces.items[: cell_faces.offsets[-1]])


@inline
def face_and_sign(cell_faces: Ragged, k: int) -> tuple[int, float]:
    """Entry k: the face, and whether its area vector points out of the cell or into it."""
    listed = cell_faces.items[np.uint64(k)]
    return np.int64(np.uint32(max(listed, ~listed))), 1.0 if listed >= 0 else -1.0  # type: ignore[return-value]


def cells_of_points(cell_points: Ragged, n_points: int) -> Ragged:
    point_cells = Ragged(np.zeros(n_points + 1, np.int32), np.empty(len(cell_points.items), np.int32))
    _transpose(cell_points, point_cells)
    return point_cells


def cells_of_some_points(cell_points: Ragged, wanted: Mask) -> Ragged:
    """The rows of the other points stay empty."""
    point, cell = np.empty((2, len(cell_points.items)), np.int32)  # room that is never used takes no memory
    count = _wanted_corners(cell_points, wanted, point, cell)
    point_cells = Ragged(np.zeros(len(wanted) + 1, np.int32), np.empty(count, np.int32))
    _sort_into_rows(point[:count], cell[:count], point_cells)
    return point_cells


@inline
def _starts(offsets: Labels) -> int:
    """Turn the size of row i, held at i + 1, into its start. Filling the row moves that to its end."""
    total = 0
    for i in range(1, len(offsets)):
        offsets[i], total = total, total + offsets[i]
    return total


@inline
def _append(rows: Ragged, i: int, value: int) -> None:
    place = label(rows.offsets, i + 1)
    rows.offsets[i + 1], rows.items[place] = place + 1, value


@kernel
def _list_faces(owner: Labels, neighbour: Labels, cell_faces: Ragged) -> None:
    for cells in (owner, neighbour):
        for f in range(len(cells)):
            if cells[f] >= 0:
                cell_faces.offsets[label(cells, f) + 1] += 1
    _starts(cell_faces.offsets)
    for f in range(len(owner)):
        if owner[f] >= 0:
            _append(cell_faces, label(owner, f), f)
        if f < len(neighbour):
            _append(cell_faces, label(neighbour, f), ~f)


@kernel
def _transpose(cell_points: Ragged, point_cells: Ragged) -> None:
    for k in range(len(cell_points.items)):
        point_cells.offsets[item(cell_points, k) + 1] += 1
    _starts(point_cells.offsets)
    for c in range(len(cell_points.offsets) - 1):
        for k in entries(cell_points, c):
            _append(point_cells, item(cell_points, k), c)


@kernel
def _wanted_corners(cell_points: Ragged, wanted: Mask, point: Labels, cell: Labels) -> int:
    count = 0
    for c in range(len(cell_points.offsets) - 1):
        for k in entries(cell_points, c):
            if wanted[item(cell_points, k)]:
                point[count], cell[count] = item(cell_points, k), c
                count += 1
    return count


@kernel
def _sort_into_rows(row: Labels, value: Labels, rows: Ragged) -> None:
    for k in range(len(row)):
        rows.offsets[label(row, k) + 1] += 1
    _starts(rows.offsets)
    for k in range(len(row)):
        _append(rows, label(row, k), value[k])


@inline
def touches(point_cells: Ragged, p: int, cell: int) -> bool:
    for j in entries(point_cells, p):
        if item(point_cells, j) == cell:
            return True
    return False
