"""Keeping a plan good: a Gauss-Newton step or a few at each call, from where the last call left it."""

import math

from surefoot.baselines.humanoid.footholds import NEXT
from surefoot.baselines.humanoid.mpc.ground import lay_footholds, read_ground
from surefoot.baselines.humanoid.mpc.objective import linearise_plan
from surefoot.baselines.humanoid.mpc.pendulum import measure_pendulum
from surefoot.baselines.humanoid.mpc.plan import (
    DOUBLE,
    DURATIONS,
    KNOT_SIZE,
    KNOTS,
    LEAST_LEFT,
    PHASES,
    PLACES,
    SINGLE,
    SWINGS,
    VARIABLES,
    catch_up,
    lift_off,
    sample,
    time_left,
    touch_down,
)
from surefoot.baselines.humanoid.mpc.stepping import usual_duration
from surefoot.baselines.humanoid.mpc.swing import begin_swing, follow_swing, is_locked, shape_swing
from surefoot.baselines.mpc.least_squares import solve
from surefoot.envs.core.jit import Record, kernel
from surefoot.envs.humanoid import observation as seen

FIRST_ROUNDS, LANDING_ROUNDS = 8, 3
"""The steps that the planner takes from a plain guess, and after a change of feet."""
NEWTON_STEPS = 6
_KNOT_STEPS = (30.0, 30.0, 15.0, 200.0, 200.0, 1.0, 0.3)
"""For each of a knot's variables, the step that costs ½."""
_LONGEST_STEP = 0.08  # s by which one step may change a duration
_FIXED = 1e12
"""The damping of a variable that may not change."""


@kernel
def plan_ahead(memory: Record, model: Record) -> None:
    """Change phase if it is time to, and improve the plan if that is due."""
    plan, swing, tuning = memory.plan, memory.swing, model.tuning
    is_first = memory.stance == 0.0
    has_landed = not is_first and model.foreseen[seen.STANCE] != memory.stance
    memory.stance = model.foreseen[seen.STANCE]
    plan.age += model.period
    swing.age += model.period
    lifts_off = (
        not (is_first or has_landed) and plan.phase == DOUBLE < plan.last_phase and time_left(plan) < model.period / 2
    )
    if has_landed:
        touch_down(plan)
    elif lifts_off:
        lift_off(plan)

    read_ground(model.foreseen, model.work.dynamics.pose, plan.phase, tuning, model.ground)
    measure_pendulum(model, memory.plant.belief.mean, model.pendulum)
    plan.last_phase = 2 * min(model.ground.steps, SWINGS)
    plan.ends_standing = model.ground.steps <= SWINGS
    if lifts_off:
        begin_swing(model, swing)
    if plan.phase == SINGLE:
        follow_swing(swing)

    is_ending = plan.phase == DOUBLE < plan.last_phase and time_left(plan) < LEAST_LEFT
    if is_first:
        plan.is_first_step = True
        _plan_afresh(memory, model)
    elif has_landed or lifts_off or (plan.age > tuning.planning_period - 1e-9 and not is_ending):
        catch_up(plan)
        if not _improve(memory, model, LANDING_ROUNDS if has_landed else int(tuning.rounds), has_landed):
            memory.failures += 1
            _plan_afresh(memory, model)
        if plan.phase == SINGLE and not is_locked(swing, tuning):
            lay_footholds(plan.variables, model.ground)
            shape_swing(time_left(plan), model, swing)


@kernel
def _plan_afresh(memory: Record, model: Record) -> None:
    """Guess that nothing accelerates. If the solver fails on that too, the robot follows the guess."""
    plan = memory.plan
    for i in range(VARIABLES):
        plan.variables[i] = 0.0
    for phase in range(PHASES):
        elapsed = plan.elapsed if phase == plan.phase else 0.0
        usual = usual_duration(plan, phase, model) if phase <= plan.last_phase else model.tuning.swing_time
        plan.variables[DURATIONS + phase] = max(usual - elapsed, LEAST_LEFT)
    plan.age = 0.0
    _improve(memory, model, FIRST_ROUNDS, True)


@kernel
def _improve(memory: Record, model: Record, rounds: int, is_rough: bool) -> bool:
    """Returns False if the solver failed. A rough plan's first step leaves out what is far from linear."""
    plan, problem = memory.plan, model.planning.problem
    sample(plan, 0.0, model.planning.last_start)
    for nth in range(rounds):
        is_linear = is_rough and nth == 0
        linearise_plan(memory, model, not is_linear)
        _set_damping(memory, model, is_linear)
        if not math.isfinite(solve(problem, NEWTON_STEPS)):
            return False
        longest = _LONGEST_STEP
        for phase in range(PHASES):
            longest = max(longest, abs(problem.step[DURATIONS + phase]))
        for i in range(problem.start, VARIABLES):
            plan.variables[i] += problem.step[i] * _LONGEST_STEP / longest
        for phase in range(PHASES):
            plan.variables[DURATIONS + phase] = max(plan.variables[DURATIONS + phase], LEAST_LEFT)
    return True


@kernel
def _set_damping(memory: Record, model: Record, keeps_timing: bool) -> None:
    """A stand keeps its duration. Near its end a swing does too, and keeps its foothold."""
    plan, damping, tuning = memory.plan, model.planning.problem.damping, model.tuning
    for i in range(KNOTS * KNOT_SIZE):
        damping[i] = _KNOT_STEPS[i % KNOT_SIZE] ** -2
    for i in range(DURATIONS, PLACES):
        damping[i] = _FIXED if keeps_timing else tuning.damping[0] ** -2
    for i in range(PLACES, VARIABLES):
        damping[i] = tuning.damping[1] ** -2

    if plan.last_phase == DOUBLE:
        damping[DURATIONS] = _FIXED
    if plan.phase == SINGLE and is_locked(memory.swing, tuning):
        place = model.ground.footholds[NEXT].place
        damping[DURATIONS + SINGLE] = damping[place] = damping[place + 1] = _FIXED
