"""Identifying the plant: the load, the push, the links' mass, the motors' strength, their friction and the delay.

Twelve equations of motion are free of the ground's forces. Six are along the motions of the base that keep both feet
still, and six are the swing leg's while it is in the air. What each fails to balance adds up to a momentum, which
should be no more than the sensors' noise. An extended Kalman filter finds the parameters that keep it so.
"""

import math

from surefoot.baselines.core.kalman import add_multiple, belief_type, forget, observe
from surefoot.baselines.humanoid.estimator import load_point
from surefoot.baselines.humanoid.inverse_dynamics import invert_legs
from surefoot.baselines.humanoid.mpc.history import ACCELERATIONS, ACTIONS, LONGEST_DELAY, recall
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    ZERO,
    Vector,
    column,
    cross,
    inner,
    matrix_of,
    minus,
    plus,
    put_at,
    put_row,
    rotate,
    row_of,
    times,
)
from surefoot.envs.core.vectors import dot
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, find_dynamics, parent_of, point_drift, spatial_at
from surefoot.envs.humanoid.skeleton import LINKS, QPOS, QVEL

LOAD, MOMENT, PUSH, MASS_SCALE, STRENGTH, FRICTION, DELAY, PARAMETERS = 0, 1, 3, 5, 6, 7, 8, 9
"""Where each is among the filter's states. The moment and the push have an x and a y. The momenta come last."""
_EQUATIONS = BASE_FREEDOMS + LEG_JOINTS
_IMBALANCE, _CURVATURE = PARAMETERS, PARAMETERS + 1

_GUESSES = (4.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.1, 0.012)
_SPREADS = (6.0, 1.0, 1.0, 2.0, 2.0, 0.12, 0.15, 0.8, 0.015)
_LOWEST = (-5.0, -12.0, -12.0, -400.0, -400.0, 0.4, 0.3, 0.0, 0.0)
_HIGHEST = (60.0, 12.0, 12.0, 400.0, 400.0, 2.5, 2.0, 6.0, LONGEST_DELAY)
_SLOW_DRIFTS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.005, 0.005, 0.03, 0.001)
"""Per √s. These do not change, but the filter must be able to mend an early mistake."""
_PUSH_TURNOVER = 2.0  # per √s: a push that is on may soon end
_SLIP_RATE = 0.05  # rad/s, over which a joint's friction changes its sign
_FARTHEST_LOAD = 0.35  # m

PLANT = record(
    belief=belief_type(PARAMETERS + _EQUATIONS),
    surprises=(BASE_FREEDOMS,),  # recent means of the base's errors, in standard deviations of such a mean
    free_leg=int,  # the leg that was in the air at the last tick, or −1
)
WORKSPACE = record(
    columns=(PARAMETERS + 2, QVEL),  # each freedom's imbalance by each parameter, then itself and its curvature
    motion=(QVEL,),  # along which an equation holds
    accelerations=(LINKS, 6),  # of the links, less their drifts
    wrenches=(LINKS, 6),
    noises=(_EQUATIONS,),
)


@kernel
def begin_plant(plant: Record) -> None:
    """Before any evidence."""
    plant.free_leg = -1
    for i in range(PARAMETERS):
        forget(plant.belief, i, _GUESSES[i], _SPREADS[i] ** 2)
    for equation in range(BASE_FREEDOMS):
        forget(plant.belief, PARAMETERS + equation, 0.0, 25.0)


@kernel
def build_skeleton(nominal: Record, mean: Array, skeleton: Record) -> None:
    """The robot as it is believed to be. The load has the base's inertia, in proportion to its mass."""
    for link in range(LINKS):
        skeleton.masses[link] = mean[MASS_SCALE] * nominal.masses[link]
    bare, load = skeleton.masses[0], mean[LOAD]
    mass = skeleton.masses[0] = max(bare + load, bare / 2)
    moment = mean[MOMENT], mean[MOMENT + 1], 0.0
    put_row(skeleton.centres, 0, plus(row_of(nominal.centres, 0), times(1.0 / mass, moment)))

    squared = inner(moment, moment)
    apart = bare / mass / max(load, math.sqrt(squared) / _FARTHEST_LOAD, 1.0)
    for row in range(3):
        grown = times(mass / bare, row_of(nominal.inertias[0], row))
        put_row(skeleton.inertias[0], row, minus(grown, times(apart * moment[row], moment)))
        skeleton.inertias[0, row, row] += apart * squared


@kernel
def friction_share(rate: float, rate_variance: float) -> float:
    """From −1 to 1, for a joint at about that rate."""
    return math.tanh(rate / (_SLIP_RATE + math.sqrt(rate_variance)))


@kernel
def identify(observation: Array, memory: Record, model: Record) -> None:
    """Take in the last tick. The filter of the state must still be at that tick's start."""
    plant, work, belief = memory.plant, model.identifying, memory.plant.belief
    find_dynamics(model.skeleton, memory.filter.state, model.work.dynamics)
    invert_legs(model.work)
    _weigh_links(memory, model)
    _weigh_load_and_push(model)
    _find_imbalance(observation, memory, model)

    swing = 1 if observation[seen.STANCE] > 0.0 else 0
    free_leg = -1 if observation[seen.TOUCHES + swing] else swing
    stays_free = free_leg >= 0 and free_leg == plant.free_leg
    plant.free_leg = free_leg
    for equation in range(_EQUATIONS):
        _choose_motion(model.work, equation, swing, work.motion)
        _add_up(equation, memory, model)
        if equation >= BASE_FREEDOMS and not stays_free:
            forget(belief, PARAMETERS + equation, 0.0, work.noises[equation])
    _let_parameters_drift(plant, model.tuning, model.period)

    kept = math.exp(-model.period / model.tuning.change_time)
    for equation in range(_EQUATIONS if stays_free else BASE_FREEDOMS):
        at = PARAMETERS + equation
        if equation < BASE_FREEDOMS:
            surprise = belief.mean[at] / math.sqrt(belief.covariance[at, at] + work.noises[equation])
            plant.surprises[equation] = kept * plant.surprises[equation] + math.sqrt(1.0 - kept**2) * surprise
        observe(belief, at, 0.0, work.noises[equation])
    for i in range(PARAMETERS):
        belief.mean[i] = min(max(belief.mean[i], _LOWEST[i]), _HIGHEST[i])
    if not math.isfinite(dot(belief.mean, belief.mean)):
        memory.failures += 1
        begin_plant(plant)


@kernel
def _weigh_links(memory: Record, model: Record) -> None:
    """Fill the column of the links' mass. It has the accelerations that were meant, since they are free of noise."""
    dynamics, work, nominal = model.work.dynamics, model.identifying, model.nominal
    age = memory.plant.belief.mean[DELAY] / model.period
    for i in range(6):
        work.accelerations[0, i] = 0.0
    for freedom in range(QVEL):
        link = _link_of(freedom)
        carrier = parent_of(link) if link else 0
        acceleration = recall(memory.history, age, ACCELERATIONS + freedom)
        for i in range(6):
            work.accelerations[link, i] = work.accelerations[carrier, i] + acceleration * dynamics.axes[freedom, i]

    for link in range(LINKS):
        rotation = matrix_of(dynamics.pose.rotations[link])
        centre = plus(row_of(dynamics.pose.origins, link), rotate(rotation, row_of(nominal.centres, link)))
        force = times(nominal.masses[link], _specific_force(model, link, centre))
        put_at(work.wrenches[link], 0, cross(centre, force))
        put_at(work.wrenches[link], 3, force)
    for link in range(JOINTS, 0, -1):
        for i in range(6):
            work.wrenches[parent_of(link), i] += work.wrenches[link, i]
    for freedom in range(QVEL):
        work.columns[MASS_SCALE, freedom] = dot(dynamics.axes[freedom], work.wrenches[_link_of(freedom)])


@kernel
def _link_of(freedom: int) -> int:
    return max(freedom - BASE_FREEDOMS + 1, 0)


@kernel
def _specific_force(model: Record, link: int, point: Vector) -> Vector:
    """The force that a kilogram at that point of a link needs."""
    angular, linear = spatial_at(model.identifying.accelerations, link)
    acceleration = plus(point_drift(model.work.dynamics, link, point), plus(linear, cross(angular, point)))
    return plus(acceleration, (0.0, 0.0, model.nominal.gravity))


@kernel
def _weigh_load_and_push(model: Record) -> None:
    """Fill their columns."""
    pose = model.work.dynamics.pose
    point = load_point(model.nominal, pose)
    force = _specific_force(model, 0, point)
    _fill_base_column(model, LOAD, point, force, ZERO)
    for axis in range(2):
        offset = column(matrix_of(pose.rotations[0]), axis)
        extra = minus(_specific_force(model, 0, plus(point, offset)), force)
        _fill_base_column(model, MOMENT + axis, point, extra, cross(offset, force))
        _fill_base_column(model, PUSH + axis, point, (axis - 1.0, -1.0 * axis, 0.0), ZERO)


@kernel
def _fill_base_column(model: Record, parameter: int, point: Vector, force: Vector, torque: Vector) -> None:
    about_origin = plus(torque, cross(point, force))
    for freedom in range(BASE_FREEDOMS):
        angular, linear = spatial_at(model.work.dynamics.axes, freedom)
        model.identifying.columns[parameter, freedom] = inner(angular, about_origin) + inner(linear, force)


@kernel
def _find_imbalance(observation: Array, memory: Record, model: Record) -> None:
    """Also fill the motors' columns. That of the delay is a difference over as much as the delay is in doubt."""
    dynamics, columns, mean = model.work.dynamics, model.identifying.columns, memory.plant.belief.mean
    for freedom in range(QVEL):
        change = 0.0
        for other in range(QVEL):
            at = QPOS + other
            change += dynamics.mass_matrix[freedom, other] * (observation[at] - memory.filter.measured[at])
        push = mean[PUSH] * columns[PUSH, freedom] + mean[PUSH + 1] * columns[PUSH + 1, freedom]
        columns[_IMBALANCE, freedom] = change / model.period + dynamics.bias[freedom] + push

    age = mean[DELAY] / model.period
    doubt = max(math.sqrt(memory.plant.belief.covariance[DELAY, DELAY]) / model.period, 0.3)
    younger, older = max(age - doubt, 0.0), age + doubt
    for joint in range(JOINTS):
        freedom, limit = BASE_FREEDOMS + joint, model.nominal.torque_limits[joint]
        torque = limit * recall(memory.history, age, ACTIONS + joint)
        later = limit * recall(memory.history, younger, ACTIONS + joint)
        earlier = limit * recall(memory.history, older, ACTIONS + joint)
        slope = (earlier - later) / (older - younger)
        friction = friction_share(memory.filter.state[QPOS + freedom], memory.filter.rate_variance)
        columns[STRENGTH, freedom] = -torque
        columns[FRICTION, freedom] = friction
        columns[DELAY, freedom] = -mean[STRENGTH] * slope / model.period
        columns[_IMBALANCE, freedom] += mean[FRICTION] * friction - mean[STRENGTH] * torque
        columns[_CURVATURE, freedom] = (later + slope * (age - younger) - torque) * math.sqrt(doubt * model.period)


@kernel
def _choose_motion(work: Record, equation: int, swing: int, motion: Array) -> None:
    for freedom in range(QVEL):
        motion[freedom] = 0.0
    if equation < BASE_FREEDOMS:
        motion[equation] = 1.0
        for joint in range(JOINTS):
            motion[BASE_FREEDOMS + joint] = work.following[joint, equation]
    else:
        motion[equation + swing * LEG_JOINTS] = 1.0


@kernel
def _add_up(equation: int, memory: Record, model: Record) -> None:
    """Carry an equation's momentum through the tick, and find the variance with which it is measured."""
    work, tuning, belief = model.identifying, model.tuning, memory.plant.belief
    at, motion = PARAMETERS + equation, work.motion
    belief.mean[at] += model.period * dot(motion, work.columns[_IMBALANCE])
    for parameter in range(PARAMETERS):
        add_multiple(belief, at, parameter, model.period * dot(motion, work.columns[parameter]))

    in_joints = motion[BASE_FREEDOMS:]
    drift = tuning.torque_drift + tuning.friction_doubt * belief.mean[FRICTION]
    doubt = drift**2 * dot(in_joints, in_joints) + dot(motion, work.columns[_CURVATURE]) ** 2
    belief.covariance[at, at] += model.period * doubt
    heft = 0.0
    for freedom in range(QVEL):
        heft += dot(motion, model.work.dynamics.mass_matrix[freedom]) ** 2
    work.noises[equation] = heft * (memory.filter.rate_variance + tuning.rate_floor**2)


@kernel
def _let_parameters_drift(plant: Record, tuning: Record, period: float) -> None:
    """The push and the load drift quickly while the errors of their equations keep one sign."""
    mean, covariance, surprises = plant.belief.mean, plant.belief.covariance, plant.surprises
    is_pushed = max(abs(surprises[0]), abs(surprises[1])) > tuning.change_level
    is_reloaded = max(abs(surprises[2]), abs(surprises[3]), abs(surprises[4])) > tuning.change_level
    of_push = tuning.push_drift + _PUSH_TURNOVER * math.hypot(mean[PUSH], mean[PUSH + 1])
    for i in range(PARAMETERS):
        drift = _SLOW_DRIFTS[i]
        if i < PUSH:
            drift = tuning.load_jump[min(i, 1)] if is_reloaded else tuning.load_drift[min(i, 1)]
        elif i < MASS_SCALE:
            drift = tuning.push_jump if is_pushed else of_push
            mean[i] *= math.exp(-period / tuning.push_time)
        covariance[i, i] += period * drift**2
