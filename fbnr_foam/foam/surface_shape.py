"""A shape from an STL or OBJ file."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.base.checks import number
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.foam.read_surface import read_triangles
from fbnr_foam.foam.source import find
from fbnr_foam.shapes.analytic import Union
from fbnr_foam.shapes.shells import enclosed_by


class Surface(Union):
    """What the closed surface in a file holds. Its coordinates are multiplied by `scale`: one number, or three."""

    def __init__(self, file: str | os.PathLike[str], scale: ArrayLike = 1.0) -> None:
        given = np.array(scale, object).ravel().tolist()
        if len(given) not in (1, 3):
            raise FbnrError("scale must be one number, or three")
        factors = [number(own, "scale", "a number above zero", 1e-20, 1e20) for own in given]
        self._file = find(Path(file)) or Path(file)
        super().__init__(enclosed_by(read_triangles(self._file) * factors, str(self._file)))
