"""What the report draws around the interface: the domain's outline, any hull, and the still level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, concatenated, labels, offsets_of
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.loops import area_vectors, following, unit_rows
from fbnr_foam.geometry.weld import same_places
from fbnr_foam.measures.elevation import reaches_into_mesh
from fbnr_foam.measures.mirror import Mirrors
from fbnr_foam.measures.smooth_surface import SmoothSurface
from fbnr_foam.output.thinning import Picture, thinned

SHARP = 0.85
"""The cosine between two faces below which their edge is drawn."""
MOST_EDGES = 4000
FACING_UP, SPANS, LEVEL = 0.4, 0.6, 0.05
"""A free surface has the first share of its area facing upwards, net, and covers the second of the tank's plan. It is
about level if its spread in height is under the third share of the tank's length."""


class Level(NamedTuple):
    """Of the interface at one time."""

    mean: float
    """The level of a flat surface over its plan with the same volume under it."""
    is_still: bool
    """Whether it spans the tank, and is about level."""


class _Faces(NamedTuple):
    sizes: Labels
    corners: Floats


def level_of(domain: Domain, mirrors: Mirrors, surface: SmoothSurface, up: Floats) -> Level:
    area = surface.area * ~surface.cap
    plan, height = area * (surface.normal @ up), surface.points[surface.triangles].mean(axis=1) @ up
    if not plan.sum():
        return Level(0.0, False)
    mean, tank = plan @ height / plan.sum(), 0.0
    for (subdomain,) in domain.in_turn():
        patches = (patch for patch in subdomain.patches if not patch.type.startswith("processor"))
        tank += sum((subdomain.exposed_areas(patch) @ up).clip(0.0).sum() for patch in patches)
    length = np.ptp(surface.points - np.outer(surface.points @ up, up), axis=0).max()
    spans = abs(plan.sum()) > max(SPANS * tank * len(mirrors.transforms), FACING_UP * area.sum())
    is_level = area @ (height - mean) ** 2 < (LEVEL * length) ** 2 * area.sum()
    return Level(mean, bool(spans and is_level))


def still_level(levels: Sequence[Level]) -> float | None:
    """That of the first time at which there is one. A flow that has none at most of its times has none at all."""
    still = [level for level in levels if level.is_still]
    return float(still[0].mean) if 2 * len(still) > len(levels) else None


def outline_of(domain: Domain, mirrors: Mirrors) -> Floats:
    """A 2D mesh's boundary: the two ends of each face, and NaN."""
    across, found = domain.flatness.across, [np.empty((0, 3, 3))]
    for _, faces in _patches(domain, mirrors):
        sizes, corners = _with_images(faces, mirrors)
        offsets = offsets_of(sizes)
        area, centre = area_vectors(offsets, corners), np.add.reduceat(corners, offsets[:-1]) / sizes[:, None]
        rim = np.flatnonzero(~domain.flatness.is_side(area))
        along = unit_rows(np.cross(area[rim], across))
        arm = along * (along * (corners[offsets[rim]] - centre[rim])).sum(axis=1, keepdims=True)
        found.append(centre[rim, None] + arm[:, None] * np.array([[-1.0], [1.0], [np.nan]]))
    return np.concatenate(found).reshape(-1, 3)


def walls_of(domain: Domain, mirrors: Mirrors, most: int) -> tuple[Floats, Picture | None]:
    """A 3D mesh's sharp edges as lines, and those of its walls that reach into it, in at most so many triangles."""
    outer: list[_Faces] = []
    hulls: list[_Faces] = []
    for is_wall, (sizes, corners) in _patches(domain, mirrors):
        offsets = offsets_of(sizes)
        some = np.linspace(0, len(sizes) - 1, 50).astype(int)
        normals = unit_rows(area_vectors(offsets, corners)[some])
        is_hull = is_wall and reaches_into_mesh(domain, corners[offsets[some]], normals).mean() > 0.5
        (hulls if is_hull else outer).append(_with_images(_Faces(sizes, corners), mirrors))
    edges = _sharp_edges(*concatenated(outer)) if outer else np.empty((0, 3))
    return edges, _triangles(*concatenated(hulls), most) if hulls else None


def _with_images(faces: _Faces, mirrors: Mirrors) -> _Faces:
    return _Faces(mirrors.values(faces.sizes), mirrors.loops(*faces))


def _patches(domain: Domain, mirrors: Mirrors) -> list[tuple[bool, _Faces]]:
    """For each: whether it is a wall, and its faces' sizes and corners on all subdomains."""
    parts: dict[tuple[str, bool], list[_Faces]] = {}
    for (subdomain,) in domain.in_turn():
        for patch in (patch for patch in subdomain.patches if patch.type != "processor"):
            offsets, items = subdomain.boundary.loops(
                labels(patch.start + np.flatnonzero(subdomain.exposed(patch) > 0.5))
            )
            if len(items):
                own = _Faces(np.diff(offsets), subdomain.addressing.points[items])
                parts.setdefault((patch.name, patch.is_wall), []).append(own)
    inner = {plane.patch for plane in mirrors.planes}
    return [(is_wall, concatenated(own)) for (name, is_wall), own in parts.items() if name not in inner]


def _sharp_edges(sizes: Labels, corners: Floats) -> Floats:
    offsets, point = offsets_of(sizes), same_places(corners, np.zeros(len(corners), np.int32)).astype(np.int64)
    after, normal = following(offsets), np.repeat(unit_rows(area_vectors(offsets, corners)), sizes, axis=0)
    key = np.minimum(point, point[after]) << 32 | np.maximum(point, point[after])
    order = np.argsort(key, kind="stable")
    one, other = order[:-1], order[1:]
    sharp = one[(key[one] == key[other]) & ((normal[one] * normal[other]).sum(axis=1) < SHARP)]
    sharp = sharp[:: len(sharp) // MOST_EDGES + 1]
    return np.stack([corners[sharp], corners[after[sharp]], np.full((len(sharp), 3), np.nan)], axis=1).reshape(-1, 3)


def _triangles(sizes: Labels, corners: Floats, most: int) -> Picture:
    offsets = offsets_of(sizes)
    _, first, point = np.unique(same_places(corners, np.zeros(len(corners), np.int32)), True, True)
    hub, after = np.repeat(offsets[:-1], sizes), following(offsets)
    side = np.flatnonzero((np.arange(len(corners)) != hub) & (after != hub))
    triangles = labels(point[np.stack([hub[side], side, after[side]], axis=1)])
    area = np.linalg.norm(area_vectors(offsets, corners), axis=1).sum()
    return thinned(Picture(corners[first], triangles, {"body": np.zeros(len(first))}), area, most)
