"""The rapidly exponentially stabilising control Lyapunov function, V = ηᵀ P_ε η with η = (y, ẏ)."""

import numpy as np

from surefoot.baselines.qp.problem import TRACKING
from surefoot.baselines.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.jit import Array, Record, kernel


def design_clf(epsilon: float, kp: float, kd: float) -> tuple[Array, float]:
    """One output's 2 × 2 block of P_ε, and the rate c3/ε.

    P solves AᵀP + PA = −I for A = [[0, 1], [−kp, −kd]], and c3 = 1 / λmax(P).
    """
    cross = 1 / (2 * kp)
    rate = (1 + 2 * cross) / (2 * kd)
    matrix = np.array([[kp * rate + kd * cross, cross], [cross, rate]])
    scaling = np.diag([1 / epsilon, 1])
    return scaling @ matrix @ scaling, float(1 / np.linalg.eigvalsh(matrix)[-1] / epsilon)


@kernel
def evaluate_clf(tick: Record, law: Record) -> None:
    """Fill V, and V̇ = L_f V + L_g V μ."""
    matrix = law.lyapunov_matrix
    tick.lyapunov = tick.lyapunov_drift = 0.0
    for i in range(len(tick.output)):
        error, rate = tick.output[i], tick.output_rate[i]
        if law.first_order[i]:
            tick.lyapunov += error**2
            tick.lyapunov_gain[i] = 2.0 * error
            continue
        by_error = matrix[0, 0] * error + matrix[0, 1] * rate
        by_rate = matrix[1, 0] * error + matrix[1, 1] * rate
        tick.lyapunov += error * by_error + rate * by_rate
        tick.lyapunov_drift += 2.0 * (by_error * rate + by_rate * tick.output_drift[i])
        tick.lyapunov_gain[i] = 2.0 * by_rate


@kernel
def add_clf(tick: Record, law: Record) -> None:
    """V̇ + (c3/ε) V ≤ δ. The two robust rows share a slack, or have one each."""
    problem, first = tick.problem, tick.problem.count
    known = tick.lyapunov_drift + law.decay_rate * tick.lyapunov
    add_robust_rows(problem, known, 0.0, tick.lyapunov_gain, *bounds_now(law.clf_bounds, tick, 0), TRACKING, 0)
    problem.rows[first, problem.inputs] = -1.0
    problem.rows[first + 1, problem.inputs + law.slacks - 1] = -1.0
