"""Closed-form dynamics of RABBIT standing on one foot.

The angles are q = (pitch, stance hip, stance knee, swing hip, swing knee). Link j, in that order, has
the absolute angle φ_j and points along e(φ_j) = (−sin φ_j, −cos φ_j) in (x, z). Seen from the stance
foot, every point of the robot is a weighted sum Σ w_j e(φ_j), and all terms follow from the weights:

    M(q) q̈ + bias(q, q̇) = (0, u)
    ground force = moment.jacobian q̈ + moment.drift + (0, m g)

The rigid plant uses these with the true links, and the controllers with the nominal ones.
"""

import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel, record

LINKS = record(
    mass=float,
    gravity=float,
    thigh=float,
    shin=float,
    foot_radius=float,
    armature=float,
    torso_tilt=float,  # from the torso's axis to its centre of mass, which an offset load moves
    torso=(5,),  # weights of the torso's centre of mass
    swing_foot=(5,),  # weights of the swing foot
    moment=(5,),  # weights of Σ m_i r_i
    coupling=(5, 5),  # Σ m_i w_ij w_ik, plus the links' inertias on the diagonal
)
POINT = record(position=(2,), velocity=(2,), jacobian=(2, 5), drift=(2,))
"""A point's acceleration is jacobian q̈ + drift."""
DYNAMICS = record(
    sin=(5,), cos=(5,), spin=(5,), mass_matrix=(5, 5), bias=(5,), moment=POINT, swing_foot=POINT, factor=(5, 5)
)

SWAP_LEGS = [0, 3, 4, 1, 2]
"""Reorders q for the other stance foot."""
_PARENT = (-1, 0, 1, 0, 3)


@kernel
def compute_dynamics(links: Record, angles: Array, rates: Array, out: Record) -> None:
    """Fill a `DYNAMICS` record, but for its `factor`."""
    out.sin[0], out.spin[0] = angles[0], rates[0]
    for j in range(1, 5):  # `sin` holds φ until the next loop
        out.sin[j] = out.sin[_PARENT[j]] + angles[j]
        out.spin[j] = out.spin[_PARENT[j]] + rates[j]
    out.sin[0] += links.torso_tilt
    for j in range(5):
        out.sin[j], out.cos[j] = np.sin(out.sin[j]), np.cos(out.sin[j])

    for j in range(5):
        bias = links.gravity * links.moment[j] * out.sin[j]
        for k in range(5):
            coupling = links.coupling[j, k]
            out.mass_matrix[j, k] = coupling * (out.cos[j] * out.cos[k] + out.sin[j] * out.sin[k])
            bias += coupling * (out.sin[j] * out.cos[k] - out.cos[j] * out.sin[k]) * out.spin[k] ** 2
        out.bias[j] = bias

    for j in range(4, 0, -1):  # from absolute to relative angles: a joint turns all links beyond it
        out.bias[_PARENT[j]] += out.bias[j]
        for k in range(5):
            out.mass_matrix[_PARENT[j], k] += out.mass_matrix[j, k]
        for k in range(5):
            out.mass_matrix[k, _PARENT[j]] += out.mass_matrix[k, j]
    for j in range(1, 5):
        out.mass_matrix[j, j] += links.armature

    locate(links.moment, out, out.moment)
    locate(links.swing_foot, out, out.swing_foot)


@kernel
def locate(weights: Array, dynamics: Record, out: Record) -> None:
    """Fill the `POINT` Σ w_j e(φ_j)."""
    for axis in range(2):
        out.position[axis] = out.velocity[axis] = out.drift[axis] = 0.0
    for j in range(5):
        x, z, spin = -weights[j] * dynamics.sin[j], -weights[j] * dynamics.cos[j], dynamics.spin[j]
        out.position[0] += x
        out.position[1] += z
        out.velocity[0] += z * spin
        out.velocity[1] -= x * spin
        out.drift[0] -= x * spin**2
        out.drift[1] -= z * spin**2
        out.jacobian[0, j], out.jacobian[1, j] = z, -x
    for j in range(4, 0, -1):
        for axis in range(2):
            out.jacobian[axis, _PARENT[j]] += out.jacobian[axis, j]


@kernel
def acceleration(point: Record, axis: int, accelerations: Array) -> float:
    """One component of a point's acceleration, given q̈."""
    total = point.drift[axis]
    for j in range(5):
        total += point.jacobian[axis, j] * accelerations[j]
    return total


@kernel
def solve_mass(dynamics: Record, vector: Array) -> None:
    """Overwrite `vector` with M⁻¹ `vector`, by Gaussian elimination. M is positive definite."""
    factor = dynamics.factor
    for j in range(5):
        for k in range(5):
            factor[j, k] = dynamics.mass_matrix[j, k]
    for pivot in range(5):
        for j in range(pivot + 1, 5):
            ratio = factor[pivot, j] / factor[pivot, pivot]
            vector[j] -= ratio * vector[pivot]
            for k in range(j, 5):
                factor[j, k] -= ratio * factor[pivot, k]
    for j in range(4, -1, -1):
        for k in range(j + 1, 5):
            vector[j] -= factor[j, k] * vector[k]
        vector[j] /= factor[j, j]


@kernel
def impact_jump(dynamics: Record, foot_vx: float, foot_vz: float, jump: Array) -> None:
    """The change in q̇ when a plastic impact stops the stance foot from moving at (vx, vz).

    The impulse acts at that foot, so the momenta conjugate to q are conserved: M Δq̇ = momentᵀ v.
    """
    for j in range(5):
        jump[j] = dynamics.moment.jacobian[0, j] * foot_vx + dynamics.moment.jacobian[1, j] * foot_vz
    solve_mass(dynamics, jump)


@kernel
def joint_index(stance: int, j: int) -> int:
    """Where angle j of q is in `qpos`. `stance` is 0 on the left foot and 1 on the right."""
    return 2 + j if j == 0 or stance == 0 else 3 + (j + 1) % 4


@kernel
def leg_vector(links: Record, state: Array, leg: int) -> tuple[float, float, float, float]:
    """From the hip to the left (0) or right (1) foot: x, z and their rates. `state` is (qpos, qvel)."""
    femur, femur_rate = state[2] + state[3 + 2 * leg], state[9] + state[10 + 2 * leg]
    tibia, tibia_rate = femur + state[4 + 2 * leg], femur_rate + state[11 + 2 * leg]
    x1, z1 = -links.thigh * np.sin(femur), -links.thigh * np.cos(femur)
    x2, z2 = -links.shin * np.sin(tibia), -links.shin * np.cos(tibia)
    return x1 + x2, z1 + z2, z1 * femur_rate + z2 * tibia_rate, -x1 * femur_rate - x2 * tibia_rate


@kernel
def floating_state(
    links: Record, angles: Array, rates: Array, stance: int, foot_x: float, foot_z: float, state: Array
) -> None:
    """Fill (qpos, qvel) from q and q̇, with the stance foot at rest at a point."""
    for j in range(5):
        state[joint_index(stance, j)], state[7 + joint_index(stance, j)] = angles[j], rates[j]
    x, z, vx, vz = leg_vector(links, state, stance)
    state[0], state[1], state[7], state[8] = foot_x - x, foot_z - z, -vx, -vz


@kernel
def stance_coordinates(state: Array, stance: int, angles: Array, rates: Array) -> None:
    """Fill q and q̇ from (qpos, qvel)."""
    for j in range(5):
        angles[j], rates[j] = state[joint_index(stance, j)], state[7 + joint_index(stance, j)]
