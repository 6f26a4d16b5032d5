"""The volume that a surface lacks around each point, and the push that makes up for it.

A solver smears across the interface. So what is lacking is gathered from the whole depth of the profile, but only
from a ring or two of cells along the surface.
"""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.dispersed import NEGLIGIBLE
from fbnr_foam.domain.chosen import Chosen, Weights
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.domain.rows import CHUNK
from fbnr_foam.surface.contour import TINY, Cuts

MOST_LAYERS = 32
"""Of cells in a tail."""


def gather_tails(band: NarrowBand, cuts: Cuts, wet: Mask) -> Floats:
    """The volume that each cell should have inside the surface, with the profile's tails moved to the cells near it.

    A tail flows up the gradient of its own phase, from cells to points and back, which is along the normal. A haze has
    no gradient that leads to the surface, so it stays behind, and its cells are left wanting what they have.
    """
    cells, points = band.cells, band.points
    near, lacking = band.ring_sum(cuts.area) > 0.0, cells.alpha * cells.volume - cuts.volume
    moving, arrived = ~near * lacking, near * lacking
    if not band.anywhere(abs(moving) > NEGLIGIBLE * cells.volume):
        return cuts.volume + arrived
    of_points = np.where(wet, 1.0 - points.alpha, points.alpha)
    of_cells = band.mean_of_corners(of_points)
    with_ghosts = band.with_ghosts(of_cells)
    out_of_cells = ratio(1.0 * ~near, _rises(cells.corners, -of_cells, -of_points, np.ones(len(of_points))))
    out_of_points = ratio(
        np.ones(len(of_points)), _rises(points.cells, -of_points, -with_ghosts, np.ones(len(with_ghosts)))
    )
    for _ in range(MOST_LAYERS):
        at_points = _rises(points.cells, of_points, with_ghosts, band.with_ghosts(out_of_cells * moving))
        moving = _rises(cells.corners, of_cells, of_points, out_of_points * at_points)
        arrived += near * moving
        if not band.anywhere(~near * abs(moving) > NEGLIGIBLE * cells.volume):
            break
    return cuts.volume + arrived


def _rises(rows: Ragged, height: Floats, item_height: Floats, amount: Floats) -> Floats:
    """For each row, the sum over its items of their amounts times how far they lie below it."""
    out = np.empty(len(height))
    threads.in_chunks(lambda i, j: _sum_rises(rows, height, item_height, amount, i, j, out), len(out), CHUNK)
    return out


@kernel
def _sum_rises(
    rows: Ragged, height: Floats, item_height: Floats, amount: Floats, start: int, stop: int, out: Floats
) -> None:
    for i in range(start, stop):
        total = 0.0
        for k in entries(rows, i):
            j = item(rows, k)
            total += amount[j] * max(height[i] - item_height[j] - TINY, 0.0)  # so that round-off moves nothing
        out[i] = total


def push(band: NarrowBand, lacking: Floats, area: Floats, rings: Floats) -> Floats:
    """How far the surface should move outwards at each point: the volume that it lacks there, over its area.

    Each cell hands what it lacks to the facets that it touches, in proportion to their areas. That evens out what
    the flatness of the facets leaves in single cells. It is done again for each of the cell's further `rings`.
    """
    cut, uncut = Chosen(band, area > 0.0), area == 0.0
    area, rings = area.take(cut.rows), rings.take(cut.rows)
    area_around = cut.sum_at_points(area)
    share, evenly = 1.0 / cut.sum_of_corners(area_around), np.ones(len(area_around))
    # Scaled so that volumes which are in proportion to the areas stay as they are.
    taken = area / cut.sum_of_corners(cut.sum_at_points(share * area))

    # A cell that is not cut may touch only a sliver of a facet, which must not be left with all of its volume.
    handed_in = ratio(uncut * lacking, band.sum_of_corners(cut.on_points(area_around)))
    from_beside = band.sum_at_points(handed_in).take(cut.points)
    both = np.empty((len(area), 2))
    both[:, 0], both[:, 1] = lacking.take(cut.rows) + taken * cut.sum_of_corners(from_beside), area
    further = range(math.ceil(band.domain.max([rings.max(initial=0.0)])))
    for part in (*((rings - ring).clip(0.0, 1.0) for ring in further), np.ones(len(area))):
        both = cut.through_points(Weights(1.0 - part, share * part, evenly, taken), both)
    volume, weight = (cut.sum_at_points(both[:, column].copy()) for column in (0, 1))
    return cut.on_points(ratio(volume, weight))
