"""The steps that every result builds on: the bodies' surfaces, the interface cells, and the totals."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, among, labels
from fbnr_foam.bodies.dispersed import resolve_mixtures
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.measures.mirror import Mirrors, find_mirrors
from fbnr_foam.solve.results import SubdomainResult, Totals
from fbnr_foam.solve.work import Work
from fbnr_foam.surface.surfaces import Surfaces, find_surfaces

if TYPE_CHECKING:
    from fbnr_foam.domain.overset import Cover


def mirrors(work: Work) -> Mirrors:
    return find_mirrors(work.domain, work.options.mirror, work.options.up)


def surfaces(work: Work) -> Surfaces:
    domain, covers = work.domain, None
    if domain.is_overset:
        from fbnr_foam.bodies.overset import connected_meshes
        from fbnr_foam.domain.overset import find_cover

        covers = find_cover(domain, connected_meshes(domain), work.others.cell_types)
        domain.over(_leave_out_holes, work.results, covers)
    return find_surfaces(domain, resolve_mixtures(domain, [result.given for result in work.results]), covers)


def cells(work: Work) -> None:
    """Choose those that get a plane. With `sharpen`, this also sets the fractions that the planes hold."""
    domain, found = work.domain, work.need(surfaces)
    if work.options.sharpen:
        from fbnr_foam.fields.sharpen import sharpen

        domain.over(partial(_take_sharp_field, found), work.results, domain.extended(sharpen(found)))
    domain.over(partial(_choose_cells, work.options.tolerance), work.results)


def totals(work: Work) -> Totals:
    """Other steps add what they find to these."""
    domain, options, found, images = work.domain, work.options, work.need(surfaces), work.need(mirrors)
    work.need(cells)
    given, volume, whole, dispersed, n_cells = domain.sum(domain.over(partial(_sums, found), work.results)).tolist()
    factor = len(images.transforms) * domain.turn_factor
    missed = float(found.volumes.phase[found.missed].sum())
    return Totals(
        volume=factor * volume,
        area=factor * float(found.area.sum()),
        thin_area=factor * float(found.thin_area.sum()),
        n_cells=len(images.transforms) * round(n_cells),
        dispersed=dispersed / whole if dispersed else 0.0,
        unresolved_volume=factor * max(given - float(found.volumes.counted.sum()), 0.0),
        missed_volume=missed / volume if missed else 0.0,
        wisp_volume=factor * max(given - volume, 0.0) if options.sharpen else None,
        mirrors=images,
        cautions={
            sides: f"The patches {sides} do not meet, so cells are not joined across them"
            for sides in domain.sides_apart
        },
        notes=_notes_on(images, domain) if options.mirror else {},
    )


def _leave_out_holes(result: SubdomainResult, cover: "Cover") -> None:
    result.cover, result.without_planes = cover, labels(np.flatnonzero(cover.hole))


def _take_sharp_field(found: Surfaces, result: SubdomainResult, alpha: Floats) -> None:
    rows = found.band.rows[result.place]
    cut = found.band.cells.label[rows][found.cuts.area[rows] > 0.0]
    result.alpha = alpha
    result.without_planes = np.union1d(result.without_planes, np.setdiff1d(found.mixture.cells[result.place], cut))


def _choose_cells(tolerance: float, result: SubdomainResult) -> None:
    mixed = interface_cells(result.own_alpha, tolerance)
    result.cells = mixed[among(result.without_planes, mixed) < 0]


def _sums(found: Surfaces, result: SubdomainResult) -> tuple[float, ...]:
    """The volumes of the phase as read and as the planes hold it, of the subdomain and of its mixtures; and a count."""
    volumes = result.subdomain.addressing.volume
    given = result.subdomain.integral(result.counted(result.given))
    held = given if result.alpha is result.given else result.subdomain.integral(result.counted(result.alpha))
    return given, held, volumes.sum(), volumes[found.mixture.cells[result.place]].sum(), len(result.cells)


def _notes_on(images: Mirrors, domain: Domain) -> dict[str, str]:
    if images.left_out:
        cause = f"The images in {' and '.join(images.left_out)} repeat without end, so -mirror leaves them out"
        return {"endless": f"{cause}; choose one, as in -mirror {images.left_out[0]}"}
    if images.planes:
        return {}
    if others := find_mirrors(domain, True, None).planes:
        way = f"to mirror in another, name it, as in -mirror {others[0].patch}"
        return {"no planes": f"The case has no upright symmetry plane, so -mirror changes nothing; {way}"}
    return {"no planes": "The case has no symmetry plane, so -mirror changes nothing"}
