"""What a good plan is, as a least-squares problem that is linearised about the present plan.

The dynamics hold at two Radau points of each interval: its start, and two thirds of the way along.
"""

import math

from surefoot.baselines.biped.mpc.body import (
    ACCELERATION,
    ANKLE,
    RATE,
    STANCE_SHIN,
    STANCE_THIGH,
    TORSO,
    locate,
)
from surefoot.baselines.biped.mpc.limits import clearance_rows, edge_rows, effort_rows, limit_rows
from surefoot.baselines.biped.mpc.plan import (
    DURATION,
    INTERVALS,
    KNOT,
    KNOTS,
    STEPS,
)
from surefoot.baselines.biped.mpc.rows import add_entry, add_quantity, move_to
from surefoot.baselines.biped.mpc.touchdown import impact_rows, landing_rows, nearness_of
from surefoot.baselines.mpc.least_squares import add_row, begin_problem
from surefoot.envs.core.jit import Record, kernel

DURATION_ERROR = 1e-5  # s between the knots of one step that cost ½


@kernel
def linearise_plan(plan: Record, body: Record, tuning: Record, work: Record) -> None:
    """Fill the problem whose solution is a step toward a better plan."""
    problem, terms = work.problem, work.terms
    begin_problem(problem, KNOT * plan.first, KNOT * STEPS * KNOTS)
    for i in range(problem.start, problem.end):
        problem.damping[i] = tuning.damping[min(i % KNOT // 5, 2)] ** -2
    for j in range(5):
        work.hip[j] = body.links.swing_foot[j] if STANCE_THIGH <= j <= STANCE_SHIN else 0.0

    time, foot_x, foot_share = 0.0, 0.0, 0.0
    for knot in range(plan.first, STEPS * KNOTS):
        step = knot // KNOTS
        if knot % KNOTS == INTERVALS:
            move_to(plan, knot - 1, 1.0, body.links, work)
            effort_rows(plan, body, 0.0, 0.0, tuning, work)
            limit_rows(plan, step, body.links, tuning, work)
            landing_rows(plan, step, body.links, tuning, work)
            if step < STEPS - 1:
                impact_rows(plan, knot, body, work)
            continue
        for point, weight in enumerate((0.25, 0.0, 0.75)):
            move_to(plan, knot, point / 3, body.links, work)
            now, seconds = knot == plan.first and point == 0, weight * work.sample.span
            if weight:
                push = body.push * math.exp(-(time + point / 3 * work.sample.span) / tuning.push_forecast)
                effort_rows(plan, body, push, seconds, tuning, work)
                _posture_rows(plan, step, body.links, seconds, tuning, work)
            if weight and not now:
                limit_rows(plan, step, body.links, tuning, work)
            if now and plan.progress > 0.0:
                error = tuning.torque_step / (1.0 + nearness_of(plan, tuning))
                for j in range(1, 5):
                    add_quantity(plan, terms.effort[j] - plan.torques[j], error, terms.gradient[j], False, work)
            before, foot_x = foot_x, locate(body.links.swing_foot, terms)[0]
            if not now:
                clearance_rows(plan, step, body.links, tuning, work)
            if not now and work.sample.progress > 0.0:
                edge_rows(plan, knot if point else knot - 1, foot_share, before, foot_x, body.links, tuning, work)
            foot_share = point / 3
        move_to(plan, knot, 0.0, body.links, work)
        _interval_rows(plan, knot, tuning, work)
        time += work.sample.span


@kernel
def _posture_rows(plan: Record, step: int, links: Record, seconds: float, tuning: Record, work: Record) -> None:
    """An upright and quiet torso, a stance knee that can still push, and momentum in hand."""
    root, terms, local = math.sqrt(seconds), work.terms, work.local
    pitch, reach = plan.knots[plan.first, TORSO], tuning.pitch_reach * (1 + step + work.sample.progress - plan.progress)
    wanted = min(max(usual_pitch(plan, links, tuning), pitch - reach), pitch + reach)
    add_entry(plan, TORSO, -1, wanted, tuning.pitch_scale / root, False, work)
    add_entry(plan, RATE + TORSO, -1, 0.0, tuning.pitch_rate_scale / root, False, work)
    add_entry(plan, STANCE_SHIN, STANCE_THIGH, tuning.knee[plan.ground], tuning.knee_scale / root, False, work)
    momentum = 0.0
    for j in range(5):
        local[j], local[RATE + j], local[ACCELERATION + j] = 0.0, terms.gradient[ANKLE, ACCELERATION + j], 0.0
        momentum += local[RATE + j] * terms.pose[RATE + j]
    unit = links.mass * (links.thigh + links.shin)
    add_quantity(
        plan,
        momentum - unit * tuning.reserve[plan.ground],
        -unit * tuning.reserve_scale[plan.ground] / root,
        local,
        True,
        work,
    )
    add_quantity(plan, momentum - unit * tuning.top_speed, unit * tuning.top_speed_scale / root, local, True, work)


@kernel
def usual_pitch(plan: Record, links: Record, tuning: Record) -> float:
    """The torso leans against an offset load."""
    return tuning.pitch[plan.ground] - tuning.counterpoise[1 if links.torso_tilt > 0.0 else 0] * links.torso_tilt


@kernel
def _interval_rows(plan: Record, knot: int, tuning: Record, work: Record) -> None:
    """Both knots have one duration, and the accelerations change little between them."""
    row = add_row(work.problem, KNOT * knot, 0.0, False)
    row.gradient[DURATION], row.gradient[KNOT + DURATION] = 1.0 / DURATION_ERROR, -1.0 / DURATION_ERROR
    sample, left, right = work.sample, plan.knots[knot], plan.knots[knot + 1]
    error = tuning.jerk_scale * math.sqrt(sample.span / 0.1)
    of_angle, of_slope = 12.0 / sample.span**2, 6.0 / (sample.span * sample.duration)
    for j in range(5):
        change = of_angle * (left[j] - right[j]) + of_slope * (left[RATE + j] + right[RATE + j])
        row = add_row(work.problem, KNOT * knot, change / error, False)
        row.gradient[KNOT + j], row.gradient[KNOT + RATE + j] = (
            -of_angle / error,
            of_slope / error,
        )
        stretch = -2.0 * change
        if knot == plan.first:
            stretch += of_slope * left[RATE + j]
        else:
            row.gradient[j], row.gradient[RATE + j] = -row.gradient[KNOT + j], row.gradient[KNOT + RATE + j]
        row.gradient[DURATION] = stretch / (sample.duration * error)
