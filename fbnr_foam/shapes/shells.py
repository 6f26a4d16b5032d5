"""From the loose triangles of a file to a shape, or to the reason why they enclose none.

A shell is a set of triangles that hang together by their edges. One that faces outwards is a body, and one that
faces inwards a cavity of the smallest body around it. The shape is the union of the bodies.
"""

import itertools
import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fbnr_foam.base.arrays import Floats, Mask, floats, unique_rows
from fbnr_foam.base.components import components
from fbnr_foam.base.errors import FbnrError
from fbnr_foam.shapes.analytic import Shape, Union
from fbnr_foam.shapes.orientation import oriented_alike
from fbnr_foam.shapes.polyhedra import Polyhedron, place
from fbnr_foam.shapes.triangle_tree import tree_of
from fbnr_foam.shapes.winding import windings

log = logging.getLogger("fbnr_foam")

_SEAM = 1e-4
"""Of the median edge. Ends of open edges that are closer are one point, which was rounded in two ways."""
_FLAT = 1e-12
"""Of a shell's area times its size. A volume under this is the round-off of a sheet with two sides."""
_PROBES = 16
"""So many points of a cavity are tried, since some may lie on the body around it."""


class _Edges(NamedTuple):
    ends: np.ndarray
    of_side: np.ndarray
    """The edge that each side of each triangle is."""
    uses: np.ndarray
    balance: np.ndarray
    """How many more triangles run along it one way than the other."""


class _Shell(NamedTuple):
    triangles: Floats
    volume: float
    low: Floats
    high: Floats
    mended: bool
    """Whether its triangles disagreed, so that the way it faces says nothing."""

    def turned(self) -> "_Shell":
        return self._replace(triangles=self.triangles[:, ::-1], volume=-self.volume)


def enclosed_by(triangles: Floats, name: str) -> Shape:
    """`name` is the file's, and starts every message."""
    points, corners = _joined(triangles)
    edges = _edges(corners)
    if edges.balance.any():
        corners = _with_seams_closed(points, corners, edges)
        edges = _edges(corners)
    mended = np.zeros(len(corners), bool)
    if edges.balance.any() and not (edges.uses % 2).any():
        corners, mended = oriented_alike(corners, edges.of_side)
        edges = _edges(corners)
    _require_closed(points, edges, name)
    if mended.any():
        log.info("%s: its facets did not all face the same way, and have been oriented", name)
    shells = _shells(points[corners], edges, mended)
    if not shells:
        raise FbnrError(f"{name}: the surface encloses no volume")
    if shells[-1].volume < 0.0 and not shells[-1].mended:
        log.warning("%s is inside out; taking what it encloses. For the outside, say: invert yes;", name)
        shells = [shell.turned() for shell in shells]
    layers = [Polyhedron(layer, name) for layer in _layers(_bodies(_facing_the_right_way(shells), name))]
    return layers[0] if len(layers) == 1 else Union(layers)


def _joined(triangles: Floats) -> tuple[Floats, np.ndarray]:
    """The distinct points, and the triangles as three of those."""
    loose = triangles.reshape(-1, 3) + 0.0  # the sum turns -0 into 0
    first, which = unique_rows(loose.view(np.int64))
    return loose[first], _proper(which.reshape(-1, 3))


def _proper(corners: np.ndarray) -> np.ndarray:
    return corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]


def _edges(corners: np.ndarray) -> _Edges:
    start, end = corners.ravel(), np.roll(corners, -1, axis=1).ravel()
    keys, of_side = np.unique(np.minimum(start, end) << 32 | np.maximum(start, end), return_inverse=True)
    ends = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)
    return _Edges(ends, of_side, np.bincount(of_side), np.bincount(of_side, np.sign(end - start)))


def _with_seams_closed(points: Floats, corners: np.ndarray, edges: _Edges) -> np.ndarray:
    loose = np.unique(edges.ends[edges.balance != 0])
    gap = _SEAM * np.median(np.linalg.norm(points[edges.ends[:, 0]] - points[edges.ends[:, 1]], axis=1))
    # Each joins the first point in its cube of a grid, and then its neighbours in the cubes around.
    first, cube = unique_rows((np.floor(points[loose] / max(gap, 1e-200)) + 0.0).view(np.int64))
    pairs = KDTree(points[loose[first]]).query_pairs(gap, output_type="ndarray")
    group = components(len(first), pairs[:, 0], pairs[:, 1])
    same = np.arange(len(points))
    same[loose] = loose[first[np.unique(group, return_index=True)[1]]][group[cube]]
    return _proper(same[corners])


def _require_closed(points: Floats, edges: _Edges, name: str) -> None:
    faults = {
        "is open: {} with a facet on one side only": edges.uses == 1,
        "has a doubled facet or an inner wall: {} with an odd number of facets": edges.uses % 2 == 1,
        "cannot be oriented: {} between facets that face opposite ways": edges.balance != 0,
    }
    for fault, wrong in faults.items():
        if count := np.count_nonzero(wrong):
            a, b = points[edges.ends[np.argmax(wrong)]]
            reason = fault.format("it has 1 edge" if count == 1 else f"it has {count} edges")
            raise FbnrError(f"{name}: the surface {reason}, as from {place(a)} to {place(b)}")


def _shells(triangles: Floats, edges: _Edges, mended: Mask) -> list[_Shell]:
    """Those that hold a volume, the smallest first."""
    count = len(triangles)
    if not count:
        return []
    shell = components(count + len(edges.ends), np.arange(3 * count) // 3, count + edges.of_side)[:count]
    order = np.argsort(shell, kind="stable")
    triangles, starts = triangles[order], np.unique(shell[order], return_index=True)[1]
    low, high = np.minimum.reduceat(triangles.min(axis=1), starts), np.maximum.reduceat(triangles.max(axis=1), starts)
    area = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2.0
    arm = triangles[:, 0] - np.repeat(low, np.diff(starts, append=count), axis=0)
    volume = np.add.reduceat((area * arm).sum(axis=1), starts) / 3.0
    least = _FLAT * np.add.reduceat(np.linalg.norm(area, axis=1), starts) * (high - low).max(axis=1)
    own = np.split(triangles, starts[1:])
    mended = np.logical_or.reduceat(mended[order], starts)
    holding = (i for i in np.argsort(abs(volume)) if abs(volume[i]) > least[i])
    return [_Shell(own[i], volume[i], low[i], high[i], mended[i]) for i in holding]


class _Probes:
    """Points of some shells, which tell whether those lie within another."""

    def __init__(self, shells: list[_Shell]) -> None:
        self._low, self._high = np.array([s.low for s in shells]), np.array([s.high for s in shells])
        picks = [np.linspace(0, len(s.triangles) - 1, _PROBES).astype(int) for s in shells]
        self.points = np.array([s.triangles[pick].mean(axis=1) for s, pick in zip(shells, picks, strict=True)])

    def within(self, outer: _Shell, chosen: Mask) -> np.ndarray:
        near = np.flatnonzero(chosen & (self._low >= outer.low).all(axis=1) & (self._high <= outer.high).all(axis=1))
        if not len(near):
            return near
        points = floats(self.points[near].reshape(-1, 3))
        winding, touched = windings(tree_of(outer.triangles), points, points)
        return near[((winding != 0.0) | touched).reshape(len(near), -1).all(axis=1)]


def _facing_the_right_way(shells: list[_Shell]) -> list[_Shell]:
    """A shell within no other is a body. One that was mended is a cavity if an odd number of shells lie around it."""
    doubtful = np.array([shell.mended or shell.volume < 0.0 for shell in shells])
    if not doubtful.any():
        return shells
    probes, depth = _Probes(shells), np.zeros(len(shells), int)
    for rank, outer in enumerate(shells):
        depth[probes.within(outer, doubtful & (np.arange(len(shells)) < rank))] += 1
    return [
        shell.turned() if (shell.mended or not around) and (shell.volume < 0.0) != around % 2 else shell
        for shell, around in zip(shells, depth.tolist(), strict=True)
    ]


def _bodies(shells: list[_Shell], name: str) -> list[_Shell]:
    """The shells that face outwards, each with the triangles of its cavities."""
    bodies, cavities = [s for s in shells if s.volume > 0.0], [s for s in shells if s.volume < 0.0]
    if not cavities:
        return bodies
    probes, free = _Probes(cavities), np.ones(len(cavities), bool)
    for i, body in enumerate(bodies):
        within = probes.within(body, free)
        bodies[i] = body._replace(triangles=np.concatenate([body.triangles, *(cavities[k].triangles for k in within)]))
        free[within] = False
    if free.any():
        point = place(probes.points[np.argmax(free), 0])
        raise FbnrError(
            f"{name}: the surface is inconsistently oriented: the shell through {point} "
            "faces inwards, but is not a cavity within another"
        )
    return bodies


def _layers(bodies: list[_Shell]) -> list[Floats]:
    """The bodies' triangles, in a few sets within which no two bodies can overlap, and so simply add up."""
    low, high = np.array([body.low for body in bodies]), np.array([body.high for body in bodies])
    middle, size = (low + high) / 2.0, (high - low).max(axis=1)
    tree, layer = KDTree(middle), np.full(len(bodies), -1)
    for i in np.argsort(size):  # those that have a layer are smaller, so any that overlap are within this one's size
        near = np.array(tree.query_ball_point(middle[i], size[i], p=np.inf))
        taken = set(layer[near[((low[near] < high[i]) & (high[near] > low[i])).all(axis=1)]].tolist())
        layer[i] = next(k for k in itertools.count() if k not in taken)
    return [np.concatenate([bodies[i].triangles for i in np.flatnonzero(layer == k)]) for k in range(layer.max() + 1)]
