"""Second-order planes that hold the fractions, as tiles for a surface to follow where the field is sharp."""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, distinct
from fbnr_foam.domain.band import Band, band_around
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.interface.curvature import sweep_paraboloids
from fbnr_foam.interface.relax import Tiles
from fbnr_foam.interface.sleeve import PURE, Sleeve
from fbnr_foam.schemes.normals import fit_normals, positioned
from fbnr_foam.schemes.stencil import make_rules

AGREEMENT = 0.8
"""The least cosine between a fitted normal and the surface's. Another body nearby may have spoilt the fit."""
OUT_OF_PLACE = 0.02
"""The weight that the surface's own tile keeps in a cell that has no plane."""


def plane_tiles(
    domain: Domain, alphas: Sequence[Floats], sleeves: Sequence[Sleeve], smooth: Sequence[Tiles], chosen: Sequence[Mask]
) -> list[Tiles]:
    """`smooth` holds the surfaces' tangent planes, which stay outside the chosen elements. Normals are unit vectors."""
    rules, mixed, bands, first = make_rules("auto", PURE, None, domain.flatness.axes), [], [], []
    for subdomain, alpha, sleeve, tiles, wanted in domain.in_turn(alphas, sleeves, smooth, chosen):
        is_mixed = abs(sleeve.elements.alpha - 0.5) < 0.5 - PURE
        mixed.append(np.flatnonzero(wanted & is_mixed & tiles.vector.any(axis=1)))
        bands.append(band_around(subdomain, alpha, distinct(sleeve.elements.cell[mixed[-1]]), with_faces=False))
        first.append(positioned(bands[-1], fit_normals(bands[-1], rules, "lse", True, None).normal))
    normals = [planes.normal for planes in sweep_paraboloids(domain, bands, rules, first)[0]]
    return list(map(_placed, sleeves, smooth, mixed, bands, normals))


def _placed(sleeve: Sleeve, smooth: Tiles, mixed: np.ndarray, band: Band, fitted: Floats) -> Tiles:
    place = band.members[band.rows].searchsorted(sleeve.elements.cell[mixed])
    agrees = (fitted[place] * smooth.vector[mixed]).sum(axis=1, keepdims=True) > AGREEMENT
    normal, rows = np.where(agrees, fitted[place], smooth.vector[mixed]), band.rows[place]
    _, area, centroid = place_planes(band.cells, rows, normal, sleeve.elements.alpha[mixed])
    found = Tiles(OUT_OF_PLACE * smooth.area, smooth.vector.copy(), smooth.centroid.copy())
    found.area[mixed], found.vector[mixed], found.centroid[mixed] = area, normal, band.cells.centre[rows] + centroid
    return found
