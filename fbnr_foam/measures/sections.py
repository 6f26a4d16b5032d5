"""Sections: how much of a plane or a patch the phase takes, and how much of it passes."""

import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels, offsets_of
from fbnr_foam.base.checks import spelt
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import following, lengths, unit_rows
from fbnr_foam.geometry.transform import inverse, moved, turned
from fbnr_foam.geometry.weld import same_places
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.patches import patches_with_flow
from fbnr_foam.measures.plane_cuts import PlaneCuts, cut_by_planes, lengths_on_planes
from fbnr_foam.measures.weights import Columns, Rows, Weights, weights_of, with_patches
from fbnr_foam.mesh.faces import measure_faces
from fbnr_foam.surface.polygons import INTERFACE, WALL, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces


class Section(NamedTuple):
    """Without a normal, its name is that of a patch, a group or a pattern."""

    name: str
    point: tuple[float, ...] = ()
    normal: tuple[float, ...] = ()
    radius: float = np.inf


class Flow(NamedTuple):
    """What the discharge is taken from. For each subdomain, it has a flux for each face, or else a velocity."""

    source: str
    """In words."""
    values: Sequence[Floats]
    is_of_phase: bool = False
    """Whether it is the flux of the phase alone."""


class Laid(NamedTuple):
    """The sections in one mesh."""

    rows: Rows
    cuts: PlaneCuts
    patches: dict[int, set[str]]
    """The names of those of each row that is no plane."""
    on_patches: list[Weights]
    """The areas of their faces."""
    area: Floats
    point: Floats
    """These two are for each row."""


class Measured(NamedTuple):
    columns: Columns
    in_phase: list[Weights]
    on_interface: list[Weights]


_known: "weakref.WeakKeyDictionary[Domain, tuple[object, Laid]]" = weakref.WeakKeyDictionary()


def lay_sections(domain: Domain, sections: Sequence[Section], mirrors: Mirrors) -> Laid:
    """They are kept for as long as the mesh is."""
    key = tuple(sections), mirrors.transforms.tobytes()
    if domain not in _known or _known[domain][0] != key:
        _known[domain] = key, _newly_laid(domain, sections, Rows.one_by_one(len(sections), mirrors.transforms))
    return _known[domain][1]


def _newly_laid(domain: Domain, sections: Sequence[Section], rows: Rows) -> Laid:
    flat = labels([i for i, section in enumerate(sections) if section.normal])
    point = np.array([section.point or (np.nan,) * 3 for section in sections])
    normal = np.reshape([_in_plane(domain, sections[i]) for i in flat], (-1, 3))
    # A plane cuts an image of the domain as the plane's inverse image cuts the domain.
    back, images = np.array(list(map(inverse, rows.transforms)))[:, None], np.arange(len(rows.transforms))
    place, radius = (
        labels((rows.size * images[:, None] + flat).ravel()),
        [sections[i].radius for i in flat] * len(images),
    )
    planes = moved(back, point[flat]).reshape(-1, 3), turned(back, normal).reshape(-1, 3), np.array(radius, float)
    cuts = cut_by_planes(domain, rows, place, *planes)

    patches = {i: patches_with_flow(domain, own.name) for i, own in enumerate(sections) if not own.normal}
    on_patches = domain.each(lambda subdomain: _patch_faces(subdomain, patches, rows))
    areas = [
        one.totals(rows.n_places) + other.totals(rows.n_places)
        for one, other in zip(cuts.cells, on_patches, strict=True)
    ]
    for i, names in patches.items():
        *moment, area = domain.sum(domain.each(lambda subdomain, names=names: _moment(subdomain, names)))
        point[i] = moved(rows.transforms, np.array(moment) / area).mean(axis=0)
    return Laid(rows, cuts, patches, on_patches, rows.summed(domain.sum(areas)), point)


def _in_plane(domain: Domain, section: Section) -> Floats:
    normal = np.array(section.normal) @ domain.flatness.axes.T @ domain.flatness.axes
    if np.linalg.norm(normal) < 0.999:
        raise RequestError(f"section {section.name}: its normal {spelt(section.normal)} leaves the plane of this case")
    return normal / np.linalg.norm(normal)


def _is_among(subdomain: Subdomain, names: set[str]) -> Mask:
    """For each patch, and then for none. A cyclic's faces may have gone to a processorCyclic."""
    return np.array([*(bool({patch.name, patch.refer_patch} & names) for patch in subdomain.patches), False])


def _measures(subdomain: Subdomain, names: set[str]) -> tuple[Labels, Floats, Floats]:
    """The faces of some patches, with their area vectors and centres."""
    found = [(labels([]), np.empty((0, 3)), np.empty((0, 3)))]
    for patch in (
        patch for patch, chosen in zip(subdomain.patches, _is_among(subdomain, names), strict=False) if chosen
    ):
        faces = np.arange(patch.start, patch.start + patch.size, dtype=np.int32)
        found.append((faces, *subdomain.boundary.measure(subdomain.addressing.points, patch)))
    faces, area, centre = map(np.concatenate, zip(*found, strict=True))
    return faces, area, centre


def _moment(subdomain: Subdomain, names: set[str]) -> Floats:
    _, area, centre = _measures(subdomain, names)
    return np.append(lengths(area) @ centre, lengths(area).sum())


def _patch_faces(subdomain: Subdomain, patches: dict[int, set[str]], rows: Rows) -> Weights:
    found = [weights_of(0, labels([]), 0.0)]
    for row, names in patches.items():
        faces, area, _ = _measures(subdomain, names)
        items = faces + (subdomain.n_cells - subdomain.boundary.first)
        found += [weights_of(place, items, lengths(area)) for place in range(row, rows.n_places, rows.size)]
    return concatenated(found)


def measure_sections(
    laid: Laid,
    surfaces: Surfaces,
    polygons: Sequence[BodyPolygons],
    alphas: Sequence[Floats],
    flow: Flow | None,
    with_weights: bool,
) -> Measured:
    """`alphas` are those of the cells, and of the boundary faces too if any section is a patch."""
    domain, rows, count = surfaces.band.domain, laid.rows, laid.rows.n_places
    interface, walls = _lines(domain, laid, polygons)
    sums, in_phase = [], []
    for i, (subdomain, alpha) in enumerate(domain.in_turn(alphas)):
        parts, share = [laid.cuts.cells[i], laid.on_patches[i]], None
        if surfaces.covers is not None:
            share = with_patches(subdomain, surfaces.covers[i].share)
            parts = [own.times(share) for own in parts]
        discharge = (
            np.full(count, np.nan) if flow is None else _discharge(subdomain, laid, i, parts, alpha, flow, share)
        )
        area = np.zeros(count) if share is None else sum(own.totals(count) for own in parts)
        phase = sum(own.totals(count, alpha) for own in parts)
        sums.append([area, phase, interface[i].totals(count), walls[i], discharge])
        in_phase += [concatenated(parts).times(alpha)] if with_weights else []
    area, phase, length, perimeter, discharge = (domain.turn_factor * rows.summed(own) for own in domain.sum(sums))
    area = domain.turn_factor * laid.area if surfaces.covers is None else area
    columns: Columns = dict(zip("xyz", laid.point.T, strict=True))
    columns |= {"area": area, "phaseArea": phase, "holdup": np.where(area > 0.0, ratio(phase, area), np.nan)}
    columns |= {"interfaceLength": length, "wetPerimeter": perimeter, "discharge": discharge}
    return Measured(columns, in_phase, interface)


def _discharge(
    subdomain: Subdomain, laid: Laid, i: int, parts: list[Weights], alpha: Floats, flow: Flow, share: Floats | None
) -> Floats:
    """Of each place. `parts` are the areas of the planes in the cells, and those of the patches' faces."""
    (in_cells, on_patches), values, count = parts, flow.values[i], laid.rows.n_places
    faces = on_patches.item - np.int32(subdomain.n_cells - subdomain.boundary.first)
    if values.ndim == 2:
        normal = np.zeros((count, 3))
        normal[laid.cuts.planes.place] = laid.cuts.planes.normal
        carried = in_cells.times(alpha)
        through = sum(normal[:, k] * carried.totals(count, values[:, k]) for k in range(3))
        area = measure_faces(subdomain.addressing.points, subdomain.boundary.loops(faces), 0, len(faces))[0]
        outwards = unit_rows(area) * values[on_patches.item]
        return through + on_patches._replace(amount=on_patches.amount * outwards.sum(axis=1)).totals(count, alpha)
    crossed, out = laid.cuts.faces[i], weights_of(on_patches.place, faces, 1.0)
    for factor in (*([] if flow.is_of_phase else [alpha]), *([] if share is None else [share])):
        crossed = crossed._replace(amount=crossed.amount * factor.take(laid.cuts.behind[i]))
        out = out._replace(amount=out.amount * factor.take(on_patches.item))
    return crossed.totals(count, values) + out.totals(count, values)


def _lines(domain: Domain, laid: Laid, polygons: Sequence[BodyPolygons]) -> tuple[list[Weights], list[Floats]]:
    """For each subdomain: the lengths of the interface in its facets, and those of the wetted walls in each place."""
    interface, walls, count = [], [], laid.rows.n_places
    for own in polygons:
        is_wall = (own.kind == WALL) & ~domain.flatness.is_side(own.face_normal)
        own = own.take(np.flatnonzero((own.kind == INTERFACE) | is_wall))
        cut = lengths_on_planes(laid.cuts.planes, offsets_of(own.sizes), own.corners, own.hub)
        cut = cut.times(own.share * (1.0 - own.covered))
        is_free = own.kind[cut.item] == INTERFACE
        interface.append(weights_of(cut.place[is_free], own.row[cut.item[is_free]], cut.amount[is_free]))
        walls.append(cut._replace(amount=cut.amount * ~is_free).totals(count))
    for row, names in laid.patches.items():
        places = range(row, count, laid.rows.size)
        sides = [_sides(own, _is_among(subdomain, names)[own.patch]) for subdomain, own in domain.in_turn(polygons)]
        border = np.concatenate(domain.comm.allgatherv([own.middle[~own.on_line] for own in sides]))
        on_walls = []
        for subdomain, own in domain.in_turn(polygons):
            is_wall = (own.kind == WALL) & ~domain.flatness.is_side(own.face_normal)
            middles = _sides(own, is_wall & ~_is_among(subdomain, names)[own.patch]).middle
            on_walls.append(middles[_is_one_of(middles, border)])
        wetted = np.concatenate(domain.comm.allgatherv(on_walls))
        for i, (own, (polygon, middle, length, line)) in enumerate(zip(polygons, sides, strict=True)):
            facets = _facets_in(own, own.cell[polygon[line]], own.body[polygon[line]])
            interface[i] = concatenated([interface[i], *(weights_of(at, facets, length[line]) for at in places)])
            walls[i][places] += length[~line & _is_one_of(middle, wetted)].sum()
    return interface, walls


class _Sides(NamedTuple):
    polygon: np.ndarray
    middle: Floats
    length: Floats
    on_line: Mask


def _sides(polygons: BodyPolygons, chosen: Mask) -> _Sides:
    caps = polygons.take(np.flatnonzero(chosen))
    start, end = caps.corners, caps.corners[following(offsets_of(caps.sizes))]
    length = lengths(end - start) * caps.share.repeat(caps.sizes)
    return _Sides(np.flatnonzero(chosen).repeat(caps.sizes), 0.5 * (start + end), length, caps.on_line)


def _facets_in(polygons: BodyPolygons, cell: Labels, body: Labels) -> Labels:
    """The rows of the band that some bodies have in cells which they cut."""
    free = np.flatnonzero(polygons.kind == INTERFACE)
    keys = polygons.cell[free] + 1j * polygons.body[free]  # they ascend, and complex numbers sort like pairs
    return np.append(polygons.row[free], 0)[keys.searchsorted(cell + 1j * body)]


def _is_one_of(points: Floats, others: Floats) -> Mask:
    both = np.vstack([points, others])
    same = same_places(both, np.zeros(len(both), np.int32))
    return np.isin(same[: len(points)], same[len(points) :])
