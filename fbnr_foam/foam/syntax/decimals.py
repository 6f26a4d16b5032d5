"""Powers of ten in twice the working precision, so that a number is rounded only once as it is read or written."""

import functools

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline

MAX_POWER = 280


@functools.cache
def powers_of_ten() -> Floats:
    """Row MAX_POWER + k holds 10^k as the sum of two doubles."""
    table = np.empty((2 * MAX_POWER + 1, 2))
    for k in range(-MAX_POWER, MAX_POWER + 1):
        above, below = 10 ** max(k, 0), 10 ** max(-k, 0)
        p, q = (above / below).as_integer_ratio()
        table[MAX_POWER + k] = p / q, (above * q - p * below) / (below * q)
    return table


@inline
def _halves(x: float) -> tuple[float, float]:
    """Dekker's split into two numbers whose products are exact."""
    spread = 134217729.0 * x
    high = spread - (spread - x)
    return high, x - high


@inline
def times_power(a: float, power: int, powers: Floats) -> tuple[float, float]:
    """a × 10^power as it is rounded, and what that loses. The power must be in the table."""
    b = powers[MAX_POWER + power, 0]
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    return a * b, ((a1 * b1 - a * b) + a1 * b2 + a2 * b1) + a2 * b2 + a * powers[MAX_POWER + power, 1]
