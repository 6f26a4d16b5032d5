"""Finding the corners that lie in one place."""

import itertools

import numpy as np

from fbnr_foam.base.arrays import Floats, Labels
from fbnr_foam.base.components import components

TOLERANCE = 3e-7
"""In terms of the extent of the points. An STL file's single precision cannot tell nearer ones apart."""
ASKEW = (0.41421356, 0.57721566, 0.70373943)
"""A unit vector that no grid lines up with."""


def same_places(points: Floats, body: Labels) -> Labels:
    """A number for each point, which it shares with those of its body that lie where it does."""
    if not len(points):
        return np.empty(0, np.int32)
    tolerance = max(TOLERANCE * np.ptp(points, axis=0).max(), 1e-13 * abs(points).max())
    along = (points - points[0]) @ ASKEW  # points that are near each other along it are seldom far apart
    order = np.argsort(along)
    along, points, body = along[order], points[order], body[order]
    first, pairs = np.arange(len(order)), []
    for gap in itertools.count(1):
        first = first[first + gap < len(order)]
        first = first[along[first + gap] - along[first] <= tolerance]
        arms = points[first + gap] - points[first]
        same = (np.einsum("ij,ij->i", arms, arms) <= tolerance**2) & (body[first + gap] == body[first])
        pairs.append(np.stack([first[same], first[same] + gap]))
        first = first[~same]  # its partner stands for it from here on
        if not len(first):
            break
    place = np.empty(len(order), np.int32)
    place[order] = components(len(order), *np.hstack(pairs))
    return place
