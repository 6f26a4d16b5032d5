"""Joining processor and cyclic patches to their partners, by the order of their faces.

A cyclic's transform comes from its paired faces, not from the boundary file: every line of OpenFOAM spells
it differently there, and most leave it out.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, labels, offsets_of, unique_rows
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.communicator import Communicator, Mail
from fbnr_foam.domain.subdomain import Coupling, Link, Subdomain
from fbnr_foam.geometry.transform import affine, best_rotation, inverse, moved
from fbnr_foam.mesh.faces import measure_faces, points_of


class Side(NamedTuple):
    """The faces of one coupling."""

    faces: Ragged
    corners: Floats
    area: Floats


class Moments(NamedTuple):
    """What a fit of x = R y + t needs from paired corners."""

    size: int
    x: Floats
    y: Floats
    covariance: Floats
    turn: float
    """Σ |S_x + S_y| over the faces' area vectors: nothing, if the halves are parallel."""
    area: float


def couplings_of(subdomain: Subdomain, n_subdomains: int) -> list[Coupling]:
    mesh, found = subdomain.whole_mesh(), []
    partners = {patch.name: patch.neighbour_patch for patch in mesh.patches}
    for patch in mesh.patches:
        rank = patch.neighbour_rank
        if not patch.size or (rank is None and patch.type not in ("cyclic", "cyclicSlip")):
            continue
        name, start, cells = patch.name, patch.start, mesh.owner[patch.start : patch.start + patch.size].copy()
        if rank is not None:
            if rank >= n_subdomains:
                raise FbnrError(f"{mesh.file('boundary')}: patch {name} leads to processor{rank}, which is missing")
            cyclic = patch.refer_patch or ""
            found.append(Coupling(name, start, cells, (rank, cyclic), partners.get(cyclic) or ""))
        elif patch.neighbour_patch:
            found.append(Coupling(name, start, cells, (subdomain.number, name), patch.neighbour_patch))
        else:  # foam-extend keeps both halves in one patch
            half, one, two = patch.size // 2, f"{name} (first half)", f"{name} (second half)"
            found.append(Coupling(one, start, cells[:half], (subdomain.number, one), two))
            found.append(Coupling(two, start + half, cells[half:], (subdomain.number, two), one))
    return found


def side_of(subdomain: Subdomain, coupling: Coupling) -> Side:
    points, faces = subdomain.addressing.points, subdomain.addressing.faces
    offsets = faces.offsets[coupling.start : coupling.start + len(coupling.cells) + 1]
    corners = points_of(faces, coupling.start, len(coupling.cells)).copy()
    area = measure_faces(points, faces, coupling.start, len(coupling.cells))[0]
    return Side(Ragged(offsets - offsets[0], corners), points[corners], area)


def join_patches(
    subdomains: Iterable[Subdomain], comm: Communicator, n_subdomains: int
) -> tuple[dict[int, list[Link]], dict[str, Floats], set[str]]:
    """Set each subdomain's couplings. Returns the links, each cyclic's transform, and the cyclics that fit badly."""
    outbox: Mail[dict[str, Side]] = defaultdict(dict)
    seen = []
    for subdomain in subdomains:
        seen.append(subdomain)
        subdomain.couplings = couplings_of(subdomain, n_subdomains)
        for coupling in subdomain.couplings:
            outbox[subdomain.number, coupling.key[0]][coupling.key[1]] = side_of(subdomain, coupling)
    inbox = comm.exchange(outbox, n_subdomains)

    pairs, moments = [], []
    for subdomain in seen:
        for i, coupling in enumerate(subdomain.couplings):
            target, cyclic = coupling.key
            ours = outbox[subdomain.number, target][cyclic]
            theirs = inbox.get((target, subdomain.number), {}).get(coupling.partner)
            if theirs is None or not np.array_equal(ours.faces.offsets, theirs.faces.offsets):
                raise _mismatch(subdomain, coupling, "has other faces than its partner")
            pairs.append((subdomain, i, ours, theirs))
            if cyclic and cyclic < coupling.partner:
                moments.append((cyclic, coupling.partner, _moments(ours, theirs)))
    transforms = _fit_all(comm.allgatherv(moments))

    links: dict[int, list[Link]] = {subdomain.number: [] for subdomain in seen}
    misfits = set()
    for subdomain, i, ours, theirs in pairs:
        coupling = subdomain.couplings[i]
        transform = transforms.get(coupling.key[1])
        subdomain.couplings[i] = coupling._replace(transform=transform)
        match = match_corners(ours, theirs.corners if transform is None else moved(transform, theirs.corners))
        if match.min() < 0 and transform is None:
            raise _mismatch(subdomain, coupling, "does not lie where its partner does")
        if match.min() < 0:
            misfits.add(coupling.key[1])
        both = np.stack([ours.faces.items, theirs.faces.items[match]], axis=1)[match >= 0]
        both = both[unique_rows(both)[0]]
        back = None if transform is None else inverse(transform)
        links[subdomain.number].append(Link(coupling.key[0], both[:, 0], both[:, 1], back))
    return links, transforms, misfits


def _mismatch(subdomain: Subdomain, coupling: Coupling, cause: str) -> FbnrError:
    where = f" in subdomain {coupling.key[0]}" if coupling.key[0] != subdomain.number else ""
    return FbnrError(f"{subdomain.boundary_file}: patch {coupling.patch} {cause}{where}")


def _backwards(faces: Ragged) -> Labels:
    """OpenFOAM's pairing: corner 0 meets corner 0, and the others run backwards."""
    sizes = faces.sizes()
    first, size = np.repeat(faces.offsets[:-1], sizes), np.repeat(sizes, sizes)
    return labels(first + (first - np.arange(len(first))) % size)


def match_corners(ours: Side, corners: Floats) -> Labels:
    """For each of our corners, the one of theirs in the same place, or -1."""
    sizes, offsets = ours.faces.sizes(), ours.faces.offsets
    match = _backwards(ours.faces)
    reach = np.linalg.norm(ours.corners - np.repeat(ours.corners[offsets[:-1]], sizes, axis=0), axis=1)
    width = np.linalg.norm(ours.area, axis=1) / np.maximum(np.maximum.reduceat(reach, offsets[:-1]), 1e-300)
    tolerance = np.repeat(0.2 * width, sizes)
    lost = np.flatnonzero(np.linalg.norm(ours.corners - corners[match], axis=1) > tolerance)
    if len(lost):  # some meshers start a face at another corner
        face = labels(offsets.searchsorted(lost, side="right") - 1)
        candidates = ours.faces.places(face)
        owner = np.repeat(lost, sizes[face])
        distance = np.linalg.norm(ours.corners[owner] - corners[candidates], axis=1)
        best = np.lexsort((distance, owner))[offsets_of(sizes[face])[:-1]]
        match[lost] = np.where(distance[best] <= tolerance[lost], candidates[best], -1)
    return match


def _moments(ours: Side, theirs: Side) -> Moments:
    x, y = ours.corners, theirs.corners[_backwards(ours.faces)]
    # Summed along contiguous rows, which NumPy does pairwise and so with next to no round-off.
    mean_x, mean_y = np.ascontiguousarray(x.T).mean(axis=1), np.ascontiguousarray(y.T).mean(axis=1)
    turn, area = (float(np.linalg.norm(a, axis=1).sum()) for a in (ours.area + theirs.area, ours.area))
    return Moments(len(x), mean_x, mean_y, (x - mean_x).T @ (y - mean_y), turn, area)


def _fit_all(pieces: list[tuple[str, str, Moments]]) -> dict[str, Floats]:
    """Each cyclic's transform from its partner's side, fitted to its pieces on all subdomains (Kabsch's method)."""
    transforms = {}
    for name, partner in sorted({piece[:2] for piece in pieces}):
        moments = [piece[2] for piece in pieces if piece[0] == name]
        count = sum(m.size for m in moments)
        x, y = sum(m.size * m.x for m in moments) / count, sum(m.size * m.y for m in moments) / count
        rotation = np.eye(3)
        if sum(m.turn for m in moments) > 2e-3 * sum(m.area for m in moments):
            rotation = best_rotation(np.sum([m.covariance + m.size * np.outer(m.x - x, m.y - y) for m in moments], 0))
        transforms[name] = affine(rotation, x - rotation @ y)
        transforms[partner] = inverse(transforms[name])
    return transforms
