"""Directions in which a mesh is one cell thick, whatever its patches there are called."""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.mesh.faces import measure_faces

PARALLEL = 1.0 - 1e-6
_DECLARED = ("empty", "wedge", "processor", "processorCyclic")


def thin_directions(subdomain: Subdomain) -> Floats:
    """Unit vectors along which every cell has a boundary face on both sides. Those of empty patches are left out."""
    patches = [patch for patch in subdomain.patches if patch.type not in _DECLARED]
    if not 0 < 2 * subdomain.n_cells <= sum(patch.size for patch in patches):
        return np.empty((0, 3))
    points, faces, owner = subdomain.addressing.points, subdomain.addressing.faces, subdomain.whole_mesh().owner
    normal = unit_rows(np.concatenate([measure_faces(points, faces, p.start, p.size)[0] for p in patches]))
    cell = np.concatenate([owner[patch.start : patch.start + patch.size] for patch in patches])

    def everywhere(direction: Floats) -> bool:
        return bool(np.bincount(cell[normal @ direction > PARALLEL], minlength=subdomain.n_cells).all())

    return np.reshape([own for own in normal[cell == 0] if everywhere(own) and everywhere(-own)], (-1, 3))


def common_directions(found: list[Floats]) -> Floats:
    """Those that all subdomains have."""
    common = found[0] if found else np.empty((0, 3))
    for theirs in found[1:]:
        common = common[(common @ theirs.T > PARALLEL).any(axis=1)]
    return common
