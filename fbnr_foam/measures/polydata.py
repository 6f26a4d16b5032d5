"""Handing a surface to pyvista."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.errors import FbnrError

if TYPE_CHECKING:
    import pyvista


def polydata(
    points: Floats, polygons: Ragged, values: Mapping[str, np.ndarray], lines: Ragged | None = None
) -> "pyvista.PolyData":
    """Each array of `values` has one entry for each line, and then one for each polygon."""
    try:
        import pyvista
    except ImportError:
        raise FbnrError("to_pyvista needs pyvista, the extra 'pyvista'") from None

    def with_sizes(rows: Ragged | None) -> np.ndarray | None:
        return np.insert(rows.items, rows.offsets[:-1], rows.sizes()) if rows and len(rows.items) else None

    surface = pyvista.PolyData(points.copy(), with_sizes(polygons), lines=with_sizes(lines))
    for name, own in values.items() if surface.n_cells else ():
        surface.cell_data.set_array(own, name, deep_copy=True)
    return surface
