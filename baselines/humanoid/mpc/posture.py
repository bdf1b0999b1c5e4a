"""The planner's terms for the legs' reach, the ankles' ranges and the torso's lean."""

import math

from surefoot.baselines.humanoid.footholds import heading
from surefoot.baselines.humanoid.mpc.balance import toe_of
from surefoot.baselines.humanoid.mpc.costs import add_along, keep_below, keep_between, prefer, set_unit
from surefoot.baselines.humanoid.mpc.ground import FORWARD, LEFT, NORMAL, add_place
from surefoot.baselines.humanoid.mpc.plan import HEEL, LEAN
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import Vector, inner, length, minus, plus, row_of, times, vector_at

_LENGTH_ERROR = 0.004  # m
_ANGLE_ERROR = 0.02  # rad
_LENGTH_REACH, _ANGLE_REACH = 0.08, 0.2
"""m and rad, within which a bound is heeded."""
_SHORTEST = 0.45  # of a straight leg's length
_STRAIGHTEST = 0.98  # the same. The knee's angle has no slope at 1
_SHANK_SHARE = 1.06  # of half the knee's angle, by which the shank leans from the leg's line


@kernel
def weigh_legs(variables: Array, model: Record) -> None:
    """Add the rows of the present knot. The foot that will leave the ground next may lift its heel."""
    work, knot = model.planning, model.planning.knot
    _weigh_leg(variables, model, knot.front, not knot.has_both_down)
    if knot.has_both_down:
        _weigh_leg(variables, model, knot.front - 1, True)
    lift = variables[knot.at + HEEL]
    set_unit(work.gradient, knot.at + HEEL)
    prefer(work.problem, work.gradient, lift, model.tuning.heel_scale * knot.span)
    keep_between(work.problem, work.gradient, lift, 0.0, model.tuning.most_heel, _ANGLE_ERROR, math.inf)


@kernel
def _weigh_leg(variables: Array, model: Record, row: int, may_lift: bool) -> None:
    work, knot, shape, tuning = model.planning, model.planning.knot, model.shape, model.tuning
    foothold = model.ground.footholds[row]
    lift = variables[knot.at + HEEL] if may_lift else 0.0
    flat_forward, left, flat_up = (
        row_of(foothold.axes, FORWARD),
        row_of(foothold.axes, LEFT),
        row_of(foothold.axes, NORMAL),
    )
    forward = minus(times(math.cos(lift), flat_forward), times(math.sin(lift), flat_up))
    up = plus(times(math.sin(lift), flat_forward), times(math.cos(lift), flat_up))

    toe = toe_of(foothold, shape)
    behind, above = toe - shape.ankle[0], shape.ankle[2]
    ankle = plus(
        plus(vector_at(foothold.centre, 0), times(toe, flat_forward)), minus(times(above, up), times(behind, forward))
    )
    ankle_by_lift = times(1.0 * may_lift, plus(times(behind, up), times(above, forward)))
    leg = minus(_hip_of(model, foothold.side), ankle)

    reach = length(leg)
    along_leg = times(1.0 / reach, leg)
    _set_gradient(model, foothold, along_leg, ankle_by_lift)
    shortest, longest = _SHORTEST * shape.leg_length, tuning.most_extension * shape.leg_length
    keep_between(work.problem, work.gradient, reach, shortest, longest, _LENGTH_ERROR, _LENGTH_REACH)
    if not knot.has_both_down or model.ground.steps < knot.front:
        prefer(
            work.problem, work.gradient, reach - tuning.extension * shape.leg_length, tuning.extension_scale * knot.span
        )

    ahead, aside, height = inner(leg, forward), inner(leg, left), inner(leg, up)
    extension = min(reach / shape.leg_length, _STRAIGHTEST)
    bend = math.atan2(ahead, height) + _SHANK_SHARE * math.acos(extension)
    of_line = times(1.0 / (ahead**2 + height**2), minus(times(height, forward), times(ahead, up)))
    of_knee = times(-_SHANK_SHARE / (shape.leg_length * math.sqrt(1.0 - extension**2)), along_leg)
    _set_gradient(model, foothold, plus(of_line, of_knee), ankle_by_lift)
    work.gradient[knot.at + HEEL] -= may_lift
    low, high = shape.bend_range[0] + tuning.ankle_room[0], shape.bend_range[1] - tuning.ankle_room[0]
    keep_between(work.problem, work.gradient, bend, low, high, tuning.ankle_error[0], _ANGLE_REACH)

    of_roll = times(1.0 / (aside**2 + height**2), minus(times(height, left), times(aside, up)))
    _set_gradient(model, foothold, of_roll, ankle_by_lift)
    work.gradient[knot.at + HEEL] -= may_lift * aside * ahead / (aside**2 + height**2)
    most = shape.most_roll - tuning.ankle_room[1]
    keep_between(
        work.problem, work.gradient, math.atan2(aside, height), -most, most, tuning.ankle_error[1], _ANGLE_REACH / 2
    )


@kernel
def _outward(model: Record, side: float) -> Vector:
    """From between the hips to one of them, while the torso is upright."""
    return times(side * model.shape.hip_width, heading(model.planning.knot.yaw)[1])


@kernel
def _hip_of(model: Record, side: float) -> Vector:
    x, y, _ = outward = _outward(model, side)
    return plus(vector_at(model.planning.motion.hips, 0), (x, y, -inner(outward, _lean_of(model))))


@kernel
def _lean_of(model: Record) -> Vector:
    return plus((model.pendulum.lean[0], model.pendulum.lean[1], 0.0), vector_at(model.planning.motion.moved, LEAN))


@kernel
def _set_gradient(model: Record, foothold: Record, direction: Vector, ankle_by_lift: Vector) -> None:
    """To that of  direction · (hip − ankle)."""
    work = model.planning
    set_unit(work.gradient, -1)
    work.gradient[work.knot.at + HEEL] = -inner(direction, ankle_by_lift)
    add_place(work.gradient, foothold, times(-1.0, direction))
    add_along(work.gradient, direction, work.motion.hips_gradient, 0)
    add_along(work.gradient, times(-direction[2], _outward(model, foothold.side)), work.motion.moved_gradient, LEAN)


@kernel
def weigh_lean(variables: Array, model: Record) -> None:
    """Add the rows of the present knot."""
    work, knot, motion, tuning = model.planning, model.planning.knot, model.planning.motion, model.tuning
    lean = _lean_of(model)
    error = minus(lean, times(tuning.pitch, heading(knot.yaw)[0]))
    for axis in range(2):
        at = LEAN + axis
        prefer(work.problem, motion.moved_gradient[at], error[axis], tuning.lean_scale[0] * knot.span)
        prefer(work.problem, motion.velocity_gradient[at], motion.velocities[at], tuning.lean_scale[1] * knot.span)
        set_unit(work.gradient, knot.at + at)
        prefer(work.problem, work.gradient, variables[knot.at + at], tuning.lean_scale[2] * knot.span)

    size = length(lean)
    if size > max(tuning.most_lean - _ANGLE_REACH, 1e-9):
        set_unit(work.gradient, -1)
        add_along(work.gradient, times(1.0 / size, lean), motion.moved_gradient, LEAN)
        keep_below(work.problem, work.gradient, size - tuning.most_lean, _ANGLE_ERROR)
