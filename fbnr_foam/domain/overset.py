"""Counting each place once where overset meshes overlap.

A zone is a connected mesh that has faces on an overset patch; all other cells are the background. A place
belongs to the zone in which it lies deepest, and to the background if it is in none. Each zone's fields and
surfaces are found on their own. They are then weighted by the share of each cell that is the zone's.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import SEAMLESS, Subdomain
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.cut import cut
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.vector import row
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.faces import measure_faces

BACKGROUND = -1
HOLE = 2.0
"""In `cellTypes`."""
CANDIDATES = 12
"""Of the faces with the nearest centres, so many are measured."""


class Cover(NamedTuple):
    """For the cells of one subdomain."""

    zone: Labels
    centre: Floats
    share: Floats
    """How much of the cell counts."""
    hole: Mask


class _Faces(NamedTuple):
    """Faces at which a zone ends."""

    zone: Labels
    fringe: Mask
    """Whether it is on an overset patch. The others are solid."""
    centre: Floats
    normal: Floats
    radius: Floats

    def where(self, chosen: Mask) -> "_Faces":
        columns: list[Any] = [column[chosen] for column in self]
        return _Faces(*columns)


def find_cover(domain: Domain, mesh_of: Sequence[Labels], cell_types: Sequence[Floats] | None) -> list[Cover]:
    """Holes are what the solver calls so, if it has said; else the cells beyond the walls of another mesh."""
    n_meshes = 1 + domain.max([own.max(initial=0) for own in mesh_of])
    faces = concatenated(domain.comm.allgatherv(domain.each(_boundary, mesh_of)))
    zone_of = np.full(n_meshes, BACKGROUND, np.int32)
    zone_of[faces.zone[faces.fringe]] = faces.zone[faces.fringe]
    faces = faces._replace(zone=zone_of[faces.zone])
    return [
        domain.keep(_cover(subdomain, zone_of[own], faces, None if cell_types is None else cell_types[i]))
        for i, (subdomain, own) in enumerate(domain.in_turn(mesh_of))
    ]


def _boundary(subdomain: Subdomain, zone: Labels) -> _Faces:
    points, faces, found = subdomain.addressing.points, subdomain.addressing.faces, []
    for patch in subdomain.patches:
        size = 0 if patch.type in SEAMLESS else patch.size
        area, centre = measure_faces(points, faces, patch.start, size)
        own = zone[subdomain.whole_mesh().owner[patch.start : patch.start + size]]
        offsets, corners = faces.take(np.arange(patch.start, patch.start + size, dtype=np.int32))
        sides = np.linalg.norm(points[corners] - np.repeat(centre, np.diff(offsets), axis=0), axis=1)
        reach = np.maximum.reduceat(sides, offsets[:-1]) if size else sides
        radius = np.linalg.norm(area, axis=1) / (4.0 * reach + 1e-300)  # of a disc that lies within it
        found.append(_Faces(own, np.full(size, patch.type == "overset"), centre, unit_rows(area), radius))
    return concatenated(found)


def _depth(faces: _Faces, points: Floats) -> tuple[Floats, Floats]:
    """How far each point lies behind the nearest of the faces, and that one's normal."""
    count = min(CANDIDATES, len(faces.centre))
    depth, normal, tree = np.empty(len(points)), np.empty((len(points), 3)), KDTree(faces.centre)
    for start in range(0, len(points), 1 << 16):
        chunk = slice(start, start + (1 << 16))
        near = tree.query(points[chunk], np.arange(1, count + 1))[1]
        arm = faces.centre[near] - points[chunk, None]
        height = (arm * faces.normal[near]).sum(axis=2)
        aside = (np.sqrt(abs((arm**2).sum(axis=2) - height**2)) - faces.radius[near]).clip(0.0)
        # Beyond an edge two faces are about as near, and the one that faces the point knows its side.
        best = np.argmin(0.9 * height**2 + aside**2, axis=1)[:, None]
        depth[chunk] = np.take_along_axis(height, best, axis=1)[:, 0]
        normal[chunk] = faces.normal[np.take_along_axis(near, best, axis=1)[:, 0]]
    return depth, normal


def _cover(subdomain: Subdomain, zone: Labels, faces: _Faces, cell_types: Floats | None) -> Cover:
    centre, radius = centres(subdomain.addressing, np.arange(subdomain.n_cells, dtype=np.int32))
    zones = np.unique(faces.zone[faces.fringe]).tolist()
    own_depth, own_normal = np.zeros(len(zone)), np.zeros((len(zone), 3))
    for number in zones:
        own = zone == number
        own_depth[own], own_normal[own] = _depth(faces.where(faces.fringe & (faces.zone == number)), centre[own])

    share, solid = np.ones(len(zone)), np.zeros(len(zone), bool)
    for number in zones:
        theirs, walls = faces.where(faces.zone == number), faces.where(~faces.fringe & (faces.zone == number))
        margin = (radius + theirs.radius.max())[:, None] + 0.1 * np.ptp(theirs.centre, axis=0).max()
        in_box = (centre > theirs.centre.min(axis=0) - margin) & (centre < theirs.centre.max(axis=0) + margin)
        cells = labels(np.flatnonzero(in_box.all(axis=1) & (zone != number)))
        depth, normal = _depth(theirs.where(theirs.fringe), centre[cells])
        # Their depth less ours, and its gradient. Among equals, the higher number wins.
        lead, rise = depth - own_depth[cells], own_normal[cells] - normal
        lead += 1e-9 * radius[cells] * np.sign(number - zone[cells])
        share[cells] = np.minimum(share[cells], _share_behind(subdomain, cells, lead, rise, radius[cells]))
        if len(walls.centre):
            solid[cells] |= (depth > 0.0) & (_depth(walls, centre[cells])[0] < 0.0)
    outer = faces.where(faces.zone == BACKGROUND)
    if len(outer.centre):
        solid[zone != BACKGROUND] |= _depth(outer, centre[zone != BACKGROUND])[0] < 0.0
    hole = solid if cell_types is None else cell_types == HOLE
    return Cover(zone, centre, np.where(hole, 0.0, share), hole)


def _share_behind(subdomain: Subdomain, cells: Labels, value: Floats, gradient: Floats, radius: Floats) -> Floats:
    """Of each cell, where a linear function is negative."""
    share, slope = np.where(value < 0.0, 1.0, 0.0), np.linalg.norm(gradient, axis=1)
    crossed = np.flatnonzero(abs(value) < slope * radius)
    found = np.empty(len(crossed))
    _fractions(
        extract_cells(subdomain.addressing, cells[crossed]),
        unit_rows(gradient[crossed]),
        -value[crossed] / slope[crossed],
        found,
    )
    share[crossed] = np.where(abs(found - 0.5) > 0.5 - 1e-7, found > 0.5, found)
    return share


@kernel
def _fractions(cells: Cells, normal: Floats, s: Floats, out: Floats) -> None:
    for c in range(len(out)):
        out[c] = cut(cells, c, row(normal, c), s[c])[0]
