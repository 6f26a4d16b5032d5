"""The signed distance to the interface, in a band or everywhere. It is positive in the phase."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, among, distinct, offsets_of, ranges
from fbnr_foam.domain.communicator import Mail
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.layers import grow
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.nearest import FlatPolygons, nearest_distance
from fbnr_foam.fields.plic import Plic
from fbnr_foam.geometry.transform import moved, turned
from fbnr_foam.mesh.centres import centres
from fbnr_foam.mesh.sparse import Sparse


def signed_distance(
    domain: Domain, plics: Sequence[Plic], alphas: Sequence[Floats], layers: int | None
) -> list[Sparse]:
    """With `layers` None, the band is the whole mesh."""
    seeds = [distinct(np.concatenate([plic.cells, plic.jumps.beside])) for plic in plics]
    if layers is None and domain.sum(list(map(len, seeds))):
        bands = domain.each(lambda subdomain: domain.keep(np.arange(subdomain.n_cells, dtype=np.int32)))
    else:
        bands = grow(domain, seeds, layers or 0)
    own = within_reach(domain, [plic.facets() for plic in plics], bands, layers)

    def measure(
        subdomain: Subdomain, plic: Plic, band: Labels, facets: FlatPolygons, alpha: Floats
    ) -> tuple[Floats, float]:
        values, inner = np.empty(len(band)), among(band, plic.cells)
        outer = np.ones(len(band), bool)
        outer[inner] = False
        cells = band[outer]
        distance = nearest_distance(facets, centres(subdomain.addressing, cells)[0])
        distance[np.isinf(distance)] = 0.0
        values[inner], values[outer] = plic.planes.s, np.where(alpha.take(cells) > 0.5, distance, -distance)
        return domain.keep(values), float(abs(values).max(initial=0.0))

    measured = domain.each(measure, plics, bands, own, alphas)
    far = max(domain.comm.allgatherv([largest for _, largest in measured]))
    return [
        Sparse(subdomain.n_cells, band, values, far, alpha)
        for subdomain, band, (values, _), alpha in zip(domain.subdomains, bands, measured, alphas, strict=True)
    ]


def _widened(box: Floats, on_interface: Floats, chain: float) -> Floats:
    """By as much as a point in it can be from the nearest polygon, which is no further than a known one."""
    arms = np.maximum(abs(on_interface - box[0]), abs(on_interface - box[1]))
    known = np.sqrt(np.einsum("ij,ij->i", arms, arms).min(initial=np.inf))
    return box + 1.000001 * min(chain, known) * np.array([[-1.0], [1.0]])


def within_reach(
    domain: Domain, own: Sequence[FlatPolygons], bands: Sequence[Labels], layers: int | None
) -> list[FlatPolygons]:
    """For each subdomain, the polygons, periodic copies included, that could be the nearest to a cell of its band."""
    if domain.n_subdomains == 1 and not domain.cyclics:
        return list(own)

    def survey(subdomain: Subdomain, band: Labels, facets: FlatPolygons) -> tuple[Floats | None, float, Floats]:
        centre, radius = centres(subdomain.addressing, band)
        box = np.array([[column.min(), column.max()] for column in centre.T]).T if len(band) else None
        return box, float(radius.max(initial=0.0)), facets.corners[:: len(facets.corners) // 16 + 1]

    boxes, radii, samples = zip(*domain.comm.allgatherv(domain.each(survey, bands, own)), strict=True)
    on_interface = np.concatenate(samples)
    # A cell of the band is joined to a polygon by a chain of cells.
    chain = np.inf if layers is None else (2 * layers + 1) * max(radii)
    targets = [number for number, box in enumerate(boxes) if box is not None]
    reached = np.array([_widened(boxes[number], on_interface, chain) for number in targets]).reshape(-1, 2, 3)
    outbox: Mail[list[FlatPolygons]] = defaultdict(list)
    for subdomain, facets in zip(domain.subdomains, own, strict=True):
        for transform in domain.periods() if len(facets.normal) else ():
            corners = moved(transform, facets.corners)
            low, high = (extreme.reduceat(corners, facets.offsets[:-1]) for extreme in (np.minimum, np.maximum))
            overlaps = ((high.max(axis=0) >= reached[:, 0]) & (low.min(axis=0) <= reached[:, 1])).all(axis=1)
            for target, box in zip(np.array(targets)[overlaps].tolist(), reached[overlaps], strict=True):
                near = np.flatnonzero(((high >= box[0]) & (low <= box[1])).all(axis=1))
                sizes = np.diff(facets.offsets)[near]
                sent = FlatPolygons(
                    offsets_of(sizes),
                    corners[ranges(facets.offsets[near], sizes)],
                    turned(transform, facets.normal[near]),
                )
                outbox[subdomain.number, target].append(sent)
    received = {
        subdomain.number: [FlatPolygons(offsets_of([]), np.empty((0, 3)), np.empty((0, 3)))]
        for subdomain in domain.subdomains
    }
    for (_, number), pieces in domain.comm.exchange(outbox, domain.n_subdomains).items():
        received[number] += pieces
    return [
        FlatPolygons(
            offsets_of(np.concatenate([np.diff(piece.offsets) for piece in pieces])),
            np.concatenate([piece.corners for piece in pieces]),
            np.concatenate([piece.normal for piece in pieces]),
        )
        for pieces in received.values()
    ]
