"""Filtering the robot's state, and predicting it for the moment at which the next action will take effect.

Both take the robot to accelerate as the controller meant it to. That needs no model of the contacts.
"""

import math

from surefoot.baselines.humanoid.estimator import MEAN_LAG
from surefoot.baselines.humanoid.footholds import STANCE, stone_in
from surefoot.baselines.humanoid.mpc.history import ACCELERATIONS, recall
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    ZERO,
    Vector,
    cross,
    inner,
    minus,
    plus,
    put_at,
    quaternion_product,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.core.vectors import copy_into
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS
from surefoot.envs.humanoid.skeleton import QPOS, QVEL, find_pose

FIRST_ANKLE = 4
"""Among a leg's joints."""
_QUATERNION, _ANGLES = 3, 7
_NOISE_TIME = 1.0  # s over which the noise is averaged
_FIRST_NOISE = 0.1  # m/s or rad/s, until there is a measure of it

FILTER = record(
    ticks=int,
    state=(QPOS + QVEL,),  # but for the base's place
    measured=(QPOS + QVEL,),  # at the last tick
    base_changes=(BASE_FREEDOMS,),  # of the measured rates, over the tick before that
    angle_variance=float,  # of the sensors' noise
    rate_variance=float,
)


@kernel
def begin_filter(filter_: Record, observation: Array) -> None:
    """At the first observation."""
    copy_into(filter_.state, observation)
    copy_into(filter_.measured, observation)
    put_at(filter_.state, 0, ZERO)
    filter_.rate_variance = _FIRST_NOISE**2


@kernel
def measure_noise(filter_: Record, observation: Array, period: float) -> None:
    """From the angles' changes that their rates do not explain, and from the second differences of the base's rates."""
    filter_.ticks += 1
    of_angles = of_rates = 0.0
    for joint in range(JOINTS):
        rate = QPOS + BASE_FREEDOMS + joint
        change = observation[_ANGLES + joint] - filter_.measured[_ANGLES + joint]
        of_angles += (change - period * (observation[rate] + filter_.measured[rate]) / 2) ** 2 / (2 * JOINTS)
    for freedom in range(BASE_FREEDOMS):
        change = observation[QPOS + freedom] - filter_.measured[QPOS + freedom]
        if freedom < 3:
            of_rates += (change - filter_.base_changes[freedom]) ** 2 / (6 * 3)
        filter_.base_changes[freedom] = change

    filter_.angle_variance += max(1.0 / filter_.ticks, period / _NOISE_TIME) * (of_angles - filter_.angle_variance)
    if filter_.ticks > 1:
        share = max(1.0 / (filter_.ticks - 1), period / _NOISE_TIME)
        filter_.rate_variance += share * (of_rates - filter_.rate_variance)


@kernel
def correct(filter_: Record, observation: Array, history: Record, delay: float, tuning: Record, period: float) -> None:
    """Move the state on by a tick, and then toward the observation."""
    state = filter_.state
    _move_on(state, history, delay / period, period)
    for freedom in range(QVEL):
        drift = tuning.rate_drift[_kind_of(freedom)]
        gain = _gain(filter_, drift**2 * period, filter_.rate_variance)
        state[QPOS + freedom] += gain * (observation[QPOS + freedom] - state[QPOS + freedom])

    gain = _gain(filter_, tuning.angle_drift**2 * period, filter_.angle_variance)
    for i in range(_ANGLES, QPOS):
        state[i] += gain * (observation[i] - state[i])
    _turn(state, times(gain, _turn_between(state, observation)))
    copy_into(filter_.measured, observation)


@kernel
def _kind_of(freedom: int) -> int:
    """Its entry in `rate_drift`."""
    if freedom < BASE_FREEDOMS:
        return freedom // 3
    return 2 if (freedom - BASE_FREEDOMS) % LEG_JOINTS < FIRST_ANKLE else 3


@kernel
def _gain(filter_: Record, drift_variance: float, noise_variance: float) -> float:
    """About a Kalman filter's for a random walk. At first it is that of a plain mean."""
    return max(math.sqrt(drift_variance / (drift_variance + noise_variance)), 1.0 / (filter_.ticks + 1))


@kernel
def foresee(filter_: Record, observation: Array, history: Record, delay: float, model: Record) -> None:
    """Fill `model.foreseen` like an observation, but of the predicted state and with the stance stone at the origin."""
    view, period = model.foreseen, model.period
    copy_into(view, observation)
    copy_into(view[: QPOS + QVEL], filter_.state)
    age = delay / period
    while age > 0.0:
        _move_on(view, history, age - 1.0, min(age, 1.0) * period)
        age -= 1.0
    _move_on(view, history, 0.0, MEAN_LAG)

    pose, origin = model.work.dynamics.pose, stone_in(observation, STANCE).centre
    find_pose(model.skeleton, view, pose)
    stance_sole = row_of(pose.sole_centres, 0 if observation[seen.STANCE] > 0.0 else 1)
    put_at(view, 0, minus(ZERO, plus(stance_sole, origin)))
    for row in range(seen.STONES_SHOWN):
        at = seen.STONES + row * seen.STONE_SIZE + seen.CENTRE
        put_at(view, at, minus(vector_at(observation, at), origin))


@kernel
def _move_on(state: Array, history: Record, age: float, duration: float) -> None:
    """Under the command of that age."""
    for freedom in range(QVEL):
        state[QPOS + freedom] += duration * recall(history, age, ACCELERATIONS + freedom)
    for joint in range(JOINTS):
        state[_ANGLES + joint] += duration * state[QPOS + BASE_FREEDOMS + joint]
    _turn(state, times(duration, vector_at(state, QPOS + 3)))


@kernel
def _turn(state: Array, angles: Vector) -> None:
    """By a small turn about the base's own axes."""
    new_w, new_axis = quaternion_product(state[_QUATERNION], vector_at(state, _QUATERNION + 1), 1.0, times(0.5, angles))
    scale = 1.0 / math.sqrt(new_w**2 + inner(new_axis, new_axis))
    state[_QUATERNION] = scale * new_w
    put_at(state, _QUATERNION + 1, times(scale, new_axis))


@kernel
def _turn_between(state: Array, other: Array) -> Vector:
    """The small turn that takes one attitude to the other."""
    w, axis = state[_QUATERNION], vector_at(state, _QUATERNION + 1)
    other_w, other_axis = other[_QUATERNION], vector_at(other, _QUATERNION + 1)
    sine = minus(minus(times(w, other_axis), times(other_w, axis)), cross(axis, other_axis))
    return times(math.copysign(2.0, w * other_w + inner(axis, other_axis)), sine)
