"""Putting the pieces of a body that crosses a cyclic side by side."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from fbnr_foam.base.arrays import Floats
from fbnr_foam.geometry.transform import inverse

Joint = tuple[int, int, Floats]
"""Two pieces, and the transform that takes the second to the first's side."""


def placements(joints: Iterable[Joint]) -> dict[int, Floats]:
    """The transform of each piece that has a joint."""
    joined = defaultdict(list)
    for ours, theirs, transform in joints:
        joined[ours].append((theirs, transform))
        joined[theirs].append((ours, inverse(transform)))
    placed: dict[int, Floats] = {}
    for first in sorted(joined):
        if first not in placed:
            placed |= _side_by_side(first, joined)
    return placed


def _side_by_side(first: int, joined: dict[int, list[tuple[int, Floats]]]) -> dict[int, Floats]:
    """The pieces of one body with their transforms. In a direction in which it is endless, they stay put."""
    placed, queue, loops = {first: np.eye(4)}, [first], [np.eye(4)]
    for piece in queue:
        for other, transform in joined[piece]:
            if other in placed:
                loops.append(placed[piece] @ transform @ inverse(placed[other]))
            else:
                placed[other] = placed[piece] @ transform
                queue.append(other)
    if abs(np.array(loops)[:, :3, :3] - np.eye(3)).max() > 1e-3:  # it goes round an axis
        return dict.fromkeys(placed, np.eye(4))
    period = max(float(np.linalg.norm(m[:3, 3])) for piece in queue for _, m in joined[piece])
    _, length, directions = np.linalg.svd(np.array(loops)[:, :3, 3], full_matrices=False)
    endless = directions[length > 1e-5 * period]
    for matrix in placed.values():
        matrix[:3, 3] -= endless.T @ (endless @ matrix[:3, 3])
    return placed
