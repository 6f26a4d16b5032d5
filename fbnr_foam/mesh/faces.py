"""The geometry of faces. A face is the fan of triangles about the mean of its points."""

from collections.abc import Iterable

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, Ragged
from fbnr_foam.base.indexing import item, label
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import ZERO, Vector, add, cross, put, row, scale, sub
from fbnr_foam.mesh.polymesh import Patch


@inline
def face_measures(points: Floats, faces: Ragged, f: int, origin: Vector) -> tuple[Vector, Vector]:
    """The area vector, and the mean of the points as seen from `origin`."""
    start, stop = label(faces.offsets, f), label(faces.offsets, f + 1)
    first = row(points, item(faces, start))
    before = sub(row(points, item(faces, start + 1)), first)
    area, total = ZERO, before
    for k in range(start + 2, stop):
        here = sub(row(points, item(faces, k)), first)
        area, total, before = add(area, cross(before, here)), add(total, here), here
    return scale(0.5, area), add(sub(first, origin), scale(1.0 / (stop - start), total))


def measure_faces(points: Floats, faces: Ragged, start: int, size: int) -> tuple[Floats, Floats]:
    """The area vectors and mean points of a run of faces."""
    area, mean = np.empty((size, 3)), np.empty((size, 3))
    if size:
        _measure_faces(points, faces, start, area, mean)
    return area, mean


@kernel
def _measure_faces(points: Floats, faces: Ragged, start: int, area: Floats, mean: Floats) -> None:
    for i in range(len(area)):
        vector, centre = face_measures(points, faces, start + i, ZERO)
        put(area, i, vector)
        put(mean, i, centre)


def points_of(faces: Ragged, start: int, size: int) -> np.ndarray:
    """The point labels of a run of faces, end to end."""
    return faces.items[faces.offsets[start] : faces.offsets[start + size]] if size else faces.items[:0]


def on_patches(faces: Ragged, patches: Iterable[Patch], n_points: int) -> Mask:
    """For each point: whether it lies on one of them."""
    found = np.zeros(n_points, bool)
    for patch in patches:
        found[points_of(faces, patch.start, patch.size)] = True
    return found
