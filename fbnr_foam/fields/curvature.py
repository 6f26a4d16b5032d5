"""Sweeps of the paraboloid fit over all subdomains, with the ghosts' polygons brought up to date before each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.domain.band import Band, on_all_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.fields.denoise import Averager, denoised
from fbnr_foam.geometry.polygon import outlines, spreads
from fbnr_foam.schemes.moments import PolygonMoments
from fbnr_foam.schemes.normals import Planes, positioned
from fbnr_foam.schemes.paraboloid import Paraboloids, fit_paraboloids, no_paraboloids
from fbnr_foam.schemes.stencil import Rules

SWEEPS = 3
"""A fixed number, so that no subdomain's result depends on how the others are doing."""


class Refined(NamedTuple):
    planes: Planes
    curvature: Floats
    sound: Mask
    known: Mask
    """Whether the curvature is its own or its neighbours', and not just zero."""


def sweep_paraboloids(
    domain: Domain, bands: Sequence[Band], rules: Rules, first: Sequence[Planes]
) -> tuple[list[Planes], list[Paraboloids]]:
    """Where the fit is ill-posed, the plane stays as it first was."""
    fits = [no_paraboloids(len(band.rows)) for band in bands]
    planes = list(first)
    for _ in range(SWEEPS):
        moments = on_all_rows(domain, bands, list(map(_moments, bands, planes, fits)))
        fits = [fit_paraboloids(band, rules, polygons) for band, polygons in zip(bands, moments, strict=True)]
        planes = [
            positioned(band, np.where(fit.sound[:, None], fit.normal, old.normal))
            for band, fit, old in zip(bands, fits, first, strict=True)
        ]
    return planes, fits


def refine(domain: Domain, bands: Sequence[Band], rules: Rules, first: Sequence[Planes]) -> list[Refined]:
    """Where the fit is ill-posed, the curvature is the neighbours'."""
    planes, fits = sweep_paraboloids(domain, bands, rules, first)
    curvatures = [fit.curvature for fit in fits]
    average = Averager(
        domain,
        bands,
        [plane.area * fit.sound for plane, fit in zip(planes, fits, strict=True)],
        [plane.normal for plane in planes],
    )
    if wedge := domain.flatness.wedge:
        for band, plane, curvature in zip(bands, planes, curvatures, strict=True):
            curvature += wedge.curvature(band.cells.centre[band.rows] + plane.centroid, plane.normal)
    own, near = denoised(domain, average, curvatures), average(curvatures)
    any_near = average([np.ones(len(curvature)) for curvature in curvatures])
    return [
        Refined(plane, np.where(fit.sound, own[i], near[i]), fit.sound, fit.sound | (any_near[i] > 0.0))
        for i, (plane, fit) in enumerate(zip(planes, fits, strict=True))
    ]


def _moments(band: Band, planes: Planes, last: Paraboloids) -> PolygonMoments:
    polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
    spread = spreads(polygons, planes.normal, planes.area, planes.centroid)
    return PolygonMoments(
        planes.area, planes.normal, planes.centroid, spread, last.curvature, planes.area * last.unaided
    )
