"""A mesh and an array in, arrays out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.measures.drops import Drops
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.pipeline.options import Options
from fbnr_foam.pipeline.placing import place_gauges
from fbnr_foam.pipeline.solve import OtherFields, check_fractions, solve


@dataclass(frozen=True, kw_only=True)
class Reconstruction:
    """The planes n·(x - C) = s of a field. Arrays run over `cells`, except where they say otherwise."""

    cells: Labels
    """The interface cells, ascending."""
    normal: Floats
    """Unit vectors that point out of the phase."""
    offset: Floats
    """s: the signed distance of the cell's centre C from the plane, positive in the phase."""
    centre: Floats
    """The centroid of the polygon."""
    area: Floats
    curvature: Floats | None
    """With the paraboloid scheme, or if `fields` names it."""
    residual: Floats
    iterations: Labels
    status: Labels
    distance: Floats
    """For every cell of the mesh: the signed distance, as in plicDistance."""
    alpha: Floats
    """For every cell of the mesh: the fractions that the planes hold, sharpened if that was asked for."""
    polygon_cells: Labels
    """Each polygon's cell. A non-convex cell may have several, and a full one has its faces to empty ones."""
    polygon_offsets: Labels
    """Polygon i has the corners `polygon_points[polygon_offsets[i]:polygon_offsets[i + 1]]`."""
    polygon_points: Floats
    drops: Drops | None
    bubbles: Drops | None
    wisp_volume: float | None
    """What sharpening left out."""
    interface_area: float = math.nan
    """Of the bodies' surfaces. On a smeared field, the polygons add up to more."""
    body: Labels | None = None
    """For every cell of the mesh: its drop's row in `drops`, or -1. With `drops`, or if `fields` names it."""
    smooth_surface: SmoothSurface | None = None
    gauges: dict[str, np.ndarray] | None = None
    """The `elevation` and `depth` of each."""
    contact: dict[str, np.ndarray] | None = None
    """The columns of the contact table."""


def reconstruct(mesh: Mesh, alpha: ArrayLike, *, velocity: ArrayLike | None = None, **options: Any) -> Reconstruction:
    """Fit a plane to each interface cell of `alpha`, which has one fraction for each cell.

    `options` are the keys of fbnrDict, such as `scheme="paraboloid"`, `band="all"` or `drops=True`.
    `velocity`, one vector for each cell, gives drops their mean velocity.
    """
    chosen = Options().updated(options)
    with threads.using(chosen.threads):
        domain = domain_of(mesh)
        alpha = _cell_values(alpha, (mesh.n_cells,), "alpha")
        check_fractions(alpha, "alpha")
        velocities = None if velocity is None else [_cell_values(velocity, (mesh.n_cells, 3), "velocity")]
        gauges = place_gauges(chosen, domain, []) if chosen.gauges else None
        (result,), totals = solve(domain, [alpha], chosen, OtherFields(velocities), gauges)
    plic, fit = result.plic, result.fit
    facets = plic.facets()
    return Reconstruction(
        cells=plic.cells,
        normal=plic.planes.normal,
        offset=plic.planes.s,
        centre=plic.centre + plic.planes.centroid,
        area=plic.planes.area,
        curvature=result.curvature,
        residual=fit.residual,
        iterations=fit.iterations,
        status=fit.status,
        distance=result.distance.dense(),
        alpha=result.own_alpha.copy(),
        polygon_cells=plic.polygon_cells(),
        polygon_offsets=facets.offsets,
        polygon_points=facets.corners,
        drops=totals.drops,
        bubbles=totals.bubbles,
        wisp_volume=totals.wisp_volume,
        interface_area=totals.area,
        body=result.body,
        smooth_surface=totals.smooth_surface,
        gauges=totals.gauges._asdict() if totals.gauges else None,
        contact=totals.contact.columns if totals.contact else None,
    )


def _cell_values(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    if np.shape(values) != shape:
        raise FbnrError(f"{name} has the shape {np.shape(values)}, but the mesh needs {shape}")
    return floats(values)
