"""Solving a QP through qpsolvers."""

import warnings

import numpy as np

from surefoot.baselines.qp.problem import to_qpsolvers
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Record

COMPILED = "compiled"
FALLBACK = "quadprog"


def checked_solver(name: str, value: object) -> str:
    """The rule for a solver's name."""
    if isinstance(value, str) and value == COMPILED:
        return COMPILED
    import qpsolvers

    installed = [COMPILED, *qpsolvers.available_solvers]
    if value not in installed:
        raise InputError(
            f"The {name} {value!r} is not installed. Installed: {', '.join(installed)}. "
            f'If qpsolvers supports it, run: pip install "qpsolvers[{value}]"'
        )
    return str(value)


def solve_with(solver: str, problem: Record) -> bool:
    """Fill `problem["solution"]`, and say whether the back end found one."""
    import qpsolvers

    converted = to_qpsolvers(problem)
    if not (np.isfinite(converted.G).all() and np.isfinite(converted.h).all()):
        return False
    # Barrier rows span many orders of magnitude, and back ends' tolerances are absolute.
    lengths = np.linalg.norm(converted.G, axis=1)
    lengths[lengths == 0] = 1
    rows = np.column_stack([converted.G, converted.h]) / lengths[:, None]
    rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]  # quadprog can cycle on twin rows
    converted.G, converted.h = rows[:, :-1].copy(), rows[:, -1].copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of dense input and of infeasibility, which the caller counts
        solution = qpsolvers.solve_problem(converted, solver=solver)
    if not solution.found or solution.x is None or not np.isfinite(solution.x).all():
        return False
    problem["solution"][:] = 0
    problem["solution"][: len(solution.x)] = solution.x
    return True
