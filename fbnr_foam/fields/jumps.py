"""The faces at which the fraction jumps from full to empty. There the interface is the face itself."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, distinct, labels, offsets_of, ranges
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.front import front_points
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import area_vectors, unit_rows
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.cell_faces import CellFaces, cell_faces
from fbnr_foam.mesh.incidence import touches


class Jumps(NamedTuple):
    cell: Labels
    """The full cell behind each face."""
    offsets: Labels
    corners: Floats
    normal: Floats
    beside: Labels
    """The subdomain's cells on either side of any such face, ascending."""


def find_jumps(subdomain: Subdomain, alpha: Floats, tolerance: float) -> Jumps:
    """`alpha` is that of the cells and ghosts."""
    addressing, near = subdomain.addressing, np.zeros(subdomain.n_all, bool)
    around_full = front_points(subdomain, alpha, 1.0 - tolerance, 1.0 - tolerance)
    _near_jumps(addressing.point_cells, alpha, tolerance, labels(around_full.nonzero()[0]), near)
    cells = labels(np.flatnonzero(near[: subdomain.n_cells]))
    if not len(cells):
        return Jumps(cells, offsets_of([]), np.empty((0, 3)), np.empty((0, 3)), cells)
    faces = cell_faces(addressing, cells)
    jump = np.empty((faces.stop - faces.first).sum(), bool)
    _find(addressing, alpha, tolerance, cells, faces, jump)
    cell = np.repeat(cells, faces.stop - faces.first)[jump]
    full, beside = alpha[cell] > 0.5, distinct(cell)
    offsets, places = faces.corners.take(ranges(faces.first, faces.stop - faces.first)[jump][full])
    cell = cell[full]
    first = np.repeat(addressing.cell_points.offsets[cell], np.diff(offsets))
    corners = addressing.points[addressing.cell_points.items[first + places]]
    return Jumps(labels(cell), offsets, corners, unit_rows(area_vectors(offsets, corners)), beside)


@kernel
def _near_jumps(point_cells: Ragged, alpha: Floats, tolerance: float, points: Labels, near: Mask) -> None:
    """Mark the pure cells around each of the points that has both a full and an empty one."""
    for i in range(len(points)):
        around, least, greatest = entries(point_cells, label(points, i)), 1.0, 0.0
        for j in around:
            least, greatest = min(least, alpha[item(point_cells, j)]), max(greatest, alpha[item(point_cells, j)])
        if least <= tolerance and greatest >= 1.0 - tolerance:
            for j in around:
                near[item(point_cells, j)] = abs(alpha[item(point_cells, j)] - 0.5) >= 0.5 - tolerance


@kernel
def _find(addressing: Addressing, alpha: Floats, tolerance: float, cells: Labels, faces: CellFaces, jump: Mask) -> None:
    """For each face of each cell: whether a cell of the opposite sort has all its points."""
    cell_points, point_cells, used = addressing.cell_points, addressing.point_cells, 0
    for i in range(len(cells)):
        first, full = label(cell_points.offsets, cells[i]), alpha[cells[i]] > 0.5
        for f in range(faces.first[i], faces.stop[i]):
            jump[used] = False
            for j in entries(point_cells, item(cell_points, first + item(faces.corners, faces.corners.offsets[f]))):
                other = item(point_cells, j)
                shares = alpha[other] <= tolerance if full else alpha[other] >= 1.0 - tolerance
                for k in entries(faces.corners, f):
                    shares = shares and touches(point_cells, item(cell_points, first + item(faces.corners, k)), other)
                jump[used] |= shares
            used += 1
