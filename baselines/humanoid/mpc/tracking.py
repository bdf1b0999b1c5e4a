"""The whole-body QP: the torques that come nearest to the plan, within the limits.

Its twelve variables are the accelerations of the centre of mass, of the torso's attitude, and of the swing sole's place
and attitude. On two feet, the last six stand for the trailing foot's wrench, as in `inverse_dynamics`.
"""

import math

from surefoot.baselines.humanoid.estimator import load_point
from surefoot.baselines.humanoid.footholds import STANCE, TRAILING
from surefoot.baselines.humanoid.inverse_dynamics import (
    SHARING_ARM,
    SHARING_FORCE,
    find_accelerations,
    find_efforts,
    find_wrenches,
)
from surefoot.baselines.humanoid.mpc.costs import keep_between, prefer, set_unit
from surefoot.baselines.humanoid.mpc.ground import NORMAL, axes_on, leg_of
from surefoot.baselines.humanoid.mpc.history import ACCELERATIONS, ACTIONS
from surefoot.baselines.humanoid.mpc.limits import keep_legs_apart, limit_contact, limit_joints, value_of
from surefoot.baselines.humanoid.mpc.plan import DOUBLE, HEEL, LEAN, SHARE, sample
from surefoot.baselines.humanoid.mpc.plant import DELAY, FRICTION, PUSH, STRENGTH, friction_share
from surefoot.baselines.humanoid.mpc.soles import hold_sole
from surefoot.baselines.humanoid.mpc.swing import TILT, YAW
from surefoot.baselines.humanoid.plan import CENTRE, OUTPUTS, SWING_ATTITUDE, SWING_PLACE, TORSO
from surefoot.baselines.humanoid.rows import add_along, clear
from surefoot.baselines.mpc.least_squares import begin_problem, solve
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import (
    ZERO,
    Vector,
    column,
    cross,
    inner,
    matrix_of,
    minus,
    plus,
    row_of,
    times,
    vector_at,
    wrapped,
)
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, foot_of, point_velocity, spatial_at
from surefoot.envs.humanoid.skeleton import QPOS, QVEL

NEWTON_STEPS = 12
PROBE_PERIOD, PROBE_TIME = 0.14, 0.28  # s
_KNOWN_DELAY = 0.002  # s of doubt
_LIFTING = 0.05  # rad of planned lift, from which a heel that bears the weight may rise for its knee's sake
_FRICTION_LEAD = 0.01  # s ahead, at which a joint's rate gives the sign of its friction


@kernel
def drive(memory: Record, model: Record) -> None:
    """Fill `memory.command`. If the solver fails, the last actions stay, and the robot is expected to coast."""
    plan, work, tuning, problem = memory.plan, model.work, model.tuning, model.tracking.problem
    believed, variables = memory.plant.belief.mean, memory.tracked
    is_double = plan.phase == DOUBLE
    softening = 1.0 / (1.0 + tuning.delay_softening * believed[DELAY])
    sample(plan, plan.age + model.period / 2, model.planned)
    if is_double != memory.was_double:
        memory.was_double = is_double
        for i in range(SWING_PLACE, OUTPUTS):
            variables[i] = 0.0

    _feel_footing(memory, model)
    _find_rows(memory, model, softening)
    begin_problem(problem, 0, OUTPUTS)
    _follow_pendulum(model, variables)
    _turn_torso(memory, model, variables)
    if is_double:
        _share_weight(model, variables)
    else:
        _follow_foot(memory.swing, model, softening, variables)
    for row in range(TRAILING if is_double else STANCE, STANCE + 1):
        footing = memory.footing[leg_of(model.ground.footholds[row])] if is_double else 1.0
        limit_contact(model, row, footing, variables)
    limit_joints(model, believed[STRENGTH], tuning.joint_rate * softening, variables)
    keep_legs_apart(model, tuning.joint_rate * softening, variables)

    if not math.isfinite(solve(problem, NEWTON_STEPS)):
        memory.failures += 1
        set_unit(memory.command[ACCELERATIONS:], -1)
        return
    for i in range(OUTPUTS):
        variables[i] += problem.step[i]
    for freedom in range(QVEL):
        memory.command[ACCELERATIONS + freedom] = value_of(work.accelerations[freedom], variables)
    for joint in range(JOINTS):
        freedom = BASE_FREEDOMS + joint
        rate = model.foreseen[QPOS + freedom] + _FRICTION_LEAD * memory.command[ACCELERATIONS + freedom]
        friction = believed[FRICTION] * friction_share(rate, memory.filter.rate_variance)
        torque = value_of(work.efforts[freedom], variables) + friction
        memory.command[ACTIONS + joint] = min(
            max(torque / (believed[STRENGTH] * model.nominal.torque_limits[joint]), -1.0), 1.0
        )


@kernel
def _feel_footing(memory: Record, model: Record) -> None:
    for leg in range(2):
        touches = model.foreseen[seen.TOUCHES + leg]
        time = model.tuning.trust_time[0 if touches else 1]
        memory.footing[leg] += (touches - memory.footing[leg]) * min(model.period / time, 1.0)


@kernel
def _find_rows(memory: Record, model: Record, softening: float) -> None:
    """Fill q̈, the wrenches and the torques, as rows in the variables."""
    work, believed = model.work, memory.plant.belief.mean
    is_double, stance = memory.plan.phase == DOUBLE, leg_of(model.ground.footholds[STANCE])
    rate = model.tuning.sole_rate * softening
    hold_sole(model, STANCE, not is_double and model.planned[HEEL] > _LIFTING, rate, model.tracking.soles[STANCE])
    if is_double:
        hold_sole(model, TRAILING, True, rate, model.tracking.soles[TRAILING])
    for axis in range(3):
        set_unit(work.torso_spin[axis], TORSO + axis)
        set_unit(work.swing[axis], SWING_ATTITUDE + axis)
        set_unit(work.swing[3 + axis], SWING_PLACE + axis)
    find_accelerations(work, -1 if is_double else 1 - stance, model.nominal.gravity, work.wanted[2])
    find_efforts(work, load_point(model.nominal, work.dynamics.pose), (believed[PUSH], believed[PUSH + 1], 0.0))
    find_wrenches(work, stance, is_double, min(max(model.planned[SHARE], 0.0), 1.0), model.nominal.weight)


@kernel
def _ask(model: Record, variables: Array, first: int, wanted: Vector, scales: Vector) -> None:
    """For three variables to have those values."""
    gradient = model.work.spare[0]
    for axis in range(3):
        set_unit(gradient, first + axis)
        prefer(model.tracking.problem, gradient, variables[first + axis] - wanted[axis], scales[axis])


@kernel
def _follow_pendulum(model: Record, variables: Array) -> None:
    """Its level acceleration is the ground's moment about the point that lies its height below the centre of mass."""
    work, tuning, problem, pendulum = model.work, model.tuning, model.tracking.problem, model.pendulum
    below = minus(vector_at(pendulum.centre, 0), (0.0, 0.0, pendulum.height))
    row, mass = work.spare, work.dynamics.masses[0]
    for axis in range(2):
        about = times(1.0 / (mass * pendulum.height), (-1.0 * axis, 1.0 - axis, 0.0))
        clear(row[:1])
        for leg in range(2):
            add_along(row, 0, about, work.wrenches[leg], 0)
            add_along(row, 0, cross(below, about), work.wrenches[leg], 3)
        prefer(problem, row[0], value_of(row[0], variables) - model.planned[axis], tuning.balance_scale[0])

    rising = variables[CENTRE + 2]
    set_unit(row[0], CENTRE + 2)
    prefer(problem, row[0], rising - model.planned[2], tuning.balance_scale[1])
    keep_between(problem, row[0], rising, tuning.least_force[2] / mass - pendulum.gravity, math.inf, 0.02, 1e9)


@kernel
def _turn_torso(memory: Record, model: Record, variables: Array) -> None:
    """It leans as planned, and heads between the feet. At the start it also rocks, to show the delay."""
    tuning, footholds, dynamics = model.tuning, model.ground.footholds, model.work.dynamics
    is_double = memory.plan.phase == DOUBLE
    other_yaw = footholds[TRAILING].yaw if is_double else memory.swing.wanted[0, YAW]
    error = wrapped(footholds[STANCE].yaw + wrapped(other_yaw - footholds[STANCE].yaw) / 2 - model.pendulum.yaw)
    rate_error = (0.0 if is_double else memory.swing.wanted[1, YAW] / 2) - spatial_at(dynamics.velocities, 0)[0][2]
    heading = tuning.yaw_rate**2 * error + 2.0 * tuning.yaw_rate * rate_error
    wanted = -model.planned[LEAN + 1], model.planned[LEAN], heading

    time = memory.filter.ticks * model.period
    if time < PROBE_TIME and memory.plant.belief.covariance[DELAY, DELAY] > _KNOWN_DELAY**2:
        rocking = tuning.probe * math.cos(2.0 * math.pi * time / PROBE_PERIOD)
        wanted = plus(wanted, times(rocking, column(matrix_of(dynamics.pose.rotations[0]), 1)))
    _ask(model, variables, TORSO, wanted, (tuning.torso_scale[0], tuning.torso_scale[0], tuning.torso_scale[1]))


@kernel
def _share_weight(model: Record, variables: Array) -> None:
    unit = SHARING_FORCE * model.nominal.weight
    force, torque = model.tuning.sharing_scale[0] / unit, model.tuning.sharing_scale[1] / (unit * SHARING_ARM)
    _ask(model, variables, SWING_PLACE, ZERO, (force, force, force))
    _ask(model, variables, SWING_ATTITUDE, ZERO, (torque, torque, torque))


@kernel
def _follow_foot(swing: Record, model: Record, softening: float, variables: Array) -> None:
    """Where the ankle cannot hold the sole as planned, the foot rises by as much as its toe or its heel hangs."""
    dynamics, tuning, wanted = model.work.dynamics, model.tuning, swing.wanted
    leg = leg_of(model.ground.footholds[TRAILING])
    centre, rotation = row_of(dynamics.pose.sole_centres, leg), matrix_of(dynamics.pose.sole_rotations[leg])
    x, y = wanted[0, TILT], wanted[0, TILT + 1]
    axes = axes_on((x, y, math.sqrt(max(1.0 - x * x - y * y, 0.1))), wanted[0, YAW])

    hanging = model.shape.sole[0] * max(abs(inner(column(rotation, 0), axes[NORMAL])) - 0.1, 0.0)
    error = minus(plus(row_of(wanted, 0), (0.0, 0.0, hanging)), centre)
    rate_error = minus(row_of(wanted, 1), point_velocity(dynamics, foot_of(leg), centre))
    scale, rate = tuning.swing_scale[0], tuning.swing_rate[0] * softening
    _ask(model, variables, SWING_PLACE, _fed_back(row_of(wanted, 2), error, rate_error, rate), (scale, scale, scale))

    error = ZERO
    for axis in range(3):
        error = plus(error, times(0.5, cross(column(rotation, axis), axes[axis])))
    rate_error = minus(_turning(wanted, 1), spatial_at(dynamics.velocities, foot_of(leg))[0])
    scale, rate = tuning.swing_scale[1], tuning.swing_rate[1] * softening
    _ask(
        model, variables, SWING_ATTITUDE, _fed_back(_turning(wanted, 2), error, rate_error, rate), (scale, scale, scale)
    )


@kernel
def _turning(wanted: Array, order: int) -> Vector:
    """The sole's angular velocity or acceleration."""
    return -wanted[order, TILT + 1], wanted[order, TILT], wanted[order, YAW]


@kernel
def _fed_back(acceleration: Vector, error: Vector, rate_error: Vector, rate: float) -> Vector:
    return plus(acceleration, plus(times(rate**2, error), times(1.6 * rate, rate_error)))
