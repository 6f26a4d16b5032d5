"""Cases with known answers, which the manual's examples are of."""

import numpy as np

from fbnr_foam import Ellipsoid, Plane, reconstruct, volume_fractions
from support import files, meshes


def round_pipe(counts, length, radius):
    """Along x, from 0. Its cells are those of a box, pressed round."""
    mesh = meshes.block(counts, (0, -1, -1), (length, 1, 1), x="patch")
    x, y, z = mesh.points.T
    across = np.column_stack([y * np.sqrt(1 - z**2 / 2), z * np.sqrt(1 - y**2 / 2)])
    return meshes.with_points(mesh, np.column_stack([x, radius * across]))


def pipe(case):
    """Of 0.1 m bore, with a wave on the water, which runs at 0.5 m/s."""
    mesh = round_pipe((50, 16, 16), 1, 0.05)
    files.write_case(
        case, mesh, volume_fractions(mesh, lambda p: p[:, 2] - 0.02 * np.cos(2 * np.pi * p[:, 0])), times="1"
    )
    files.write_field(case, 1, np.tile([0.5, 0, 0], (mesh.n_cells, 1)), name="U")
    return case


def melt_pool(case):
    """A keyhole 0.15 mm deep in a pool 0.25 mm deep, in metal whose top is at z = 0."""
    mesh = meshes.block((40, 30, 25), (-4e-4, -3e-4, -4e-4), (4e-4, 3e-4, 1e-4))
    hole, pool = (
        volume_fractions(mesh, Ellipsoid((0, 0, 0), axes)) for axes in ((6e-5, 6e-5, 1.5e-4), (3e-4, 2e-4, 2.5e-4))
    )
    metal = (volume_fractions(mesh, Plane((0, 0, 0), (0, 0, 1))) - hole).clip(0)
    distance = np.linalg.norm(reconstruct(mesh, metal).cell_centres / [3e-4, 2e-4, 2.5e-4], axis=1)
    files.write_case(case, mesh, metal, times=())
    for name, values in {"alpha.metal": metal, "epsilon1": pool, "T": 300 + 3000 * np.exp(-0.8 * distance**2)}.items():
        files.write_field(case, "0.001", values, name=name)
    return case
