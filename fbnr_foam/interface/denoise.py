"""Averaging a value over the interface, as widely as its noise calls for.

What an average takes off a smooth value is smooth itself, and what it takes off noise is noise. So the part
that is taken off is averaged in turn: where it survives that, it is signal and is given back.
"""

from collections.abc import Sequence

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import Band, values_on_all_rows
from fbnr_foam.domain.domain import Domain
from fbnr_foam.geometry.vector import dot, row
from fbnr_foam.schemes.moments import member, stencil_of
from fbnr_foam.schemes.paraboloid import FACING

WIDTHS = (1, 4)
"""How often the stencil's mean is taken: first narrowly, and then more widely where that found noise."""
NOISE, SIGNAL = 0.1, 0.3
"""Correlations of what is taken off with its own average. Exact shapes give over 0.4, and solvers' noise about 0."""


class Averager:
    """Means over the stencils of the interface cells, among the polygons that face the same way."""

    def __init__(
        self, domain: Domain, bands: Sequence[Band], weights: Sequence[Floats], normals: Sequence[Floats]
    ) -> None:
        self._domain, self._bands = domain, bands
        self._weights = values_on_all_rows(domain, bands, weights)
        self._normals = values_on_all_rows(domain, bands, normals)

    def __call__(self, values: Sequence[Floats], times: int = 1) -> list[Floats]:
        """Zero where the stencil has no weight."""
        for _ in range(times):
            on_rows = values_on_all_rows(self._domain, self._bands, values)
            values = [np.empty(len(band.rows)) for band in self._bands]
            for arguments in zip(self._bands, self._weights, self._normals, on_rows, values, strict=True):
                _stencil_means(*arguments)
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


@kernel
def _stencil_means(band: Band, weights: Floats, normals: Floats, values: Floats, means: Floats) -> None:
    for i in range(len(means)):
        normal, total, weight = row(normals, label(band.rows, i)), 0.0, 0.0
        for k in stencil_of(band, i):
            other = member(band, i, k)
            if weights[other] > 0.0 and dot(row(normals, other), normal) > FACING:
                total, weight = total + weights[other] * values[other], weight + weights[other]
        means[i] = total / weight if weight > 0.0 else 0.0
