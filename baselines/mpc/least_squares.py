"""Banded linear least squares with one-sided rows, which is a QP whose constraints are soft.

    minimise  ½ Σ r_i² + ½ Σ damping_j x_j²,   r_i = value_i + gradient_i · x[first_i : first_i + width]

A one-sided row counts only while it is positive. So every problem has a solution, even where its constraints conflict.
Newton's method with an exact line search finds it.
"""

import math

import numpy as np

from surefoot.envs.core.jit import Record, kernel, record

LINE_STEPS = 6


def problem_type(variables: int, width: int, rows: int) -> np.dtype:
    """The record of a problem with at most that many variables and rows. Its solution is `step`."""
    row = record(gradient=(width,), value=float, first=int, one_sided=bool, active=bool, slope=float)
    padded = variables + width
    return record(
        rows=np.dtype((row, (rows,))),
        count=int,
        start=int,
        end=int,
        damping=(padded,),
        step=(padded,),
        converged=bool,  # or else `step` is only as far as the solver came
        # The rest is scratch. Row i of a band holds the matrix's entries (i, i), (i, i + 1) and so on.
        hessian=(padded, width),
        factor=(padded, width),
        pivot=(width,),
        direction=(padded,),
    )


@kernel
def begin_problem(problem: Record, start: int, end: int) -> None:
    """Clear the rows. The variables are those from `start` up to `end`, and the caller sets their `damping`."""
    problem.count, problem.start, problem.end = 0, start, end


@kernel
def add_row(problem: Record, first: int, value: float, one_sided: bool) -> Record:
    """A new row, for the caller to fill its gradient. In a full problem it replaces the last."""
    problem.count = min(problem.count + 1, len(problem.rows))
    row = problem.rows[problem.count - 1]
    row.first, row.value, row.one_sided, row.active = first, value, one_sided, False
    for j in range(len(row.gradient)):
        row.gradient[j] = 0.0
    return row


@kernel
def solve(problem: Record, most: int) -> float:
    """Take at most that many Newton steps from zero. Returns the cost that is left, or NaN if the solver fails.

    The rows' values move with the solution, so they end as the residuals.
    """
    for i in range(problem.start, len(problem.step)):
        problem.step[i] = 0.0
        for j in range(problem.hessian.shape[1]):
            problem.hessian[i, j] = 0.0
        problem.hessian[i, 0] = problem.damping[i] if i < problem.end else 1.0
    problem.converged = False
    for _ in range(most):
        _gather(problem)
        if not _factorise(problem):
            return math.nan
        _substitute(problem)
        problem.converged = _search_line(problem)
        if problem.converged:
            break
    cost = 0.0
    for k in range(problem.count):
        row = problem.rows[k]
        cost += 0.0 if row.one_sided and row.value < 0.0 else row.value**2 / 2
    return cost


@kernel
def solved(problem: Record, most: int) -> bool:
    """Solve, and say whether that reached the optimum. A step that falls short of it can be far from it."""
    return math.isfinite(solve(problem, most)) and bool(problem.converged)


@kernel
def _gather(problem: Record) -> None:
    """Bring the Hessian up to date with the rows that count now, and leave minus the gradient in `direction`."""
    width = problem.hessian.shape[1]
    for i in range(problem.start, len(problem.step)):
        problem.direction[i] = -problem.damping[i] * problem.step[i]
    for k in range(problem.count):
        row = problem.rows[k]
        active = row.value > 0.0 or not row.one_sided
        if active != row.active:
            row.active = active
            for a in range(width):
                if (scale := row.gradient[a] if active else -row.gradient[a]) != 0.0:
                    band, rest = problem.hessian[row.first + a], row.gradient[a:]
                    for b in range(width - a):
                        band[b] += scale * rest[b]
        if active:
            value, part = row.value, problem.direction[row.first :]
            for a in range(width):
                part[a] -= value * row.gradient[a]


@kernel
def _factorise(problem: Record) -> bool:
    """H = Uᵀ D⁻¹ U, for D the diagonal of U. False if H is not positive definite."""
    factor, pivot, width = problem.factor, problem.pivot, problem.factor.shape[1]
    for i in range(problem.start, problem.end + width):
        source, target = problem.hessian[i], factor[i]
        for j in range(width):
            target[j] = source[j]
    for i in range(problem.start, problem.end):
        source = factor[i]
        if not source[0] > 0.0:
            return False
        reach, inverse = 0, 1.0 / source[0]
        for j in range(width):
            pivot[j] = source[j]
            reach = j + 1 if source[j] != 0.0 else reach
        for a in range(1, reach):
            band, rest, scale = factor[i + a], pivot[a:], pivot[a] * inverse
            for b in range(reach - a):
                band[b] -= scale * rest[b]
    return True


@kernel
def _substitute(problem: Record) -> None:
    """Overwrite `direction` with H⁻¹ `direction`."""
    width = problem.factor.shape[1]
    for i in range(problem.start, problem.end):
        band, part = problem.factor[i], problem.direction[i:]
        scale = part[0] / band[0]
        for j in range(1, width):
            part[j] -= scale * band[j]
    for i in range(problem.end - 1, problem.start - 1, -1):
        band, part = problem.factor[i], problem.direction[i:]
        total = part[0]
        for j in range(1, width):
            total -= band[j] * part[j]
        part[0] = total / band[0]


@kernel
def _search_line(problem: Record) -> bool:
    """Move to the least cost along `direction`. True if no row changed sides, so that this is the solution."""
    first, second = 0.0, 0.0  # the cost's derivatives at the start, from all that is not one-sided
    for i in range(problem.start, problem.end):
        first += problem.damping[i] * problem.step[i] * problem.direction[i]
        second += problem.damping[i] * problem.direction[i] ** 2
    for k in range(problem.count):
        row, slope = problem.rows[k], 0.0
        part = problem.direction[row.first :]
        for a in range(problem.hessian.shape[1]):
            slope += row.gradient[a] * part[a]
        row.slope = slope
        if not row.one_sided:
            first, second = first + row.value * slope, second + slope**2

    length, short, long = 1.0, 0.0, math.inf
    for _ in range(LINE_STEPS):
        rate, curvature = first + length * second, second
        for k in range(problem.count):
            row = problem.rows[k]
            value = row.value + length * row.slope
            if row.one_sided and value > 0.0:
                rate, curvature = rate + value * row.slope, curvature + row.slope**2
        if abs(rate) <= 1e-6 * curvature:
            break
        short, long = (length, long) if rate < 0.0 else (short, length)
        length -= rate / curvature
        length = length if short < length < long else (short + long) / 2

    settled = True
    for k in range(problem.count):
        row = problem.rows[k]
        row.value += length * row.slope
        settled = settled and (not row.one_sided or (row.value > 0.0) == row.active)
    for i in range(problem.start, problem.end):
        problem.step[i] += length * problem.direction[i]
    return settled
