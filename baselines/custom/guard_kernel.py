"""The stand-alone filter's compiled part, which is the same code for every system."""

import math

from surefoot.baselines.custom.least_violation import Problem, Workspace, least_violation
from surefoot.baselines.custom.tracing.program import run_code
from surefoot.baselines.qp.active_set import solve
from surefoot.baselines.qp.problem import FAILED, INFEASIBLE, SOLVED, STATUSES
from surefoot.envs.core.jit import Array, kernel

STRAYED, BROKEN, REFUSED = range(len(STATUSES), len(STATUSES) + 3)
"""More statuses: the functions take another branch here; a row is not finite; the wanted action is not."""
LOW, HIGH, HALF, WEIGHTS, SOLUTION, SCRATCH = range(6)
"""The first rows of the table. The QP's own rows are the last."""
FIRM, WEAK, TRUSTED, HARD, COUNT, MEMBERS = range(6)
"""The whole numbers: the system's rows of each kind; a state that has just been traced; the last QP's rows."""


def table_shape(inputs: int, rows: int) -> tuple[int, int]:
    """Of the table for a QP with that many rows, its bounds included."""
    return SCRATCH + 4 + 2 * (inputs + 1) + 3 * inputs + 2 + 2 * rows, inputs + 1


@kernel
def guard_each(
    code: Array,
    registers: Array,
    places: Array,
    table: Array,
    limits: Array,
    numbers: Array,
    states: Array,
    times: Array,
    actions: Array,
    statuses: Array,
    first: int,
) -> int:
    """Make the actions safe in place, from the `first` on. Returns one whose status needs attention, or −1.

    The states and actions are flat. For each row gain · u ≥ need, `places` has the registers of the gain, the need and
    the barrier's distance. `limits` is of shape (3, the QP's rows).
    """
    inputs, size = table.shape[1] - 1, len(states) // len(statuses)
    for index in range(first, len(statuses)):
        for i in range(size):
            registers[i] = states[index * size + i]
        registers[size] = times[index]
        run_code(code, registers)
        if registers[places[len(places) - 1]] != 0.0 and index != numbers[TRUSTED]:
            statuses[index] = STRAYED
        else:
            action = actions[index * inputs : (index + 1) * inputs]
            statuses[index] = _guard(registers, places, table, limits, numbers, action)
        if statuses[index] > INFEASIBLE:
            return index
    return -1


@kernel
def _guard(registers: Array, places: Array, table: Array, limits: Array, numbers: Array, action: Array) -> int:
    """The QP is in μ, the change to the action as a share of half its range."""
    inputs, rows, count = len(action), table[len(table) - limits.shape[1] :], 0
    for i in range(inputs):
        if not math.isfinite(action[i]):
            return REFUSED
        action[i] = min(max(action[i], table[LOW, i]), table[HIGH, i])
        for side, bound in ((1.0, table[HIGH, i]), (-1.0, table[LOW, i])):
            if math.isfinite(bound):
                for j in range(inputs):
                    rows[count, j] = side if j == i else 0.0
                limits[0, count] = side * (bound - action[i]) / table[HALF, i]
                count += 1

    hard, firm, safe, broken = count, count, True, False
    for row in range(numbers[FIRM] + numbers[WEAK]):
        start = row * (inputs + 2)
        room = -registers[places[start + inputs]]
        for i in range(inputs):
            room += registers[places[start + i]] * action[i]
            rows[count, i] = -registers[places[start + i]] * table[HALF, i]
        if math.isfinite(room):
            limits[0, count], safe = room, safe and room >= 0.0
            count += 1
            firm += row < numbers[FIRM]
        elif registers[places[start + inputs + 1]] != math.inf:
            broken = True

    numbers[HARD], numbers[COUNT] = hard, 0 if safe else count
    status = SOLVED if safe else _solve(table, limits, numbers, firm)
    for i in range(0 if safe else inputs):
        action[i] = min(max(action[i] + table[HALF, i] * table[SOLUTION, i], table[LOW, i]), table[HIGH, i])
    return BROKEN if broken else status


@kernel
def _solve(table: Array, limits: Array, numbers: Array, firm: int) -> int:
    """Where the rows cannot all hold, the weak ones are left out. If that is not enough, the firm ones give way."""
    side, most, inputs = table.shape[1], limits.shape[1], table.shape[1] - 1
    vectors, squares, rows = table[SCRATCH:], table[SCRATCH + 4 :], table[len(table) - most :]
    work = Workspace(
        vectors[0],
        table[len(table) - 2 * most :],
        limits[1],
        vectors[1],
        numbers[MEMBERS:],
        vectors[2],
        squares[:side],
        squares[side:],
        vectors[3],
    )
    status = solve(Problem(inputs, numbers[COUNT], table[WEIGHTS], rows, limits[0], table[SOLUTION]), work)
    if status == SOLVED:
        return SOLVED
    problem = Problem(inputs, firm, table[WEIGHTS], rows, limits[0], table[SOLUTION])
    if firm < numbers[COUNT] and solve(problem, work) == SOLVED:
        return INFEASIBLE
    converged = least_violation(problem, numbers[HARD], work, squares[2 * side :], limits[2])
    return INFEASIBLE if converged and status == INFEASIBLE else FAILED
