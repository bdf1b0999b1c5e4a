"""The humanoid's half of the QP's data, from an observation."""

from surefoot.baselines.humanoid import contact
from surefoot.baselines.humanoid.attitude import angle_rates, angles_of, gimbal_axes, spin_drift
from surefoot.baselines.humanoid.barriers import SHAPE, fill_barriers
from surefoot.baselines.humanoid.estimator import ESTIMATE, ESTIMATOR, add_load, load_point, update_estimate
from surefoot.baselines.humanoid.inverse_dynamics import (
    WORK,
    find_accelerations,
    find_efforts,
    find_wrenches,
    invert_legs,
)
from surefoot.baselines.humanoid.plan import (
    CENTRE,
    OUTPUTS,
    PLAN,
    STYLE,
    SWING_ATTITUDE,
    SWING_PLACE,
    TORSO,
    follow_plan,
    trailing_share,
)
from surefoot.baselines.humanoid.rows import DRIFT, add_along, add_cross, add_drift, add_scaled, clear, store
from surefoot.baselines.qp.data import PHASES
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import ZERO, Matrix, Vector, column, matrix_of, minus, row_of, vector_at, wrapped
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, find_dynamics, foot_of, point_velocity, spatial_at
from surefoot.envs.humanoid.skeleton import SKELETON

MEMORY = record(plan=PLAN, estimate=ESTIMATE)
MODEL = record(
    nominal=SKELETON,
    skeleton=SKELETON,  # with a slot's estimated load
    style=STYLE,
    shape=SHAPE,
    min_normal_force=float,
    max_friction_ratio=float,
    pressure_margin=float,
    feedback=(2, OUTPUTS),  # K of the linear feedback that is added to μ
    estimates=bool,
    estimator=ESTIMATOR,
    shrinkage=float,
    load_height=float,  # of the load above the centre of mass, in a stand
    work=WORK,
    support=contact.SUPPORT,
)
OWN_FIELDS = {"cones": (2, contact.ROWS, 6)}
"""From a wrench to its conditions, for the stance foot and then the other."""


@kernel
def linearise(observations: Array, ids: Array, models: Array, memories: Array, qp_data: Array) -> None:
    """Fill the outputs, the input map, the barriers and the constraints of the slots `ids`."""
    model = models[0]
    work = model.work
    for index in ids:
        observation, data = observations[index], qp_data[index]
        plan, estimate = memories[index].plan, memories[index].estimate
        stance = 0 if observation[seen.STANCE] > 0.0 else 1

        add_load(model.nominal, estimate, model.skeleton)
        find_dynamics(model.skeleton, observation, work.dynamics)
        invert_legs(work)
        if model.estimates:
            update_estimate(observation, data.action, work, model.nominal, model.estimator, estimate)
            data.shrinkage = model.shrinkage * min(estimate.time / model.estimator.load_time, 1.0)
        # A load raises the centre of mass, and the legs need not bend to undo that.
        work.dynamics.centre[2] -= model.load_height * estimate.load / work.dynamics.masses[0]
        follow_plan(observation, work.dynamics, model.style, plan, work.wanted)

        _fill_outputs(model, 1 - stance, plan.is_swinging, data)
        find_accelerations(work, 1 - stance if plan.is_swinging else -1, model.nominal.gravity, data.output_drift)
        push = estimate.push[0], estimate.push[1], 0.0
        find_efforts(work, load_point(model.nominal, work.dynamics.pose), push)
        find_wrenches(work, stance, not plan.is_swinging, trailing_share(plan), model.nominal.weight)
        for joint in range(JOINTS):
            in_actions = 1.0 / model.nominal.torque_limits[joint]
            store(work.efforts, BASE_FREEDOMS + joint, in_actions, data.input_map, data.feedforward, joint)

        fill_barriers(observation, work, model.shape, model.style, plan, data)
        data.constraints = contact.ROWS * (1 if plan.is_swinging else 2)
        for nth in range(2):
            _fill_contact(observation, model, (stance + nth) % 2, nth, data)
        swung = (plan.last_time - plan.durations[0]) / plan.durations[1]
        data.phase = min(1 + int(swung * (PHASES - 1)), PHASES - 1) if plan.is_swinging else 0


@kernel
def _fill_outputs(model: Record, swing: int, is_swinging: bool, data: Record) -> None:
    """y and ẏ, and the rows of the torso's and the swing foot's accelerations for which ÿ is μ and the feedback."""
    work, dynamics = model.work, model.work.dynamics
    _track(model, CENTRE, vector_at(dynamics.centre, 0), vector_at(dynamics.centre_velocity, 0), data)
    clear(work.torso_spin)
    torso = matrix_of(dynamics.pose.rotations[0])
    _track_attitude(model, TORSO, torso, spatial_at(dynamics.velocities, 0)[0], work.torso_spin, data)
    if not is_swinging:
        for i in range(SWING_PLACE, OUTPUTS):
            data.output[i] = data.output_rate[i] = data.output_drift[i] = 0.0
        return

    clear(work.swing)
    place, sole = row_of(dynamics.pose.sole_centres, swing), matrix_of(dynamics.pose.sole_rotations[swing])
    _track(model, SWING_PLACE, place, point_velocity(dynamics, foot_of(swing), place), data)
    _track_attitude(model, SWING_ATTITUDE, sole, spatial_at(dynamics.velocities, foot_of(swing))[0], work.swing, data)
    for axis in range(3):
        output = SWING_PLACE + axis
        work.swing[3 + axis, output] = 1.0
        work.swing[3 + axis, DRIFT] = work.wanted[2, output] + data.output_drift[output]


@kernel
def _track(model: Record, first: int, values: Vector, rates: Vector, data: Record) -> None:
    for axis in range(3):
        i = first + axis
        data.output[i] = values[axis] - model.work.wanted[0, i]
        data.output_rate[i] = rates[axis] - model.work.wanted[1, i]
        data.output_drift[i] = -model.feedback[0, i] * data.output[i] - model.feedback[1, i] * data.output_rate[i]


@kernel
def _track_attitude(model: Record, first: int, rotation: Matrix, spin: Vector, rows: Array, data: Record) -> None:
    """The first three of the rows become the angular acceleration."""
    wanted = model.work.wanted
    axes = gimbal_axes(rotation)
    rates = angle_rates(axes, spin)
    roll, pitch, yaw = angles_of(rotation)
    _track(model, first, (roll, pitch, wanted[0, first + 2] + wrapped(yaw - wanted[0, first + 2])), rates, data)
    add_drift(rows, 0, spin_drift(axes, rates))
    for angle in range(3):
        output = first + angle
        for axis in range(3):
            rows[axis, output] = axes[angle][axis]
            rows[axis, DRIFT] += axes[angle][axis] * (wanted[2, output] + data.output_drift[output])


@kernel
def _fill_contact(observation: Array, model: Record, leg: int, nth: int, data: Record) -> None:
    """A foot's wrench in its sole's frame, and its conditions if it is held. `nth` is 0 for the stance foot."""
    work, pose = model.work, model.work.dynamics.pose
    wrench, about_centre = work.sole_wrench, work.spare
    axes = matrix_of(pose.sole_rotations[leg])
    clear(wrench)
    if nth * contact.ROWS < data.constraints:
        clear(about_centre)
        for axis in range(3):
            add_scaled(about_centre, axis, 1.0, work.wrenches[leg], axis)
        add_cross(about_centre, 0, minus(ZERO, row_of(pose.sole_centres, leg)), work.wrenches[leg], 3)
        for axis in range(3):
            add_along(wrench, axis, column(axes, axis), work.wrenches[leg], 3)
            add_along(wrench, 3 + axis, column(axes, axis), about_centre, 0)
        _fill_conditions(observation, model, leg, nth, data)
    for i in range(6):
        store(wrench, i, 1.0, data.force_gain, data.force_drift, 6 * nth + i)


@kernel
def _fill_conditions(observation: Array, model: Record, leg: int, nth: int, data: Record) -> None:
    work, support, row = model.work, model.support, model.work.spare
    half_size = model.nominal.sole_half_sizes[leg]
    contact.find_support(observation, work.dynamics.pose, half_size, model.pressure_margin, leg, support)
    contact.fill_cone(support, model.max_friction_ratio, data.cones[nth])
    for condition in range(contact.ROWS):
        clear(row[:1])
        for first in (0, 3):
            add_along(row, 0, vector_at(data.cones[nth, condition], first), work.sole_wrench, first)
        store(row, 0, 1.0, data.constraint_gain, data.constraint_drift, nth * contact.ROWS + condition)
    data.constraint_drift[nth * contact.ROWS] += model.min_normal_force
