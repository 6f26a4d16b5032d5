"""The whole that a case with symmetry planes stands for.

The reflections in the planes generate a group of transforms, and each of those gives an image of the domain. The
planes that a drop touches generate a smaller group, whose images of it join up into one drop of the whole.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels, offsets_of, sums_by
from fbnr_foam.base.errors import RequestError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.symmetry import MIRRORS, PARALLEL, SymmetryPlane
from fbnr_foam.geometry.loops import unit_rows
from fbnr_foam.geometry.transform import mirror, moved, turned
from fbnr_foam.measures.drops import Masses, largest_first
from fbnr_foam.surface.polygons import MIRRORED, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces

MOST_IMAGES = 144
UPRIGHT = 1e-3
"""The greatest cosine between the normal of an upright plane and the direction of gravity."""
_ON_PLANE = 2e-6
"""Of the coordinates' size: what writing a mesh with six digits may move a point by."""


class Mirrors(NamedTuple):
    planes: list[SymmetryPlane]
    transforms: Floats
    """To each image. The first is the identity."""
    left_out: list[str]
    """The patches whose images would repeat without end."""

    def images(self, points: Floats) -> Floats:
        """Those of the first image, then those of the second, and so on."""
        return moved(self.transforms[:, None], points).reshape(-1, 3)

    def values(self, values: np.ndarray) -> np.ndarray:
        """Likewise for labels, scalars or vectors."""
        if values.ndim == 2 and len(self.transforms) > 1:
            return turned(self.transforms[:, None], values).reshape(-1, 3)
        return np.concatenate([values] * len(self.transforms))

    def loops(self, sizes: Labels, corners: Floats) -> Floats:
        """The corners of the images of polygons. A reflection's run backwards, so that they still face outwards."""
        offsets = offsets_of(sizes)
        backwards = np.repeat(offsets[:-1] + offsets[1:] - 1, sizes) - np.arange(len(corners))
        for plane in self.planes:  # so that the images meet exactly
            height = (corners - plane.centre) @ plane.normal
            corners = corners - np.outer(
                height * (abs(height) < _ON_PLANE * abs(corners).max(initial=0.0)), plane.normal
            )
        return np.vstack([moved(own, corners[backwards] if _reflects(own) else corners) for own in self.transforms])


NONE = Mirrors([], np.eye(4)[None], [])


def find_mirrors(domain: Domain, asked: bool | Sequence[str], up: Sequence[float] | None) -> Mirrors:
    """In the patches that are named, or else in all. Under gravity, only an upright plane can stand for a mirror.

    Planes on the front and back of a 2D case, or along a wedge's axis, add nothing to the case.
    """
    if not asked:
        return NONE
    flatness = domain.flatness
    planes = [own for own in domain.symmetry_planes if not flatness.is_side(own.normal[None])[0]]
    if flatness.wedge:
        planes = [own for own in planes if abs(own.normal @ flatness.wedge.radial) < 1e-2]
    if asked is not True:
        planes = _named(domain, planes, asked)
    elif up is not None:
        planes = [own for own in planes if abs(own.normal @ up) < UPRIGHT]
    kept = [own for own in planes if sum(abs(own.normal @ other.normal) > PARALLEL for other in planes) == 1]
    if (transforms := _group(kept)) is None:
        kept, transforms = [], NONE.transforms
    left_out = {own.patch for own in planes if not any(own is other for other in kept)}
    return Mirrors(kept, transforms, sorted(left_out))


def _named(domain: Domain, planes: list[SymmetryPlane], names: Sequence[str]) -> list[SymmetryPlane]:
    known = sorted({plane.patch for plane in planes})
    for name in names:
        if name not in known:
            choice = f"the case has {', '.join(known)}" if known else "the case has none"
            raise RequestError(f"{domain.subdomains[0].boundary_file}: -mirror: {name} is no symmetry plane; {choice}")
    return [plane for plane in planes if plane.patch in names]


def _group(planes: Sequence[SymmetryPlane]) -> Floats | None:
    """None unless the planes share a point, and meet at angles that divide half a turn."""
    if planes and np.linalg.matrix_rank(np.array([plane.normal for plane in planes]), tol=1e-3) < len(planes):
        return None
    found, generators = [np.eye(4)], [mirror(plane.normal, plane.centre) for plane in planes]
    for transform, generator in ((own, other) for own in found for other in generators):  # `found` grows meanwhile
        if _place_of(np.array(found), transform @ generator) < 0:
            found.append(transform @ generator)
        if len(found) > MOST_IMAGES:
            return None
    return np.array(found)


def _place_of(transforms: Floats, transform: Floats) -> int:
    """Transforms that leave one point in place are told apart by their rotations."""
    away = abs(transforms[:, :3, :3] - transform[:3, :3]).max(axis=(1, 2))
    return int(away.argmin()) if away.min() < 5e-3 else -1


def _reflects(transform: Floats) -> bool:
    return bool(np.linalg.det(transform) < 0.0)


def on_planes(domain: Domain, planes: Sequence[SymmetryPlane], polygons: BodyPolygons, place: int) -> Mask:
    """Of shape (planes, polygons): which of a subdomain's polygons are caps on each plane."""
    is_symmetry = np.array([*(patch.type in MIRRORS for patch in domain.subdomains[place].patches), False])
    normals = np.reshape([plane.normal for plane in planes], (-1, 3))
    return is_symmetry[polygons.patch] & (normals @ polygons.face_normal.T > PARALLEL)


def touched_planes(surfaces: Surfaces, mirrors: Mirrors, polygons: Sequence[BodyPolygons], masses: Masses) -> Mask:
    """Of shape (drops, planes). A faint drop has no caps, and touches a plane if it has half its peak there."""
    domain, bodies = surfaces.band.domain, surfaces.bodies
    touches = np.zeros((len(masses.volume) + 1, len(mirrors.planes)), bool)
    for place, own in enumerate(polygons):
        plane, cap = np.nonzero(on_planes(domain, mirrors.planes, own, place))
        touches[masses.id[own.body[cap]], plane] = True
    if not (surfaces.area > 0.0).all():
        half_peak = np.append(np.where(surfaces.area > 0.0, np.inf, 0.5 * bodies.peak), np.inf)
        for subdomain, alpha, basin in domain.in_turn(surfaces.mixture.alpha, bodies.basin):
            for patch in (patch for patch in subdomain.patches if patch.type in MIRRORS):
                cells = subdomain.boundary.behind(patch)
                body = bodies.body[basin[cells]]
                normal = unit_rows(subdomain.boundary.measure(subdomain.addressing.points, patch)[0])
                for number, known in enumerate(mirrors.planes):
                    is_on = (normal @ known.normal > PARALLEL) & (alpha[cells] > half_peak[body])
                    touches[masses.id[body[is_on]], number] = True
    return domain.max([touches[:-1]])


class Whole:
    """The drops of the whole. Image k of the domain's body b is the whole's body b + k × (the number of bodies)."""

    def __init__(self, mirrors: Mirrors, masses: Masses, touches: Mask) -> None:
        self.mirrors, count, n_images = mirrors, len(masses.volume), len(mirrors.transforms)
        # For each image of each drop: the first of the images that it is joined to. The last column is for no drop.
        self._first = np.repeat(np.arange(n_images)[:, None], count + 1, axis=1)
        for pattern in np.unique(touches, axis=0):
            self._first[:, :-1][:, (touches == pattern).all(axis=1)] = self._cosets(pattern)[:, None]
        _, which = np.unique(self._first[:, :-1] * count + np.arange(count), return_inverse=True)
        which, size = which.ravel(), int(which.max(initial=-1)) + 1

        def total(values: Floats) -> Floats:
            return sums_by(which, values, size)

        def mean(vectors: Floats) -> Floats:
            return np.stack(list(map(total, vectors.T)), axis=1) / np.bincount(which)[:, None]

        volume, centroid = total(mirrors.values(masses.volume)), mean(mirrors.images(masses.centroid))
        order = largest_first(volume, centroid, np.ones(size, bool))
        self.drop = labels(np.column_stack([np.argsort(order)[which].reshape(n_images, count), np.full(n_images, -1)]))
        """For each image: the whole's id of each of the domain's drops, and then -1."""
        self._drop_of_body = masses.id[:-1]
        self.masses = Masses(
            volume[order],
            total(mirrors.values(masses.enclosed))[order],
            centroid[order],
            None if masses.velocity is None else mean(mirrors.values(masses.velocity))[order],
            labels(np.append(self.drop[:, self._drop_of_body], -1)),
        )

    def _cosets(self, touched: Mask) -> np.ndarray:
        transforms, joined = self.mirrors.transforms, _group(list(itertools.compress(self.mirrors.planes, touched)))
        assert joined is not None
        return np.array([min(_place_of(transforms, own @ other) for other in joined) for own in transforms])

    def polygons(self, polygons: BodyPolygons) -> BodyPolygons:
        """All their images. Those of one drop of the whole have the same bodies, so that they can be welded."""
        found, first = concatenated([polygons] * len(self.mirrors.transforms)), self._first[:, self._drop_of_body]
        return found._replace(
            body=labels((first[:, polygons.body] * len(self._drop_of_body) + polygons.body).ravel()),
            face_normal=self.mirrors.values(polygons.face_normal),
            hub=self.mirrors.images(polygons.hub),
            corners=self.mirrors.loops(polygons.sizes, polygons.corners),
        )


def with_inner_caps_marked(domain: Domain, mirrors: Mirrors, polygons: Sequence[BodyPolygons]) -> list[BodyPolygons]:
    """A cap on one of the planes lies within the whole."""
    return [
        own._replace(kind=labels(np.where(on_planes(domain, mirrors.planes, own, i).any(axis=0), MIRRORED, own.kind)))
        for i, own in enumerate(polygons)
    ]
