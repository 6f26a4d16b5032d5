"""A surface with values at its points, made small enough for a web page."""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, labels, sums_by, unique_rows
from fbnr_foam.measures.polydata import with_samples
from fbnr_foam.measures.smooth_surface import SmoothSurface, front_lines
from fbnr_foam.output.raster import Image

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
    hull: "Picture | None" = None
    """These two are of the mesh, and are left out if that is the one of the picture before."""
    fill: Floats | None = None
    field: Image | None = None


def _whole(surface: SmoothSurface) -> Picture:
    corners, count = surface.triangles.ravel(), len(surface.points)
    weight = np.repeat(np.where(surface.cap, 1e-9, 1.0) * surface.area + 1e-300, 3)

    def at_points(values: np.ndarray) -> Floats:
        scalars = values if values.ndim == 1 else np.linalg.norm(values, axis=1)
        return sums_by(corners, weight * np.repeat(scalars, 3), count) / sums_by(corners, weight, count)

    values = {"body": np.rint(at_points(surface.body)), "curvature": at_points(surface.curvature)}
    values["thin"] = at_points(surface.thin)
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


def filling(surface: SmoothSurface, most: int) -> Floats:
    """The closed lines around the phase of a 2D case, with NaN between them. Only their free parts are thinned."""
    offsets, items = front_lines(surface, with_caps=True)[0]
    kept = (np.arange(len(items)) % (len(items) // most + 1) == 0) | np.isin(items, surface.triangles[surface.cap])
    return np.insert(surface.points[items[kept]], np.cumsum(kept)[offsets[1:] - 1], np.nan, axis=0)


def as_triangles(surface: SmoothSurface, most: int) -> Picture:
    return thinned(_whole(surface), surface.area.sum(), most)


def thinned(whole: Picture, area: float, most: int) -> Picture:
    """The points of a body that lie in one box of a grid become one, on as fine a grid as `most` triangles allow."""
    picture, spacing = whole, np.sqrt(2.0 * area / most)
    assert whole.triangles is not None
    while picture.triangles is not None and (len(picture.triangles) > most or len(picture.points) > MOST_POINTS):
        picture, spacing = _clustered(whole, whole.triangles, spacing), 1.12 * spacing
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
