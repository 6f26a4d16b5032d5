"""The signed distance to the interface, in a band or everywhere. It is positive in the phase."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fbnr_foam.arrays import Floats, Labels, offsets_of, ranges
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.interface.nearest import Facets, nearest_distance
from fbnr_foam.interface.sheet import Sheet
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.gather import centres
from fbnr_foam.mesh.layers import grow
from fbnr_foam.mesh.part import Part
from fbnr_foam.mesh.sparse import Sparse
from fbnr_foam.mesh.team import Mail


def signed_distance(
    domain: Domain, sheets: Sequence[Sheet], alphas: Sequence[Floats], layers: int | None
) -> list[Sparse]:
    """With `layers` None, the band is the whole mesh."""
    if layers is None and any(domain.team.share(any(len(sheet.cells) for sheet in sheets))):
        bands = domain.each(lambda part: domain.keep(np.arange(part.n_cells, dtype=np.int32)))
    else:
        bands = grow(domain, [sheet.cells for sheet in sheets], layers or 0)
    own = [Facets(s.polygons.offsets, s.corners(), s.planes.normal.take(s.polygons.plane, axis=0)) for s in sheets]
    if domain.n_parts > 1 or domain.cyclics:
        own = _within_reach(domain, own, bands, layers)

    def measure(part: Part, sheet: Sheet, band: Labels, facets: Facets, alpha: Floats) -> tuple[Floats, float]:
        values, inner = np.empty(len(band)), band.searchsorted(sheet.cells)
        outer = np.ones(len(band), bool)
        outer[inner] = False
        cells = band[outer]
        distance = nearest_distance(facets, centres(part.tables, cells)[0])
        distance[np.isinf(distance)] = 0.0
        values[inner], values[outer] = sheet.planes.s, np.where(alpha[cells] > 0.5, distance, -distance)
        return domain.keep(values), float(abs(values).max(initial=0.0))

    measured = domain.each(measure, sheets, bands, own, alphas)
    far = max(domain.team.pool([largest for _, largest in measured]))
    return [
        Sparse(part.n_cells, band, values, far, alpha)
        for part, band, (values, _), alpha in zip(domain.parts, bands, measured, alphas, strict=True)
    ]


def _within_reach(domain: Domain, own: Sequence[Facets], bands: Sequence[Labels], layers: int | None) -> list[Facets]:
    """For each part, the polygons of any part or periodic copy that could be the nearest to a cell of its band."""

    def survey(part: Part, band: Labels, facets: Facets) -> tuple[Floats | None, float, Floats]:
        centre, radius = centres(part.tables, band)
        box = np.array([[column.min(), column.max()] for column in centre.T]).T if len(band) else None
        return box, float(radius.max(initial=0.0)), facets.corners[:: len(facets.corners) // 16 + 1]

    boxes, radii, samples = zip(*domain.team.pool(domain.each(survey, bands, own)), strict=True)
    on_interface = np.concatenate(samples)
    # A cell of the band is joined to a polygon by a chain of cells. And no polygon is further than a known one.
    chain = np.inf if layers is None else (2 * layers + 1) * max(radii)
    outbox: Mail[list[Facets]] = defaultdict(list)
    for part, facets in zip(domain.parts, own, strict=True):
        for transform in domain.periods() if len(facets.normal) else ():
            corners = moved(transform, facets.corners)
            low, high = (extreme.reduceat(corners, facets.offsets[:-1]) for extreme in (np.minimum, np.maximum))
            lowest, highest = low.min(axis=0), high.max(axis=0)
            for target, box in enumerate(boxes):
                if box is None:
                    continue
                known = np.linalg.norm(abs(on_interface[:, None] - box).max(axis=1), axis=1).min()
                reach = 1.000001 * min(chain, known)
                if (highest < box[0] - reach).any() or (lowest > box[1] + reach).any():
                    continue
                near = np.flatnonzero(((high >= box[0] - reach) & (low <= box[1] + reach)).all(axis=1))
                sizes = np.diff(facets.offsets)[near]
                sent = Facets(
                    offsets_of(sizes),
                    corners[ranges(facets.offsets[near], sizes)],
                    turned(transform, facets.normal[near]),
                )
                outbox[part.number, target].append(sent)
    received = {part.number: [Facets(offsets_of([]), np.empty((0, 3)), np.empty((0, 3)))] for part in domain.parts}
    for (_, number), pieces in domain.team.post(outbox, domain.n_parts).items():
        received[number] += pieces
    return [
        Facets(
            offsets_of(np.concatenate([np.diff(piece.offsets) for piece in pieces])),
            np.concatenate([piece.corners for piece in pieces]),
            np.concatenate([piece.normal for piece in pieces]),
        )
        for pieces in received.values()
    ]
