"""One normal for each interface cell of a band: a start, the fit, and a guard against false minima."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam import threads
from fbnr_foam.arrays import Floats, Labels
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, put, row, scale, unit
from fbnr_foam.jit import inline, kernel
from fbnr_foam.mesh.band import Band
from fbnr_foam.schemes.fbnr import MAX_ITERATIONS, Problem, descend, directions, evaluate
from fbnr_foam.schemes.least_squares import lse
from fbnr_foam.schemes.stencil import Rules, Stencil, combination, load, make_stencil, round_frame, times

CONVERGED, ITERATION_LIMIT, FALLBACK, ISOLATED = 1, 2, 3, 4
ILL_POSED = 10
"""Added to the status where no paraboloid could be fitted."""

LSE, LSE_STAR, GIVEN = 0, 1, 2
STARTS = {"lse": LSE, "lseStar": LSE_STAR, "gaussGreen": GIVEN}


class Fit(NamedTuple):
    normal: Floats
    residual: Floats
    """The root mean square of the neighbours' differences in fraction."""
    iterations: Labels
    status: Labels
    contrast: Floats
    """The range of the fractions in the vertex neighbourhood."""


class Planes(NamedTuple):
    normal: Floats
    s: Floats
    area: Floats
    centroid: Floats
    """Relative to the cell's centre."""


def positioned(band: Band, normal: Floats) -> Planes:
    return Planes(normal, *place_planes(band.cells, band.rows, normal, band.alpha[band.rows]))


def fit_normals(band: Band, rules: Rules, start: str, iterate: bool, given: Floats | None, path: Floats | None = None) -> Fit:
    """Without `iterate`, the start is the answer. `given` holds the starts if they are Gauss-Green's.

    `path`, for a band of one cell, gets the iterates that led to its normal: n and E in each row.
    """
    n = len(band.rows)
    fit = Fit(np.zeros((n, 3)) if given is None else given.copy(), np.empty(n), np.empty(n, np.int32), np.empty(n, np.int32), np.empty(n))
    trace = np.empty((2, 0, 4)) if path is None else np.empty((2, MAX_ITERATIONS + 1, 4))

    def work(first: int, stop: int) -> None:
        stencil = make_stencil(band, first, stop)
        _fit(band, rules, STARTS[start], iterate, first, stop, stencil, np.empty((len(stencil.rows), 4)), trace, fit)

    threads.in_chunks(work, n, 1024)
    if path is not None:
        path[:] = trace[1]
    return fit


@inline
def _other_start(attempt: int, best: Vector, plain: Vector, starred: Vector, dimensions: int) -> Vector:
    """Where to look for a deeper minimum: both gradients, the opposite of the best so far, and around it."""
    if attempt < 3:
        return starred if attempt == 1 else plain
    if attempt == 3:
        return scale(-1.0, best)
    one, two = directions(plain if plain != ZERO else best, dimensions)
    side = one if attempt < 6 else two
    return ZERO if side == ZERO else unit(along(plain, 1.0 if attempt & 1 else -1.0, side))


@kernel
def _fit(
    band: Band, rules: Rules, start: int, iterate: bool, first: int, stop: int, stencil: Stencil, system: Floats, trace: Floats, fit: Fit
) -> None:
    cells = band.cells
    for i in range(first, stop):
        c = band.rows[i]
        alpha = band.alpha[c]
        count, fit.contrast[i] = load(band, i, rules, iterate, stencil)
        frame = round_frame(band, c, rules, stencil, count)
        problem = Problem(c, alpha, count, rules.dimensions, frame)

        plain = m = lse(stencil, count, frame, alpha, rules.tolerance, False)
        if start == LSE_STAR:
            m = lse(stencil, count, frame, alpha, rules.tolerance, True)
        elif start == GIVEN:
            m = unit(times(frame.dual, combination(rules.axes, times(rules.axes, row(fit.normal, i)))))
        status = CONVERGED if m != ZERO or iterate else FALLBACK
        m = m if m != ZERO else plain
        if fit.contrast[i] <= 1e-12:
            status, m = ISOLATED, ZERO
        if m == ZERO:
            m = unit(times(frame.dual, rules.axes[rules.dimensions - 1]))

        iterations = 0
        if not iterate or status == ISOLATED:
            best = evaluate(cells, stencil, problem, m, (math.nan, 0.0, 0.0), system)
            _keep_path(trace, problem, 0, best.m, best.error)
        else:
            signal = 0.0
            for k in range(count):
                signal += 0.5 * (stencil.alpha[k] - alpha) ** 2
            first_start, starred = m, ZERO
            best, iterations, converged = descend(cells, stencil, problem, m, system, trace[0])
            _keep_path(trace, problem, iterations, best.m, best.error)
            for attempt in range(1, 8):
                if converged and (best.misfit <= SOUND * signal and dot(best.m, plain) > NEAR or best.misfit < 1e-20):
                    break
                if attempt == 1:
                    starred = lse(stencil, count, frame, alpha, rules.tolerance, True)
                m = _other_start(attempt, best.m, plain, starred, rules.dimensions)
                if m == ZERO or m == first_start:  # noqa: SIM109
                    continue
                other, steps, done = descend(cells, stencil, problem, m, system, trace[0])
                if other.error < (1.0 - 1e-2) * best.error:
                    best, iterations, converged = other, steps, done
                    _keep_path(trace, problem, iterations, best.m, best.error)
            status = CONVERGED if converged else ITERATION_LIMIT

        put(fit.normal, i, unit(combination(frame.basis, best.m)))
        fit.residual[i] = math.sqrt(2.0 * best.misfit / max(count, 1))
        fit.iterations[i], fit.status[i] = iterations, status


SOUND, NEAR = 0.02, 0.8


@inline
def _keep_path(trace: Floats, problem: Problem, iterations: int, last: Vector, error: float) -> None:
    """Copy the iterates of the latest descent from trace[0] to trace[1], as normals."""
    for k in range(min(iterations + 1, trace.shape[1])):
        put(trace[1], k, unit(combination(problem.frame.basis, row(trace[0], k) if k < iterations else last)))
        trace[1, k, 3] = trace[0, k, 3] if k < iterations else error
