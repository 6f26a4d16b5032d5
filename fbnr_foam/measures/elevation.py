"""Which of a gauge's crossings is the level of the water.

It is where the water that stands on the floor meets the open gas. Gas is open if it reaches a ceiling or is a large
part of the domain; any other gas is a bubble. Where no water stands on the floor, the level is the top of the body
that holds the longest part of the line.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels, sums_by
from fbnr_foam.bodies.bodies import find_bodies
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ratio
from fbnr_foam.domain.subdomain import SEAMLESS
from fbnr_foam.measures.gauge_lines import Lines

LARGE = 0.2
"""The share of the domain from which on gas is open, even if a film parts it from the ceiling."""
THIN = 0.15
"""Water stands on the floor if the gas under it is thinner than this share of it, or than a few cells.
It does not if there is a cell or more of other water under it."""


class Crossings(NamedTuple):
    """Where the lines enter and leave the bodies."""

    gauge: Labels
    drop: Labels
    height: Floats
    sign: Floats
    """1 where the line leaves."""
    wall: Floats
    """The outward normal where it meets the domain's boundary, and otherwise zero."""
    kind: Labels
    """Of the polygon that it passes."""
    covered: Floats
    """How much of that lies on a sliding interface."""


class Amounts(NamedTuple):
    """How much of a line each drop holds in one cell."""

    gauge: Labels
    drop: Labels
    length: Floats


def find_levels(domain: Domain, lines: Lines, alphas: Sequence[Floats], crossings: Crossings, held: Amounts) -> Labels:
    """For each gauge: the place of its level among the crossings, which are in order, or -1 if it is dry."""
    gauge, drop, height, sign, *_ = crossings
    exits, level = np.flatnonzero(sign > 0.0), np.full(len(lines.places), -1, np.int32)
    level[gauge[exits]] = exits
    if np.bincount(gauge[exits]).max(initial=0) < 2:
        return level
    level = _tops_of_longest(crossings, held, level)

    own, entries = gauge[exits], np.flatnonzero(sign < 0.0)
    after = entries.searchsorted(exits)
    entered, next_entry = np.append(entries, -1)[after - 1], np.append(entries, -1)[after]
    is_last = (next_entry < 0) | (gauge[next_entry] != own)
    bottom = np.where((entered >= 0) & (gauge[entered] == own), height[entered], lines.floor[own])
    open_gas = _OpenGas(domain, lines, alphas)
    # Beyond a bubble or a sunken obstacle, the water is the same body. Any other hangs or flies above it.
    is_last |= drop[next_entry] != drop[exits]
    meets_open_gas = is_last | open_gas.between(own, height[exits], height[next_entry])

    lift, thickness = bottom - lines.floor[own], height[exits] - bottom
    is_thin = lift <= np.minimum(thickness, np.maximum(lines.few_cells[own], THIN * thickness))
    is_first = np.append(True, own[1:] != own[:-1])
    is_over_pool = ~is_first & (height[np.roll(exits, 1)] - lines.floor[own] > lines.few_cells[own] / 2.5)
    stands = (is_thin & ~is_over_pool) | (is_first & ~open_gas.between(own, lines.floor[own], bottom))
    highest = np.full(len(level), -1)
    highest[own[stands]] = np.flatnonzero(stands)  # the last one for each gauge stays
    stops = np.flatnonzero(meets_open_gas)
    level[highest >= 0] = exits[stops[stops.searchsorted(highest[highest >= 0])]]
    return level


def _tops_of_longest(crossings: Crossings, held: Amounts, level: Labels) -> Labels:
    exits = np.flatnonzero(crossings.sign > 0.0)
    keys, which = np.unique(
        crossings.gauge[exits].astype(np.int64) << 32 | crossings.drop[exits] + 1, return_inverse=True
    )
    top = np.full(len(keys), -1)
    np.maximum.at(top, which, exits)
    held_keys = held.gauge.astype(np.int64) << 32 | held.drop + 1
    has_exit = np.isin(held_keys, keys)
    order = np.argsort(sums_by(keys.searchsorted(held_keys[has_exit]), held.length[has_exit], len(keys)), kind="stable")
    level[keys[order] >> 32] = top[order]  # the last one for each gauge stays
    return level


class _Faces(NamedTuple):
    gauge: Labels
    height: Floats


class _OpenGas:
    """The heights at which the lines pass the faces of cells that hold open gas."""

    def __init__(self, domain: Domain, lines: Lines, alphas: Sequence[Floats]) -> None:
        gases = domain.each(lambda _, alpha: domain.keep(1.0 - alpha), alphas)
        bodies, sums, in_cells = find_bodies(domain, gases), [], []
        for subdomain, gas, basin, chords in domain.in_turn(gases, bodies.basin, lines.chords):
            count, volume = subdomain.n_cells, subdomain.addressing.volume
            body = np.where(gas[:count] > 0.5, bodies.body[basin[:count]] + 1, 0)
            at_ceiling = np.zeros(bodies.size + 1)
            for patch in (own for own in subdomain.patches if own.type not in SEAMLESS or "symmetry" in own.type):
                area = subdomain.exposed_areas(patch)
                faces = np.flatnonzero(area @ lines.frame[2] > 0.5 * np.linalg.norm(area, axis=1))
                at_ceiling[body[subdomain.boundary.cells(labels(patch.start + faces))]] = 1.0
            sums.append([sums_by(body, volume, bodies.size + 1), at_ceiling])
            in_cells.append(body[chords.cell])
        volumes, at_ceiling = domain.sum(sums)
        is_open = (at_ceiling > 0.0) | (volumes > LARGE * volumes.sum())
        is_open[0] = False
        own = [_Faces(c.line[is_open[b]], c.height[is_open[b]]) for c, b in zip(lines.chords, in_cells, strict=True)]
        passed = concatenated(domain.comm.allgatherv(own))
        self._keys = np.sort(passed.gauge + 1j * passed.height)  # complex numbers sort by their real part first

    def between(self, gauge: Labels, low: Floats, high: Floats) -> Mask:
        margin = 1e-9 * abs(high - low)
        first, stop = (self._keys.searchsorted(gauge + 1j * height) for height in (low - margin, high + margin))
        return stop > first


def lies_on_top(domain: Domain, alphas: Sequence[Floats], up: Floats) -> bool:
    """Whether the phase covers most of the ceiling, and more of that than of the floor."""
    sums = []
    for subdomain, alpha in domain.in_turn(alphas):
        own = np.zeros((2, 2))
        for patch in (patch for patch in subdomain.patches if patch.type not in SEAMLESS or "symmetry" in patch.type):
            facing = subdomain.exposed_areas(patch) @ up
            beside = alpha[subdomain.boundary.behind(patch)]
            own += [[area @ beside, area.sum()] for area in (facing.clip(0.0), (-facing).clip(0.0))]
        sums.append(own)
    ceiling, floor = ratio(*domain.sum(sums).T)
    return bool(ceiling > max(0.5, floor + 0.01))


def is_under_hull(domain: Domain, points: Floats, wall: Floats, up: Floats, highest_surface: float) -> Mask:
    """Whether water that ends on a wall at each of some points is under a body, and not under the tank's roof.

    A body reaches down into the mesh, so there is mesh beyond the plane of its wall, and free surface above that point.
    """
    covered = wall.any(axis=1) & (points @ up < highest_surface)
    covered[covered] = reaches_into_mesh(domain, points[covered], wall[covered])
    return covered


def reaches_into_mesh(domain: Domain, points: Floats, normals: Floats) -> Mask:
    """Whether the mesh goes on beyond the planes of some boundary faces. All ranks must ask of the same ones."""
    if not len(points):
        return np.zeros(0, bool)
    distinct, which = np.unique(normals.round(3), axis=0, return_inverse=True)
    reach = []
    for (subdomain,) in domain.in_turn():
        rim = subdomain.addressing.points[subdomain.on_boundary]
        rim = rim[:: len(rim) * len(distinct) // 20_000_000 + 1]
        pieces = np.array_split(distinct, len(distinct) // 64 + 1)
        heights = (piece @ rim.T for piece in pieces)
        reach.append(
            np.hstack([[own.max(axis=1, initial=-np.inf), -own.min(axis=1, initial=np.inf)] for own in heights])
        )
    (furthest, behind), own = domain.max(reach)[:, which.ravel()], (points * distinct[which.ravel()]).sum(axis=1)
    return furthest - own > 0.02 * (furthest + behind)
