"""The ways of the gauges' lines through the mesh."""

import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, concatenated, labels, sums_by
from fbnr_foam.base.checks import spelt
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.domain.symmetry import SymmetryPlane
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.piercing import Piercings, pierce
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.geometry.vector import tangents
from fbnr_foam.measures.mirror import MOST_IMAGES, UPRIGHT
from fbnr_foam.mesh.addressing import DOUBLED
from fbnr_foam.mesh.polymesh import Mesh

NUDGE = 1e-8
"""In terms of the mesh's size. A line is moved aside by so much, so that it never runs within a face."""
_ASIDE = np.array([(0.83, 0.56), (-0.56, 0.83), (-0.83, -0.56), (0.56, -0.83)])
"""The ways to do that. On the mesh's boundary, only some stay inside."""
LEVEL = 0.75
"""The boundary is a floor or a roof, and no side, where the cosine between its normal and the line is above this."""
_OPEN = ("patch", "cyclic", "cyclicSlip", "processorCyclic")


class Gauges(NamedTuple):
    points: Floats
    up: Floats
    """A unit vector."""
    motion: Floats
    """The transform from the frame of the two, in which elevations are given, to the mesh's."""
    may_miss: bool = False
    """Whether the mesh may have moved away from a gauge."""
    planes: Sequence[SymmetryPlane] = ()
    """A gauge beyond one of these reads its mirror image."""


class _Chords(NamedTuple):
    """The lines' ways through the cells of one subdomain. A cell may have several entries, which add up."""

    line: Labels
    cell: Labels
    length: Floats
    height: Floats
    """Of the face at which the line enters or leaves the cell."""


class Lines(NamedTuple):
    frame: Floats
    """The rotation to coordinates in which they run along z."""
    places: Floats
    chords: list[_Chords]
    lengths: Floats
    """Within the mesh."""
    floor: Floats
    """The height at which each enters the mesh."""
    few_cells: Floats
    """The height of the first two and a half cells above that."""
    from_aside: Mask
    """Whether each enters through an open side or a cyclic, as it may under tilted gravity."""
    ends: np.ndarray
    """Where they pass the mesh's boundary, in order: each is a line, plus i times a height."""

    def passes_on(self, line: Labels, height: Floats, leeway: Floats) -> Mask:
        """Whether lines that leave the mesh at some heights enter it there again."""
        first, stop = (self.ends.searchsorted(line + 1j * (height + side * leeway)) for side in (-1.0, 1.0))
        return stop - first > 1


_known: "weakref.WeakKeyDictionary[Domain, tuple[bytes, Lines]]" = weakref.WeakKeyDictionary()


def lay_lines(domain: Domain, gauges: Gauges) -> Lines:
    """Raises an error if all the gauges miss the mesh. The lines are kept for as long as the mesh is."""
    key = b"".join(array.tobytes() for array in (gauges.points, gauges.up, gauges.motion)) + bytes(len(gauges.planes))
    if domain not in _known or _known[domain][0] != key:
        _known[domain] = key, _new_lines(domain, gauges)
    return _known[domain][1]


def _new_lines(domain: Domain, gauges: Gauges) -> Lines:
    up, count = turned(gauges.motion, gauges.up), len(gauges.points)
    if np.linalg.norm(domain.flatness.axes @ up) < 0.999:
        raise RequestError(f"the gauges' direction {spelt(gauges.up)} leaves the plane of this case; see -up")
    up = up @ domain.flatness.axes.T @ domain.flatness.axes  # or the line would leave a thin layer through its side
    up /= np.linalg.norm(up)
    frame = np.array([*tangents(tuple(up)), up])
    low, high = domain.box()
    places = _in_plane(domain, folded(moved(gauges.motion, gauges.points), gauges.planes, up)) @ frame[:2].T
    aside = _ASIDE @ frame[:2]
    if domain.flatness.wedge:  # it has no width on its axis
        aside = 1e-3 * aside + aside @ domain.flatness.axes.T @ domain.flatness.axes
    if domain.sliding_gap > NUDGE * np.linalg.norm(high - low):
        places = _out_of_slivers(domain, frame, places)
    tried = (places + NUDGE * np.linalg.norm(high - low) * (aside @ frame[:2].T)[:, None]).reshape(-1, 2)
    lengths = domain.sum(domain.each(lambda subdomain: _lengths(subdomain, frame, tried))).reshape(-1, count)
    if lengths.max() <= 0.0 and not gauges.may_miss:
        others = ", as do all the others" if count > 1 else ""
        raise RequestError(f"gauge 0 at {spelt(gauges.points[0])}: its line misses the mesh{others}")
    chosen = count * np.argmax(lengths > 0.99 * lengths.max(axis=0), axis=0) + np.arange(count)
    chords = domain.each(lambda subdomain: _chords(subdomain, frame, tried[chosen]))
    from_aside = domain.max(domain.each(lambda subdomain: _enter_aside(subdomain, frame, tried[chosen])))
    passed = concatenated(domain.comm.allgatherv(domain.each(lambda own: _at_boundary(own, frame, tried[chosen]))))
    ends = np.sort((passed.line + 1j * passed.height)[passed.sign != 0.0])
    return Lines(
        frame, tried[chosen], chords, lengths.ravel()[chosen], *_floors(domain, chords, count), from_aside, ends
    )


def _out_of_slivers(domain: Domain, frame: Floats, places: Floats) -> Floats:
    """The facets of a curved sliding interface leave slivers that belong to neither side, or to both.

    A line that runs along one is shorter or longer than those all around it, and takes the place of one of them.
    """
    ways = np.vstack([np.zeros(2), _ASIDE, (_ASIDE + np.roll(_ASIDE, 1, axis=0)) / np.sqrt(2.0)])
    around = ways @ frame[:2] @ domain.flatness.axes.T @ domain.flatness.axes @ frame[:2].T
    tried = places + domain.sliding_gap * (2.0 * around[:, None] + NUDGE * around[1])
    own, *others = domain.sum(domain.each(lambda one: _lengths(one, frame, tried.reshape(-1, 2)))).reshape(9, -1)
    usual = np.argsort(others, axis=0)[3:5]
    low, high = np.take_along_axis(np.array(others), usual, axis=0)
    is_odd = (abs(own - own.clip(low, high)) > 4.0 * domain.sliding_gap) & (high > 0.0)
    return np.where(is_odd[:, None], tried[1 + usual[1], np.arange(len(places))], places)


def _floors(domain: Domain, chords: list[_Chords], count: int) -> tuple[Floats, Floats]:
    line, _, _, height = concatenated(domain.comm.allgatherv(chords))
    order = np.lexsort((height, line))
    height, starts = np.append(height[order], 0.0), line[order].searchsorted(np.arange(count + 1))
    # Each face above the floor is listed twice, once for the cell on either side.
    floor, second, third = (height[np.minimum(starts[:-1] + place, starts[1:] - 1)] for place in (0, 3, 5))
    return floor, 0.5 * (second + third) - floor


def folded(points: Floats, planes: Sequence[SymmetryPlane], up: Floats) -> Floats:
    upright = [plane for plane in planes if abs(plane.normal @ up) < UPRIGHT]
    for plane in upright * (MOST_IMAGES // 4 if len(upright) > 1 else 1):  # a narrow sector takes many reflections
        points = points - 2.0 * np.outer(((points - plane.centre) @ plane.normal).clip(0.0), plane.normal)
    return points


def _in_plane(domain: Domain, points: Floats) -> Floats:
    """Points of a 2D case are taken to the middle of its one layer, and those of a wedge round to its centre plane."""
    axes, wedge = domain.flatness
    if wedge:
        axis = np.cross(wedge.radial, domain.flatness.across)
        foot = wedge.origin + np.outer((points - wedge.origin) @ axis, axis)
        return foot + np.outer(np.linalg.norm(points - foot, axis=1), wedge.radial)
    if len(axes) == 3:
        return points
    sums = domain.sum([[*own.addressing.points.sum(axis=0), len(own.addressing.points)] for (own,) in domain.in_turn()])
    middle = sums[:3] / sums[3]
    return middle + (points - middle) @ axes.T @ axes


def _lengths(subdomain: Subdomain, frame: Floats, places: Floats) -> Floats:
    """Of the lines within a subdomain. Its boundary is enough to tell."""
    line, _, height, sign = _at_boundary(subdomain, frame, places)
    return sums_by(line, sign * height, len(places))


def _at_boundary(subdomain: Subdomain, frame: Floats, places: Floats) -> Piercings:
    mesh, inner = subdomain.whole_mesh(), subdomain.boundary.first
    loops = mesh.face_offsets[inner:]
    corners = mesh.points[mesh.face_points[loops[0] :]] @ frame.T
    line, face, height, sign = pierce(corners, Ragged(loops - loops[0], labels(np.arange(len(corners)))), None, places)
    return Piercings(line, face, height, _unless_doubled(mesh, face + inner, sign))


def _enter_aside(subdomain: Subdomain, frame: Floats, places: Floats) -> Mask:
    found = np.zeros(len(places), bool)
    for patch in (patch for patch in subdomain.patches if patch.type in _OPEN and patch.size):
        area = subdomain.exposed_areas(patch)
        cosine = -(unit_rows(area) @ frame[2])
        if len(faces := np.flatnonzero((cosine > UPRIGHT) & (cosine < LEVEL))):
            offsets, corners = subdomain.boundary.loops(labels(patch.start + faces))
            loops = Ragged(offsets, labels(np.arange(len(corners))))
            found[pierce(subdomain.addressing.points[corners] @ frame.T, loops, None, places).line] = True
    return found


def _unless_doubled(mesh: Mesh, face: Labels, sign: Floats) -> Floats:
    for patch in (patch for patch in mesh.patches if patch.type == DOUBLED):
        sign[(patch.start <= face) & (face < patch.start + patch.size)] = 0.0
    return sign


def _chords(subdomain: Subdomain, frame: Floats, places: Floats) -> _Chords:
    mesh = subdomain.whole_mesh()
    line, face, height, sign = pierce(mesh.points @ frame.T, Ragged(mesh.face_offsets, mesh.face_points), None, places)
    sign, inner = _unless_doubled(mesh, face, sign), face < len(mesh.neighbour)
    owned, neighboured = (
        _Chords(line, mesh.owner[face], sign * height, height),
        _Chords(line[inner], mesh.neighbour[face[inner]], -(sign * height)[inner], height[inner]),
    )
    return concatenated([owned, neighboured])
