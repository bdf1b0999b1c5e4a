"""The conditions under which a sole neither lifts, slides, tips nor spins.

They are the wrench cone of a rectangle (Caron and others, "Stability of surface contacts for humanoid robots"), for the
part of the sole that is on its stone. Each row is in newtons, and is kept while it is at most zero.
"""

import math

from surefoot.baselines.humanoid.footholds import STANCE, TRAILING, heading, stone_in
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import column, inner, matrix_of, minus, row_of
from surefoot.envs.humanoid import observation as seen

NAMES = (
    "normal force",
    *(f"friction {way}" for way in ("forward", "left", "backward", "right")),
    *(f"pressure at {edge}" for edge in ("left edge", "heel", "right edge", "toe")),
    *(f"spin {way} {corner}" for way in ("left", "right") for corner in range(1, 5)),
)
ROWS = len(NAMES)
_FRICTION, PRESSURE, SPIN = 1, 5, 9
_X, _Y, _NORMAL, _ROLL, _PITCH, _YAW = range(6)
"""The entries of a wrench in its sole's frame."""
_LEAST_SUPPORT = 0.002  # m

SUPPORT = record(centre=(2,), half_size=(2,))
"""A rectangle in the sole's frame."""


@kernel
def find_support(observation: Array, pose: Record, half_size: Array, margin: float, leg: int, support: Record) -> None:
    """The part of a sole that is within a square inside its stone, less a margin."""
    is_stance = (leg == 0) == (observation[seen.STANCE] > 0.0)
    stone = stone_in(observation, STANCE if is_stance else TRAILING)
    axes = matrix_of(pose.sole_rotations[leg])
    forward, left = heading(stone.yaw)
    turned = abs(inner(forward, column(axes, 0))) + abs(inner(left, column(axes, 0)))
    reach = stone.width / 2 / max(turned, 1.0) if stone.width else math.inf
    to_stone = minus(stone.centre, row_of(pose.sole_centres, leg))
    for axis in range(2):
        middle = inner(to_stone, column(axes, axis))
        low = min(max(middle - reach, -half_size[axis]), half_size[axis])
        high = max(min(middle + reach, half_size[axis]), -half_size[axis])
        support.centre[axis] = (low + high) / 2
        support.half_size[axis] = max((high - low) / 2 - margin, _LEAST_SUPPORT)


@kernel
def fill_cone(support: Record, friction_ratio: float, cone: Array) -> None:
    """Fill a row for each of `NAMES`, whose product with the sole's wrench is the condition.

    The friction pyramid lies inside the cone of that ratio. The limit on the yaw torque shrinks as the centre of
    pressure nears a corner.
    """
    friction = friction_ratio / math.sqrt(2.0)
    length, width = support.half_size[0], support.half_size[1]
    for row in range(ROWS):
        for i in range(6):
            cone[row, i] = 0.0
        cone[row, _NORMAL] = -1.0 if row < _FRICTION or PRESSURE <= row < SPIN else -friction
    for nth in range(4):
        axis, sign = nth % 2, 1.0 - 2.0 * (nth // 2)
        cone[_FRICTION + nth, _X + axis] = sign
        cone[PRESSURE + nth, _ROLL + axis] = -sign / length if axis else sign / width
    for nth in range(8):
        way, along, across = 1.0 - 2.0 * (nth // 4), 1.0 - 2.0 * (nth // 2 % 2), 1.0 - 2.0 * (nth % 2)
        row, scale = cone[SPIN + nth], 1.0 / (length + width)
        row[_X], row[_ROLL] = scale * along * width, scale * along * way * friction
        row[_Y], row[_PITCH] = scale * across * length, scale * across * way * friction
        row[_YAW] = scale * way

    x, y = support.centre[0], support.centre[1]
    for row in range(ROWS):  # so far the torques were about the rectangle's centre
        cone[row, _X] += y * cone[row, _YAW]
        cone[row, _Y] -= x * cone[row, _YAW]
        cone[row, _NORMAL] += x * cone[row, _PITCH] - y * cone[row, _ROLL]
