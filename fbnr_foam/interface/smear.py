"""How smeared the fractions are around each node of a surface.

Two things must both hold. Some of the phase lies on the wrong side of the surface, in cells that it does not
cut; a sharp field has that only where it is finer than the mesh. And sheets are stacked: some cells touch no
empty one, and others no full one. A sharp drop has only the second sort, and a sharp bubble only the first.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.contour import Cuts
from fbnr_foam.interface.rings import anywhere, maxima_of_corners, ring_maxima, ring_sums
from fbnr_foam.interface.sleeve import PURE, Sleeve

SHARP, SMEARED = 0.002, 0.005
"""Stray volume, as a share of that of the cells which the surface cuts. Exact fields stay below the first."""
STACKING = 0.05
"""How much of the stray volume must be stacked. Most of it touches the bulk, even in a smeared field."""
REACH = 3
"""In rings. A solver smears a small drop at its ends, and that spoils its sides too."""


def _stacked_volumes(domain: Domain, sleeves: Sequence[Sleeve]) -> list[Floats]:
    """Around each node: the lesser of the void that touches no empty cell and the phase that touches no full one."""
    least = maxima_of_corners(sleeves, [-sleeve.nodes.least for sleeve in sleeves])
    greatest = maxima_of_corners(sleeves, [sleeve.nodes.greatest for sleeve in sleeves])
    voids, phases = [], []
    for sleeve, low, high in zip(sleeves, least, greatest, strict=True):
        alpha, volume = sleeve.elements.alpha, sleeve.elements.volume
        voids.append(volume * (np.minimum(-low, 1.0 - alpha) - PURE).clip(0.0))
        phases.append(volume * (np.minimum(1.0 - high, alpha) - PURE).clip(0.0))
    return list(map(np.minimum, ring_sums(domain, sleeves, voids), ring_sums(domain, sleeves, phases)))


def find_smear(domain: Domain, sleeves: Sequence[Sleeve], cuts: Sequence[Cuts]) -> list[Floats]:
    """From 0 where the field is sharp to 1 where it is smeared."""
    stacked = _stacked_volumes(domain, sleeves)
    if not anywhere(domain, stacked):
        return stacked
    strays, cut_volumes = [], []
    for sleeve, own in zip(sleeves, cuts, strict=True):
        alpha, volume = sleeve.elements.alpha, sleeve.elements.volume
        strays.append(np.where(own.area > 0.0, 0.0, abs(alpha * volume - own.volume)))
        cut_volumes.append(np.where(own.area > 0.0, volume, 0.0))
    found = []
    for stray, cut, stack in zip(
        ring_sums(domain, sleeves, strays), ring_sums(domain, sleeves, cut_volumes), stacked, strict=True
    ):
        share = np.minimum(stray, stack / STACKING) / np.maximum(cut, 1e-300)
        found.append(((share - SHARP) / (SMEARED - SHARP)).clip(0.0, 1.0))
    return ring_maxima(domain, sleeves, found, REACH)
