"""The volume of a solid within a ball, or within a union of balls, in closed form.

A solid is the signed sum of the cones from the ball's centre to its triangles. A triangle is in turn the signed sum
of those from the centre's foot to its edges. Over a stretch of an edge inside the ball, the whole cone counts. Over
one outside, it is a cone on a sector of the disc that the plane cuts from the ball, and beyond that a solid angle.
"""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, floats
from fbnr_foam.base.jit import inline, kernel, routine
from fbnr_foam.geometry.vector import Vector, along, cross, dot, norm, row, sub, unit
from fbnr_foam.shapes.solids import Solids

SMALLEST_CELL = 1e-7
"""Of the product of the semi-axes. The cones of a smaller cell cancel too nearly: they could lose 1e-9 of it."""


def volumes_in_ellipsoids(solids: Solids, centre: Floats, semi_axes: Floats) -> Floats:
    """Each solid has an ellipsoid of its own, whose centre is given relative to its cell's."""
    scaled = floats((solids.triangles - solids.spread(centre)[:, None]) / solids.spread(semi_axes)[:, None])
    out = np.empty(len(solids.cell))
    threads.in_chunks(lambda i, j: _volumes(solids.offsets[i : j + 1], scaled, out[i:j]), len(out), 1024)
    whole = np.logical_and.reduceat((np.einsum("tkj,tkj->tk", scaled, scaled) <= 1.0).all(axis=1), solids.offsets[:-1])
    out *= semi_axes.prod(axis=1)
    if whole.any():
        out[whole] = solids.take(whole).volume()
    return out


def volumes_in_balls(solids: Solids, centre: Floats, radius: Floats) -> Floats:
    """Each solid has the same number of balls: `radius` is (solids, balls), and `centre` relative to its cell's.

    Where balls overlap, a point belongs to the one for which |x - centre|² - radius² is least. Planes part those.
    """
    count, balls = radius.shape
    power = (centre**2).sum(axis=2) - radius**2
    pieces = solids.take(np.repeat(np.arange(count), balls))._replace(cell=np.arange(count * balls, dtype=np.int32))
    for step in range(1, balls):
        solid, own = np.divmod(pieces.cell, balls)
        other = (own + step) % balls
        normal, s = 2.0 * (centre[solid, other] - centre[solid, own]), power[solid, other] - power[solid, own]
        apart = np.linalg.norm(normal, axis=1) >= 2.0 * (radius[solid, own] + radius[solid, other])
        first_of_twins = ~normal.any(axis=1) & (s == 0.0) & (own < other)
        pieces = pieces.below(normal, np.where(apart | first_of_twins, np.inf, s))
    solid, own = np.divmod(pieces.cell, balls)
    inside = volumes_in_ellipsoids(pieces, centre[solid, own], np.repeat(radius[solid, own, None], 3, axis=1))
    return floats(np.bincount(solid, inside, count))


@inline
def _normal(a: Vector, b: Vector, c: Vector) -> Vector:
    """Square to the longest side even for a sliver, whose cross product is mostly round-off."""
    side = sub(b, a) if norm(sub(b, a)) > norm(sub(c, a)) else sub(c, a)
    n, side = cross(sub(b, a), sub(c, a)), unit(side)
    return unit(along(n, -dot(n, side), side))


@inline
def _outside(a: Vector, b: Vector, n: Vector, h: float) -> tuple[float, float]:
    """The volume over a stretch outside the unit ball, in a plane h ≥ 0 from its centre; and its angle at the foot."""
    twice_area, depth = dot(n, cross(a, sub(b, a))), min(h, 1.0)
    angle = math.atan2(twice_area, dot(a, b) - h * h)
    solid_angle = 2.0 * math.atan2(twice_area, norm(a) * norm(b) + h * (norm(a) + norm(b)) + dot(a, b))
    return depth * (1.0 - depth * depth) * angle / 6.0 + (solid_angle - angle * (1.0 - depth)) / 3.0, angle


@routine
def _over_edge(a: Vector, b: Vector, n: Vector, h: float) -> tuple[float, float]:
    """The volume over an edge, and its angle at the foot, which is infinite if the edge enters the ball."""
    edge = sub(b, a)
    nearest = -dot(a, edge) / dot(edge, edge)
    foot = along(a, nearest, edge)
    half_chord = math.sqrt(max(1.0 - dot(foot, foot), 0.0) / dot(edge, edge))
    enters, leaves = max(nearest - half_chord, 0.0), min(nearest + half_chord, 1.0)
    if not enters < leaves:
        return _outside(a, b, n, h)
    p, q = along(a, enters, edge), along(a, leaves, edge)
    volume = h * dot(n, cross(p, sub(q, p))) / 6.0
    if enters > 0.0:
        volume += _outside(a, p, n, h)[0]
    if leaves < 1.0:
        volume += _outside(q, b, n, h)[0]
    return volume, math.inf


@kernel
def _volumes(offsets: Labels, triangles: Floats, out: Floats) -> None:
    """Within the unit ball."""
    ball = 4.0 / 3.0 * math.pi
    for i in range(len(out)):
        volume, touched = 0.0, False
        for t in range(offsets[i], offsets[i + 1]):
            n = _normal(row(triangles[t], 0), row(triangles[t], 1), row(triangles[t], 2))
            if dot(n, n) == 0.0:
                continue
            h, turn = dot(n, row(triangles[t], 0)), 0.0
            for k in range(3):
                part, angle = _over_edge(row(triangles[t], k), row(triangles[t], (k + 1) % 3), n, abs(h))
                volume, turn = volume + math.copysign(1.0, h) * part, turn + angle
            touched |= abs(h) < 1.0 and abs(turn) > math.pi
        out[i] = volume if touched else ball * np.rint(volume / ball)
