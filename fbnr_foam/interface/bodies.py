"""Connected bodies of cells. Faces connect them, those of processor and cyclic patches included."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, labels, unique_rows
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.transform import inverse


class Bodies(NamedTuple):
    """A piece is what a body has in one subdomain, short of any cyclic. Pieces are numbered through all subdomains."""

    piece: list[Labels]
    """For each of this rank's subdomains, each cell's piece, or -1."""
    body: Labels
    """Of each piece."""
    n_bodies: int
    placement: dict[int, Floats]
    """The transforms that put the pieces of a body side by side, for those that need one."""


def find_bodies(domain: Domain, fields: Sequence[Floats], inside: Callable[[Floats], Mask]) -> Bodies:
    def pieces_of(subdomain: Subdomain, field: Floats) -> tuple[Labels, int]:
        mesh, piece = subdomain.whole_mesh(), np.empty(subdomain.n_cells, np.int32)
        count = _number_pieces(mesh.owner, mesh.neighbour, inside(field[: subdomain.n_cells]), piece)
        return domain.keep(piece), count

    def shift(subdomain: Subdomain, piece: Labels) -> None:
        piece[piece >= 0] += starts[subdomain.number]

    pieces, counts = map(list, zip(*domain.each(pieces_of, fields), strict=True))
    starts = np.cumsum([0, *domain.comm.allgatherv(counts)])
    domain.each(shift, pieces)

    def joints_of(subdomain: Subdomain, piece: Labels, across: list[Labels]) -> list[tuple[int, int, Floats | None]]:
        joints = []
        for coupling, theirs in zip(subdomain.couplings, across, strict=True):
            pairs = np.stack([piece[coupling.cells], theirs], axis=1)
            pairs = pairs[(pairs >= 0).all(axis=1)]
            joints += [(a, b, coupling.transform) for a, b in pairs[unique_rows(pairs)[0]].tolist()]
        return joints

    joined = defaultdict(list)
    for joints in domain.comm.allgatherv(
        domain.each(joints_of, pieces, domain.across([p.__getitem__ for p in pieces]))
    ):
        for ours, theirs, transform in joints:
            joined[ours].append((theirs, np.eye(4) if transform is None else transform))

    root = np.arange(starts[-1])
    placement: dict[int, Floats] = {}
    seen: set[int] = set()
    for first in sorted(joined):
        if first not in seen:
            placed = _side_by_side(first, joined)
            root[list(placed)] = first
            seen |= placed.keys()
            if any((matrix != np.eye(4)).any() for matrix in placed.values()):
                placement |= placed
    is_root = root == np.arange(len(root))
    return Bodies(pieces, labels(np.cumsum(is_root) - 1)[root], int(is_root.sum()), placement)


def _side_by_side(first: int, joined: dict[int, list[tuple[int, Floats]]]) -> dict[int, Floats]:
    """The pieces of one body with their transforms. In a direction in which it is endless, they stay put."""
    placed, queue, loops = {first: np.eye(4)}, [first], [np.eye(4)]
    for piece in queue:
        for other, transform in joined[piece]:
            if other in placed:
                loops.append(placed[piece] @ transform @ inverse(placed[other]))
            else:
                placed[other] = placed[piece] @ transform
                queue.append(other)
    if abs(np.array(loops)[:, :3, :3] - np.eye(3)).max() > 1e-3:  # it goes round an axis
        return dict.fromkeys(placed, np.eye(4))
    period = max(float(np.linalg.norm(m[:3, 3])) for piece in queue for _, m in joined[piece])
    _, length, directions = np.linalg.svd(np.array(loops)[:, :3, 3], full_matrices=False)
    endless = directions[length > 1e-5 * period]
    for matrix in placed.values():
        matrix[:3, 3] -= endless.T @ (endless @ matrix[:3, 3])
    return placed


@inline
def _root(parent: Labels, c: int) -> int:
    while parent[c] != c:
        parent[c] = parent[parent[c]]
        c = parent[c]
    return c


@kernel
def _number_pieces(owner: Labels, neighbour: Labels, inside: Mask, piece: Labels) -> int:
    """Union-find, in which a cell's parent always has a lower label than the cell."""
    for c in range(len(piece)):
        piece[c] = c
    for f in range(len(neighbour)):
        if inside[owner[f]] and inside[neighbour[f]]:
            a, b = _root(piece, owner[f]), _root(piece, neighbour[f])
            piece[max(a, b)] = min(a, b)
    count = 0
    for c in range(len(piece)):
        if not inside[c]:
            piece[c] = -1
        elif piece[c] == c:
            piece[c], count = count, count + 1
        else:
            piece[c] = piece[piece[c]]
    return count
