"""Quadrics through the interface beside a contact line, and the wall's normal there.

In a frame at a point of the line, with z along the interface's normal and r² = x² + y² + z², the fit is

    z = c0 + c1 x + c2 r² + c3 y + c4 (x² - y²) + c5 xy + c6 z²

in the mean over each nearby tile, which is exact for a sphere. The data hardly tell c6, so it follows from the
others in the way that is exact for a cylinder too. A 2D case has only the first three terms.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, floats, labels
from fbnr_foam.geometry.loops import unit_rows

TILES = {2: (7, 14), 3: (40, 120)}
"""How many a fit takes, by dimensions: where the field is sharp, and where it is smeared. About 3 and 10 cells."""
NOISY = (0.002, 0.005)
"""A ramp: of the misfit."""
FACING = 0.3
FACES = {2: 4, 3: 12}
SMOOTH_WALL = 0.85
"""The least cosine between faces that are facets of one curved wall."""


class Samples(NamedTuple):
    """Planar pieces of an interface or of a wall."""

    group: Labels
    """The body, or the patch."""
    area: Floats
    centroid: Floats
    normal: Floats
    spread: Floats
    """The mean of the products of the coordinates from the centroid: a 3 × 3 matrix."""


class Quadrics(NamedTuple):
    origin: Floats
    frame: Floats
    """Rows x, y and z, each over the fit's radius. Zero where there was nothing to fit."""
    coefficients: Floats
    misfit: Floats
    """In terms of that radius."""

    def at(self, points: Floats) -> tuple[Floats, Floats]:
        """A function that is positive outside the body, and its gradient, at one point for each."""
        x, y, z = np.einsum("nij,nj->in", self.frame, points - self.origin)
        c0, c1, c2, c3, c4, c5, c6 = self.coefficients.T
        value = z - (
            c0 + c1 * x + c2 * (x * x + y * y + z * z) + c3 * y + c4 * (x * x - y * y) + c5 * x * y + c6 * z * z
        )
        slope = -c1 - 2 * (c2 + c4) * x - c5 * y, -c3 - 2 * (c2 - c4) * y - c5 * x, 1.0 - 2 * (c2 + c6) * z
        return value, np.einsum("in,nij->nj", slope, self.frame)


def _nearest(samples: Samples, points: Floats, group: Labels, count: int) -> tuple[np.ndarray, Floats]:
    """The nearest samples of each point's group, and their distances; infinite where there are too few."""
    from scipy.spatial import KDTree  # slow to import, and not needed without a line

    apart = 4.0 * np.ptp(np.vstack([samples.centroid, points]), axis=0).max() + 1e-30
    tree = KDTree(np.column_stack([samples.centroid, apart * samples.group]))
    distance, near = tree.query(
        np.column_stack([points, apart * group]), np.arange(1, count + 1), distance_upper_bound=0.9 * apart
    )
    return np.minimum(near, len(samples.area) - 1), floats(distance)


def _fading(distance: Floats, count: np.ndarray) -> tuple[Floats, Floats]:
    """Weights that fall to zero at each point's last sample, so that no tie decides anything; and that radius."""
    furthest = np.where(np.isfinite(distance), distance, 0.0).max(axis=1)
    radius = np.minimum(distance[np.arange(len(distance)), count - 1], 1.5 * furthest) + 1e-150
    return (1.0 - np.minimum(distance / radius[:, None], 1.0) ** 2) ** 2, radius


def _least_squares(terms: Floats, weight: Floats, values: Floats) -> Floats:
    """A term that the data leave open comes out as zero."""
    weighted = (terms * (weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300))[..., None]).mT
    return np.linalg.solve(weighted @ terms + 1e-9 * np.eye(terms.shape[2]), weighted @ values)


def fit_quadrics(tiles: Samples, points: Floats, body: Labels, smear: Floats, axes: Floats) -> Quadrics:
    """The fit is wider where the field is smeared, and where a narrow one shows that it is noisy."""
    if not len(tiles.area):  # one of no body, so that there is something to weigh by zero
        tiles = Samples(labels([-1]), np.zeros(1), points[:1], np.zeros((1, 3)), np.zeros((1, 3, 3)))
    narrow = _fit(tiles, points, body, smear, axes)
    noise = np.maximum(smear, np.interp(narrow.misfit, NOISY, (0.0, 1.0)))
    return _fit(tiles, points, body, noise, axes) if (noise > smear).any() else narrow


def _fit(tiles: Samples, points: Floats, body: Labels, smear: Floats, axes: Floats) -> Quadrics:
    sharp, smeared = TILES[max(len(axes), 2)]
    count = np.rint(sharp + smear * (smeared - sharp)).astype(int)
    near, distance = _nearest(tiles, points, body, int(count.max()))
    weight, radius = _fading(distance, count)
    weight *= tiles.area[near]
    z = unit_rows(
        np.einsum("nk,nki->ni", weight * np.exp(-((4.0 * distance / radius[:, None]) ** 2)), tiles.normal[near])
        @ axes.T
        @ axes
    )
    weight *= np.einsum("nki,ni->nk", tiles.normal[near], z) > FACING
    across = np.cross(*axes) if len(axes) == 2 else np.eye(3)[np.argmin(abs(z), axis=1)]
    x = unit_rows(np.cross(z, across))
    frame = np.stack([x, np.cross(z, x), z], axis=1) @ axes.T @ axes / radius[:, None, None]

    u, v, w = np.einsum("nij,nkj->ink", frame, tiles.centroid[near] - points[:, None])
    spread = frame[:, None] @ tiles.spread[near] @ frame[:, None].mT
    uu, vv, ww = u * u + spread[..., 0, 0], v * v + spread[..., 1, 1], w * w + spread[..., 2, 2]
    solid = len(axes) == 3
    terms = np.stack([np.ones_like(u), u, uu + vv + ww, v, solid * (uu - vv), u * v + spread[..., 0, 1]], axis=2)
    plain, per_c6 = _least_squares(terms, weight, np.stack([w, ww], axis=2)).transpose(2, 0, 1)
    coefficients, c6 = plain, np.zeros(len(plain))
    for _ in range(3):
        uneven = np.hypot(coefficients[:, 4], 0.5 * coefficients[:, 5])
        c6 = coefficients[:, 2].clip(-uneven, uneven)
        coefficients = plain - c6[:, None] * per_c6
    residual = w - c6[:, None] * ww - np.einsum("nkj,nj->nk", terms, coefficients)
    misfit = np.sqrt((weight * residual**2).sum(axis=1) / np.maximum(weight.sum(axis=1), 1e-300))
    return Quadrics(points, frame, np.column_stack([coefficients, c6]), misfit)


def wall_normals(faces: Samples, points: Floats, patch: Labels, own: Floats, dimensions: int) -> Floats:
    """At points of faces with the normals `own`: that of the smooth wall which the faces around stand for."""
    count = FACES[max(dimensions, 2)]
    near, distance = _nearest(faces, points, patch, count)
    weight, radius = _fading(distance, np.full(len(points), count))
    weight *= np.einsum("nki,ni->nk", faces.normal[near], own) > SMOOTH_WALL
    arms = (faces.centroid[near] - points[:, None]) / radius[:, None, None]
    arms -= np.einsum("nki,ni->nk", arms, own)[..., None] * own[:, None]
    terms = np.concatenate([np.ones((*near.shape, 1)), 0.01 * arms], axis=2)  # so small that one face gives no slope
    return unit_rows(own + _least_squares(terms, weight, faces.normal[near] - own[:, None])[:, 0])
