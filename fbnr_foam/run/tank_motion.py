"""How a rigid tank has moved, for the gauges that move with it."""

import functools

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.read_mesh import MeshFiles, load_points
from fbnr_foam.foam.source import Source, find
from fbnr_foam.geometry.transform import affine, best_rotation, moved
from fbnr_foam.store.job import Stamp, stamp

RIGID = 1e-3
"""How far a point may be from where the motion takes it, in terms of the mesh's size. Six digits are far within it."""


def tank_motion(domain: Domain, meshes: list[MeshFiles]) -> Floats:
    """From the points that lie with the faces, or the `points0` that a solver keeps there, to the present ones."""
    pairs = []
    for subdomain in domain.subdomains:
        for member in subdomain.members:
            files = meshes[member.processor]
            is_in_hand = len(subdomain.members) == 1  # joining processors renumbers their points
            now = subdomain.whole_mesh().points if is_in_hand else load_points(files.points)[0]
            source = _first_points(files)
            count, first = _some_points(source, stamp(source.path))
            if count != len(now):
                raise FbnrError(f"{source}: {count} points for a mesh of {len(now)}, so the gauges cannot follow it")
            pairs.append(np.hstack([first, _thinned(now)]))
    first, now = np.hsplit(np.concatenate(domain.comm.allgatherv(pairs)), 2)
    if np.array_equal(first, now):
        return np.eye(4)
    rotation = best_rotation((now - now.mean(axis=0)).T @ (first - first.mean(axis=0)))
    motion = affine(rotation, now.mean(axis=0) - rotation @ first.mean(axis=0))
    if abs(moved(motion, first) - now).max() > RIGID * np.ptp(now, axis=0).max():
        raise FbnrError(f"{meshes[0].points}: the mesh does not move as one rigid body, so the gauges cannot follow it")
    return motion


@functools.lru_cache(maxsize=4096)
def _some_points(source: Source, _stamp: Stamp) -> tuple[int, Floats]:
    points = load_points(source)[0]
    return len(points), _thinned(points).copy()


def _thinned(points: Floats) -> Floats:
    return points[:: len(points) // 1000 + 1]


def _first_points(files: MeshFiles) -> Source:
    beside = files.faces.path.with_name
    return Source(
        find(beside("points0")) or find(beside("points")) or beside("points"), files.faces.block, files.faces.case
    )
