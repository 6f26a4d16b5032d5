"""The two smooth functions of which a function with a kink is the greater or the lesser, found from its values alone.

Samples about the unit ball fall into two groups by their gradients. A polynomial is fitted to each group, and carries
its branch on past the kink. The pair is then compared with the function at other points.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats, Mask

_DEGREE = 6
_POWERS = np.array([power for power in np.ndindex((_DEGREE + 1,) * 3) if sum(power) <= _DEGREE])
_REACH = 1.25
"""Of the samples. A branch that only grazes the unit ball still gets several."""
_STEP = 1e-5


def _spiral(radius: float, count: int) -> Floats:
    """Points spread evenly over a sphere."""
    z, angle = 1.0 - (2.0 * np.arange(count) + 1.0) / count, np.pi * (3.0 - np.sqrt(5.0)) * np.arange(count) + radius
    return radius * np.stack([np.sqrt(1.0 - z * z) * np.cos(angle), np.sqrt(1.0 - z * z) * np.sin(angle), z], axis=1)


def _terms(points: Floats) -> Floats:
    return (points[..., None, :] ** _POWERS).prod(axis=-1)


def _differenced(values: Floats) -> Floats:
    """From values at a site and a step along each axis, in the last dimension, to the value and the gradient."""
    return np.concatenate([values[..., :1], (values[..., 1:] - values[..., :1]) / _STEP], axis=-1)


_SITES = _REACH * np.vstack([_spiral(1.0, 60), _spiral(0.75, 40), _spiral(0.5, 20), _spiral(0.22, 6)])
_SAMPLES = _SITES[:, None] + _STEP * np.eye(4, 3, -1)
_ROWS = _differenced(_terms(_SAMPLES).mT).mT
_GRAMS = (_ROWS.mT @ _ROWS).reshape(len(_SITES), -1)
_DAMPING = np.diag(1e-13 * 4.0 ** _POWERS.sum(axis=1))
"""Where samples are few, this prefers the lower powers."""
_CHECKS = np.vstack([_spiral(1.0, 100), _spiral(0.7, 40), _spiral(0.35, 12)])
_CHECK_TERMS = _terms(_CHECKS)
_SLOPE = np.linalg.pinv(np.c_[_CHECKS, np.ones(len(_CHECKS))])[:3]


class Branches(NamedTuple):
    """For each ball, two polynomials whose maximum is the function, or minus the function."""

    ball: np.ndarray
    negated: Mask
    coefficients: Floats
    """(balls, 2, terms)"""
    slope: Floats
    """(balls, 2, 3): the mean gradient of each."""
    side: Floats
    """(balls, 2): the sign of a branch that keeps it throughout the ball, and 0 for one that may vanish."""
    error: Floats
    """About how far their zero surface is from the function's."""

    def take(self, chosen: np.ndarray) -> "Branches":
        return Branches._make(field[chosen] for field in self)


def find_branches(function: Callable[[np.ndarray, Floats], Floats], balls: np.ndarray) -> Branches:
    """For those of the balls that show a kink. `function(balls, points)` gives values at points of the unit ball."""
    data = _differenced(function(balls, _SAMPLES.reshape(-1, 3)).reshape(len(balls), len(_SITES), 4))
    first, parted = _two_groups(data[:, :, 1:])
    balls, data, member = balls[parted], data[parted], np.stack([first, ~first], axis=1)[parted]
    gram = (member.reshape(-1, len(_SITES)) @ _GRAMS).reshape(-1, *_DAMPING.shape) + _DAMPING
    moments = (member[..., None] * data[:, None]).reshape(-1, 4 * len(_SITES)) @ _ROWS.reshape(-1, len(_POWERS))
    coefficients = np.linalg.solve(gram, moments[..., None]).reshape(len(balls), 2, len(_POWERS))

    fitted, true = coefficients @ _CHECK_TERMS.T, function(balls, _CHECKS)
    as_maximum, as_minimum = abs(fitted.max(axis=1) - true), abs(fitted.min(axis=1) - true)
    negated = as_minimum.sum(axis=1) < as_maximum.sum(axis=1)
    coefficients[negated], fitted[negated], true[negated] = -coefficients[negated], -fitted[negated], -true[negated]
    # A branch must never exceed the function, and the nearer one must equal it.
    excess = fitted - true[:, None]
    nearer = abs(excess) == abs(excess).min(axis=1, keepdims=True)
    misfit = np.where(nearer, abs(excess), excess.clip(0.0)).max(axis=2)
    margin = 0.05 * np.ptp(fitted, axis=2) + 10.0 * misfit
    side = 1.0 * (fitted.min(axis=2) > margin) - (fitted.max(axis=2) < -margin)
    slope = fitted @ _SLOPE.T
    error = np.where(side == 0.0, misfit / np.maximum(np.linalg.norm(slope, axis=2), 1e-100), 0.0).max(axis=1)
    trusted = (misfit <= 1e-2 * abs(fitted).max(axis=2)).all(axis=1)  # a third branch may hide behind a large misfit
    return Branches(balls, negated, coefficients, slope, side, error).take(trusted)


def values_of(coefficients: Floats, points: Floats) -> Floats:
    """Each polynomial at its own row of points, by Horner's rule."""
    x, y, z = np.ascontiguousarray(np.moveaxis(points, 2, 0))
    total, columns = np.zeros_like(x), iter(coefficients.T[::-1, :, None])
    for i in range(_DEGREE + 1):
        in_y = np.zeros_like(x)
        for j in range(i + 1):
            in_z = np.zeros_like(x)
            for _ in range(j + 1):
                in_z = in_z * z + next(columns)
            in_y = in_y * y + in_z
        total = total * x + in_y
    return total


def _two_groups(gradients: Floats) -> tuple[Mask, Mask]:
    """Which of each ball's gradients are in the first group, and whether a clear gap parts the groups."""
    centred = gradients - gradients.mean(axis=1, keepdims=True)
    widest = np.linalg.eigh(centred.mT @ centred)[1][:, :, -1:]
    position = (centred @ widest)[:, :, 0]
    ordered, rows = np.sort(position, axis=1), np.arange(len(position))
    gaps = np.diff(ordered, axis=1)
    last = gaps.argmax(axis=1)
    return position <= ordered[rows, last, None], gaps[rows, last] > 0.2 * np.ptp(ordered, axis=1)
