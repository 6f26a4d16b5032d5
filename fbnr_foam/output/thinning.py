"""A surface with values at its points, made small enough for a web page."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, sums_by, unique_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.measures.polydata import with_samples
from fbnr_foam.measures.smooth_surface import SmoothSurface, front_lines
from fbnr_foam.mesh.faces import measure_faces

MOST_POINTS = 1 << 16
"""So that a corner takes two bytes."""


class Picture(NamedTuple):
    points: Floats
    """Those of lines are in order, with NaN between two lines."""
    triangles: Labels | None
    values: dict[str, Floats]
    """For each point. Of a vector, its length."""
    thinned: bool = False
    outline: Floats | None = None
    """Of a 2D mesh, as lines, unless it is that of the picture before."""


def _whole(surface: SmoothSurface) -> Picture:
    corners, count = surface.triangles.ravel(), len(surface.points)
    weight = np.repeat(np.where(surface.cap, 1e-9, 1.0) * surface.area + 1e-300, 3)

    def at_points(values: np.ndarray) -> Floats:
        scalars = values if values.ndim == 1 else np.linalg.norm(values, axis=1)
        return sums_by(corners, weight * np.repeat(scalars, 3), count) / sums_by(corners, weight, count)

    values = {"body": np.rint(at_points(surface.body)), "curvature": at_points(surface.curvature)}
    return Picture(
        surface.points,
        surface.triangles,
        with_samples(values, {name: at_points(own) for name, own in surface.samples.items()}),
    )


def as_lines(surface: SmoothSurface, most: int) -> Picture:
    """Of a 2D case. It keeps the ends of each line, and about `most` points."""
    whole, (offsets, items) = _whole(surface), front_lines(surface)[0]
    every = len(items) // most + 1
    kept = np.arange(len(items)) % every == 0
    kept[offsets[:-1]] = kept[offsets[1:] - 1] = True
    breaks = np.cumsum(kept)[offsets[1:] - 1]

    def in_order(values: Floats) -> Floats:
        return np.insert(values[items[kept]], breaks, np.nan, axis=0)

    return Picture(in_order(whole.points), None, {name: in_order(own) for name, own in whole.values.items()}, every > 1)


def outline_of(domain: Domain) -> Floats:
    """A 2D mesh's boundary: the two ends of each face, and NaN."""
    across, found = domain.flatness.across, [np.empty((0, 3, 3))]
    for (subdomain,) in domain.in_turn():
        points, faces = subdomain.addressing.points, subdomain.addressing.faces
        for patch in (patch for patch in subdomain.patches if patch.type != "processor"):
            area, centre = measure_faces(points, faces, patch.start, patch.size)
            rim = np.flatnonzero(~domain.flatness.is_side(area))
            along = unit_rows(np.cross(area[rim], across))
            corner = points[faces.items[faces.offsets[patch.start + rim]]] - centre[rim]
            arm = along * (along * corner).sum(axis=1, keepdims=True)
            found.append(centre[rim, None] + arm[:, None] * np.array([[-1.0], [1.0], [np.nan]]))
    return np.concatenate(found).reshape(-1, 3)


def as_triangles(surface: SmoothSurface, most: int) -> Picture:
    """The points of a body that lie in one box of a grid become one, on as fine a grid as `most` triangles allow."""
    picture = whole = _whole(surface)
    spacing = np.sqrt(2.0 * surface.area.sum() / most)
    while picture.triangles is not None and (len(picture.triangles) > most or len(picture.points) > MOST_POINTS):
        picture, spacing = _clustered(whole, surface.triangles, spacing), 1.12 * spacing
    return picture


def _clustered(whole: Picture, triangles: Labels, spacing: float) -> Picture:
    boxes = np.floor((whole.points - whole.points.min(axis=0)) / spacing)
    first, cluster = unique_rows(np.column_stack([boxes, whole.values["body"]]).astype(np.int64))
    corners = cluster[triangles]
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    used, corners = np.unique(corners, return_inverse=True)

    def means(values: Floats) -> Floats:
        return (sums_by(cluster, values, len(first)) / np.bincount(cluster))[used]

    points = np.stack(list(map(means, whole.points.T)), axis=1)
    return Picture(
        points, labels(corners.reshape(-1, 3)), {name: means(own) for name, own in whole.values.items()}, True
    )
