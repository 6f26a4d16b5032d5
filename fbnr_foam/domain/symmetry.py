"""What the flat patches mean: symmetry planes, the directions that a 2D case lacks, and a wedge's axis.

Each plane is fitted to its faces on all subdomains together, so every subdomain uses the very same one.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, distinct, labels
from fbnr_foam.domain.communicator import Communicator
from fbnr_foam.domain.subdomain import Link, Subdomain
from fbnr_foam.domain.thin import common_directions, thin_directions
from fbnr_foam.geometry.transform import mirror
from fbnr_foam.mesh.faces import measure_faces, points_of

MIRRORS = ("symmetry", "symmetryPlane")
PARALLEL = 1.0 - 1e-4
_MAX_PLANES = 12


class Wedge(NamedTuple):
    angle: float
    origin: Floats
    """A point of the axis."""
    radial: Floats
    """The direction away from the axis, in the centre plane."""

    def curvature(self, position: Floats, normal: Floats) -> Floats:
        """That of a surface around the axis."""
        radius = (position - self.origin) @ self.radial
        return normal @ self.radial / np.where(radius > 0.0, radius, np.inf)


class Flatness(NamedTuple):
    axes: Floats
    """Orthonormal rows that span the directions a normal may have: three, two or one."""
    wedge: Wedge | None

    @property
    def across(self) -> Floats:
        """The direction that a 2D case lacks, or the normal of a wedge's centre plane."""
        return np.cross(*self.axes[[0, -1]])

    def is_side(self, area: Floats) -> Mask:
        """Whether each area vector points in a direction that the case lacks."""
        return np.linalg.norm(area @ self.axes.T, axis=1) < 0.5 * np.linalg.norm(area, axis=1)


class SymmetryPlane(NamedTuple):
    patch: str
    normal: Floats
    """It points out of the domain."""
    centre: Floats


class _FlatFaces(NamedTuple):
    """Faces of one patch in one plane, summed."""

    patch: str
    wedge: bool
    area: Floats
    weight: float
    centre: Floats
    n_faces: int

    @property
    def normal(self) -> Floats:
        return self.area / np.linalg.norm(self.area)


def find_symmetry(
    subdomains: Iterable[Subdomain], comm: Communicator
) -> tuple[Flatness, list[SymmetryPlane], dict[int, list[Link]], set[str]]:
    """The case's flatness and planes, each subdomain's links to its mirror images, and the curved symmetry patches."""
    local: list[tuple[int, _FlatFaces, Labels]] = []
    empty, curved = np.zeros((3, 3)), set()
    thin = []
    for subdomain in subdomains:
        if subdomain.n_cells:
            thin.append(thin_directions(subdomain))
        for patch in subdomain.patches:
            if not patch.size or patch.type not in (*MIRRORS, "wedge", "empty"):
                continue
            area, centre = measure_faces(
                subdomain.addressing.points, subdomain.addressing.faces, patch.start, patch.size
            )
            weight = np.linalg.norm(area, axis=1)
            normal = area / np.maximum(weight, 1e-300)[:, None]
            if patch.type == "empty":
                empty += normal.T @ normal
                continue
            groups = _coplanar(normal, centre, weight) if patch.type in MIRRORS else [np.arange(patch.size)]
            if len(groups) > _MAX_PLANES:
                curved.add(patch.name)
            for faces in groups:
                total = float(weight[faces].sum())
                if not np.linalg.norm(area[faces].sum(axis=0)) > 0.9 * total:
                    curved.add(patch.name)
                    continue
                middle = weight[faces] @ centre[faces] / total
                flat = _FlatFaces(patch.name, patch.type == "wedge", area[faces].sum(axis=0), total, middle, len(faces))
                corners = points_of(subdomain.addressing.faces, patch.start, patch.size)
                if len(faces) < patch.size:
                    corners = subdomain.addressing.faces.take(labels(patch.start + faces)).items
                local.append((subdomain.number, flat, distinct(corners)))

    shared = comm.allgather(([flat for _, flat, _ in local], empty, curved))
    flats = [flat for theirs in shared for flat in theirs[0]]
    curved = set().union(*(theirs[2] for theirs in shared)) | _bent(flats)
    planes = _merge([flat for flat in flats if flat.patch not in curved])
    empty, lacking = np.sum([theirs[1] for theirs in shared], axis=0), common_directions(comm.allgatherv(thin))
    flatness = _flatness(
        empty / max(np.trace(empty), 1.0) + lacking.T @ lacking / 2.0, [plane for plane in planes if plane.wedge]
    )

    links: dict[int, list[Link]] = {number: [] for number, _, _ in local}
    sides: dict[int, dict[int, list[Labels]]] = {number: {} for number in links}
    for number, flat, corners in local:
        if flat.patch not in curved:
            i = min(range(len(planes)), key=lambda i: _separation(planes[i], flat))
            if flat.wedge:
                sides[number].setdefault(i, []).append(corners)
            else:
                links[number].append(Link(number, corners, corners, mirror(planes[i].normal, planes[i].centre)))
    for number, found in sides.items():
        if flatness.wedge and len(found) == 2:  # beyond the axis lies the slice half a turn on: a mirror image
            front, back = (np.concatenate(side) for side in found.values())
            axis = np.intersect1d(front, back)
            links[number].append(Link(number, axis, axis, mirror(flatness.wedge.radial, flatness.wedge.origin)))
    symmetry_planes = [SymmetryPlane(own.patch, own.normal, own.centre) for own in planes if not own.wedge]
    return flatness, symmetry_planes, links, curved


def _coplanar(normal: Floats, centre: Floats, weight: Floats) -> list[np.ndarray]:
    """Faces grouped by plane. It gives up soon after `_MAX_PLANES`."""
    groups: list[np.ndarray] = []
    left = np.flatnonzero(weight > 0.0)
    while len(left) and len(groups) <= _MAX_PLANES:
        seed = left[np.argmax(weight[left])]
        arm = centre[left] - centre[seed]
        allowed = 1e-3 * np.linalg.norm(arm, axis=1) + 1e-2 * math.sqrt(weight[seed])
        same = (normal[left] @ normal[seed] > PARALLEL) & (abs(arm @ normal[seed]) <= allowed)
        groups.append(left[same])
        left = left[~same]
    return groups


def _separation(a: _FlatFaces, b: _FlatFaces) -> float:
    """Below one, the two lie in the same plane."""
    arm = b.centre - a.centre
    allowed = 1e-3 * np.linalg.norm(arm) + 1e-2 * math.sqrt(min(a.weight / a.n_faces, b.weight / b.n_faces))
    tilt = (1.0 - a.normal @ b.normal) / (1e-6 if a.wedge else 1.0 - PARALLEL)
    return math.inf if a.wedge != b.wedge else float(max(tilt, abs(arm @ a.normal) / allowed))


def _merge(flats: list[_FlatFaces]) -> list[_FlatFaces]:
    planes: list[_FlatFaces] = []
    for flat in flats:
        i = next((i for i, plane in enumerate(planes) if _separation(plane, flat) < 1.0), None)
        if i is None:
            planes.append(flat)
            continue
        old, weight = planes[i], planes[i].weight + flat.weight
        centre = old.centre + flat.weight / weight * (flat.centre - old.centre)
        planes[i] = old._replace(
            area=old.area + flat.area, weight=weight, centre=centre, n_faces=old.n_faces + flat.n_faces
        )
    return planes


def _bent(flats: list[_FlatFaces]) -> set[str]:
    """Symmetry patches whose planes meet at shallow angles, as the facets of a curved surface do."""
    bent = set()
    for name in {flat.patch for flat in flats if not flat.wedge}:
        normals = np.array([flat.normal for flat in flats if flat.patch == name])
        cosine = normals @ normals.T
        if ((cosine > math.cos(math.radians(25.0))) & (cosine < PARALLEL)).any():
            bent.add(name)
    return bent


def _flatness(lacking: Floats, sides: list[_FlatFaces]) -> Flatness:
    """`lacking` sums n nᵀ over the directions that the case lacks, and `sides` are a wedge's."""
    for side in sides:
        other = min(sides, key=lambda other: other.normal @ side.normal)
        across = side.normal - other.normal
        lacking = lacking + np.outer(across, across) / 8.0
    strength, directions = np.linalg.eigh(lacking)
    axes = directions.T[: max(np.count_nonzero(strength < 0.05), 1)]
    # Turned towards the coordinate axes, so that round-off in the sums does not pick them.
    onto, chosen = axes.T @ axes, []
    for _ in axes:
        column = onto[np.argmax(np.diag(onto) > 0.3)]
        column = np.where(abs(column) < 1e-12, 0.0, column)
        chosen.append(column / np.linalg.norm(column))
        onto = onto - np.outer(chosen[-1], chosen[-1])

    wedge = None
    if len(sides) == 2 and np.linalg.norm(inward := sides[0].normal + sides[1].normal) > 1e-6:
        a, b = sides
        system = np.array([a.normal, b.normal, np.cross(a.normal, b.normal)])
        origin = a.centre + np.linalg.solve(system, np.array([0.0, b.normal @ (b.centre - a.centre), 0.0]))
        size = float(np.linalg.norm(inward))
        wedge = Wedge(2.0 * math.asin(min(size / 2.0, 1.0)), origin, -inward / size)
    return Flatness(np.array(chosen), wedge)
