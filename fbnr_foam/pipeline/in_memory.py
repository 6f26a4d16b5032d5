"""A mesh and an array in, arrays out."""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, Labels, floats
from fbnr_foam.errors import FbnrError
from fbnr_foam.interface.drops import Drops
from fbnr_foam.mesh.domain import Domain
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.pipeline.options import Options
from fbnr_foam.pipeline.solve import check_fractions, solve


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
    """For each polygon, its cell's label. A non-convex cell may have several polygons."""
    polygon_offsets: Labels
    """Polygon i has the corners `polygon_points[polygon_offsets[i]:polygon_offsets[i + 1]]`."""
    polygon_points: Floats
    drops: Drops | None
    bubbles: Drops | None
    wisp_volume: float | None
    """What sharpening left out."""


_domains: "weakref.WeakKeyDictionary[Mesh, Domain]" = weakref.WeakKeyDictionary()


def domain_of(mesh: Mesh) -> Domain:
    """The mesh with its tables and ghosts, which are kept for as long as the mesh lives."""
    if not isinstance(mesh, Mesh):
        raise TypeError(f"expected a Mesh, not {type(mesh).__name__}")
    if mesh not in _domains:
        _domains[mesh] = Domain(lambda _: weakref.proxy(mesh))
    return _domains[mesh]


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
        ((sheet, fit, curvature, distance, held),), totals = solve(domain, [alpha], chosen, velocities)
    return Reconstruction(
        cells=sheet.cells,
        normal=sheet.planes.normal,
        offset=sheet.planes.s,
        centre=sheet.centre + sheet.planes.centroid,
        area=sheet.planes.area,
        curvature=curvature,
        residual=fit.residual,
        iterations=fit.iterations,
        status=fit.status,
        distance=distance.dense(),
        alpha=held.copy(),
        polygon_cells=sheet.cells[sheet.polygons.plane],
        polygon_offsets=sheet.polygons.offsets,
        polygon_points=sheet.corners(),
        drops=totals.drops,
        bubbles=totals.bubbles,
        wisp_volume=totals.wisp_volume,
    )


def _cell_values(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    if np.shape(values) != shape:
        raise FbnrError(f"{name} has the shape {np.shape(values)}, but the mesh needs {shape}")
    return floats(values)
