"""One normal for each interface cell of a band: a gradient, and the fit that starts from it."""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base import threads
from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.indexing import label
from fbnr_foam.base.jit import kernel
from fbnr_foam.domain.band import Band
from fbnr_foam.geometry.cut import place_planes
from fbnr_foam.geometry.matrix import combination, times
from fbnr_foam.geometry.vector import ZERO, put, row, unit
from fbnr_foam.schemes.fbnr import MAX_ITERATIONS, Minimum, Problem
from fbnr_foam.schemes.lanes import load_lanes
from fbnr_foam.schemes.least_squares import lse
from fbnr_foam.schemes.search import as_it_is, search
from fbnr_foam.schemes.status import CONVERGED, DIFFUSE, FALLBACK, ISOLATED
from fbnr_foam.schemes.stencil import Rules, Stencil, load, make_stencil, round_frame
from fbnr_foam.schemes.wisps import FAINT, is_surrounded

LSE, LSE_STAR, GIVEN = 0, 1, 2
STARTS = {"lse": LSE, "lseStar": LSE_STAR, "gaussGreen": GIVEN}


class Fit(NamedTuple):
    normal: Floats
    residual: Floats
    """The root mean square of the neighbours' differences in fraction."""
    iterations: Labels
    status: Labels


class Planes(NamedTuple):
    normal: Floats
    s: Floats
    area: Floats
    centroid: Floats
    """Relative to the cell's centre."""


def positioned(band: Band, normal: Floats) -> Planes:
    return Planes(normal, *place_planes(band.cells, band.rows, normal, band.alpha[band.rows]))


def fit_normals(
    band: Band, rules: Rules, start: str, iterate: bool, given: Floats | None, path: Floats | None = None
) -> Fit:
    """Without `iterate`, the start is the answer. `given` holds the starts if they are Gauss-Green's.

    `path`, for a band of one cell, gets the iterates that led to its normal, one in each row.
    """
    n = len(band.rows)
    fit = Fit(
        np.zeros((n, 3)) if given is None else given.copy(),
        np.empty(n),
        np.empty(n, np.int32),
        np.empty(n, np.int32),
    )
    trace = np.empty((2, 0, 3)) if path is None else np.zeros((2, MAX_ITERATIONS + 1, 3))

    def work(first: int, stop: int) -> None:
        stencil = make_stencil(band, first, stop)
        _fit(band, rules, STARTS[start], iterate, first, stop, stencil, np.empty((len(stencil.rows), 4)), trace, fit)

    threads.in_chunks(work, n, 1024)
    if path is not None:
        path[:] = trace[1]
    return fit


@kernel
def _fit(
    band: Band,
    rules: Rules,
    start: int,
    iterate: bool,
    first: int,
    stop: int,
    stencil: Stencil,
    system: Floats,
    trace: Floats,
    fit: Fit,
) -> None:
    for i in range(first, stop):
        c = label(band.rows, i)
        alpha = band.alpha[c]
        count, total, low, high = load(band, i, rules, iterate, stencil)
        seen = total if iterate else count  # a start may use every neighbour; a scheme keeps to its stencil
        boxes = load_lanes(band.cells, stencil, count)
        frame = round_frame(band, c, rules, stencil, seen)
        problem = Problem(c, alpha, count, rules.bulk_weight, rules.tolerance, rules.dimensions, boxes, frame)

        gradient = m = lse(stencil, seen, frame, alpha, rules.tolerance, False)
        if start == LSE_STAR:
            m = lse(stencil, seen, frame, alpha, rules.tolerance, True)
        elif start == GIVEN:
            m = unit(times(frame.dual, combination(rules.axes, times(rules.axes, row(fit.normal, i)))))
        status = CONVERGED if m != ZERO else FALLBACK
        m = m if m != ZERO else gradient
        if high - low <= 1e-12:
            status, m = ISOLATED, ZERO
        if m == ZERO:
            m = unit(times(frame.dual, rules.axes[rules.dimensions - 1]))

        faint = max(high, alpha) - min(low, alpha) < FAINT
        if iterate and status == CONVERGED and faint and is_surrounded(band, i, stencil, total, frame):
            status = DIFFUSE
        if status == DIFFUSE:
            best = Minimum(m, 0.0, 0.5, 0, status)  # no neighbour is cut, and the residual is the largest there can be
        elif iterate and status != ISOLATED:
            best = search(band.cells, stencil, problem, total, m, gradient, high - low, system, trace)
        else:
            best = as_it_is(band.cells, stencil, problem, m, status, system)
        put(fit.normal, i, unit(combination(frame.basis, best.m)))
        fit.residual[i], fit.iterations[i], fit.status[i] = math.sqrt(2.0 * best.misfit), best.iterations, best.status
