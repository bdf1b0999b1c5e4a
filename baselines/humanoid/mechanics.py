"""The humanoid's equations of motion and contact cones, for a user's `Terms`."""

import numpy as np

from surefoot.baselines.humanoid import contact
from surefoot.baselines.qp.table import Mechanics
from surefoot.envs.core.jit import Array, kernel
from surefoot.envs.core.spatial import cross, matrix_of, plus, put_at, rotate_back, row_of
from surefoot.envs.humanoid import observation as seen
from surefoot.envs.humanoid.convention import JOINTS, LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, find_dynamics, foot_of, point_drift, spatial_at
from surefoot.envs.humanoid.skeleton import QPOS, QVEL, find_pose


def mechanics_at(observations: Array, models: Array, is_swinging: Array) -> Mechanics:
    """For each observation. `models` holds one `MODEL`. The Jacobian has both feet, the stance foot first."""
    size = len(observations)
    out = Mechanics.zeros(size, freedoms=QVEL, actions=JOINTS, forces=12, quaternions=1)
    out.qpos[:] = observations[:, :QPOS]
    out.qvel[:] = observations[:, QPOS : QPOS + QVEL]
    out.input_matrix[:, BASE_FREEDOMS:] = np.diag(models["nominal"]["torque_limits"][0])
    drifts = np.zeros((size, 12))
    _fill_each(observations, models, out.mass_matrix, out.bias, out.contact_jacobian, drifts)

    # M q̈ − Jᵀ λ = B u − bias, with  J q̈ = −drift  for a held foot, and  λ = 0  for one in the air.
    is_free = is_swinging[:, None] & (np.arange(12) >= 6)
    held = np.where(is_free[..., None], 0, out.contact_jacobian)
    equations = np.block([[out.mass_matrix, -held.mT], [held, is_free[..., None] * np.eye(12)]])
    known = np.zeros((size, QVEL + 12, 1 + JOINTS))
    known[:, :, 0] = -np.hstack([out.bias, np.where(is_free, 0, drifts)])
    known[:, :QVEL, 1:] = out.input_matrix
    solution = np.linalg.solve(equations, known)
    out.acceleration[:] = solution[:, :QVEL, 0]
    out.acceleration_gain[:] = solution[:, :QVEL, 1:]
    return out


@kernel
def _fill_each(
    observations: Array, models: Array, masses: Array, biases: Array, jacobians: Array, drifts: Array
) -> None:
    """Each sole's rows are along its own axes: its centre's velocity, and then its angular velocity."""
    dynamics = models[0].work.dynamics
    for index in range(len(observations)):
        find_dynamics(models[0].nominal, observations[index], dynamics)
        for freedom in range(QVEL):
            biases[index, freedom] = dynamics.bias[freedom]
            for other in range(QVEL):
                masses[index, freedom, other] = dynamics.mass_matrix[freedom, other]

        for nth in range(2):
            leg = nth if observations[index, seen.STANCE] > 0.0 else 1 - nth
            centre, axes = row_of(dynamics.pose.sole_centres, leg), matrix_of(dynamics.pose.sole_rotations[leg])
            put_at(drifts[index], 6 * nth, rotate_back(axes, point_drift(dynamics, foot_of(leg), centre)))
            put_at(drifts[index], 6 * nth + 3, rotate_back(axes, spatial_at(dynamics.drifts, foot_of(leg))[0]))
            for freedom in range(QVEL):
                if freedom < BASE_FREEDOMS or (freedom - BASE_FREEDOMS) // LEG_JOINTS == leg:
                    angular, linear = spatial_at(dynamics.axes, freedom)
                    velocity, spin = rotate_back(axes, plus(linear, cross(angular, centre))), rotate_back(axes, angular)
                    for axis in range(3):
                        jacobians[index, 6 * nth + axis, freedom] = velocity[axis]
                        jacobians[index, 6 * nth + 3 + axis, freedom] = spin[axis]


def cones_at(observations: Array, models: Array) -> Array:
    """For each observation: how each contact condition changes with each entry of the feet's wrenches."""
    cones = np.zeros((len(observations), 2, contact.ROWS, 6))
    _fill_cones(np.ascontiguousarray(observations), models, cones)
    none = np.zeros_like(cones[:, 0])
    return np.block([[cones[:, 0], none], [none, cones[:, 1]]])


@kernel
def _fill_cones(observations: Array, models: Array, cones: Array) -> None:
    model, pose = models[0], models[0].work.dynamics.pose
    for index in range(len(observations)):
        observation = observations[index]
        find_pose(model.nominal, observation, pose)
        for nth in range(2):
            leg = nth if observation[seen.STANCE] > 0.0 else 1 - nth
            half_size = model.nominal.sole_half_sizes[leg]
            contact.find_support(observation, pose, half_size, model.pressure_margin, leg, model.support)
            contact.fill_cone(model.support, model.max_friction_ratio, cones[index, nth])
