"""Turning the triangles of a closed surface so that neighbours face the same way."""

import numpy as np

from fbnr_foam.base.arrays import Mask
from fbnr_foam.base.components import components


def oriented_alike(corners: np.ndarray, edge_of_side: np.ndarray) -> tuple[np.ndarray, Mask]:
    """The triangles, and which of them are in a part that had to be mended. Such a part may now face either way.

    Each triangle is two nodes of a graph, one for each way that it can face. An edge that has just two triangles
    joins the nodes that agree.
    """
    count, order = len(corners), np.argsort(edge_of_side, kind="stable")
    pairs = order[np.bincount(edge_of_side)[edge_of_side[order]] == 2].reshape(-1, 2)
    start = corners.ravel()[pairs]
    (a, b), disagree = (pairs // 3).T, start[:, 0] == start[:, 1]
    part = components(2 * count, np.append(a, a + count), np.append(b + count * disagree, b + count * ~disagree))
    as_given, turned = part[:count], part[count:]
    sizes = np.bincount(as_given, minlength=2 * count)
    is_turned = (sizes[turned] > sizes[as_given]) | ((sizes[turned] == sizes[as_given]) & (turned < as_given))
    return np.where(is_turned[:, None], corners[:, ::-1], corners), sizes[turned] > 0
