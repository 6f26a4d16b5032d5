"""Turning a smeared fraction field into a sharp one that has a single sheet and the same bodies.

A body is a connected region above a half, with the tail that runs downhill from it for a few layers. Its
new surface is a contour of a smooth function of alpha, at the level that encloses the body's volume. What
belongs to no body is a wisp, and is left out.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Counts, Floats, Labels, Ragged, among, floats, labels, sums_by
from fbnr_foam.base.indexing import entries, item
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import interface_cells
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.layers import grow, touching
from fbnr_foam.domain.subdomain import SEAMLESS, Subdomain
from fbnr_foam.interface.bodies import Bodies, find_bodies
from fbnr_foam.interface.level_set import LevelSet, fraction_above, interpolate
from fbnr_foam.interface.smear import TRACE, census, extremes, is_stacked

TAIL_LAYERS = 5
FAINT = 0.01
"""Fractions this near to 0 or 1 say little about where the interface is."""
THIN = 0.75
"""A filament or film in which no cell is fuller than this is too thin for one plane a cell."""
BISECTIONS = 14


def sharpen(domain: Domain, alphas: Sequence[Floats]) -> list[Floats]:
    """From the fractions of each subdomain's cells and ghosts, the sharp ones of its cells."""

    def count(subdomain: Subdomain, alpha: Floats) -> Counts:
        cells = interface_cells(alpha[: subdomain.n_cells], TRACE)
        return census(alpha[cells], *extremes(subdomain, alpha, cells))

    if not is_stacked(np.sum(domain.comm.allgatherv(domain.each(count, alphas)), axis=0)):
        return domain.each(lambda subdomain, alpha: domain.keep(_without_wisps(subdomain, alpha)), alphas)
    return _contoured(domain, alphas)


def _without_wisps(subdomain: Subdomain, alpha: Floats) -> Floats:
    sharp = alpha[: subdomain.n_cells].clip(0.0, 1.0)
    cells = interface_cells(sharp, 0.0)
    low, high = extremes(subdomain, alpha, cells)
    for bulk, amount, most in ((0.0, sharp[cells], high), (1.0, 1.0 - sharp[cells], 1.0 - low)):
        sharp[cells[((amount < FAINT) & (most < 0.1)) | ((amount < TRACE) & (most < THIN))]] = bulk
    return sharp


def _logit(alpha: Floats) -> Floats:
    """For the tanh profile that interface compression tends to, this is linear in the distance."""
    return np.log((np.clip(alpha, 0.0, 1.0) + FAINT) / (1.0 - np.clip(alpha, 0.0, 1.0) + FAINT))


def _contoured(domain: Domain, alphas: Sequence[Floats]) -> list[Floats]:
    bodies = find_bodies(domain, alphas, lambda alpha: alpha >= 0.5)
    owners = _with_tails(domain, alphas, bodies)

    def rim(subdomain: Subdomain, alpha: Floats, owner: Labels) -> Labels:
        """A body's cells, less those deep inside."""
        return labels(np.flatnonzero(((alpha < 1.0 - FAINT) & (owner >= 0))[: subdomain.n_cells]))

    def function_of(subdomain: Subdomain, alpha: Floats, owner: Labels, cells: Labels) -> LevelSet:
        return domain.keep(interpolate(subdomain, cells[owner[cells] >= 0], _logit(alpha)))

    functions = domain.each(function_of, alphas, owners, grow(domain, domain.each(rim, alphas, owners), 2))

    sharp = _at_volume(domain, alphas, owners, functions, bodies.n_bodies)

    def fullest(subdomain: Subdomain, alpha: Floats, owner: Labels) -> Floats:
        return np.bincount(owner[: subdomain.n_cells][alpha >= THIN], minlength=bodies.n_bodies).astype(float)

    def blunt(subdomain: Subdomain, alpha: Floats, owner: Labels, function: LevelSet) -> None:
        """Pin the thin tips of bodies, and of the gaps in them, to empty and to full."""
        low, high = extremes(subdomain, alpha, function.cells)
        for patch in subdomain.patches:  # a film on a wall has one side, and stays
            if patch.type not in (*SEAMLESS, "empty"):
                behind = among(function.cells, subdomain.whole_mesh().owner[patch.start : patch.start + patch.size])
                low[behind[behind >= 0]], high[behind[behind >= 0]] = 0.0, 1.0
        tip = (high < THIN) & (high > 0.0) & thick[owner[function.cells]]
        for pinned, value in ((tip, -np.inf), ((low > 1.0 - THIN) & (low < 1.0) & ~tip, np.inf)):
            function.low[pinned] = function.high[pinned] = value

    thick = _total(domain, domain.each(fullest, sharp, owners)) > 0
    domain.each(blunt, domain.extended(sharp), owners, functions)
    return _at_volume(domain, alphas, owners, functions, bodies.n_bodies)


def _total(domain: Domain, per_subdomain: list[Floats]) -> Floats:
    return np.sum(domain.comm.allgather(np.sum(per_subdomain, axis=0)), axis=0)


def _at_volume(
    domain: Domain, alphas: Sequence[Floats], owners: list[Labels], functions: list[LevelSet], count: int
) -> list[Floats]:
    """The fractions inside the contour that, for each of `count` bodies, encloses its volume."""

    def to_enclose(subdomain: Subdomain, alpha: Floats, owner: Labels, function: LevelSet) -> Floats:
        amount = alpha[: subdomain.n_cells] - 1.0
        amount[function.cells] += 1.0
        cells = np.flatnonzero(owner[: subdomain.n_cells] >= 0)
        return sums_by(owner[cells], amount[cells] * subdomain.addressing.volume[cells], count)

    def enclosed(level: Floats) -> Floats:
        def by(subdomain: Subdomain, owner: Labels, function: LevelSet) -> Floats:
            body = owner[function.cells]
            return sums_by(
                body,
                fraction_above(subdomain, function, level[body]) * subdomain.addressing.volume[function.cells],
                count,
            )

        return _total(domain, domain.each(by, owners, functions))

    target = _total(domain, domain.each(to_enclose, alphas, owners, functions))
    low, high = np.full(count, np.log(FAINT) - 0.15), np.full(count, 0.1 - np.log(FAINT))
    for _ in range(BISECTIONS):
        middle = 0.5 * (low + high)
        enough = enclosed(middle) >= target
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    # Blending the fractions at the bracket's ends makes the volume exact, even where the function is flat.
    most, least = enclosed(low), enclosed(high)
    blend = np.clip((target - least) / np.where(most > least, most - least, 1.0), 0.0, 1.0)

    def sharp(subdomain: Subdomain, owner: Labels, function: LevelSet) -> Floats:
        alpha, body = floats(owner[: subdomain.n_cells] >= 0), owner[function.cells]
        outer, inner = fraction_above(subdomain, function, low[body]), fraction_above(subdomain, function, high[body])
        alpha[function.cells] = inner + blend[body] * (outer - inner)
        return domain.keep(alpha)

    return domain.each(sharp, owners, functions)


def _with_tails(domain: Domain, alphas: Sequence[Floats], bodies: Bodies) -> list[Labels]:
    """For each cell and ghost, its body or -1. Bodies are renumbered by size, which then breaks ties."""

    def sizes(subdomain: Subdomain, alpha: Floats, piece: Labels) -> Floats:
        cells = np.flatnonzero(piece >= 0)
        return sums_by(bodies.body[piece[cells]], alpha[cells] * subdomain.addressing.volume[cells], bodies.n_bodies)

    size = _total(domain, domain.each(sizes, alphas, bodies.piece))
    rank = labels(np.append(np.argsort(np.argsort(size))[bodies.body], -1))
    owners = domain.extended(domain.each(lambda _, piece: domain.keep(rank[piece]), bodies.piece))

    def extend(subdomain: Subdomain, alpha: Floats, owner: Labels, front: Labels) -> Labels:
        near = touching(subdomain, front)
        if subdomain.ghosts:
            points = subdomain.ghosts.touch_point[owner[subdomain.ghosts.touch_cell] >= 0]
            near = labels(np.union1d(near, subdomain.addressing.point_cells.take(points).items))
        near = near[(near < subdomain.n_cells) & (owner[near] < 0)]
        found = np.empty(len(near), np.int32)
        _uphill(subdomain.addressing.cell_points, subdomain.addressing.point_cells, alpha, owner, near, found)
        owner[near] = found
        return near[found >= 0]

    fronts = domain.each(lambda _, piece: domain.keep(labels(np.flatnonzero(piece >= 0))), bodies.piece)
    for _ in range(TAIL_LAYERS):
        fronts = domain.each(extend, alphas, owners, fronts)
        domain.update_ghosts(owners)
    return owners


@kernel
def _uphill(
    cell_points: Ragged, point_cells: Ragged, alpha: Floats, owner: Labels, cells: Labels, found: Labels
) -> None:
    """The body of the fullest neighbour that has one, unless that is clearly emptier than the cell."""
    for i in range(len(cells)):
        fullest, found[i] = alpha[cells[i]] - 0.1 * FAINT, -1
        for k in entries(cell_points, cells[i]):
            p = item(cell_points, k)
            for c in point_cells.items[point_cells.offsets[p] : point_cells.offsets[p + 1]]:
                if owner[c] >= 0 and (alpha[c] > fullest or (alpha[c] == fullest and owner[c] > found[i])):
                    fullest, found[i] = alpha[c], owner[c]
