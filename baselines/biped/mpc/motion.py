"""Moving the believed robot on in time: under torques, through an impact, and while its last foot still bears."""

from surefoot.baselines.biped.mpc.body import (
    ACCELERATION,
    OTHER_FOOT,
    RATE,
    TERMS,
    factor_mass,
    impact_jump,
    inverse_dynamics,
    locate,
    solve_link_mass,
    solve_mass,
    take_angles,
)
from surefoot.envs.biped.dynamics import joint_index
from surefoot.envs.core.jit import Array, Record, kernel, record

DOUBLE_SUPPORT = 0.045  # s after a touchdown, for which the ground holds the last foot up

MOTION = record(terms=TERMS, change=(5,), yields=(2, 5))
"""`terms.pose` is the state, and the rest is scratch."""


@kernel
def accelerate(body: Record, action: Array, stance: int, motion: Record) -> None:
    """Fill the pose's φ̈, under an action in the motors' own order."""
    terms, change = motion.terms, motion.change
    take_angles(body.links, terms)
    inverse_dynamics(body, body.push, terms)
    factor_mass(terms)
    for j in range(5):
        change[j] = (body.torque_limit * action[joint_index(stance, j) - 3] if j else 0.0) - terms.effort[j]
    solve_mass(terms, change)
    for j in range(5):
        terms.pose[ACCELERATION + j] += change[j]


@kernel
def move_on(body: Record, period: float, step_time: float, motion: Record) -> bool:
    """Hold the accelerations for a period. Returns whether the last foot pressed on the ground."""
    pose = motion.terms.pose
    for j in range(5):
        pose[j] += period / 2 * pose[RATE + j]
        pose[RATE + j] += period * pose[ACCELERATION + j]
    pressed = step_time < DOUBLE_SUPPORT and _hold_foot_up(body.links, motion)
    for j in range(5):
        pose[j] += period / 2 * pose[RATE + j]
    return pressed


@kernel
def _hold_foot_up(links: Record, motion: Record) -> bool:
    """If the swing foot is sinking, give it the impulse that stops it, or that lets it slide if that one would pull."""
    terms, yields = motion.terms, motion.yields
    _, _, vx, vz = locate(links.swing_foot, terms)
    if vz >= 0.0:
        return False
    for j in range(5):
        yields[0, j], yields[1, j] = -links.swing_foot[j] * terms.cos[j], links.swing_foot[j] * terms.sin[j]
    solve_link_mass(terms, yields[0])
    solve_link_mass(terms, yields[1])
    xx = xz = zz = 0.0
    for j in range(5):
        xx -= links.swing_foot[j] * terms.cos[j] * yields[0, j]
        xz -= links.swing_foot[j] * terms.cos[j] * yields[1, j]
        zz += links.swing_foot[j] * terms.sin[j] * yields[1, j]
    along, up = (xz * vz - zz * vx) / (xx * zz - xz**2), (xz * vx - xx * vz) / (xx * zz - xz**2)
    if not abs(along) <= up:
        along, up = 0.0, -vz / zz
    for j in range(5):
        terms.pose[RATE + j] += along * yields[0, j] + up * yields[1, j]
    return True


@kernel
def land(body: Record, motion: Record) -> None:
    """Put the swing foot down where it is, as the new stance foot."""
    terms, pose = motion.terms, motion.terms.pose
    take_angles(body.links, terms)
    _, _, vx, vz = locate(body.links.swing_foot, terms)
    change_feet(pose)
    take_angles(body.links, terms)
    inverse_dynamics(body, 0.0, terms)
    factor_mass(terms)
    impact_jump(body.links, terms, vx, vz, motion.change)
    for j in range(5):
        pose[RATE + j] += motion.change[j]


@kernel
def change_feet(values: Array) -> None:
    """Swap the legs' entries in an array that begins with φ and φ̇."""
    for start in (0, RATE):
        for j in range(1, 3):
            here, there = start + j, start + OTHER_FOOT[j]
            values[here], values[there] = values[there], values[here]
