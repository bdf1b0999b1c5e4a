"""The tracker's limits: those of the ground, the motors, the joints and the legs' distance.

Each is a row that is affine in the tracker's variables, and is linearised about their last values.
"""

import math

import numpy as np

from surefoot.baselines.humanoid import contact
from surefoot.baselines.humanoid.barriers import KNEE
from surefoot.baselines.humanoid.mpc.costs import keep_below, keep_between
from surefoot.baselines.humanoid.mpc.ground import FORWARD, NORMAL, leg_of
from surefoot.baselines.humanoid.mpc.soles import SOLE
from surefoot.baselines.humanoid.mpc.state import FIRST_ANKLE
from surefoot.baselines.humanoid.plan import OUTPUTS
from surefoot.baselines.humanoid.rows import DRIFT, add_along, add_cross, add_scaled, clear
from surefoot.baselines.mpc.least_squares import problem_type
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    Vector,
    column,
    cross,
    inner,
    length,
    matrix_of,
    minus,
    nearest_points,
    plus,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.core.vectors import dot
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, foot_of, point_drift, point_velocity, spatial_at
from surefoot.envs.humanoid.skeleton import QPOS

_FORCE_ERROR, _TIPPING_ERROR, _SPIN_ERROR = 2.0, 0.08, 8.0  # N, N m and N
_TORQUE_ERROR, _JOINT_ERROR, _GAP_ERROR = 0.3, 1.5, 0.3  # N m, rad/s² and m/s²
_TORQUE_SHARE, _SPEED_SHARE = 0.98, 0.85  # of the limits
_FRICTION_SIDES = 8
_RADII = (0.055, 0.043, 0.036)
"""m, of the G1's thigh, shank and foot, as capsules."""
_NEAR = 0.08  # m between two of those, beyond which they are not watched

WORKSPACE = record(
    problem=problem_type(OUTPUTS, OUTPUTS, 128),
    soles=np.dtype((SOLE, 2)),  # by the rows of their footholds
    cone=(contact.ROWS, 6),
)


@kernel
def value_of(row: Array, variables: Array) -> float:
    """Of an affine row."""
    return dot(variables, row) + row[DRIFT]


@kernel
def limit_contact(model: Record, row: int, footing: float, variables: Array) -> None:
    """Keep a foot's wrench within the cones of its support, along the axes of its foothold.

    A sole that has bounced off the ground would be flung sideways, so its friction counts only by its `footing`.
    """
    work, tracking, tuning = model.work, model.tracking, model.tuning
    foothold, sole, problem = model.ground.footholds[row], model.tracking.soles[row], model.tracking.problem
    wrench, spare, whole = work.sole_wrench, work.spare, work.wrenches[leg_of(foothold)]
    clear(spare)
    clear(wrench)
    for axis in range(3):
        add_scaled(spare, axis, 1.0, whole, axis)
    add_cross(spare, 0, times(-1.0, vector_at(sole.point, 0)), whole, 3)
    for axis in range(3):
        add_along(wrench, axis, row_of(foothold.axes, axis), whole, 3)
        add_along(wrench, 3 + axis, row_of(foothold.axes, axis), spare, 0)

    pressing = value_of(wrench[NORMAL], variables)
    keep_between(problem, wrench[NORMAL], pressing, tuning.least_force[row], math.inf, _FORCE_ERROR, 1e9)
    inside = footing * tuning.guard_ratio * math.cos(math.pi / _FRICTION_SIDES)
    for side in range(_FRICTION_SIDES):
        angle = 2.0 * math.pi * side / _FRICTION_SIDES
        clear(spare[:1])
        add_along(spare, 0, (math.cos(angle), math.sin(angle), -inside), wrench, 0)
        keep_below(problem, spare[0], value_of(spare[0], variables), _FORCE_ERROR)

    contact.fill_cone(sole.support, tuning.spin_ratio, tracking.cone)
    for condition in range(contact.PRESSURE, contact.ROWS):
        clear(spare[:1])
        for first in (0, 3):
            add_along(spare, 0, vector_at(tracking.cone[condition], first), wrench, first)
        arm = sole.support.half_size[1 - (condition - contact.PRESSURE) % 2]
        scale = _TIPPING_ERROR / arm if condition < contact.SPIN else _SPIN_ERROR
        keep_below(problem, spare[0], value_of(spare[0], variables), scale)


@kernel
def limit_joints(model: Record, strength: float, rate: float, variables: Array) -> None:
    """Keep each torque within its motor's limit, and brake each joint before its stops and its greatest speed."""
    work, nominal, tuning, problem = model.work, model.nominal, model.tuning, model.tracking.problem
    for joint in range(JOINTS):
        freedom = BASE_FREEDOMS + joint
        most = _TORQUE_SHARE * strength * nominal.torque_limits[joint]
        torque = value_of(work.efforts[freedom], variables)
        keep_between(problem, work.efforts[freedom], torque, -most, most, _TORQUE_ERROR, most)

        lowest, highest = nominal.ranges[joint, 0] + tuning.joint_room, nominal.ranges[joint, 1] - tuning.joint_room
        if joint % LEG_JOINTS == KNEE and model.shape.knee_signs[joint // LEG_JOINTS] > 0.0:
            lowest = max(lowest, tuning.least_knee[0])
        elif joint % LEG_JOINTS == KNEE:
            highest = min(highest, -tuning.least_knee[0])
        angle, speed, fastest = (
            model.foreseen[7 + joint],
            model.foreseen[QPOS + freedom],
            _SPEED_SHARE * nominal.speed_limits[joint],
        )
        low = 2.0 * rate * (max(rate * (lowest - angle) / 2, -fastest) - speed)
        high = 2.0 * rate * (min(rate * (highest - angle) / 2, fastest) - speed)
        acceleration = value_of(work.accelerations[freedom], variables)
        keep_between(problem, work.accelerations[freedom], acceleration, low, high, _JOINT_ERROR, 500.0)


@kernel
def keep_legs_apart(model: Record, rate: float, variables: Array) -> None:
    """Brake each part of one leg before it touches each part of the other."""
    dynamics, row = model.work.dynamics, model.work.spare
    for left_part in range(3):
        for right_part in range(3):
            left_link, left_start, left_end = _capsule(model, 0, left_part)
            right_link, right_start, right_end = _capsule(model, 1, right_part)
            left, right = nearest_points(left_start, left_end, right_start, right_end)
            distance = max(length(minus(left, right)), 1e-6)
            gap = distance - (_RADII[left_part] + _RADII[right_part] + model.tuning.leg_gap) * model.nominal.size
            if gap < _NEAR:
                closing = times(1.0 / distance, minus(right, left))
                speed = inner(
                    closing,
                    minus(point_velocity(dynamics, left_link, left), point_velocity(dynamics, right_link, right)),
                )
                clear(row[:1])
                _add_acceleration(model.work, left_link, left, closing)
                _add_acceleration(model.work, right_link, right, times(-1.0, closing))
                excess = value_of(row[0], variables) + 2.0 * rate * speed - rate**2 * gap
                keep_below(model.tracking.problem, row[0], excess, _GAP_ERROR)


@kernel
def _capsule(model: Record, leg: int, part: int) -> tuple[int, Vector, Vector]:
    """The link and the ends of the thigh, the shank or the foot."""
    pose, knee = model.work.dynamics.pose, leg * LEG_JOINTS + KNEE + 1
    if part == 0:
        return knee - 1, row_of(pose.origins, knee - 1), row_of(pose.origins, knee)
    if part == 1:
        return knee, row_of(pose.origins, knee), row_of(pose.origins, leg * LEG_JOINTS + FIRST_ANKLE + 1)
    centre, sole = row_of(pose.sole_centres, leg), model.shape.sole
    half = times(sole[0] - sole[1] / 2, column(matrix_of(pose.sole_rotations[leg]), FORWARD))
    return foot_of(leg), minus(centre, half), plus(centre, half)


@kernel
def _add_acceleration(work: Record, link: int, point: Vector, direction: Vector) -> None:
    """Add that of a link's point, in a direction, to the first spare row."""
    first_joint = (link - 1) // LEG_JOINTS * LEG_JOINTS
    work.spare[0, DRIFT] += inner(direction, point_drift(work.dynamics, link, point))
    for nth in range(BASE_FREEDOMS + link - first_joint):
        freedom = nth if nth < BASE_FREEDOMS else nth + first_joint
        angular, linear = spatial_at(work.dynamics.axes, freedom)
        add_scaled(work.spare, 0, inner(direction, plus(linear, cross(angular, point))), work.accelerations, freedom)
