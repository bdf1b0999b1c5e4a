"""The rows that keep a plan within the dynamics and the rules."""

import math

from surefoot.baselines.biped.mpc.body import (
    ALONG,
    ANKLE,
    PARENT,
    POSE,
    RATE,
    STANCE_SHIN,
    STANCE_THIGH,
    SWING_SHIN,
    TORSO,
    UP,
    inverse_dynamics,
    locate,
    point_gradient,
    whirl,
)
from surefoot.baselines.biped.mpc.plan import (
    KNOTS,
)
from surefoot.baselines.biped.mpc.rows import PLACE_ERROR, add_entry, add_quantity, move_to
from surefoot.envs.biped.episode import MAX_JOINT_SPEED, MAX_KNEE, MAX_PITCH, MIN_HIP_HEIGHT
from surefoot.envs.core.jit import Record, kernel

# The errors that cost ½.
ANKLE_ERROR = 0.1  # N m
TORQUE_ERROR = 2.0  # N m
FORCE_ERROR = 3.0  # N
ANGLE_ERROR = 0.01  # rad
SPEED_ERROR = 0.1  # rad/s
STONE_REACH, STONE_SLOPE = 0.045, 3.0
"""The swing foot keeps above a mound on each stone: m of level top to each side, and the flanks' slope."""


@kernel
def effort_rows(plan: Record, body: Record, push: float, seconds: float, tuning: Record, work: Record) -> None:
    """No torque at the ankle, little at the joints, and a force that the ground can give."""
    effort, gradient, local = work.terms.effort, work.terms.gradient, work.local
    inverse_dynamics(body, push, work.terms)
    if seconds:
        add_quantity(plan, effort[ANKLE], ANKLE_ERROR, gradient[ANKLE], False, work)
    for j in range(1, 5):
        if seconds:
            add_quantity(
                plan, effort[j], tuning.torque_scale[(j - 1) // 2] / math.sqrt(seconds), gradient[j], False, work
            )
        limit = math.copysign(tuning.torque_share * body.torque_limit, effort[j])
        add_quantity(plan, effort[j] - limit, math.copysign(TORQUE_ERROR, limit), gradient[j], True, work)
    weight = body.links.mass * body.links.gravity
    add_quantity(plan, effort[UP] - tuning.least_support * weight, -FORCE_ERROR, gradient[UP], True, work)
    for i in range(POSE):
        local[i] = gradient[UP, i]
    for j in (STANCE_THIGH, STANCE_SHIN):
        local[RATE + j] += 2.0 * tuning.whirl_mass * work.hip[j] * work.terms.cos[j] * work.terms.pose[RATE + j]
    add_quantity(
        plan, effort[UP] - tuning.whirl_mass * whirl(body.links, work.terms), -tuning.whirl_error, local, True, work
    )
    for ratio, error in ((tuning.friction_ratio, FORCE_ERROR), (tuning.easy_ratio, tuning.easy_error)):
        for side in (-1.0, 1.0):
            if side * effort[ALONG] > -0.2 * effort[UP]:
                for i in range(POSE):
                    local[i] = side * gradient[ALONG, i] - ratio * gradient[UP, i]
                add_quantity(plan, side * effort[ALONG] - ratio * effort[UP], error, local, True, work)


@kernel
def limit_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
    """The joints' ranges and speeds, the pitch, the hip's height, and shins that miss the stones."""
    pose = work.terms.pose
    for shin in (STANCE_SHIN, SWING_SHIN):
        add_entry(plan, shin, PARENT[shin], tuning.least_knee, -ANGLE_ERROR, True, work)
        add_entry(plan, shin, PARENT[shin], MAX_KNEE - 0.2, ANGLE_ERROR, True, work)
    for j in range(1, 5):
        side = math.copysign(1.0, pose[RATE + j] - pose[RATE + PARENT[j]])
        add_entry(plan, RATE + j, RATE + PARENT[j], side * 0.85 * MAX_JOINT_SPEED, side * SPEED_ERROR, True, work)
    side = math.copysign(1.0, pose[TORSO])
    add_entry(plan, TORSO, -1, side * 0.88 * MAX_PITCH, side * ANGLE_ERROR, True, work)
    point_gradient(work.hip, work.terms, 0.0, 1.0, False, work.local)
    height = locate(work.hip, work.terms)[1] - MIN_HIP_HEIGHT - max(plan.targets[step, 1], 0.0) * work.sample.progress
    add_quantity(plan, height - 0.03, -PLACE_ERROR, work.local, True, work)

    if plan.on_stone[step]:
        x, z, _, _ = locate(links.swing_foot, work.terms)
        ahead = plan.targets[step, 0], plan.targets[step, 1]
        _shin_row(plan, STANCE_SHIN, ahead[0], ahead[1], links, work)
        if x < 0.0:
            _shin_row(plan, SWING_SHIN, -x, -z, links, work)
        else:
            _shin_row(plan, SWING_SHIN, ahead[0] - x, ahead[1] - z, links, work)


@kernel
def _shin_row(plan: Record, shin: int, x: float, z: float, links: Record, work: Record) -> None:
    """Keep the near corner of a stone, whose top is at (x, z) from the shin's foot, in front of that shin."""
    sin, cos, x = work.terms.sin[shin], work.terms.cos[shin], x - STONE_REACH
    along = x * sin + z * cos
    if z > 0.02 and x > 0.0 and 0.0 < along < links.shin + 0.05:
        moves = 1.0 if shin == SWING_SHIN else 0.0
        point_gradient(links.swing_foot, work.terms, -moves * cos, moves * sin, False, work.local)
        work.local[shin] -= along
        add_quantity(plan, x * cos - z * sin - 0.01, -PLACE_ERROR, work.local, True, work)


@kernel
def clearance_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
    """The swing foot rises from the stone behind, passes over the stance foot's, and comes down on the next."""
    sample, target = work.sample, plan.targets[step]
    x, z, _, _ = locate(links.swing_foot, work.terms)
    behind_x, behind_z = (
        (-plan.targets[step - 1, 0], -plan.targets[step - 1, 1]) if step else (plan.origin[0], plan.origin[1])
    )
    rising = min(tuning.lift_speed * sample.progress * sample.duration, tuning.clearance)
    falling = min(tuning.approach_speed * (1.0 - sample.progress) * sample.duration, tuning.clearance)
    floor, slope = min(behind_z, min(target[1], 0.0)) + min(rising, falling), 0.0
    for centre, top in (
        (behind_x, behind_z + min(rising, falling + max(target[1] - behind_z, 0.0))),
        (0.0, min(rising + max(behind_z, 0.0), min(tuning.clearance, falling + max(target[1], 0.0)))),
        (target[0], target[1] + falling),
    ):
        beyond = abs(x - centre) - STONE_REACH
        height = top - STONE_SLOPE * max(beyond, 0.0)
        if height > floor:
            floor, slope = height, math.copysign(STONE_SLOPE, centre - x) if beyond > 0.0 else 0.0
    if sample.progress > 0.0 and (step or (1.0 - sample.progress) * sample.duration > tuning.final_approach / 2):
        point_gradient(links.swing_foot, work.terms, -slope, 1.0, False, work.local)
        add_quantity(plan, z - floor, -PLACE_ERROR * math.sqrt(1.0 + slope**2), work.local, True, work)


@kernel
def edge_rows(
    plan: Record, knot: int, share: float, before: float, after: float, links: Record, tuning: Record, work: Record
) -> None:
    """A quick foot can pass a stone between two samples, so it is sampled again wherever it crosses an edge."""
    for edge in (-STONE_REACH, STONE_REACH, plan.targets[knot // KNOTS, 0] - STONE_REACH):
        if before < edge < after:
            move_to(plan, knot, share + (edge - before) / (after - before) / 3, links, work)
            clearance_rows(plan, knot // KNOTS, links, tuning, work)
