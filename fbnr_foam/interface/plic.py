"""The piecewise linear interface (PLIC) of one subdomain: a plane in each interface cell, and the faces that jump."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.polygon import Polygons, outlines
from fbnr_foam.interface.jumps import Jumps
from fbnr_foam.interface.nearest import Facets
from fbnr_foam.schemes.normals import Planes


class Plic(NamedTuple):
    cells: Labels
    """The interface cells, ascending."""
    centre: Floats
    planes: Planes
    polygons: Polygons
    jumps: Jumps

    @classmethod
    def of(cls, band: Band, planes: Planes, jumps: Jumps) -> "Plic":
        polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
        return cls(band.members[band.rows], band.cells.centre.take(band.rows, axis=0), planes, polygons, jumps)

    def facets(self) -> Facets:
        """The planes' polygons and then the faces, in the mesh's coordinates."""
        plane, offsets, corners = self.polygons
        corners = corners + self.centre.take(np.repeat(plane, np.diff(offsets)), axis=0)
        return Facets(
            np.concatenate([offsets, offsets[-1] + self.jumps.offsets[1:]]),
            np.concatenate([corners, self.jumps.corners]),
            np.concatenate([self.planes.normal.take(plane, axis=0), self.jumps.normal]),
        )

    def polygon_cells(self) -> Labels:
        """The cell of each of the facets."""
        return np.concatenate([self.cells[self.polygons.plane], self.jumps.cell])
