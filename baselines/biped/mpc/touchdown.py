"""The rows at the end of a planned step: the landing, and the impact that joins it to the next."""

import math

from surefoot.baselines.biped.mpc.body import (
    OTHER_FOOT,
    RATE,
    TORSO,
    factor_mass,
    impact_jump,
    inverse_dynamics,
    locate,
    point_gradient,
    take_angles,
)
from surefoot.baselines.biped.mpc.plan import (
    DURATION,
    KNOT,
    STEPS,
)
from surefoot.baselines.biped.mpc.rows import PLACE_ERROR, add_entry, add_quantity
from surefoot.baselines.mpc.least_squares import add_row
from surefoot.envs.core.jit import Record, kernel

# The errors that cost ½.
JOIN_ERROR = 1e-4  # rad, between the end of one step and the start of the next
IMPACT_ERROR = 1e-3  # rad/s
LAST_SINKING = 0.3  # m/s of the hip, at the plan's end
FLAT_STEPS = (0.15, 0.8)  # m: the shortest and the longest


@kernel
def landing_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
    """The foot comes straight down on its target. The step takes about its usual time."""
    terms, local, target = work.terms, work.local, plan.targets[step]
    x, z, vx, vz = locate(links.swing_foot, terms)
    nearness = 0.0 if step else nearness_of(plan, tuning)
    point_gradient(links.swing_foot, terms, 1.0, 0.0, False, local)
    if plan.on_stone[step]:
        add_quantity(plan, x - target[0], tuning.landing_error[0] + tuning.late_error[0] * nearness, local, False, work)
    else:
        add_quantity(plan, x - target[0], tuning.step_scale[plan.ground], local, False, work)
        add_quantity(plan, x - FLAT_STEPS[0], -PLACE_ERROR, local, True, work)
        add_quantity(plan, x - FLAT_STEPS[1], PLACE_ERROR, local, True, work)
    point_gradient(links.swing_foot, terms, 0.0, 1.0, False, local)
    add_quantity(plan, z - target[1], tuning.landing_error[1] + tuning.late_error[1] * nearness**2, local, False, work)
    point_gradient(links.swing_foot, terms, 1.0, 0.0, True, local)
    add_quantity(
        plan,
        vx - tuning.landing_slip,
        tuning.landing_speed_error[0] + tuning.late_speed_error * nearness,
        local,
        False,
        work,
    )
    point_gradient(links.swing_foot, terms, 0.0, 1.0, True, local)
    add_quantity(
        plan,
        vz + tuning.landing_speed,
        tuning.landing_speed_error[1] + tuning.late_speed_error * nearness,
        local,
        False,
        work,
    )

    wanted = usual_duration(plan, step, tuning)
    row = add_row(work.problem, KNOT * work.sample.knot, (work.sample.duration - wanted) / tuning.duration_scale, False)
    row.gradient[DURATION] = 1.0 / tuning.duration_scale
    if step == STEPS - 1:
        _ending_rows(plan, x, links, tuning, work)


@kernel
def _ending_rows(plan: Record, foot_x: float, links: Record, tuning: Record, work: Record) -> None:
    """The plan ends with a level hip, a quiet torso, and enough speed to carry the robot over the last foot."""
    terms, local = work.terms, work.local
    moment_x, _, momentum, _ = locate(links.moment, terms)
    rate = math.sqrt(links.gravity / (links.thigh + links.shin))  # at which an inverted pendulum falls
    point_gradient(links.moment, terms, 1.0, 0.0, True, local)
    for j in range(5):
        local[j] -= rate * (links.moment[j] - links.mass * links.swing_foot[j]) * terms.cos[j]
    excess = momentum + rate * moment_x - links.mass * (rate * foot_x + tuning.last_reserve[plan.ground])
    add_quantity(plan, excess, links.mass * tuning.last_scale, local, False, work)
    add_entry(plan, RATE + TORSO, -1, 0.0, 2.0 * tuning.pitch_rate_scale, False, work)
    point_gradient(work.hip, terms, 0.0, 1.0, True, local)
    add_quantity(plan, locate(work.hip, terms)[3], LAST_SINKING, local, False, work)


@kernel
def nearness_of(plan: Record, tuning: Record) -> float:
    """Just before a touchdown, small corrections would take great torques. This grows past 1 as that time begins."""
    return (tuning.final_approach / ((1.0 - plan.progress) * plan.knots[plan.first, DURATION])) ** 2


@kernel
def usual_duration(plan: Record, step: int, tuning: Record) -> float:
    """What a step of its length should take."""
    return tuning.duration[plan.ground] + tuning.duration_per_length * (
        plan.targets[step, 0] - tuning.step[plan.ground]
    )


@kernel
def impact_rows(plan: Record, knot: int, body: Record, work: Record) -> None:
    """Join a step's last knot to the next one's first. The impact's matrix counts as fixed, since the jump is small."""
    before, after, links, terms = plan.knots[knot], plan.knots[knot + 1], body.links, work.terms
    for j in range(5):
        work.after.pose[j] = terms.pose[OTHER_FOOT[j]]
    take_angles(links, work.after)
    inverse_dynamics(body, 0.0, work.after)
    factor_mass(work.after)
    impact_jump(links, work.after, 1.0, 0.0, work.jumps[0])
    impact_jump(links, work.after, 0.0, 1.0, work.jumps[1])
    _, _, vx, vz = locate(links.swing_foot, terms)
    for j in range(5):
        row = add_row(work.problem, KNOT * knot, (after[j] - before[OTHER_FOOT[j]]) / JOIN_ERROR, False)
        row.gradient[KNOT + j], row.gradient[OTHER_FOOT[j]] = 1.0 / JOIN_ERROR, -1.0 / JOIN_ERROR

        landed = terms.pose[RATE + OTHER_FOOT[j]] + work.jumps[0, j] * vx + work.jumps[1, j] * vz
        rate = after[RATE + j] / after[DURATION]
        point_gradient(links.swing_foot, terms, work.jumps[0, j], work.jumps[1, j], True, work.local)
        work.local[RATE + OTHER_FOOT[j]] += 1.0
        row = add_row(work.problem, KNOT * knot, (landed - rate) / IMPACT_ERROR, False)
        for k in range(5):
            row.gradient[k] = work.local[k] / IMPACT_ERROR
            row.gradient[RATE + k] = work.local[RATE + k] / (before[DURATION] * IMPACT_ERROR)
        row.gradient[DURATION] = -landed / (before[DURATION] * IMPACT_ERROR)
        row.gradient[KNOT + RATE + j] = -1.0 / (after[DURATION] * IMPACT_ERROR)
        row.gradient[KNOT + DURATION] = rate / (after[DURATION] * IMPACT_ERROR)
