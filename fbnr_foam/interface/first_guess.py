"""Where a body's surface lies at first: on a contour of its fractions at the nodes, at a level chosen locally."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.basins import TIE_BREAK
from fbnr_foam.interface.rings import (
    anywhere,
    body_maxima,
    maxima_at_nodes,
    ring_maxima,
    row_maxima,
    row_sums,
)
from fbnr_foam.interface.sleeve import Sleeve, with_ghosts

LEAST_LEVEL = 0.2
"""A sheet or a gap that is thinner than about twice this many cells gets no surface of its own."""
MOSTLY, ABRUPT = (0.4, 0.6), (0.15, 0.25)
"""Ramps: of a cell's fraction, and of how far that stands above the means at the nodes."""
SPECK, SPECK_PEAK = 2.0, 0.3
"""A body of fewer cells' volume than the first, and with no mean at a node above the second, has no shape
that the mesh could show."""
WIDE = (0.04, 0.1)
"""A ramp: of how far from pure the purest cells within two layers are, on the side where that is less."""
FLAT = 1e-3
"""How far from a half the mean at a node may be, on a flat side of a block."""
TINY = 1e-9


class Guess(NamedTuple):
    """For each node."""

    value: Floats
    """Positive in the body, and of the order of one away from the surface."""
    crease: Mask
    pinned: Mask
    """Whether the surface runs through it for good: on a crease or beside one."""
    speck: Mask
    wide: Floats
    """From 0 to 1: whether the profile is too wide for the cells near the surface to say where it lies."""


class _Extremes(NamedTuple):
    """Near each node: of the means at nodes and of the cells' fractions, for the phase and for the void."""

    top: Floats
    hollow: Floats
    fullest: Floats
    emptiest: Floats


def first_guess(domain: Domain, sleeves: Sequence[Sleeve], volume: Floats, edged: Mask) -> list[Guess]:
    """`volume` is that of each body, and `edged` whether it may have creases."""
    alphas = [sleeve.nodes.alpha for sleeve in sleeves]
    peak = body_maxima(domain, sleeves, alphas, len(volume))
    extremes = _extremes(domain, sleeves)
    levels = [_level(near, peak[sleeve.nodes.body]) for sleeve, near in zip(sleeves, extremes, strict=True)]
    wides = [np.interp(1.0 - np.maximum(near.fullest, near.emptiest), WIDE, (0.0, 1.0)) for near in extremes]
    if anywhere(domain, wides):
        wides = ring_maxima(domain, sleeves, wides)
    creases, pins = _creases(domain, sleeves, levels)
    cell_volumes = [s.nodes.size**3 * (s.nodes.alpha > 0.5 * peak[s.nodes.body]) for s in sleeves]
    is_speck = (volume < SPECK * body_maxima(domain, sleeves, cell_volumes, len(volume))) & (peak < SPECK_PEAK)
    summits = _summits(domain, sleeves, is_speck)
    guesses = []
    for sleeve, level, crease, pinned, summit, wide in zip(sleeves, levels, creases, pins, summits, wides, strict=True):
        nodes = sleeve.nodes
        crease, pinned = crease & edged[nodes.body], pinned & edged[nodes.body]
        value, speck = 2.0 * (nodes.alpha - level), is_speck[nodes.body]
        value[speck] = nodes.alpha[speck] / peak[nodes.body[speck]] + 2.0 * summit[speck] - 2.0
        value[pinned] = np.where(nodes.alpha[pinned] > 0.5 + FLAT, -TINY, TINY)
        guesses.append(Guess(value, crease, pinned, speck, wide))
    return guesses


def _extremes(domain: Domain, sleeves: Sequence[Sleeve]) -> list[_Extremes]:
    nodes = [sleeve.nodes for sleeve in sleeves]
    tops = ring_maxima(domain, sleeves, [own.alpha for own in nodes], 2)
    hollows = ring_maxima(domain, sleeves, [1.0 - own.alpha for own in nodes], 2)
    fullest = ring_maxima(domain, sleeves, [own.greatest for own in nodes])
    emptiest = ring_maxima(domain, sleeves, [1.0 - own.least for own in nodes])
    return list(map(_Extremes, tops, hollows, fullest, emptiest))


def _level(near: _Extremes, peak: Floats) -> Floats:
    """Half way between the extremes nearby, so that jets, films and small bubbles are not passed over.

    That takes a cell which is mostly of the one phase, with little of it beside.
    Haze gets the plain level: half of the body's peak.
    """
    lowest = np.minimum(0.5 * peak, _least_level(near.fullest, near.top))
    highest = 1.0 - _least_level(near.emptiest, near.hollow)
    return np.clip(0.5 * (near.top + 1.0 - near.hollow), lowest, highest)


def _least_level(fullest: Floats, top: Floats) -> Floats:
    sharp = np.interp(fullest, MOSTLY, (0.0, 1.0)) * np.interp(fullest - top, ABRUPT, (0.0, 1.0))
    return 0.5 + sharp * (LEAST_LEVEL - 0.5)


def _creases(domain: Domain, sleeves: Sequence[Sleeve], levels: Sequence[Floats]) -> tuple[list[Mask], list[Mask]]:
    """The nodes on the edges of a block of full cells, and those within a ring of them on its sides.

    A convex edge has a mean below a half and a concave one above. Where both sorts meet in one cell, they are
    a step of the staircase that stands for a smooth shape. A layer too thin to have an inside counts as all edge.
    """
    nowhere = [np.zeros(len(sleeve.nodes.point), bool) for sleeve in sleeves]
    convex = [sleeve.nodes.step & (sleeve.nodes.alpha < 0.5 - FLAT) for sleeve in sleeves]
    concave = [sleeve.nodes.step & (sleeve.nodes.alpha > 0.5 + FLAT) for sleeve in sleeves]
    edges = [
        out | inward | (sleeve.nodes.step & (abs(level - 0.5) > FLAT))
        for sleeve, out, inward, level in zip(sleeves, convex, concave, levels, strict=True)
    ]
    if not anywhere(domain, edges):
        return nowhere, nowhere
    stairs = []
    for sleeve, out, inward in zip(sleeves, convex, concave, strict=True):
        corners, mixed = sleeve.elements.nodes, sleeve.nodes.free & ~sleeve.nodes.step
        stairs.append(row_maxima(corners, out) * row_maxima(corners, inward) + row_maxima(corners, mixed))
    stairs_near = maxima_at_nodes(domain, sleeves, stairs)
    creases = [edge & (near == 0.0) for edge, near in zip(edges, stairs_near, strict=True)]
    beside = ring_maxima(domain, sleeves, creases)
    return creases, [sleeve.nodes.step & (near > 0.0) for sleeve, near in zip(sleeves, beside, strict=True)]


def _summits(domain: Domain, sleeves: Sequence[Sleeve], is_speck: Mask) -> list[Mask]:
    """One highest node of each speck, for its surface to close round."""
    if not is_speck.any():
        return [np.zeros(len(sleeve.nodes.point), bool) for sleeve in sleeves]
    ahead = np.array(TIE_BREAK) @ domain.flatness.axes.T @ domain.flatness.axes
    # A node is raised a little if the body's cells lie behind it.
    middles = [row_sums(s.elements.nodes, s.nodes.position) / s.elements.nodes.sizes()[:, None] for s in sleeves]
    middles = with_ghosts(domain, sleeves, middles, "position")
    amounts = with_ghosts(domain, sleeves, [sleeve.elements.alpha for sleeve in sleeves])
    heights = []
    for sleeve, middle, amount in zip(sleeves, middles, amounts, strict=True):
        nodes = sleeve.nodes
        behind = row_sums(nodes.elements, amount * (middle @ ahead))
        lean = nodes.position @ ahead * row_sums(nodes.elements, amount) - behind
        heights.append(nodes.alpha + 1e-4 * lean / (nodes.size * nodes.elements.sizes()))
    highest = body_maxima(domain, sleeves, heights, len(is_speck))
    return [height > (1.0 - TINY) * highest[sleeve.nodes.body] for sleeve, height in zip(sleeves, heights, strict=True)]
