"""Handing a surface to pyvista."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.errors import FbnrError

if TYPE_CHECKING:
    import pyvista


def with_samples(ours: Mapping[str, np.ndarray], samples: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A sampled field that is named like one of our arrays, such as `curvature`, becomes `curvature_sampled`."""
    values = dict(ours)
    for name, sample in samples.items():
        free = name
        while free in values or (free != name and free in samples):
            free += "_sampled"
        values[free] = sample
    return values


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
