"""Joining the two sides of a sliding interface: an AMI, an ACMI, a non-conformal cyclic or a GGI.

The sides share no points, so their faces are matched by where they lie. Each corner of a face then touches the cells
behind all the faces that overlap it well. Where the sides happen to conform, those are the cells that a cyclic
would give.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, concatenated, labels, offsets_of, ranges, sums_by
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.subdomain import Slide, Subdomain
from fbnr_foam.domain.symmetry import Flatness
from fbnr_foam.geometry.loops import lengths, unit_rows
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
"""If every face of a side is covered by more than this, what they lack is only where the sides' facets differ."""


class Slides(NamedTuple):
    """What is found for all the sliding interfaces of a domain."""

    of_subdomains: dict[int, list[Slide]]
    periods: list[Floats]
    """The transform of each periodic one, followed by its inverse."""
    gap: float
    """The greatest between two faces that overlap."""
    apart: list[str]
    """The patches whose sides do not meet."""


class _Side(NamedTuple):
    """The faces of a patch, from all subdomains."""

    subdomain: Labels
    cell: Labels
    area: Floats
    centre: Floats
    sizes: Labels
    points: Labels
    corners: Floats

    def faces(self, flatness: Flatness, transform: Floats) -> Faces:
        offsets, normal = offsets_of(self.sizes), unit_rows(self.area)
        arms = (self.corners - self.centre.repeat(self.sizes, axis=0)) @ (flatness.axes.T @ flatness.axes)
        width = 2.0 * np.maximum.reduceat(lengths(arms), offsets[:-1]) if len(arms) else np.empty(0)
        return Faces(offsets, moved(transform, self.corners), turned(transform, normal), REACH * width)

    def middle(self) -> Floats:
        return lengths(self.area) @ self.centre / lengths(self.area).sum()


def sliding_pairs(patches: Sequence[Patch]) -> list[tuple[Patch, Patch]]:
    sliding = {patch.name: patch for patch in patches if patch.is_sliding and patch.side in _names(patches)}
    partners = ((patch, sliding.get(patch.neighbour_patch or "")) for patch in sliding.values())
    return [(one, other) for one, other in partners if other and one.name < other.name]


def _names(patches: Sequence[Patch]) -> set[str]:
    return {patch.name for patch in patches}


def join_sides(
    subdomains: Iterable[Subdomain], pairs: Sequence[tuple[Patch, Patch]], comm: Communicator, flatness: Flatness
) -> Slides:
    """This also sets what is `covered` of each subdomain's patches."""
    names = sorted({patch.side for pair in pairs for patch in pair})
    own = [(subdomain, {name: _side_of(subdomain, name) for name in names}) for subdomain in subdomains]
    everyone = comm.allgatherv([sides for _, sides in own])
    whole = {name: concatenated([sides[name] for sides in everyone]) for name in names}
    ours = {name: concatenated([sides[name] for _, sides in own]) for name in names}

    slides: dict[int, list[Slide]] = defaultdict(list)
    cover, periods, gap, apart = {name: np.zeros(len(ours[name].cell)) for name in names}, [], 0.0, []
    for one, other in pairs:
        there = _transform(one.period or other.period, whole[one.side], whole[other.side])
        is_periodic, have_met = not np.allclose(there, np.eye(4), 0.0, 1e-14), False
        for near, far, transform in ((one.side, other.side, there), (other.side, one.side, inverse(there))):
            side, beyond = ours[near], whole[far]
            found = find_overlaps(side.faces(flatness, np.eye(4)), beyond.faces(flatness, transform))
            cover[near] += sums_by(found.ours, found.area, len(side.cell)) / lengths(side.area).clip(1e-300)
            counts = _are_neighbours(found, lengths(side.area))
            face, partner = found.ours[counts], found.theirs[counts]
            gap, have_met = max(gap, found.gap[counts].max(initial=0.0)), have_met or len(face) > 0
            for subdomain, _ in own:
                here = side.subdomain[face] == subdomain.number
                slides[subdomain.number].append(_slide(side, face[here], beyond, partner[here], transform))
                subdomain.periodic |= {near} if is_periodic else set()
        if not any(comm.allgather(have_met)):
            apart.append(f"{one.name} and {other.name}")
        elif is_periodic:
            periods += [there, inverse(there)]

    least = np.min(comm.allgather([cover[name].min(initial=1.0) for name in names]), axis=0)
    for name, is_whole in zip(names, least > WHOLE, strict=True):
        share = np.where(is_whole | (cover[name] > 1.0 - SLIVER), 1.0, cover[name] * (cover[name] > SLIVER))
        for subdomain, _ in own:
            subdomain.covered[name] = share[ours[name].subdomain == subdomain.number]
    return Slides(slides, periods, max(comm.allgather(gap)), apart)


def _side_of(subdomain: Subdomain, name: str) -> _Side:
    patch = next((patch for patch in subdomain.patches if patch.name == name), Patch(name, "", 0, 0))
    points, loops = subdomain.addressing.points, subdomain.boundary.loops(ranges([patch.start], [patch.size]))
    cell, (area, centre) = subdomain.boundary.behind(patch).copy(), subdomain.boundary.measure(points, patch)
    return _Side(
        np.full_like(cell, subdomain.number), cell, area, centre, loops.sizes(), loops.items, points[loops.items]
    )


def _are_neighbours(found: Overlaps, areas: Floats) -> Mask:
    largest = np.zeros(len(areas))
    np.maximum.at(largest, found.ours, found.area)
    is_covered = sums_by(found.ours, found.area, len(areas)) > SLIVER * areas
    return is_covered[found.ours] & (found.area > NEIGHBOUR * largest[found.ours])


def _slide(side: _Side, face: Labels, beyond: _Side, partner: Labels, transform: Floats) -> Slide:
    corners = Ragged(offsets_of(side.sizes), side.points).take(labels(face))
    partner = partner.repeat(corners.sizes())
    return Slide(corners.items, beyond.subdomain[partner], beyond.cell[partner], transform)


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
