"""Face-based normal reconstruction: the plane that, extended, best gives the neighbours their fractions.

    E(n) = ½ Σ μ_k (α̂_k(n) - α_k)²,    with the plane always placed to hold the cell's own α_0

Turning the plane about the centroid c_0 of its polygon keeps that volume, so one cut of each neighbour
gives the whole Jacobian:

    dα̂_k = -(A_k / V_k) (c_k - c_0) · dn

Gauss-Newton steps are taken in the tangent plane of the direction m (see `stencil`), which has no poles.
"""

import math
from typing import NamedTuple

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.cut import centroid_of, cut, place
from fbnr_foam.geometry.matrix import combination
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, norm, put, row, scale, sub, tangents, unit
from fbnr_foam.schemes.extension import Turning, extend
from fbnr_foam.schemes.lanes import cut_lanes, lane_result
from fbnr_foam.schemes.status import CONVERGED, ITERATION_LIMIT
from fbnr_foam.schemes.stencil import Frame, Stencil, is_bulk

MAX_ITERATIONS = 20
MAX_HALVINGS = 6
LAST_STEP, ROUGH_STEP, ROUGH = 2e-3, 0.1, 0.02
"""A step that gains next to nothing is the last if it is below the first. Below the second will do at a misfit above
the third: fractions that are off by 0.2 cannot tell a degree, and the descent only creeps there."""
MAX_STEP = 1.0  # tan(π/4)
SAME_HOLLOW = 0.996
"""The cosine, of 5°, within which a descent that is still above a minimum is taken to end in it."""
NOWHERE = (math.nan, 0.0, 0.0)


class Problem(NamedTuple):
    """The cell whose normal is sought."""

    row: int
    alpha: float
    size: int
    """How many of the laid out neighbours take part."""
    bulk_weight: float
    tolerance: float
    dimensions: int
    boxes: bool
    """Whether the neighbours are laid out in lanes."""
    frame: Frame


class Trial(NamedTuple):
    """What one direction gives."""

    m: Vector
    error: float
    misfit: float
    """The error without weights, over the number of neighbours."""
    pivot: Vector
    """The centroid of the cell's own polygon."""
    cut_cells: int
    """How many rows of the linear system are filled."""


class Minimum(NamedTuple):
    m: Vector
    error: float
    misfit: float
    iterations: int
    status: int


@inline
def no_minimum() -> Minimum:
    return Minimum(ZERO, math.inf, math.inf, 0, CONVERGED)


@inline
def directions(m: Vector, dimensions: int) -> tuple[Vector, Vector]:
    """The ways in which m may turn: two, one or none."""
    if dimensions == 3:
        return tangents(m)
    return (-m[1], m[0], 0.0) if dimensions == 2 else ZERO, ZERO


@routine
def evaluate(cells: Cells, stencil: Stencil, problem: Problem, m: Vector, pivot: Vector, system: Floats) -> Trial:
    """Each neighbour that the plane cuts gets a row of `system`: two derivatives, the residual, the weight."""
    raw = combination(problem.frame.basis, m)
    shrink = 1.0 / norm(raw)
    n = scale(shrink, raw)
    one, two = directions(m, problem.dimensions)
    one, two = (
        combination(problem.frame.basis, scale(shrink, one)),
        combination(problem.frame.basis, scale(shrink, two)),
    )

    s = place(cells, problem.row, n, problem.alpha, dot(n, pivot))
    _, density, moment = cut(cells, problem.row, n, s)
    pivot = centroid_of(n, s, density, moment)

    plane = Turning(n, s, pivot, one, two)
    if problem.boxes:
        cut_lanes(stencil.lanes, problem.size, plane)
    else:
        extend(cells, stencil, problem.size, plane, system)
    error = misfit = 0.0
    used = 0
    for k in range(problem.size):
        fraction, by_one, by_two = lane_result(stencil.lanes, k) if problem.boxes else row(system, k)
        residual = fraction - stencil.alpha[k]
        weight = stencil.weight[k] * (problem.bulk_weight if is_bulk(stencil.alpha[k], problem.tolerance) else 1.0)
        put(system, used, (by_one, by_two, residual))
        system[np.uint64(used), 3] = weight
        used += int((by_one != 0.0) | (by_two != 0.0))
        error += weight * residual * residual
        misfit += residual * residual
    return Trial(m, 0.5 * error, 0.5 * misfit / max(problem.size, 1), pivot, used)


@inline
def _steps(system: Floats, rows: int) -> tuple[tuple[float, float], tuple[float, float], float]:
    """The Gauss-Newton step, the best step straight downhill, and the gain in E that the first promises.

    The columns are turned to their principal axes and summed afresh. With weights of 1e9, the normal
    equations alone would lose the weaker direction in round-off.
    """
    h11 = h12 = h22 = 0.0
    for k in range(rows):
        a, b, weight = system[k, 0], system[k, 1], system[k, 3]
        h11, h12, h22 = h11 + weight * a * a, h12 + weight * a * b, h22 + weight * b * b
    half = 0.5 * (h11 - h22)
    root = math.sqrt(half * half + h12 * h12)
    axis = unit((half + root, h12, 0.0) if half >= 0.0 else (h12, root - half, 0.0))
    x, y = (axis[0], axis[1]) if axis != ZERO else (1.0, 0.0)
    strong = weak = g_strong = g_weak = 0.0
    for k in range(rows):
        a, b = x * system[k, 0] + y * system[k, 1], x * system[k, 1] - y * system[k, 0]
        strong, weak = strong + system[k, 3] * a * a, weak + system[k, 3] * b * b
        g_strong, g_weak = (g_strong + system[k, 3] * a * system[k, 2], g_weak + system[k, 3] * b * system[k, 2])
    p = -g_strong / strong if strong > 0.0 else 0.0
    q = -g_weak / weak if weak > 1e-18 * strong else 0.0
    bend = strong * g_strong * g_strong + weak * g_weak * g_weak
    length = -(g_strong * g_strong + g_weak * g_weak) / bend if bend > 0.0 else 0.0
    downhill = (length * (x * g_strong - y * g_weak), length * (y * g_strong + x * g_weak))
    return (x * p - y * q, y * p + x * q), downhill, -0.5 * (p * g_strong + q * g_weak)


@inline
def _turned(m: Vector, dimensions: int, step: tuple[float, float], share: float) -> Vector:
    one, two = directions(m, dimensions)
    share *= MAX_STEP / max(math.sqrt(step[0] ** 2 + step[1] ** 2), MAX_STEP)
    return unit(along(along(m, share * step[0], one), share * step[1], two))


@inline
def _snapped(m: Vector, step: float) -> Vector:
    """m on a grid that is far finer than the step, and far coarser than round-off.

    A long descent along a heavily weighted neighbour zigzags, and would blow round-off up until the result
    depended on the order of the cells. This wipes round-off out at each step.
    """
    grid = 2.0 ** np.floor(np.log2(step + 1e-15) - 8.3)
    return unit((grid * np.rint(m[0] / grid), grid * np.rint(m[1] / grid), grid * np.rint(m[2] / grid)))


@routine
def descend(
    cells: Cells, stencil: Stencil, problem: Problem, m: Vector, known: Minimum, system: Floats, path: Floats
) -> Minimum:
    """From m downhill, or until it only leads to a known minimum. `path` gets each iterate's normal, if it has rows."""
    best = evaluate(cells, stencil, problem, m, NOWHERE, system)
    for iteration in range(MAX_ITERATIONS + 1):
        if len(path):
            put(path, iteration, unit(combination(problem.frame.basis, best.m)))
        if dot(best.m, known.m) > SAME_HOLLOW and best.error >= known.error:
            return known
        newton, downhill, gain = _steps(system, best.cut_cells)
        size = math.sqrt(newton[0] ** 2 + newton[1] ** 2)
        is_rough = best.misfit > ROUGH and problem.bulk_weight == 1.0
        # A step that is small, and far smaller than the data can resolve, is taken unchecked and is the last.
        if size < 1e-8 or (size < (ROUGH_STEP if is_rough else LAST_STEP) and gain < 1e-3 * best.error):
            m = _turned(best.m, problem.dimensions, newton, 1.0)
            return Minimum(m, best.error, best.misfit, min(iteration + 1, MAX_ITERATIONS), CONVERGED)
        if iteration == MAX_ITERATIONS:
            break
        for attempt in range(2 * MAX_HALVINGS + 2):
            step = newton if attempt <= MAX_HALVINGS else downhill
            m = _turned(best.m, problem.dimensions, step, 1.0 / (1 << attempt % (MAX_HALVINGS + 1)))
            if iteration >= 4:
                m = _snapped(m, norm(sub(m, best.m)))
            trial = evaluate(cells, stencil, problem, m, best.pivot, system)
            if trial.error < (1.0 - 1e-9) * best.error:  # by a margin, so that round-off never decides
                best = trial
                break
        else:
            return Minimum(
                best.m, best.error, best.misfit, iteration, CONVERGED
            )  # no way down: a minimum on a kink of E
    return Minimum(best.m, best.error, best.misfit, MAX_ITERATIONS, ITERATION_LIMIT)
