"""The humanoid's equations of motion, in MuJoCo's coordinates:  M q̈ + bias = τ + the ground's forces.

Motions and forces are spatial vectors in the world's axes. The angular part comes first, and the linear part is that of
the point at the origin. The bias comes from Newton and Euler's recursion, and M from composite bodies.
"""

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
    rotate,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.skeleton import LINKS, POSE, QPOS, QVEL, find_pose

BASE_FREEDOMS = 6

DYNAMICS = record(
    pose=POSE,
    axes=(QVEL, 6),  # the motion of each degree of freedom, at a rate of 1
    velocities=(LINKS, 6),
    drifts=(LINKS, 6),  # each link's acceleration at q̈ = 0
    mass_matrix=(QVEL, QVEL),
    bias=(QVEL,),
    centre=(3,),  # of mass
    centre_velocity=(3,),
    # Of each link, and then of all that it carries. The first moment and the inertia are about the origin.
    masses=(LINKS,),
    moments=(LINKS, 3),
    inertias=(LINKS, 3, 3),
    forces=(LINKS, 6),
)


@kernel
def parent_of(link: int) -> int:
    """For a link of a leg."""
    return link - 1 if (link - 1) % LEG_JOINTS else 0


@kernel
def carrier_of(freedom: int) -> int:
    """The next degree of freedom on the way to the base's first, or −1 after that."""
    return BASE_FREEDOMS - 1 if freedom == BASE_FREEDOMS + LEG_JOINTS else freedom - 1


@kernel
def foot_of(leg: int) -> int:
    """Its last link."""
    return (leg + 1) * LEG_JOINTS


@kernel
def spatial_at(array: Array, row: int) -> tuple[Vector, Vector]:
    """The angular and the linear part of a row."""
    return (array[row, 0], array[row, 1], array[row, 2]), (array[row, 3], array[row, 4], array[row, 5])


@kernel
def _put_spatial(array: Array, row: int, angular: Vector, linear: Vector) -> None:
    put_at(array[row], 0, angular)
    put_at(array[row], 3, linear)


@kernel
def point_velocity(dynamics: Record, link: int, point: Vector) -> Vector:
    """Of a point that is fixed in a link."""
    spin, velocity = spatial_at(dynamics.velocities, link)
    return plus(velocity, cross(spin, point))


@kernel
def point_drift(dynamics: Record, link: int, point: Vector) -> Vector:
    """Its acceleration at q̈ = 0."""
    spin, _ = spatial_at(dynamics.velocities, link)
    angular, linear = spatial_at(dynamics.drifts, link)
    return plus(plus(linear, cross(angular, point)), cross(spin, point_velocity(dynamics, link, point)))


@kernel
def find_dynamics(skeleton: Record, state: Array, dynamics: Record) -> None:
    """Fill all of the record, at a state that begins with qpos and qvel."""
    find_pose(skeleton, state, dynamics.pose)
    _find_motions(skeleton, state[QPOS:], dynamics)
    momentum = ZERO
    for link in range(LINKS):
        momentum = plus(momentum, _weigh_link(skeleton, dynamics, link))
    for link in range(JOINTS, 0, -1):
        _add_to_parent(dynamics, link)
    put_at(dynamics.centre, 0, times(1.0 / dynamics.masses[0], row_of(dynamics.moments, 0)))
    put_at(dynamics.centre_velocity, 0, times(1.0 / dynamics.masses[0], momentum))

    for freedom in range(QVEL):
        _fill_equation(dynamics, freedom)
    for joint in range(JOINTS):
        freedom = BASE_FREEDOMS + joint
        dynamics.mass_matrix[freedom, freedom] += skeleton.armatures[joint]
        dynamics.bias[freedom] += skeleton.dampings[joint] * state[QPOS + freedom]


@kernel
def _find_motions(skeleton: Record, qvel: Array, dynamics: Record) -> None:
    """The base's linear velocity is along the world's axes, and its angular velocity along its own."""
    pose = dynamics.pose
    place, attitude = row_of(pose.origins, 0), matrix_of(pose.rotations[0])
    for axis in range(3):
        dynamics.axes[axis, 3 + axis] = 1.0
        _put_spatial(dynamics.axes, 3 + axis, column(attitude, axis), cross(place, column(attitude, axis)))
    base_velocity, base_spin = vector_at(qvel, 0), rotate(attitude, vector_at(qvel, 3))
    _put_spatial(dynamics.velocities, 0, base_spin, plus(base_velocity, cross(place, base_spin)))
    _put_spatial(dynamics.drifts, 0, ZERO, cross(base_velocity, base_spin))

    for joint in range(JOINTS):
        link, freedom = joint + 1, BASE_FREEDOMS + joint
        hinge = rotate(matrix_of(pose.rotations[link]), row_of(skeleton.axes, joint))
        sweep = cross(row_of(pose.origins, link), hinge)
        _put_spatial(dynamics.axes, freedom, hinge, sweep)

        own_spin, own_velocity = times(qvel[freedom], hinge), times(qvel[freedom], sweep)
        spin, velocity = spatial_at(dynamics.velocities, parent_of(link))
        _put_spatial(dynamics.velocities, link, plus(spin, own_spin), plus(velocity, own_velocity))
        angular, linear = spatial_at(dynamics.drifts, parent_of(link))
        carried = plus(cross(spin, own_velocity), cross(velocity, own_spin))
        _put_spatial(dynamics.drifts, link, plus(angular, cross(spin, own_spin)), plus(linear, carried))


@kernel
def _times_inertia(dynamics: Record, link: int, angular: Vector, linear: Vector) -> tuple[Vector, Vector]:
    """From a motion to a momentum, or from an acceleration to a force."""
    moment = row_of(dynamics.moments, link)
    about_origin = plus(rotate(matrix_of(dynamics.inertias[link]), angular), cross(moment, linear))
    return about_origin, minus(times(dynamics.masses[link], linear), cross(moment, angular))


@kernel
def _weigh_link(skeleton: Record, dynamics: Record, link: int) -> Vector:
    """Fill a link's own inertia, and the force that moves it at q̈ = 0. Returns its linear momentum."""
    rotation = matrix_of(dynamics.pose.rotations[link])
    centre = plus(row_of(dynamics.pose.origins, link), rotate(rotation, row_of(skeleton.centres, link)))
    mass = dynamics.masses[link] = skeleton.masses[link]
    put_at(dynamics.moments[link], 0, times(mass, centre))
    for row in range(3):
        turned = rotate(rotation, rotate(matrix_of(skeleton.inertias[link]), rotation[row]))
        put_at(dynamics.inertias[link, row], 0, minus(turned, times(mass * centre[row], centre)))
        dynamics.inertias[link, row, row] += mass * inner(centre, centre)

    spin, velocity = spatial_at(dynamics.velocities, link)
    angular, linear = spatial_at(dynamics.drifts, link)
    turning, momentum = _times_inertia(dynamics, link, spin, velocity)
    torque, force = _times_inertia(dynamics, link, angular, plus(linear, (0.0, 0.0, skeleton.gravity)))
    torque = plus(torque, plus(cross(spin, turning), cross(velocity, momentum)))
    _put_spatial(dynamics.forces, link, torque, plus(force, cross(spin, momentum)))
    return momentum


@kernel
def _add_to_parent(dynamics: Record, link: int) -> None:
    parent = parent_of(link)
    dynamics.masses[parent] += dynamics.masses[link]
    for i in range(3):
        dynamics.moments[parent, i] += dynamics.moments[link, i]
        for j in range(3):
            dynamics.inertias[parent, i, j] += dynamics.inertias[link, i, j]
    for i in range(6):
        dynamics.forces[parent, i] += dynamics.forces[link, i]


@kernel
def _power(dynamics: Record, freedom: int, torque: Vector, force: Vector) -> float:
    angular, linear = spatial_at(dynamics.axes, freedom)
    return inner(angular, torque) + inner(linear, force)


@kernel
def _fill_equation(dynamics: Record, freedom: int) -> None:
    """Its bias, and the entries of M between it and the degrees of freedom that carry it. The others stay zero."""
    link = max(freedom - BASE_FREEDOMS + 1, 0)
    torque, force = spatial_at(dynamics.forces, link)
    dynamics.bias[freedom] = _power(dynamics, freedom, torque, force)
    angular, linear = spatial_at(dynamics.axes, freedom)
    torque, force = _times_inertia(dynamics, link, angular, linear)
    carrier = freedom
    while carrier >= 0:
        entry = _power(dynamics, carrier, torque, force)
        dynamics.mass_matrix[freedom, carrier] = dynamics.mass_matrix[carrier, freedom] = entry
        carrier = carrier_of(carrier)
