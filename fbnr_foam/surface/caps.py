"""The parts of boundary faces that lie inside the bodies. With them, the surfaces are watertight."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, ranges
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import loop_sums
from fbnr_foam.geometry.vector import ZERO, add, along, put, row, scale, sub
from fbnr_foam.surface.segments import LevelSet, wet_share


class Caps(NamedTuple):
    """Polygons, anticlockwise from outside the domain. Each is the fan about its hub."""

    face: Labels
    body: Labels
    sizes: Labels
    corners: Floats
    hub: Floats
    on_line: Mask
    """For each corner: whether the side from it to the next is shared with the interface."""


def whole_faces(subdomain: Subdomain, faces: Labels, body: Labels) -> Caps:
    offsets, points = subdomain.boundary.loops(faces)
    corners, sizes = subdomain.addressing.points[points], np.diff(offsets)
    return Caps(faces, body, sizes, corners, loop_sums(offsets, corners) / sizes[:, None], np.zeros(len(corners), bool))


def cut_faces(subdomain: Subdomain, band: NarrowBand, rows: slice, level_set: LevelSet, faces: Labels) -> Caps:
    """The wet parts of those faces whose cells are among some `rows` of the band."""
    in_band, owner = band.cells.label[rows], subdomain.boundary.cells(faces)
    first, stop = in_band.searchsorted(owner), in_band.searchsorted(owner, side="right")
    cell, faces = ranges(rows.start + first, stop - first), np.repeat(faces, stop - first)
    loops = subdomain.boundary.loops(faces)
    room = len(loops.items)
    face, body, sizes = np.empty((3, room), np.int32)
    found = Caps(face, body, sizes, np.empty((2 * room, 3)), np.empty((room, 3)), np.zeros(2 * room, bool))
    _to_band(loops, band.cells.corners, cell, band.points.label)
    count, used = _clip(loops, band.points.position, level_set, found)
    loop = found.face[:count]
    return Caps(
        faces[loop],
        band.cells.body[cell[loop]],
        found.sizes[:count],
        found.corners[:used],
        found.hub[:count],
        found.on_line[:used],
    )


@kernel
def _to_band(loops: Ragged, corners: Ragged, cell: Labels, point: Labels) -> None:
    """Put the band's numbers in the place of the mesh's, in the loops."""
    for i in range(len(cell)):
        for k in entries(loops, i):
            j = label(corners.offsets, cell[i])
            while point[item(corners, j)] != loops.items[k]:
                j += 1
            loops.items[k] = item(corners, j)


@inline
def _start(loop: Labels, side: Floats) -> tuple[int, bool]:
    """A dry corner if there is one, and whether the runs of wet corners are joined; see `segments`."""
    dry, mean = 0, 0.0
    for k in range(len(loop)):
        dry = k if side[loop[k]] <= 0.0 else dry
        mean += side[loop[k]]
    return dry, mean > 0.0


@kernel
def _clip(loops: Ragged, position: Floats, level_set: LevelSet, found: Caps) -> tuple[int, int]:
    """`found.face` gets each polygon's loop."""
    side, value = level_set
    count = used = 0
    for i in range(len(loops.offsets) - 1):
        loop = loops.items[loops.offsets[i] : loops.offsets[i + 1]]
        start, joined = _start(loop, side)
        first, hub, weight = used, ZERO, 0.0
        for k in range(len(loop)):
            a, b = label(loop, (start + k) % len(loop)), label(loop, (start + k + 1) % len(loop))
            if side[a] > 0.0 or side[b] > 0.0:
                wet, dry = (a, b) if side[a] > 0.0 else (b, a)
                share = wet_share(value[wet], value[dry]) if side[dry] <= 0.0 else 1.0
                end = along(row(position, wet), share, sub(row(position, dry), row(position, wet)))
                put(found.corners, used, row(position, a) if side[a] > 0.0 else end)
                used += 1
                if side[b] <= 0.0:
                    put(found.corners, used, end)
                    found.on_line[used] = True
                    used += 1
                hub, weight = along(hub, 0.5 * (share + 1e-100), add(row(position, wet), end)), weight + share + 1e-100
            if used > first and (k == len(loop) - 1 or (side[b] <= 0.0 and not joined)):
                found.face[count], found.sizes[count] = i, used - first
                put(found.hub, count, scale(1.0 / weight, hub))
                count, first, hub, weight = count + 1, used, ZERO, 0.0
    return count, used
