"""The bodies' surfaces as polygons, gathered on the master and put together across cyclics."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels, offsets_of, ranges
from fbnr_foam.base.components import components
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import outline_centroids, unit_rows
from fbnr_foam.geometry.transform import moved
from fbnr_foam.geometry.weld import same_places
from fbnr_foam.mesh.addressing import DOUBLED
from fbnr_foam.surface.caps import cut_faces, whole_faces
from fbnr_foam.surface.contour import trace_outlines
from fbnr_foam.surface.surfaces import Surfaces

INTERFACE, WALL, OPENING, EMPTY, WEDGE, CYCLIC, OVERSET, MIRRORED, SEAM = range(9)
"""The kinds of polygon. All but the first are caps."""
_KINDS = {"empty": EMPTY, "wedge": WEDGE, "cyclic": CYCLIC, "cyclicSlip": CYCLIC, "processorCyclic": CYCLIC}
_KINDS["overset"] = OVERSET


class BodyPolygons(NamedTuple):
    """Each is the fan about its hub, anticlockwise from outside its body."""

    body: Labels
    kind: Labels
    subdomain: Labels
    cell: Labels
    row: Labels
    """Its place among the subdomain's cells in the narrow band; -1 for a cap."""
    patch: Labels
    face: Labels
    face_normal: Floats
    """Those of a cap; else -1 and zero."""
    share: Floats
    """How much of it counts, where meshes overlap."""
    covered: Floats
    """How much of a cap's face the other side of a sliding interface covers. If that is all, it is of the kind SEAM."""
    hub: Floats
    sizes: Labels
    corners: Floats
    on_line: Mask
    """For each corner of a cap: whether its side to the next is a contact line."""

    def take(self, chosen: np.ndarray) -> "BodyPolygons":
        places = ranges(offsets_of(self.sizes)[:-1][chosen], self.sizes[chosen])
        columns = self._asdict().items()
        return BodyPolygons(*(own[places if name in ("corners", "on_line") else chosen] for name, own in columns))


def own_polygons(domain: Domain, surfaces: Surfaces) -> list[BodyPolygons]:
    """Those of each of this rank's subdomains, caps included."""
    return [
        concatenated([_interface(subdomain, surfaces, i), *_caps(subdomain, surfaces, i)])
        for subdomain, i in domain.in_turn(range(len(domain.subdomains)))
    ]


def gathered(domain: Domain, polygons: Sequence[BodyPolygons], centroid: Floats) -> BodyPolygons:
    """On the master; the other ranks get none. `centroid` is that of each body."""
    found = concatenated(domain.comm.gatherv(list(polygons)) or [polygons[0].take(np.empty(0, int))])
    return _side_by_side(found, domain.periods(), centroid) if (found.kind == CYCLIC).any() else found


def _interface(subdomain: Subdomain, surfaces: Surfaces, i: int) -> BodyPolygons:
    band, rows = surfaces.band, surfaces.band.rows[i]
    cut = labels(rows.start + np.flatnonzero(surfaces.cuts.area[rows] > 0.0))
    cell, offsets, corners, _ = trace_outlines(band, surfaces.level_set, cut)
    return BodyPolygons(
        body=band.cells.body[cell],
        kind=np.full_like(cell, INTERFACE),
        subdomain=np.full_like(cell, subdomain.number),
        cell=band.cells.label[cell],
        row=cell - rows.start,
        patch=np.full_like(cell, -1),
        face=np.full_like(cell, -1),
        face_normal=np.zeros((len(cell), 3)),
        share=surfaces.share(i, band.cells.label[cell]),
        covered=np.zeros(len(cell)),
        hub=outline_centroids(offsets, corners),
        sizes=np.diff(offsets),
        corners=corners,
        on_line=np.zeros(len(corners), bool),
    )


def _caps(subdomain: Subdomain, surfaces: Surfaces, i: int) -> Iterator[BodyPolygons]:
    band, owner, alpha = surfaces.band, subdomain.boundary.cells, surfaces.mixture.alpha[i]
    in_band = band.holds_phase_of(i)
    for number, patch in enumerate(subdomain.patches):
        if patch.type in ("processor", DOUBLED) or not patch.size:
            continue
        faces = np.arange(patch.start, patch.start + patch.size, dtype=np.int32)
        deep = faces[(alpha[owner(faces)] > 0.5) & ~in_band[owner(faces)]]
        whole = whole_faces(subdomain, deep, surfaces.bodies.body[surfaces.bodies.basin[i][owner(deep)]])
        caps = concatenated([whole, cut_faces(subdomain, band, band.rows[i], surfaces.level_set, faces)])
        if not len(caps.face):
            continue
        area = subdomain.boundary.measure(subdomain.addressing.points, patch)[0]
        kind = _KINDS.get(patch.type, WALL if patch.is_wall else OPENING)
        covered, is_periodic = 1.0 - subdomain.exposed(patch)[caps.face - patch.start], patch.name in subdomain.periodic
        yield BodyPolygons(
            body=caps.body,
            kind=labels(np.where(covered == 1.0, CYCLIC if is_periodic else SEAM, kind)),
            subdomain=np.full_like(caps.face, subdomain.number),
            cell=owner(caps.face),
            row=np.full_like(caps.face, -1),
            patch=np.full_like(caps.face, number),
            face=caps.face,
            face_normal=unit_rows(area[caps.face - patch.start]),
            share=surfaces.share(i, owner(caps.face)),
            covered=covered,
            hub=caps.hub,
            sizes=caps.sizes,
            corners=caps.corners,
            on_line=caps.on_line,
        )


def nearest_copies(polygons: BodyPolygons, periods: Floats, centroid: Floats) -> np.ndarray:
    """For each: which of the periods takes its connected piece nearest to its body's centroid."""
    corner_body = np.repeat(polygons.body, polygons.sizes)
    vertex, first = same_places(polygons.corners, corner_body), offsets_of(polygons.sizes)[:-1]
    piece = components(len(vertex), vertex, np.repeat(vertex[first], polygons.sizes))[vertex[first]]
    _, example, numbers = np.unique(piece, return_index=True, return_inverse=True)
    piece = labels(numbers)
    middle = np.stack([np.bincount(piece, column) for column in polygons.hub.T], axis=1) / np.bincount(piece)[:, None]
    away = np.linalg.norm(moved(periods[:, None], middle) - centroid[polygons.body[example]], axis=2)
    return np.argmax(away <= 1.000001 * away.min(axis=0), axis=0)[piece]


def _side_by_side(polygons: BodyPolygons, periods: Floats, centroid: Floats) -> BodyPolygons:
    """Put the pieces of each body together, and drop the caps that meet."""
    nearest = nearest_copies(polygons, periods, centroid)
    polygons = polygons._replace(
        hub=moved(periods[nearest], polygons.hub),
        corners=moved(periods[np.repeat(nearest, polygons.sizes)], polygons.corners),
    )
    caps = np.flatnonzero(polygons.kind == CYCLIC)
    place = same_places(polygons.hub[caps], polygons.body[caps])
    return polygons.take(np.delete(np.arange(len(nearest)), caps[np.bincount(place)[place] > 1]))
