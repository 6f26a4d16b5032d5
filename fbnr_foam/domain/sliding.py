"""Joining the two sides of a sliding interface: an AMI, an ACMI, a non-conformal cyclic or a GGI.

The sides share no points, so their faces are matched by where they lie. Each corner of a face then touches the cells
behind all the faces that overlap it well. Where the sides happen to conform, those are the cells that a cyclic
would give.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import (
    Floats,
    Labels,
    Ragged,
    concatenated,
    floats,
    offsets_of,
    ranges,
    sums_by,
)
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.subdomain import Slide, Subdomain
from fbnr_foam.domain.symmetry import Flatness
from fbnr_foam.geometry.loops import lengths, loop_sums, unit_rows
from fbnr_foam.geometry.overlap import Faces, Overlaps, find_overlaps
from fbnr_foam.geometry.transform import affine, inverse, moved, rotation, turned
from fbnr_foam.mesh.polymesh import Patch, Period

REACH = 0.25
"""How far apart the sides may lie, in terms of a face's width. The facets of a coarse cylinder need a tenth."""
SLIVER = 0.0201
"""A share of a face that does not count."""
NEIGHBOUR = 0.449
"""A face's neighbours overlap it by this share of the most that any does, so that a stencil reaches about as far on the
other side as on its own. Neither number is a ratio that a mesh's spacings would give."""
WHOLE = 0.25
"""If every face of a curved side is covered by more than this, what they lack is only where the facets differ."""
FLAT = 1e-4
"""Sides that lie within this share of a face's width of each other are not curved."""


class Slides(NamedTuple):
    """What is found for all the sliding interfaces of a domain."""

    of_subdomains: dict[int, list[Slide]]
    periods: list[Floats]
    """The transform of each periodic one, followed by its inverse."""
    gap: float
    """The greatest between a face and its neighbours."""
    apart: list[str]
    """The pairs of patches that do not meet, in words."""


class _Side(NamedTuple):
    """The faces of a patch, from all subdomains."""

    subdomain: Labels
    cell: Labels
    area: Floats
    normal: Floats
    centre: Floats
    width: Floats
    sizes: Labels
    points: Labels
    corners: Floats

    def faces(self, transform: Floats) -> Faces:
        faces = Faces(offsets_of(self.sizes), self.corners, self.normal, REACH * self.width)
        if np.array_equal(transform, np.eye(4)):
            return faces
        return faces._replace(corners=moved(transform, self.corners), normal=turned(transform, self.normal))

    def middle(self) -> Floats:
        return self.area @ self.centre / self.area.sum()


def sliding_pairs(patches: Sequence[Patch]) -> list[tuple[Patch, Patch]]:
    sliding = {patch.name: patch for patch in patches if patch.is_sliding and patch.side in _names(patches)}
    partners = ((patch, sliding.get(patch.neighbour_patch or "")) for patch in sliding.values())
    return [(one, other) for one, other in partners if other and one.name < other.name]


def _names(patches: Sequence[Patch]) -> set[str]:
    return {patch.name for patch in patches}


def join_sides(
    subdomains: Iterable[Subdomain], pairs: Sequence[tuple[Patch, Patch]], comm: Communicator, flatness: Flatness
) -> Slides:
    """This also sets what is `covered` of each subdomain's patches, and which are `periodic`."""
    patches = {patch.side: patch for pair in pairs for patch in pair}
    own = [(subdomain, {name: _side_of(subdomain, name, flatness) for name in patches}) for subdomain in subdomains]
    everyone = comm.allgatherv([sides for _, sides in own])
    whole = {name: concatenated([sides[name] for sides in everyone]) for name in patches}
    slides: dict[int, list[Slide]] = defaultdict(list)
    cover, gaps = {name: np.zeros(len(side.cell)) for name, side in whole.items()}, dict.fromkeys(whole, 0.0)
    periods, apart = [], []
    for one, other in pairs:
        there = _transform(one.period or other.period, whole[one.side], whole[other.side])
        overlaps = _overlaps(concatenated([sides[one.side] for _, sides in own]), whole[other.side], there, comm)
        back = overlaps._replace(ours=overlaps.theirs, theirs=overlaps.ours)
        is_periodic, have_met = not np.array_equal(there, np.eye(4)), False
        for near, far, seen, transform in (
            (one.side, other.side, overlaps, there),
            (other.side, one.side, back, inverse(there)),
        ):
            shares, neighbours = _neighbours(whole[near], seen)
            cover[near], gaps[near] = cover[near] + shares, neighbours.gap.max(initial=gaps[near])
            have_met |= len(neighbours.gap) > 0
            for subdomain, _ in own:
                slides[subdomain.number].append(_slide(subdomain, whole[near], whole[far], neighbours, transform))
                subdomain.periodic |= {near} if is_periodic else set()
        periods += [there, inverse(there)] if have_met and is_periodic else []
        apart += [] if have_met else [f"{one.name} and {other.name}"]
    for name, patch in patches.items():
        covered = _rounded(cover[name], patch, is_faceted=gaps[name] > FLAT * whole[name].width.max(initial=0.0))
        for subdomain, _ in own:
            subdomain.covered[name] = covered[whole[name].subdomain == subdomain.number]
    return Slides(slides, periods, max(gaps.values()), apart)


def _overlaps(ours: _Side, theirs: _Side, transform: Floats, comm: Communicator) -> Overlaps:
    """Each rank searches for its own faces, and all get the overlaps of the whole side."""
    found = find_overlaps(ours.faces(np.eye(4)), theirs.faces(transform))
    first = offsets_of(comm.allgather(len(ours.cell)))[comm.rank]
    return concatenated(comm.allgather(found._replace(ours=found.ours + first)))


def _neighbours(side: _Side, overlaps: Overlaps) -> tuple[Floats, Overlaps]:
    """The share of each face that is covered, and those overlaps that make two cells neighbours."""
    face, area = overlaps.ours, overlaps.area
    covered, largest = sums_by(face, area, len(side.cell)) / side.area.clip(1e-300), np.zeros(len(side.cell))
    np.maximum.at(largest, face, area)
    kept = (covered[face] > SLIVER) & (area > NEIGHBOUR * largest[face])
    return covered, Overlaps._make(column[kept] for column in overlaps)


def _slide(subdomain: Subdomain, side: _Side, beyond: _Side, neighbours: Overlaps, transform: Floats) -> Slide:
    here = side.subdomain[neighbours.ours] == subdomain.number
    corners = Ragged(offsets_of(side.sizes), side.points).take(neighbours.ours[here])
    other = neighbours.theirs[here].repeat(corners.sizes())
    return Slide(corners.items, beyond.subdomain[other], beyond.cell[other], transform)


def _rounded(cover: Floats, patch: Patch, is_faceted: bool) -> Floats:
    """An AMI scales its weights to one, so only the kinds that have a second patch leave a part of a face to it."""
    if patch.original_patch and not (is_faceted and cover.min(initial=1.0) > WHOLE):
        return np.where(cover > 1.0 - SLIVER, 1.0, cover * (cover > SLIVER))
    return floats(cover > WHOLE)


def _side_of(subdomain: Subdomain, name: str, flatness: Flatness) -> _Side:
    patch = next((patch for patch in subdomain.patches if patch.name == name), Patch(name, "", 0, 0))
    points, loops = subdomain.addressing.points, subdomain.boundary.loops(ranges([patch.start], [patch.size]))
    cell, (area, centre) = subdomain.boundary.behind(patch).copy(), subdomain.boundary.measure(points, patch)
    corners, sizes = points.take(loops.items, axis=0), loops.sizes()
    arms = lengths((corners - centre.repeat(sizes, axis=0)) @ (flatness.axes.T @ flatness.axes))
    shape = lengths(area), unit_rows(area), centre, 2.0 * loop_sums(loops.offsets, arms) / sizes
    return _Side(np.full_like(cell, subdomain.number), cell, *shape, sizes, loops.items, corners)


def _transform(period: Period | None, ours: _Side, theirs: _Side) -> Floats:
    """From their side to ours. The lines of OpenFOAM differ in its sign, so the sides' places decide that."""
    if period is None or not len(ours.cell) or not len(theirs.cell):
        return np.eye(4)
    start, end = theirs.middle(), ours.middle()
    if period.axis is None:
        there = affine(np.eye(3), end - start if period.shift is None else np.array(period.shift))
    else:
        axis, centre = np.array(period.axis) / np.linalg.norm(period.axis), np.array(period.centre)
        before, after = np.cross(axis, start - centre), np.cross(axis, end - centre)
        between = np.arctan2(axis @ np.cross(before, after), before @ after)
        there = rotation(axis, centre, between if period.degrees is None else np.radians(period.degrees))
    return min((there, inverse(there)), key=lambda matrix: float(np.linalg.norm(moved(matrix, start) - end)))
