"""The means of cell fields in a phase, and over its interface."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Ragged, floats, labels
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.geometry.matrix import add_outer, solution_of
from fbnr_foam.geometry.transform import moved
from fbnr_foam.geometry.vector import ZERO, dot, row, sub
from fbnr_foam.measures.weights import Columns, Fields, Rows, Weights, means, named, turning, weights_of
from fbnr_foam.mesh.centres import centres
from fbnr_foam.surface.surfaces import Surfaces


class Averages:
    """Of some fields, for the phase that has these surfaces. Its facets are the cells of the narrow band."""

    def __init__(self, surfaces: Surfaces, fields: Fields) -> None:
        self._surfaces, self._fields = surfaces, fields

    def columns(self, in_phase: Sequence[Weights], on_interface: Sequence[Weights], rows: Rows) -> Columns:
        domain, columns = self._surfaces.band.domain, Columns()
        for name, values in self._fields.items():
            mean, spread = means(domain, in_phase, values, rows, with_spread=True)
            on_facets = means(domain, on_interface, self._on_facets[name], rows)[0]
            columns |= named(name, "Mean", mean) | named(name, "Std", spread) | named(name, "Surface", on_facets)
        return columns

    def facets(self, places: Labels) -> list[Weights]:
        """The whole interface, given the place of each body."""
        body, area = self._surfaces.band.cells.body, self._surfaces.cell_area
        bands = self._surfaces.band.rows
        return [weights_of(places[body[rows]], np.arange(rows.stop - rows.start), area[rows]) for rows in bands]

    @cached_property
    def _on_facets(self) -> Fields:
        """A cell's value is carried to its facet's centroid along the least-squares gradient."""
        band, cuts, found = self._surfaces.band, self._surfaces.cuts, {}
        middles = [centres(subdomain.addressing, band.cells.label[rows])[0] for _, subdomain, rows in band.in_turn()]
        centre, cut = band.with_ghosts(np.concatenate(middles), moved), labels(np.flatnonzero(cuts.area > 0.0))
        for name, fields in self._fields.items():
            values = np.concatenate([fields[i][band.cells.label[rows]] for i, _, rows in band.in_turn()])
            around = floats(band.with_ghosts(values, _turned))
            _carry(band.cells.corners, band.points.cells, cut, centre, cuts.centroid, around, values := values.copy())
            found[name] = [values[rows] for rows in band.rows]
        return found


def _turned(matrices: Floats, values: Floats) -> Floats:
    return np.einsum("nij,nj->ni", turning(matrices, values.shape[1]), values)


@kernel
def _carry(
    corners: Ragged, point_cells: Ragged, cut: Labels, centre: Floats, goal: Floats, values: Floats, out: Floats
) -> None:
    """The result stays within the neighbours' range. Where they all lie in a plane, the gradient does too."""
    for i in range(len(cut)):
        c, moment, size = label(cut, i), (ZERO, ZERO, ZERO), 1e-100
        for k in entries(corners, c):
            for j in entries(point_cells, item(corners, k)):
                arm = sub(row(centre, item(point_cells, j)), row(centre, c))
                moment, size = add_outer(moment, 1.0, arm), size + dot(arm, arm)
        for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
            moment = add_outer(moment, 1e-8 * size, axis)
        pull = solution_of(moment, sub(row(goal, c), row(centre, c))) if size > 1e-90 else ZERO
        for part in range(values.shape[1]):
            value = least = greatest = values[c, part]
            for k in entries(corners, c):
                for j in entries(point_cells, item(corners, k)):
                    other = item(point_cells, j)
                    value += dot(pull, sub(row(centre, other), row(centre, c))) * (
                        values[other, part] - values[c, part]
                    )
                    least, greatest = min(least, values[other, part]), max(greatest, values[other, part])
            out[c, part] = min(max(value, least), greatest)
