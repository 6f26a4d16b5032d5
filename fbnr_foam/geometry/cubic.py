"""The root of a rising cubic in a bracket."""

from fbnr_foam.base.jit import routine


@routine
def cubic_root(c0: float, c1: float, c2: float, c3: float, low: float, high: float, x: float) -> float:
    """The root of c0 + c1 x + c2 x² + c3 x³ in [low, high], starting from x.

    Newton's method, with a bisection whenever it leaves the bracket. Cardano's formula would lose every
    digit as c3 vanishes, which it does for any plane nearly parallel to an edge.
    """
    resolution = 1e-15 * (high - low)
    for _ in range(100):
        value = c0 + x * (c1 + x * (c2 + x * c3))
        if value == 0.0:
            break
        if value < 0.0:
            low = x
        else:
            high = x
        slope = c1 + x * (2.0 * c2 + 3.0 * x * c3)
        step = -value / slope if slope > 0.0 else 2.0 * (high - low)
        if abs(step) <= resolution or high - low <= resolution:
            break
        x = x + step if low < x + step < high else 0.5 * (low + high)
    return x
