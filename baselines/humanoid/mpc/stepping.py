"""The planner's terms for when and where the feet land, and for the plan's end."""

import math

from surefoot.baselines.humanoid.footholds import NEXT, heading
from surefoot.baselines.humanoid.mpc.costs import add_along, keep_below, keep_between, prefer, set_unit
from surefoot.baselines.humanoid.mpc.ground import FORWARD, add_place, half_span
from surefoot.baselines.humanoid.mpc.plan import DOUBLE, DURATIONS, LEAST_LEFT, SINGLE, STANDING_TIME
from surefoot.envs.core.jit import Record, kernel
from surefoot.envs.core.spatial import Vector, inner, length, minus, plus, row_of, times, vector_at

_TIME_ERROR, _PLACE_ERROR, _SWING_ERROR = 0.002, 0.001, 0.02  # s, m and m
_SHORTEST_DOUBLE, _SHORTEST_SHIFT, _LONGEST_PHASE = 0.03, 0.25, 1.2  # s
_ROOM_BY_DROP = 0.25  # m behind the heel, for each m that it steps down
_LEAST_MARGIN = 0.015  # m from a stone's far edge, where the heel needs the room
_PEAK_ACCELERATION = 5.8
"""Of a motion with the least jerk, over its length and divided by its time squared."""


@kernel
def usual_duration(plan: Record, phase: int, model: Record) -> float:
    """Of a whole phase."""
    tuning = model.tuning
    if phase % 2 == SINGLE:
        x, y, rise = _stride_of(phase, model)
        return tuning.swing_time + tuning.time_per_stride[0] * math.hypot(x, y) + tuning.time_per_stride[1] * abs(rise)
    if phase == DOUBLE and plan.is_first_step:
        return tuning.first_shift
    return STANDING_TIME if plan.ends_standing and phase == plan.last_phase else tuning.double_support


@kernel
def _stride_of(phase: int, model: Record) -> Vector:
    """From stone to stone."""
    footholds, step = model.ground.footholds, phase // 2
    if model.ground.is_flat:
        return 2.0 * model.tuning.flat_step, 0.0, 0.0
    return minus(vector_at(footholds[step + 2].stone_centre, 0), vector_at(footholds[step].stone_centre, 0))


@kernel
def weigh_timing(plan: Record, swing: Record, model: Record) -> None:
    """Each phase has a usual duration, and a swing must leave the foot time to get there."""
    work, tuning = model.planning, model.tuning
    for phase in range(plan.phase, plan.last_phase + 1):
        left = plan.variables[DURATIONS + phase]
        elapsed = plan.elapsed if phase == plan.phase else 0.0
        shortest = _SHORTEST_SHIFT if phase == DOUBLE and plan.is_first_step else _SHORTEST_DOUBLE
        if phase == plan.phase == SINGLE:
            _let_the_foot_arrive(plan, swing, model)
        elif phase % 2 == SINGLE:
            travel = length(_stride_of(phase, model)) + 4.0 * tuning.clearance
            shortest = math.sqrt(_PEAK_ACCELERATION * travel / tuning.swing_acceleration) + swing.lead
        set_unit(work.gradient, DURATIONS + phase)
        prefer(
            work.problem,
            work.gradient,
            elapsed + left - usual_duration(plan, phase, model),
            tuning.duration_scale[phase % 2],
        )
        low, high = max(shortest - elapsed, LEAST_LEFT), max(_LONGEST_PHASE - elapsed, LEAST_LEFT)
        keep_between(work.problem, work.gradient, left, low, high, _TIME_ERROR, math.inf)


@kernel
def _let_the_foot_arrive(plan: Record, swing: Record, model: Record) -> None:
    """Bound both ends of the cubic from the foot's planned state to its landing. The rows have a factor of T²."""
    work, tuning, target = model.planning, model.tuning, model.ground.footholds[NEXT]
    time = max(plan.variables[DURATIONS + SINGLE] - swing.lead, LEAST_LEFT)
    way = minus(vector_at(target.centre, 0), row_of(swing.wanted, 0))
    velocity, landing = row_of(swing.wanted, 1), (0.0, 0.0, -tuning.landing_speed)
    for end in range(2):
        carried = plus(times(4.0 - 2.0 * end, velocity), times(2.0 + 2.0 * end, landing))
        needed = minus(times(6.0, way), times(time, carried))
        size = max(length(needed), 1e-9)
        set_unit(work.gradient, -1)
        add_place(work.gradient, target, times(6.0 / size, needed))
        work.gradient[DURATIONS + SINGLE] = -inner(needed, carried) / size - 2.0 * tuning.swing_acceleration * time
        keep_below(work.problem, work.gradient, size - tuning.swing_acceleration * time**2, _SWING_ERROR)


@kernel
def weigh_places(plan: Record, model: Record, edge_margin: float) -> None:
    """Each foothold is on its stone, and beside the last one."""
    work, tuning = model.planning, model.tuning
    for row in range(NEXT, NEXT + plan.last_phase // 2):
        foothold, last = model.ground.footholds[row], model.ground.footholds[row - 1]
        most = max(foothold.half_width - edge_margin, 0.0)
        farthest = max(most, min(_place_for_the_heel(model, row), foothold.half_width - _LEAST_MARGIN))
        for axis in range(2):
            place = plan.variables[foothold.place + axis]
            set_unit(work.gradient, foothold.place + axis)
            prefer(work.problem, work.gradient, place, tuning.place_scale[axis])
            high = farthest if axis == FORWARD else most
            keep_between(work.problem, work.gradient, place, -most, high, _PLACE_ERROR, math.inf)

        outward = times(foothold.side, heading((foothold.yaw + last.yaw) / 2)[1])
        width = inner(outward, minus(vector_at(foothold.centre, 0), vector_at(last.centre, 0)))
        set_unit(work.gradient, -1)
        add_place(work.gradient, foothold, outward)
        add_place(work.gradient, last, times(-1.0, outward))
        prefer(work.problem, work.gradient, width - tuning.stance_width, tuning.width_scale)
        keep_between(work.problem, work.gradient, width, tuning.least_width, math.inf, 5 * _PLACE_ERROR, 0.1)
        _clear_the_last_stone(model, row)


@kernel
def _place_for_the_heel(model: Record, row: int) -> float:
    """How far ahead of its stone's centre a sole must be, to keep off the stone that it has left. Mostly negative."""
    foothold, last = model.ground.footholds[row], model.ground.footholds[row - 2]
    if model.ground.is_flat or foothold.stone_centre[2] - last.stone_centre[2] > model.tuning.clearance:
        return -math.inf
    forward = heading(foothold.yaw)[0]
    apart = inner(forward, minus(vector_at(foothold.stone_centre, 0), vector_at(last.stone_centre, 0)))
    return half_span(last, forward) + model.shape.sole[0] + model.tuning.stone_gap - apart


@kernel
def _clear_the_last_stone(model: Record, row: int) -> None:
    """A foot that steps down needs more room behind its heel."""
    work, foothold, last = model.planning, model.ground.footholds[row], model.ground.footholds[row - 2]
    drop = max(last.stone_centre[2] - foothold.stone_centre[2], 0.0)
    least = _place_for_the_heel(model, row) + _ROOM_BY_DROP * drop
    if math.isfinite(least):
        forward = heading(foothold.yaw)[0]
        ahead = inner(forward, minus(vector_at(foothold.centre, 0), vector_at(foothold.stone_centre, 0)))
        set_unit(work.gradient, -1)
        add_place(work.gradient, foothold, forward)
        keep_between(work.problem, work.gradient, ahead, least, math.inf, 10 * _PLACE_ERROR, 0.1)


@kernel
def weigh_end(plan: Record, model: Record) -> None:
    """The capture point ends between the feet of a stand, or else a little way toward the following stone."""
    work, motion, tuning = model.planning, model.planning.motion, model.tuning
    front = model.ground.footholds[work.knot.front]
    other = model.ground.footholds[work.knot.front + (-1 if plan.ends_standing else 1)]
    lead = 0.5 if plan.ends_standing else tuning.last_lead
    fall_time = math.sqrt(model.pendulum.height / model.pendulum.gravity)
    capture = plus(vector_at(motion.centre, 0), times(fall_time, vector_at(motion.velocities, 0)))
    target = plus(times(1.0 - lead, vector_at(front.centre, 0)), times(lead, vector_at(other.centre, 0)))
    for direction in heading(front.yaw):
        set_unit(work.gradient, -1)
        add_place(work.gradient, front, times(lead - 1.0, direction))
        add_place(work.gradient, other, times(-lead, direction))
        add_along(work.gradient, direction, motion.centre_gradient, 0)
        add_along(work.gradient, times(fall_time, direction), motion.velocity_gradient, 0)
        prefer(work.problem, work.gradient, inner(direction, minus(capture, target)), tuning.last_scale[0])
    prefer(work.problem, motion.velocity_gradient[2], motion.velocities[2], tuning.last_scale[1])
