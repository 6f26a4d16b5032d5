"""The bodies of a phase: basins of its fraction, merged across passes that are no real dips.

A peak is a body of its own if every way to a higher one dips below 0.6 of its height. Two things refine
that. A jet or sheet under two cells thick has fractions that rise and fall with its place in the cells, so a pass
also joins if the means at points hardly dip. And otherwise two solid bodies whose flanks face each other are apart,
however full the cells of the gap are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels, Mask, concatenated, labels, unique_rows
from fbnr_foam.base.components import root
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.domain import Domain
from fbnr_foam.domain.subdomain import Subdomain
from fbnr_foam.interface.basins import SOLID, Passes, Peaks, find_basins, find_passes
from fbnr_foam.interface.periodic import Joint, placements

DIP = 0.6
LEAST_SOLID = 4.0
"""In cells. Something smaller has no flank, and may be the end of a jet."""
CORNER_DIP = 0.75
"""The same for the means at points, which are smoother."""
THIN = 0.7
"""They count for a peak whose corners stay below this share of it, as those of a sharp jet do."""
SHEET_DIP = 0.85
"""Along a sheet of any slant, the means at points keep this share of their peak. A gap of half a cell leaves 0.75."""
SHEET_PEAK, SHEET_PASS = 0.7, 0.2
"""A sheet one cell thick has more at its crest and at its passes, however it runs. The haze between drops has not."""
LEAST_PEAK = 0.05
"""What is nowhere fuller than this is a wisp. It goes with a body that it touches, if there is one."""
LEAST_AMOUNT = 1.0
"""So does what would not fill one cell, though on its own it is a body."""


class Bodies(NamedTuple):
    """A piece is what a body has on one side of any cyclic. Basins, pieces and bodies are numbered over all ranks."""

    basin: list[Labels]
    """For the cells and ghosts of each of this rank's subdomains, or -1."""
    piece: Labels
    body: Labels
    """Of each basin; -1 for a wisp, and at the end for no basin."""
    peak: Floats
    """Of each body."""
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
    flanks = domain.extended([basins.flank for basins in found])
    own = [
        _passes_of(subdomain, find_passes(basins.skin, alpha, of_cell, flank, subdomain.n_cells))
        for subdomain, basins, alpha, of_cell, flank in domain.in_turn(found, alphas, basin, flanks)
    ]
    passes, turned, transforms = zip(*domain.comm.allgatherv(own), strict=True)
    return _merged(basin, concatenated(peaks), concatenated(passes), np.concatenate(turned), np.concatenate(transforms))


def _passes_of(subdomain: Subdomain, passes: Passes) -> tuple[Passes, Mask, Floats]:
    """Those that do not lead into a mirror; which of them cross a cyclic; and the transforms of those."""
    transform = np.zeros(len(passes.cell), np.int32)
    if subdomain.ghosts:
        beyond = passes.cell >= subdomain.n_cells
        transform[beyond] = subdomain.ghosts.transform[passes.cell[beyond] - subdomain.n_cells]
    real = np.flatnonzero(np.linalg.det(subdomain.transforms)[transform] > 0.0)
    # Of those between two basins that are joined anyway, one is enough.
    sure = real[np.isinf(passes.height[real])]
    sure = sure[unique_rows(np.stack([passes.ours[sure], passes.theirs[sure], transform[sure]], axis=1))[0]]
    kept = np.concatenate([sure, real[np.isfinite(passes.height[real])]])
    transform = transform[kept]
    return Passes(*(column[kept] for column in passes)), transform > 0, subdomain.transforms[transform[transform > 0]]


def _merged(basin: list[Labels], peaks: Peaks, passes: Passes, cyclic: Mask, transforms: Floats) -> Bodies:
    peak = peaks.height
    top, piece = np.arange(len(peak), dtype=np.int32), np.arange(len(peak), dtype=np.int32)
    used = np.zeros(len(cyclic), bool)
    # The sure ones go first, so that sheets are judged by whole basins, however those are decomposed.
    sure = np.isinf(passes.height)
    _merge(passes, np.flatnonzero(sure), cyclic, peaks, top, piece, used)
    passes.height[_along_sheets(passes, top, peaks)] = np.inf
    rest = np.flatnonzero(~sure)
    _merge(passes, rest[np.argsort(-passes.height[rest])], cyclic, peaks, top, piece, used)
    is_body = (top == np.arange(len(top))) & (peak >= LEAST_PEAK)
    body = np.where(is_body, np.cumsum(is_body) - 1, -1)[top]
    crossed = used & cyclic
    joints: list[Joint] = list(
        zip(
            piece[passes.ours[crossed]].tolist(),
            piece[passes.theirs[crossed]].tolist(),
            transforms[used[cyclic]],
            strict=True,
        )
    )
    return Bodies(basin, piece, labels(np.append(body, -1)), peak[is_body], placements(joints))


def _along_sheets(passes: Passes, top: Labels, peaks: Peaks) -> Mask:
    """The passes at which the means at points hardly dip, seen from both basins.

    Where a sheet meets a rim or a pool, they dip as seen from that. But so they do at a small drop beside a large one,
    which lends it its means. So the thinner basin's view is enough only if it leads on to another, as a drop does not.
    """
    ends, corner_peak = np.stack([top[passes.ours], top[passes.theirs]]), peaks.corner
    thinner, thicker = np.where(corner_peak[ends[0]] < corner_peak[ends[1]], ends, ends[::-1])
    full = (peaks.height[ends] > SHEET_PEAK).all(axis=0) & (passes.height > SHEET_PASS)
    level = full & (thinner != thicker) & (passes.face_value > SHEET_DIP * corner_peak[thinner])
    pairs = np.sort(ends[:, level], axis=0).T
    leads_on = np.bincount(pairs[unique_rows(pairs)[0]].ravel(), minlength=len(top)) > 1
    return level & (leads_on[thinner] | (passes.face_value > SHEET_DIP * corner_peak[thicker]))


@kernel
def _merge(
    passes: Passes, order: np.ndarray, cyclic: Mask, peaks: Peaks, top: Labels, piece: Labels, used: Mask
) -> None:
    """Flood from the highest pass down. `top` becomes the highest basin of each one's body."""
    peak, corner_peak, amount = peaks
    for k in order:
        ours, theirs = label(passes.ours, k), label(passes.theirs, k)
        a, b = root(top, ours), root(top, theirs)
        low, high = (a, b) if peak[a] < peak[b] or (peak[a] == peak[b] and amount[a] < amount[b]) else (b, a)
        thin = corner_peak[low] < THIN * peak[low] and passes.flanks[k] == 0
        shallow = passes.height[k] > DIP * peak[low] or (thin and passes.face_value[k] > CORNER_DIP * corner_peak[low])
        apart = passes.flanks[k] == 2 and peak[low] >= SOLID and amount[low] >= LEAST_SOLID
        slight = peak[low] < LEAST_PEAK or amount[low] < LEAST_AMOUNT
        used[k] = np.isinf(passes.height[k]) or (a != b and (shallow or slight) and not apart)
        if used[k]:
            top[low], corner_peak[high] = high, max(corner_peak[high], corner_peak[low])
            amount[high] += amount[low] if a != b else 0.0
            if not cyclic[k]:
                piece[root(piece, ours)] = root(piece, theirs)
    for i in range(len(top)):
        top[i], piece[i] = root(top, i), root(piece, i)
