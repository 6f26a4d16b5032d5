"""Wave gauges and wave cuts: the level of the phase along a line, and how much of it the line passes through."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, Ragged, concatenated, floats, labels, offsets_of, sums_by
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.narrow_band import ramp
from fbnr_foam.geometry.piercing import pierce
from fbnr_foam.measures.elevation import Amounts, Crossings, find_levels, is_under_hull
from fbnr_foam.measures.gauge_lines import LEVEL, NUDGE, Gauges, Lines, lay_lines
from fbnr_foam.surface.polygons import CYCLIC, INTERFACE, OPENING, OVERSET, SEAM, WALL, BodyPolygons
from fbnr_foam.surface.surfaces import Surfaces

DRY = 1e-6
"""A line that meets no body has the depth zero, unless more than this share of it is in the phase."""
THIN_LAYER = (0.95, 0.85)
"""A ramp, of the highest mean fraction in a layer. The second is that of one under two cells thick."""


class Readings(NamedTuple):
    """For each line."""

    elevation: Floats
    """NaN if it is dry, under a hull or outside the mesh."""
    depth: Floats
    under_hull: Mask
    outside: Mask
    at_side: Mask
    """Whether it passes a side of the domain, so that it lacks a depth or a level."""


def read_gauges(
    domain: Domain,
    gauges: Gauges,
    surfaces: Surfaces,
    alphas: Sequence[Floats],
    polygons: Sequence[BodyPolygons],
    ids: Labels,
) -> Readings:
    """`polygons` are each subdomain's own, and `ids` the drop of each body.

    Where a surface cuts a cell, it says on which side of it the line passes. The depth takes that into account,
    unless the line meets a layer so thin that its two faces are less sure than the fractions themselves.
    """
    lines, count = lay_lines(domain, gauges), len(gauges.points)
    crossings = concatenated(domain.comm.allgatherv([_crossings(lines, own, ids) for own in polygons]))
    order = np.lexsort((crossings.sign, crossings.height, crossings.gauge))
    crossings = _without_inner_caps(domain, lines, Crossings._make(column[order] for column in crossings))
    plain, enclosed, held, unsure = [], [], [], []
    for i, (_, alpha, (line, cell, length, _)) in enumerate(domain.in_turn(alphas, lines.chords)):
        amount = alpha[cell] * length * surfaces.share(i, cell)
        plain.append(sums_by(line, amount, count))
        enclosed.append(sums_by(line, surfaces.share_inside(i, cell) * length, count))
        unsure.append(_in_thin_layer(surfaces, i, line, cell, count))
        held.append(Amounts(line, ids[surfaces.bodies.body[surfaces.bodies.basin[i][cell]]], amount))
    depth = domain.sum(plain)
    if surfaces.covers is None:
        within = sums_by(crossings.gauge, crossings.sign * crossings.height, count)
        depth = depth + (1.0 - domain.max(unsure)) * (within - domain.sum(enclosed))

    level = find_levels(domain, lines, surfaces.mixture.alpha, crossings, concatenated(domain.comm.allgatherv(held)))
    height, wall = np.append(crossings.height, np.nan)[level], np.vstack([crossings.wall, np.zeros(3)])[level]
    depth = np.where(depth > DRY * lines.lengths * np.isnan(height), depth, 0.0)
    up, outside = lines.frame[2], lines.lengths <= 0.0
    highest = float(domain.max([(own.hub[own.kind == INTERFACE] @ up).max(initial=-np.inf) for own in polygons]))
    under_hull = is_under_hull(domain, np.column_stack([lines.places, height]) @ lines.frame, wall, up, highest)
    # Where the phase goes on beyond a side of the domain, a line does not see all of it.
    is_steep = (crossings.kind != INTERFACE) & (abs(crossings.wall @ up) < LEVEL)
    is_open = np.isin(crossings.kind, (OPENING, CYCLIC))
    is_cut_short = lines.from_aside | (sums_by(crossings.gauge, floats(is_steep & is_open), count) > 0.0)
    is_at_side = np.append((is_steep & is_open) | (crossings.kind == CYCLIC), False)[level]
    is_at_side |= (wall @ up < 0.5) & wall.any(axis=1) & ~under_hull
    elevation = np.where(under_hull | is_at_side, np.nan, height - gauges.motion[:3, 3] @ up)
    depth = np.where(is_cut_short | (outside & (not gauges.may_miss)), np.nan, depth)
    return Readings(elevation, depth, under_hull, outside, is_cut_short | is_at_side)


def _without_inner_caps(domain: Domain, lines: Lines, crossings: Crossings) -> Crossings:
    """Leave out the caps that lie back to back, on a baffle or a sliding interface.

    Where only one side of a sliding interface is wet, the level lies on it.
    """
    gauge, _, height, sign, wall, kind, covered = crossings
    gap = 2.0 * domain.sliding_gap * (covered > 0.0) + NUDGE * lines.lengths[gauge]
    leeway, is_cap = gap / abs(wall @ lines.frame[2]).clip(1e-3), np.isin(kind, (WALL, OPENING, SEAM))
    one, other = np.flatnonzero(is_cap)[:-1], np.flatnonzero(is_cap)[1:]
    meet = (gauge[one] == gauge[other]) & (sign[one] != sign[other]) & (height[other] - height[one] <= leeway[one])
    for pair in np.flatnonzero(meet[:-1] & meet[1:]):  # each has one partner
        meet[pair + 1] &= not meet[pair]
    is_level = is_cap & (covered > 0.0) & lines.passes_on(gauge, height, leeway)
    crossings = crossings._replace(wall=wall * ~is_level[:, None], kind=labels(np.where(is_level, INTERFACE, kind)))
    return Crossings._make(np.delete(column, [*one[meet], *other[meet]], axis=0) for column in crossings)


def _in_thin_layer(surfaces: Surfaces, i: int, line: Labels, cell: Labels, count: int) -> Floats:
    """For each line, from 0 to 1, given the cells that the lines pass in this rank's subdomain i."""
    found, fullest = np.zeros(count), surfaces.band.in_cells(i, cell, surfaces.fullest, surfaces.cuts.area > 0.0, 1.0)
    np.maximum.at(found, line, ramp(fullest, THIN_LAYER))
    return found


def _crossings(lines: Lines, polygons: BodyPolygons, ids: Labels) -> Crossings:
    loops = Ragged(offsets_of(polygons.sizes), np.arange(len(polygons.corners), dtype=np.int32))
    gauge, polygon, height, sign = pierce(
        polygons.corners @ lines.frame.T, loops, polygons.hub @ lines.frame.T, lines.places
    )
    counts = (polygons.share[polygon] > 0.0) & (polygons.kind[polygon] != OVERSET)
    polygon = polygon[counts]
    wall, kind = polygons.face_normal[polygon], polygons.kind[polygon]
    return Crossings(
        gauge[counts], ids[polygons.body[polygon]], height[counts], sign[counts], wall, kind, polygons.covered[polygon]
    )
