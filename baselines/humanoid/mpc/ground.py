"""The footholds in view: the two that the feet have, and those on the next three stones."""

import math

import numpy as np

from surefoot.baselines.humanoid.attitude import angles_of
from surefoot.baselines.humanoid.footholds import NEXT, STANCE, TRAILING, heading, stone_in
from surefoot.baselines.humanoid.mpc.plan import PLACES, SINGLE, SWINGS
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    Matrix,
    Vector,
    cross,
    inner,
    length,
    matrix_of,
    minus,
    plus,
    put_at,
    put_matrix,
    row_of,
    times,
    vector_at,
    wrapped,
)
from surefoot.envs.humanoid import observation as seen

FORWARD, LEFT, NORMAL = range(3)
"""The rows of a foothold's axes, and of its stone's."""
FLAT_HALF_WIDTH = 0.3
"""m, of the stones that are imagined on flat ground."""

FOOTHOLD = record(
    centre=(3,),  # of the sole. While the trailing foot swings, that is where it is now
    yaw=float,  # which is not wrapped, so that those of neighbours can be averaged
    side=float,  # +1 for the left foot
    axes=(3, 3),
    stone_centre=(3,),
    stone_axes=(3, 3),
    half_width=float,
    place=int,  # where a plan's variables have its place on its stone, or −1
)
GROUND = record(footholds=np.dtype((FOOTHOLD, seen.STONES_SHOWN)), steps=int, is_flat=bool)
"""`steps` counts the footholds ahead."""


@kernel
def axes_on(normal: Vector, yaw: float) -> Matrix:
    """Rows in the plane of that normal, for that heading."""
    forward = cross(heading(yaw)[1], normal)
    forward = times(1.0 / length(forward), forward)
    return forward, cross(normal, forward), normal


@kernel
def read_ground(view: Array, pose: Record, phase: int, tuning: Record, ground: Record) -> None:
    """All but the places of the footholds ahead, which a plan chooses."""
    ground.is_flat = stone_in(view, STANCE).width == 0.0
    ground.steps = 0
    for row in range(seen.STONES_SHOWN):
        foothold, stone = ground.footholds[row], stone_in(view, row)
        foothold.side = view[seen.STANCE] if row % 2 == STANCE else -view[seen.STANCE]
        foothold.half_width = FLAT_HALF_WIDTH if ground.is_flat else stone.width / 2
        foothold.place = PLACES + 2 * (row - NEXT) if NEXT <= row < NEXT + SWINGS else -1
        put_at(foothold.stone_centre, 0, stone.centre)
        put_matrix(foothold.stone_axes, axes_on(stone.normal, stone.yaw))
        if row < NEXT:
            _read_foot(pose, row == TRAILING and phase == SINGLE, ground.is_flat, foothold)
        elif foothold.half_width > 0.0:
            ground.steps += 1
            _choose_heading(view, row, tuning, ground)
            if ground.is_flat:
                across = foothold.side * tuning.stance_width * ((row - STANCE) % 2)
                put_at(foothold.stone_centre, 0, ((row - STANCE) * tuning.flat_step, across, 0.0))
        put_matrix(foothold.axes, axes_on(stone.normal, foothold.yaw))
    trailing, stance = ground.footholds[TRAILING], ground.footholds[STANCE]
    trailing.yaw = stance.yaw + wrapped(trailing.yaw - stance.yaw)


@kernel
def _read_foot(pose: Record, is_swinging: bool, is_flat: bool, foothold: Record) -> None:
    leg = leg_of(foothold)
    x, y, _ = centre = row_of(pose.sole_centres, leg)
    foothold.yaw = angles_of(matrix_of(pose.sole_rotations[leg]))[2]
    if is_flat:
        put_at(foothold.stone_centre, 0, (x, y, 0.0))
    put_at(foothold.centre, 0, centre if is_swinging else (x, y, top_at(foothold, centre)))


@kernel
def _choose_heading(view: Array, row: int, tuning: Record, ground: Record) -> None:
    """Along its stone, and a little toward the following one. Its toe may not point far toward the other foot."""
    foothold, last_yaw = ground.footholds[row], ground.footholds[row - 1].yaw
    yaw = stone_in(view, row).yaw
    if row + 1 < seen.STONES_SHOWN and stone_in(view, row + 1).width > 0.0:
        yaw += tuning.turn_ahead * wrapped(stone_in(view, row + 1).yaw - yaw)
    outward = max(foothold.side * wrapped(yaw - last_yaw), -tuning.toe_in)
    foothold.yaw = last_yaw + foothold.side * outward


@kernel
def lay_footholds(variables: Array, ground: Record) -> None:
    """Put those ahead where a plan has them."""
    for row in range(NEXT, seen.STONES_SHOWN):
        foothold = ground.footholds[row]
        centre = vector_at(foothold.stone_centre, 0)
        if foothold.place >= 0:
            for axis in range(2):
                centre = plus(centre, times(variables[foothold.place + axis], row_of(foothold.stone_axes, axis)))
        put_at(foothold.centre, 0, centre)


@kernel
def add_place(gradient: Array, foothold: Record, direction: Vector) -> None:
    """Add the gradient of  direction · the foothold's centre."""
    if foothold.place >= 0:
        for axis in range(2):
            gradient[foothold.place + axis] += inner(direction, row_of(foothold.stone_axes, axis))


@kernel
def leg_of(foothold: Record) -> int:
    """0 for the left."""
    return 0 if foothold.side > 0.0 else 1


@kernel
def top_at(foothold: Record, point: Vector) -> float:
    """The height of the plane of its stone's top, above or below a point."""
    normal = row_of(foothold.stone_axes, NORMAL)
    return point[2] - inner(normal, minus(point, vector_at(foothold.stone_centre, 0))) / normal[2]


@kernel
def half_span(foothold: Record, direction: Vector) -> float:
    """How far its stone reaches from its centre, in a direction."""
    along, across = (
        inner(direction, row_of(foothold.stone_axes, FORWARD)),
        inner(direction, row_of(foothold.stone_axes, LEFT)),
    )
    return foothold.half_width * (math.fabs(along) + math.fabs(across))
