"""Where the bodies meet patches: wetted areas, contact lines, apparent angles and heights."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, concatenated, labels, offsets_of, sums_by, unique_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.symmetry import SymmetryPlane
from fbnr_foam.fields.nearest import FlatPolygons, nearest_distance
from fbnr_foam.geometry.loops import area_vectors, following, lengths, unit_rows
from fbnr_foam.geometry.transform import moved
from fbnr_foam.measures.contact_fit import Quadrics, Samples, fit_quadrics, wall_normals
from fbnr_foam.measures.contact_samples import sample_contact
from fbnr_foam.measures.drops import Masses
from fbnr_foam.measures.mirror import Whole, on_planes
from fbnr_foam.measures.rim import Segments, patch_ends, rims_in_plane, rims_in_space
from fbnr_foam.measures.stepped_wall import Steps, find_steps
from fbnr_foam.surface.polygons import CYCLIC, INTERFACE, MIRRORED, OPENING, WALL, BodyPolygons, nearest_copies
from fbnr_foam.surface.surfaces import Surfaces

CLOSE_FIT = (0.003, 0.01)
"""Misfits between which a quadric loses its say in where the line lies."""
FURTHEST = 0.25
"""How far it may move the line, in terms of its radius."""


class ContactLine(NamedTuple):
    """Straight segments, with the wetted side on their left as seen from outside the domain."""

    start: Floats
    end: Floats
    id: Labels
    patch: Labels
    """Its place among the patches that were asked for."""
    angle: Floats
    """In degrees, through the phase."""
    elevation: Floats | None
    """Of its middle, if `up` is known."""


class Contact(NamedTuple):
    columns: dict[str, np.ndarray]
    """A row for each drop and patch."""
    line: ContactLine

    def wetting(self, patches: Sequence[str]) -> dict[str, np.ndarray]:
        """For each patch, the row of the listed body that wets most of it. A dry one has no area, and the id -1."""
        columns, most = self.columns, np.full(len(patches), -1)
        order = np.argsort(columns["wetArea"], kind="stable")
        for row in order[columns["id"][order] >= 0].tolist():
            most[patches.index(columns["patch"][row])] = row
        dry: dict[str, Any] = {"id": -1, "patch": "", "wetArea": 0.0, "lineLength": 0.0, "spread": 0.0}
        found = {name: np.append(values, dry.get(name, np.nan))[most] for name, values in columns.items()}
        return found | {"patch": np.array(patches)}

    def renumbered(self, ids: Labels) -> "Contact":
        """`ids` has the new id of each drop."""
        return Contact(self.columns | {"id": ids[self.columns["id"]]}, self.line._replace(id=ids[self.line.id]))


class _Fitted(NamedTuple):
    """For each segment."""

    start: Floats
    end: Floats
    angle: Floats
    length: Floats
    added_area: Floats
    """Between it and the surface's own line."""
    shift: Floats
    """Its mean distance from that line."""


def measure_contact(
    domain: Domain,
    names: Sequence[str],
    surfaces: Surfaces,
    own: Sequence[BodyPolygons],
    masses: Masses,
    up: Sequence[float] | None,
    whole: Whole | None = None,
) -> Contact | None:
    """`own` holds each subdomain's polygons. Only the master gets a result."""
    ids = masses.id
    place = np.array(
        [*(names.index(patch.name) if patch.name in names else -1 for patch in domain.subdomains[0].patches), -1]
    )
    wanted = np.flatnonzero(place >= 0)
    own = [polygons._replace(share=polygons.share * (1.0 - polygons.covered)) for polygons in own]
    wetted = [
        np.isin(polygons.patch, wanted)
        & (polygons.kind != MIRRORED)
        & (polygons.share > 0.0)
        & (ids[polygons.body] >= 0)
        for polygons in own
    ]
    everyone = domain.comm.gatherv(list(zip(own, wetted, sample_contact(surfaces, own, wetted, wanted), strict=True)))
    if not everyone:
        return None
    every_polygon, is_cap, surroundings = zip(*everyone, strict=True)
    every_facet, every_face, *at_caps = zip(*surroundings, strict=True)
    polygons, (smear, width) = concatenated(every_polygon), map(np.concatenate, at_caps)
    caps = polygons.take(np.flatnonzero(np.concatenate(is_cap)))
    offsets = offsets_of(caps.sizes)
    vectors = area_vectors(offsets, caps.corners)

    cap, start, end = np.repeat(np.arange(len(smear)), caps.sizes), caps.corners, caps.corners[following(offsets)]
    length = np.linalg.norm(end - start, axis=1)
    sides = np.flatnonzero(caps.on_line & (length > 1e-6 * length.max(initial=0.0)))
    cap, start, end = cap[sides], start[sides], end[sides]
    fitted = _Fitted(start, end, np.empty(0), np.empty(0), np.empty(0), np.empty((0, 3)))
    if len(cap):
        middle, dimensions = 0.5 * (start + end), len(domain.flatness.axes)
        facets, faces = (_with_images(concatenated(samples), whole) for samples in (every_facet, every_face))
        quadrics = fit_quadrics(facets, middle, caps.body[cap], smear[cap], width[cap], domain.flatness.axes)
        wall = faces, middle, caps.patch[cap], caps.face_normal[cap]
        steps = find_steps(*wall, width[cap], dimensions)
        fitted = _fit_segments(domain, quadrics, faces, steps, start, end, *wall[2:], smear[cap])

    first, row = unique_rows(np.stack([ids[caps.body], place[caps.patch]], axis=1))
    drop, patch, count = ids[caps.body[first]], place[caps.patch[first]], len(first)
    length = fitted.length * caps.share[cap]
    extremes = np.full((2, count), np.nan)
    np.fmin.at(extremes[0], row[cap], fitted.angle)
    np.fmax.at(extremes[1], row[cap], fitted.angle)
    size = caps.share * np.linalg.norm(vectors, axis=1)
    wet_area = sums_by(row, size, count) + sums_by(row[cap], fitted.added_area, count)
    lines = Segments(row[cap], start, end, caps.face_normal[cap], fitted.shift)
    corners, ends = caps.corners, [fitted.start, fitted.end]
    if (polygons.kind == CYCLIC).any():  # a rim and the bounds are those of the body in one piece
        copies = nearest_copies(polygons, domain.periods(), masses.body_centroids)[np.concatenate(is_cap)]
        there = domain.periods()[copies]
        corners, ends = moved(there.repeat(caps.sizes, axis=0), corners), [moved(there[cap], own) for own in ends]
        lines = lines.moved(there[cap])
    if len(domain.flatness.axes) == 2:
        planes = _planes_of(domain, polygons, ids, drop, whole)
        is_border = patch_ends(corners, following(offsets), caps.on_line, row.repeat(caps.sizes), domain.flatness)
        rims = rims_in_plane(lines, corners, row.repeat(caps.sizes), is_border, planes, domain.flatness)
    else:
        net = np.column_stack([sums_by(row, own * caps.share, count) for own in vectors.T])
        rims = rims_in_space(lines, lengths(net) > 0.99 * sums_by(row, size, count), domain.symmetry_planes)

    def mean_angle(weight: Floats) -> Floats:
        weights = sums_by(row[cap], weight * np.isfinite(fitted.angle), count)
        return sums_by(row[cap], weight * np.nan_to_num(fitted.angle), count) / np.where(weights > 0.0, weights, np.nan)

    columns = {
        "id": drop,
        "patch": np.array(names)[patch],
        "wetArea": domain.turn_factor * wet_area,
        "lineLength": domain.turn_factor * sums_by(row[cap], length, count),
        "angle": mean_angle(length),
        "angleMin": extremes[0],
        "angleMax": extremes[1],
        "height": _heights(polygons, ids, caps, row, drop),
        **dict.fromkeys(("lowest", "highest"), np.full(count, np.nan)),
        "spread": domain.turn_factor * (wet_area + rims.dry_area) if rims.width is None else rims.width,
        "rimAngle": mean_angle(length * rims.is_rim),
    }
    line = ContactLine(fitted.start, fitted.end, drop[row[cap]], labels(patch[row[cap]]), fitted.angle, None)
    is_inner = ~(caps.on_line | np.isin(np.arange(len(caps.corners)), following(offsets)[caps.on_line]))
    points = np.vstack([corners[is_inner], *ends])
    point_row = np.concatenate([row.repeat(caps.sizes)[is_inner], row[cap], row[cap]])
    contact, row = Contact(columns, line), row[cap]
    if whole:
        summed = ("wetArea", "lineLength", *(["spread"] if rims.width is None else []))
        contact, joined = _of_whole(contact, patch, row, whole, summed)
        row, point_row, points = joined[:, row].ravel(), joined[:, point_row].ravel(), whole.mirrors.images(points)
    if rims.width is None:  # so far it is the area within the rim
        contact.columns["spread"] = np.sqrt(4.0 * contact.columns["spread"].clip(0.0) / np.pi)
    contact.columns.update(_bounds(points, point_row, len(contact.columns["id"])))
    return _with_elevations(contact, row, up)


def _planes_of(
    domain: Domain, polygons: BodyPolygons, ids: Labels, drop: Labels, whole: Whole | None
) -> list[list[tuple[SymmetryPlane, bool]]]:
    """For each row: the symmetry planes that its body touches, and whether each is mirrored."""
    planes, mirrored = domain.symmetry_planes, whole.mirrors.planes if whole else []
    polygons = polygons.take(np.flatnonzero(np.isin(polygons.kind, (OPENING, MIRRORED))))
    touching = [set(ids[polygons.body[own]].tolist()) for own in on_planes(domain, planes, polygons, 0)]
    return [
        [
            (plane, any(plane is own for own in mirrored))
            for plane, own in zip(planes, touching, strict=True)
            if body in own
        ]
        for body in drop.tolist()
    ]


def _bounds(points: Floats, row: np.ndarray, count: int) -> dict[str, np.ndarray]:
    found = {}
    for axis, values in zip("xyz", points.T, strict=True):
        for ending, extreme in (("Min", np.fmin), ("Max", np.fmax)):
            found[axis + ending] = np.full(count, np.nan)
            extreme.at(found[axis + ending], row, values)
    return found


def _with_elevations(contact: Contact, row: np.ndarray, up: Sequence[float] | None) -> Contact:
    """`row` is that of each segment."""
    columns, line = contact
    ends = np.stack([line.start, line.end]) @ np.array(up or [np.nan] * 3)
    lowest, highest = np.full((2, len(columns["id"])), np.nan)
    np.fmin.at(lowest, row, ends.min(axis=0))
    np.fmax.at(highest, row, ends.max(axis=0))
    line = line._replace(elevation=ends.mean(axis=0) if up else None)
    return Contact(columns | {"lowest": lowest, "highest": highest}, line)


def _with_images(samples: Samples, whole: Whole | None) -> Samples:
    if whole is None:
        return samples
    mirrors, turns = whole.mirrors, whole.mirrors.transforms[:, None, :3, :3]
    group, area, normal = mirrors.values(samples.group), mirrors.values(samples.area), mirrors.values(samples.normal)
    spread = (turns @ samples.spread @ turns.mT).reshape(-1, 3, 3)
    return Samples(group, area, mirrors.images(samples.centroid), normal, spread)


def _of_whole(
    contact: Contact, patch: Labels, row: np.ndarray, whole: Whole, summed: Sequence[str]
) -> tuple[Contact, np.ndarray]:
    """The images of a row add up if they are of one drop. Also returns the new row of each image of each."""
    (columns, line), mirrors = contact, whole.mirrors
    ids = whole.drop[:, columns["id"]].ravel()
    first, joined = unique_rows(np.stack([ids, mirrors.values(patch)], axis=1))
    table = {name: mirrors.values(values)[first] for name, values in columns.items()} | {"id": ids[first]}
    table |= {name: sums_by(joined, mirrors.values(columns[name]), len(first)) for name in summed}
    ends = mirrors.loops(labels(np.full(len(row), 2)), np.hstack([line.start, line.end]).reshape(-1, 3))
    joined = joined.reshape(len(mirrors.transforms), len(patch))
    row = joined[:, row].ravel()
    line = ContactLine(
        ends[::2], ends[1::2], ids[first][row], mirrors.values(line.patch), mirrors.values(line.angle), None
    )
    return Contact(table, line), joined


def _fit_segments(
    domain: Domain,
    quadrics: Quadrics,
    faces: Samples,
    steps: Steps,
    start: Floats,
    end: Floats,
    patch: Labels,
    wall: Floats,
    smear: Floats,
) -> _Fitted:
    """The quadrics give the angles. Where the field is sharp and they fit closely, they also place the line."""
    limit = FURTHEST / np.linalg.norm(quadrics.frame[:, 2], axis=1).clip(1e-150)
    points = start, 0.5 * (start + end), end
    shifts = [_to_line(quadrics, point, wall, limit) for point in points]
    meeting, stepped = points[1] + shifts[1], steps.is_stepped[:, None]
    smooth_wall = np.where(stepped, steps.normal, wall_normals(faces, meeting, patch, wall, len(domain.flatness.axes)))
    if stepped.any():
        on_plane = points[1] - ((points[1] - steps.point) * steps.normal).sum(axis=1, keepdims=True) * steps.normal
        meeting = np.where(stepped, on_plane + _to_line(quadrics, on_plane, steps.normal, 2.0 * limit), meeting)
    normal = unit_rows(quadrics.at(meeting)[1])
    angle = np.degrees(np.arccos((-normal * smooth_wall).sum(axis=1).clip(-1.0, 1.0)))
    angle[~normal.any(axis=1)] = np.nan

    say = ((1.0 - smear) * np.interp(quadrics.misfit, CLOSE_FIT, (1.0, 0.0)))[:, None] * ~stepped
    a, middle, b = (point + say * shift for point, shift in zip(points, shifts, strict=True))
    mean_shift = say * (shifts[0] + 4.0 * shifts[1] + shifts[2]) / 6.0  # Simpson's rule
    added = (np.cross(end - start, wall) * mean_shift).sum(axis=1)
    length = np.linalg.norm(middle - a, axis=1) + np.linalg.norm(b - middle, axis=1)
    if wedge := domain.flatness.wedge:  # the line is as long as it is far from the axis
        length *= (middle - wedge.origin) @ wedge.radial / ((points[1] - wedge.origin) @ wedge.radial)
    return _Fitted(a, b, angle, length, added, mean_shift)


def _to_line(quadrics: Quadrics, points: Floats, wall: Floats, limit: Floats) -> Floats:
    """The way along the wall to the quadric, by Newton's method."""
    gradient = quadrics.at(points)[1]
    direction, length = unit_rows(gradient - (gradient * wall).sum(axis=1, keepdims=True) * wall), np.zeros(len(points))
    for _ in range(3):
        value, gradient = quadrics.at(points + length[:, None] * direction)
        length = np.clip(length - value / np.maximum((gradient * direction).sum(axis=1), 1e-3 / limit), -limit, limit)
    return length[:, None] * direction


def _heights(polygons: BodyPolygons, ids: Labels, caps: BodyPolygons, row: np.ndarray, drop: Labels) -> Floats:
    """The greatest distance of each row's interface from the patch; from its wetted part, if that is not flat."""
    free = polygons.take(np.flatnonzero((polygons.kind == INTERFACE) & (polygons.share > 0.0)))
    free = free.take(np.argsort(ids[free.body], kind="stable"))
    offsets, by_row = offsets_of(free.sizes), np.argsort(row, kind="stable")
    first, stop = ids[free.body].searchsorted(drop), ids[free.body].searchsorted(drop, side="right")
    rim, rim_drop = _rims(polygons, ids)
    heights = np.full(len(drop), np.nan)
    for i, own in enumerate(np.split(by_row, offsets_of(np.bincount(row))[1:-1]) if len(drop) else ()):
        normal, hubs = caps.face_normal[own], free.hub[first[i] : stop[i]]
        if not len(hubs):
            continue
        corners = free.corners[offsets[first[i]] : offsets[stop[i]]]
        points = np.vstack([hubs, corners, rim[slice(*rim_drop.searchsorted([drop[i], drop[i] + 1]))]])
        if (normal @ normal[0]).min() > 1.0 - 1e-6:
            distance = (caps.hub[own[0]] - points) @ normal[0]
        else:
            wetted = caps.take(own)
            distance = nearest_distance(FlatPolygons(offsets_of(wetted.sizes), wetted.corners, normal), points)
        of_hubs, of_corners, of_rim = np.split(distance, [len(hubs), len(hubs) + len(corners)])
        # At a crest, the corners stand out from the smooth surface as far as the hubs lie under it.
        heights[i] = of_rim.max(initial=0.5 * (of_hubs.max() + of_corners.max()))
    return heights


def _rims(polygons: BodyPolygons, ids: Labels) -> tuple[Floats, Labels]:
    """The points at which the interface ends on a boundary, and their drops, in the order of those."""
    bounding = np.isin(polygons.kind, (WALL, OPENING)) & (polygons.share > 0.0)
    starts = np.flatnonzero(polygons.on_line & np.repeat(bounding, polygons.sizes))
    corners = np.concatenate([starts, following(offsets_of(polygons.sizes))[starts]])
    drop = np.repeat(ids[polygons.body], polygons.sizes)[corners]
    order = np.argsort(drop, kind="stable")
    return polygons.corners[corners[order]], drop[order]
