"""One closed, smooth surface for each body, which holds the body's volume.

It is the zero contour of values at the nodes of the body's sleeve. So its corners lie on the mesh's edges, it
meets walls and coupled patches exactly, and every step needs only a ring of cells and their ghosts.

A first guess is smoothed twice, and the second step also gives each place its own volume back. Where the field
then proves to be smeared, the fractions say less about the shape, and the surface is smoothed further. Where
it is sharp and the surface was far off, as at a wall or on a small bubble, it follows planes that hold the fractions.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, among, floats
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.interface.bodies import Bodies, find_bodies
from fbnr_foam.interface.contour import Cuts, LevelSet
from fbnr_foam.interface.dispersed import Mixture
from fbnr_foam.interface.first_guess import first_guess
from fbnr_foam.interface.moving_surface import MovingSurface, Step, Volumes, body_sums, hold_volumes
from fbnr_foam.interface.relax import distances_from, push, tangent_planes, tiles_at_nodes
from fbnr_foam.interface.rings import (
    anywhere,
    body_maxima,
    maxima_at_nodes,
    maxima_of_corners,
    ring_maxima,
    sums_at_nodes,
)
from fbnr_foam.interface.sleeve import Sleeve, find_sleeves
from fbnr_foam.interface.smear import find_smear

if TYPE_CHECKING:  # it needs SciPy, which takes long to import
    from fbnr_foam.interface.overset import Cover

ROUGHLY, EXACTLY = 0.02, 2e-7
"""How well the volumes are held between the steps, and in the end."""
MISSED = 1e-6
SMEARED_STEPS = 4
FAR_OFF = (0.05, 0.1)
"""Pushes, in cells, from which on the surface was far off."""


class Surfaces(NamedTuple):
    """Lists have an entry for each of this rank's subdomains, and arrays one for each body."""

    bodies: Bodies
    mixture: Mixture
    sleeves: list[Sleeve]
    level_sets: list[LevelSet]
    cuts: list[Cuts]
    smear: list[Floats]
    volumes: Volumes
    """What each surface holds."""
    missed: Mask
    """Whether it fails to: a sheet along the grid is a cell thick or not there at all."""
    area: Floats
    covers: "list[Cover] | None"
    """In an overset case. The areas allow for it."""

    def share(self, i: int, cells: Labels) -> Floats:
        """How much of some cells of this rank's subdomain i counts."""
        return np.ones(len(cells)) if self.covers is None else self.covers[i].share[cells]


def find_surfaces(domain: Domain, mixture: Mixture, covers: "list[Cover] | None" = None) -> Surfaces:
    bodies = find_bodies(domain, mixture.alpha)
    sleeves = find_sleeves(domain, mixture.alpha, bodies)
    volumes = _volumes(domain, mixture.alpha, bodies, sleeves)
    moving, smear, missed = _fit(domain, mixture.alpha, sleeves, volumes, np.ones(bodies.size, bool))
    edged = body_maxima(domain, sleeves, [surface.guess.pinned for surface in moving], bodies.size) > 0.0
    if (missed & edged).any():  # a heap of a few full cells is all edges, which leaves nothing to move
        moving, smear, missed = _fit(domain, mixture.alpha, sleeves, volumes, ~missed)
    cuts = [surface.cuts for surface in moving]

    areas = [own.area for own in cuts]
    if covers is not None:
        areas = [area * cover.share[own.elements.cell] for area, cover, own in zip(areas, covers, sleeves, strict=True)]
    area = body_sums(domain, sleeves, areas, bodies.size)
    level_sets = [surface.level_set for surface in moving]
    return Surfaces(bodies, mixture, sleeves, level_sets, cuts, smear, volumes, missed, area, covers)


def _fit(
    domain: Domain, alphas: Sequence[Floats], sleeves: Sequence[Sleeve], volumes: Volumes, edged: Mask
) -> tuple[list[MovingSurface], list[Floats], Mask]:
    """The surfaces, how smeared the field is at their nodes, and which bodies miss their volumes."""
    moving = [
        MovingSurface(*own, len(edged))
        for own in zip(sleeves, first_guess(domain, sleeves, volumes.whole, edged), strict=True)
    ]
    everywhere = [np.ones(len(own.nodes.point)) for own in sleeves]
    hold_volumes(domain, moving, volumes, ROUGHLY)
    _smooth(domain, moving, everywhere)
    hold_volumes(domain, moving, volumes, ROUGHLY)
    far_off = _smooth_and_push(domain, moving, everywhere)
    smear = find_smear(domain, sleeves, [surface.cuts for surface in moving])
    for step in range(SMEARED_STEPS if anywhere(domain, smear) else 0):
        hold_volumes(domain, moving, volumes, ROUGHLY)
        _smooth(domain, moving, smear, rounded=True, as_before=step > 0)
    unsettled = _unsettled(domain, moving, far_off, smear)
    if anywhere(domain, unsettled):
        _follow_planes(domain, moving, alphas, unsettled)
    missing = hold_volumes(domain, moving, volumes, EXACTLY)
    return moving, smear, abs(missing) > MISSED * volumes.whole


def _smooth(
    domain: Domain,
    moving: Sequence[MovingSurface],
    shares: Sequence[Floats],
    rounded: bool = False,
    as_before: bool = False,
) -> None:
    sleeves, tiles = [surface.sleeve for surface in moving], [surface.tiles() for surface in moving]
    near = tiles_at_nodes(domain, sleeves, tiles)
    distances = distances_from(domain, sleeves, list(map(tangent_planes, sleeves, tiles, near)), rounded)
    for surface, distance, own, share in zip(moving, distances, near, shares, strict=True):
        surface.move(Step(distance, own.area, share), as_before)


def _smooth_and_push(domain: Domain, moving: Sequence[MovingSurface], shares: Sequence[Floats]) -> list[Floats]:
    """Returns, from 0 to 1, how far off the surface was around each node."""
    sleeves, tiles = [surface.sleeve for surface in moving], [surface.tiles() for surface in moving]
    near = tiles_at_nodes(domain, sleeves, tiles)
    distances = distances_from(domain, sleeves, list(map(tangent_planes, sleeves, tiles, near)))
    pushes = push(domain, sleeves, tiles, near, [surface.missing() for surface in moving])
    far_off = []
    for surface, distance, outwards, own, share in zip(moving, distances, pushes, near, shares, strict=True):
        size = surface.sleeve.nodes.size
        outwards = np.where(own.area > 0.0, (1.0 - surface.guess.wide) * outwards.clip(-size, size), 0.0)
        surface.move(Step(distance + outwards, own.area, share))
        far_off.append(np.interp(abs(outwards) / size, FAR_OFF, (0.0, 1.0)))
    return far_off


def _unsettled(
    domain: Domain, moving: Sequence[MovingSurface], far_off: Sequence[Floats], smear: Sequence[Floats]
) -> list[Floats]:
    """From 0 to 1: where the field is sharp, and the surface was far off or meets the boundary."""
    sleeves = [surface.sleeve for surface in moving]
    meeting = [
        floats((among(subdomain.at_boundary, surface.sleeve.elements.cell) >= 0) & (surface.cuts.area > 0.0))
        for subdomain, surface in zip(domain.subdomains, moving, strict=True)
    ]
    found = list(map(np.maximum, far_off, maxima_at_nodes(domain, sleeves, meeting)))
    if not anywhere(domain, found):
        return found
    return [own * (1.0 - smeared) for own, smeared in zip(ring_maxima(domain, sleeves, found, 2), smear, strict=True)]


def _follow_planes(
    domain: Domain, moving: Sequence[MovingSurface], alphas: Sequence[Floats], shares: Sequence[Floats]
) -> None:
    from fbnr_foam.interface.plane_tiles import plane_tiles

    sleeves, tiles = [surface.sleeve for surface in moving], [surface.tiles() for surface in moving]
    smooth = list(map(tangent_planes, sleeves, tiles, tiles_at_nodes(domain, sleeves, tiles)))
    # A ring more, so that every plane which counts has a whole stencil.
    chosen = [share > 0.0 for share in maxima_of_corners(sleeves, ring_maxima(domain, sleeves, shares))]
    planes = plane_tiles(domain, alphas, sleeves, smooth, chosen)
    weights = sums_at_nodes(domain, sleeves, [own.area for own in planes])
    for surface, step in zip(moving, map(Step, distances_from(domain, sleeves, planes), weights, shares), strict=True):
        surface.move(step)


def _volumes(domain: Domain, alphas: Sequence[Floats], bodies: Bodies, sleeves: Sequence[Sleeve]) -> Volumes:
    held, deep, everything = [], [], []
    for subdomain, alpha, basin, sleeve in domain.in_turn(alphas, bodies.basin, sleeves):
        in_sleeve = np.zeros(subdomain.n_cells, bool)
        in_sleeve[sleeve.elements.cell[sleeve.elements.alpha > 0.0]] = True
        held.append(np.zeros(bodies.size))
        deep.append(np.zeros(bodies.size))
        _add_cells(alpha, subdomain.addressing.volume, basin, bodies.body, in_sleeve, held[-1], deep[-1])
        everything.append(subdomain.integral(alpha))
    volume, total = domain.sum(held), max(float(domain.sum(everything)), 0.0)
    scale = total / volume.sum() if volume.sum() > total else 1.0
    return Volumes(scale * volume, scale * volume - domain.sum(deep), scale)


@kernel
def _add_cells(
    alpha: Floats, volume: Floats, basin: Labels, body: Labels, in_sleeve: Mask, held: Floats, deep: Floats
) -> None:
    for c in range(len(volume)):
        b = body[basin[c]]
        if b >= 0:
            held[b] += alpha[c] * volume[c]
            if alpha[c] > 0.5 and not in_sleeve[c]:
                deep[b] += volume[c]
