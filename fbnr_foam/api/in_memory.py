"""A mesh and an array in, arrays out."""

from collections.abc import Mapping
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from fbnr_foam.api.reconstruction import Reconstruction, assemble, with_bodies
from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import Domain, domain_of
from fbnr_foam.measures.sections import Flow
from fbnr_foam.measures.weights import with_patches
from fbnr_foam.mesh.polymesh import Mesh
from fbnr_foam.options.declarations import ArrayKeywords, spelt_out
from fbnr_foam.options.options import Options
from fbnr_foam.solve.levels import place_gauges
from fbnr_foam.solve.steps import check_fractions, solve
from fbnr_foam.solve.work import OtherFields


@spelt_out
def reconstruct(
    mesh: Mesh, alpha: ArrayLike, *, velocity: ArrayLike | None = None, **options: Unpack[ArrayKeywords]
) -> Reconstruction:
    """Fit a plane to each interface cell of `alpha`, which has one fraction for each cell.

    `options` are the keys of fbnrDict, such as `scheme="paraboloid"`, `band="all"` or `drops=True`.
    `velocity`, one vector for each cell, gives drops their mean velocity and sections their discharge.
    `average` takes the fields themselves, as in `{"T": array}`.
    """
    chosen, fields = with_bodies(Options().updated(options)), options.get("average") or {}
    if not isinstance(fields, Mapping):
        raise FbnrError('average needs the fields themselves, as in average={"T": array}')
    if named := chosen.cell_zones:
        raise FbnrError(f"zone {named[0]}: a Mesh has no cellZones; give a box, or use Case")
    with threads.using(chosen.threads):
        domain = domain_of(mesh)
        alpha = _cell_values(alpha, (mesh.n_cells,), "alpha")
        check_fractions(alpha, "alpha")
        others = OtherFields(averaged={name: [_components(domain, own, name)] for name, own in fields.items()})
        if velocity is not None:
            velocity = _cell_values(velocity, (mesh.n_cells, 3), "velocity")
            flow = Flow("from the velocity", [_components(domain, velocity, "")]) if chosen.has_sections else None
            others = others._replace(velocities=dict.fromkeys(("drop", "bubble"), (velocity,)), flow=flow)
        gauges = place_gauges(chosen, domain) if chosen.has_lines else None
        results, totals = solve(domain, [alpha], chosen, others, gauges)
        return assemble(domain, results, totals, chosen)


def _components(domain: Domain, values: ArrayLike, name: str) -> Floats:
    (subdomain,), width = domain.subdomains, np.shape(values)[1:]
    own = _cell_values(values, (subdomain.n_cells, *(width if width in ((3,), (6,), (9,)) else ())), name)
    return with_patches(subdomain, own if width else own[:, None])


def _cell_values(values: ArrayLike, shape: tuple[int, ...], name: str) -> Floats:
    if np.shape(values) != shape:
        raise FbnrError(f"{name} has the shape {np.shape(values)}, but the mesh needs {shape}")
    return floats(values)
