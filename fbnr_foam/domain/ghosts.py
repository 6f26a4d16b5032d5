"""Ghost cells: every cell, of any subdomain and under any transform, that touches one of a subdomain's points.

Links say only which points coincide across one patch. At an edge or corner a point coincides with points
two or more links away, so the images of each point are passed along the links until no new one turns up:

        B | C        The point in the middle is linked from A to B and to D. It learns of its
       ---+---       image in C from either, and with it of the cells that touch A only there.
        A | D        Any of the links may be a processor patch, a cyclic or a mirror.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, distinct, labels, offsets_of, ranges, unique_rows
from fbnr_foam.domain.communicator import Communicator, Mail, by_receiver
from fbnr_foam.domain.spill import SpillFile
from fbnr_foam.domain.subdomain import Ghosts, Link, Slide, Subdomain
from fbnr_foam.geometry.cells import FIRST_VERTEX, STOP_VERTEX, Cells, concatenate, take, turn_over
from fbnr_foam.geometry.transform import Transforms, moved, turned
from fbnr_foam.mesh.extract import extract_cells

# An image is a row: our point, the subdomain and point that it coincides with, the transform from there to here.
# Across a sliding interface no point coincides with ours. There the source is a cell, as its label's complement.
POINT, SUBDOMAIN, SOURCE, TRANSFORM = range(4)

MAX_TRANSFORMS = 6
"""In a row. Three reach a corner; six go round the axis of a 30° sector."""

Images = dict[int, Labels]


def add_ghosts(
    subdomains: Callable[[], Iterable[Subdomain]],
    links: dict[int, list[Link]],
    slides: Mapping[int, Sequence[Slide]],
    comm: Communicator,
    n_subdomains: int,
    tolerance: float,
    spill: SpillFile,
) -> None:
    known = {number: Transforms(tolerance) for number in links}
    first = {number: _first_images(number, links[number], slides.get(number, ()), known[number]) for number in links}
    images = _Search(links, first, known, comm, n_subdomains).run()

    asked: Mail[Labels] = {}
    for number, rows in images.items():
        for other in distinct(rows[:, SUBDOMAIN]).tolist():
            asked[number, other] = rows[rows[:, SUBDOMAIN] == other, SOURCE]
    questions = by_receiver(comm.exchange(asked, n_subdomains))

    answers: Mail[tuple[Ragged, Cells]] = {}
    for subdomain in subdomains():
        for asker, sources in questions[subdomain.number].items():
            around = _cells_at(subdomain, sources)
            subdomain.wanted[asker] = cells = distinct(around.items)
            positions = Ragged(around.offsets, labels(cells.searchsorted(around.items)))
            answers[subdomain.number, asker] = positions, spill.keep(extract_cells(subdomain.addressing, cells))
    replies = by_receiver(comm.exchange(answers, n_subdomains))

    for subdomain in subdomains():
        if received := replies[subdomain.number]:
            subdomain.transforms = known[subdomain.number].matrices
            _attach(subdomain, images[subdomain.number], received, spill)


def _first_images(number: int, links: Sequence[Link], slides: Sequence[Slide], known: Transforms) -> Labels:
    """Each point of a link is its own image."""
    points = distinct(np.concatenate([np.empty(0, np.int32), *(link.ours for link in links)]))
    parts = [np.stack([points, np.full_like(points, number), points, np.zeros_like(points)], axis=1)]
    for point, subdomain, cell, transform in slides:
        parts.append(np.stack([point, subdomain, ~cell, np.full_like(point, known.number(transform))], axis=1))
    rows = labels(np.concatenate(parts))
    return rows[unique_rows(rows)[0]] if slides else rows


def _cells_at(subdomain: Subdomain, sources: Labels) -> Ragged:
    is_point = sources >= 0
    around, sizes = subdomain.addressing.point_cells.take(sources[is_point]), np.ones(len(sources), np.int32)
    sizes[is_point] = around.sizes()
    cells = (~sources).repeat(sizes)
    cells[is_point.repeat(sizes)] = around.items
    return Ragged(offsets_of(sizes), cells)


class _Search:
    """Breadth first in the number of transforms, so the outcome does not depend on the decomposition."""

    def __init__(
        self,
        links: dict[int, list[Link]],
        images: Images,
        known: dict[int, Transforms],
        comm: Communicator,
        n_subdomains: int,
    ) -> None:
        self.links, self.images, self.known, self.comm, self.n_subdomains = links, images, known, comm, n_subdomains

    def run(self) -> Images:
        level = dict(self.images)
        for depth in range(MAX_TRANSFORMS + 1):
            fresh = self._pass_on(level, transformed=True) if depth else level
            level = fresh
            if not self._any(fresh):
                break
            while self._any(fresh := self._pass_on(fresh, transformed=False)):
                level = {number: np.concatenate([level[number], fresh[number]]) for number in level}
        return {
            number: rows[
                (rows[:, SUBDOMAIN] != number) | (rows[:, POINT] != rows[:, SOURCE]) | (rows[:, TRANSFORM] != 0)
            ]
            for number, rows in self.images.items()
        }

    def _any(self, images: Images) -> bool:
        return any(self.comm.allgather(any(len(rows) for rows in images.values())))

    def _pass_on(self, images: Images, transformed: bool) -> Images:
        """Send images along one sort of link. Returns those that were news."""
        outbox: Mail[list[tuple[Labels, Floats]]] = defaultdict(list)
        for number, rows in images.items():
            links = [link for link in self.links[number] if (link.transform is not None) == transformed]
            rows = rows[np.argsort(rows[:, POINT], kind="stable")] if links else rows
            for link in links:
                first, stop = (rows[:, POINT].searchsorted(link.ours, side) for side in ("left", "right"))
                sent = rows[ranges(first, stop - first)]
                sent[:, POINT] = np.repeat(link.theirs, stop - first)
                matrices = self.known[number].matrices
                outbox[number, link.target].append(
                    (sent, matrices if link.transform is None else link.transform @ matrices)
                )
        arrived = {number: [rows] for number, rows in self.images.items()}
        for (_, number), messages in self.comm.exchange(outbox, self.n_subdomains).items():
            for rows, matrices in messages:
                renumber = np.zeros(len(matrices), np.int32)
                for used in distinct(rows[:, TRANSFORM]):
                    renumber[used] = self.known[number].number(matrices[used])
                rows[:, TRANSFORM] = renumber[rows[:, TRANSFORM]]
                arrived[number].append(rows)
        fresh = {}
        for number, pieces in arrived.items():
            fresh[number] = pieces[0][:0]
            if len(pieces) > 1:
                rows = np.concatenate(pieces)
                first = unique_rows(rows)[0]
                fresh[number], self.images[number] = rows[first[first >= len(pieces[0])]], rows[first]
        return fresh


def _attach(subdomain: Subdomain, images: Labels, received: dict[int, tuple[Ragged, Cells]], spill: SpillFile) -> None:
    touches, own, start = [], [], 0
    for sender, (around, cells) in received.items():
        rows = np.repeat(images[images[:, SUBDOMAIN] == sender], around.sizes(), axis=0)
        # One of our own cells, met again by way of another subdomain, is itself and not a ghost.
        beyond = rows[:, SOURCE] < 0
        itself = (rows[:, TRANSFORM] == 0) & (sender == subdomain.number) & ~beyond
        if itself.any():
            own.append(np.stack([rows[itself, POINT], subdomain.wanted[sender][around.items[itself]]], axis=1))
        touches.append(np.stack([start + around.items, rows[:, TRANSFORM], beyond, rows[:, POINT]], axis=1)[~itself])
        start += len(cells.kind)
    touch = np.concatenate(touches)
    first, ghost = unique_rows(touch[:, :3])
    pick, transform = labels(touch[first, 0]), labels(touch[first, 1])
    cells = _moved(take(concatenate([cells for _, cells in received.values()]), pick), subdomain.transforms[transform])

    pairs = labels(np.concatenate([np.stack([touch[:, 3], subdomain.n_cells + ghost], axis=1), *own]))
    point, cell = pairs[unique_rows(pairs)[0]].T
    subdomain.ghosts = spill.keep(Ghosts(cells, transform, pick, labels(point), labels(cell), touch[first, 2] > 0))


def _moved(cells: Cells, matrices: Floats) -> Cells:
    if (matrices == np.eye(4)).all():
        return cells
    turn_over(cells, np.linalg.det(matrices) < 0.0)
    n_vertices = cells.span[:, STOP_VERTEX] - cells.span[:, FIRST_VERTEX]
    vertices = turned(np.repeat(matrices[:, :3, :3], n_vertices, axis=0), cells.vertices)
    return cells._replace(centre=moved(matrices, cells.centre), vertices=vertices)
