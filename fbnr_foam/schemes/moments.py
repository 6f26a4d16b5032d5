"""The polygons of a cell's stencil, as the fits of curved surfaces see them."""

from typing import NamedTuple

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.indexing import item
from fbnr_foam.base.jit import inline
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.matrix import Matrix
from fbnr_foam.geometry.vector import Vector, along, row, sub


class PolygonMoments(NamedTuple):
    """For each row of a band. A row without a polygon has no area."""

    area: Floats
    normal: Floats
    centroid: Floats
    """Relative to the cell's centre."""
    spread: Floats
    """The mean of (x - centroid)(x - centroid)ᵀ."""
    curvature: Floats
    trust: Floats
    """What the last sweep found, and the area if that can be lent to a neighbour."""


@inline
def stencil_of(band: Band, i: int) -> range:
    """The places of cell i's neighbours, and one more for itself."""
    return range(band.neighbours.offsets[i], band.neighbours.offsets[i + 1] + 1)


@inline
def member(band: Band, i: int, k: int) -> int:
    return item(band.neighbours, k) if k < band.neighbours.offsets[i + 1] else band.rows[i]


@inline
def seen_from(band: Band, polygons: PolygonMoments, c: int, other: int) -> tuple[Vector, Matrix]:
    """Another polygon's centroid, relative to that of c, and its spread."""
    arm = sub(row(band.cells.centre, other), row(band.cells.centre, c))
    arm = along(arm, 1.0, sub(row(polygons.centroid, other), row(polygons.centroid, c)))
    spread = polygons.spread[other]
    return arm, (row(spread, 0), row(spread, 1), row(spread, 2))
