"""The points at which a field passes from one range of values to another. Only the phase's own cells are visited."""

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.subdomain import Subdomain


def front_points(subdomain: Subdomain, alpha: Floats, low: float, high: float) -> Mask:
    """Those whose cells are neither all below `low` nor all at `high` or above, and all that touch a ghost."""
    addressing, count = subdomain.addressing, len(subdomain.addressing.points)
    found = np.empty(count, bool)
    _mark(addressing.cell_points, addressing.point_cells, alpha, low, high, np.zeros(count, np.uint16), found)
    if subdomain.ghosts:
        found[subdomain.ghosts.touch_point] = True
    return found


@kernel
def _mark(
    cell_points: Ragged, point_cells: Ragged, alpha: Floats, low: float, high: float, votes: np.ndarray, found: Mask
) -> None:
    for c in range(len(cell_points.offsets) - 1):
        if alpha[c] >= low:
            vote = 1 + int(alpha[c] >= high)
            for k in entries(cell_points, c):
                votes[item(cell_points, k)] += vote
    for p in range(len(found)):
        found[p] = (votes[p] > 0) & (votes[p] < 2 * (point_cells.offsets[p + 1] - point_cells.offsets[p]))
