"""The piecewise linear interface (PLIC) of one subdomain: a plane and its polygons in each interface cell."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.polygon import Polygons, outlines
from fbnr_foam.schemes.normals import Planes


class Plic(NamedTuple):
    cells: Labels
    """The interface cells, ascending."""
    centre: Floats
    planes: Planes
    polygons: Polygons

    @classmethod
    def of(cls, band: Band, planes: Planes) -> "Plic":
        polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
        return cls(band.members[band.rows], band.cells.centre.take(band.rows, axis=0), planes, polygons)

    def corners(self) -> Floats:
        """The polygons' corners, in the mesh's coordinates."""
        plane = np.repeat(self.polygons.plane, np.diff(self.polygons.offsets))
        return self.polygons.corners + self.centre.take(plane, axis=0)
