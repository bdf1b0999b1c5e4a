"""Planning the force for the next second, as one QP.

Holding the first cart still can make the second resonate, until the spring outpulls the motor. A plan that looks three
periods of the shaking ahead sees that coming, and lets the first cart sway instead.
"""

import itertools
import math

from surefoot.baselines.cart.mpc.estimator import (
    HISTORY,
    MOTION_STATES,
    STATES,
    SUBSTEP,
    WAVES,
    fill_coefficients,
    force_at,
    make_plausible,
    move_on,
    wave,
)
from surefoot.baselines.mpc.least_squares import add_row, begin_problem, problem_type, solved
from surefoot.envs.cart.episode import LIMIT, SETTLED
from surefoot.envs.core.jit import Array, Record, kernel, record

GRID = 0.01  # s
EDGES = tuple(itertools.accumulate((0, 1, 1, 2, *[3] * 32)))
"""The force is held between these multiples of `GRID`."""
BLOCKS, POINTS = len(EDGES) - 1, EDGES[-1]
NEWTON_STEPS = 100
"""Most plans take a few. One that is cut short can begin with any force, so it counts as a failure."""
PLACE_ERROR, FORCE_ERROR = 5e-5, 0.03
"""m and N beyond a limit that cost ½."""
LEAST_POSITION = -0.025  # m, just short of the end of the rail

WORKSPACE = record(
    problem=problem_type(BLOCKS, BLOCKS, 6 * BLOCKS + 2),
    plausible=(STATES,),
    state=(MOTION_STATES,),
    free=(POINTS + 1,),  # x with no more force
    response=(POINTS + 1,),  # what 1 N from now on adds to that
    mean=(BLOCKS + 1,),  # of x over the plan: its gradient, and then its value
)


@kernel
def plan_ahead(ids: Array, models: Array, memories: Array, actions: Array) -> None:
    """Fill each slot's action."""
    model = models[0]
    for index in ids:
        memory, estimate, tuning = memories[index], memories[index].estimate, model.tuning
        force = -tuning.probe  # at first, since nothing shows the mass and the delay until the motor acts
        if estimate.time > tuning.probe_time - 1e-9:
            foresee(estimate, model, model.planning)
            force = plan_force(model, memory)
        actions[index, 0] = note_force(force, model, memory)


@kernel
def plan_force(model: Record, memory: Record) -> float:
    """The first force of the best plan, after `foresee`. A failed solver pulls the cart away from the limit."""
    _build(memory.estimate, model.input_limit, model.tuning, model.planning)
    if solved(model.planning.problem, NEWTON_STEPS):
        return float(model.planning.problem.step[0])
    memory.failures += 1
    return -float(model.tuning.probe)


@kernel
def note_force(force: float, model: Record, memory: Record) -> float:
    """Remember the force that is about to be sent. Returns it as an action."""
    forces = memory.estimate.forces
    for k in range(HISTORY - 1, 0, -1):
        forces[k] = forces[k - 1]
    forces[0], memory.planned = min(max(force, -model.input_limit), model.input_limit), True
    return float(forces[0] / model.input_limit)


@kernel
def foresee(estimate: Record, model: Record, work: Record) -> None:
    """Fill `free` and `response`, from the moment at which the next action takes effect."""
    mean, state, delay = work.plausible, work.state, estimate.best
    make_plausible(estimate.beliefs[delay], mean)
    fill_coefficients(mean, model.damping, model.coefficients)
    for i in range(MOTION_STATES):
        state[i] = mean[i]
    time = estimate.time
    for step in range(delay + POINTS):
        duration, waves = SUBSTEP if step < delay else GRID, 0.0
        for nth in range(4):
            waves += mean[WAVES + nth] * wave(model.tuning, nth, time + duration / 2)
        force = force_at(estimate, (delay - step - 0.5) * SUBSTEP, model.period) if step < delay else 0.0
        move_on(model.coefficients, force, waves, duration, state)
        work.free[max(step + 1 - delay, 0)], time = state[0], time + duration
    for i in range(MOTION_STATES):
        state[i] = 0.0
    for point in range(POINTS):
        move_on(model.coefficients, 1.0, 0.0, GRID, state)
        work.response[point + 1] = state[0]


@kernel
def _build(estimate: Record, input_limit: float, tuning: Record, work: Record) -> None:
    problem = work.problem
    begin_problem(problem, 0, BLOCKS)
    for j in range(BLOCKS + 1):
        work.mean[j] = 0.0
    for block in range(BLOCKS):
        point, seconds = EDGES[block + 1], (EDGES[block + 1] - EDGES[block]) * GRID
        risen = min((estimate.time + point * GRID) / tuning.rise_time, 1.0)
        doubt = 1.0 + (point * GRID / (tuning.trust * estimate.time + GRID)) ** 4  # of a forecast from little data
        position_row(point, risen * tuning.target, doubt * tuning.position_scale / math.sqrt(seconds), False, work)
        position_row(point, LIMIT - tuning.margin, doubt * PLACE_ERROR, True, work)
        position_row(point, LEAST_POSITION, -doubt * PLACE_ERROR, True, work)
        for j in range(block + 1):
            work.mean[j] += seconds * effect_of(point, j, work)
        work.mean[BLOCKS] += seconds * (work.free[point] - risen * (SETTLED + tuning.settling_margin))

        problem.damping[block] = seconds / tuning.force_scale**2
        limit = input_limit * (tuning.force_share if block else 1.0)
        for side in (-1.0, 1.0):
            add_row(problem, block, -limit / FORCE_ERROR, True).gradient[0] = side / FORCE_ERROR
        row = add_row(problem, max(block - 1, 0), 0.0 if block else -estimate.forces[0] / tuning.force_step, False)
        row.gradient[0] = -1.0 / tuning.force_step
        row.gradient[min(block, 1)] = 1.0 / tuning.force_step
    error = doubt * tuning.settling_scale
    row = add_row(problem, 0, -work.mean[BLOCKS] / error, True)
    for j in range(BLOCKS):
        row.gradient[j] = -work.mean[j] / error


@kernel
def effect_of(point: int, block: int, work: Record) -> float:
    """Of a block's force on x at a point."""
    return work.response[max(point - EDGES[block], 0)] - work.response[max(point - EDGES[block + 1], 0)]


@kernel
def position_row(point: int, goal: float, error: float, one_sided: bool, work: Record) -> None:
    """A row on x at a point. With a negative error, a one-sided row is a lower bound."""
    row = add_row(work.problem, 0, (work.free[point] - goal) / error, one_sided)
    for block in range(BLOCKS):
        row.gradient[block] = effect_of(point, block, work) / error
