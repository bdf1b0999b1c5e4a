"""Noticing the contacts that the rules forbid. Each solid shape counts as a capsule, and meets with no force."""

import mujoco
import numpy as np

from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import (
    Vector,
    inner,
    length,
    matrix_of,
    minus,
    nearest_points,
    plus,
    put_row,
    rotate,
    rotate_back,
    row_of,
    times,
    vector_at,
)
from surefoot.envs.humanoid.convention import LEG_JOINTS, SIDES, at_zero
from surefoot.envs.humanoid.skeleton import links_of_bodies

_PROJECTIONS = 3

CAPSULE = record(
    link=int,
    leg=int,  # or −1
    is_foot=bool,
    radius=float,
    reach=float,  # from its middle to either tip
    own_ends=(2, 3),  # in its link's frame
    ends=(2, 3),  # now, from the base
)


def capsules_of(model: mujoco.MjModel) -> Array:
    """Each lies along the longest side of its shape's bounding box. That is exact for a sphere and a capsule."""
    data, links = at_zero(model), links_of_bodies(model)[model.geom_bodyid]
    geoms = np.flatnonzero((links >= 0) & ((model.geom_contype | model.geom_conaffinity) > 0))
    feet = {model.sensor_refid[model.sensor(f"{side}_force").id] for side in SIDES}
    capsules = np.zeros(len(geoms), CAPSULE)
    for capsule, geom in zip(capsules, geoms, strict=True):
        axes = data.geom_xmat[geom].reshape(3, 3)
        centre, half_sizes = np.split(model.geom_aabb[geom], 2)
        _, radius, reach = np.sort(half_sizes)
        middle = data.geom_xpos[geom] + axes @ centre - data.xanchor[links[geom]]
        capsule["link"] = links[geom]
        capsule["leg"] = (links[geom] - 1) // LEG_JOINTS
        capsule["is_foot"] = geom in feet
        capsule["radius"] = radius
        capsule["reach"] = reach
        capsule["own_ends"] = middle + np.outer([-1, 1], axes[:, half_sizes.argmax()]) * (reach - radius)
    return capsules


@kernel
def count_collisions(capsules: Array, pose: Record, stones: Array, base: Vector) -> int:
    """Those between the legs, and those of all but the feet with some stones. The pose is from the `base`."""
    for capsule in capsules:
        origin, rotation = row_of(pose.origins, capsule.link), matrix_of(pose.rotations[capsule.link])
        for end in range(2):
            put_row(capsule.ends, end, plus(origin, rotate(rotation, row_of(capsule.own_ends, end))))

    count = 0
    for capsule in capsules:
        if capsule.leg == 0:
            for other in capsules:
                count += other.leg == 1 and _meet(capsule, other)
        if not capsule.is_foot:
            for stone in stones:
                count += _meets_stone(capsule, stone, base)
    return count


@kernel
def _meet(capsule: Record, other: Record) -> bool:
    start, end = row_of(capsule.ends, 0), row_of(capsule.ends, 1)
    other_start, other_end = row_of(other.ends, 0), row_of(other.ends, 1)
    apart = times(0.5, minus(plus(start, end), plus(other_start, other_end)))
    if inner(apart, apart) > (capsule.reach + other.reach) ** 2:
        return False
    point, other_point = nearest_points(start, end, other_start, other_end)
    return length(minus(point, other_point)) < capsule.radius + other.radius


@kernel
def _meets_stone(capsule: Record, stone: Record, base: Vector) -> bool:
    """Their nearest points are found by projecting on each in turn. A stone of no width is flat ground."""
    lowest = base[2] + min(capsule.ends[0, 2], capsule.ends[1, 2]) - capsule.radius
    if not stone.width:
        return lowest < 0.0
    half_width = stone.width / 2
    if lowest > stone.centre[2] + half_width * (abs(stone.axes[2, 0]) + abs(stone.axes[2, 1])):
        return False

    axes, centre = matrix_of(stone.axes), minus(vector_at(stone.centre, 0), base)
    start = rotate_back(axes, minus(row_of(capsule.ends, 0), centre))
    along = rotate_back(axes, minus(row_of(capsule.ends, 1), row_of(capsule.ends, 0)))
    point = plus(start, along) if along[2] < 0.0 else start
    for _ in range(_PROJECTIONS):
        x, y, z = point
        on_stone = min(max(x, -half_width), half_width), min(max(y, -half_width), half_width), min(z, 0.0)
        share = inner(minus(on_stone, start), along) / (inner(along, along) + 1e-12)
        point = plus(start, times(min(max(share, 0.0), 1.0), along))
    return length(minus(point, on_stone)) < capsule.radius
