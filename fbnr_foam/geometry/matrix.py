"""3 × 3 matrices as tuples of rows."""

from fbnr_foam.base.jit import inline
from fbnr_foam.geometry.vector import Vector, along, cross, dot, scale

Matrix = tuple[Vector, Vector, Vector]


@inline
def times(matrix: Matrix, a: Vector) -> Vector:
    return (dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a))


@inline
def combination(matrix: Matrix, a: Vector) -> Vector:
    """Σ a_i matrix_i"""
    return along(along(scale(a[0], matrix[0]), a[1], matrix[1]), a[2], matrix[2])


@inline
def solution_of(matrix: Matrix, right: Vector) -> Vector:
    """matrix⁻¹ right, for a symmetric matrix."""
    adjugate = (cross(matrix[1], matrix[2]), cross(matrix[2], matrix[0]), cross(matrix[0], matrix[1]))
    return scale(1.0 / dot(matrix[0], adjugate[0]), times(adjugate, right))


@inline
def add_outer(matrix: Matrix, weight: float, a: Vector) -> Matrix:
    """matrix + weight a aᵀ"""
    x, y, z = (
        along(matrix[0], weight * a[0], a),
        along(matrix[1], weight * a[1], a),
        along(matrix[2], weight * a[2], a),
    )
    return (x, (x[1], y[1], y[2]), (x[2], y[2], z[2]))
