"""The node-based Gauss-Green gradient.

A point takes the mean fraction of the stencil's cells that meet in it, and a face the mean of its points.
The gradient is then Σ alpha_f S_f / V.
"""

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.vector import ZERO, along, norm, put
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.faces import face_measures
from fbnr_foam.mesh.incidence import face_and_sign
from fbnr_foam.schemes.stencil import Rules, Stencil, load, make_stencil


def gauss_green(addressing: Addressing, band: Band, rules: Rules) -> Floats:
    """For each interface cell, a vector along -grad(alpha), or zero."""
    downhill = np.empty((len(band.rows), 3))

    def work(start: int, stop: int) -> None:
        inside = np.zeros(len(band.members), bool)
        _gauss_green(addressing, band, rules, start, stop, make_stencil(band, start, stop), inside, downhill)

    threads.in_chunks(work, len(band.rows), 4096)
    return downhill


@kernel
def _gauss_green(
    addressing: Addressing,
    band: Band,
    rules: Rules,
    start: int,
    stop: int,
    stencil: Stencil,
    inside: Mask,
    downhill: Floats,
) -> None:
    faces, point_cells = addressing.faces, addressing.point_cells
    for i in range(start, stop):
        centre = band.rows[i]
        count = load(band, i, rules, False, stencil)[0]
        stencil.rows[count] = centre
        for k in range(count + 1):
            inside[stencil.rows[k]] = True
        total, size, c = ZERO, 0.0, band.members[centre]
        for j in entries(addressing.cell_faces, c):
            f, sign = face_and_sign(addressing.cell_faces, j)
            drop = 0.0
            for k in entries(faces, f):
                at_point, cells = 0.0, 0
                for m in entries(point_cells, item(faces, k)):
                    other = np.searchsorted(band.members, item(point_cells, m))
                    if inside[other]:
                        at_point, cells = at_point + band.alpha[centre] - band.alpha[other], cells + 1
                drop += at_point / (cells * (faces.offsets[f + 1] - faces.offsets[f]))
            area = face_measures(addressing.points, faces, f, ZERO)[0]
            total, size = along(total, sign * drop, area), size + abs(drop) * norm(area)
        put(downhill, i, total if norm(total) > 1e-9 * size else ZERO)
        for k in range(count + 1):
            inside[stencil.rows[k]] = False
