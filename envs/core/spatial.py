"""Vectors and rotations in space, for kernels. They are tuples, which need no memory. A matrix is its rows."""

import math
from typing import TypeAlias

from surefoot.envs.core.jit import Array, kernel

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]

ZERO = (0.0, 0.0, 0.0)


@kernel
def vector_at(array: Array, start: int) -> Vector:
    """Three entries of a flat array."""
    return array[start], array[start + 1], array[start + 2]


@kernel
def row_of(array: Array, row: int) -> Vector:
    """Of an array with three columns."""
    return array[row, 0], array[row, 1], array[row, 2]


@kernel
def matrix_of(array: Array) -> Matrix:
    """From a 3 × 3 array."""
    return row_of(array, 0), row_of(array, 1), row_of(array, 2)


@kernel
def put_at(array: Array, start: int, vector: Vector) -> None:
    """The reverse of `vector_at`."""
    array[start], array[start + 1], array[start + 2] = vector


@kernel
def put_row(array: Array, row: int, vector: Vector) -> None:
    """The reverse of `row_of`."""
    array[row, 0], array[row, 1], array[row, 2] = vector


@kernel
def put_matrix(array: Array, matrix: Matrix) -> None:
    """The reverse of `matrix_of`."""
    for row in range(3):
        put_row(array, row, matrix[row])


@kernel
def plus(a: Vector, b: Vector) -> Vector:
    """a + b."""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    """a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def times(factor: float, a: Vector) -> Vector:
    """factor · a."""
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def inner(a: Vector, b: Vector) -> float:
    """a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def length(a: Vector) -> float:
    """‖a‖."""
    return math.sqrt(inner(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def column(matrix: Matrix, nth: int) -> Vector:
    """Of a rotation, it is that axis of the turned frame."""
    return matrix[0][nth], matrix[1][nth], matrix[2][nth]


@kernel
def rotate(matrix: Matrix, a: Vector) -> Vector:
    """matrix · a."""
    return inner(matrix[0], a), inner(matrix[1], a), inner(matrix[2], a)


@kernel
def rotate_back(matrix: Matrix, a: Vector) -> Vector:
    """matrixᵀ · a."""
    return plus(plus(times(a[0], matrix[0]), times(a[1], matrix[1])), times(a[2], matrix[2]))


@kernel
def product(left: Matrix, right: Matrix) -> Matrix:
    """left · right."""
    return rotate_back(right, left[0]), rotate_back(right, left[1]), rotate_back(right, left[2])


@kernel
def rotation_of(w: float, axis: Vector) -> Matrix:
    """From a quaternion's scalar and vector parts. It need not be of unit length."""
    x, y, z = axis
    twice = 2.0 / (w * w + inner(axis, axis))
    return (
        (1.0 - twice * (y * y + z * z), twice * (x * y - w * z), twice * (x * z + w * y)),
        (twice * (x * y + w * z), 1.0 - twice * (x * x + z * z), twice * (y * z - w * x)),
        (twice * (x * z - w * y), twice * (y * z + w * x), 1.0 - twice * (x * x + y * y)),
    )


@kernel
def quaternion_product(w: float, axis: Vector, turn_w: float, turn: Vector) -> tuple[float, Vector]:
    """The first attitude, turned about its own axes by the second. Each is a scalar and a vector part."""
    return w * turn_w - inner(axis, turn), plus(plus(times(w, turn), times(turn_w, axis)), cross(axis, turn))


@kernel
def rotation_about(axis: Vector, angle: float) -> Matrix:
    """For an axis of unit length."""
    return rotation_of(math.cos(angle / 2), times(math.sin(angle / 2), axis))


@kernel
def nearest_points(start: Vector, end: Vector, other_start: Vector, other_end: Vector) -> tuple[Vector, Vector]:
    """On two segments. Where they are about parallel, those are near the middle."""
    along, other_along, apart = minus(end, start), minus(other_end, other_start), minus(start, other_start)
    size, other_size = max(inner(along, along), 1e-12), max(inner(other_along, other_along), 1e-12)
    overlap = inner(along, other_along)
    softening = 1e-3 * size * other_size
    crossing = overlap * inner(other_along, apart) - other_size * inner(along, apart) + softening / 2
    share = min(max(crossing / (size * other_size - overlap**2 + softening), 0.0), 1.0)
    other_share = min(max((overlap * share + inner(other_along, apart)) / other_size, 0.0), 1.0)
    share = min(max((overlap * other_share - inner(along, apart)) / size, 0.0), 1.0)
    return plus(start, times(share, along)), plus(other_start, times(other_share, other_along))


@kernel
def wrapped(angle: float) -> float:
    """The same direction, within ±π."""
    return (angle + math.pi) % (2.0 * math.pi) - math.pi
