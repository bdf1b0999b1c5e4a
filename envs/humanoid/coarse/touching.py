"""Where a sole touches the ground, or may within this physics step: at the corners of its part that is over a stone."""

import math

import numpy as np

from surefoot.envs.core.jit import Record, kernel, record
from surefoot.envs.core.spatial import (
    Matrix,
    Vector,
    column,
    inner,
    matrix_of,
    minus,
    plus,
    put_at,
    put_row,
    rotate,
    rotate_back,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid.model import MOST_CONTACTS

_REACH = 0.02  # m above the ground, from which a point could meet it in one step
_DEEPEST = 0.003  # m below a stone's top. A sole that is deeper may have come in through the side
_MOST_CORNERS = 12  # a rectangle that is cut by a square has 8, but for rounding
_CORNERS = ((1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0))

CONTACT = record(
    point=(3,),  # from the base, on the ground's surface
    normal=(3,),  # out of the ground
    gap=float,
)
TOUCHES = record(count=int, contacts=np.dtype((CONTACT, MOST_CONTACTS)))
"""Of one foot."""
OUTLINE = record(count=int, corners=(_MOST_CORNERS, 3), spare=(_MOST_CORNERS, 3))
"""Of a sole, along a stone's axes and from the centre of its top."""


@kernel
def touch_stone(
    pose: Record, leg: int, half_size: tuple[float, float], stone: Record, base: Vector, outline: Record, out: Record
) -> None:
    """Add a sole's contacts. The pose is from the `base`. A stone of no width is flat ground."""
    axes, centre = matrix_of(stone.axes), minus(vector_at(stone.centre, 0), base)
    x, y, z = middle = rotate_back(axes, minus(row_of(pose.sole_centres, leg), centre))
    radius, half_width = half_size[0] + half_size[1], stone.width / 2 if stone.width else math.inf
    if z > radius + _REACH or max(abs(x), abs(y)) > half_width + radius:
        return

    sole_axes = matrix_of(pose.sole_rotations[leg])
    along = times(half_size[0], rotate_back(axes, column(sole_axes, 0)))
    across = times(half_size[1], rotate_back(axes, column(sole_axes, 1)))
    if z - abs(along[2]) - abs(across[2]) > _REACH:
        return
    outline.count = len(_CORNERS)
    for nth, (forward, left) in enumerate(_CORNERS):
        put_row(outline.corners, nth, plus(middle, plus(times(forward, along), times(left, across))))
    for side in range(4):
        _cut(outline, _outward(side), half_width)
    if not outline.count:
        return

    lowest = _lowest_corner(outline)
    if lowest[2] < -_DEEPEST and _touch_side(outline, half_width, -lowest[2], axes, centre, out):
        return
    sole_normal = column(sole_axes, 2)
    is_on_an_edge = max(abs(lowest[0]), abs(lowest[1])) > half_width - 1e-9 and inner(sole_normal, column(axes, 2)) > 0
    normal = sole_normal if is_on_an_edge else column(axes, 2)
    for nth in range(outline.count):
        x, y, gap = row_of(outline.corners, nth)
        if gap < _REACH:
            _add(out, plus(centre, rotate(axes, (x, y, 0.0))), normal, gap)


@kernel
def _outward(side: int) -> Vector:
    """The normal of one of a stone's sides."""
    sign = 1.0 if side < 2 else -1.0
    return (0.0, sign, 0.0) if side % 2 else (sign, 0.0, 0.0)


@kernel
def _cut(outline: Record, outward: Vector, half_width: float) -> None:
    """Take off what lies beyond one side, as Sutherland and Hodgman do."""
    kept = 0
    last = row_of(outline.corners, max(outline.count - 1, 0))
    for nth in range(min(outline.count, _MOST_CORNERS - 2)):
        corner = row_of(outline.corners, nth)
        last_beyond, beyond = inner(outward, last) - half_width, inner(outward, corner) - half_width
        if (last_beyond > 0.0) != (beyond > 0.0) and kept < _MOST_CORNERS - 1:
            put_row(outline.spare, kept, plus(last, times(last_beyond / (last_beyond - beyond), minus(corner, last))))
            kept += 1
        if beyond <= 0.0 and kept < _MOST_CORNERS:
            put_row(outline.spare, kept, corner)
            kept += 1
        last = corner
    outline.count = kept
    for nth in range(kept):
        put_row(outline.corners, nth, row_of(outline.spare, nth))


@kernel
def _lowest_corner(outline: Record) -> Vector:
    lowest = row_of(outline.corners, 0)
    for nth in range(1, outline.count):
        if outline.corners[nth, 2] < lowest[2]:
            lowest = row_of(outline.corners, nth)
    return lowest


@kernel
def _touch_side(outline: Record, half_width: float, depth: float, axes: Matrix, centre: Vector, out: Record) -> bool:
    """Add a contact with a side, if the way out through it is shorter than the `depth` below the top."""
    nearest_side, innermost = -1, 0
    for side in range(4):
        inside, corner = -math.inf, 0
        for nth in range(outline.count):
            way_out = half_width - inner(_outward(side), row_of(outline.corners, nth))
            if outline.corners[nth, 2] < 0.0 and way_out > inside:
                inside, corner = way_out, nth
        if inside < depth:
            nearest_side, innermost, depth = side, corner, inside
    if nearest_side >= 0:
        point = plus(centre, rotate(axes, row_of(outline.corners, innermost)))
        _add(out, point, rotate(axes, _outward(nearest_side)), -depth)
    return nearest_side >= 0


@kernel
def _add(touches: Record, point: Vector, normal: Vector, gap: float) -> None:
    if touches.count < MOST_CONTACTS:
        contact = touches.contacts[touches.count]
        put_at(contact.point, 0, point)
        put_at(contact.normal, 0, normal)
        contact.gap = gap
        touches.count += 1
