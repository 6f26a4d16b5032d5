"""Wave gauges: where the phase ends along a line, and how much of it the line passes through."""

import logging
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import (
    Floats,
    Labels,
    Ragged,
    among,
    concatenated,
    offsets_of,
    sums_by,
)
from fbnr_foam.base.checks import spelt
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.piercing import pierce
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.geometry.vector import tangents
from fbnr_foam.mesh.addressing import DOUBLED
from fbnr_foam.surface.polygons import OVERSET, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces

log = logging.getLogger("fbnr_foam")

NUDGE = 1e-8
"""In terms of the mesh's size. A line is moved aside by so much, so that it never runs within a face."""
_ASIDE = np.array([(0.83, 0.56), (-0.56, 0.83), (-0.83, -0.56), (0.56, -0.83)])
"""The ways to do that. On the mesh's boundary, only some stay inside."""
DRY = 1e-6
"""A line that meets no body has the depth zero, unless more than this share of it is in the phase."""


class Gauges(NamedTuple):
    points: Floats
    up: Floats
    """A unit vector."""
    motion: Floats
    """The transform from the frame of the two, in which elevations are given, to the mesh's."""
    may_miss: bool = False
    """Whether the mesh may have moved away from a gauge."""


class Readings(NamedTuple):
    """For each gauge."""

    elevation: Floats
    """NaN if it is dry."""
    depth: Floats


class _Chords(NamedTuple):
    """The lines' ways through the cells of one subdomain. A cell may have several entries, which add up."""

    line: Labels
    cell: Labels
    length: Floats


class _Lines(NamedTuple):
    frame: Floats
    """The rotation to coordinates in which they run along z."""
    places: Floats
    chords: list[_Chords]
    lengths: Floats
    """Within the mesh."""


class _Crossings(NamedTuple):
    gauge: Labels
    drop: Labels
    height: Floats
    sign: Floats


_known: "weakref.WeakKeyDictionary[Domain, tuple[bytes, _Lines]]" = weakref.WeakKeyDictionary()


def lay_lines(domain: Domain, gauges: Gauges) -> _Lines:
    """Raises an error for a gauge that misses the mesh. The lines are kept for as long as the mesh is."""
    key = b"".join(array.tobytes() for array in (gauges.points, gauges.up, gauges.motion))
    if domain not in _known or _known[domain][0] != key:
        _known[domain] = key, _new_lines(domain, gauges)
    return _known[domain][1]


def _new_lines(domain: Domain, gauges: Gauges) -> _Lines:
    up, count = turned(gauges.motion, gauges.up), len(gauges.points)
    if np.linalg.norm(domain.flatness.axes @ up) < 0.999:
        raise RequestError(f"the gauges' direction {spelt(gauges.up)} leaves the plane of this case; see -up")
    up = up @ domain.flatness.axes.T @ domain.flatness.axes  # or the line would leave a thin layer through its side
    up /= np.linalg.norm(up)
    frame = np.array([*tangents(tuple(up)), up])
    low, high = domain.box()
    places = _in_plane(domain, moved(gauges.motion, gauges.points)) @ frame[:2].T
    aside = _ASIDE @ frame[:2]
    if domain.flatness.wedge:  # it has no width on its axis
        aside = 1e-3 * aside + aside @ domain.flatness.axes.T @ domain.flatness.axes
    tried = (places + NUDGE * np.linalg.norm(high - low) * (aside @ frame[:2].T)[:, None]).reshape(-1, 2)
    chords = [_chords(subdomain, frame, tried) for (subdomain,) in domain.in_turn()]
    lengths = domain.sum([sums_by(own.line, own.length, len(tried)) for own in chords]).reshape(-1, count)
    for outside in np.flatnonzero(lengths.max(axis=0) <= 0.0):
        fault = f"gauge {outside} at {spelt(gauges.points[outside])}: its line misses the mesh"
        if not gauges.may_miss:
            raise RequestError(fault)
        log.warning("%s, which has moved; it reads dry", fault)
    chosen = count * np.argmax(lengths > 0.99 * lengths.max(axis=0), axis=0) + np.arange(count)
    kept = [np.isin(own.line, chosen) for own in chords]
    chords = [
        _Chords(own.line[mask] % count, own.cell[mask], own.length[mask])
        for own, mask in zip(chords, kept, strict=True)
    ]
    return _Lines(frame, tried[chosen], chords, lengths.ravel()[chosen])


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


def _chords(subdomain: Subdomain, frame: Floats, places: Floats) -> _Chords:
    mesh = subdomain.whole_mesh()
    line, face, height, sign = pierce(mesh.points @ frame.T, Ragged(mesh.face_offsets, mesh.face_points), None, places)
    for patch in (patch for patch in mesh.patches if patch.type == DOUBLED):
        sign[(patch.start <= face) & (face < patch.start + patch.size)] = 0.0
    inner = face < len(mesh.neighbour)
    owned, neighboured = (
        _Chords(line, mesh.owner[face], sign * height),
        _Chords(line[inner], mesh.neighbour[face[inner]], -(sign * height)[inner]),
    )
    return concatenated([owned, neighboured])


def read_gauges(
    domain: Domain,
    gauges: Gauges,
    surfaces: Surfaces,
    alphas: Sequence[Floats],
    polygons: Sequence[BodyPolygons],
    ids: Labels,
) -> Readings:
    """`polygons` are each subdomain's own, and `ids` the drop of each body.

    Where a surface cuts a cell, it says on which side of it the line passes. The depth takes that into account.
    """
    lines, count = lay_lines(domain, gauges), len(gauges.points)
    crossings = concatenated(domain.comm.allgatherv([_crossings(lines, own, ids) for own in polygons]))
    plain, enclosed, held = [], [], []
    for i, (_, alpha, (line, cell, length)) in enumerate(domain.in_turn(alphas, lines.chords)):
        amount = alpha[cell] * length * surfaces.share(i, cell)
        plain.append(sums_by(line, amount, count))
        enclosed.append(sums_by(line, surfaces.share_inside(i, cell) * length, count))
        held.append(_Crossings(line, ids[surfaces.bodies.body[surfaces.bodies.basin[i][cell]]], amount, amount))
    depth = domain.sum(plain)
    if surfaces.covers is None:
        depth = depth - domain.sum(enclosed) + sums_by(crossings.gauge, crossings.sign * crossings.height, count)
    elevation = _last_exits(crossings, concatenated(domain.comm.allgatherv(held)), count)
    origin = gauges.motion[:3, 3] @ lines.frame[2]
    return Readings(elevation - origin, np.where(depth > DRY * lines.lengths * np.isnan(elevation), depth, 0.0))


def _crossings(lines: _Lines, polygons: BodyPolygons, ids: Labels) -> _Crossings:
    loops = Ragged(offsets_of(polygons.sizes), np.arange(len(polygons.corners), dtype=np.int32))
    gauge, polygon, height, sign = pierce(
        polygons.corners @ lines.frame.T, loops, polygons.hub @ lines.frame.T, lines.places
    )
    counts = (polygons.share[polygon] > 0.0) & (polygons.kind[polygon] != OVERSET)
    return _Crossings(gauge[counts], ids[polygons.body[polygon[counts]]], height[counts], sign[counts])


def _last_exits(crossings: _Crossings, held: _Crossings, count: int) -> Floats:
    """For each gauge: the highest exit from the drop which has most of it. `held` has amounts for its heights."""
    leaving = crossings.sign > 0.0
    keys, which = np.unique(
        crossings.gauge[leaving].astype(np.int64) << 32 | crossings.drop[leaving] + 1, return_inverse=True
    )
    top = np.full(len(keys), -np.inf)
    np.maximum.at(top, which, crossings.height[leaving])
    place = among(keys, held.gauge.astype(np.int64) << 32 | held.drop + 1)
    order = np.argsort(sums_by(place + 1, held.height, len(keys) + 1)[1:], kind="stable")
    elevation = np.full(count, np.nan)
    elevation[keys[order] >> 32] = top[order]  # the last one for each gauge stays
    return elevation
