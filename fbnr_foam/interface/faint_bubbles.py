"""Smeared bubbles that are too small to have an empty cell.

A faint drop is a body, so its surface holds its own volume. A faint bubble is only a dip within a body, which the
surface would pass over. So it is first taken for a body of the other phase, and made sharp.
"""

import numpy as np

from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.bodies import find_bodies
from fbnr_foam.interface.dispersed import Mixture
from fbnr_foam.interface.rings import anywhere
from fbnr_foam.interface.sleeve import TRACE
from fbnr_foam.interface.surfaces import find_surfaces


def with_sharp_bubbles(domain: Domain, mixture: Mixture) -> Mixture:
    if not anywhere(domain, mixture.pits):
        return mixture
    from fbnr_foam.interface.sharpen import sharpen

    voids = domain.each(lambda _, alpha: domain.keep(1.0 - alpha), mixture.alpha)
    bodies = find_bodies(domain, voids)
    is_faint = np.append(bodies.peak < 1.0 - TRACE, False)[bodies.body]
    if not is_faint.any():
        return mixture
    faint = domain.each(lambda _, void, basin: domain.keep(void * is_faint[basin]), voids, bodies.basin)
    nowhere = [cells[:0] for cells in mixture.cells]
    sharp = domain.extended(sharpen(domain, faint, find_surfaces(domain, Mixture(faint, nowhere, nowhere))))
    alphas = domain.each(lambda _, alpha, old, new: domain.keep(alpha + old - new), mixture.alpha, faint, sharp)
    return mixture._replace(alpha=alphas)
