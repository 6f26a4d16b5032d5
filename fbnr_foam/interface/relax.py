"""One step towards a smooth surface that holds the fractions: new signed distances at the nodes.

Smoothing takes a node's distance from the polygons around it, along the mean of the normals here and there. On
a circle that mean is square to the chord, so the curvature leaves no error. The push moves each piece of the
surface by the volume that is missing under it, over its area.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, dot, norm, put, row, scale, sub, unit
from fbnr_foam.interface.rings import sums_at_nodes, sums_of_corners
from fbnr_foam.interface.sleeve import Sleeve, with_ghosts

BORROWED = 1e-3
"""The weight of its neighbours' polygons for an element, which counts only if it has none of its own."""
HOPS = 2
ROUNDING, BENT = 0.3, 0.05
"""A smeared surface is drawn in by this share of its sagitta, where its normals fall this far short of agreeing.
That is not done where it is concave: a bubble has no volume of its own that would be given back to it."""


class Tiles(NamedTuple):
    """A piece of surface for each element or node."""

    area: Floats
    vector: Floats
    centroid: Floats


def tiles_at_nodes(domain: Domain, sleeves: Sequence[Sleeve], tiles: Sequence[Tiles]) -> list[Tiles]:
    """The tiles of the elements around each node, taken together."""
    found = []
    for sleeve, own in zip(sleeves, _with_ghosts(domain, sleeves, tiles), strict=True):
        found.append(_together(sleeve.nodes.elements, own))
    return found


def distances_from(
    domain: Domain, sleeves: Sequence[Sleeve], planes: Sequence[Tiles], rounded: bool = False
) -> list[Floats]:
    """Each node's distance from planes in the elements, which have unit normals; NaN if none has any weight."""
    extended = _with_ghosts(domain, sleeves, planes)
    return [
        _node_distances(sleeve, own, ROUNDING if rounded else 0.0)
        for sleeve, own in zip(sleeves, extended, strict=True)
    ]


def tangent_planes(sleeve: Sleeve, own: Tiles, at_nodes: Tiles) -> Tiles:
    """For each element within a ring of the surface: its own centroid, and the unit normal of the ring."""
    ring = _together(sleeve.elements.nodes, at_nodes)
    threads.in_chunks(lambda i, j: _tangents(own, i, j, ring), len(own.area), 1 << 15)
    return ring


def _node_distances(sleeve: Sleeve, tangents: Tiles, rounding: float) -> Floats:
    nodes, distance = sleeve.nodes, np.empty(len(sleeve.nodes.point))
    threads.in_chunks(
        lambda i, j: _distances(nodes.elements, nodes.position, tangents, rounding, i, j, distance),
        len(distance),
        1 << 15,
    )
    return distance


def push(
    domain: Domain,
    sleeves: Sequence[Sleeve],
    tiles: Sequence[Tiles],
    at_nodes: Sequence[Tiles],
    missing: Sequence[Floats],
) -> list[Floats]:
    """How far the surface should move outwards at each node, given the volume that each element lacks.

    Volumes and areas are handed from elements to nodes and back, always in proportion to the area there. That
    draws what lies beside the surface in to it, and evens out what the polygons' flatness leaves in single cells.
    """
    areas = [own.area for own in tiles]
    rings = sums_of_corners(sleeves, [own.area for own in at_nodes])
    weights = [area + BORROWED * ring for area, ring in zip(areas, rings, strict=True)]
    corner_weights = sums_of_corners(sleeves, sums_at_nodes(domain, sleeves, weights))
    shares = [1.0 / np.where(total > 0.0, total, np.inf) for total in corner_weights]

    def handed_on(amounts: Sequence[Floats]) -> list[Floats]:
        for _ in range(HOPS):
            density = sums_at_nodes(domain, sleeves, list(map(np.multiply, amounts, shares)))
            amounts = list(map(np.multiply, weights, sums_of_corners(sleeves, density)))
        return sums_at_nodes(domain, sleeves, amounts)

    return [
        volume / np.where(area > 0.0, area, np.inf)
        for volume, area in zip(handed_on(missing), handed_on(areas), strict=True)
    ]


def _with_ghosts(domain: Domain, sleeves: Sequence[Sleeve], tiles: Sequence[Tiles]) -> list[Tiles]:
    areas = with_ghosts(domain, sleeves, [own.area for own in tiles])
    vectors = with_ghosts(domain, sleeves, [own.vector for own in tiles], "vector")
    centroids = with_ghosts(domain, sleeves, [own.centroid for own in tiles], "position")
    return list(map(Tiles, areas, vectors, centroids))


def _together(rows: Ragged, tiles: Tiles) -> Tiles:
    n = len(rows.offsets) - 1
    found = Tiles(np.empty(n), np.empty((n, 3)), np.empty((n, 3)))
    threads.in_chunks(lambda i, j: _add_up(rows, tiles, i, j, found), n, 1 << 15)
    return found


@kernel
def _add_up(rows: Ragged, tiles: Tiles, start: int, stop: int, found: Tiles) -> None:
    for i in range(start, stop):
        area, vector, moment = 0.0, ZERO, ZERO
        for k in entries(rows, i):
            j = item(rows, k)
            area, vector = area + tiles.area[j], add(vector, row(tiles.vector, j))
            moment = along(moment, tiles.area[j], row(tiles.centroid, j))
        found.area[i] = area
        put(found.vector, i, vector)
        put(found.centroid, i, scale(1.0 / area if area > 0.0 else 0.0, moment))


@inline
def _agreement(vector: Vector, area: float) -> float:
    """One where some polygons face much the same way, and none where they are the two sides of a sheet or a jet."""
    return min(max(4.0 * norm(vector) / area - 2.0, 0.0), 1.0)


@kernel
def _tangents(own: Tiles, start: int, stop: int, ring: Tiles) -> None:
    """`ring` holds the tiles around each element, and becomes its tangent plane."""
    for e in range(start, stop):
        if ring.area[e] > 0.0:
            borrowed = BORROWED * ring.area[e]
            weight = own.area[e] + borrowed
            trust = max(_agreement(row(ring.vector, e), ring.area[e]), BORROWED)
            normal = along(scale(trust / ring.area[e], row(ring.vector, e)), (1.0 - trust) / weight, row(own.vector, e))
            arm = sub(row(ring.centroid, e), row(own.centroid, e))
            put(ring.centroid, e, along(row(own.centroid, e), borrowed / weight, arm))
            put(ring.vector, e, unit(normal))
            ring.area[e] = weight


@kernel
def _distances(
    around: Ragged, position: Floats, tangent: Tiles, rounding: float, start: int, stop: int, distance: Floats
) -> None:
    for i in range(start, stop):
        weight, height, normal, arms = 0.0, 0.0, ZERO, ZERO
        for k in entries(around, i):
            e = item(around, k)
            arm = scale(tangent.area[e], sub(row(tangent.centroid, e), row(position, i)))
            weight, height = weight + tangent.area[e], height + dot(row(tangent.vector, e), arm)
            normal, arms = along(normal, tangent.area[e], row(tangent.vector, e)), add(arms, arm)
        distance[i] = np.nan
        if weight > 0.0:
            bent = min((1.0 - norm(normal) / weight) / BENT, 1.0)
            sagitta = (height - dot(unit(normal), arms)) * _agreement(normal, weight)
            distance[i] = (height - 0.5 * sagitta - rounding * bent * max(sagitta, 0.0)) / weight
