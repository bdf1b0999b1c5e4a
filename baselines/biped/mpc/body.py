"""The robot on one foot, in the absolute angles φ of `envs/biped/dynamics.py`, with derivatives.

A pose is φ, φ̇ and φ̈ in one array of 15. A quantity is a value and its gradient over that array.
"""

import math

from surefoot.envs.biped.dynamics import LINKS, SWAP_LEGS
from surefoot.envs.core.jit import Array, Record, kernel, record

ANGLE, RATE, ACCELERATION, POSE = 0, 5, 10, 15
TORSO, STANCE_THIGH, STANCE_SHIN, SWING_THIGH, SWING_SHIN = range(5)
PARENT = (0, TORSO, STANCE_THIGH, TORSO, SWING_THIGH)
OTHER_FOOT = tuple(SWAP_LEGS)
ANKLE, ALONG, UP = 0, 5, 6
"""Rows of `effort`. The ankle's torque, which must be zero, is followed by the four joints' and the ground's force."""
LOAD, MOMENT, PUSH, SCALE, STRENGTH, FRICTION = range(6)
"""The unknowns: kg, kg m ahead of the torso's axis, N, the factors on the masses and on the motors, and N m."""
UNKNOWNS = 6
SLIDING_SPEED = 0.1  # rad/s over which joint friction changes sign
LIGHTEST = 4.0  # kg; an offset is the moment over the load, or over this

ROBOT = record(links=LINKS, inertias=(5,), torso_mass=float, input_limit=float)
"""The nominal robot. `inertias` are about each link's own centre of mass."""
BODY = record(links=LINKS, push=float, friction=float, torque_limit=float)
"""The robot as it is believed to be."""
TERMS = record(pose=(POSE,), sin=(5,), cos=(5,), effort=(7,), gradient=(7, POSE), factor=(5, 5))


@kernel
def fit_body(robot: Record, unknowns: Array, body: Record) -> None:
    """Change a body, whose links began as a copy of the robot's, to have these values of the unknowns."""
    nominal, links, load, scale = robot.links, body.links, unknowns[LOAD], unknowns[SCALE]
    torso_mass, height = scale * robot.torso_mass + load, -nominal.torso[TORSO]
    links.mass = scale * nominal.mass + load
    links.torso_tilt = math.atan2(unknowns[MOMENT], torso_mass * height)
    links.moment[TORSO] = -math.sqrt(unknowns[MOMENT] ** 2 + (torso_mass * height) ** 2)
    links.torso[TORSO] = links.moment[TORSO] / torso_mass
    own = robot.inertias[TORSO] * torso_mass / (scale * robot.torso_mass)
    links.coupling[TORSO, TORSO] = own + torso_mass * height**2 + unknowns[MOMENT] ** 2 / max(load, LIGHTEST)
    for j in range(1, 5):
        links.moment[j] = scale * nominal.moment[j] + load * nominal.torso[j]
        links.coupling[TORSO, j] = links.coupling[j, TORSO] = links.moment[TORSO] * nominal.torso[j]
        for k in range(1, 5):
            links.coupling[j, k] = scale * nominal.coupling[j, k] + load * nominal.torso[j] * nominal.torso[k]
        links.coupling[j, j] += (1.0 - scale) * robot.inertias[j]
    body.push, body.friction = unknowns[PUSH], unknowns[FRICTION]
    body.torque_limit = unknowns[STRENGTH] * robot.input_limit


@kernel
def take_angles(links: Record, terms: Record) -> None:
    """Fill the sines and cosines of the pose. The torso's are of the direction to its centre of mass."""
    for j in range(5):
        angle = terms.pose[j] + (links.torso_tilt if j == TORSO else 0.0)
        terms.sin[j], terms.cos[j] = math.sin(angle), math.cos(angle)


@kernel
def inverse_dynamics(body: Record, push: float, terms: Record) -> None:
    """Fill the torques and the ground's force that the pose needs, and their gradients. Call `take_angles` first."""
    links, pose, sin, cos, effort, gradient = body.links, terms.pose, terms.sin, terms.cos, terms.effort, terms.gradient
    effort[ALONG], effort[UP] = -push, links.mass * links.gravity
    for j in range(5):
        weight, lever = links.gravity * links.moment[j], push * links.torso[j]
        total, turning = weight * sin[j] + lever * cos[j], weight * cos[j] - lever * sin[j]
        for k in range(5):
            even = links.coupling[j, k] * (cos[j] * cos[k] + sin[j] * sin[k])
            odd = links.coupling[j, k] * (sin[j] * cos[k] - cos[j] * sin[k])
            rate, acceleration = pose[RATE + k], pose[ACCELERATION + k]
            change = even * rate**2 - odd * acceleration
            total, turning = total + even * acceleration + odd * rate**2, turning + change
            gradient[j, k], gradient[j, RATE + k], gradient[j, ACCELERATION + k] = -change, 2.0 * odd * rate, even
        effort[j] = total
        gradient[j, j] += turning

        x, z, rate = -links.moment[j] * sin[j], -links.moment[j] * cos[j], pose[RATE + j]
        along, up = z * pose[ACCELERATION + j] - x * rate**2, -x * pose[ACCELERATION + j] - z * rate**2
        effort[ALONG] += along
        effort[UP] += up
        gradient[ALONG, j], gradient[ALONG, RATE + j], gradient[ALONG, ACCELERATION + j] = up, -2.0 * x * rate, z
        gradient[UP, j], gradient[UP, RATE + j], gradient[UP, ACCELERATION + j] = -along, -2.0 * z * rate, -x

    for j in range(4, 0, -1):  # a joint turns all links beyond it
        parent = PARENT[j]
        effort[parent] += effort[j]
        for i in range(POSE):
            gradient[parent, i] += gradient[j, i]
        effort[j] += links.armature * (pose[ACCELERATION + j] - pose[ACCELERATION + parent])
        effort[j] += body.friction * min(max((pose[RATE + j] - pose[RATE + parent]) / SLIDING_SPEED, -1.0), 1.0)
        gradient[j, ACCELERATION + j] += links.armature
        gradient[j, ACCELERATION + parent] -= links.armature


@kernel
def factor_mass(terms: Record) -> None:
    """Factor ∂effort/∂φ̈ as L U, for `solve_mass`. Call `inverse_dynamics` first."""
    factor = terms.factor
    for j in range(5):
        for k in range(5):
            factor[j, k] = terms.gradient[j, ACCELERATION + k]
    for j in range(1, 5):  # undo the sums over links, which leaves a positive definite matrix
        for k in range(5):
            factor[PARENT[j], k] -= factor[j, k]
    for pivot in range(5):
        factor[pivot, pivot] = 1.0 / factor[pivot, pivot]
        for j in range(pivot + 1, 5):
            factor[j, pivot] *= factor[pivot, pivot]
            for k in range(pivot + 1, 5):
                factor[j, k] -= factor[j, pivot] * factor[pivot, k]


@kernel
def solve_mass(terms: Record, vector: Array) -> None:
    """Overwrite five torques, the ankle's first, with the φ̈ that they add."""
    for j in range(1, 5):
        vector[PARENT[j]] -= vector[j]
    solve_link_mass(terms, vector)


@kernel
def solve_link_mass(terms: Record, vector: Array) -> None:
    """The same, for a torque on each link alone."""
    for j in range(1, 5):
        for k in range(j):
            vector[j] -= terms.factor[j, k] * vector[k]
    for j in range(4, -1, -1):
        for k in range(j + 1, 5):
            vector[j] -= terms.factor[j, k] * vector[k]
        vector[j] *= terms.factor[j, j]


@kernel
def locate(weights: Array, terms: Record) -> tuple[float, float, float, float]:
    """The point Σ w_j e(φ_j), from the stance foot: x, z and their rates."""
    x = z = vx = vz = 0.0
    for j in range(5):
        across, up = -weights[j] * terms.sin[j], -weights[j] * terms.cos[j]
        x, z, vx, vz = x + across, z + up, vx + up * terms.pose[RATE + j], vz - across * terms.pose[RATE + j]
    return x, z, vx, vz


@kernel
def point_gradient(weights: Array, terms: Record, along: float, up: float, of_rate: bool, out: Array) -> None:
    """The gradient of (along, up) · that point, or of (along, up) · its velocity."""
    for j in range(5):
        x, z = -weights[j] * terms.sin[j], -weights[j] * terms.cos[j]
        turn = along * z - up * x
        out[j] = -(along * x + up * z) * terms.pose[RATE + j] if of_rate else turn
        out[RATE + j], out[ACCELERATION + j] = turn if of_rate else 0.0, 0.0


@kernel
def whirl(links: Record, terms: Record) -> float:
    """The m/s² at which the stance leg's turning alone would lift its foot.

    MuJoCo's soft contact leaves this term out, so a lightly loaded foot drifts up under it, and loses the ground for a
    moment. That is a breach, and more weight on the foot prevents it.
    """
    total = 0.0
    for j in (STANCE_THIGH, STANCE_SHIN):
        total -= links.swing_foot[j] * terms.cos[j] * terms.pose[RATE + j] ** 2
    return total


@kernel
def impact_jump(links: Record, terms: Record, vx: float, vz: float, jump: Array) -> None:
    """The change in φ̇ when an impact stops the stance foot from moving at (vx, vz). Call `factor_mass` first."""
    for j in range(5):
        jump[j] = links.moment[j] * (vz * terms.sin[j] - vx * terms.cos[j])
    solve_link_mass(terms, jump)
