"""This process's share of a mesh, joined to the rest by ghost cells."""

import functools
import itertools
import math
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, distinct, labels, offsets_of
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain import couplings
from fbnr_foam.domain.communicator import Communicator, Mail, by_receiver
from fbnr_foam.domain.ghosts import add_ghosts
from fbnr_foam.domain.merging import merge
from fbnr_foam.domain.sliding import SLIVER, Slides, join_sides, sliding_pairs
from fbnr_foam.domain.spill import SpillFile
from fbnr_foam.domain.subdomain import SEAMLESS, Boundary, Link, Member, Subdomain
from fbnr_foam.domain.symmetry import find_symmetry
from fbnr_foam.geometry.transform import Transforms
from fbnr_foam.mesh.addressing import without_needless_faces
from fbnr_foam.mesh.baffles import addressing_with_baffles
from fbnr_foam.mesh.incidence import cells_of_points
from fbnr_foam.mesh.polymesh import Mesh

T = TypeVar("T")

_LOOSE = ("AMI", "ACMI", "nonConformal", "overset", "ggi", "Ggi", "mixingPlane", "nonuniformTransform")
_ATTENDANT = ("nonConformalError", "nonConformalProcessorCyclic")
"""These come with a non-conformal cyclic, and have no faces in the mesh."""


class Domain:
    """All ranks must make the same calls on it, in the same order."""

    def __init__(
        self,
        load: Callable[[int], Mesh],
        groups: Sequence[range] = (range(1),),
        comm: Communicator | None = None,
        lean: bool = False,
    ) -> None:
        """Each subdomain is made of a group of processors. A `lean` domain keeps only the faces that cutting needs."""
        n_subdomains = len(groups)
        self.comm, self.n_subdomains, self._groups = comm or Communicator(), n_subdomains, groups
        self.is_decomposed = groups[-1].stop > 1
        numbers = self.comm.own_subdomains(n_subdomains)
        self._static, self._passing = SpillFile(len(numbers) > 1), SpillFile(len(numbers) > 1)
        self.subdomains = [self._subdomain(number, load) for number in numbers]
        self._first_cells = np.cumsum(
            [0, *self.comm.allgatherv([m.n_cells for s in self.subdomains for m in s.members])]
        )

        links, cyclics, misfits = couplings.join_patches(self._one_by_one(), self.comm, n_subdomains)
        self.flatness, self.symmetry_planes, mirrors, curved = find_symmetry(self._one_by_one(), self.comm)
        for number, found in mirrors.items():
            links[number] += found
        pairs, slides = sliding_pairs(self.subdomains[0].patches), Slides({}, [], 0.0, [])
        if pairs:
            slides = join_sides(self._one_by_one(), pairs, self.comm, self.flatness)
        self.cyclics: list[Floats] = [*cyclics.values(), *slides.periods]
        self.sliding_gap, self.sides_apart = slides.gap, slides.apart
        self._tolerance = 0.0
        self._box: Floats | None = None
        self.has_ghosts = any(self.comm.allgather(any(links.values()))) or len(slides.apart) < len(pairs)
        if self.has_ghosts:
            self._tolerance = self._shift_tolerance()
            add_ghosts(
                self._one_by_one, links, slides.of_subdomains, self.comm, n_subdomains, self._tolerance, self._static
            )
        types = self.comm.allgatherv([patch.type for own in self.subdomains for patch in own.patches if patch.size])
        self.is_overset = "overset" in types
        self.each(functools.partial(self._complete, lean=lean))
        self._share_boundary_points(links)

        joined = {patch.name for pair in pairs for patch in pair}
        joined |= {patch.name for own in self.subdomains for patch in own.patches if patch.type in _ATTENDANT}
        apart = [name for subdomain in self.subdomains for name in subdomain.loose if name not in joined]
        self.one_sided: list[str] = sorted(set(self.comm.allgatherv([*apart, *misfits, *curved])))
        """Coupled patches that stencils stop at."""

    def _subdomain(self, number: int, load: Callable[[int], Mesh]) -> Subdomain:
        meshes = {processor: load(processor) for processor in self._groups[number]}
        if len(self._groups) == self._groups[-1].stop:
            mesh = meshes[number]
            within = {patch.name: (patch.name, slice(None)) for patch in mesh.patches}
            members, origins = [Member(number, 0, mesh.n_cells, mesh.patches, {}, within)], None
        else:
            mesh, members, origins = merge(meshes, [i for i, group in enumerate(self._groups) for _ in group])
        for name in ("points", "face_offsets", "face_points", "owner", "neighbour"):
            setattr(mesh, name, self._static.keep(getattr(mesh, name)))
        loose = {
            patch.name: mesh.owner[patch.start : patch.start + patch.size].copy()
            for patch in mesh.patches
            if any(word in patch.type for word in _LOOSE)
        }

        try:
            addressing = self._static.keep(addressing_with_baffles(mesh))
        except FbnrError:
            for own in meshes.values():  # so that the message has that processor's file and label
                addressing_with_baffles(own)
            raise
        inner, (offsets, corners) = len(mesh.neighbour), addressing.faces
        loops = Ragged(offsets[inner:] - offsets[inner], corners[offsets[inner] :].copy())
        boundary = self._static.keep(Boundary(inner, loops, mesh.owner[inner:].copy()))
        subdomain = Subdomain(
            number,
            mesh.n_cells,
            mesh.patches,
            mesh.file("boundary"),
            mesh,
            addressing,
            loose,
            members,
            boundary,
            self._static.keep(origins),
        )
        self._static.release()
        return subdomain

    def _complete(self, subdomain: Subdomain, lean: bool) -> None:
        """Give every point its cells and ghosts."""
        faces = self._faces_at_boundary(subdomain)
        subdomain.at_boundary = distinct(subdomain.boundary.cells(faces))
        subdomain.on_boundary = np.zeros(len(subdomain.addressing.points), bool)
        subdomain.on_boundary[subdomain.boundary.loops(faces).items] = True
        if lean and not self.is_overset:
            subdomain.mesh, subdomain.addressing = None, without_needless_faces(subdomain.addressing)
        # The cells of the patches' points go first, to make room.
        subdomain.addressing = subdomain.addressing._replace(point_cells=subdomain.addressing.cell_points)
        offsets, items = cells_of_points(subdomain.addressing.cell_points, len(subdomain.addressing.points))
        if subdomain.ghosts:
            items = np.insert(items, offsets[subdomain.ghosts.touch_point + 1], subdomain.ghosts.touch_cell)
            offsets += offsets_of(np.bincount(subdomain.ghosts.touch_point, minlength=len(offsets) - 1))
        subdomain.addressing = self._static.keep(subdomain.addressing._replace(point_cells=Ragged(offsets, items)))

    def _faces_at_boundary(self, subdomain: Subdomain) -> Labels:
        faces = [np.empty(0, np.int32)]
        for patch in subdomain.patches:
            if patch.type not in SEAMLESS:
                area = subdomain.boundary.measure(subdomain.addressing.points, patch)[0]
                is_exposed = subdomain.exposed(patch) > 0.5 + SLIVER  # so that round-off does not decide at a half
                ends = is_exposed & ~self.flatness.is_side(area)
                faces.append(labels(patch.start + np.flatnonzero(ends)))
        return labels(np.concatenate(faces))

    def _share_boundary_points(self, links: dict[int, list[Link]]) -> None:
        """A subdomain may touch the boundary in a point alone. It learns of that from those that share the point."""
        news = self.has_ghosts
        while news:
            outbox: Mail[list[Labels]] = defaultdict(list)
            for subdomain in self.subdomains:
                for link in links[subdomain.number]:
                    outbox[subdomain.number, link.target].append(link.theirs[subdomain.on_boundary[link.ours]])
            news = False
            for subdomain, messages in zip(self.subdomains, self.deliver(outbox), strict=True):
                for points in itertools.chain(*messages):
                    news |= not subdomain.on_boundary[points].all()
                    subdomain.on_boundary[points] = True
            news = any(self.comm.allgather(news))

    def _shift_tolerance(self) -> float:
        """Far above the round-off in a chain of transforms, and far below any period."""
        extents = [float(np.ptp(p.addressing.points[::7], axis=0).max()) for p in self._one_by_one() if p.n_cells]
        size = max(self.comm.allgatherv(extents))
        shifts = [np.linalg.norm(m[:3, 3]) for m in self.cyclics if np.array_equal(m[:3, :3], np.eye(3))]
        return min([1e-5 * size, *(0.1 * float(shift) for shift in shifts if shift > 1e-7 * size)])

    def _one_by_one(self) -> Iterator[Subdomain]:
        for subdomain in self.subdomains:
            yield subdomain
            self._static.release()
            self._passing.release()

    def in_turn(self, *per_subdomain: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
        """Each subdomain with its items, and with only that subdomain's arrays in memory."""
        return zip(self._one_by_one(), *per_subdomain, strict=True)

    def sum(self, per_subdomain: Sequence[Any]) -> Any:
        """Over the subdomains of all ranks, in their order: of one number or one array for each."""
        return np.add.reduce(self.comm.allgatherv(list(per_subdomain)))

    def max(self, per_subdomain: Sequence[Any]) -> Any:
        return np.maximum.reduce(self.comm.allgather(np.maximum.reduce(per_subdomain)))

    def each(self, work: Callable[..., T], *per_subdomain: Sequence[Any]) -> list[T]:
        """`work(subdomain, *its items)` for each subdomain in turn."""
        return [work(*items) for items in self.in_turn(*per_subdomain)]

    def over(self, step: Callable[..., T], *per_subdomain: Sequence[Any]) -> list[T]:
        """Like `each`, for a step whose items already know their subdomain."""
        return [step(*items) for _, *items in self.in_turn(*per_subdomain)]

    def keep(self, value: T) -> T:
        """Put a field-sized result where it takes no memory until it is used."""
        return self._passing.keep(value)

    def begin_field(self) -> None:
        """Let what `keep` has stored so far go when its last user does."""
        self._passing = SpillFile(len(self.subdomains) > 1)

    @property
    def turn_factor(self) -> float:
        """What takes totals from a wedge's slice to the full turn."""
        return 2.0 * math.pi / self.flatness.wedge.angle if self.flatness.wedge else 1.0

    def on_disk(self, subdomain: Labels | int, cell: Labels) -> tuple[Labels, Labels]:
        """The processors of some cells, and their labels there."""
        place = self._first_cells[[group.start for group in self._groups]][subdomain] + cell
        processor = self._first_cells.searchsorted(place, side="right") - 1
        return labels(processor), labels(place - self._first_cells[processor])

    def box(self) -> Floats:
        """The least and the greatest of each coordinate."""
        if self._box is None:
            signed = [
                [[-own.min(initial=np.inf) for own in points.T], [own.max(initial=-np.inf) for own in points.T]]
                for points in (subdomain.addressing.points for subdomain in self._one_by_one())
            ]
            self._box = self.max(signed) * [[-1.0], [1.0]]
        return self._box

    def periods(self) -> Floats:
        """The transforms to all periodic copies of the domain that touch it, after the identity."""
        found = Transforms(self._tolerance)
        for there, back in zip(self.cyclics[::2], self.cyclics[1::2], strict=True):
            for matrix in found.matrices[:27]:
                found.number(there @ matrix)
                found.number(back @ matrix)
        return found.matrices

    def ghost_values(self, at: Sequence[Callable[[Labels], np.ndarray]]) -> list[np.ndarray]:
        """For each subdomain, its ghosts' values, given each subdomain's own as a function of the cell labels."""
        outbox: Mail[np.ndarray] = {}
        for subdomain, values in zip(self._one_by_one(), at, strict=True):
            outbox |= {(subdomain.number, other): values(cells) for other, cells in subdomain.wanted.items()}
        return [
            np.concatenate(messages)[subdomain.ghosts.pick] if subdomain.ghosts else values(np.empty(0, np.int32))
            for subdomain, values, messages in zip(self.subdomains, at, self.deliver(outbox), strict=True)
        ]

    def deliver(self, outbox: Mail[T]) -> list[list[T]]:
        """Send messages. Returns those for each of this rank's subdomains, in order of sender."""
        received = by_receiver(self.comm.exchange(outbox, self.n_subdomains))
        return [list(received[subdomain.number].values()) for subdomain in self.subdomains]

    def fetch(self, arrays: Sequence[np.ndarray], subdomain: Labels, row: Labels) -> np.ndarray:
        """Rows of the arrays of any subdomains. A rank with no questions passes empty labels."""
        order = np.argsort(subdomain, kind="stable")
        numbers, starts = np.unique(subdomain[order], return_index=True)
        asker = self.subdomains[0].number
        questions = {
            (asker, number): row[own] for number, own in zip(numbers.tolist(), np.split(order, starts)[1:], strict=True)
        }
        array_of = {own.number: array for own, array in zip(self.subdomains, arrays, strict=True)}
        asked = self.comm.exchange(questions, self.n_subdomains)
        answers = self.deliver({(number, sender): array_of[number][rows] for (sender, number), rows in asked.items()})
        found = np.empty((len(row), *arrays[0].shape[1:]), arrays[0].dtype)
        found[order] = np.concatenate([arrays[0][:0], *answers[0]])
        return found

    def extended(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Cell values, followed by those of the ghosts."""
        ghosts = self.ghost_values([array.__getitem__ for array in arrays])
        return self.each(
            lambda _, own, more: self.keep(np.concatenate([own, more])) if len(more) else own, arrays, ghosts
        )

    def across(self, at: Sequence[Callable[[Labels], np.ndarray]]) -> list[list[np.ndarray]]:
        """For each coupling of each subdomain, the values in the cells on the other side of its faces."""
        outbox: Mail[dict[str, np.ndarray]] = defaultdict(dict)
        for subdomain, values in zip(self._one_by_one(), at, strict=True):
            for coupling in subdomain.couplings:
                outbox[subdomain.number, coupling.key[0]][coupling.key[1]] = values(coupling.cells)
        inbox = self.comm.exchange(outbox, self.n_subdomains)
        return [
            [inbox[c.key[0], subdomain.number][c.partner] for c in subdomain.couplings] for subdomain in self.subdomains
        ]


_domains: "weakref.WeakKeyDictionary[Mesh, Domain]" = weakref.WeakKeyDictionary()


def domain_of(mesh: Mesh) -> Domain:
    """The mesh with its addressing and ghosts, which are kept for as long as the mesh lives."""
    if not isinstance(mesh, Mesh):
        raise TypeError(f"expected a Mesh, not {type(mesh).__name__}")
    if mesh not in _domains:
        _domains[mesh] = Domain(lambda _: weakref.proxy(mesh))
    return _domains[mesh]
