"""Where the gauges stand: in space, or as a tank that they are fixed to has moved them."""

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.domain.domain import Domain
from fbnr_foam.foam.read_mesh import MeshFiles, load_points
from fbnr_foam.foam.source import Source, find
from fbnr_foam.geometry.transform import affine, best_rotation, moved
from fbnr_foam.measures.gauges import Gauges
from fbnr_foam.options.options import Options

RIGID = 1e-3
"""How far a point may be from where the motion takes it, in terms of the mesh's size. Six digits are far within it."""


def place_gauges(options: Options, domain: Domain, meshes: list[MeshFiles]) -> Gauges:
    """Without `meshes`, the mesh is taken to be at rest."""
    if options.up is None:
        raise FbnrError("the gauges need a direction, such as up=(0, 0, 1)")
    has_moved = bool(meshes) and meshes[0].has_moved
    motion = _tank_motion(domain, meshes) if options.moving_gauges and meshes else np.eye(4)
    return Gauges(np.array(options.gauges), np.array(options.up), motion, has_moved and not options.moving_gauges)


def _tank_motion(domain: Domain, meshes: list[MeshFiles]) -> Floats:
    """From the points that lie with the faces, or the `points0` that a solver keeps there, to the present ones."""
    pairs = []
    for member in (member for subdomain in domain.subdomains for member in subdomain.members):
        files = meshes[member.processor]
        now = load_points(files.points)[0]
        source = _first_points(files)
        first = now if source == files.points else load_points(source)[0]
        if len(first) != len(now):
            raise FbnrError(f"{source}: {len(first)} points for a mesh of {len(now)}, so the gauges cannot follow it")
        every = len(now) // 1000 + 1
        pairs.append(np.hstack([first[::every], now[::every]]))
    first, now = np.hsplit(np.concatenate(domain.comm.allgatherv(pairs)), 2)
    if np.array_equal(first, now):
        return np.eye(4)
    rotation = best_rotation((now - now.mean(axis=0)).T @ (first - first.mean(axis=0)))
    motion = affine(rotation, now.mean(axis=0) - rotation @ first.mean(axis=0))
    if abs(moved(motion, first) - now).max() > RIGID * np.ptp(now, axis=0).max():
        raise FbnrError(f"{meshes[0].points}: the mesh does not move as one rigid body, so the gauges cannot follow it")
    return motion


def _first_points(files: MeshFiles) -> Source:
    beside = files.faces.path.with_name
    return Source(
        find(beside("points0")) or find(beside("points")) or beside("points"), files.faces.block, files.faces.case
    )
