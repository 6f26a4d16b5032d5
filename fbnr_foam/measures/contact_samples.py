"""What each subdomain has near the contact lines: pieces of the interface, and faces of the patches."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, among, concatenated, distinct, labels
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.sharpen import FAINT, LEAST_CUT
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.measures.contact_fit import Samples
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.faces import measure_faces
from fbnr_foam.surface.creases import PURE
from fbnr_foam.surface.polygons import BodyPolygons
from fbnr_foam.surface.smoothing import tangent_planes
from fbnr_foam.surface.surfaces import Surfaces

RINGS = {2: 14, 3: 9}
"""Of cells around a contact line, by dimensions: enough for the widest fit, which must not reach for other lines'."""


def sample_contact(
    surfaces: Surfaces, polygons: Sequence[BodyPolygons], wetted: Sequence[Mask], patches: np.ndarray
) -> tuple[list[Samples], list[Samples], list[Floats]]:
    """For each subdomain: facets, faces, and how smeared the field is at each of the `wetted` polygons."""
    band, cuts, cells = surfaces.band, surfaces.cuts, surfaces.band.cells
    on_line = []
    for rows, own, wet in zip(band.rows, polygons, wetted, strict=True):
        has_line = np.repeat(wet, own.sizes) & own.on_line
        on_line.append(among(distinct(np.repeat(own.cell, own.sizes)[has_line]), cells.label[rows]) >= 0)
    rings = RINGS[max(len(band.domain.flatness.axes), 2)]
    near = band.max_of_corners(band.max_within(rings, band.max_at_points(np.concatenate(on_line)))) > 0.0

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

    facets, faces, smear_of_caps = [], [], []
    for i, subdomain, rows in band.in_turn():
        own = labels(rows.start + np.flatnonzero(has_plane[rows]))
        planes = _planes(subdomain, cells.label[own], cells.body[own], normal[own], alpha[own])
        facets.append(concatenated([planes, Samples(*(column[rows][is_step[rows]] for column in steps))]))
        faces.append(_faces(subdomain, distinct(cells.label[rows][near[rows]]), patches))
        smear_of_caps.append(
            np.append(surfaces.smear[rows], 0.0)[among(cells.label[rows], polygons[i].cell[wetted[i]])]
        )
    return facets, faces, smear_of_caps


def _planes(subdomain: Subdomain, chosen: Labels, body: Labels, normal: Floats, alpha: Floats) -> Samples:
    """Planes that hold the fractions. A plane's centroid lies on the interface even if its normal is a little off."""
    cells, rows = extract_cells(subdomain.addressing, chosen), np.arange(len(chosen), dtype=np.int32)
    s, area, centroid = place_planes(cells, rows, normal, alpha)
    spread = spreads(outlines(cells, rows, normal, s), normal, area, centroid)
    return Samples(body, area, cells.centre + centroid, normal, spread)


def _faces(subdomain: Subdomain, cells: np.ndarray, patches: np.ndarray) -> Samples:
    found = []
    for number in patches.tolist():
        patch = subdomain.patches[number]
        faces = np.arange(patch.start, patch.start + patch.size, dtype=np.int32)
        near = faces[among(cells, subdomain.boundary.cells(faces)) >= 0]
        loops = subdomain.boundary.loops(near)
        area, middle = measure_faces(subdomain.addressing.points, loops, 0, len(near))
        size = np.linalg.norm(area, axis=1)
        found.append(
            Samples(np.full(len(near), number, np.int32), size, middle, unit_rows(area), np.zeros((len(near), 3, 3)))
        )
    return concatenated(found)
