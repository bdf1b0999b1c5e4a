"""The biped's episode record, and the limits that it is judged by."""

from surefoot.envs.biped.dynamics import LINKS
from surefoot.envs.core.episode import SHARED_OUTCOMES
from surefoot.envs.core.jit import Array, kernel, record
from surefoot.envs.walker.episode import WALKER_FIELDS

MIN_NORMAL_FORCE = 31.4  # N
MAX_FRICTION_RATIO = 0.8
MAX_SLIDE = 0.01  # m in a step, the foot's rolling included
IMPACT_ALLOWANCE = 0.025  # s without force limits, after the start and each touchdown on MuJoCo's contact
MIN_STEP = 0.1  # m ahead of the stance foot, from which a contact is a touchdown and not a scuff
MIN_HIP_HEIGHT = 0.45  # m
MAX_PITCH = 1.0  # rad
MAX_SINK = 0.02  # m that a foot may hang below the ground beside it

# What strict rules add.
MAX_KNEE = 2.5  # rad; a knee may not bend backwards either
MAX_JOINT_SPEED = 12.0  # rad/s
FOOT_LENGTH = 0.02  # m at the end of the shin, which may touch the ground
IMPACT_TIME = 0.003  # s after a touchdown, from which the force limits apply to both feet together
LIFT_TIME = 0.05  # s after a touchdown, by which the other foot must be off the ground
MAX_SCUFF = 5.0  # N
FINAL_HOLD = 0.1  # s from the last touchdown to success

OUTCOMES = (*SHARED_OUTCOMES, "fall", "missed_stone", "timeout", "normal_force", "friction_cone", "foot_slip")
FALL, MISSED_STONE, TIMEOUT, NORMAL_FORCE, FRICTION_CONE, FOOT_SLIP = range(len(SHARED_OUTCOMES), len(OUTCOMES))
JOINT_LIMIT, COLLISION, SCUFF = range(len(OUTCOMES), len(OUTCOMES) + 3)
STRICT_OUTCOMES = ("joint_limit", "collision", "scuff")
REWARD_TERMS = (
    "reward_progress",
    "reward_reach",
    "reward_step",
    "reward_posture",
    "reward_effort",
    "reward_breach",
    "reward_crash",
)
CONSTRAINTS = ("normal_force", "friction_cone", "foot_slip", "stone")
STRICT_CONSTRAINTS = ("knee", "joint_speed", "collision", "scuff")
"""These follow `CONSTRAINTS` in the record."""

CENTRE, HEIGHT, WIDTH, SEEN_ERROR = range(4)
"""Columns of a course. Row 0 is the start, row k the kth stone; rows of zero width are no stones."""

EPISODE = record(
    **WALKER_FIELDS,
    state=(14,),
    reward_terms=(len(REWARD_TERMS),),
    constraint_values=(len(CONSTRAINTS) + len(STRICT_CONSTRAINTS),),
    actuator_limits=(4,),
    links=LINKS,
    joint_friction=float,
    rigid=bool,
    swing_lifted=bool,
    approach_speed=float,  # of the swing foot, when it was last in the air
    touchdown_x=float,
    foot_positions=(2, 2),
    foot_forces=(2, 2),
    torques=(4,),
    push=float,
    start_x=float,
    last_x=float,
)


@kernel
def stone_overhang(course: Array, stone: int, x: float) -> float:
    """How far x is outside a stone's top. Negative means on it."""
    return abs(x - course[stone, CENTRE]) - course[stone, WIDTH] / 2
