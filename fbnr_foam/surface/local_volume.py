"""The volume that a surface lacks around each point, and the push that makes up for it.

A solver smears across the interface. So what is lacking is gathered from the whole depth of the profile, but only
from a ring or two of cells along the surface.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.surface.contour import Cuts

REACH = 3
"""The layers of cells on either side of the surface that belong to its profile, whatever they hold."""
FALL = 0.9
"""Further out, a cell belongs to it if it holds less than this share of what the layer before holds. A haze does not."""


def gather_tails(band: NarrowBand, wanted: Floats, cuts: Cuts) -> Floats:
    """`wanted` is the volume that each cell should have inside the surface.

    Returns it with the tails of the profile moved, layer by layer, into the cells that the surface cuts or touches.
    Cells beyond the profile are left wanting what they have.
    """
    near = band.ring_sum(cuts.area) > 0.0
    lacking = wanted - cuts.volume
    left = ~near & (lacking != 0.0)
    faintness, layer, layers = abs(lacking) / band.cells.volume, near, []
    while band.anywhere(left):
        touches = band.ring_sum(layer)
        beyond = left & (touches > 0.0)
        if len(layers) + 1 >= REACH and band.anywhere(beyond):
            beyond &= faintness * touches < FALL * band.ring_sum(faintness * layer)
        if not band.anywhere(beyond):
            break
        layers.append((layer, ratio(1.0 * beyond, touches)))
        layer, left = beyond, left & ~beyond
    for inner, share in reversed(layers):
        lacking += inner * band.ring_sum(share * lacking)
    return cuts.volume + near * lacking


def spread(band: NarrowBand, volume: Floats, area: Floats, rings: int) -> Floats:
    """Each cell hands its volume to the facets that it touches, in proportion to their areas, so many times over."""
    share = ratio(np.ones(len(area)), band.ring_sum(area))
    for _ in range(rings):
        volume = area * band.ring_sum(share * volume)
    return volume


def push(band: NarrowBand, lacking: Floats, area: Floats) -> Floats:
    """How far the surface should move outwards at each point: the volume that it lacks there, over its area.

    Both are first spread over a ring, which evens out what the flatness of the facets leaves in single cells. A cell
    that is not cut may touch only a sliver of a facet, so its volume is handed on once more.
    """
    share, is_cut = ratio(np.ones(len(area)), band.ring_sum(area)), area > 0.0

    def handed_on(volume: Floats) -> Floats:
        return area * band.ring_sum(share * volume)

    lacking = is_cut * lacking + handed_on(~is_cut * lacking)
    return ratio(band.sum_at_points(handed_on(lacking)), band.sum_at_points(handed_on(area)))
