"""The segments of a contour in a hexahedron, for each case. Bit k of a case says whether corner k is wet."""

import numpy as np

from fbnr_foam.geometry.hexahedron import FACES

_FACES = np.roll(FACES, -2, axis=0)
"""The four sides, the bottom and the top."""


def _edges() -> np.ndarray:
    """Its two corners, the face that runs along it from the first to the second, and the face that runs back."""
    face_of = {(int(face[k - 1]), int(face[k])): f for f, face in enumerate(_FACES) for k in range(4)}
    bottom, upright = [(k, (k + 1) % 4) for k in range(4)], [(k, k + 4) for k in range(4)]
    edges = [*bottom, *((a + 4, b + 4) for a, b in bottom), *upright]
    return np.array([(a, b, face_of[a, b], face_of[b, a]) for a, b in edges], np.int32)


def _cases() -> tuple[np.ndarray, np.ndarray]:
    """A segment starts on each edge that is crossed, in the face that runs from its dry corner to its wet one."""
    a, b, forwards, backwards = EDGES.T
    is_wet = np.arange(256)[:, None] >> np.arange(8) & 1
    a_wet, crossed = is_wet[:, a] == 1, is_wet[:, a] != is_wet[:, b]
    edge = np.argsort(~crossed, axis=1, kind="stable")[:, :6]
    sides = np.where(
        a_wet, np.stack([a, b, backwards, forwards])[:, None], np.stack([b, a, forwards, backwards])[:, None]
    )
    wet, dry, face, face_before = np.take_along_axis(sides, edge[None], axis=2)
    end = np.argmax(face[:, :, None] == face_before[:, None, :], axis=2)
    around = is_wet[:, _FACES]
    has_two_runs = (around != np.roll(around, 1, axis=2)).all(axis=2).any(axis=1)
    counts = np.where(has_two_runs, -1, crossed.sum(axis=1))
    return np.stack([wet, dry, edge, face, end], axis=2).astype(np.int32), counts.astype(np.int32)


EDGES = _edges()
CASES, N_SEGMENTS = _cases()
"""For each segment: the wet and dry corner and the edge on which it starts, its face, and the segment that follows it.
A case in which a face has two segments is not in the table, and has the count -1."""
