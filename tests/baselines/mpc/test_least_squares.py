"""The banded solver, against quadprog."""

import numpy as np
import pytest
import qpsolvers

from surefoot.baselines.mpc.least_squares import problem_type, solve, solved

SIZE, WIDTH, ROWS = 14, 5, 40


def random_problem(rng, start=0):
    problem = np.zeros(1, problem_type(SIZE, WIDTH, ROWS))[0]
    problem["count"], problem["start"], problem["end"] = ROWS, start, SIZE
    problem["damping"][:SIZE], rows = rng.uniform(0.01, 1, SIZE), problem["rows"]
    scales = 10 ** rng.uniform(-1, 2, ROWS)
    rows["gradient"] = scales[:, None] * rng.normal(size=(ROWS, WIDTH)) * (rng.random((ROWS, WIDTH)) < 0.8)
    rows["value"], rows["one_sided"] = scales * rng.normal(size=ROWS), rng.random(ROWS) < 0.7
    rows["first"] = rng.integers(start, SIZE - WIDTH + 1, ROWS)
    return problem


@pytest.mark.parametrize("start", [0, 3])
def test_it_finds_the_optimum_of_the_equal_qp(start):
    rng = np.random.default_rng(start)
    for _ in range(50):
        problem = random_problem(rng, start)
        rows, matrix = problem["rows"].copy(), np.zeros((ROWS, SIZE))
        for line, row in zip(matrix, rows, strict=True):
            line[row["first"] : row["first"] + WIDTH] = row["gradient"]
        soft, plain, slacks = rows["one_sided"], ~rows["one_sided"], np.eye(rows["one_sided"].sum())
        hessian = np.diag([*problem["damping"][:SIZE], *slacks.diagonal()])
        hessian[:SIZE, :SIZE] += matrix[plain].T @ matrix[plain]
        linear = np.pad(matrix[plain].T @ rows["value"][plain], (0, len(slacks)))
        best = qpsolvers.solve_qp(
            hessian, linear, np.hstack([matrix[soft], -slacks]), -rows["value"][soft], solver="quadprog"
        )

        cost = solve(problem, 100)
        assert problem["step"][:SIZE] == pytest.approx(best[:SIZE], abs=1e-5)
        residuals = [*(matrix[plain] @ best[:SIZE] + rows["value"][plain]), *best[SIZE:]]
        assert cost == pytest.approx(np.square(residuals).sum() / 2, rel=1e-5)


def test_it_says_whether_it_reached_the_optimum():
    cut_short, whole = (random_problem(np.random.default_rng(0)) for _ in range(2))
    assert solve(cut_short, 1) > solve(whole, 100)
    assert [solved(random_problem(np.random.default_rng(0)), most) for most in (1, 100)] == [False, True]


def test_a_row_that_is_not_a_number_is_a_failure():
    problem = random_problem(np.random.default_rng(0))
    problem["rows"]["one_sided"][0], problem["rows"]["gradient"][0, 0] = False, np.nan
    assert np.isnan(solve(problem, 5))
