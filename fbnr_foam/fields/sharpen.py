"""Sharp fractions: what the bodies' surfaces cut off each cell.

Where the field is sharp already, it knows more than a surface of flat polygons does, and the cells keep their
fractions. Each body keeps its volume. What belongs to no body is a wisp, and is left out.
"""

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, among, floats, sums_by
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.domain.narrow_band import NarrowBand
from fbnr_foam.surface.surfaces import Surfaces

# A sliver touches a cell that is mostly full. A trace of the first size with nothing of the second beside it is none.
TRACES = ((0.01, 0.1), (0.002, 0.5))
FAINT = 0.02
"""Traces up to this size are removed if they are so many as to make a second sheet."""
SHEET, SHEET_OF_TETRAHEDRA = 0.5, 0.85
"""Slivers that the surface misses are rarer than this, for each cell that it cuts. Pointed cells have more."""
LEAST_CUT = 5e-4
"""The surface is not so precise that it could be said to cut less than this off a cell."""
KEPT_SHARE = 1e-3
"""How much of a body's correction goes to a cell that keeps its fraction, against one that does not."""
CORRECTIONS = 4


def sharpen(surfaces: Surfaces) -> list[Floats]:
    """The sharp fractions of each subdomain's cells."""
    band, volumes, mixture = surfaces.band, surfaces.volumes, surfaces.mixture
    cells, (alpha, slack) = band.cells, _choose(surfaces)
    for _ in range(CORRECTIONS):
        missing, room = volumes.in_band - band.body_sums(alpha * cells.volume), band.body_sums(slack * cells.volume)
        wrong = (abs(missing) > 1e-12 * volumes.enclosed) & (room > 0.0)
        rate = np.divide(missing, room, out=np.zeros(len(room)), where=wrong)
        alpha = (alpha + rate[cells.body] * slack).clip(0.0, 1.0)
        slack[(alpha == 0.0) | (alpha == 1.0)] = 0.0

    # A body that is nearly full throughout has no mixed cell to give up what filling the others would take.
    excess = band.body_sums(alpha * cells.volume) - volumes.in_band
    too_full = np.append((excess > 1e-9 * volumes.enclosed) & (band.body_sums(slack) == 0.0), False)
    sharp = []
    for i, subdomain, rows in band.in_turn():
        given, own = mixture.given[i], slice(subdomain.n_cells)
        values = floats((mixture.alpha[i][own] > 0.5) & ~band.holds_phase_of(i))
        values = np.minimum(values + sums_by(cells.label[rows], alpha[rows], subdomain.n_cells), 1.0)
        values[mixture.cells[i]] = given[mixture.cells[i]]
        if too_full.any():
            kept = np.flatnonzero(too_full[surfaces.bodies.body[surfaces.bodies.basin[i][own]]])
            values[kept] = given[kept].clip(0.0, 1.0)
        sharp.append(band.domain.keep(values))
    return sharp


def _choose(surfaces: Surfaces) -> tuple[Floats, Floats]:
    """For each cell of the band: its fraction, and its share in making up the body's volume."""
    band, cells = surfaces.band, surfaces.band.cells
    given, inside = cells.alpha.clip(0.0, 1.0), surfaces.cuts.volume / cells.volume
    is_cut = abs(inside - 0.5) < 0.5 - LEAST_CUT
    dispersed = np.concatenate(
        [among(surfaces.mixture.cells[i], cells.label[rows]) >= 0 for i, _, rows in band.in_turn()]
    )
    is_stray = _in_second_sheet(band, is_cut) | (_is_trace(band, given) & (surfaces.cuts.area == 0.0))
    kept = dispersed | ((surfaces.smear == 0.0) & ~is_stray)
    alpha = np.where(kept, given, np.where(is_cut, inside, inside > 0.5))
    slack = np.where(kept, KEPT_SHARE * given * (1.0 - given), (inside * (1.0 - inside)).clip(0.0))
    slack += KEPT_SHARE**3 * (inside * (1.0 - inside)).clip(0.0)  # for a body that has no other mixed cell
    return alpha, np.where(dispersed, 0.0, slack)


def _in_second_sheet(band: NarrowBand, is_cut: Mask) -> Mask:
    """The cells that hold a trace and are not cut, where there are as many of those as a sheet of its own takes."""
    amount = np.minimum(band.cells.alpha, 1.0 - band.cells.alpha)
    trace = ~is_cut & (amount > PURE) & (amount < FAINT)
    usual = np.where(band.cells.corners.sizes() == 4, SHEET_OF_TETRAHEDRA, SHEET)
    return trace & (band.ring_sum(band.ring_sum(trace - usual * is_cut)) > 0.0)


def _is_trace(band: NarrowBand, alpha: Floats) -> Mask:
    found = np.zeros(len(alpha), bool)
    for amount, at_points in ((alpha, band.points.greatest), (1.0 - alpha, 1.0 - band.points.least)):
        most = band.max_of_corners(at_points)
        for trace, beside in TRACES:
            found |= (amount < trace) & (most < beside)
    return found
