"""One tick of a controller, for any system: build the QP from its terms, solve it, and act."""

import math

from surefoot.baselines.qp.active_set import solve
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, UNSOLVED
from surefoot.baselines.qp.relaxation import relax
from surefoot.baselines.terms.barrier import add_barriers, evaluate_barriers
from surefoot.baselines.terms.clf import add_clf, evaluate_clf
from surefoot.baselines.terms.constraints import add_constraints, add_saturation
from surefoot.envs.jit import Array, Record, kernel


@kernel
def build_problem(tick: Record, law: Record) -> None:
    """Minimise μᵀμ + p Σ δ², subject to the rows of the law's terms."""
    evaluate_clf(tick, law)
    evaluate_barriers(tick, law)
    problem = tick.problem
    problem.inputs, problem.size, problem.count = len(tick.output), len(tick.output) + law.slacks, 0
    for i in range(problem.size):
        problem.weights[i] = 1.0 if i < problem.inputs else law.slack_weight
    add_saturation(tick, law)
    if law.use_constraints:
        add_constraints(tick, law)
    if law.use_barriers:
        add_barriers(tick, law)
    if law.slacks:  # a safety filter tracks nothing
        add_clf(tick, law)


@kernel
def run_ticks(ticks: Array, ids: Array, laws: Array, compiled: bool, scratch: Array, actions: Array) -> int:
    """Build, solve and act in the slots `ids`. Returns how many are left UNSOLVED, for another solver."""
    law, unsolved = laws[0], 0
    for index in ids:
        tick = ticks[index]
        build_problem(tick, law)
        if not law.optimise:
            linear_feedback(tick, law)
            tick.status = SOLVED
        elif compiled:
            tick.status = _solve_by_priority(tick, law, scratch[0])
        else:
            tick.status = UNSOLVED
        if tick.status == UNSOLVED:
            unsolved += 1
        else:
            act(tick, law, actions[index])
    return unsolved


@kernel
def _solve_by_priority(tick: Record, law: Record, scratch: Record) -> int:
    status = solve(tick.problem, scratch.work)
    if status != INFEASIBLE:
        return status
    if relax(tick.problem, scratch.spare, scratch.work):
        solve(tick.problem, scratch.work)
        return INFEASIBLE
    build_problem(tick, law)  # undo the loosening, for the next solver
    return UNSOLVED


@kernel
def linear_feedback(tick: Record, law: Record) -> None:
    """μ = −Kη."""
    solution = tick.problem.solution
    for i in range(len(solution)):
        solution[i] = 0.0
    for i in range(len(tick.output)):
        stiffness = 0.0 if law.first_order[i] else law.feedback[0]
        solution[i] = -stiffness * tick.output[i] - law.feedback[1] * tick.output_rate[i]


@kernel
def act(tick: Record, law: Record, action: Array) -> None:
    """Turn μ into a finite action within [−1, 1], and count the tick."""
    totals = tick.totals
    for i in range(len(action)):
        effort = tick.feedforward[i]
        for j in range(len(action)):
            effort += tick.input_map[i, j] * tick.problem.solution[j]
        if not math.isfinite(effort):
            effort, tick.status = 0.0, FAILED
        action[i] = min(max(effort / law.input_limit, -1.0), 1.0)
        tick.action[i] = action[i]
        totals.squared_error += tick.output[i] ** 2
    for i in range(tick.barriers):
        totals.min_distance = min(totals.min_distance, tick.distance[i])
    totals.ticks += 1
    totals.infeasible += tick.status == INFEASIBLE
    totals.failed += tick.status == FAILED
