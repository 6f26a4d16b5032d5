"""One cell under the glass: its stencil, the iterates of its fit, and the error over all directions."""

import logging
from pathlib import Path

import numpy as np

from fbnr_foam.base.arrays import Floats, labels
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.band import Band, band_around
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.fields.sharpen import sharpen
from fbnr_foam.geometry.cut import cut, place
from fbnr_foam.geometry.vector import dot, row
from fbnr_foam.options.declarations import STARTS
from fbnr_foam.options.settings import Settings
from fbnr_foam.run.reader import Reader
from fbnr_foam.run.survey import Selection, Survey
from fbnr_foam.schemes.fbnr import MAX_ITERATIONS
from fbnr_foam.schemes.status import WIDENED
from fbnr_foam.schemes.stencil import Rules, Stencil, is_bulk, load, make_stencil
from fbnr_foam.solve.planes import fit_band, rules_for
from fbnr_foam.store.job import suffix_of
from fbnr_foam.store.post_processing import PostProcessing
from fbnr_foam.surface.surfaces import find_surfaces
from fbnr_foam.verification import plots

log = logging.getLogger("fbnr_foam")


def inspect_cell(
    settings: Settings, selection: Selection, cell: int, processor: int | None, picture: Path | None
) -> None:
    """At the last of the selected times, for its first phase fraction."""
    survey, reader, options = Survey(settings), Reader(Communicator()), settings.options
    items = [item for item in survey.items(selection) if item.name and bool(item.layout) == (processor is not None)]
    if not items:
        hint = (
            "is not decomposed"
            if processor is not None
            else "has no whole field then; name a subdomain with -processor"
        )
        raise survey.faults[0] if survey.faults else FbnrError(f"{settings.case}: the case {hint}")
    job = survey.job(next(item for item in items if item.time == items[-1].time))
    if not 0 <= (processor or 0) < len(job.alpha):
        raise FbnrError(f"-processor {processor}: the case has {len(job.alpha)} subdomains")
    domain = reader.domain(job.meshes, job.stamps)
    alphas = domain.extended(reader.fractions(domain, job)[0])
    if options.sharpen:
        alphas = domain.extended(sharpen(find_surfaces(domain, resolve_mixtures(domain, alphas))))
    subdomain, alpha, source = domain.subdomains[processor or 0], alphas[processor or 0], job.alpha[processor or 0]
    if not 0 <= cell < subdomain.n_cells:
        raise FbnrError(f"{source}: there is no cell {cell}; the labels run from 0 to {subdomain.n_cells - 1}")
    if is_bulk(alpha[cell], options.tolerance):
        likely = int(np.argmin(abs(alpha[: subdomain.n_cells] - 0.5)))
        other = "it has none" if is_bulk(alpha[likely], options.tolerance) else f"cell {likely} is one"
        raise FbnrError(f"{source}: cell {cell} has the fraction {alpha[cell]:g} and is no interface cell; {other}")

    rules, band = rules_for(domain, options), band_around(subdomain, alpha, labels([cell]), with_faces=True)
    path = np.zeros((MAX_ITERATIONS + 1, 3))
    fit = fit_band(subdomain, band, rules, options, path)
    path = np.vstack([path[: fit.iterations[0]], fit.normal])
    stencil = make_stencil(band, 0, 1)
    count, total = _load(band, rules, options.scheme not in STARTS, stencil)
    count, bulk_weight = (total, 1.0) if fit.status[0] == WIDENED else (count, rules.bulk_weight)
    given = stencil.alpha[:count]
    weight = np.where(is_bulk(given, options.tolerance), bulk_weight, 1.0)  # type: ignore[arg-type]

    def fractions(normals: Floats) -> Floats:
        out = np.empty((len(normals), count))
        _extended(band, stencil, normals, out)
        return out

    def error(normals: Floats) -> Floats:
        return 0.5 * (fractions(normals) - given) ** 2 @ weight

    members = band.members[stencil.rows[:count]]
    names = [str(member) if member < subdomain.n_cells else "ghost" for member in members]
    title = f"Time {job.time}, {job.name}, cell {cell}: fraction {alpha[cell]:.6g}, status {fit.status[0]}"
    log.info("%s\n\n%9s %12s %12s %8s", title, "neighbour", "fraction", "by the plane", "weight")
    for line in zip(names, given, fractions(fit.normal)[0], weight, strict=True):
        log.info("%9s %12.6g %12.6g %8g", *line)
    log.info("\n%9s %12s  %s", "iteration", "error", "normal")
    for i, (normal, value) in enumerate(zip(path, error(path), strict=True)):
        log.info("%9d %12.5g  (%.6f %.6f %.6f)", i, value, *normal)

    if plots.available():
        picture = (
            picture or PostProcessing(settings, job.name).folder / job.time / f"cell{cell}{suffix_of(job.name)}.png"
        )
        plots.error_map(picture, title, error, path, names, given, fractions(fit.normal)[0])
        log.info("\nWrote %s", picture)
    elif picture:
        raise FbnrError(f"{picture}: not written: {plots.MISSING}")
    else:
        log.warning("No picture: %s", plots.MISSING)


@kernel
def _load(band: Band, rules: Rules, extend: bool, stencil: Stencil) -> tuple[int, int]:
    return load(band, 0, rules, extend, stencil)[:2]


@kernel
def _extended(band: Band, stencil: Stencil, normals: Floats, out: Floats) -> None:
    """For each normal, the fractions that the cell's plane gives the stencil."""
    for i in range(len(normals)):
        n = row(normals, i)
        s = place(band.cells, band.rows[0], n, band.alpha[band.rows[0]], np.nan)
        for k in range(out.shape[1]):
            out[i, k] = cut(band.cells, stencil.rows[k], n, s - dot(n, row(stencil.offset, k)))[0]
