"""The reconstruction of one field on a domain: every step, in order, with no file touched."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.arrays import Floats
from fbnr_foam.errors import FbnrError
from fbnr_foam.interface.distance import signed_distance
from fbnr_foam.interface.drops import Drops, measure_drops
from fbnr_foam.interface.sheet import Sheet
from fbnr_foam.interface.smear import census, is_smeared
from fbnr_foam.mesh.band import Band, band_around, interface_cells
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.pipeline.options import STARTS, Options
from fbnr_foam.schemes.planes import Fit, fit_normals, positioned
from fbnr_foam.schemes.status import CONVERGED, ILL_POSED, WIDENED
from fbnr_foam.schemes.stencil import Rules, make_rules

MAX_OVERSHOOT = 0.25
"""How far outside [0, 1] a fraction may lie. Solvers overshoot by far less."""


class Piece(NamedTuple):
    """The results for one part."""

    sheet: Sheet
    fit: Fit
    curvature: Floats | None
    distance: Sparse
    alpha: Floats
    """The fractions that the planes hold."""


class Totals(NamedTuple):
    volume: float
    area: float
    n_cells: int
    n_unsettled: int
    """Cells whose fit did not converge or fell back."""
    smeared: bool
    wisp_volume: float | None
    drops: Drops | None
    bubbles: Drops | None


def check_fractions(alpha: Floats, file: object) -> None:
    if len(alpha) and not -MAX_OVERSHOOT <= alpha.min() <= alpha.max() <= 1.0 + MAX_OVERSHOOT:
        cell = int(np.argmin(abs(alpha - 0.5) <= 0.5 + MAX_OVERSHOOT))
        cause = "NaN" if np.isnan(alpha[cell]) else f"{alpha[cell]:g}, far outside [0, 1]"
        raise FbnrError(f"{file}: the value in cell {cell} is {cause}")


def needs_faces(options: Options) -> bool:
    by_faces = options.stencil == "face" or "gaussGreen" in (options.scheme, options.start)
    return by_faces or options.drops or options.bubbles or options.sharpen


def rules_for(domain: Domain, options: Options) -> Rules:
    # A gradient is always best on the widest stencil.
    wide = options.stencil == "auto" and options.scheme in STARTS
    return make_rules(
        "vertex" if wide else options.stencil, options.tolerance, options.bulk_weight, domain.flatness.axes
    )


def fit_band(part: Part, band: Band, rules: Rules, options: Options, path: Floats | None = None) -> Fit:
    iterate = options.scheme in ("fbnr", "paraboloid")
    start, given = options.start if iterate else options.scheme, None
    if start == "gaussGreen":
        from fbnr_foam.schemes.gauss_green import gauss_green

        given = gauss_green(part.tables, band, rules)
    return fit_normals(band, rules, start, iterate, given, path)


def solve(
    domain: Domain, given: Sequence[Floats], options: Options, velocities: Sequence[Floats] | None = None
) -> tuple[list[Piece], Totals]:
    """`given` holds the checked fractions of each of this rank's parts. Only the first rank gets the drops."""
    # The optional steps are imported when they are asked for: start-up time is a large share of a run.
    alphas = domain.extended(given)
    if options.sharpen:
        from fbnr_foam.interface.sharpen import sharpen

        alphas = domain.extended(sharpen(domain, alphas))

    def band_of(part: Part, alpha: Floats) -> Band:
        cells = interface_cells(alpha[: part.n_cells], options.tolerance)
        return band_around(part, alpha, cells, with_faces=options.stencil == "face")

    rules, bands = rules_for(domain, options), domain.each(band_of, alphas)
    fits = domain.each(lambda part, band: fit_band(part, band, rules, options), bands)
    planes = [positioned(band, fit.normal) for band, fit in zip(bands, fits, strict=True)]
    curvatures: Sequence[Floats | None] = [None] * len(bands)
    if options.scheme == "paraboloid" or options.surface or "curvature" in options.fields:
        from fbnr_foam.interface.curvature import refine

        refined = refine(domain, bands, rules, planes)
        curvatures = [result.curvature for result in refined]
        for fit, result in zip(fits, refined, strict=True):
            fit.status[~result.sound] += ILL_POSED
        if options.scheme == "paraboloid":
            planes = [result.planes for result in refined]
    sheets = list(map(Sheet.of, bands, planes))
    del bands

    distances = signed_distance(domain, sheets, alphas, options.band)
    drops, bubbles = (
        measure_drops(domain, sheets, alphas, velocities, options.tolerance, other_phase) if wanted else None
        for other_phase, wanted in ((False, options.drops), (True, options.bubbles))
    )

    def sums(part: Part, before: Floats, alpha: Floats, sheet: Sheet, fit: Fit) -> Floats:
        volume = np.einsum("i,i", before, part.tables.volume)
        kept = np.einsum("i,i", alpha[: part.n_cells], part.tables.volume) if options.sharpen else volume
        unsettled = np.count_nonzero(~np.isin(fit.status % ILL_POSED, (CONVERGED, WIDENED)))
        return np.array(
            [kept, volume - kept, sheet.planes.area.sum(), unsettled, *census(alpha[sheet.cells], *fit.extremes.T)]
        )

    total = np.sum(domain.team.pool(domain.each(sums, given, alphas, sheets, fits)), axis=0)
    (volume, wisps, area), counts = (domain.turn_factor * total[:3]).tolist(), total[4:].astype(int)
    totals = Totals(
        volume,
        area,
        int(counts[0]),
        int(total[3]),
        is_smeared(counts),
        wisps if options.sharpen else None,
        drops,
        bubbles,
    )
    own = [alpha[: part.n_cells] for part, alpha in zip(domain.parts, alphas, strict=True)]
    return list(map(Piece, sheets, fits, curvatures, distances, own)), totals
