"""The zero contour of values at the points of the narrow band: what it cuts off each cell, and its polygons.

The body is where the value is positive. A polygon is the fan about the centroid of its outline.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask, offsets_of
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.narrow_band import BandCells, NarrowBand
from fbnr_foam.geometry.vector import ZERO, add, along, cross, dot, norm, put, row, scale, sub
from fbnr_foam.surface.segments import (
    LevelSet,
    Scratch,
    chain,
    ends_of,
    find_segments,
    hub_of,
    point_of,
    polygon_stop,
    scratch_for,
    wet_share,
)

TINY = 1e-9
"""In cells: how near to a point a surface may come."""


class Cuts(NamedTuple):
    """For each cell."""

    volume: Floats
    """Inside the body."""
    area: Floats
    vector: Floats
    """The area vector, out of the body."""
    centroid: Floats


class Outlines(NamedTuple):
    cell: Labels
    offsets: Labels
    corners: Floats
    """Anticlockwise from outside the body."""
    ends: Labels
    """The wet and the dry point of the edge that each corner lies on."""


def no_cuts(band: NarrowBand) -> Cuts:
    n = len(band.cells.label)
    return Cuts(np.empty(n), np.empty(n), np.empty((n, 3)), np.empty((n, 3)))


def cut_cells(band: NarrowBand, level_set: LevelSet, chosen: Labels, moved: Mask, cuts: Cuts) -> None:
    """Fill in the chosen rows of `cuts`. A cell with `moved` corners has another volume than the mesh gave it."""
    cells, position = band.cells, band.points.position
    threads.in_chunks(
        lambda i, j: _cut(cells, position, level_set, chosen[i:j], moved, scratch_for(band), cuts), len(chosen), 8192
    )


def trace_outlines(band: NarrowBand, level_set: LevelSet, chosen: Labels) -> Outlines:
    room = 3 * int(band.cells.corners.sizes(chosen).sum())
    cell, sizes = np.empty((2, room), np.int32)
    found = Outlines(cell, sizes, np.empty((room, 3)), np.empty((room, 2), np.int32))
    count, used = _trace(band.cells, band.points.position, level_set, chosen, scratch_for(band), found)
    return Outlines(cell[:count].copy(), offsets_of(sizes[:count]), found.corners[:used], found.ends[:used])


@kernel
def _cut(
    cells: BandCells, position: Floats, level_set: LevelSet, chosen: Labels, moved: Mask, scratch: Scratch, cuts: Cuts
) -> None:
    for i in range(len(chosen)):
        c, wet = label(chosen, i), 0
        for k in entries(cells.corners, c):
            wet += int(level_set.side[item(cells.corners, k)] > 0.0)
        volume, count = cells.volume[c] if wet else 0.0, 0
        if wet and (wet < len(entries(cells.corners, c)) or moved[c]):
            volume, count = find_segments(cells, position, level_set, c, scratch, True)
        area, vector, moment, start = 0.0, ZERO, ZERO, 0
        while start < count:
            stop = polygon_stop(scratch, start, count)
            hub = hub_of(scratch, start, stop)
            for k in range(start, stop):
                a, b = ends_of(scratch, k)
                triangle = scale(0.5, cross(sub(a, hub), sub(b, hub)))
                volume += dot(hub, triangle) * (1.0 / 3.0)
                area, vector = area + norm(triangle), add(vector, triangle)
                moment = along(moment, norm(triangle), add(hub, add(a, b)))
            start = stop
        cuts.volume[c], cuts.area[c] = volume, area
        put(cuts.vector, c, vector)
        put(cuts.centroid, c, along(row(position, point_of(cells, c, 0)), 1.0 / (3.0 * area) if area else 0.0, moment))


@kernel
def _trace(
    cells: BandCells, position: Floats, level_set: LevelSet, chosen: Labels, scratch: Scratch, found: Outlines
) -> tuple[int, int]:
    """`found.offsets` gets the polygons' sizes."""
    n_polygons = used = 0
    for i in range(len(chosen)):
        c, start = label(chosen, i), 0
        count = find_segments(cells, position, level_set, c, scratch, False)[1]
        while start < count:
            stop = chain(scratch, start, count)
            if stop - start >= 3:
                found.cell[n_polygons], found.offsets[n_polygons] = c, stop - start
                n_polygons += 1
                for k in range(start, stop):
                    edge = scratch.edge[scratch.segment[k, 0]]
                    wet, dry = point_of(cells, c, edge[0]), point_of(cells, c, edge[1])
                    share = wet_share(level_set.value[wet], level_set.value[dry])
                    put(
                        found.corners,
                        used,
                        along(row(position, wet), share, sub(row(position, dry), row(position, wet))),
                    )
                    found.ends[used, 0], found.ends[used, 1] = wet, dry
                    used += 1
            start = stop
    return n_polygons, used
