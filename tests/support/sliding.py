"""Meshes of two parts that share no points, joined by a sliding interface."""

import dataclasses

import numpy as np

from fbnr_foam import Patch
from support.meshes import assemble, block, taken_apart, with_points


def joined(one, other, sides, kind="cyclicAMI"):
    """`sides` names a patch of each, which become `a` and `b`. The others of one name become one patch."""
    inner, patches, n_points, n_cells = [], {}, 0, 0
    for mesh, side, name in zip((one, other), sides, "ab", strict=True):
        own, boundary = taken_apart(mesh)
        inner += [(face + n_points, a + n_cells, b + n_cells) for face, a, b in own]
        for patch, rows in boundary:
            patch = dataclasses.replace(patch, name=name) if patch.name == side else patch
            patches.setdefault(patch.name, (patch, []))[1].extend((face + n_points, c + n_cells) for face, c in rows)
        n_points, n_cells = n_points + len(mesh.points), n_cells + mesh.n_cells
    for name, partner in ("ab", "ba"):
        rows = patches[name][1]
        if kind in ("cyclicACMI", "nonConformalCyclic"):  # the side itself stays a wall
            coupled = Patch(f"on_{name}", kind, 0, 0, f"on_{partner}", original_patch=name)
            patches[coupled.name] = coupled, rows if kind == "cyclicACMI" else []
        else:
            patches[name] = Patch(name, kind, 0, 0, partner), rows
    return assemble(np.vstack([one.points, other.points]), inner, list(patches.values()))


def stacked(below, above, kind="cyclicAMI", shift=(0, 0, 0), depth=None, **types):
    """The cube from -1 to 1, cut at z = 0, with so many cells along the sides of each part. With `depth` it is 2D."""
    types |= {"y": "empty"} if depth else {}
    lower = block((below, 1 if depth else below, below // 2), (-1, -(depth or 1), -1), (1, depth or 1, 0), **types)
    upper = block((above, 1 if depth else above, above // 2), (-1, -(depth or 1), 0), (1, depth or 1, 1), **types)
    return joined(lower, with_points(upper, upper.points + shift), ("zMax", "zMin"), kind)


def _ring(counts, radii, turn):
    """A tube about z, from -0.5 to 0.5. Its x is the radius."""
    mesh = block(counts, (radii[0], turn, -0.5), (radii[1], turn + 2 * np.pi, 0.5))
    r, angle, z = mesh.points.T
    points, same = np.unique(
        np.stack([r * np.cos(angle), r * np.sin(angle), z], 1).round(12) + 0.0, False, True, axis=0
    )
    inner, patches = taken_apart(mesh)
    inner += [(face, a, b) for (face, a), (_, b) in zip(patches[2][1], patches[3][1], strict=True)]
    same = same.ravel()
    walls = [(patch, [(same[f], c) for f, c in rows]) for patch, rows in patches if patch.name[0] != "y"]
    return assemble(points, [(same[f], a, b) for f, a, b in inner], walls)


def rotor(inner, outer, turn=0.3, kind="cyclicAMI"):
    """Tubes with the radii 0.5 to 1 and 1 to 1.5, with so many cells to a unit of length."""
    tubes = (
        _ring((n // 2, round(2 * np.pi * n), n), radii, angle)
        for n, radii, angle in ((inner, (0.5, 1), turn), (outer, (1, 1.5), 0))
    )
    return joined(*tubes, ("xMax", "xMin"), kind)
