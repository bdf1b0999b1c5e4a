"""Keeping a plan good: a few Gauss-Newton steps at each call, from where the last call left it."""

import math

from surefoot.baselines.biped.mpc.body import POSE, locate, take_angles
from surefoot.baselines.biped.mpc.objective import linearise_plan, usual_pitch
from surefoot.baselines.biped.mpc.plan import DURATION, KNOT, KNOTS, STEPS, drop_step, guess_step, start_from, take_step
from surefoot.baselines.biped.mpc.touchdown import usual_duration
from surefoot.baselines.mpc.least_squares import solve
from surefoot.envs.biped.episode import CENTRE, HEIGHT, WIDTH
from surefoot.envs.biped.observation import STONES
from surefoot.envs.core.jit import Array, Record, kernel

FIRST_ROUNDS, LANDING_ROUNDS = 25, 6
"""The most steps that the planner takes at an episode's start, and after a change of feet or a failure."""
HOPELESS = 1e5
"""A plan that costs more counts as a failure."""
EARLY = 0.15
"""The share of a step within which a wholly different plan can still be taken up smoothly."""
NEWTON_STEPS = 4
TRUST = (0.25, 1.5, 0.08)
"""The most that one step may change an angle in rad, its slope, and a duration in s."""
TARGET_PACE = 0.1  # m by which a target moves toward a newly seen stone in one step


@kernel
def plan_ahead(observations: Array, ids: Array, models: Array, memories: Array) -> None:
    """Improve the plans that are due."""
    model = models[0]
    for index in ids:
        memory = memories[index]
        due = memory.switched == 0 or memory.elapsed > model.tuning.planning_period - 1e-9
        if due or not memory.planned:
            _replan(observations[index], model, memory)
            memory.planned = True


@kernel
def _replan(observation: Array, model: Record, memory: Record) -> None:
    """Improve the plan from the predicted state. If the solver fails or the plan is hopeless, begin from a guess.

    A hard landing can lead the plan into a poor local optimum. So a costly one then competes with a fresh one.
    """
    plan, body, tuning, goals = memory.plan, memory.estimate.body, model.tuning, model.goals
    terms = model.planning.terms
    for j in range(POSE):
        terms.pose[j] = memory.pose[j]
    take_angles(body.links, terms)
    x, z, _, _ = locate(body.links.swing_foot, terms)
    rounds, elapsed = tuning.rounds, memory.elapsed
    _read_stones(observation, 1 if memory.ahead else 0, memory.foot_x, tuning, plan, goals)
    if memory.switched == 0 or not memory.planned:
        rounds, elapsed, plan.origin[0], plan.origin[1] = LANDING_ROUNDS, 0.0, x, z
        drop_step(plan)
        plan.targets[STEPS - 1, 0], plan.targets[STEPS - 1, 1] = goals[STEPS - 1, 0], goals[STEPS - 1, 1]
        guess_steps(plan, STEPS - 1, body, tuning)
    memory.elapsed = 0.0
    if not memory.planned:
        memory.cost = _plan_afresh(plan, FIRST_ROUNDS, model, memory)
        return
    start_from(plan, memory.pose, elapsed, tuning.least_left)
    memory.cost = improve_plan(plan, goals, int(rounds), body, tuning, model.planning)
    if not memory.cost < HOPELESS:
        memory.failures += 1
        memory.cost = _plan_afresh(plan, LANDING_ROUNDS, model, memory)
    elif memory.cost > tuning.second_try_cost and plan.progress < EARLY:
        model.other_plan = plan
        cost = _plan_afresh(model.other_plan, LANDING_ROUNDS, model, memory)
        if cost < memory.cost:
            memory.plan, memory.cost = model.other_plan, cost


@kernel
def _plan_afresh(plan: Record, rounds: int, model: Record, memory: Record) -> float:
    """Begin from a guess, and return the cost."""
    body, tuning, goals = memory.estimate.body, model.tuning, model.goals
    for step in range(STEPS):
        plan.targets[step, 0], plan.targets[step, 1] = goals[step, 0], goals[step, 1]
    for j in range(5):
        plan.knots[plan.first, j] = memory.pose[j]
    guess_steps(plan, 0, body, tuning)
    start_from(plan, memory.pose, 0.0, tuning.least_left)
    return improve_plan(plan, goals, rounds, body, tuning, model.planning)


@kernel
def _read_stones(observation: Array, skipped: int, foot_x: float, tuning: Record, plan: Record, goals: Array) -> None:
    """Each step's goal, from its stance foot. Beyond the stones in view, the ground is taken to be flat."""
    x, z = (foot_x, observation[STONES + HEIGHT]) if skipped else (0.0, 0.0)
    plan.ground = 0 if observation[STONES + WIDTH] > 0.0 else 1
    for step in range(STEPS):
        at = STONES + 3 * min(step + skipped, 1)
        plan.on_stone[step] = 1.0 if step + skipped < 2 and observation[at + WIDTH] > 0.0 else 0.0
        goals[step, 0], goals[step, 1] = tuning.step[plan.ground], 0.0
        if plan.on_stone[step]:
            goals[step, 0], goals[step, 1] = observation[at + CENTRE] - x, observation[at + HEIGHT] - z
            x, z = observation[at + CENTRE], observation[at + HEIGHT]
    goals[0, 1] += tuning.sink


@kernel
def guess_steps(plan: Record, first: int, body: Record, tuning: Record) -> None:
    """Replace the steps from `first` on with plain guesses."""
    pitch = usual_pitch(plan, body.links, tuning)
    for step in range(first, STEPS):
        guess_step(plan, step, usual_duration(plan, step, tuning), pitch, body.links)


@kernel
def improve_plan(plan: Record, goals: Array, most: int, body: Record, tuning: Record, work: Record) -> float:
    """Take steps until one is small, or `most` of them. Returns the plan's cost, or NaN if the solver failed.

    The targets approach the `goals` by degrees, so that each step stays where the linearisation holds.
    """
    cost = math.nan
    for _ in range(most):
        for step in range(STEPS):
            for axis in range(2):
                gap = goals[step, axis] - plan.targets[step, axis]
                plan.targets[step, axis] += min(max(gap, -TARGET_PACE), TARGET_PACE)
        linearise_plan(plan, body, tuning, work)
        cost = solve(work.problem, NEWTON_STEPS)
        if not math.isfinite(cost):
            return math.nan
        size = 0.0
        for i in range(KNOT * plan.first, KNOT * STEPS * KNOTS):
            size = max(size, abs(work.problem.step[i]) / TRUST[2 if i % KNOT == DURATION else i % KNOT // 5])
        take_step(plan, work.problem.step, 1.0 / max(size, 1.0))
        if size < tuning.tolerance:
            break
    return cost
