"""The volume fractions of any shape, on any mesh: finding the cells that its surface cuts, and measuring those."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels, unique_rows
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.domain.symmetry import Flatness
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.shapes.analytic import Inverted, Shape, Sphere, Union
from fbnr_foam.shapes.balls import SMALLEST_CELL, volumes_in_balls
from fbnr_foam.shapes.intersection import volumes_in
from fbnr_foam.shapes.level_set import LevelSet, sides
from fbnr_foam.shapes.polyhedra import Polyhedron, place
from fbnr_foam.shapes.solids import Solids
from fbnr_foam.shapes.wedge import flat_across
from fbnr_foam.shapes.winding import windings

_CHUNK = 1 << 16
_BATCH = 2048
_ROUND_OFF = 1e-12
"""A fraction that is nearer to 0 or 1 is taken as that: a facet on a face of the mesh must leave no trace."""
_FOLD = 1e-3
"""A fraction that is further outside [0, 1] shows a surface that passes through itself by more than a wrinkle."""


def volume_fractions(mesh: Mesh, shape: LevelSet) -> Floats:
    """The share of each cell in which `shape` is negative, to within 1e-6.

    `shape` is one of the shapes, or any function from points, of shape (n, 3), to n values. It must be
    continuous, and need not be a distance. Kinks in its zero surface cost time. On a wedge, only its values
    in the centre plane count.
    """
    domain = domain_of(mesh)
    return fractions_in(domain.subdomains[0].addressing, as_solved(shape, domain.flatness))


def as_solved(shape: LevelSet, flatness: Flatness) -> Shape:
    """The shape that a solver on such a mesh would take this one for."""
    shape = shape if isinstance(shape, Shape) else _Function(shape)
    if flatness.wedge is None or len(flatness.axes) != 2:
        return shape
    return flat_across(shape, flatness.wedge, flatness.across)


def fractions_in(addressing: Addressing, shape: Shape) -> Floats:
    return _Fractions(addressing).of(shape, np.arange(len(addressing.volume), dtype=np.int32))


class _Function(Shape):
    def __init__(self, function: LevelSet) -> None:
        self._function = function

    def __call__(self, points: Floats) -> Floats:
        return self._function(points)


class _Fractions:
    """On one mesh."""

    def __init__(self, addressing: Addressing) -> None:
        self.addressing = addressing

    def of(self, shape: Shape, cells: Labels) -> Floats:
        """`cells` ascend."""
        if isinstance(shape, Inverted):
            return 1.0 - self.of(shape.shape, cells)
        if isinstance(shape, Union):
            return self._of_union(_members(shape), cells)
        alpha = np.empty(len(cells))
        for start in range(0, len(cells), _CHUNK):
            chunk, own = cells[start : start + _CHUNK], alpha[start : start + _CHUNK]
            if isinstance(shape, Polyhedron):
                own[:], cut = windings(shape.tree, *self._boxes(chunk))
            else:
                own[:], cut = sides(shape, *centres(self.addressing, chunk))
            own[cut] = self._measured(chunk[cut], lambda table, solids, _: volumes_in(table, solids, shape))
        if isinstance(shape, Polyhedron):
            self._require_simple(shape, cells, alpha)
        return _tidied(alpha)

    def _measured(self, cells: Labels, volumes: Callable[[Cells, Solids, slice], Floats]) -> Floats:
        """Fractions from a function that gives the volumes for one batch of the cells."""
        alpha = np.empty(len(cells))
        for batch in (slice(start, start + _BATCH) for start in range(0, len(cells), _BATCH)):
            table = extract_cells(self.addressing, cells[batch])
            solids = Solids.of(table)
            alpha[batch] = volumes(table, solids, batch) / solids.volume()
        return alpha

    def _require_simple(self, shape: Polyhedron, cells: Labels, alpha: Floats) -> None:
        wrong = cells[abs(alpha - 0.5) > 0.5 + _FOLD]
        if len(wrong):
            raise FbnrError(
                f"{shape.name}: the surface passes through itself, or a part of it is doubled or inside out, "
                f"near {place(centres(self.addressing, wrong[:1])[0][0])}"
            )

    def _boxes(self, cells: Labels) -> tuple[Floats, Floats]:
        low, high = np.full((len(cells), 3), np.inf), np.full((len(cells), 3), -np.inf)
        _widen(self.addressing.points, self.addressing.cell_points, cells, low, high)
        return low, high

    def _of_union(self, members: list[Shape], cells: Labels) -> Floats:
        """Each member is measured near itself. Only cells that several of them cut need more."""
        alpha, finder, cut_by = np.zeros(len(cells)), _Finder(*self._boxes(cells)), []
        for member in members:
            near = finder.rows_meeting(member._bounds)
            own = self.of(member, cells[near])
            alpha[near] = np.maximum(alpha[near], own)
            cut_by.append(near[own > 0.0])
        for rows, cutters in _shared(cut_by, alpha < 1.0):
            alpha[rows] = self._of_several(members, cells[rows], cutters)
        return _tidied(alpha)

    def _of_several(self, members: list[Shape], cells: Labels, cutters: Labels) -> Floats:
        """`cutters` has a row for each cell, with the members that cut it."""
        spheres = [member if isinstance(member, Sphere) else None for member in members]
        centre = np.array([sphere._centre if sphere else np.zeros(3) for sphere in spheres])
        radius = np.array([sphere._semi_axes[0] if sphere else np.inf for sphere in spheres])
        only_balls = self.addressing.volume[cells] > SMALLEST_CELL * radius[cutters].max(axis=1) ** 3

        def in_balls(table: Cells, solids: Solids, batch: slice) -> Floats:
            return volumes_in_balls(solids, centre[balls[batch]] - table.centre[:, None], radius[balls[batch]])

        def in_union(union: Union, table: Cells, solids: Solids, _: slice) -> Floats:
            return volumes_in(table, solids, union)

        alpha, balls, others = np.empty(len(cells)), cutters[only_balls], np.flatnonzero(~only_balls)
        alpha[only_balls] = self._measured(cells[only_balls], in_balls)
        first, group = unique_rows(cutters[others])
        for number, row in enumerate(others[first]):
            union, rows = Union(members[i] for i in cutters[row]), others[group == number]
            alpha[rows] = self._measured(cells[rows], functools.partial(in_union, union))
        return alpha


class _Finder:
    """Finds the cells whose boxes meet another box, without looking at them all."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._axis = int(np.argmax(np.ptp(low, axis=0))) if len(low) else 0
        self._order = np.argsort(low[:, self._axis])
        self._low, self._high = low[self._order], high[self._order]
        self._start = np.ascontiguousarray(self._low[:, self._axis])
        self._reach = np.maximum.accumulate(self._high[:, self._axis])

    def rows_meeting(self, bounds: Floats) -> Labels:
        low, high = bounds
        run = slice(self._reach.searchsorted(low[self._axis]), self._start.searchsorted(high[self._axis]))
        meets = ((self._low[run] < high) & (self._high[run] > low)).all(axis=1)
        return labels(np.sort(self._order[run][meets]))


def _members(union: Union) -> list[Shape]:
    return [inner for shape in union.shapes for inner in (_members(shape) if isinstance(shape, Union) else [shape])]


def _shared(cut_by: list[Labels], unfilled: np.ndarray) -> Iterator[tuple[Labels, Labels]]:
    """The rows that two members cut, with a table of those members; then the rows that three cut, and so on."""
    row, member = np.concatenate(cut_by), np.repeat(np.arange(len(cut_by)), [len(rows) for rows in cut_by])
    order = np.argsort(row, kind="stable")
    row, member = row[order], member[order]
    count = np.where(unfilled[row], np.bincount(row)[row], 0)
    for size in np.unique(count[count > 1]):
        yield row[count == size][::size], labels(member[count == size].reshape(-1, size))


def _tidied(alpha: Floats) -> Floats:
    alpha[alpha < _ROUND_OFF], alpha[alpha > 1.0 - _ROUND_OFF] = 0.0, 1.0
    return alpha


@kernel
def _widen(points: Floats, cell_points: Ragged, cells: Labels, low: Floats, high: Floats) -> None:
    for i in range(len(cells)):
        for j in entries(cell_points, cells[i]):
            for k in range(3):
                x = points[item(cell_points, j), k]
                low[i, k], high[i, k] = min(low[i, k], x), max(high[i, k], x)
