"""The piecewise linear interface (PLIC) of one subdomain: a plane in each interface cell, and the faces that jump."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, concatenated, offsets_of
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.fields.jumps import Jumps
from fbnr_foam.fields.nearest import FlatPolygons
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.polygon import Polygons, outlines
from fbnr_foam.geometry.vector import add, put, row
from fbnr_foam.mesh.extract import extract_cells
from fbnr_foam.schemes.normals import Planes


class Plic(NamedTuple):
    cells: Labels
    """The interface cells, ascending."""
    centre: Floats
    planes: Planes
    polygons: Polygons
    jumps: Jumps

    @classmethod
    def placed(cls, subdomain: Subdomain, chosen: Labels, normal: Floats, alpha: Floats, jumps: Jumps) -> "Plic":
        """The planes with these normals that hold the fractions of some cells."""
        cells, rows = extract_cells(subdomain.addressing, chosen), np.arange(len(chosen), dtype=np.int32)
        planes = Planes(normal, *place_planes(cells, rows, normal, alpha[chosen].clip(0.0, 1.0)))
        return cls(chosen, cells.centre, planes, outlines(cells, rows, normal, planes.s), jumps)

    @classmethod
    def joined(cls, parts: Sequence["Plic"]) -> "Plic":
        """From those of runs of the interface cells."""
        if len(parts) == 1:
            return parts[0]
        starts = offsets_of([len(part.cells) for part in parts])
        polygons = Polygons(
            np.concatenate([part.polygons.plane + start for part, start in zip(parts, starts, strict=False)]),
            offsets_of(np.concatenate([np.diff(part.polygons.offsets) for part in parts])),
            np.concatenate([part.polygons.corners for part in parts]),
        )
        cells, centre = (
            np.concatenate(own) for own in zip(*((part.cells, part.centre) for part in parts), strict=True)
        )
        return cls(cells, centre, concatenated([part.planes for part in parts]), polygons, parts[0].jumps)

    def facets(self) -> FlatPolygons:
        """The planes' polygons and then the faces, in the mesh's coordinates."""
        plane, offsets, corners = self.polygons
        placed = np.empty((len(corners) + len(self.jumps.corners), 3))
        _move(self.polygons, self.centre, placed)
        placed[len(corners) :] = self.jumps.corners
        return FlatPolygons(
            np.concatenate([offsets, offsets[-1] + self.jumps.offsets[1:]]),
            placed,
            np.concatenate([self.planes.normal.take(plane, axis=0), self.jumps.normal]),
        )

    def polygon_cells(self) -> Labels:
        """The cell of each of the facets."""
        return np.concatenate([self.cells[self.polygons.plane], self.jumps.cell])


@kernel
def _move(polygons: Polygons, centre: Floats, placed: Floats) -> None:
    for p in range(len(polygons.plane)):
        for k in range(label(polygons.offsets, p), label(polygons.offsets, p + 1)):
            put(placed, k, add(row(polygons.corners, k), row(centre, label(polygons.plane, p))))
