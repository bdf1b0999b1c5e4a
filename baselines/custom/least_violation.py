"""The action for rows that cannot all hold: the one within its bounds that has the least squared violation.

This is the answer of `qp.relaxation`, found by Newton's method without a slack for each row. So its cost grows only in
proportion to the rows.
"""

import math
from typing import NamedTuple

from surefoot.baselines.qp.active_set import solve
from surefoot.baselines.qp.problem import SOLVED
from surefoot.baselines.qp.relaxation import INPUT_WEIGHT
from surefoot.envs.core.jit import Array, Record, kernel

NEWTON_STEPS, BISECTIONS = 50, 50


class Problem(NamedTuple):
    """What `solve` reads of a problem. Arrays of any size share one compiled solver, as records do not."""

    size: int
    count: int  # type: ignore[assignment]
    weights: Array
    rows: Array
    limits: Array
    solution: Array


class Workspace(NamedTuple):
    """The fields of `active_set.workspace_type`."""

    scales: Array
    normals: Array
    offsets: Array
    point: Array
    members: Array
    multipliers: Array
    basis: Array
    triangle: Array
    exchange: Array


@kernel
def least_violation(problem: Record, hard: int, work: Record, spare: Array, spare_limits: Array) -> bool:
    """Fill the solution. The first `hard` rows hold, as they do at zero. Returns whether it converged.

    `spare` has 3 · size + 2 rows to work in. The other rows of the problem are scaled to unit length.
    """
    size, point = problem.size, problem.solution
    factor, step, shift = spare[2 * size : 3 * size], spare[3 * size], spare[3 * size + 1]
    for row in range(hard, problem.count):
        length = math.sqrt(_dot(problem.rows[row], problem.rows[row], size))
        problem.limits[row] = problem.limits[row] / length if length > 0.0 else 0.0  # no action changes such a row
        for i in range(size):
            problem.rows[row, i] /= length if length > 0.0 else 1.0
    for i in range(size):
        point[i] = 0.0

    for _ in range(NEWTON_STEPS):
        # With the Hessian L Lᵀ and the gradient L c, the step L⁻ᵀ(z − c) is best for the least z that the bounds allow.
        _expand(problem, hard, factor, shift)
        _factorise(factor, size)
        _forward(factor, shift, size)
        for row in range(hard):
            for i in range(size):
                spare[row, i] = problem.rows[row, i]
            _forward(factor, spare[row], size)
            spare_limits[row] = _dot(spare[row], shift, size) - _excess(problem, row)
        if solve(Problem(size, hard, problem.weights, spare, spare_limits, step), work) != SOLVED:
            return False
        for i in range(size - 1, -1, -1):
            step[i] -= shift[i]
            for later in range(i + 1, size):
                step[i] -= factor[later, i] * step[later]
            step[i] /= factor[i, i]
        share = _best_share(problem, hard, step)
        for i in range(size):
            point[i] += share * step[i]
        if share**2 * _dot(step, step, size) <= 1e-14 * _dot(point, point, size):
            return True
    return False


@kernel
def _dot(left: Array, right: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += left[i] * right[i]
    return total


@kernel
def _excess(problem: Record, row: int) -> float:
    return _dot(problem.rows[row], problem.solution, problem.size) - float(problem.limits[row])


@kernel
def _expand(problem: Record, hard: int, hessian: Array, gradient: Array) -> None:
    """Fill the lower half of the cost's Hessian, and its gradient."""
    for i in range(problem.size):
        gradient[i] = INPUT_WEIGHT * problem.solution[i]
        for j in range(i + 1):
            hessian[i, j] = INPUT_WEIGHT if i == j else 0.0
    for row in range(hard, problem.count):
        excess = _excess(problem, row)
        if excess > 0.0:
            for i in range(problem.size):
                gradient[i] += excess * problem.rows[row, i]
                for j in range(i + 1):
                    hessian[i, j] += problem.rows[row, i] * problem.rows[row, j]


@kernel
def _factorise(matrix: Array, size: int) -> None:
    """Cholesky's method, in place."""
    for i in range(size):
        _forward(matrix, matrix[i], i)
        matrix[i, i] = math.sqrt(max(matrix[i, i] - _dot(matrix[i], matrix[i], i), INPUT_WEIGHT))


@kernel
def _forward(factor: Array, vector: Array, size: int) -> None:
    """Multiply by L⁻¹, in place."""
    for i in range(size):
        vector[i] = (vector[i] - _dot(factor[i], vector, i)) / factor[i, i]


@kernel
def _best_share(problem: Record, hard: int, step: Array) -> float:
    """The share of a step at which the cost stops falling. Its slope is piecewise linear, so Newton's method serves."""
    size, low, high, share = problem.size, 0.0, 1.0, 1.0
    for _ in range(BISECTIONS):
        bend = INPUT_WEIGHT * _dot(step, step, size)
        slope = INPUT_WEIGHT * _dot(step, problem.solution, size) + share * bend
        for row in range(hard, problem.count):
            rate = _dot(problem.rows[row], step, size)
            excess = _excess(problem, row) + share * rate
            if excess > 0.0:
                slope, bend = slope + excess * rate, bend + rate**2
        low, high = (low, share) if slope > 0.0 else (share, high)
        if low == high or abs(slope) <= 1e-9 * bend * share:
            break
        share = share - slope / bend if low < share - slope / bend < high else (low + high) / 2
    return share
