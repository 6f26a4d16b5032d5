"""Sharp fractions: what the bodies' surfaces cut off each cell.

Where the field is sharp already, it knows more than a surface of flat polygons does, and the cells keep their
fractions. Each body keeps its volume. What belongs to no body is a wisp, and is left out.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, among, floats, sums_by
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.contour import Cuts
from fbnr_foam.interface.moving_surface import body_sums
from fbnr_foam.interface.rings import ring_sums, row_maxima, sums_of_corners
from fbnr_foam.interface.sleeve import PURE, TRACE, Sleeve
from fbnr_foam.interface.surfaces import Surfaces

# A sliver touches a cell that is mostly full. A trace of the first size with nothing of the second beside it is none.
TRACES = ((0.01, 0.1), (0.002, 0.5))
SHEET, SHEET_OF_TETRAHEDRA = 0.5, 0.85
"""Slivers that the surface misses are rarer than this, for each cell that it cuts. Pointed cells have more."""
LEAST_CUT = 5e-4
"""The surface is not so precise that it could be said to cut less than this off a cell."""
KEPT_SHARE = 1e-3
"""How much of a body's correction goes to a cell that keeps its fraction, against one that does not."""
CORRECTIONS = 4


def sharpen(domain: Domain, given: Sequence[Floats], surfaces: Surfaces) -> list[Floats]:
    """From the fractions of each subdomain's cells and ghosts, the sharp ones of its cells."""
    sleeves, count = surfaces.sleeves, surfaces.bodies.size
    doubled = _second_sheets(domain, surfaces)
    choices = list(map(_choose, sleeves, surfaces.cuts, surfaces.smear, doubled, surfaces.mixture.cells))
    alphas, slack = [alpha for alpha, _ in choices], [room for _, room in choices]

    def totals(values: Sequence[Floats]) -> Floats:
        volumes = [own * sleeve.elements.volume for own, sleeve in zip(values, sleeves, strict=True)]
        return body_sums(domain, sleeves, volumes, count)

    for _ in range(CORRECTIONS):
        missing, room = surfaces.volumes.in_sleeve - totals(alphas), totals(slack)
        wrong = (abs(missing) > 1e-12 * surfaces.volumes.whole) & (room > 0.0)
        rate = np.divide(missing, room, out=np.zeros(count), where=wrong)
        for alpha, own, sleeve in zip(alphas, slack, sleeves, strict=True):
            alpha[:] = (alpha + rate[sleeve.elements.body] * own).clip(0.0, 1.0)
            own[(alpha == 0.0) | (alpha == 1.0)] = 0.0

    # A body that is nearly full throughout has no mixed cell to give up what filling the others would take.
    excess = totals(alphas) - surfaces.volumes.in_sleeve
    too_full = np.append((excess > 1e-9 * surfaces.volumes.whole) & (totals(slack) == 0.0), False)
    sharp = []
    for subdomain, before, pure, dispersed, sleeve, alpha, basin in domain.in_turn(
        given, surfaces.mixture.alpha, surfaces.mixture.cells, sleeves, alphas, surfaces.bodies.basin
    ):
        elements, values = sleeve.elements, floats(pure[: subdomain.n_cells] > 0.5)
        values[elements.cell[elements.alpha > 0.0]] = 0.0
        values = np.minimum(values + sums_by(elements.cell, alpha, subdomain.n_cells), 1.0)
        values[dispersed] = before[dispersed]
        if too_full.any():
            cells = np.flatnonzero(too_full[surfaces.bodies.body[basin[: subdomain.n_cells]]])
            values[cells] = before[cells].clip(0.0, 1.0)
        sharp.append(domain.keep(values))
    return sharp


def _is_cut(sleeve: Sleeve, cuts: Cuts) -> Mask:
    return abs(cuts.volume / sleeve.elements.volume - 0.5) < 0.5 - LEAST_CUT


def _second_sheets(domain: Domain, surfaces: Surfaces) -> list[Mask]:
    """The elements that hold a trace and are not cut, where there are as many of those as a sheet of its own takes."""
    sleeves, traces = surfaces.sleeves, []
    cut = list(map(_is_cut, sleeves, surfaces.cuts))
    for sleeve, is_cut in zip(sleeves, cut, strict=True):
        amount = np.minimum(sleeve.elements.alpha, 1.0 - sleeve.elements.alpha)
        traces.append(~is_cut & (amount > PURE) & (amount < TRACE))
    usual = [np.where(sleeve.elements.nodes.sizes() == 4, SHEET_OF_TETRAHEDRA, SHEET) for sleeve in sleeves]
    excess = ring_sums(
        domain, sleeves, [trace - own * is_cut for trace, own, is_cut in zip(traces, usual, cut, strict=True)]
    )
    return [trace & (total > 0.0) for trace, total in zip(traces, sums_of_corners(sleeves, excess), strict=True)]


def _choose(sleeve: Sleeve, cuts: Cuts, smear: Floats, doubled: Mask, dispersed: np.ndarray) -> tuple[Floats, Floats]:
    """Each element's fraction, and its share in making up the body's volume."""
    elements = sleeve.elements
    given, inside = elements.alpha.clip(0.0, 1.0), cuts.volume / elements.volume
    fixed = among(dispersed, elements.cell) >= 0
    kept = fixed | ((row_maxima(elements.nodes, smear) == 0.0) & ~doubled & ~_is_trace(sleeve, given, cuts))
    alpha = np.where(kept, given, np.where(_is_cut(sleeve, cuts), inside, inside > 0.5))
    slack = np.where(kept, KEPT_SHARE * given * (1.0 - given), (inside * (1.0 - inside)).clip(0.0))
    slack += KEPT_SHARE**3 * (inside * (1.0 - inside)).clip(0.0)  # for a body that has no other mixed cell
    return alpha, np.where(fixed, 0.0, slack)


def _is_trace(sleeve: Sleeve, alpha: Floats, cuts: Cuts) -> Mask:
    corners, found = sleeve.elements.nodes, np.zeros(len(alpha), bool)
    for amount, at_nodes in ((alpha, sleeve.nodes.greatest), (1.0 - alpha, 1.0 - sleeve.nodes.least)):
        most = row_maxima(corners, at_nodes)
        for trace, beside in TRACES:
            found |= (amount < trace) & (most < beside)
    return found & (cuts.area == 0.0)
