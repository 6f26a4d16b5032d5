"""The bodies' surfaces while they are being fitted, and the shift that makes each hold its volume."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask, sums_by
from fbnr_foam.base.jit import inline, kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.contour import LevelSet, cut_elements, no_cuts
from fbnr_foam.interface.first_guess import TINY, Guess
from fbnr_foam.interface.relax import Tiles
from fbnr_foam.interface.rings import body_maxima, row_maxima
from fbnr_foam.interface.sleeve import Nodes, Sleeve

FAR = 3.0
"""In cells: what is added to the first guess at a node that no polygon is near."""
FREE_TRIALS, MAX_TRIALS = 24, 40
"""After the first so many, the search keeps the nodes on their sides: the volume jumps where the topology does."""


class Volumes(NamedTuple):
    """For each body."""

    whole: Floats
    in_sleeve: Floats
    """What its elements must hold. Its other cells are wholly inside or outside."""
    scale: float
    """Of the sums of the bodies' fractions. Fractions below zero belong to no body, and all make up for them."""


class Step(NamedTuple):
    """For each node."""

    distance: Floats
    """From the smoothed surface; NaN if that is far."""
    near_area: Floats
    """Of the polygons in the cells around."""
    share: Floats
    """How much of the step to take."""


class MovingSurface:
    """One subdomain's share."""

    def __init__(self, sleeve: Sleeve, guess: Guess, n_bodies: int) -> None:
        self.sleeve, self.guess, self.cuts = sleeve, guess, no_cuts(sleeve)
        self._value = guess.value * sleeve.nodes.size
        self._cut(np.zeros(n_bodies))

    def tiles(self) -> Tiles:
        """Those on a crease are left out, since no smooth surface runs through them."""
        area, vector = self.cuts.area, self.cuts.vector
        if self.guess.crease.any():
            smooth = 1.0 - row_maxima(self.sleeve.elements.nodes, self.guess.crease)
            area, vector = area * smooth, vector * smooth[:, None]
        return Tiles(area, vector, self.cuts.centroid)

    def missing(self) -> Floats:
        """The volume that each element should hold and does not."""
        return self.sleeve.elements.alpha * self.sleeve.elements.volume - self.cuts.volume

    def move(self, step: Step, as_before: bool = False) -> None:
        """A step like the last one will need much the same shift, so `as_before` starts with that."""
        _move(self.sleeve.nodes, self.guess, step, self.level_set.value, self._value)
        self._cut(self.offset if as_before else np.zeros(len(self.offset)))

    def shift(self, offset: Floats, changed: Mask, keep_sides: bool) -> None:
        """Put each body's surface at an offset from where the last move left it."""
        self._cut(offset, changed, self.level_set.side if keep_sides else None)

    def _cut(self, offset: Floats, changed: Mask | None = None, side: Floats | None = None) -> None:
        self.offset, value = offset, np.empty(len(self._value))
        _bounded(self.sleeve.nodes, self.guess, self._value, offset, value)
        self.level_set = LevelSet(value if side is None else side, value)
        cut_elements(self.sleeve, self.level_set, np.ones(len(offset), bool) if changed is None else changed, self.cuts)


def hold_volumes(domain: Domain, surfaces: Sequence[MovingSurface], volumes: Volumes, precision: float) -> Floats:
    """Shift each surface as a whole until it holds its volume, by the secant method within a bracket.

    Returns what each still lacks.
    """
    count, sleeves = len(volumes.whole), [surface.sleeve for surface in surfaces]
    missing = volumes.in_sleeve - body_sums(domain, sleeves, [surface.cuts.volume for surface in surfaces], count)
    if not (abs(missing) > precision * volumes.whole).any():
        return missing
    longest = body_maxima(domain, sleeves, [sleeve.nodes.size for sleeve in sleeves], count)
    offset = surfaces[0].offset
    for trial in range(MAX_TRIALS):
        busy = (abs(missing) > precision * volumes.whole) & (longest > 0.0)
        if not busy.any():
            break
        if trial in (0, FREE_TRIALS):
            low, high = np.full(count, -np.inf), np.full(count, np.inf)
            slope = body_sums(domain, sleeves, [surface.cuts.area for surface in surfaces], count)
        low, high = np.where(missing > 0.0, offset, low), np.where(missing < 0.0, offset, high)
        with np.errstate(divide="ignore", invalid="ignore"):
            guess = offset + np.clip(missing / slope, -longest, longest)
            guess = np.where((low < guess) & (guess < high), guess, 0.5 * (low + high))
            step, before = np.where(busy, guess - offset, 0.0), missing
            offset = offset + step
            for surface in surfaces:
                surface.shift(offset, busy, keep_sides=trial >= FREE_TRIALS)
            missing = volumes.in_sleeve - body_sums(domain, sleeves, [own.cuts.volume for own in surfaces], count)
            slope = abs((before - missing) / step)
    return missing


def body_sums(domain: Domain, sleeves: Sequence[Sleeve], values: Sequence[Floats], count: int) -> Floats:
    """Of a value for each element."""
    return domain.sum([sums_by(sleeve.elements.body, own, count) for sleeve, own in zip(sleeves, values, strict=True)])


@inline
def _within_bounds(nodes: Nodes, i: int, value: float) -> float:
    """A node that lies on the surface to within round-off is inside, and one that is not free keeps its side."""
    tiny = TINY * nodes.size[i]
    if not nodes.free[i]:
        return max(value, tiny) if nodes.alpha[i] > 0.5 else min(value, -tiny)
    return tiny if abs(value) < tiny else value


@kernel
def _bounded(nodes: Nodes, guess: Guess, value: Floats, offset: Floats, out: Floats) -> None:
    for i in range(len(out)):
        pinned = guess.value[i] * nodes.size[i]
        out[i] = pinned if guess.pinned[i] else _within_bounds(nodes, i, value[i] + offset[nodes.body[i]])


@kernel
def _move(nodes: Nodes, guess: Guess, step: Step, present: Floats, value: Floats) -> None:
    """Only a node of a cell that is cut may change sides."""
    for i in range(len(value)):
        size, side = nodes.size[i], 1.0 if present[i] > 0.0 else -1.0
        if np.isnan(step.distance[i]):
            target = (guess.value[i] + side * FAR) * size
        elif step.near_area[i] > 0.0:
            target = step.distance[i]
        else:
            target = side * max(abs(step.distance[i]), 1e-3 * size)
        value[i] = present[i] if guess.speck[i] else present[i] + step.share[i] * (target - present[i])
