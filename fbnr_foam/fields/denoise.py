"""Averaging a value over the interface, as widely as its noise calls for.

What an average takes off a smooth value is smooth itself, and what it takes off noise is noise. So the part
that is taken off is averaged in turn: where it survives that, it is signal and is given back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Ragged
from fbnr_foam.base.indexing import entries, item, label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import Band, values_on_all_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.vector import dot, row
from fbnr_foam.schemes.moments import rows_with
from fbnr_foam.schemes.paraboloid import FACING

WIDTHS = (1, 4)
"""How often the stencil's mean is taken: first narrowly, and then more widely where that found noise."""
NOISE, SIGNAL = 0.1, 0.3
"""Correlations of what is taken off with its own average. Exact shapes give over 0.4, and solvers' noise about 0."""


class _Shares(NamedTuple):
    """For each interface cell, the rows that count in its mean, and how much."""

    rows: Ragged
    share: Floats


class Averager:
    """Means over the stencils of the interface cells, among the polygons that face the same way."""

    def __init__(
        self, domain: Domain, bands: Sequence[Band], weights: Sequence[Floats], normals: Sequence[Floats]
    ) -> None:
        self._domain, self._bands = domain, bands
        weights, normals = values_on_all_rows(domain, bands, weights), values_on_all_rows(domain, bands, normals)
        self._shares = list(map(_shares, bands, weights, normals))

    def __call__(self, values: Sequence[Floats], times: int = 1) -> list[Floats]:
        """Zero where the stencil has no weight."""
        for _ in range(times):
            on_rows = values_on_all_rows(self._domain, self._bands, values)
            values = [np.empty(len(band.rows)) for band in self._bands]
            for arguments in zip(self._shares, on_rows, values, strict=True):
                _means(*arguments)
        return list(values)


def denoised(domain: Domain, average: Averager, values: Sequence[Floats]) -> list[Floats]:
    values, noisy = list(values), [np.ones(len(own)) for own in values]
    for width in WIDTHS:
        means = average(values, width)
        rest = list(map(np.subtract, values, means))
        together = average(list(map(np.multiply, rest, average(rest, width))), 2 * width)
        alone = average(list(map(np.square, rest)), 2 * width)
        for i, (covariance, variance) in enumerate(zip(together, alone, strict=True)):
            correlation = np.divide(covariance, variance, out=np.ones(len(variance)), where=variance > 0.0)
            noisy[i] = noisy[i] * np.interp(correlation, (NOISE, SIGNAL), (1.0, 0.0))
            values[i] = values[i] - noisy[i] * rest[i]
        if not domain.sum(list(map(np.count_nonzero, noisy))):
            break
    return values


def _shares(band: Band, weights: Floats, normals: Floats) -> _Shares:
    room = len(band.neighbours.items) + len(band.rows)  # what is never used takes no memory
    shares = _Shares(Ragged(np.zeros(len(band.rows) + 1, np.int32), np.empty(room, np.int32)), np.empty(room))
    _fill(band, weights, normals, shares)
    return shares


@kernel
def _fill(band: Band, weights: Floats, normals: Floats, shares: _Shares) -> None:
    offsets, rows = shares.rows
    for i in range(len(band.rows)):
        first, normal = label(offsets, i), row(normals, label(band.rows, i))
        used, total = first, 0.0
        for k in range(first, first + rows_with(weights, band, i, rows[first:])):
            other = label(rows, k)
            if dot(row(normals, other), normal) > FACING:
                rows[used], shares.share[used] = other, weights[other]
                used, total = used + 1, total + weights[other]
        for k in range(first, used):
            shares.share[k] /= total
        offsets[i + 1] = used


@kernel
def _means(shares: _Shares, values: Floats, means: Floats) -> None:
    for i in range(len(means)):
        mean = 0.0
        for k in entries(shares.rows, i):
            mean += shares.share[k] * values[item(shares.rows, k)]
        means[i] = mean
