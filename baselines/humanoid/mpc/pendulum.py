"""The planner's simple robot, and its motion along a plan with the gradient in the plan's variables.

The pendulum is a point that starts at the centre of mass c. Its level velocity is  w = ċ + (h_y, −h_x) / (m z).  Here
h is the angular momentum about c, and z is c's height. The centre of pressure alone drives w, however the torso and
the legs swing. Their swinging only sets the hips and c a little apart from the pendulum, by how far they go.
"""

from surefoot.baselines.humanoid.attitude import angles_of
from surefoot.baselines.humanoid.estimator import load_point
from surefoot.baselines.humanoid.mpc.plan import DURATIONS, LEAN, VARIABLES, at_knot, intervals_of
from surefoot.baselines.humanoid.mpc.plant import MASS_SCALE, PUSH
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    Vector,
    column,
    cross,
    matrix_of,
    minus,
    plus,
    put_at,
    rotate,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.core.vectors import dot
from surefoot.envs.humanoid.dynamics import spatial_at
from surefoot.envs.humanoid.skeleton import QPOS

AXES = 5
"""The pendulum's three, and then the lean's two. The lean is the level part of the torso's own z."""

PENDULUM = record(
    centre=(3,),
    hips=(3,),
    velocities=(AXES,),
    lean=(2,),
    yaw=float,
    height=float,  # z
    gravity=float,
    # How far c moves with each foot and with the lean, while the hips stay. Then the same for the pendulum.
    centre_by_foot=float,
    centre_by_lean=float,
    pendulum_by_foot=float,
    pendulum_by_lean=float,
)
"""As it is now."""

MOTION = record(
    moved=(AXES + 1,),  # since the plan's start. The last entry stays zero, so that the lean is a vector
    velocities=(AXES + 1,),
    centre=(3,),
    hips=(3,),
    moved_gradient=(AXES + 1, VARIABLES),
    velocity_gradient=(AXES + 1, VARIABLES),
    centre_gradient=(3, VARIABLES),
    hips_gradient=(3, VARIABLES),
)
"""At one knot."""


@kernel
def measure_pendulum(model: Record, believed: Array, pendulum: Record) -> None:
    """From the predicted state. The rest of a push counts as if it had been given already."""
    dynamics, shape, skeleton = model.work.dynamics, model.shape, model.skeleton
    base, attitude = row_of(dynamics.pose.origins, 0), matrix_of(dynamics.pose.rotations[0])
    centre, mass = vector_at(dynamics.centre, 0), dynamics.masses[0]
    hips = plus(base, rotate(attitude, vector_at(shape.hips, 0)))
    above_hips = centre[2] - hips[2]
    put_at(pendulum.centre, 0, centre)
    put_at(pendulum.hips, 0, hips)
    pendulum.yaw = angles_of(attitude)[2]
    pendulum.gravity = skeleton.gravity
    height = pendulum.height = model.tuning.extension * shape.leg_length + shape.ankle[2] + above_hips

    qvel, velocity = model.foreseen[QPOS:], vector_at(dynamics.centre_velocity, 0)
    own = dot(dynamics.mass_matrix[3], qvel), dot(dynamics.mass_matrix[4], qvel), dot(dynamics.mass_matrix[5], qvel)
    turning = minus(rotate(attitude, own), cross(minus(centre, base), times(mass, velocity)))
    push_height = height + load_point(model.nominal, dynamics.pose)[2] - centre[2]
    impulse = times(model.tuning.push_forecast * push_height, (believed[PUSH], believed[PUSH + 1], 0.0))
    extra = plus(impulse, (turning[1], -turning[0], 0.0))
    put_at(pendulum.velocities, 0, plus(velocity, times(1.0 / (mass * height), extra)))
    up = column(attitude, 2)
    for axis in range(2):
        pendulum.lean[axis] = up[axis]
        pendulum.velocities[LEAN + axis] = cross(spatial_at(dynamics.velocities, 0)[0], up)[axis]

    torso_height = skeleton.centres[0, 2] - shape.hips[2]
    torso_moment = skeleton.masses[0] * torso_height
    torso_inertia = (skeleton.inertias[0, 0, 0] + skeleton.inertias[0, 1, 1]) / 2
    leg_mass = believed[MASS_SCALE] * shape.leg_mass
    leg_moment = believed[MASS_SCALE] * shape.leg_moment + leg_mass * above_hips
    pendulum.centre_by_foot = leg_mass / mass
    pendulum.centre_by_lean = torso_moment / mass
    pendulum.pendulum_by_foot = (leg_mass - leg_moment / height) / mass
    spun = torso_inertia + torso_moment * (torso_height - above_hips)
    pendulum.pendulum_by_lean = (torso_moment + spun / height) / mass


@kernel
def begin_motion(pendulum: Record, motion: Record) -> None:
    """At the plan's first knot."""
    for axis in range(AXES):
        motion.moved[axis] = 0.0
        motion.velocities[axis] = pendulum.velocities[axis]
        for i in range(VARIABLES):
            motion.moved_gradient[axis, i] = motion.velocity_gradient[axis, i] = 0.0


@kernel
def advance(variables: Array, phase: int, knot: int, motion: Record) -> None:
    """From a knot to the next."""
    per_duration = 1.0 / intervals_of(phase)
    time = variables[DURATIONS + phase] * per_duration
    for axis in range(AXES):
        first, second = at_knot(knot) + axis, at_knot(knot + 1) + axis
        leading, mean = (2 * variables[first] + variables[second]) / 3, (variables[first] + variables[second]) / 2
        moved, velocity = motion.moved_gradient[axis], motion.velocity_gradient[axis]
        for i in range(VARIABLES):
            moved[i] += time * velocity[i]
        moved[first] += time**2 / 3
        moved[second] += time**2 / 6
        moved[DURATIONS + phase] += per_duration * (motion.velocities[axis] + leading * time)
        velocity[first] += time / 2
        velocity[second] += time / 2
        velocity[DURATIONS + phase] += per_duration * mean
        motion.moved[axis] += time * (motion.velocities[axis] + leading * time / 2)
        motion.velocities[axis] += time * mean


@kernel
def place_body(pendulum: Record, feet_moved: Vector, motion: Record) -> None:
    """Fill the hips and the centre of mass. `feet_moved` is the sum of both feet's travel, and has no gradient."""
    for axis in range(3):
        is_level = axis < 2
        by_foot = pendulum.pendulum_by_foot if is_level else pendulum.centre_by_foot
        lean = LEAN + axis
        hips_share = 1.0 / (1.0 - 2.0 * by_foot)
        centre_share = 1.0 - 2.0 * pendulum.centre_by_foot
        leaning = pendulum.pendulum_by_lean * motion.moved[lean]
        hips = hips_share * (motion.moved[axis] - by_foot * feet_moved[axis] - leaning)
        carried = pendulum.centre_by_foot * feet_moved[axis] + pendulum.centre_by_lean * motion.moved[lean]
        motion.hips[axis] = pendulum.hips[axis] + hips
        motion.centre[axis] = pendulum.centre[axis] + centre_share * hips + carried
        for i in range(VARIABLES):
            of_lean = motion.moved_gradient[lean, i]
            of_hips = hips_share * (motion.moved_gradient[axis, i] - pendulum.pendulum_by_lean * of_lean)
            motion.hips_gradient[axis, i] = of_hips
            motion.centre_gradient[axis, i] = centre_share * of_hips + pendulum.centre_by_lean * of_lean
