"""Sums of real, orthonormal spherical harmonics. Several times quicker than summing SciPy's one by one."""

import math

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import kernel
from fbnr_foam.geometry.vector import row, unit


def sum_harmonics(coefficients: Floats, directions: Floats) -> Floats:
    """Σ c_lm Y_lm, with c_lm at l (l + 1) + m. Negative m are the sines; there is no Condon-Shortley phase."""
    size = math.isqrt(len(coefficients))
    factor = np.zeros((size + 1, size))  # of the recurrence in the degree
    for degree in range(size + 1):
        for m in range(degree):
            factor[degree, m] = math.sqrt((4 * degree**2 - 1) / (degree**2 - m**2))
    out = np.empty(len(directions))
    threads.in_chunks(lambda i, j: _sum(coefficients, factor, directions[i:j], out[i:j]), len(out), 1 << 14)
    return out


@kernel
def _sum(coefficients: Floats, factor: Floats, directions: Floats, out: Floats) -> None:
    size = factor.shape[1]
    for i in range(len(out)):
        x, y, z = unit(row(directions, i))
        cosine, sine, diagonal, total = 1.0, 0.0, math.sqrt(0.25 / math.pi), 0.0
        for m in range(size):  # cosine + i sine is (x + i y)^m, which carries the sin^m θ of P_lm
            below, here = 0.0, diagonal * (math.sqrt(2.0) if m else 1.0)
            for degree in range(m, size):
                middle = degree * (degree + 1)
                total += here * (coefficients[middle + m] * cosine + coefficients[middle - m] * sine)
                ahead = factor[degree + 1, m]
                below, here = here / ahead, ahead * (z * here - below)
            cosine, sine = x * cosine - y * sine, x * sine + y * cosine
            diagonal *= math.sqrt((2 * m + 3) / (2 * m + 2))
        out[i] = total
