"""The area of the smooth surface that the facets stand for.

Facets that hold the right volume lie partly inside the smooth surface and partly outside it, and so add up to more
area than it has: by 3 % on a drop of 1.5 cells' radius. Their projection onto it does not, so each triangle counts
with the cosine between its own normal and the smooth one.
"""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.narrow_band import BandCells, NarrowBand
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, cross, dot, norm, row, scale, sub, unit
from fbnr_foam.surface.contour import Cuts
from fbnr_foam.surface.segments import (
    LevelSet,
    Scratch,
    ends_of,
    find_segments,
    hub_of,
    point_of,
    polygon_stop,
    scratch_for,
    wet_share,
)

LEAST_COSINE = 0.95
"""Where a facet is further than this from the smooth normal, as on a thin rim, it is that normal which is unsure."""


def smooth_areas(band: NarrowBand, level_set: LevelSet, cuts: Cuts, normals: Floats) -> Floats:
    """For each cell. The first three columns of `normals` hold those at the points; their lengths are their weights."""
    cut, area = labels(np.flatnonzero(cuts.area > 0.0)), np.zeros(len(cuts.area))

    def work(start: int, stop: int) -> None:
        _project(band.cells, band.points.position, level_set, normals, cut[start:stop], scratch_for(band), area)

    threads.in_chunks(work, len(cut), 8192)
    return area


@inline
def _normal_at(cells: BandCells, c: int, normals: Floats, scratch: Scratch, crossing: int) -> Vector:
    wet, dry = label(scratch.edge[crossing], 0), label(scratch.edge[crossing], 1)
    at_wet, at_dry = row(normals, point_of(cells, c, wet)), row(normals, point_of(cells, c, dry))
    return unit(along(at_wet, wet_share(scratch.value[wet], scratch.value[dry]), sub(at_dry, at_wet)))


@kernel
def _project(
    cells: BandCells,
    position: Floats,
    level_set: LevelSet,
    normals: Floats,
    cut: Labels,
    scratch: Scratch,
    area: Floats,
) -> None:
    for i in range(len(cut)):
        c, start = label(cut, i), 0
        count = find_segments(cells, position, level_set, c, scratch, False)[1]
        while start < count:
            stop = polygon_stop(scratch, start, count)
            hub, whole, vector, rims, at_hub = hub_of(scratch, start, stop), 0.0, ZERO, 0.0, ZERO
            # The cosine falls with the square of the way from the hub, so its mean is half way to the outline's.
            for k in range(start, stop):
                a, b = ends_of(scratch, k)
                triangle = scale(0.5, cross(sub(a, hub), sub(b, hub)))
                at_a = _normal_at(cells, c, normals, scratch, label(scratch.segment[k], 0))
                at_b = _normal_at(cells, c, normals, scratch, label(scratch.segment[k], 1))
                middle = unit(add(at_a, at_b))
                whole, vector = whole + norm(triangle), add(vector, triangle)
                rims += dot(triangle, add(scale(4.0, middle), add(at_a, at_b))) / 6.0
                at_hub = along(at_hub, norm(triangle), middle)
            area[c] += max(0.5 * (rims + dot(vector, unit(at_hub))), LEAST_COSINE * whole)
            start = stop
