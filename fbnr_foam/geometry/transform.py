"""Rigid motions and reflections, as 4 × 4 matrices that act on (x, y, z, 1)."""

import numpy as np

from fbnr_foam.base.arrays import Floats


def affine(turn: Floats, shift: Floats) -> Floats:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = turn, shift
    return matrix


def mirror(normal: Floats, point: Floats) -> Floats:
    """The reflection in the plane through `point` with this unit normal."""
    return affine(np.eye(3) - 2.0 * np.outer(normal, normal), 2.0 * (normal @ point) * normal)


def rotation(axis: Floats, point: Floats, angle: float) -> Floats:
    """About the line through `point` along this unit vector (Rodrigues)."""
    across = np.cross(np.eye(3), axis)
    turn = np.eye(3) + np.sin(angle) * across + (1.0 - np.cos(angle)) * across @ across
    return affine(turn, point - turn @ point)


def best_rotation(covariance: Floats) -> Floats:
    """The one that takes centred points y nearest to x, from the sum of their products x yᵀ (Kabsch)."""
    u, _, vt = np.linalg.svd(covariance)
    return u @ np.diag([1.0, 1.0, np.sign(np.linalg.det(u @ vt))]) @ vt


def inverse(matrix: Floats) -> Floats:
    return affine(matrix[:3, :3].T, -matrix[:3, :3].T @ matrix[:3, 3])


def moved(matrix: Floats, points: Floats) -> Floats:
    return turned(matrix, points) + matrix[..., :3, 3]


def turned(matrix: Floats, vectors: Floats) -> Floats:
    """The vectors under one transform, or under one each."""
    return np.ascontiguousarray(np.einsum("...ij,...j->...i", matrix[..., :3, :3], vectors))


class Transforms:
    """Numbers the distinct transforms as they turn up. Number 0 is the identity."""

    def __init__(self, tolerance: float) -> None:
        """Shifts that differ by less than `tolerance` are the same."""
        self.matrices: Floats = np.eye(4)[None]
        self._limit = np.full((4, 4), 1e-3)
        self._limit[:3, 3] = tolerance

    def number(self, matrix: Floats) -> int:
        same = np.flatnonzero((abs(self.matrices - matrix) <= self._limit).all(axis=(1, 2)))
        if len(same):
            return int(same[0])
        self.matrices = np.concatenate([self.matrices, matrix[None]])
        return len(self.matrices) - 1
