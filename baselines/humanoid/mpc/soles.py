"""How a sole on the ground is to move, and where it can press.

It lies flat, unless its ankle would then reach a stop or its knee would straighten. Then it rolls over an edge, and the
ground can press only there.
"""

import math

from surefoot.baselines.humanoid.barriers import KNEE
from surefoot.baselines.humanoid.contact import SUPPORT, find_support
from surefoot.baselines.humanoid.mpc.ground import FORWARD, LEFT, NORMAL, leg_of
from surefoot.baselines.humanoid.mpc.state import FIRST_ANKLE
from surefoot.envs.core.jit import Record, kernel, record
from surefoot.envs.core.spatial import (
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
from surefoot.envs.humanoid.convention import LEG_JOINTS
from surefoot.envs.humanoid.dynamics import BASE_FREEDOMS, foot_of, point_velocity, spatial_at
from surefoot.envs.humanoid.skeleton import QPOS

_FLAT, _ON_EDGE = 0.025, 0.07
"""rad of tilt, between which the support shrinks to an edge."""
_THINNEST = 0.002  # m
_FULL_DEMAND = 30.0  # rad/s² that a joint asks of the sole, at which it is wholly on its edge
_HEEL_BY_KNEE = 0.7  # rad of lift for each rad that the knee lacks

SOLE = record(support=SUPPORT, point=(3,))
"""The support's centre is at that point, and its own `centre` is zero."""


@kernel
def hold_sole(model: Record, row: int, may_lift: bool, rate: float, sole: Record) -> None:
    """Fill the sole's record, and its acceleration in `model.work.held`. `rate` is that of the feedback on its tilt."""
    dynamics, foothold, support = model.work.dynamics, model.ground.footholds[row], sole.support
    leg, margin = leg_of(foothold), model.tuning.guard_margin
    find_support(model.foreseen, dynamics.pose, model.nominal.sole_half_sizes[leg], margin, leg, support)
    rotation, normal = matrix_of(dynamics.pose.sole_rotations[leg]), row_of(foothold.axes, NORMAL)
    tilt, spin = cross(normal, column(rotation, 2)), spatial_at(dynamics.velocities, foot_of(leg))[0]

    turning = times(-model.tuning.grip_rate * inner(spin, normal), normal)
    for joint in range(leg * LEG_JOINTS + FIRST_ANKLE, (leg + 1) * LEG_JOINTS):
        hinge = spatial_at(dynamics.axes, BASE_FREEDOMS + joint)[0]
        about = LEFT if abs(inner(hinge, column(rotation, LEFT))) > math.sqrt(0.5) else FORWARD
        axis = row_of(foothold.axes, about)
        flattening = -(rate**2) * inner(tilt, axis) - 2.0 * rate * inner(spin, axis)
        low, high = _ankle_bounds(model, joint, model.tuning.rolling_room[LEFT - about], rate)
        if inner(hinge, axis) < 0.0:
            low, high = -high, -low
        if about == LEFT and may_lift:
            low = max(low, _knee_bound(model, leg, rate))
        acceleration = min(max(flattening, low), high)
        turning = plus(turning, times(acceleration, axis))

        tilted = math.copysign(max(abs(inner(tilt, axis)) - _FLAT, 0.0), inner(tilt, axis)) / (_ON_EDGE - _FLAT)
        demand = min(max((acceleration - flattening) / _FULL_DEMAND, -1.0), 1.0)
        rolling = min(max(tilted + demand, -1.0), 1.0)
        toward_edge = 1.0 if about == LEFT else -1.0
        _shrink(support, LEFT - about, toward_edge * rolling, margin)
        support.centre[LEFT - about] += toward_edge * demand * model.tuning.rolling_lead

    centre = row_of(dynamics.pose.sole_centres, leg)
    point = plus(centre, rotate(rotation, (support.centre[0], support.centre[1], 0.0)))
    put_at(sole.point, 0, point)
    support.centre[0] = support.centre[1] = 0.0
    arm = minus(centre, point)
    gripping = times(-model.tuning.grip_rate, point_velocity(dynamics, foot_of(leg), point))
    put_at(model.work.held[leg], 0, turning)
    put_at(model.work.held[leg], 3, plus(gripping, plus(cross(turning, arm), cross(spin, cross(spin, arm)))))


@kernel
def _ankle_bounds(model: Record, joint: int, room: float, rate: float) -> tuple[float, float]:
    """On its acceleration, which brake it that far from its stops."""
    angle, braking = model.foreseen[7 + joint], 2.0 * rate * model.foreseen[QPOS + BASE_FREEDOMS + joint]
    low, high = model.nominal.ranges[joint, 0] + room, model.nominal.ranges[joint, 1] - room
    return rate**2 * (low - angle) - braking, rate**2 * (high - angle) - braking


@kernel
def _knee_bound(model: Record, leg: int, rate: float) -> float:
    """The least acceleration of the heel's lift that keeps the knee bent. That works only behind the hips."""
    pose, joint, sign = model.work.dynamics.pose, leg * LEG_JOINTS + KNEE, model.shape.knee_signs[leg]
    behind = minus(vector_at(model.pendulum.hips, 0), row_of(pose.sole_centres, leg))
    if inner((behind[0], behind[1], 0.0), column(matrix_of(pose.sole_rotations[leg]), FORWARD)) < 0.0:
        return -math.inf
    lacking = model.tuning.least_knee[1] - sign * model.foreseen[7 + joint]
    return _HEEL_BY_KNEE * (rate**2 * lacking - rate * sign * model.foreseen[QPOS + BASE_FREEDOMS + joint])


@kernel
def _shrink(support: Record, axis: int, rolling: float, margin: float) -> None:
    """Toward the edge at +1 or −1. The margin goes too, since it would press the sole flat again."""
    support.centre[axis] += rolling * (support.half_size[axis] + margin)
    support.half_size[axis] = max((1.0 - abs(rolling)) * support.half_size[axis], _THINNEST)
