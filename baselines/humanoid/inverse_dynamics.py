"""From the outputs' accelerations to q̈, the ground's wrenches and the torques, with the stance feet held.

All are rows, affine in μ. On one foot, the twelve outputs decide the twelve torques. On two, the last six entries of μ
stand for the trailing foot's wrench instead, so that μ still decides them all.
"""

from surefoot.baselines.humanoid.plan import CENTRE, OUTPUTS, SWING_PLACE
from surefoot.baselines.humanoid.rows import DRIFT, ROW, add_along, add_cross, add_drift, add_scaled, clear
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
    row_of,
    times,
    vector_at,
)
from surefoot.envs.core.vectors import invert
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, DYNAMICS, foot_of, point_drift, spatial_at
from surefoot.envs.humanoid.skeleton import QVEL

SHARING_FORCE, SHARING_ARM = 100.0, 0.1
"""In double support, μ = 1 is this many times the robot's weight, or that force on an arm of this many metres.

So a cost on μ asks only faintly for the planned sharing of the load, and leaves tracking alone.
"""

WORK = record(
    dynamics=DYNAMICS,
    wanted=(3, OUTPUTS),  # the plan's values, rates and accelerations
    held=(2, 6),  # the angular acceleration of each sole that is on the ground, and then that of its centre
    leg_axes=(LEG_JOINTS, LEG_JOINTS),
    leg_inverses=(2, LEG_JOINTS, LEG_JOINTS),  # from a foot's motion to its leg's rates
    following=(JOINTS, BASE_FREEDOMS),  # the joints' rates for each of the base's, with the feet still
    heft=(2, 3, 3),  # the momentum for the base's linear velocity, with the feet still, and its inverse
    scratch=(LEG_JOINTS, LEG_JOINTS),
    small_scratch=(3, 3),
    # Rows
    torso_spin=(3, ROW),  # the angular acceleration
    swing=(6, ROW),  # the swing sole's angular acceleration, and then that of its centre
    accelerations=(QVEL, ROW),
    efforts=(QVEL, ROW),  # M q̈ + bias, and in the end the joints' torques
    wrenches=(2, 6, ROW),  # on each foot, as a spatial force
    sole_wrench=(6, ROW),
    spare=(6, ROW),
)


@kernel
def invert_legs(work: Record) -> None:
    """Fill `leg_inverses` and `following`."""
    axes = work.dynamics.axes
    for leg in range(2):
        first = leg * LEG_JOINTS
        for i in range(6):
            for joint in range(LEG_JOINTS):
                work.leg_axes[i, joint] = axes[BASE_FREEDOMS + first + joint, i]
        invert(work.leg_axes, work.scratch, work.leg_inverses[leg])
        for joint in range(LEG_JOINTS):
            for freedom in range(BASE_FREEDOMS):
                rate = 0.0
                for i in range(6):
                    rate -= work.leg_inverses[leg, joint, i] * axes[freedom, i]
                work.following[first + joint, freedom] = rate


@kernel
def find_accelerations(work: Record, swing: int, gravity: float, feedback: Array) -> None:
    """Fill q̈, from `torso_spin`, `swing` and the plan. `swing` is the leg that is in the air, or −1."""
    dynamics, accelerations = work.dynamics, work.accelerations
    clear(accelerations)
    attitude = matrix_of(dynamics.pose.rotations[0])
    for axis in range(3):
        add_along(accelerations, 3 + axis, column(attitude, axis), work.torso_spin, 0)
    for leg in range(2):
        _move_foot(work, leg, leg == swing)
    for joint in range(JOINTS):
        add_along(accelerations, BASE_FREEDOMS + joint, vector_at(work.following[joint], 3), accelerations, 3)

    # The base's linear acceleration must make up what the centre of mass still lacks.
    lacking, mass = work.spare, dynamics.masses[0]
    clear(lacking)
    for axis in range(3):
        lacking[axis, CENTRE + axis] = mass
        lacking[axis, DRIFT] = mass * (work.wanted[2, CENTRE + axis] + feedback[CENTRE + axis]) - dynamics.bias[axis]
        for first in range(3, QVEL, 3):
            add_along(lacking, axis, minus(ZERO, vector_at(dynamics.mass_matrix[axis], first)), accelerations, first)
        for other in range(3):
            work.heft[0, axis, other] = dynamics.mass_matrix[axis, other]
            for joint in range(JOINTS):
                work.heft[0, axis, other] += (
                    dynamics.mass_matrix[axis, BASE_FREEDOMS + joint] * work.following[joint, other]
                )
    lacking[2, DRIFT] += mass * gravity
    invert(work.heft[0], work.small_scratch, work.heft[1])
    for axis in range(3):
        add_along(accelerations, axis, row_of(work.heft[1], axis), lacking, 0)
    for joint in range(JOINTS):
        add_along(accelerations, BASE_FREEDOMS + joint, vector_at(work.following[joint], 0), accelerations, 0)


@kernel
def _move_foot(work: Record, leg: int, is_swinging: bool) -> None:
    """Add the leg's q̈ that gives its sole's acceleration, while the base's q̈ is zero."""
    dynamics, motion = work.dynamics, work.spare
    centre = row_of(dynamics.pose.sole_centres, leg)
    clear(motion)
    if is_swinging:
        for i in range(6):
            add_scaled(motion, i, 1.0, work.swing, i)
    else:
        for i in range(6):
            motion[i, DRIFT] = work.held[leg, i]
    add_drift(motion, 0, minus(ZERO, spatial_at(dynamics.drifts, foot_of(leg))[0]))
    add_drift(motion, 3, minus(ZERO, point_drift(dynamics, foot_of(leg), centre)))
    add_cross(motion, 3, centre, motion, 0)
    for joint in range(LEG_JOINTS):
        for first in (0, 3):
            weights = vector_at(work.leg_inverses[leg, joint], first)
            add_along(work.accelerations, BASE_FREEDOMS + leg * LEG_JOINTS + joint, weights, motion, first)


@kernel
def find_efforts(work: Record, push_point: Vector, push: Vector) -> None:
    """M q̈ + bias, less a push on the base."""
    dynamics, efforts = work.dynamics, work.efforts
    clear(efforts)
    for freedom in range(QVEL):
        efforts[freedom, DRIFT] = dynamics.bias[freedom]
        for first in range(0, QVEL, 3):
            is_other_leg = min(freedom, first) >= BASE_FREEDOMS and freedom // LEG_JOINTS != first // LEG_JOINTS
            if not is_other_leg:
                add_along(efforts, freedom, vector_at(dynamics.mass_matrix[freedom], first), work.accelerations, first)
    for freedom in range(BASE_FREEDOMS):
        angular, linear = spatial_at(dynamics.axes, freedom)
        efforts[freedom, DRIFT] -= inner(plus(linear, cross(angular, push_point)), push)


@kernel
def find_wrenches(work: Record, stance: int, is_double: bool, share: float, weight: float) -> None:
    """Share the base's efforts between the feet, and take each foot's wrench out of its leg's efforts."""
    pose = work.dynamics.pose
    total, trailing = work.wrenches[stance], work.wrenches[1 - stance]
    clear(total)
    clear(trailing)
    for axis in range(3):
        add_along(total, axis, row_of(pose.rotations[0], axis), work.efforts, 3)
        add_scaled(total, 3 + axis, 1.0, work.efforts, axis)
    add_cross(total, 0, row_of(pose.origins, 0), total, 3)

    if is_double:
        # It takes its share of the force at its own centre, and the same share of the moment that is left over.
        centre = row_of(pose.sole_centres, 1 - stance)
        for i in range(6):
            add_scaled(trailing, i, share, total, i)
        add_cross(trailing, 0, times(1.0 - share, minus(centre, row_of(pose.sole_centres, stance))), trailing, 3)
        _add_free_wrench(trailing, centre, SHARING_FORCE * weight)
        for i in range(6):
            add_scaled(total, i, -1.0, trailing, i)

    for joint in range(JOINTS):
        leg, freedom = joint // LEG_JOINTS, BASE_FREEDOMS + joint
        if is_double or leg == stance:
            angular, linear = spatial_at(work.dynamics.axes, freedom)
            add_along(work.efforts, freedom, minus(ZERO, angular), work.wrenches[leg], 0)
            add_along(work.efforts, freedom, minus(ZERO, linear), work.wrenches[leg], 3)


@kernel
def _add_free_wrench(wrench: Array, centre: Vector, force: float) -> None:
    """The last six entries of μ, as a force at the centre and then a torque."""
    for axis in range(3):
        unit = 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)
        moment = cross(centre, unit)
        wrench[3 + axis, SWING_PLACE + axis] += force
        wrench[axis, SWING_PLACE + 3 + axis] += force * SHARING_ARM
        for i in range(3):
            wrench[i, SWING_PLACE + axis] += force * moment[i]
