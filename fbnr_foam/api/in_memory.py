"""A mesh and an array in, arrays out."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.api.reconstruction import Reconstruction, assemble, with_bodies
from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import domain_of
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.options.declarations import ArrayKeywords, spelt_out
from fbnr_foam.options.options import Options
from fbnr_foam.solve.levels import place_gauges
from fbnr_foam.solve.steps import OtherFields, check_fractions, solve


@spelt_out
def reconstruct(
    mesh: Mesh, alpha: ArrayLike, *, velocity: ArrayLike | None = None, **options: Unpack[ArrayKeywords]
) -> Reconstruction:
    """Fit a plane to each interface cell of `alpha`, which has one fraction for each cell.

    `options` are the keys of fbnrDict, such as `scheme="paraboloid"`, `band="all"` or `drops=True`.
    `velocity`, one vector for each cell, gives drops their mean velocity.
    """
    chosen = with_bodies(Options().updated(options))
    with threads.using(chosen.threads):
        domain = domain_of(mesh)
        alpha = _cell_values(alpha, (mesh.n_cells,), "alpha")
        check_fractions(alpha, "alpha")
        velocities = None
        if velocity is not None:
            velocities = dict.fromkeys(("drop", "bubble"), (_cell_values(velocity, (mesh.n_cells, 3), "velocity"),))
        gauges = place_gauges(chosen, domain) if chosen.has_lines else None
        results, totals = solve(domain, [alpha], chosen, OtherFields(velocities), gauges)
        return assemble(domain, results, totals, chosen)


def _cell_values(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    if np.shape(values) != shape:
        raise FbnrError(f"{name} has the shape {np.shape(values)}, but the mesh needs {shape}")
    return floats(values)
