"""What each subdomain has near the contact lines: pieces of the interface, and faces of the patches."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, among, concatenated, distinct, floats
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.interface.contour import Cuts
from fbnr_foam.interface.polygons import BodyPolygons
from fbnr_foam.interface.relax import Tiles, tangent_planes, tiles_at_nodes
from fbnr_foam.interface.rings import maxima_at_nodes, maxima_of_corners, ring_maxima, row_sums, sums_at_nodes
from fbnr_foam.interface.sharpen import LEAST_CUT
from fbnr_foam.interface.sleeve import PURE, TRACE, Sleeve
from fbnr_foam.interface.surfaces import Surfaces
from fbnr_foam.measures.contact_fit import Samples
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.mesh.faces import measure_faces

RINGS = {2: 14, 3: 9}
"""Of cells around a contact line, by dimensions: enough for the widest fit, which must not reach for other lines'."""


def sample_contact(
    domain: Domain, surfaces: Surfaces, polygons: Sequence[BodyPolygons], wetted: Sequence[Mask], patches: np.ndarray
) -> tuple[list[Samples], list[Samples], list[Floats]]:
    """For each subdomain: tiles, faces, and how smeared the field is at each of the `wetted` polygons."""
    sleeves, on_line = surfaces.sleeves, []
    for sleeve, own, wet in zip(sleeves, polygons, wetted, strict=True):
        has_line = np.repeat(wet, own.sizes) & own.on_line
        on_line.append(floats(among(distinct(np.repeat(own.cell, own.sizes)[has_line]), sleeve.elements.cell) >= 0))
    near = maxima_of_corners(
        sleeves,
        ring_maxima(
            domain, sleeves, maxima_at_nodes(domain, sleeves, on_line), RINGS[max(len(domain.flatness.axes), 2)]
        ),
    )
    cut = [Tiles(own.area, own.vector, own.centroid) for own in surfaces.cuts]
    at_nodes = tiles_at_nodes(domain, sleeves, cut)
    tangents = list(map(tangent_planes, sleeves, cut, at_nodes))
    shifts = _shifts(domain, surfaces, at_nodes)
    smears = maxima_of_corners(sleeves, surfaces.smear)
    alphas, mixed = zip(*map(_fractions, sleeves, surfaces.cuts, smears), strict=True)
    beside_mixed = maxima_of_corners(sleeves, maxima_at_nodes(domain, sleeves, list(map(floats, mixed))))
    tiles, faces, smear_of_caps = [], [], []
    for i, (subdomain, sleeve, own, wet) in enumerate(domain.in_turn(sleeves, polygons, wetted)):
        is_near, outwards = near[i] > 0.0, (smears[i] > 0.0) * shifts[i]
        planes = _planes(subdomain, sleeve, alphas[i], tangents[i], is_near & mixed[i], outwards)
        steps = _steps(sleeve, surfaces.cuts[i], is_near & ~mixed[i], beside_mixed[i] > 0.0)
        tiles.append(concatenated([planes, steps]))
        faces.append(_faces(subdomain, distinct(sleeve.elements.cell[is_near]), patches))
        smear_of_caps.append(np.append(smears[i], 0.0)[among(sleeve.elements.cell, own.cell[wet])])
    return tiles, faces, smear_of_caps


def _shifts(domain: Domain, surfaces: Surfaces, at_nodes: Sequence[Tiles]) -> list[Floats]:
    """How far out the fractions around each element put the interface. Smoothing has straightened it at the wall."""
    sleeves, shifts = surfaces.sleeves, []
    missing = [s.elements.alpha * s.elements.volume - own.volume for s, own in zip(sleeves, surfaces.cuts, strict=True)]
    for sleeve, volume, near in zip(sleeves, sums_at_nodes(domain, sleeves, missing), at_nodes, strict=True):
        area = row_sums(sleeve.elements.nodes, near.area)
        shifts.append(row_sums(sleeve.elements.nodes, volume) / np.where(area > 0.0, area, np.inf))
    return shifts


def _fractions(sleeve: Sleeve, cuts: Cuts, smear: Floats) -> tuple[Floats, Mask]:
    """The given ones where they are sharp, and the surface's where not; and which are mixed and no wisps."""
    alpha = np.where(smear > 0.0, cuts.volume / sleeve.elements.volume, sleeve.elements.alpha)
    return alpha, abs(alpha - 0.5) < 0.5 - np.where(cuts.area > 0.0, LEAST_CUT, TRACE)


def _planes(
    subdomain: Subdomain, sleeve: Sleeve, alpha: Floats, tangents: Tiles, wanted: Mask, outwards: Floats
) -> Samples:
    """Planes that hold the fractions. A plane's centroid lies on the interface even if its normal is a little off."""
    mixed = np.flatnonzero(wanted & tangents.vector.any(axis=1))
    cells = extract_cells(subdomain.addressing, sleeve.elements.cell[mixed])
    rows, normal = np.arange(len(mixed), dtype=np.int32), tangents.vector[mixed]
    s, area, centroid = place_planes(cells, rows, normal, alpha[mixed])
    spread = spreads(outlines(cells, rows, normal, s), normal, area, centroid)
    centroid += outwards[mixed, None] * normal
    return Samples(sleeve.elements.body[mixed], area, cells.centre + centroid, normal, spread)


def _steps(sleeve: Sleeve, cuts: Cuts, pure: Mask, beside_mixed: Mask) -> Samples:
    """An interface on faces, such as setFields leaves, has no planes. There, the surface itself stands for it."""
    elements = sleeve.elements
    on_faces = abs(elements.alpha - cuts.volume / elements.volume) < PURE
    found = np.flatnonzero(pure & (cuts.area > 0.0) & (on_faces | ~beside_mixed))
    normal, spread = unit_rows(cuts.vector[found]), np.zeros((len(found), 3, 3))
    return Samples(elements.body[found], cuts.area[found], cuts.centroid[found], normal, spread)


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
