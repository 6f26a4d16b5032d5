"""Guarding the descent against false minima.

They are of two kinds. A descent may end in a local minimum, such as the one opposite the true normal; other
starts find a deeper one. And a face or edge stencil may be fooled outright, most often around a sliver,
whose corner it does not surround; then the other neighbours contradict its deepest minimum.
"""

from fbnr_foam.base.arrays import Floats
from fbnr_foam.base.jit import inline, routine
from fbnr_foam.geometry.cells import Cells
from fbnr_foam.geometry.vector import ZERO, Vector, along, dot, put, row, scale, unit
from fbnr_foam.schemes.fbnr import NOWHERE, Minimum, Problem, descend, directions, evaluate, no_minimum
from fbnr_foam.schemes.status import CONVERGED, WIDENED
from fbnr_foam.schemes.stencil import Stencil

EXACT = 1e-20
"""A misfit that nothing can improve on."""
AGREES = 0.9
"""The cosine between a sound minimum and the gradient."""
SOUND = 0.02
"""The largest sound misfit: fractions off by 0.2, root mean square."""
SLIVER, FEW = 0.02, 8
"""A narrow stencil is always checked if its cell is a sliver or if it has few cells."""
CONFIRMS = 0.995
"""The cosine between a narrow stencil's minimum and the vertex stencil's, above which it is believed."""
CONTRADICTS = 0.985
"""Below this one, 10°, it is given up if it also fits the vertex stencil badly."""


@inline
def search(
    cells: Cells,
    stencil: Stencil,
    problem: Problem,
    total: int,
    m: Vector,
    gradient: Vector,
    contrast: float,
    system: Floats,
    trace: Floats,
) -> Minimum:
    """The best direction, starting from m. trace[1] gets the path that led to it, if it has rows."""
    best = descend(cells, stencil, problem, m, no_minimum(), system, trace[0])
    _keep(trace)
    narrow = problem.size < total or problem.bulk_weight != 1.0
    # A poor fit that agrees with the gradient is a small drop's: other starts find nothing better there.
    doubtful = dot(best.m, gradient) < (0.98 if narrow else AGREES)
    doubtful |= narrow and (best.status != CONVERGED or best.misfit > SOUND)
    doubtful |= narrow and (abs(problem.alpha - 0.5) > 0.5 - SLIVER or problem.size < FEW)
    # Inside a smeared interface no plane fits, and a far minimum is no better than the nearest.
    if not doubtful or (best.misfit < EXACT and not narrow) or (contrast < 0.5 and gradient != ZERO):
        return best
    if not narrow:
        return _deepest(cells, stencil, problem, best, m, system, trace)

    wide = Problem(
        problem.row,
        problem.alpha,
        total,
        1.0,
        problem.tolerance,
        problem.dimensions,
        problem.boxes and total == problem.size,
        problem.frame,
    )
    judge = descend(cells, stencil, wide, m, no_minimum(), system, trace[0])
    if dot(best.m, judge.m) > CONFIRMS and best.status == CONVERGED and judge.misfit > EXACT:
        return best
    if judge.misfit > EXACT and (judge.misfit > SOUND or dot(judge.m, gradient) < AGREES):
        judge = _deepest(cells, stencil, wide, judge, m, system, trace[:1])
    other = descend(cells, stencil, problem, judge.m, no_minimum(), system, trace[0])
    if (
        other.error < 0.99 * best.error
        or (dot(best.m, judge.m) < CONFIRMS < dot(other.m, judge.m))
        or judge.misfit < EXACT
    ):
        best = other
        _keep(trace)
    if (
        dot(best.m, judge.m) < CONTRADICTS
        and evaluate(cells, stencil, wide, best.m, NOWHERE, system).error > 2.0 * judge.error
    ):
        best = descend(cells, stencil, wide, judge.m, no_minimum(), system, trace[0])
        _keep(trace)
        return Minimum(
            best.m, best.error, best.misfit, best.iterations, WIDENED if best.status == CONVERGED else best.status
        )
    return best


@routine
def as_it_is(cells: Cells, stencil: Stencil, problem: Problem, m: Vector, status: int, system: Floats) -> Minimum:
    """What `search` would return if it did not move."""
    trial = evaluate(cells, stencil, problem, m, NOWHERE, system)
    return Minimum(m, trial.error, trial.misfit, 0, status)


@routine
def _deepest(
    cells: Cells, stencil: Stencil, problem: Problem, best: Minimum, m: Vector, system: Floats, trace: Floats
) -> Minimum:
    """Try again from the opposite of `best`, and from 45° to each side of the first start m."""
    one, two = directions(m, problem.dimensions)
    for attempt in range(2 * problem.dimensions - 1):
        start = scale(-1.0, best.m)
        if attempt:
            start = unit(along(m, 1.0 if attempt & 1 else -1.0, one if attempt < 3 else two))
        other = descend(cells, stencil, problem, start, best, system, trace[0])
        if other.error < 0.99 * best.error:  # by a margin, so that round-off never picks among equals
            best = other
            _keep(trace)
        if best.misfit < EXACT:
            break
    return best


@inline
def _keep(trace: Floats) -> None:
    for k in range(trace.shape[1]):
        put(trace[len(trace) - 1], k, row(trace[0], k))
