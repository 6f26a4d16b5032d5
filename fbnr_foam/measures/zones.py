"""Zones: how full a box or a cellZone is, and where the interface lies in it."""

import itertools
import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, among, concatenated, labels, offsets_of, sums_by
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.clip import triangles_within, volumes_within
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.loops import following, unit_rows
from fbnr_foam.geometry.slabs import Slabs, boxes_around, reaching
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.sections import Measured
from fbnr_foam.measures.weights import Columns, Rows, Weights, weights_of
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.surface.polygons import INTERFACE, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces

ROUND_OFF = 1e-9
"""A box that has less than this share of a cell has none of it, and one that lacks less has all."""


class Zone(NamedTuple):
    """Without corners, its name is that of a cellZone."""

    name: str
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()


class Laid(NamedTuple):
    """The zones in one mesh."""

    rows: Rows
    regions: dict[int, Floats]
    """The half-spaces of each place that is a box."""
    cells: list[dict[int, tuple[Labels, Floats]]]
    """For each subdomain and each place: its cells, ascending, and the share that it has of each."""
    volume: Floats
    """Of each row."""


_known: "weakref.WeakKeyDictionary[Domain, dict[bytes, list[tuple[Labels, Floats]]]]" = weakref.WeakKeyDictionary()


def lay_zones(
    domain: Domain, zones: Sequence[Zone], cell_zones: Mapping[str, Sequence[Labels]], mirrors: Mirrors
) -> Laid:
    """The cells of a box are kept for as long as the mesh is."""
    rows, regions, known = Rows.one_by_one(len(zones), mirrors.transforms), {}, _known.get(domain, {})
    cells: list[dict[int, tuple[Labels, Floats]]] = [{} for _ in domain.subdomains]
    for place, (transform, zone) in enumerate(itertools.product(mirrors.transforms, zones)):
        if zone.low:
            regions[place] = _region(domain, zone, transform)
        else:
            for own, members in zip(cells, cell_zones[zone.name], strict=True):
                own[place] = members, np.ones(len(members))
    if new := {region.tobytes(): region for region in regions.values() if region.tobytes() not in known}:
        found = domain.each(lambda subdomain: _cells_in(subdomain, np.array(list(new.values()))))
        known |= dict(zip(new, map(list, zip(*found, strict=True)), strict=True))
    _known[domain] = {region.tobytes(): known[region.tobytes()] for region in regions.values()}
    for place, region in regions.items():
        for own, part in zip(cells, known[region.tobytes()], strict=True):
            own[place] = part
    volumes = [
        [subdomain.addressing.volume[own[place][0]] @ own[place][1] for place in range(rows.n_places)]
        for subdomain, own in domain.in_turn(cells)
    ]
    return Laid(rows, regions, cells, rows.summed(domain.sum(volumes)))


def _region(domain: Domain, zone: Zone, transform: Floats) -> Floats:
    """The box's inverse image. It has no ends in a direction that the case lacks."""
    normal, s = np.vstack([np.eye(3), -np.eye(3)]), np.array([*zone.high, *(-x for x in zone.low)])
    is_end = ~domain.flatness.is_side(normal)
    return np.column_stack([normal @ transform[:3, :3], s - normal @ transform[:3, 3]])[is_end]


def _cells_in(subdomain: Subdomain, regions: Floats) -> list[tuple[Labels, Floats]]:
    addressing, half, each = subdomain.addressing, regions.shape[1] // 2, np.arange(len(regions))
    widths = regions[:, :half, 3] + regions[:, half:, 3]
    extent = abs(regions[:, :half, :3]) @ np.ptp(addressing.points[::7], axis=0) if subdomain.n_cells else widths
    thinnest = np.argmin(widths / extent.clip(1e-300), axis=1)
    top, margin = regions[each, thinnest], 0.5 * widths[each, thinnest]
    slabs = Slabs(top[:, :3].copy(), top[:, 3] - margin, margin)

    def work(start: int, stop: int) -> Weights:
        low, high = boxes = boxes_around(addressing.cell_points, addressing.points, start, stop)
        cell, region = reaching(boxes, slabs)
        own = regions[region]
        height = np.einsum("nij,nj->ni", own[..., :3], 0.5 * (low + high)[cell]) - own[..., 3]
        reach = (1.0 - ROUND_OFF) * np.einsum("nij,nj->ni", abs(own[..., :3]), 0.5 * (high - low)[cell])
        share = 1.0 * (height < reach).all(axis=1)
        rim = np.flatnonzero((share > 0.0) & (height > -reach).any(axis=1))
        share[rim] = _shares(subdomain, cell[rim] + np.int32(start), own[rim])
        kept = share > ROUND_OFF
        return weights_of(region[kept], start + cell[kept], np.where(share > 1.0 - ROUND_OFF, 1.0, share)[kept])

    found = concatenated(threads.in_chunks(work, subdomain.n_cells, 1 << 15) or [work(0, 0)])
    order = np.argsort(found.place, kind="stable")
    ends = offsets_of(np.bincount(found.place, minlength=len(regions)))
    return [(found.item[order[i:j]], found.amount[order[i:j]]) for i, j in itertools.pairwise(ends)]


def _shares(
    subdomain: Subdomain, chosen: Labels, regions: Floats, phase: tuple[Floats, Floats] | None = None
) -> Floats:
    """Of some cells in their regions. With `phase`, only of what lies under planes with those normals and fractions."""
    cells, regions = extract_cells(subdomain.addressing, chosen), regions.copy()
    regions[..., 3] -= np.einsum("nij,nj->ni", regions[..., :3], cells.centre)
    if phase is not None:
        s = place_planes(cells, np.arange(len(chosen), dtype=np.int32), *phase)[0]
        regions = np.concatenate([regions, np.column_stack([phase[0], s])[:, None]], axis=1)
    return volumes_within(cells, regions) / cells.volume


def measure_zones(
    laid: Laid, surfaces: Surfaces, polygons: Sequence[BodyPolygons], alphas: Sequence[Floats], up: Floats | None
) -> Measured:
    band, rows, count = surfaces.band, laid.rows, laid.rows.n_places
    in_phase, on_interface, sums, extremes = [], [], [], np.full((2, rows.size), -np.inf)
    for i, subdomain, in_band in band.in_turn():
        facets = _Facets(surfaces, in_band, polygons[i])
        phase, interface, whole = [], [], np.zeros(count)
        for place, (cells, share) in sorted(laid.cells[i].items()):
            region, transform = laid.regions.get(place), rows.transforms[place // rows.size]
            volume = subdomain.addressing.volume[cells] * surfaces.share(i, cells)
            phase.append(weights_of(place, cells, volume * facets.phase_in(subdomain, cells, share, region, alphas[i])))
            direction = np.zeros(3) if up is None else up
            members, area, lowest, highest = facets.within(cells, share, region, direction @ transform[:3, :3])
            interface.append(weights_of(place, members, area))
            whole[place], shift = volume @ share, direction @ transform[:3, 3]
            extremes[:, place % rows.size] = np.maximum(
                extremes[:, place % rows.size], [-lowest - shift, highest + shift]
            )
        in_phase.append(concatenated(phase))
        on_interface.append(concatenated(interface))
        sums.append([whole, in_phase[-1].totals(count), on_interface[-1].totals(count)])
    whole, volume, area = (band.domain.turn_factor * rows.summed(own) for own in band.domain.sum(sums))
    extremes = band.domain.max([extremes])
    lowest, highest = np.where(np.isfinite(extremes) & (up is not None), extremes, np.nan) * [[-1.0], [1.0]]
    columns: Columns = {"zoneVolume": whole, "volume": volume}
    columns |= {"fraction": np.where(whole > 0.0, ratio(volume, whole), np.nan), "area": area}
    return Measured(columns | {"lowest": lowest, "highest": highest}, in_phase, on_interface)


class _Facets:
    """One subdomain's cells of the narrow band, with the triangles of the interface in them."""

    def __init__(self, surfaces: Surfaces, rows: slice, polygons: BodyPolygons) -> None:
        self._cell, self._area, self._vector = (
            surfaces.band.cells.label[rows],
            surfaces.cell_area[rows],
            surfaces.cuts.vector[rows],
        )
        self._flat_area = surfaces.cuts.area[rows]
        free = polygons.take(np.flatnonzero((polygons.kind == INTERFACE) & (polygons.share > 0.0)))
        after = free.corners[following(offsets_of(free.sizes))]
        self._triangles = np.stack([free.hub.repeat(free.sizes, axis=0), free.corners, after], axis=1)
        self._row = free.row.repeat(free.sizes)

    def phase_in(
        self, subdomain: Subdomain, cells: Labels, share: Floats, region: Floats | None, alpha: Floats
    ) -> Floats:
        """As a share of each cell. Where both a box and the interface cut one, a plane says where its phase lies."""
        found, place = share * alpha[cells], among(cells, self._cell)
        rows = np.flatnonzero((np.append(share, 1.0)[place] < 1.0) & (self._flat_area > 0.0))
        both, which = np.unique(place[rows], return_inverse=True)
        normal = unit_rows(np.column_stack([sums_by(which, own, len(both)) for own in self._vector[rows].T]))
        is_mixed = normal.any(axis=1) & (abs(alpha[cells[both]] - 0.5) < 0.5)
        if region is not None and is_mixed.any():
            chosen = cells[both[is_mixed]]
            regions = np.tile(region, (len(chosen), 1, 1))
            found[both[is_mixed]] = _shares(subdomain, chosen, regions, (normal[is_mixed], alpha[chosen]))
        return found

    def within(
        self, cells: Labels, share: Floats, region: Floats | None, up: Floats
    ) -> tuple[Labels, Floats, float, float]:
        """The facets that a place has, its area of each, and the extent of that along `up`."""
        part = np.append(share, 0.0)[among(cells, self._cell)]
        chosen = np.flatnonzero(part[self._row] > 0.0)
        area, lowest, highest = triangles_within(
            self._triangles[chosen], np.empty((0, 4)) if region is None else region, up
        )
        is_cut = (part > 0.0) & (self._flat_area > 0.0)
        part[is_cut] = (sums_by(self._row[chosen], area, len(part))[is_cut] / self._flat_area[is_cut]).clip(0.0, 1.0)
        members = labels(np.flatnonzero(part * self._area))
        return members, (part * self._area)[members], lowest.min(initial=np.inf), highest.max(initial=-np.inf)
