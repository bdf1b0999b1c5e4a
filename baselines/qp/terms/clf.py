"""The rapidly exponentially stabilising control Lyapunov function, V = ηᵀ P_ε η with η = (y, ẏ)."""

import numpy as np

from surefoot.baselines.qp.problem import TRACKING
from surefoot.baselines.qp.terms.robust import add_robust_rows, bounds_now
from surefoot.envs.core.jit import Array, Record, kernel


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
def evaluate_clf(data: Record, config: Record) -> None:
    """Fill V, and V̇ = L_f V + L_g V μ."""
    matrix = config.lyapunov_matrix
    data.lyapunov = data.lyapunov_drift = 0.0
    for i in range(len(data.output)):
        error, rate = data.output[i], data.output_rate[i]
        if config.first_order[i]:
            data.lyapunov += error**2
            data.lyapunov_gain[i] = 2.0 * error
            continue
        by_error = matrix[0, 0] * error + matrix[0, 1] * rate
        by_rate = matrix[1, 0] * error + matrix[1, 1] * rate
        data.lyapunov += error * by_error + rate * by_rate
        data.lyapunov_drift += 2.0 * (by_error * rate + by_rate * data.output_drift[i])
        data.lyapunov_gain[i] = 2.0 * by_rate


@kernel
def add_clf(data: Record, config: Record) -> None:
    """V̇ + (c3/ε) V ≤ δ. The two robust rows share a slack, or have one each."""
    problem, first = data.problem, data.problem.count
    known = data.lyapunov_drift + config.decay_rate * data.lyapunov
    add_robust_rows(problem, known, 0.0, data.lyapunov_gain, *bounds_now(config.clf_bounds, data, 0), TRACKING, 0)
    problem.rows[first, problem.inputs] = -1.0
    problem.rows[first + 1, problem.inputs + config.slacks - 1] = -1.0
