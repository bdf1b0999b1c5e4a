"""What a good plan is, as the rows of a least-squares problem that is linearised about the present plan.

Each row is a quantity divided by the error that costs ½. The dynamics, the landings and the rules are rows too, with
errors so small that they give way only where nothing else can. The dynamics hold at two Radau points of each interval.
"""

import math

from surefoot.baselines.biped.mpc.body import (
    ACCELERATION,
    ALONG,
    ANKLE,
    OTHER_FOOT,
    PARENT,
    POSE,
    RATE,
    STANCE_SHIN,
    STANCE_THIGH,
    SWING_SHIN,
    TERMS,
    TORSO,
    UP,
    factor_mass,
    impact_jump,
    inverse_dynamics,
    locate,
    point_gradient,
    take_angles,
    whirl,
)
from surefoot.baselines.biped.mpc.plan import (
    DURATION,
    INTERVALS,
    KNOT,
    KNOTS,
    SAMPLE,
    STEPS,
    spread_gradient,
    take_sample,
)
from surefoot.baselines.mpc.least_squares import add_row, begin_problem, problem_type
from surefoot.envs.biped.episode import MAX_JOINT_SPEED, MAX_KNEE, MAX_PITCH, MIN_HIP_HEIGHT
from surefoot.envs.core.jit import Array, Record, kernel, record

# The errors that cost ½ in the rows that stand for constraints.
ANKLE_ERROR = 0.1  # N m
TORQUE_ERROR = 2.0  # N m
FORCE_ERROR = 3.0  # N
PLACE_ERROR = 0.002  # m
ANGLE_ERROR = 0.01  # rad
SPEED_ERROR = 0.1  # rad/s
JOIN_ERROR = 1e-4  # rad, between the end of one step and the start of the next
IMPACT_ERROR = 1e-3  # rad/s
DURATION_ERROR = 1e-5  # s, between the knots of one step
LAST_SINKING = 0.3  # m/s of the hip, at the plan's end
FAR = 60.0
"""A one-sided row that has this many errors to spare is left out."""
STONE_REACH, STONE_SLOPE = 0.045, 3.0
"""The swing foot keeps above a mound on each stone: m of level top to each side, and the flanks' slope."""
FLAT_STEPS = (0.15, 0.8)  # m

WORKSPACE = record(
    problem=problem_type(STEPS * KNOTS * KNOT, 2 * KNOT, 90 * STEPS * INTERVALS),
    sample=SAMPLE,
    terms=TERMS,
    local=(POSE,),
    hip=(5,),  # the weights of the hip
    after=TERMS,
    jumps=(2, 5),
)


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
            _sample(plan, knot - 1, 1.0, body.links, work)
            _effort_rows(plan, body, 0.0, 0.0, tuning, work)
            _limit_rows(plan, step, body.links, tuning, work)
            _landing_rows(plan, step, body.links, tuning, work)
            if step < STEPS - 1:
                _impact_rows(plan, knot, body, work)
            continue
        for point, weight in enumerate((0.25, 0.0, 0.75)):
            _sample(plan, knot, point / 3, body.links, work)
            now, seconds = knot == plan.first and point == 0, weight * work.sample.span
            if weight:
                push = body.push * math.exp(-(time + point / 3 * work.sample.span) / tuning.push_forecast)
                _effort_rows(plan, body, push, seconds, tuning, work)
                _posture_rows(plan, step, body.links, seconds, tuning, work)
            if weight and not now:
                _limit_rows(plan, step, body.links, tuning, work)
            if now and plan.progress > 0.0:
                error = tuning.torque_step / (1.0 + _nearness(plan, tuning))
                for j in range(1, 5):
                    _add(plan, terms.effort[j] - plan.torques[j], error, terms.gradient[j], False, work)
            before, foot_x = foot_x, locate(body.links.swing_foot, terms)[0]
            if not now:
                _clearance_rows(plan, step, body.links, tuning, work)
            if not now and work.sample.progress > 0.0:
                _edge_rows(plan, knot if point else knot - 1, foot_share, before, foot_x, body.links, tuning, work)
            foot_share = point / 3
        _sample(plan, knot, 0.0, body.links, work)
        _interval_rows(plan, knot, tuning, work)
        time += work.sample.span


@kernel
def _sample(plan: Record, knot: int, share: float, links: Record, work: Record) -> None:
    take_sample(plan, knot, share, work.sample, work.terms.pose)
    take_angles(links, work.terms)


@kernel
def _edge_rows(
    plan: Record, knot: int, share: float, before: float, after: float, links: Record, tuning: Record, work: Record
) -> None:
    """A quick foot can pass a stone between two samples, so it is sampled again wherever it crosses an edge."""
    for edge in (-STONE_REACH, STONE_REACH, plan.targets[knot // KNOTS, 0] - STONE_REACH):
        if before < edge < after:
            _sample(plan, knot, share + (edge - before) / (after - before) / 3, links, work)
            _clearance_rows(plan, knot // KNOTS, links, tuning, work)


@kernel
def _add(plan: Record, value: float, error: float, local: Array, one_sided: bool, work: Record) -> None:
    """A row at the sample, from a value and its gradient. With a negative error, a one-sided row is a lower bound."""
    if not one_sided or value / error > -FAR:
        row = add_row(work.problem, KNOT * work.sample.knot, value / error, one_sided)
        spread_gradient(plan, work.sample, work.terms.pose, 1.0 / error, local, row.gradient)


@kernel
def _entry(plan: Record, at: int, less: int, goal: float, error: float, one_sided: bool, work: Record) -> None:
    """A row on one entry of the pose, less another unless that is −1."""
    value = work.terms.pose[at] - (work.terms.pose[less] if less >= 0 else 0.0) - goal
    if not one_sided or value / error > -FAR / 2:
        for i in range(POSE):
            work.local[i] = 1.0 if i == at else -1.0 if i == less else 0.0
        _add(plan, value, error, work.local, one_sided, work)


@kernel
def _effort_rows(plan: Record, body: Record, push: float, seconds: float, tuning: Record, work: Record) -> None:
    """No torque at the ankle, little at the joints, and a force that the ground can give."""
    effort, gradient, local = work.terms.effort, work.terms.gradient, work.local
    inverse_dynamics(body, push, work.terms)
    if seconds:
        _add(plan, effort[ANKLE], ANKLE_ERROR, gradient[ANKLE], False, work)
    for j in range(1, 5):
        if seconds:
            _add(plan, effort[j], tuning.torque_scale[(j - 1) // 2] / math.sqrt(seconds), gradient[j], False, work)
        limit = math.copysign(tuning.torque_share * body.torque_limit, effort[j])
        _add(plan, effort[j] - limit, math.copysign(TORQUE_ERROR, limit), gradient[j], True, work)
    weight = body.links.mass * body.links.gravity
    _add(plan, effort[UP] - tuning.least_support * weight, -FORCE_ERROR, gradient[UP], True, work)
    for i in range(POSE):
        local[i] = gradient[UP, i]
    for j in (STANCE_THIGH, STANCE_SHIN):
        local[RATE + j] += 2.0 * tuning.whirl_mass * work.hip[j] * work.terms.cos[j] * work.terms.pose[RATE + j]
    _add(plan, effort[UP] - tuning.whirl_mass * whirl(body.links, work.terms), -tuning.whirl_error, local, True, work)
    for ratio, error in ((tuning.friction_ratio, FORCE_ERROR), (tuning.easy_ratio, tuning.easy_error)):
        for side in (-1.0, 1.0):
            if side * effort[ALONG] > -0.2 * effort[UP]:
                for i in range(POSE):
                    local[i] = side * gradient[ALONG, i] - ratio * gradient[UP, i]
                _add(plan, side * effort[ALONG] - ratio * effort[UP], error, local, True, work)


@kernel
def _posture_rows(plan: Record, step: int, links: Record, seconds: float, tuning: Record, work: Record) -> None:
    """An upright and quiet torso, a stance knee that can still push, and momentum in hand."""
    root, terms, local = math.sqrt(seconds), work.terms, work.local
    pitch, reach = plan.knots[plan.first, TORSO], tuning.pitch_reach * (1 + step + work.sample.progress - plan.progress)
    wanted = min(max(usual_pitch(plan, links, tuning), pitch - reach), pitch + reach)
    _entry(plan, TORSO, -1, wanted, tuning.pitch_scale / root, False, work)
    _entry(plan, RATE + TORSO, -1, 0.0, tuning.pitch_rate_scale / root, False, work)
    _entry(plan, STANCE_SHIN, STANCE_THIGH, tuning.knee[plan.ground], tuning.knee_scale / root, False, work)
    momentum = 0.0
    for j in range(5):
        local[j], local[RATE + j], local[ACCELERATION + j] = 0.0, terms.gradient[ANKLE, ACCELERATION + j], 0.0
        momentum += local[RATE + j] * terms.pose[RATE + j]
    unit = links.mass * (links.thigh + links.shin)
    _add(
        plan,
        momentum - unit * tuning.reserve[plan.ground],
        -unit * tuning.reserve_scale[plan.ground] / root,
        local,
        True,
        work,
    )
    _add(plan, momentum - unit * tuning.top_speed, unit * tuning.top_speed_scale / root, local, True, work)


@kernel
def _limit_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
    """The joints' ranges and speeds, the pitch, the hip's height, and shins that miss the stones."""
    pose = work.terms.pose
    for shin in (STANCE_SHIN, SWING_SHIN):
        _entry(plan, shin, PARENT[shin], tuning.least_knee, -ANGLE_ERROR, True, work)
        _entry(plan, shin, PARENT[shin], MAX_KNEE - 0.2, ANGLE_ERROR, True, work)
    for j in range(1, 5):
        side = math.copysign(1.0, pose[RATE + j] - pose[RATE + PARENT[j]])
        _entry(plan, RATE + j, RATE + PARENT[j], side * 0.85 * MAX_JOINT_SPEED, side * SPEED_ERROR, True, work)
    side = math.copysign(1.0, pose[TORSO])
    _entry(plan, TORSO, -1, side * 0.88 * MAX_PITCH, side * ANGLE_ERROR, True, work)
    point_gradient(work.hip, work.terms, 0.0, 1.0, False, work.local)
    height = locate(work.hip, work.terms)[1] - MIN_HIP_HEIGHT - max(plan.targets[step, 1], 0.0) * work.sample.progress
    _add(plan, height - 0.03, -PLACE_ERROR, work.local, True, work)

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
        _add(plan, x * cos - z * sin - 0.01, -PLACE_ERROR, work.local, True, work)


@kernel
def _clearance_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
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
        _add(plan, z - floor, -PLACE_ERROR * math.sqrt(1.0 + slope**2), work.local, True, work)


@kernel
def _landing_rows(plan: Record, step: int, links: Record, tuning: Record, work: Record) -> None:
    """The foot comes straight down on its target. The step takes about its usual time."""
    terms, local, target = work.terms, work.local, plan.targets[step]
    x, z, vx, vz = locate(links.swing_foot, terms)
    nearness = 0.0 if step else _nearness(plan, tuning)
    point_gradient(links.swing_foot, terms, 1.0, 0.0, False, local)
    if plan.on_stone[step]:
        _add(plan, x - target[0], tuning.landing_error[0] + tuning.late_error[0] * nearness, local, False, work)
    else:
        _add(plan, x - target[0], tuning.step_scale[plan.ground], local, False, work)
        _add(plan, x - FLAT_STEPS[0], -PLACE_ERROR, local, True, work)
        _add(plan, x - FLAT_STEPS[1], PLACE_ERROR, local, True, work)
    point_gradient(links.swing_foot, terms, 0.0, 1.0, False, local)
    _add(plan, z - target[1], tuning.landing_error[1] + tuning.late_error[1] * nearness**2, local, False, work)
    point_gradient(links.swing_foot, terms, 1.0, 0.0, True, local)
    _add(
        plan,
        vx - tuning.landing_slip,
        tuning.landing_speed_error[0] + tuning.late_speed_error * nearness,
        local,
        False,
        work,
    )
    point_gradient(links.swing_foot, terms, 0.0, 1.0, True, local)
    _add(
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
    _add(plan, excess, links.mass * tuning.last_scale, local, False, work)
    _entry(plan, RATE + TORSO, -1, 0.0, 2.0 * tuning.pitch_rate_scale, False, work)
    point_gradient(work.hip, terms, 0.0, 1.0, True, local)
    _add(plan, locate(work.hip, terms)[3], LAST_SINKING, local, False, work)


@kernel
def _nearness(plan: Record, tuning: Record) -> float:
    """Just before a touchdown, small corrections would take great torques. This grows past 1 as that time begins."""
    return (tuning.final_approach / ((1.0 - plan.progress) * plan.knots[plan.first, DURATION])) ** 2


@kernel
def usual_duration(plan: Record, step: int, tuning: Record) -> float:
    """What a step of its length should take."""
    return tuning.duration[plan.ground] + tuning.duration_per_length * (
        plan.targets[step, 0] - tuning.step[plan.ground]
    )


@kernel
def usual_pitch(plan: Record, links: Record, tuning: Record) -> float:
    """The torso leans against an offset load."""
    return tuning.pitch[plan.ground] - tuning.counterpoise[1 if links.torso_tilt > 0.0 else 0] * links.torso_tilt


@kernel
def _impact_rows(plan: Record, knot: int, body: Record, work: Record) -> None:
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
