"""The planner's terms for the ground's force: where it acts, how large it is, and how steep.

On two feet, the force acts on a sole that lies between them, nearer to the one that bears more.
"""

import math

from surefoot.baselines.humanoid.mpc.costs import add_along, keep_below, keep_between, prefer, set_unit
from surefoot.baselines.humanoid.mpc.ground import FORWARD, NORMAL, add_place, axes_on
from surefoot.baselines.humanoid.mpc.plan import HEEL, SHARE
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import Vector, inner, length, minus, plus, put_at, row_of, times, vector_at

_REACH = 0.06  # m, within which a bound on the centre of pressure is heeded
_FORCE_ERROR = 0.15  # m/s²
_SHARE_ERROR = 0.01
_LEAST_NORMAL = 2.0  # m/s², which keeps a poor guess from dividing by zero


@kernel
def weigh_force(variables: Array, model: Record, edge_margin: float) -> None:
    """Add the rows of the present knot."""
    work, knot, tuning = model.planning, model.planning.knot, model.tuning
    front, rear = model.ground.footholds[knot.front], model.ground.footholds[knot.front - 1]
    normal = _between(row_of(front.axes, NORMAL), row_of(rear.axes, NORMAL), knot.share)
    normal = times(1.0 / length(normal), normal)
    axes = axes_on(normal, front.yaw + knot.share * (rear.yaw - front.yaw))
    force = plus(vector_at(variables, knot.at), (0.0, 0.0, model.pendulum.gravity))

    for axis in range(2):
        offset = _find_pressure(model, force, normal, axes[axis], False)
        most = model.shape.sole[axis] - tuning.pressure_margin[axis]
        prefer(work.problem, work.gradient, offset, tuning.pressure_scale[axis] * knot.span)
        keep_between(work.problem, work.gradient, offset, -most, most, tuning.pressure_error, _REACH)
        if axis == FORWARD:
            _roll_over_toe(variables, model, offset)

    if not model.ground.is_flat:
        most = front.half_width + knot.share * (rear.half_width - front.half_width) - edge_margin
        for axis in range(2):
            direction = _between(row_of(front.stone_axes, axis), row_of(rear.stone_axes, axis), knot.share)
            offset = _find_pressure(model, force, normal, direction, True)
            keep_between(work.problem, work.gradient, offset, -most, most, tuning.pressure_error, _REACH)
    _bound_force(model, force, normal)
    if knot.is_share_free:
        set_unit(work.gradient, knot.at + SHARE)
        prefer(work.problem, work.gradient, knot.share - knot.usual_share, tuning.share_scale * knot.span)
        keep_between(work.problem, work.gradient, knot.share, 0.0, 1.0, _SHARE_ERROR, math.inf)


@kernel
def _between(front: Vector, rear: Vector, share: float) -> Vector:
    return plus(front, times(share, minus(rear, front)))


@kernel
def _find_pressure(model: Record, force: Vector, normal: Vector, direction: Vector, from_stone: bool) -> float:
    """How far in that direction the force's line meets the ground, from the sole's centre or the stone's.

    It leaves the gradient in the workspace.
    """
    work, knot = model.planning, model.planning.knot
    front, rear = model.ground.footholds[knot.front], model.ground.footholds[knot.front - 1]
    front_centre = vector_at(front.stone_centre if from_stone else front.centre, 0)
    rear_centre = vector_at(rear.stone_centre if from_stone else rear.centre, 0)
    arm = minus(vector_at(work.motion.centre, 0), _between(front_centre, rear_centre, knot.share))
    pressing = max(inner(normal, force), _LEAST_NORMAL)
    skewed = minus(direction, times(inner(direction, force) / pressing, normal))

    set_unit(work.gradient, -1)
    put_at(work.gradient, knot.at, times(-inner(normal, arm) / pressing, skewed))
    if knot.is_share_free:
        work.gradient[knot.at + SHARE] = -inner(skewed, minus(rear_centre, front_centre))
    if not from_stone:
        add_place(work.gradient, front, times(knot.share - 1.0, skewed))
        add_place(work.gradient, rear, times(-knot.share, skewed))
    add_along(work.gradient, skewed, work.motion.centre_gradient, 0)
    return inner(skewed, arm)


@kernel
def toe_of(foothold: Record, shape: Record) -> float:
    """How far ahead of its centre a sole rolls: over its own edge, or else its stone's."""
    ahead = inner(
        minus(vector_at(foothold.centre, 0), vector_at(foothold.stone_centre, 0)), row_of(foothold.axes, FORWARD)
    )
    return min(shape.sole[FORWARD], foothold.half_width - ahead)


@kernel
def _roll_over_toe(variables: Array, model: Record, offset: float) -> None:
    """A foot that bears all the weight can lift its heel only while the pressure is at its toe."""
    work, knot = model.planning, model.planning.knot
    bears_all = not knot.has_both_down or (knot.share == 1.0 and not knot.is_share_free)
    if bears_all:
        foothold = model.ground.footholds[knot.front - knot.has_both_down]
        behind = toe_of(foothold, model.shape) - model.tuning.pressure_margin[FORWARD] - offset
        lift = max(variables[knot.at + HEEL], 0.0)
        for i in range(len(work.gradient)):
            work.gradient[i] *= -lift
        work.gradient[knot.at + HEEL] += behind
        prefer(work.problem, work.gradient, lift * behind, model.tuning.rolling_error)


@kernel
def _bound_force(model: Record, force: Vector, normal: Vector) -> None:
    work, knot, tuning, gravity = model.planning, model.planning.knot, model.tuning, model.pendulum.gravity
    set_unit(work.gradient, knot.at + 2)
    prefer(work.problem, work.gradient, force[2] - gravity, tuning.bounce_scale * knot.span)
    least, most = tuning.support[0] * gravity, tuning.support[1] * gravity
    keep_between(work.problem, work.gradient, force[2], least, most, _FORCE_ERROR, gravity / 2)

    pressing = inner(normal, force)
    sliding = minus(force, times(pressing, normal))
    size = max(length(sliding), 1e-9)
    if size > tuning.easy_ratio * pressing / 2:
        put_at(work.gradient, knot.at, minus(times(1.0 / size, sliding), times(tuning.easy_ratio, normal)))
        keep_below(work.problem, work.gradient, size - tuning.easy_ratio * pressing, tuning.easy_scale * knot.span)
        put_at(work.gradient, knot.at, minus(times(1.0 / size, sliding), times(tuning.friction_ratio, normal)))
        keep_below(work.problem, work.gradient, size - tuning.friction_ratio * pressing, _FORCE_ERROR)
