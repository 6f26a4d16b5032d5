"""One part's share of a reconstructed interface."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.arrays import Floats, Labels
from fbnr_foam.geometry.polygon import Polygons, outlines
from fbnr_foam.mesh.band import Band
from fbnr_foam.schemes.planes import Planes


class Sheet(NamedTuple):
    cells: Labels
    """The interface cells, ascending."""
    centre: Floats
    planes: Planes
    polygons: Polygons

    @classmethod
    def of(cls, band: Band, planes: Planes) -> "Sheet":
        polygons = outlines(band.cells, band.rows, planes.normal, planes.s)
        return cls(band.members[band.rows], band.cells.centre.take(band.rows, axis=0), planes, polygons)

    def corners(self) -> Floats:
        """The polygons' corners, in the mesh's coordinates."""
        plane = np.repeat(self.polygons.plane, np.diff(self.polygons.offsets))
        return self.polygons.corners + self.centre.take(plane, axis=0)
