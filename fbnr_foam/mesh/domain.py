"""This process's share of a mesh, joined to the rest by ghost cells."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fbnr_foam.arrays import Floats, Labels, Ragged, offsets_of
from fbnr_foam.geometry.transform import Transforms
from fbnr_foam.mesh import couplings
from fbnr_foam.mesh.baffles import tabulate_apart
from fbnr_foam.mesh.ghosts import add_ghosts
from fbnr_foam.mesh.incidence import cells_of_points
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.planes import find_planes
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.mesh.shelf import Shelf
from fbnr_foam.mesh.tables import without_needless_faces
from fbnr_foam.mesh.team import Mail, Team

T = TypeVar("T")

_NOT_JOINED = ("AMI", "ACMI", "nonConformal", "overset", "ggi", "Ggi", "mixingPlane", "nonuniformTransform")


class Domain:
    """All ranks must make the same calls on it, in the same order."""

    def __init__(
        self, load: Callable[[int], Mesh], n_parts: int = 1, team: Team | None = None, lean: bool = False
    ) -> None:
        """A `lean` domain keeps only the faces that cutting needs."""
        self.team, self.n_parts = team or Team(), n_parts
        numbers = self.team.mine(n_parts)
        self._static, self._passing = Shelf(len(numbers) > 1), Shelf(len(numbers) > 1)
        self.parts = [self._part(number, load(number)) for number in numbers]

        links, cyclics, misfits = couplings.join(self._in_turn(), self.team, n_parts)
        self.flatness, mirrors, curved = find_planes(self._in_turn(), self.team)
        for number, found in mirrors.items():
            links[number] += found
        self.cyclics: list[Floats] = list(cyclics.values())
        self._tolerance = 0.0
        if any(self.team.share(any(links.values()))):
            self._tolerance = self._shift_tolerance()
            add_ghosts(self._in_turn, links, self.team, n_parts, self._tolerance, self._static)
        self.each(lambda part: self._complete(part, lean))

        apart = [name for part in self.parts for name in part.loose]
        self.one_sided: list[str] = sorted(set(self.team.pool([*apart, *misfits, *curved])))
        """Coupled patches that stencils stop at."""

    def _part(self, number: int, mesh: Mesh) -> Part:
        for name in ("points", "face_offsets", "face_points", "owner", "neighbour"):
            setattr(mesh, name, self._static.keep(getattr(mesh, name)))
        loose = {
            patch.name: mesh.owner[patch.start : patch.start + patch.size].copy()
            for patch in mesh.patches
            if any(word in patch.type for word in _NOT_JOINED)
        }
        tables = self._static.keep(tabulate_apart(mesh))
        part = Part(number, mesh.n_cells, mesh.patches, mesh.file("boundary"), mesh, tables, loose)
        self._static.release()
        return part

    def _complete(self, part: Part, lean: bool) -> None:
        """Give every point its cells and ghosts."""
        if lean:
            part.mesh, part.tables = None, without_needless_faces(part.tables)
        part.tables = part.tables._replace(point_cells=part.tables.cell_points)  # to make room
        offsets, items = cells_of_points(part.tables.cell_points, np.ones(len(part.tables.points), bool))
        if part.ghosts:
            items = np.insert(items, offsets[part.ghosts.touch_point + 1], part.ghosts.touch_cell)
            offsets += offsets_of(np.bincount(part.ghosts.touch_point, minlength=len(offsets) - 1))
        part.tables = self._static.keep(part.tables._replace(point_cells=Ragged(offsets, items)))

    def _shift_tolerance(self) -> float:
        """Far above the round-off in a chain of transforms, and far below any period."""
        extents = [float(np.ptp(p.tables.points[::7], axis=0).max()) for p in self._in_turn() if p.n_cells]
        size = max(self.team.pool(extents))
        shifts = [np.linalg.norm(m[:3, 3]) for m in self.cyclics if np.array_equal(m[:3, :3], np.eye(3))]
        return min([1e-5 * size, *(0.1 * float(shift) for shift in shifts if shift > 1e-7 * size)])

    def _in_turn(self) -> Iterator[Part]:
        for part in self.parts:
            yield part
            self._static.release()
            self._passing.release()

    def each(self, work: Callable[..., T], *per_part: Sequence[Any]) -> list[T]:
        """`work(part, *its items)` for each part, with only that part's arrays in memory."""
        return [work(*items) for items in zip(self._in_turn(), *per_part, strict=True)]

    def keep(self, value: T) -> T:
        """Put a field-sized result where it takes no memory until it is used."""
        return self._passing.keep(value)

    def begin_field(self) -> None:
        """Let what `keep` has stored so far go when its last user does."""
        self._passing = Shelf(len(self.parts) > 1)

    @property
    def turn_factor(self) -> float:
        """What takes totals from a wedge's slice to the full turn."""
        return 2.0 * math.pi / self.flatness.wedge.angle if self.flatness.wedge else 1.0

    def periods(self) -> Floats:
        """The transforms to all periodic copies of the domain that touch it, after the identity."""
        found = Transforms(self._tolerance)
        for there, back in zip(self.cyclics[::2], self.cyclics[1::2], strict=True):
            for matrix in found.matrices[:27]:
                found.number(there @ matrix)
                found.number(back @ matrix)
        return found.matrices

    def ghost_values(self, at: Sequence[Callable[[Labels], np.ndarray]]) -> list[np.ndarray]:
        """For each part, its ghosts' values, given each part's own as a function of the cell labels."""
        outbox: Mail[np.ndarray] = {}
        for part, values in zip(self._in_turn(), at, strict=True):
            outbox |= {(part.number, other): values(cells) for other, cells in part.wanted.items()}
        received = defaultdict(list)
        for (_, number), message in self.team.post(outbox, self.n_parts).items():
            received[number].append(message)
        return [
            np.concatenate(received[part.number])[part.ghosts.pick] if part.ghosts else values(np.empty(0, np.int32))
            for part, values in zip(self.parts, at, strict=True)
        ]

    def update_ghosts(self, arrays: Sequence[np.ndarray]) -> None:
        """Fill the ghosts' end of one array of `n_all` values for each part."""
        ghosts = self.ghost_values([array.__getitem__ for array in arrays])
        for part, array, values in zip(self._in_turn(), arrays, ghosts, strict=True):
            array[part.n_cells :] = values

    def extended(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Cell values, followed by those of the ghosts."""
        ghosts = self.ghost_values([array.__getitem__ for array in arrays])
        return self.each(
            lambda _, own, more: self.keep(np.concatenate([own, more])) if len(more) else own, arrays, ghosts
        )

    def across(self, at: Sequence[Callable[[Labels], np.ndarray]]) -> list[list[np.ndarray]]:
        """For each coupling of each part, the values in the cells on the other side of its faces."""
        outbox: Mail[dict[str, np.ndarray]] = defaultdict(dict)
        for part, values in zip(self._in_turn(), at, strict=True):
            for coupling in part.couplings:
                outbox[part.number, coupling.key[0]][coupling.key[1]] = values(coupling.cells)
        inbox = self.team.post(outbox, self.n_parts)
        return [[inbox[c.key[0], part.number][c.partner] for c in part.couplings] for part in self.parts]
