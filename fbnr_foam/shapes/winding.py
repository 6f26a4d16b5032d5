"""Whether a closed surface passes through a box, and if not, how often it winds about it."""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels, Mask
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.geometry.vector import Vector, add, cross, dot, norm, row, scale, sub
from fbnr_foam.shapes.triangle_tree import ROUND_OFF, TriangleTree, find_triangles


def windings(tree: TriangleTree, low: Floats, high: Floats) -> tuple[Floats, Mask]:
    """For each box: 1 inside and 0 outside, and whether the surface may touch it, which makes that meaningless."""
    winding, touched = np.zeros(len(low)), np.zeros(len(low), bool)

    def work(i: int, j: int) -> None:
        _windings(tree, low[i:j], high[i:j], np.empty(len(tree.triangles), np.int32), winding[i:j], touched[i:j])

    threads.in_chunks(work, len(low), 1 << 13)
    return winding, touched


@inline
def corners_from(origin: Vector, triangles: Floats, t: int) -> tuple[Vector, Vector, Vector]:
    return sub(row(triangles[t], 0), origin), sub(row(triangles[t], 1), origin), sub(row(triangles[t], 2), origin)


@inline
def _plane_meets(a: Vector, b: Vector, c: Vector, half: Vector) -> bool:
    """Whether a triangle's plane may pass through the box ±half."""
    n = cross(sub(b, a), sub(c, a))
    reach = abs(n[0]) * half[0] + abs(n[1]) * half[1] + abs(n[2]) * half[2]
    return abs(dot(n, a)) <= reach + ROUND_OFF * norm(sub(b, a)) * norm(sub(c, a)) * (norm(a) + norm(half))


@inline
def _crossing(a: Vector, b: Vector) -> int:
    """±1 if, seen from above, an edge crosses the positive x axis.

    Swapping a and b changes only the sign, whatever the round-off. So a ray through an edge counts once.
    """
    turn = a[0] * b[1] - a[1] * b[0]
    return int(a[1] <= 0.0 < b[1] and turn > 0.0) - int(b[1] <= 0.0 < a[1] and turn < 0.0)


@inline
def _exits(a: Vector, b: Vector, c: Vector) -> int:
    """1 if the positive z axis leaves the solid through a triangle, -1 if it enters, and 0 if it misses."""
    turns = _crossing(a, b) + _crossing(b, c) + _crossing(c, a)
    above = min(a[2], b[2], c[2]) > 0.0 or turns * dot(cross(sub(b, a), sub(c, a)), a) > 0.0
    return turns if above else 0


@kernel
def _windings(tree: TriangleTree, low: Floats, high: Floats, found: Labels, winding: Floats, touched: Mask) -> None:
    for i in range(len(low)):
        middle, half = scale(0.5, add(row(low, i), row(high, i))), scale(0.5, sub(row(high, i), row(low, i)))
        for k in range(find_triangles(tree, row(low, i), row(high, i), found)):
            a, b, c = corners_from(middle, tree.triangles, found[k])
            if _plane_meets(a, b, c, half):
                touched[i] = True
                break
        if not touched[i]:
            for k in range(find_triangles(tree, middle, (middle[0], middle[1], math.inf), found)):
                a, b, c = corners_from(middle, tree.triangles, found[k])
                winding[i] += _exits(a, b, c)
