"""The bodies of a phase: basins of its fraction, merged across passes that are no real dips.

A peak is a body of its own if every way to a higher one dips below 0.6 of its height. Two things refine that. A film,
a sheet or a thread has fractions that rise and fall with its place in the cells, so a pass on a crest that has a
surface always joins. And two solid bodies whose flanks face each other are apart if a sheet would fit between them.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, distinct, labels, unique_rows
from fbnr_foam.base.components import root
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.bodies.basins import CORE, Passes, Peaks, find_basins, find_passes
from fbnr_foam.bodies.crests import FILM, SHEET, find_crests
from fbnr_foam.bodies.periodic import Joint, placements
from fbnr_foam.bodies.sharpness import compactness
from fbnr_foam.domain.averages import around
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.find_narrow_band import find_narrow_band
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.mesh.addressing import Addressing
from fbnr_foam.mesh.incidence import touches

DIP = 0.6
"""The share of a peak below which a pass parts it from a higher one."""
JET = 0.15
"""A cell that is fuller than its corners by this much is the crest of a jet or sheet, and no flank."""
WIDEST = 4.0
"""A faint body is a drop if, as full as its peak throughout, it would be no more than so many cells across."""


class Bodies(NamedTuple):
    """A piece is what a body has on one side of any cyclic. Basins, pieces and bodies are numbered over all ranks."""

    basin: list[Labels]
    """For the cells and ghosts of each of this rank's subdomains, or -1."""
    piece: Labels
    body: Labels
    """Of each basin; -1 for a wisp, and at the end for no basin."""
    peak: Floats
    is_faint_drop: Mask
    """Of each body. A compact one counts even if it is too faint for a surface."""
    placement: dict[int, Floats]
    """The transforms that put the pieces of a body side by side, for those that need one."""

    @property
    def size(self) -> int:
        return len(self.peak)


def find_bodies(domain: Domain, alphas: Sequence[Floats]) -> Bodies:
    """From the fractions of each subdomain's cells and ghosts."""
    found = domain.each(lambda subdomain, alpha: domain.keep(find_basins(subdomain, alpha)), alphas)
    peaks = domain.comm.allgatherv([basins.peaks for basins in found])
    starts = np.cumsum([0, *(len(own.height) for own in peaks)])
    for subdomain, basins in domain.in_turn(found):
        if starts[subdomain.number]:
            basins.of_cell[basins.of_cell >= 0] += starts[subdomain.number]
    basin = domain.extended([basins.of_cell for basins in found])
    passes = [
        _without_needless(subdomain, find_passes(basins.skin, alpha, of_cell, subdomain.n_cells))
        for subdomain, basins, alpha, of_cell in domain.in_turn(found, alphas, basin)
    ]
    gaps = _gaps(domain, alphas, passes)
    bodies, in_doubt = _merged(domain, basin, concatenated(peaks), passes, gaps)
    if not in_doubt:
        return bodies
    whole = find_narrow_band(domain, alphas, basin, labels(np.append(np.zeros(starts[-1]), -1)))
    joining = next(find_crests(whole, partial(compactness, whole))).joining
    for i, subdomain, _ in whole.in_turn():
        _raise_on_crests(subdomain.addressing, whole.on_mesh_points(i, joining), passes[i])
    return _merged(domain, basin, concatenated(peaks), passes, gaps)[0]


def _transforms_of(subdomain: Subdomain, passes: Passes) -> Labels:
    transform = np.zeros(len(passes.other), np.int32)
    if subdomain.ghosts:
        beyond = passes.other >= subdomain.n_cells
        transform[beyond] = subdomain.ghosts.transform[passes.other[beyond] - subdomain.n_cells]
    return transform


def _without_needless(subdomain: Subdomain, passes: Passes) -> Passes:
    """None leads into a mirror, and of those between two basins that are joined anyway, one is enough."""
    transform = _transforms_of(subdomain, passes)
    real = np.flatnonzero(np.linalg.det(subdomain.transforms)[transform] > 0.0)
    sure = real[np.isinf(passes.height[real])]
    sure = sure[unique_rows(np.stack([passes.ours[sure], passes.theirs[sure], transform[sure]], axis=1))[0]]
    kept = np.concatenate([sure, real[np.isfinite(passes.height[real])]])
    return Passes(*(column[kept] for column in passes))


def _gaps(domain: Domain, alphas: Sequence[Floats], passes: Sequence[Passes]) -> list[Mask]:
    """The passes between two flanks: cells that have the bulk of a body right behind them."""
    flanks = []
    for subdomain, alpha, own in domain.in_turn(alphas, passes):
        cells = distinct(np.concatenate([own.cell, own.other[own.other < subdomain.n_cells]]))
        near, flank = around(subdomain, alpha, cells), np.zeros(subdomain.n_cells, bool)
        flank[cells] = (near.greatest >= CORE) & (alpha[cells] < near.mean_corner + JET)
        flanks.append(flank)
    return [flank[own.cell] & flank[own.other] for flank, own in zip(domain.extended(flanks), passes, strict=True)]


def _merged(
    domain: Domain,
    basin: list[Labels],
    peaks: Peaks,
    own_passes: Sequence[Passes],
    own_gaps: Sequence[Mask],
) -> tuple[Bodies, bool]:
    """The bodies, and whether crests could change them: if two touch."""
    own = []
    for subdomain, passes, gap in zip(domain.subdomains, own_passes, own_gaps, strict=True):
        transform = _transforms_of(subdomain, passes)
        own.append((passes, gap, transform > 0, subdomain.transforms[transform[transform > 0]]))
    every_pass, *others = zip(*domain.comm.allgatherv(own), strict=True)
    passes, (gap, cyclic, transforms) = concatenated(every_pass), map(np.concatenate, others)
    top, piece = np.tile(np.arange(len(peaks.height), dtype=np.int32), (2, 1))
    used, amount = np.zeros(len(cyclic), bool), peaks.amount.copy()
    _merge(passes, np.argsort(-passes.height), gap, cyclic, Peaks(peaks.height, amount), top, piece, used)
    is_body = (top == np.arange(len(top))) & (peaks.height > FILM[0])
    body, crossed = np.where(is_body, np.cumsum(is_body) - 1, -1)[top], used & cyclic
    ours, theirs = piece[passes.ours[crossed]].tolist(), piece[passes.theirs[crossed]].tolist()
    joints: list[Joint] = list(zip(ours, theirs, transforms[used[cyclic]], strict=True))
    peak, widest = peaks.height[is_body], WIDEST ** len(domain.flatness.axes)
    is_faint_drop = (peak >= FILM[1]) & (amount[is_body] < widest * peak)
    bodies = Bodies(basin, piece, labels(np.append(body, -1)), peak, is_faint_drop, placements(joints))
    return bodies, bool((body[passes.ours] != body[passes.theirs]).any())


@kernel
def _raise_on_crests(addressing: Addressing, on_crest: Mask, passes: Passes) -> None:
    for i in range(len(passes.cell)):
        for k in entries(addressing.cell_points, label(passes.cell, i)):
            p = item(addressing.cell_points, k)
            if on_crest[p] and touches(addressing.point_cells, p, label(passes.other, i)):
                passes.height[i] = np.inf


@kernel
def _merge(
    passes: Passes, order: np.ndarray, gap: Mask, cyclic: Mask, peaks: Peaks, top: Labels, piece: Labels, used: Mask
) -> None:
    """Flood from the highest pass down. `top` becomes the highest basin of each one's body."""
    peak, amount = peaks
    for k in order:
        ours, theirs = label(passes.ours, k), label(passes.theirs, k)
        a, b = root(top, ours), root(top, theirs)
        low, high = (a, b) if peak[a] < peak[b] or (peak[a] == peak[b] and amount[a] < amount[b]) else (b, a)
        shallow = passes.height[k] > DIP * peak[low]
        apart = gap[k] and peak[low] >= CORE and passes.height[k] < 1.0 - SHEET[1]
        slight = peak[low] < FILM[1] or amount[low] < 1.0  # it is a wisp, or would not fill one cell
        used[k] = np.isinf(passes.height[k]) or (a != b and (shallow or slight) and not apart)
        if used[k]:
            top[low] = high
            amount[high] += amount[low] if a != b else 0.0
            if not cyclic[k]:
                piece[root(piece, ours)] = root(piece, theirs)
    for i in range(len(top)):
        top[i], piece[i] = root(top, i), root(piece, i)
