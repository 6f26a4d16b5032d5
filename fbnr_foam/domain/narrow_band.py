"""The narrow band: the cells in which the bodies' surfaces may lie, and the sums that pass values through it.

Each body has its own copy of the cells and points around it, which holds only that body's fractions. So two bodies
can both have a surface in one cell of the mesh, and neither affects the other. One band covers all the subdomains
of a rank, end to end, so the code that works on it needs to know nothing of them.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, among, floats, labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.rows import row_maxima, row_sums
from fbnr_foam.domain.seam import Seam, find_seam
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.mesh.cell_faces import CellFaces

Move = Callable[[Floats, Floats], Floats]
"""What a transform does to a quantity, such as `moved` to positions. It takes a matrix for each value."""


class BandCells(NamedTuple):
    label: Labels
    """In its subdomain, within which they ascend."""
    body: Labels
    volume: Floats
    alpha: Floats
    """The body's fraction of the cell."""
    corners: Ragged
    """Points of the band."""
    faces: CellFaces
    is_hexahedron: Mask


class BandPoints(NamedTuple):
    label: Labels
    body: Labels
    position: Floats
    cells: Ragged
    """Cells of the band. Its ghost cells are numbered after its own."""
    alpha: Floats
    """The mean of the body's fractions in the cells around."""
    least: Floats
    greatest: Floats
    """Their extremes."""
    whole: Floats
    """The mean of the fractions of all bodies together."""
    traced: Mask
    """Whether a cell around it is beyond the band and yet not pure."""
    free: Mask
    """Whether they are neither all full nor all empty. Only then may the surface pass the point."""
    on_boundary: Mask
    twin: Labels
    """How many places back another body has its copy of the same point, or zero."""


class Halo(NamedTuple):
    """How the ghost cells of one subdomain get their values."""

    wanted: dict[int, Labels]
    """The cells of the band that each other subdomain needs from this one."""
    pick: Labels
    """Each ghost's place among the values that arrive, laid end to end."""
    transform: Floats | None
    """Each one's matrix, unless none is moved."""
    beyond: Mask
    """Whether each lies across a sliding interface."""


@dataclass(frozen=True)
class NarrowBand:
    domain: Domain
    cells: BandCells
    points: BandPoints
    n_bodies: int
    rows: list[slice]
    """The cells of each of this rank's subdomains."""
    halos: list[Halo]

    @functools.cached_property
    def most_sides(self) -> int:
        """Of all the faces of one cell together."""
        faces = self.cells.faces
        return int((faces.corners.offsets[faces.stop] - faces.corners.offsets[faces.first]).max(initial=0))

    @functools.cached_property
    def all_rows(self) -> Labels:
        return np.arange(len(self.cells.label), dtype=np.int32)

    @functools.cached_property
    def _ends(self) -> Labels:
        return labels([rows.stop for rows in self.rows])

    @functools.cached_property
    def _n_corners(self) -> Floats:
        return floats(self.cells.corners.sizes())

    @functools.cached_property
    def _n_around(self) -> Floats:
        return floats(self.points.cells.sizes())

    @functools.cached_property
    def _seam(self) -> Seam | None:
        return find_seam(self.points.cells, len(self.cells.label), np.concatenate([own.beyond for own in self.halos]))

    @functools.cached_property
    def distant_cells(self) -> tuple[Labels, Labels]:
        """The pairs of a point and a cell around it that does not have it as a corner.

        That is a ghost, or a cell that has another copy of the point, where a subdomain touches itself.
        """
        around, corners, n = self.points.cells, self.cells.corners, np.int64(len(self.cells.label))
        point = np.repeat(np.arange(len(self.points.label), dtype=np.int32), around.sizes())
        distant = around.items >= n
        if np.count_nonzero(~distant) > len(corners.items):
            distant |= ~np.isin(point * n + around.items, corners.items * n + np.repeat(np.arange(n), corners.sizes()))
        return point[distant], around.items[distant]

    @functools.cached_property
    def has_twin(self) -> Mask:
        """For each point: whether another body has a copy of it."""
        found = self.points.twin > 0
        later = found.nonzero()[0]
        found[later - self.points.twin[later]] = True
        return found

    def holds_phase_of(self, i: int) -> Mask:
        """For each cell of this rank's subdomain i: whether its phase is in the band."""
        found = np.zeros(self.domain.subdomains[i].n_cells, bool)
        found[self.cells.label[self.rows[i]][self.cells.alpha[self.rows[i]] > 0.0]] = True
        return found

    @functools.cached_property
    def at_boundary(self) -> Mask:
        """For each cell: whether it has a face where the domain ends."""
        found = [among(subdomain.at_boundary, self.cells.label[rows]) >= 0 for _, subdomain, rows in self.in_turn()]
        return np.concatenate(found)

    def on_mesh_points(self, i: int, marked: Mask) -> Mask:
        """For each point of this rank's subdomain i: whether a copy of it is marked."""
        rows, corners = self.rows[i], self.cells.corners
        own = corners.items[corners.offsets[rows.start] : corners.offsets[rows.stop]]
        found = np.zeros(len(self.domain.subdomains[i].addressing.points), bool)
        found[self.points.label[own[marked[own]]]] = True
        return found

    def in_cells(self, i: int, cells: Labels, values: Floats, known: Mask, elsewhere: float) -> Floats:
        """For some cells of this rank's subdomain i: the value of a copy in which it is known, or else `elsewhere`."""
        rows = self.rows[i]
        return np.append(values[rows][known[rows]], elsewhere)[among(self.cells.label[rows][known[rows]], cells)]

    def in_turn(self) -> Iterator[tuple[int, Subdomain, slice]]:
        """Each subdomain's place in the rank's lists, the subdomain, and its cells."""
        for i, (subdomain, rows) in enumerate(self.domain.in_turn(self.rows)):
            yield i, subdomain, rows

    def with_ghosts(self, values: Floats, move: Move | None = None) -> Floats:
        """Values of the cells, followed by those of the ghosts. Any but scalars need a `move`."""
        if not self.domain.has_ghosts:
            return values
        outbox = {
            (subdomain.number, other): values[cells]
            for subdomain, halo in zip(self.domain.subdomains, self.halos, strict=True)
            for other, cells in halo.wanted.items()
        }
        pieces = [values]
        for halo, messages in zip(self.halos, self.domain.deliver(outbox), strict=True):
            theirs = np.concatenate([values[:0], *messages])[halo.pick]
            if move and halo.transform is not None:
                theirs = move(halo.transform, theirs)
            pieces.append(theirs)
        return np.concatenate(pieces)

    def sum_at_points(self, values: np.ndarray, move: Move | None = None) -> Floats:
        """Over the cells around each point."""
        return row_sums(self.points.cells, self.with_ghosts(floats(values), move))

    def mean_at_points(self, values: np.ndarray) -> Floats:
        values = self.with_ghosts(floats(values))
        means = row_sums(self.points.cells, values) / self._n_around
        if seam := self._seam:
            means[seam.points] = seam.means(values[seam.cells.items])
        return means

    def sum_of_corners(self, values: np.ndarray) -> Floats:
        return row_sums(self.cells.corners, floats(values))

    def mean_of_corners(self, values: np.ndarray) -> Floats:
        return (self.sum_of_corners(values).T / self._n_corners).T

    def mean_on_boundary(self, values: Floats) -> Floats:
        """Of those corners of each cell that lie on the boundary, or zero."""
        on_boundary = self.points.on_boundary
        return ratio(self.sum_of_corners(values * on_boundary), self.sum_of_corners(on_boundary))

    def ring_sum(self, values: np.ndarray, move: Move | None = None) -> Floats:
        """Over the cells that touch each cell, which count once for each point that they share with it."""
        return self.sum_of_corners(self.sum_at_points(values, move))

    def max_at_points(self, values: np.ndarray) -> Floats:
        return row_maxima(self.points.cells, self.with_ghosts(floats(values)))

    def max_of_corners(self, values: np.ndarray) -> Floats:
        return row_maxima(self.cells.corners, floats(values))

    def with_a_corner(self, marked: Mask) -> Mask:
        """The cells that have one of some points."""
        return self.max_of_corners(marked) > 0.0 if np.count_nonzero(marked) else np.zeros(len(self.cells.label), bool)

    def max_within(self, rings: int, values: np.ndarray) -> Floats:
        """For each point, the greatest value at any point within some rings of cells."""
        for _ in range(rings):
            values = self.max_at_points(self.max_of_corners(values))
        return values

    def max_around(self, rings: int, values: np.ndarray) -> Floats:
        """Likewise for each cell."""
        for _ in range(rings):
            values = self.max_of_corners(self.max_at_points(values))
        return values

    def body_sums(self, values: Floats, rows: Labels | None = None) -> Floats:
        """Of a value for each cell, over all ranks. If `rows` are given, only those count."""
        rows = self.all_rows if rows is None else rows
        sums = np.zeros((len(self.rows), self.n_bodies))
        _add_by_body(self._ends, self.cells.body, rows, floats(values), sums)
        return self.domain.sum(list(sums))

    def body_maxima(self, values: np.ndarray) -> Floats:
        """Of a value for each point, which is not negative."""
        found = np.zeros(self.n_bodies)
        np.maximum.at(found, self.points.body, floats(values))
        return self.domain.max([found])

    def anywhere(self, values: np.ndarray) -> bool:
        """Whether any rank has a value that is not zero."""
        return any(self.domain.comm.allgather(np.count_nonzero(values) > 0))


def ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    """Zero where there is nothing to divide by."""
    return above / np.where(below > 0.0, below, np.inf)


def ramp(values: np.ndarray, ends: tuple[float, float]) -> Floats:
    """0 up to the first end, 1 from the second on, and linear between them."""
    return ((values - ends[0]) / (ends[1] - ends[0])).clip(0.0, 1.0)


@kernel
def _add_by_body(ends: Labels, body: Labels, rows: Labels, values: Floats, sums: Floats) -> None:
    """Each subdomain has sums of its own, so that they are added in the same order on any number of ranks."""
    subdomain = 0
    for i in range(len(rows)):
        c = label(rows, i)
        while c >= ends[subdomain]:
            subdomain += 1
        sums[subdomain, label(body, c)] += values[c]
