"""The smooth wall that a wall of whole cells stands for, as on a castellated or voxel mesh.

Steps differ from a true corner in two ways. Their faces all lie within about half a cell of one plane, and treads and
risers alternate, so neither kind lies off to one side.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.measures.contact_fit import SMOOTH_WALL, Samples, Search, fading

FACES = {2: 26, 3: 200}
"""How many are looked at, by dimensions. They reach seven to ten cells."""
ROUGHNESS = 0.5
"""The greatest root mean square of the faces' distances from the plane, in cells."""
APART = 0.4
"""The greatest distance between the middles of the treads and of the risers, in terms of that reach."""


class Steps(NamedTuple):
    is_stepped: Mask
    point: Floats
    normal: Floats
    """Of the plane near each point."""


def find_steps(faces: Samples, points: Floats, patch: Labels, own: Floats, width: Floats, dimensions: int) -> Steps:
    """At points of faces with the normals `own`, where the cells have some `width`."""
    count = FACES[max(dimensions, 2)]
    near, distance = Search(faces, points).nearest(points, patch, count)
    weight, radius = fading(distance, np.full(len(points), count))
    normals, arms = faces.normal[near], faces.centroid[near] - points[:, None]
    cosine = np.einsum("nki,ni->nk", normals, own)
    weight *= faces.area[near] * (cosine > -0.5)  # the far side of a thin body or of a channel is another wall

    def mean(values: Floats, chosen: Mask | bool = True) -> Floats:
        return np.einsum("nk,nki->ni", weight * chosen, values) / ((weight * chosen).sum(axis=1)[:, None] + 1e-300)

    normal, middle = unit_rows(mean(normals)), mean(arms)
    roughness = np.sqrt(mean(np.einsum("nki,ni->nk", arms - middle[:, None], normal)[..., None] ** 2))[:, 0]
    alike, across = cosine > SMOOTH_WALL, cosine < 0.5
    apart = np.linalg.norm(mean(arms, alike) - mean(arms, across), axis=1)
    is_stepped = (weight * across).any(axis=1) & (roughness < ROUGHNESS * width) & (apart < APART * radius)
    return Steps(is_stepped, points + middle, normal)
