"""Sweeps of the paraboloid fit over all subdomains, with the ghosts' polygons brought up to date before each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, labels
from fbnr_foam.domain.band import Band, on_all_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.symmetry import Wedge
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.schemes.normals import Planes, positioned
from fbnr_foam.schemes.paraboloid import FACING, PolygonMoments, fit_paraboloids
from fbnr_foam.schemes.stencil import Rules

SWEEPS = 3
"""A fixed number, so that no subdomain's result depends on how the others are doing."""


class Refined(NamedTuple):
    planes: Planes
    curvature: Floats
    sound: Mask


class _Known(NamedTuple):
    """The sound fits among some rows of a band. The others have no weight."""

    weight: Floats
    curvature: Floats
    normal: Floats


def refine(domain: Domain, bands: Sequence[Band], rules: Rules, first: Sequence[Planes]) -> list[Refined]:
    """Where the fit is ill-posed, the plane stays as it first was and the curvature is the neighbours'."""
    planes = list(first)
    for _ in range(SWEEPS):
        moments = on_all_rows(domain, bands, list(map(_moments, bands, planes)))
        fits = [fit_paraboloids(band, rules, polygons) for band, polygons in zip(bands, moments, strict=True)]
        planes = [
            positioned(band, np.where(fit.sound[:, None], fit.normal, old.normal))
            for band, fit, old in zip(bands, fits, first, strict=True)
        ]
    known = []
    for band, plane, fit in zip(bands, planes, fits, strict=True):
        curvature = fit.curvature
        if wedge := domain.flatness.wedge:
            curvature = curvature + _around_axis(wedge, band.cells.centre[band.rows] + plane.centroid, plane.normal)
        known.append(_Known(np.where(fit.sound, plane.area, 0.0), curvature, plane.normal))
    return [
        Refined(plane, _filled(band, rows, fit.sound), fit.sound)
        for band, plane, rows, fit in zip(bands, planes, on_all_rows(domain, bands, known), fits, strict=True)
    ]


def _around_axis(wedge: Wedge, position: Floats, normal: Floats) -> Floats:
    """The azimuthal curvature."""
    radius = (position - wedge.origin) @ wedge.radial
    return normal @ wedge.radial / np.where(radius > 0.0, radius, np.inf)


def _moments(band: Band, planes: Planes) -> PolygonMoments:
    polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
    spread = spreads(polygons, planes.normal, planes.area, planes.centroid)
    return PolygonMoments(planes.area, planes.normal, planes.centroid, spread)


def _filled(band: Band, known: _Known, sound: Mask) -> Floats:
    curvature, lacking = known.curvature[band.rows], labels(np.flatnonzero(~sound))
    around = band.neighbours.take(lacking)
    cell, other = np.repeat(np.arange(len(lacking)), around.sizes()), around.items
    facing = (known.normal[other] * known.normal[band.rows[lacking]][cell]).sum(axis=1) > FACING
    weight = np.where(facing, known.weight[other], 0.0)
    total = np.bincount(cell, weight, len(lacking))
    weighted = np.bincount(cell, weight * known.curvature[other], len(lacking))
    curvature[lacking] = weighted / np.where(total > 0, total, 1)
    return curvature
