"""Normals from a least-squares gradient of the fractions: LSE, and LSE*, which leaves out the bulk."""

from fbnr_foam.base.jit import routine
from fbnr_foam.geometry.matrix import add_outer, combination, solution_of, times
from fbnr_foam.geometry.vector import ZERO, Vector, add, along, dot, row, scale, sub, unit
from fbnr_foam.schemes.stencil import Frame, Stencil, is_bulk


@routine
def lse(stencil: Stencil, count: int, frame: Frame, alpha: float, tolerance: float, starred: bool) -> Vector:
    """The direction m of -grad(alpha) in the stencil's frame, or zero if there is none.

    The interface cells of a stencil are often coplanar, which makes the paper's LSE* singular. Here the
    bulk keeps a trace of weight, and decides just what the interface cells leave open.
    """
    right, signal = ZERO, 0.0
    for k in range(count):
        right = along(right, alpha - stencil.alpha[k], row(stencil.offset, k))
        signal += (alpha - stencil.alpha[k]) ** 2
    plain = times(frame.basis, right)  # the frame has made the matrix the identity
    if not starred:
        return unit(plain) if dot(plain, plain) > 1e-18 * signal else ZERO

    matrix = ((1e-6, 0.0, 0.0), (0.0, 1e-6, 0.0), (0.0, 0.0, 1e-6))
    right = scale(1e-6, plain)
    low = high = alpha
    for k in range(count):
        low, high = min(low, stencil.alpha[k]), max(high, stencil.alpha[k])
        if not is_bulk(stencil.alpha[k], tolerance):
            arm = times(frame.basis, row(stencil.offset, k))
            matrix, right = add_outer(matrix, 1.0, arm), along(right, alpha - stencil.alpha[k], arm)
    m = solution_of(matrix, right)
    if not dot(m, m) > 1e-18 * signal:
        return ZERO
    # The orientation fix: the normal leads from the fullest cells to the emptiest. Ties all count.
    fullest = emptiest = ZERO
    n_full, n_empty = int(alpha >= high - 1e-9), int(alpha <= low + 1e-9)
    for k in range(count):
        if stencil.alpha[k] >= high - 1e-9:
            fullest, n_full = add(fullest, row(stencil.offset, k)), n_full + 1
        if stencil.alpha[k] <= low + 1e-9:
            emptiest, n_empty = add(emptiest, row(stencil.offset, k)), n_empty + 1
    outwards = sub(scale(1.0 / n_empty, emptiest), scale(1.0 / n_full, fullest))
    m = unit(m)
    return scale(-1.0, m) if dot(combination(frame.basis, m), outwards) < -1e-9 else m
