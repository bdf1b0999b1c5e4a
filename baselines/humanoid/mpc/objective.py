"""A plan's cost, as rows that are linear in a step of its variables."""

import math

from surefoot.baselines.humanoid.footholds import STANCE, TRAILING
from surefoot.baselines.humanoid.mpc.balance import weigh_force
from surefoot.baselines.humanoid.mpc.costs import prefer, set_unit
from surefoot.baselines.humanoid.mpc.ground import lay_footholds
from surefoot.baselines.humanoid.mpc.pendulum import AXES, advance, begin_motion, place_body
from surefoot.baselines.humanoid.mpc.plan import (
    DOUBLE,
    DURATIONS,
    FIRST_KNOTS,
    SHARE,
    SINGLE,
    VARIABLES,
    at_knot,
    intervals_of,
)
from surefoot.baselines.humanoid.mpc.posture import weigh_lean, weigh_legs
from surefoot.baselines.humanoid.mpc.stepping import weigh_end, weigh_places, weigh_timing
from surefoot.baselines.humanoid.plan import smooth_progress
from surefoot.baselines.mpc.least_squares import begin_problem
from surefoot.envs.core.jit import Record, kernel
from surefoot.envs.core.spatial import minus, plus, times, vector_at, wrapped

_KINDS = (0, 0, 1, 2, 2)
"""Each axis's entry in `jerk_scale` and `jolt_scale`."""


@kernel
def linearise_plan(memory: Record, model: Record, with_legs: bool) -> None:
    """Fill the planner's problem, but for its damping. Without the legs, it is nearly linear."""
    plan, work, tuning = memory.plan, model.planning, model.tuning
    doubt = tuning.edge_doubt * math.sqrt(memory.filter.angle_variance)
    begin_problem(work.problem, at_knot(FIRST_KNOTS[plan.last_phase + 1]), VARIABLES)
    lay_footholds(plan.variables, model.ground)
    begin_motion(model.pendulum, work.motion)

    last_interval = 0.0
    for phase in range(plan.phase, plan.last_phase + 2):
        is_end = phase > plan.last_phase
        interval = 0.0 if is_end else plan.variables[DURATIONS + phase] / intervals_of(phase)
        for nth in range(1 if is_end else intervals_of(phase)):
            _describe_knot(plan, phase, nth, model)
            work.knot.span = 1.0 / math.sqrt((last_interval + interval) / 2)
            weigh_force(plan.variables, model, tuning.pressure_margin[1] + doubt / 2)
            weigh_lean(plan.variables, model)
            if with_legs and not work.knot.is_now:
                weigh_legs(plan.variables, model)
            if not is_end:
                _weigh_jerk(plan, FIRST_KNOTS[phase] + nth, interval, model)
                advance(plan.variables, phase, FIRST_KNOTS[phase] + nth, work.motion)
            last_interval = interval
    weigh_end(plan, model)
    weigh_timing(plan, memory.swing, model)
    weigh_places(plan, model, tuning.edge_margin + doubt)


@kernel
def _describe_knot(plan: Record, phase: int, nth: int, model: Record) -> None:
    """Also place the body there. The plan's end is like the start of one more swing."""
    knot, footholds = model.planning.knot, model.ground.footholds
    is_end, is_double = phase > plan.last_phase, phase % 2 == DOUBLE
    knot.at = at_knot(FIRST_KNOTS[phase] + nth)
    knot.front = STANCE + phase // 2
    knot.is_now = phase == plan.phase and nth == 0
    knot.has_both_down = is_double or (nth == 0 and not knot.is_now)

    begun = plan.elapsed / (plan.elapsed + plan.variables[DURATIONS + phase]) if phase == plan.phase else 0.0
    progress = 0.0 if is_end else begun + (1.0 - begun) * nth / intervals_of(phase)
    is_standing = plan.ends_standing and phase >= plan.last_phase
    is_starting = plan.is_first_step and phase == DOUBLE
    knot.is_share_free = (is_double and (nth > 0 or knot.is_now)) or (is_end and is_standing)
    knot.usual_share = 0.5 if is_standing else (1.0 - progress) * (0.5 if is_starting else 1.0)
    knot.share = plan.variables[knot.at + SHARE] if knot.is_share_free else 1.0 * is_double

    front, rear = footholds[knot.front], footholds[knot.front - 1]
    other, other_yaw = vector_at(rear.centre, 0), rear.yaw
    if phase % 2 == SINGLE and nth > 0:
        target, gone = footholds[knot.front + 1], smooth_progress(begun, 1.0)[0]
        swung = (smooth_progress(progress, 1.0)[0] - gone) / max(1.0 - gone, 1e-9)
        other = plus(other, times(swung, minus(vector_at(target.centre, 0), other)))
        other_yaw += swung * (target.yaw - rear.yaw)
    feet_now = plus(vector_at(footholds[TRAILING].centre, 0), vector_at(footholds[STANCE].centre, 0))
    place_body(model.pendulum, minus(plus(vector_at(front.centre, 0), other), feet_now), model.planning.motion)

    twist = wrapped(model.pendulum.yaw - (footholds[TRAILING].yaw + footholds[STANCE].yaw) / 2)
    knot.yaw = (front.yaw + other_yaw) / 2 + (twist * (1.0 - nth / 3) if phase == plan.phase else 0.0)


@kernel
def _weigh_jerk(plan: Record, knot: int, interval: float, model: Record) -> None:
    """From a knot to the next, and from what the last plan had for now to the first knot."""
    work, tuning = model.planning, model.tuning
    for axis in range(AXES):
        first, second = at_knot(knot) + axis, at_knot(knot + 1) + axis
        set_unit(work.gradient, first)
        if work.knot.is_now:
            prefer(
                work.problem,
                work.gradient,
                plan.variables[first] - work.last_start[axis],
                tuning.jolt_scale[_KINDS[axis]],
            )
        work.gradient[second] = -1.0
        change = plan.variables[first] - plan.variables[second]
        prefer(work.problem, work.gradient, change, tuning.jerk_scale[_KINDS[axis]] * math.sqrt(interval))
