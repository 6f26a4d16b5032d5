"""Making one subdomain of several processors' meshes.

Each step of the work has a fixed cost for each subdomain, and more for each pair that exchange ghosts. On small ones
that is most of the cost. So the faces between them become inner faces again, and results are shared out at the end.
"""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Labels, Ragged, offsets_of, ranges
from fbnr_foam.base.components import components
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.couplings import Side, match_corners
from fbnr_foam.domain.subdomain import Member
from fbnr_foam.mesh.faces import measure_faces
from fbnr_foam.mesh.polymesh import Mesh, Patch

FEW = 16
"""Fewer processors than this stay as they are."""
CELLS = 250_000
"""What a merged subdomain should not exceed. It is also what one process then holds in memory."""


def group_processors(n_processors: int, n_cells: float, n_ranks: int) -> list[range]:
    """Runs of consecutive processors, at least one for each rank."""
    size = max(int(CELLS * n_processors / max(n_cells, 1.0)), 1) if n_processors >= FEW else 1
    count = max(-(-n_processors // size), n_ranks)
    return list(itertools.starmap(range, itertools.pairwise(i * n_processors // count for i in range(count + 1))))


class _Piece(NamedTuple):
    """Faces of one processor's patch. Both sides of a coupling put theirs in the same order."""

    order: tuple[int, int]
    processor: int
    patch: Patch
    start: int
    """Among the faces of all the meshes, end to end."""


def merge(meshes: Mapping[int, Mesh], subdomain_of: Sequence[int]) -> tuple[Mesh, list[Member], Labels]:
    """`meshes` are those of one subdomain's processors, and `subdomain_of` has an entry for every processor.

    Also returns the place of each face among those of the meshes.
    """
    parts = list(meshes.values())
    first_point, first_face, first_cell = (
        offsets_of(sizes).tolist()
        for sizes in zip(*((len(own.points), len(own.owner), own.n_cells) for own in parts), strict=True)
    )
    points = np.concatenate([own.points for own in parts])
    faces = Ragged(
        offsets_of(np.concatenate([np.diff(own.face_offsets) for own in parts])),
        np.concatenate([own.face_points + start for own, start in zip(parts, first_point, strict=False)]),
    )
    owner = np.concatenate([own.owner + start for own, start in zip(parts, first_cell, strict=False)])
    neighbour = [own.neighbour + start for own, start in zip(parts, first_cell, strict=False)]
    members = {
        number: Member(number, start, own.n_cells, own.patches, {}, {})
        for (number, own), start in zip(meshes.items(), first_cell, strict=False)
    }

    pieces = _sort_patches(meshes, first_face, subdomain_of)
    ours, theirs = _pairs(meshes, pieces.pop(None, []))
    for one, other in zip((*ours, *theirs), (*theirs, *ours), strict=True):
        members[one.processor].beside[one.patch.name] = owner[other.start : other.start + other.patch.size].copy()
    same = _same_points(meshes, points, faces, ours, theirs)
    inner = [ranges(first_face[:-1], [len(own.neighbour) for own in parts]), _faces_of(ours)]
    patches = _lay_out(pieces, sum(map(len, inner)), members)
    kept = np.concatenate([*inner, *map(_faces_of, pieces.values())])
    first, (offsets, corners) = np.unique(same, return_index=True)[1], faces.take(kept)
    mesh = Mesh(
        points[first],
        offsets,
        same[corners],
        owner[kept],
        np.concatenate([*neighbour, owner[_faces_of(theirs)]]),
        patches,
        _files={"boundary": parts[0].file("boundary")},
    )
    return mesh, list(members.values()), kept


def _faces_of(pieces: Sequence[_Piece]) -> Labels:
    return ranges([piece.start for piece in pieces], [piece.patch.size for piece in pieces])


def _sort_patches(
    meshes: Mapping[int, Mesh], first_face: Sequence[int], subdomain_of: Sequence[int]
) -> dict[Patch | None, list[_Piece]]:
    """By the patch of the merged mesh that they go into, which has no faces yet; None for inner faces."""
    found: dict[Patch | None, list[_Piece]] = defaultdict(list)
    for (number, mesh), first in zip(meshes.items(), first_face, strict=False):
        by_name = {patch.name: patch for patch in mesh.patches}
        for patch in mesh.patches:
            other, start = patch.neighbour_rank, first + patch.start
            if other is None and patch.type == "cyclic" and not patch.neighbour_patch:  # foam-extend's two halves
                half = dataclasses.replace(patch, size=patch.size // 2)
                found[_blank(patch)] += [_Piece((i, number), number, half, start + i * half.size) for i in (0, 1)]
            elif other is None:
                found[_blank(patch)].append(_Piece((number, number), number, patch, start))
            elif other >= len(subdomain_of):
                raise FbnrError(
                    f"{mesh.file('boundary')}: patch {patch.name} leads to processor{other}, which is missing"
                )
            elif patch.size:
                cyclic = by_name.get(patch.refer_patch or "")
                is_first = cyclic.name < (cyclic.neighbour_patch or "") if cyclic else number < other
                piece = _Piece((number, other) if is_first else (other, number), number, patch, start)
                found[_target(patch, cyclic, subdomain_of[number], subdomain_of[other])].append(piece)
    in_order = sorted(found, key=lambda patch: patch is not None and patch.neighbour_rank is not None)
    return {patch: sorted(found[patch], key=lambda piece: piece.order) for patch in in_order}


def _blank(patch: Patch) -> Patch:
    return dataclasses.replace(patch, start=0, size=0)


def _target(patch: Patch, cyclic: Patch | None, ours: int, theirs: int) -> Patch | None:
    """Of a processor patch, between two subdomains."""
    if ours == theirs:
        return _blank(cyclic) if cyclic else None
    name = f"procBoundary (merged, {ours} to {theirs}{f' through {cyclic.name}' if cyclic else ''})"
    return Patch(name, patch.type, 0, 0, None, theirs, patch.refer_patch)


def _lay_out(pieces: Mapping[Patch | None, list[_Piece]], start: int, members: Mapping[int, Member]) -> list[Patch]:
    patches = []
    for patch, own in pieces.items():
        assert patch is not None
        size = 0
        for piece in own:
            members[piece.processor].within[piece.patch.name] = patch.name, slice(size, size + piece.patch.size)
            size += piece.patch.size
        patches.append(dataclasses.replace(patch, start=start, size=size))
        start += size
    return patches


def _pairs(meshes: Mapping[int, Mesh], inner: Sequence[_Piece]) -> tuple[list[_Piece], list[_Piece]]:
    """The two sides of the patches within the subdomain."""
    ours, theirs = [], []
    for _, group in itertools.groupby(inner, lambda piece: piece.order):
        one, *others = group
        if len(others) != 1 or others[0].patch.size != one.patch.size:
            raise _mismatch(meshes, one, "has other faces than its partner")
        ours.append(one)
        theirs.append(others[0])
    return ours, theirs


def _mismatch(meshes: Mapping[int, Mesh], piece: _Piece, cause: str) -> FbnrError:
    file, patch = meshes[piece.processor].file("boundary"), piece.patch
    return FbnrError(f"{file}: patch {patch.name} {cause} in subdomain {patch.neighbour_rank}")


def _same_points(
    meshes: Mapping[int, Mesh], points: np.ndarray, faces: Ragged, ours: Sequence[_Piece], theirs: Sequence[_Piece]
) -> Labels:
    """A number for each point, which it shares with those that the paired faces show it to be one with."""
    if not ours:
        return np.arange(len(points), dtype=np.int32)
    near, far = faces.take(_faces_of(ours)), faces.take(_faces_of(theirs))
    piece = np.repeat(np.arange(len(ours)), [own.patch.size for own in ours])
    if not np.array_equal(near.offsets, far.offsets):
        raise _mismatch(meshes, ours[piece[np.argmax(near.sizes() != far.sizes())]], "has other faces than its partner")
    side = Side(near, points[near.items], measure_faces(points, near, 0, len(piece))[0])
    match = match_corners(side, points[far.items])
    if match.min() < 0:
        lost = np.repeat(piece, near.sizes())[match.argmin()]
        raise _mismatch(meshes, ours[lost], "does not lie where its partner does")
    return components(len(points), near.items, far.items[match])
