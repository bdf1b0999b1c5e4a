"""The rules whose breach fails an episode without ending it."""

import math

from surefoot.envs.core.episode import RUNNING, note_constraint
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.spatial import ZERO, column, inner, length, matrix_of, minus, plus, row_of, times
from surefoot.envs.humanoid.convention import JOINTS
from surefoot.envs.humanoid.episode import (
    COLLISION,
    CONSTRAINTS,
    FOOT_SLIP,
    FRICTION_CONE,
    HARD_LANDING,
    JOINT_LIMIT,
    LEAST_LOAD,
    LIFT_TIME,
    LINGERING,
    MAX_FRICTION_RATIO,
    MAX_LANDING_SPEED,
    MAX_SLIDE,
    NORMAL_FORCE,
    stone_of,
)
from surefoot.envs.humanoid.skeleton import QPOS

_NORMAL, _FRICTION, _SLIDE, STONE_EDGE, _ANGLE, _SPEED, _COLLISION, _LANDING = range(len(CONSTRAINTS))


@kernel
def find_breach(episode: Record, skeleton: Record, course: Array, other_contacts: int) -> int:
    """Note every constraint. Returns the rule that this physics step breaks, or RUNNING.

    `other_contacts` counts those that are not between a foot and the ground.
    """
    collisions = other_contacts + episode.feet[0].wrong_contacts + episode.feet[1].wrong_contacts
    if collisions:
        _note(episode, _COLLISION, float(collisions))
    landing_speed = max(episode.feet[0].landing_speed, episode.feet[1].landing_speed)
    _note(episode, _LANDING, landing_speed - MAX_LANDING_SPEED)
    episode.max_landing_speed = max(episode.max_landing_speed, landing_speed)
    of_joints = _check_joints(episode, skeleton)
    of_forces = _check_forces(episode, skeleton, course)
    if collisions:
        return COLLISION
    if landing_speed > MAX_LANDING_SPEED:
        return HARD_LANDING
    return of_forces if of_joints == RUNNING else of_joints


@kernel
def _check_joints(episode: Record, skeleton: Record) -> int:
    angle = speed = -math.inf
    for joint in range(JOINTS):
        position = episode.state[7 + joint]
        angle = max(angle, max(skeleton.ranges[joint, 0] - position, position - skeleton.ranges[joint, 1]))
        speed = max(speed, abs(episode.state[QPOS + 6 + joint]) - skeleton.speed_limits[joint])
    episode.min_joint_room = min(episode.min_joint_room, -angle)
    _note(episode, _ANGLE, angle)
    _note(episode, _SPEED, speed)
    return JOINT_LIMIT if angle > 0.0 or speed > 0.0 else RUNNING


@kernel
def _check_forces(episode: Record, skeleton: Record, course: Array) -> int:
    """Each foot's mean force is split along its own stone's top and across it."""
    least_load = LEAST_LOAD * skeleton.weight
    episode.normal_force = episode.friction_ratio = slide = 0.0
    for leg in range(2):
        foot = episode.feet[leg]
        total = ZERO
        for moment in range(episode.window):
            total = plus(total, row_of(foot.recent_forces, moment))
        force = times(1.0 / episode.window, total)
        up = column(matrix_of(course[stone_of(episode, leg)].axes), 2)
        normal = inner(force, up)
        episode.normal_force += normal
        if normal > least_load:
            episode.friction_ratio = max(episode.friction_ratio, length(minus(force, times(normal, up))) / normal)
            foot.slide += foot.sliding_speed * episode.timestep
        foot.is_loaded = normal > least_load
        slide = max(slide, foot.slide if foot.air_time < LIFT_TIME else 0.0)

    episode.min_normal_force = min(episode.min_normal_force, episode.normal_force)
    episode.max_friction_ratio = max(episode.max_friction_ratio, episode.friction_ratio)
    episode.max_slide = max(episode.max_slide, slide)
    _note(episode, _NORMAL, least_load - episode.normal_force)
    _note(episode, _FRICTION, episode.friction_ratio - MAX_FRICTION_RATIO)
    _note(episode, _SLIDE, slide - MAX_SLIDE)
    if episode.normal_force < least_load:
        return NORMAL_FORCE
    if episode.friction_ratio > MAX_FRICTION_RATIO:
        return FRICTION_CONE
    return FOOT_SLIP if slide > MAX_SLIDE else RUNNING


@kernel
def _note(episode: Record, constraint: int, value: float) -> None:
    note_constraint(episode, constraint, value)
    if value > 0.0:
        episode.breached_until[constraint] = episode.time + LINGERING
