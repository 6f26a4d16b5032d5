"""The values of plicStatus. Users store them, so they never change their meaning. Other cells have 0."""

CONVERGED = 1
ITERATION_LIMIT = 2
FALLBACK = 3
"""The chosen gradient vanishes, so another stands in."""
ISOLATED = 4
"""All neighbours are alike: the plane holds its volume, but its direction is arbitrary."""
WIDENED = 5
"""Converged on the vertex stencil, because the chosen one has a false minimum."""
DIFFUSE = 6
"""No plane can fit, as in a wisp: the normal is the starting gradient's."""
FROM_SURFACE = 7
"""A solver has smeared or roughened the fractions: the normal is that of the body's surface."""

ILL_POSED = 10
"""Added where a paraboloid was asked for and none could be fitted."""
