"""What each subdomain has near the contact lines: pieces of the interface, and faces of the patches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, among, concatenated, distinct, labels
from fbnr_foam.bodies.basins import PURE
from fbnr_foam.domain.band import band_around
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.curvature import sweep_paraboloids
from fbnr_foam.fields.sharpen import FAINT, LEAST_CUT
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.measures.contact_fit import REACH, Samples
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.faces import measure_faces
from fbnr_foam.schemes.normals import fit_normals, positioned
from fbnr_foam.schemes.stencil import make_rules
from fbnr_foam.surface.polygons import BodyPolygons
from fbnr_foam.surface.smoothing import tangent_planes
from fbnr_foam.surface.surfaces import Surfaces

RINGS = {2: 14, 3: 9}
"""Of cells around a contact line, by dimensions: enough for the widest fit, which must not reach for other lines'."""
AGREEMENT = 0.8
"""The least cosine between a fitted normal and the surface's. Another body nearby may have spoilt the fit."""


class Surroundings(NamedTuple):
    """What one subdomain has near the contact lines."""

    facets: Samples
    faces: Samples
    smear: Floats
    width: Floats
    """For each wetted polygon: how smeared the field is there, and how wide the cells are."""


def sample_contact(
    surfaces: Surfaces, polygons: Sequence[BodyPolygons], wetted: Sequence[Mask], patches: np.ndarray
) -> list[Surroundings]:
    band, cuts, cells = surfaces.band, surfaces.cuts, surfaces.band.cells
    on_line = []
    for rows, caps, wet in zip(band.rows, polygons, wetted, strict=True):
        has_line = np.repeat(wet, caps.sizes) & caps.on_line
        on_line.append(among(distinct(np.repeat(caps.cell, caps.sizes)[has_line]), cells.label[rows]) >= 0)
    width = band.mean_of_corners(surfaces.metric.size)
    near = _near_lines(surfaces, np.concatenate(on_line), width)

    # The given fractions count where they are sharp, and the surface's where they are not.
    inside = cuts.volume / cells.volume
    alpha = np.where(surfaces.smear > 0.0, inside, cells.alpha)
    normal = unit_rows(tangent_planes(band, surfaces.metric, surfaces.facets, surfaces.near).vector)
    mixed = abs(alpha - 0.5) < 0.5 - np.where(cuts.area > 0.0, LEAST_CUT, FAINT)
    has_plane = near & mixed & normal.any(axis=1)
    # An interface on faces, such as setFields leaves, has no planes. There, the surface itself stands for it.
    is_step = near & ~mixed & (cuts.area > 0.0) & ((abs(cells.alpha - inside) < PURE) | (band.ring_sum(mixed) == 0.0))
    flat = np.broadcast_to(0.0, (len(alpha), 3, 3))
    steps = Samples(cells.body, cuts.area, cuts.centroid, unit_rows(cuts.vector), flat)

    chosen = [labels(rows.start + np.flatnonzero(has_plane[rows])) for rows in band.rows]
    for own, fitted in zip(chosen, _fitted_normals(surfaces, chosen), strict=True):
        is_better = (surfaces.smear[own] == 0.0) & ((fitted * normal[own]).sum(axis=1) > AGREEMENT)
        if len(surfaces.metric.of_cells):  # the paraboloid's stencil is too lopsided on long or flat cells
            is_better &= ~surfaces.metric.of_cells[own].any(axis=1)
        normal[own[is_better]] = fitted[is_better]

    found, bent = [], _bent(band.domain, patches)
    for i, subdomain, rows in band.in_turn():
        own = chosen[i]
        planes = _planes(subdomain, cells.label[own], cells.body[own], normal[own], alpha[own])
        facets = concatenated([planes, Samples(*(column[rows][is_step[rows]] for column in steps))])
        faces = _faces(subdomain, distinct(cells.label[rows][near[rows]]), patches, bent)
        behind = among(cells.label[rows], polygons[i].cell[wetted[i]])
        found.append(
            Surroundings(facets, faces, *(np.append(own[rows], 0.0)[behind] for own in (surfaces.smear, width)))
        )
    return found


def _near_lines(surfaces: Surfaces, on_line: Mask, width: Floats) -> Mask:
    """The cells of the narrow band that the widest fit may take, by their count or by their distance."""
    from scipy.spatial import KDTree  # slow to import

    band, domain = surfaces.band, surfaces.band.domain
    near = band.max_around(RINGS[max(len(domain.flatness.axes), 2)] + 1, on_line) > 0.0
    if len(surfaces.metric.of_cells):
        centre = band.mean_of_corners(band.points.position)
        lines = np.concatenate(domain.comm.allgather(np.column_stack([centre, width])[on_line]))
        if len(lines):
            distance, nearest = KDTree(lines[:, :3]).query(centre)
            near |= distance < (REACH[1] + 2.0) * lines[nearest, 3]
    return near


def _fitted_normals(surfaces: Surfaces, chosen: Sequence[Labels]) -> list[Floats]:
    """The paraboloid's in some cells of the band, or zero. In a sharp field they are of second order up to the wall."""
    domain, cells = surfaces.band.domain, [surfaces.band.cells.label[own] for own in chosen]
    rules, bands, first = make_rules("auto", PURE, None, domain.flatness.axes), [], []
    for subdomain, alpha, own in domain.in_turn(surfaces.mixture.alpha, cells):
        bands.append(band_around(subdomain, alpha, distinct(own), with_faces=False))
        first.append(positioned(bands[-1], fit_normals(bands[-1], rules, "lse", True, None).normal))
    fits = sweep_paraboloids(domain, bands, rules, first)[1]
    return [
        np.where(fit.sound[:, None], fit.normal, 0.0)[distinct(own).searchsorted(own)]
        for fit, own in zip(fits, cells, strict=True)
    ]


def _planes(subdomain: Subdomain, chosen: Labels, body: Labels, normal: Floats, alpha: Floats) -> Samples:
    """Planes that hold the fractions. A plane's centroid lies on the interface even if its normal is a little off."""
    cells, rows = extract_cells(subdomain.addressing, chosen), np.arange(len(chosen), dtype=np.int32)
    s, area, centroid = place_planes(cells, rows, normal, alpha)
    spread = spreads(outlines(cells, rows, normal, s), normal, area, centroid)
    return Samples(body, area, cells.centre + centroid, normal, spread)


def _bent(domain: Domain, patches: np.ndarray) -> Mask:
    """Whether each patch is other than flat."""

    def sums(subdomain: Subdomain) -> Floats:
        areas = (subdomain.boundary.measure(subdomain.addressing.points, subdomain.patches[i])[0] for i in patches)
        return np.reshape([[*own.sum(axis=0), np.linalg.norm(own, axis=1).sum()] for own in areas], (-1, 4))

    total = domain.sum(domain.each(sums))
    return np.linalg.norm(total[:, :3], axis=1) < 0.9999 * total[:, 3]


def _faces(subdomain: Subdomain, cells: np.ndarray, patches: np.ndarray, bent: Mask) -> Samples:
    """Those of some cells. A patch that is not flat gives all its faces, since it may be stepped."""
    found = []
    for number, is_bent in zip(patches.tolist(), bent, strict=True):
        patch = subdomain.patches[number]
        faces = np.arange(patch.start, patch.start + patch.size, dtype=np.int32)
        near = faces if is_bent else faces[among(cells, subdomain.boundary.cells(faces)) >= 0]
        loops = subdomain.boundary.loops(near)
        area, middle = measure_faces(subdomain.addressing.points, loops, 0, len(near))
        size = np.linalg.norm(area, axis=1)
        found.append(
            Samples(np.full(len(near), number, np.int32), size, middle, unit_rows(area), np.zeros((len(near), 3, 3)))
        )
    return concatenated(found)
