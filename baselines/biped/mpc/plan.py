"""A plan of three steps: a cubic Hermite spline for each, over its progress s from 0 to 1.

A knot is φ, dφ/ds and the step's duration T. So a change of T alone keeps the path, and only scales its speed. The
first knot is the present. It moves along the first step, and drops each knot that it comes near.
"""

import math

from surefoot.baselines.biped.mpc.body import ACCELERATION, OTHER_FOOT, RATE, TORSO
from surefoot.envs.core.jit import Array, Record, kernel, record

STEPS, INTERVALS = 3, 5
KNOTS = INTERVALS + 1  # in a step
DURATION, KNOT = 10, 11
"""Where T is in a knot, and a knot's size."""
SHORTEST_SHARE = 0.3
"""An interval is joined to the next when less than this share of it is left."""
DURATIONS = (0.15, 1.2)  # s

PLAN = record(
    knots=(STEPS * KNOTS, KNOT),
    first=int,
    progress=float,  # at the first knot
    targets=(STEPS, 2),  # where each step's foot lands, from its stance foot
    on_stone=(STEPS,),  # 1 where it must land there, and 0 where only the height is given
    ground=int,  # 0 among stones and 1 on flat ground, which picks one of each pair of the gait's parameters
    origin=(2,),  # where the first step's swing foot left the ground
    torques=(5,),  # the joints' at the last tick, after the ankle's
)
SAMPLE = record(knot=int, progress=float, duration=float, span=float, basis=(3, 4))
"""A place on the spline. Row d of `basis` turns two knots' φ and dφ/ds into the dth derivative of φ in time."""


@kernel
def progress_at(plan: Record, knot: int) -> float:
    """The s of a knot within its step."""
    return plan.progress if knot == plan.first else knot % KNOTS / INTERVALS


@kernel
def take_sample(plan: Record, knot: int, share: float, sample: Record, pose: Array) -> None:
    """Fill a pose, at a share of the way from a knot to the next."""
    start, duration, basis, t = progress_at(plan, knot), plan.knots[knot, DURATION], sample.basis, share
    length = progress_at(plan, knot + 1) - start
    span = length * duration
    sample.knot, sample.progress, sample.duration, sample.span = knot, start + share * length, duration, span
    basis[0, 2], basis[1, 2], basis[2, 2] = t * t * (3 - 2 * t), 6 * t * (1 - t) / span, (6 - 12 * t) / span**2
    basis[0, 0], basis[1, 0], basis[2, 0] = 1 - basis[0, 2], -basis[1, 2], -basis[2, 2]
    basis[0, 1], basis[0, 3] = length * t * (1 - t) ** 2, length * t * t * (t - 1)
    basis[1, 1], basis[1, 3] = (1 - t) * (1 - 3 * t) / duration, t * (3 * t - 2) / duration
    basis[2, 1], basis[2, 3] = (6 * t - 4) / (span * duration), (6 * t - 2) / (span * duration)
    left, right = plan.knots[knot], plan.knots[knot + 1]
    for order in range(3):
        weights = basis[order]
        for j in range(5):
            pose[5 * order + j] = (
                weights[0] * left[j]
                + weights[1] * left[RATE + j]
                + weights[2] * right[j]
                + weights[3] * right[RATE + j]
            )


@kernel
def spread_gradient(plan: Record, sample: Record, pose: Array, scale: float, local: Array, out: Array) -> None:
    """Turn a gradient over a sample's pose into one over its two knots, and multiply it by `scale`.

    The present φ and φ̇ are given. So the first knot's φ cannot change, and its dφ/ds changes only with T.
    """
    basis, stretch = sample.basis, 0.0
    for j in range(5):
        angle, rate, acceleration = scale * local[j], scale * local[RATE + j], scale * local[ACCELERATION + j]
        stretch -= rate * pose[RATE + j] + 2.0 * acceleration * pose[ACCELERATION + j]
        out[j] = angle * basis[0, 0] + rate * basis[1, 0] + acceleration * basis[2, 0]
        out[RATE + j] = angle * basis[0, 1] + rate * basis[1, 1] + acceleration * basis[2, 1]
        out[KNOT + j] = angle * basis[0, 2] + rate * basis[1, 2] + acceleration * basis[2, 2]
        out[KNOT + RATE + j] = angle * basis[0, 3] + rate * basis[1, 3] + acceleration * basis[2, 3]
    if sample.knot == plan.first:
        for j in range(5):
            stretch += out[RATE + j] * plan.knots[plan.first, RATE + j]
            out[j] = out[RATE + j] = 0.0
    out[DURATION] = stretch / sample.duration


@kernel
def start_from(plan: Record, pose: Array, elapsed: float, least_left: float) -> None:
    """Move the present on, to a state. Until the foot lands, the step always has `least_left` more seconds."""
    duration = plan.knots[plan.first, DURATION]
    reached = plan.progress + elapsed / duration
    plan.progress = min(reached, 1.0 - least_left / duration)
    for j in range(5):  # the end moves on with the time that is added, or so short an interval would bend sharply
        plan.knots[INTERVALS, j] += (reached - plan.progress) * plan.knots[INTERVALS, RATE + j]
    plan.first = min(max(int(plan.progress * INTERVALS + SHORTEST_SHARE), plan.first), INTERVALS - 1)
    knot = plan.knots[plan.first]
    knot[DURATION] = duration
    for j in range(5):
        knot[j], knot[RATE + j] = pose[j], duration * pose[RATE + j]


@kernel
def take_step(plan: Record, step: Array, share: float) -> None:
    """Add a share of a solver's step to the knots."""
    before = plan.knots[plan.first, DURATION]
    for knot in range(plan.first, STEPS * KNOTS):
        values = plan.knots[knot]
        for j in range(KNOT):
            values[j] += share * step[KNOT * knot + j]
        leader = max(knot - knot % KNOTS, plan.first)
        values[DURATION] = min(max(plan.knots[leader, DURATION], DURATIONS[0]), DURATIONS[1])
    for j in range(5):
        plan.knots[plan.first, RATE + j] *= plan.knots[plan.first, DURATION] / before


@kernel
def drop_step(plan: Record) -> None:
    """Go on to the second step. The caller guesses a new last one."""
    plan.first, plan.progress = 0, 0.0
    for knot in range((STEPS - 1) * KNOTS):
        for j in range(KNOT):
            plan.knots[knot, j] = plan.knots[knot + KNOTS, j]
    for step in range(STEPS - 1):
        plan.targets[step, 0], plan.targets[step, 1] = plan.targets[step + 1, 0], plan.targets[step + 1, 1]


@kernel
def guess_step(plan: Record, step: int, duration: float, pitch: float, links: Record) -> None:
    """Fill a step with a plain walk to its target. The first step starts from its first knot, and any other from the
    end of the one before.
    """
    first, last = plan.first if step == 0 else step * KNOTS, step * KNOTS + INTERVALS
    knots, start = plan.knots, plan.knots[first]
    for j in range(5):
        start[j] = knots[first - 1, OTHER_FOOT[j]] if step else start[j]
    hip_x = links.thigh * math.sin(start[1]) + links.shin * math.sin(start[2])
    hip_z = links.thigh * math.cos(start[1]) + links.shin * math.cos(start[2])
    foot_x = hip_x - links.thigh * math.sin(start[3]) - links.shin * math.sin(start[4])
    foot_z = hip_z - links.thigh * math.cos(start[3]) - links.shin * math.cos(start[4])
    x, z, begun = plan.targets[step, 0], plan.targets[step, 1], progress_at(plan, first)
    end_z = math.sqrt(max((0.96 * (links.thigh + links.shin)) ** 2 - (x / 2) ** 2, 0.2)) + min(z, 0.0)
    for knot in range(first + 1, last + 1):
        share = (progress_at(plan, knot) - begun) / (1.0 - begun)
        eased, lift = share**2 * (3 - 2 * share), 0.24 * share * (1 - share) * (1.0 - begun)
        hip = hip_x + share * (x / 2 - hip_x), hip_z + share * (end_z - hip_z)
        foot = foot_x + eased * (x - foot_x), foot_z + eased * (z - foot_z) + lift
        knots[knot, TORSO] = start[TORSO] + eased * (pitch - start[TORSO])
        knots[knot, 1], knots[knot, 2] = _reach(links, hip[0], hip[1])
        knots[knot, 3], knots[knot, 4] = _reach(links, hip[0] - foot[0], hip[1] - foot[1])
    for knot in range(first, last + 1):
        before, after = max(knot - 1, first), min(knot + 1, last)
        knots[knot, DURATION] = duration
        for j in range(5):
            change = knots[after, j] - knots[before, j]
            knots[knot, RATE + j] = change / (progress_at(plan, after) - progress_at(plan, before))


@kernel
def _reach(links: Record, x: float, z: float) -> tuple[float, float]:
    """The angles of a thigh and a shin of equal length, with the hip at (x, z) from the foot."""
    direction = math.atan2(x, z)
    bend = math.acos(min(math.sqrt(x**2 + z**2) / (links.thigh + links.shin), 0.99))
    return direction - bend, direction + bend
