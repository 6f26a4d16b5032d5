"""Quadrics through the interface beside a contact line, and the wall's normal there.

In a frame at a point of the line, with z along the interface's normal and r² = x² + y² + z², the fit is

    z = c0 + c1 x + c2 r² + c3 y + c4 (x² - y²) + c5 xy + c6 z²

in the mean over each nearby facet, which is exact for a sphere. The data hardly tell c6, so it follows from the
others in the way that is exact for a cylinder too. A 2D case has only the first three terms.
"""

from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, concatenated, floats, labels
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.geometry.loops import unit_rows

FACETS = {2: (7, 14), 3: (40, 120)}
"""How many a fit takes, by dimensions: where the field is sharp, and where it is smeared. About 3 and 10 cells."""
REACH = (1.2, 4.5)
"""Likewise the least radius of a fit, in the cells' widths. On wall layers, those facets would lie in one column."""
AT_ONCE = 1 << 19
"""Pairs of a point and a facet."""
NOISY = (0.002, 0.005)
"""A ramp: of the misfit."""
SHAPELY = 0.07
"""In cells. A greater misfit to a smeared field's surface, which is smooth, comes from its shape and not from noise."""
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


class Search:
    """Among the samples of each point's own group."""

    def __init__(self, samples: Samples, points: Floats) -> None:
        from scipy.spatial import KDTree  # slow to import, and not needed without a line

        self._apart = 4.0 * np.ptp(np.vstack([samples.centroid, points]), axis=0).max() + 1e-30
        self._tree = KDTree(np.column_stack([samples.centroid, self._apart * samples.group]))

    def nearest(self, points: Floats, group: Labels, count: int) -> tuple[np.ndarray, Floats]:
        """The samples and their distances, which are infinite where there are too few."""
        places, ranks = np.column_stack([points, self._apart * group]), np.arange(1, count + 1)
        distance, near = self._tree.query(places, ranks, distance_upper_bound=0.9 * self._apart)
        return np.minimum(near, self._tree.n - 1), floats(distance)

    def count_within(self, points: Floats, group: Labels, radius: Floats) -> np.ndarray:
        places = np.column_stack([points, self._apart * group])
        return np.asarray(
            self._tree.query_ball_point(places, np.minimum(radius, 0.9 * self._apart), return_length=True)
        )


def fading(distance: Floats, count: np.ndarray, least: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """Weights that fall to zero at each point's last sample, so that no tie decides anything; and that radius."""
    furthest = np.where(np.isfinite(distance), distance, 0.0).max(axis=1)
    radius = np.maximum(np.minimum(distance[np.arange(len(distance)), count - 1], 1.5 * furthest), least) + 1e-150
    return (1.0 - np.minimum(distance / radius[:, None], 1.0) ** 2) ** 2, radius


def _least_squares(terms: Floats, weight: Floats, values: Floats) -> Floats:
    """A term that the data leave open comes out as zero."""
    weighted = (terms * (weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300))[..., None]).mT
    return np.linalg.solve(weighted @ terms + 1e-9 * np.eye(terms.shape[2]), weighted @ values)


def fit_quadrics(facets: Samples, points: Floats, body: Labels, smear: Floats, width: Floats, axes: Floats) -> Quadrics:
    """The fit is wider where the field is smeared, and where a narrow one shows that it is noisy.

    It draws back where the wide one takes in a shape that no quadric has, such as the neck behind a lamella's rim.
    """
    if not len(facets.area):  # one of no body, so that there is something to weigh by zero
        facets = Samples(labels([-1]), np.zeros(1), points[:1], np.zeros((1, 3)), np.zeros((1, 3, 3)))
    search, reach = Search(facets, points), width * np.interp(smear, (0.0, 1.0), REACH)

    def fit(noise: Floats) -> Quadrics:
        count = np.rint(np.interp(noise, (0.0, 1.0), FACETS[max(len(axes), 2)])).astype(int)
        most = int(max(count.max(), search.count_within(points, body, reach).max()))
        parts = []
        for own in np.array_split(np.arange(len(points)), min(len(points) * most // AT_ONCE + 1, len(points))):
            near, distance = search.nearest(points[own], body[own], most)
            parts.append(_fit(facets, points[own], near, distance, *fading(distance, count[own], reach[own]), axes))
        return concatenated(parts)

    narrow = fit(smear)
    noise = np.maximum(smear, np.interp(narrow.misfit, NOISY, (0.0, 1.0)))
    wide = fit(noise) if (noise > smear).any() else narrow
    in_cells = ratio(wide.misfit, width * np.linalg.norm(wide.frame[:, 2], axis=1))
    too_wide = (2.0 * smear).clip(max=1.0) * (1.0 - (SHAPELY / in_cells.clip(SHAPELY)) ** 2)
    if not too_wide.any():
        return wide
    reach = width * np.interp(smear * (1.0 - too_wide), (0.0, 1.0), REACH)
    return fit(noise * (1.0 - too_wide))


def _fit(
    facets: Samples, points: Floats, near: np.ndarray, distance: Floats, weight: Floats, radius: Floats, axes: Floats
) -> Quadrics:
    weight *= facets.area[near]
    z = unit_rows(
        np.einsum("nk,nki->ni", weight * np.exp(-((4.0 * distance / radius[:, None]) ** 2)), facets.normal[near])
        @ axes.T
        @ axes
    )
    weight *= np.einsum("nki,ni->nk", facets.normal[near], z) > FACING
    across = np.cross(*axes) if len(axes) == 2 else np.eye(3)[np.argmin(abs(z), axis=1)]
    x = unit_rows(np.cross(z, across))
    frame = np.stack([x, np.cross(z, x), z], axis=1) @ axes.T @ axes / radius[:, None, None]

    u, v, w = np.einsum("nij,nkj->ink", frame, facets.centroid[near] - points[:, None])
    spread = frame[:, None] @ facets.spread[near] @ frame[:, None].mT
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
    near, distance = Search(faces, points).nearest(points, patch, count)
    weight, radius = fading(distance, np.full(len(points), count))
    weight *= np.einsum("nki,ni->nk", faces.normal[near], own) > SMOOTH_WALL
    arms = (faces.centroid[near] - points[:, None]) / radius[:, None, None]
    arms -= np.einsum("nki,ni->nk", arms, own)[..., None] * own[:, None]
    terms = np.concatenate([np.ones((*near.shape, 1)), 0.01 * arms], axis=2)  # so small that one face gives no slope
    return unit_rows(own + _least_squares(terms, weight, faces.normal[near] - own[:, None])[:, 0])
