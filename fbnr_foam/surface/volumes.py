"""The volume that each body's surface must hold in all, and the haze that this leaves out."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, sums_by
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.bodies import Bodies
from fbnr_foam.bodies.dispersed import Mixture
from fbnr_foam.domain.find_narrow_band import TRACE
from fbnr_foam.domain.narrow_band import NarrowBand, ratio
from fbnr_foam.surface.contour import Cuts

if TYPE_CHECKING:  # it needs SciPy, which takes long to import
    from fbnr_foam.domain.overset import Cover


class Volumes(NamedTuple):
    """For each body."""

    phase: Floats
    """Of the phase within its surface."""
    counted: Floats
    """The same, less what another mesh of an overset case counts."""
    kept: Floats
    """The share that this is of the phase in the body's cells. The rest is haze outside the surface."""
    enclosed: Floats
    """By its surface. This is more than `phase` if a mixture or a haze lies inside."""
    in_band: Floats
    """The part of that which lies in the narrow band."""


def find_volumes(
    band: NarrowBand, cuts: Cuts, wanted: Floats, mixture: Mixture, bodies: Bodies, covers: "list[Cover] | None"
) -> Volumes:
    """`wanted` is what each cell of the band should hold."""
    sums, totals = [], []
    for i, subdomain, _ in band.in_turn():
        sums.append(np.zeros((4, bodies.size)))
        given, basin, volume = mixture.given[i], bodies.basin[i], subdomain.addressing.volume
        _add_cells(given, mixture.alpha[i], volume, basin, bodies.body, band.holds_phase_of(i), sums[-1])
        if covers is not None:
            covered = given[: len(volume)] * volume * (1.0 - covers[i].share)
            sums[-1][3] = sums_by(bodies.body[basin[: len(volume)]] + 1, covered, bodies.size + 1)[1:]
        totals.append(subdomain.integral(given))
    (given, pure, deep, covered), total = band.domain.sum(sums), max(float(band.domain.sum(totals)), 0.0)
    # Fractions below zero belong to no body, so all bodies make up for them.
    scale = total / given.sum() if given.sum() > total else 1.0
    local = deep + band.body_sums(wanted)
    # A body also has traces that are in no profile. Its surface takes in no more of them than moves it by a trace of a
    # cell, so that a haze in one place cannot change the level in another.
    allowed = TRACE * band.body_sums(band.cells.volume * (cuts.area > 0.0))
    without_surface = scale * pure * ((local > 0.0) | bodies.is_faint_drop)  # the first fills its part of the domain
    enclosed = np.where(allowed > 0.0, np.clip(scale * pure, local - allowed, local + allowed), without_surface)
    phase = np.minimum(scale * given, enclosed)
    kept = ratio(phase, given)
    return Volumes(phase, phase - kept * covered, kept, enclosed, enclosed - deep)


@kernel
def _add_cells(
    given: Floats, pure: Floats, volume: Floats, basin: Labels, body: Labels, in_band: Mask, sums: Floats
) -> None:
    """For each body: the phase as given and with mixtures made pure, and the full cells beyond the band."""
    for c in range(len(volume)):
        b = body[basin[c]]
        if b >= 0:
            sums[0, b] += given[c] * volume[c]
            sums[1, b] += pure[c] * volume[c]
            if pure[c] > 0.5 and not in_band[c]:
                sums[2, b] += volume[c]
