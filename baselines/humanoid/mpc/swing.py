"""The swing foot's path: the one of least jerk that keeps clear of the stones and of the other foot.

Each coordinate is a polynomial in the share of its time that has passed. A quintic joins the ends. Bumps, which leave
the ends as they are, then lift the foot and take it round the other. Their jerks are Legendre's polynomials, so the
cost is a sum of squares.
"""

import math

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from surefoot.baselines.humanoid.footholds import NEXT, STANCE, TRAILING, heading
from surefoot.baselines.humanoid.mpc.costs import keep_below
from surefoot.baselines.humanoid.mpc.ground import NORMAL, half_span, leg_of, top_at
from surefoot.baselines.mpc.least_squares import begin_problem, problem_type, solve
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.spatial import Vector, column, inner, matrix_of, minus, put_at, row_of, vector_at
from surefoot.envs.humanoid.dynamics import foot_of, point_velocity

TILT, YAW, CHANNELS = 3, 5, 6
"""After the sole's place come the x and y of its normal, and then its heading."""
_BUMPS, _TERMS, _SAMPLES = 3, 9, 16
_SHORTEST = 0.03  # s in which a coordinate may be asked to arrive
_PATH_ERROR = 0.002  # m
_USUAL_JERK = 600.0  # m/s³, which costs ½ a second
_SWERVE_HEIGHT = 8 / 3  # the factor on s³ (1 − s)³ for which its greatest second derivative is 1
_STEEPNESS = 6.0
"""m by which the foot may be lower, for each m that it is from a stone's side."""
_PASSING_SLOPE = 0.7
"""m by which it may be nearer to the other foot's line, for each m that they are apart along it."""


def _bump(order: int) -> tuple[float, ...]:
    jerk = Legendre.basis(order, domain=[0, 1]).convert(kind=Polynomial) * math.sqrt(2 * order + 1)
    coefficients = jerk.integ(3).coef
    return tuple(np.pad(coefficients, (0, _TERMS - len(coefficients))).tolist())


_SHAPES = tuple(_bump(3 + nth) for nth in range(_BUMPS))

SWING = record(
    terms=(CHANNELS, _TERMS),
    durations=(CHANNELS,),
    age=float,  # s since it was shaped
    flight=float,  # s from the lift-off until then
    lead=float,  # s from a landing until an action can answer it
    wanted=(3, CHANNELS),  # the values, rates and accelerations for now
)
WORKSPACE = record(problem=problem_type(_BUMPS, _BUMPS, _SAMPLES), gradient=(_BUMPS,))


@kernel
def begin_swing(model: Record, swing: Record) -> None:
    """From the foot's present state, and already rising."""
    dynamics, foothold = model.work.dynamics, model.ground.footholds[TRAILING]
    leg = leg_of(foothold)
    centre = row_of(dynamics.pose.sole_centres, leg)
    normal = column(matrix_of(dynamics.pose.sole_rotations[leg]), 2)
    put_at(swing.wanted[0], 0, centre)
    put_at(swing.wanted[0], TILT, (normal[0], normal[1], foothold.yaw))
    put_at(swing.wanted[1], 0, (0.0, 0.0, max(point_velocity(dynamics, foot_of(leg), centre)[2], 0.0)))
    put_at(swing.wanted[2], 0, (0.0, 0.0, model.tuning.lift_acceleration))
    for order in range(1, 3):
        put_at(swing.wanted[order], TILT, (0.0, 0.0, 0.0))
    for channel in range(CHANNELS):
        _join(swing, channel, 1.0, swing.wanted[0, channel], 0.0)
    swing.age = swing.flight = 0.0


@kernel
def is_locked(swing: Record, tuning: Record) -> bool:
    """Whether it is too late to change the path."""
    return swing.durations[2] - swing.age < tuning.locking_time


@kernel
def follow_swing(swing: Record) -> None:
    """Fill `wanted`. After its end, a coordinate goes on at its last rate."""
    for channel in range(CHANNELS):
        duration = swing.durations[channel]
        value, slope, bend = _evaluate(swing.terms[channel], min(swing.age / duration, 1.0))
        swing.wanted[0, channel] = value + slope * max(swing.age / duration - 1.0, 0.0)
        swing.wanted[1, channel] = slope / duration
        swing.wanted[2, channel] = bend / duration**2


@kernel
def shape_swing(time_left: float, model: Record, swing: Record) -> None:
    """From `wanted` to the next foothold."""
    tuning, target = model.tuning, model.ground.footholds[NEXT]
    swing.flight += swing.age
    swing.age = 0.0
    duration = max(time_left - swing.lead, _SHORTEST)
    settled = max(duration - tuning.settling_time, _SHORTEST)
    _join(swing, 2, duration, target.centre[2], -tuning.landing_speed)
    for axis in range(2):
        _join(swing, axis, settled, target.centre[axis], 0.0)
        _join(swing, TILT + axis, settled, target.axes[NORMAL, axis], 0.0)
    turn = (target.yaw - swing.wanted[0, YAW] + math.pi) % (2 * math.pi) - math.pi
    _join(swing, YAW, settled, swing.wanted[0, YAW] + turn, 0.0)
    _go_round(model, swing)
    _go_over(model, swing)


@kernel
def _join(swing: Record, channel: int, duration: float, end: float, end_rate: float) -> None:
    terms = swing.terms[channel]
    swing.durations[channel] = duration
    terms[0] = swing.wanted[0, channel]
    terms[1] = swing.wanted[1, channel] * duration
    terms[2] = swing.wanted[2, channel] * duration**2 / 2
    way = end - terms[0] - terms[1] - terms[2]
    slope = end_rate * duration - terms[1] - 2.0 * terms[2]
    terms[3] = 10.0 * way - 4.0 * slope - terms[2]
    terms[4] = -15.0 * way + 7.0 * slope + 2.0 * terms[2]
    terms[5] = 6.0 * way - 3.0 * slope - terms[2]
    for power in range(6, _TERMS):
        terms[power] = 0.0


@kernel
def _evaluate(terms: Array | tuple[float, ...], share: float) -> Vector:
    value = slope = bend = 0.0
    for power in range(_TERMS - 1, -1, -1):
        bend = bend * share + 2.0 * slope
        slope = slope * share + value
        value = value * share + terms[power]
    return value, slope, bend


@kernel
def _at(swing: Record, channel: int, time: float) -> float:
    return _evaluate(swing.terms[channel], min(time / swing.durations[channel], 1.0))[0]


@kernel
def _place_at(swing: Record, time: float) -> Vector:
    return _at(swing, 0, time), _at(swing, 1, time), _at(swing, 2, time)


@kernel
def _go_round(model: Record, swing: Record) -> None:
    """The other foot, and its stone while that is the higher. The gap is never more than the foot has at either end."""
    stance, sole, tuning = model.ground.footholds[STANCE], model.shape.sole, model.tuning
    forward, left = heading(stance.yaw)
    x, y, _ = left
    outward = -stance.side * x, -stance.side * y, 0.0
    centre, duration = vector_at(stance.centre, 0), swing.durations[0]
    stone_side = inner(outward, minus(vector_at(stance.stone_centre, 0), centre)) + half_span(stance, outward)
    first, last = minus(_place_at(swing, 0.0), centre), minus(_place_at(swing, duration), centre)

    _begin_bumps(model, duration)
    for nth in range(1, _SAMPLES):
        share = nth / _SAMPLES
        place = minus(_place_at(swing, share * duration), centre)
        gap = tuning.foot_gap
        if place[2] < -tuning.clearance:
            gap = max(gap, stone_side + sole[1] + 2.0 * tuning.stone_gap)
        gap -= _PASSING_SLOPE * max(abs(inner(forward, place)) - 2.0 * sole[0], 0.0)
        gap = min(gap, inner(outward, first) + 2.0 * share**2, inner(outward, last) + 2.0 * (1.0 - share) ** 2)
        _ask_for_more(model, share, duration, gap - inner(outward, place))
    _add_bumps(model, outward, swing)


@kernel
def _go_over(model: Record, swing: Record) -> None:
    """Its own two stones, and the other foot's. The clearance fades at both ends, where a sole may overhang two."""
    tuning, duration = model.tuning, swing.durations[2]
    _begin_bumps(model, duration)
    for nth in range(1, _SAMPLES):
        time = duration * nth / _SAMPLES
        flown, left = swing.flight + time, duration - time
        place, yaw = _place_at(swing, time), _at(swing, YAW, time)
        rising = min(0.3 * tuning.lift_acceleration * flown**2, tuning.clearance)
        falling = min(left * (0.9 * tuning.landing_speed + 2.0 * left), tuning.clearance)
        floor = _ground_under(model, place, yaw) + min(rising, falling)
        _ask_for_more(model, nth / _SAMPLES, duration, floor - place[2])
    _add_bumps(model, (0.0, 0.0, 1.0), swing)


@kernel
def _ground_under(model: Record, place: Vector, yaw: float) -> float:
    """The least height at which a sole keeps off all three stones, or off flat ground."""
    if model.ground.is_flat:
        return 0.0
    height = -math.inf
    for row in range(NEXT + 1):
        height = max(height, _floor_of(model, row, place, yaw))
    return height


@kernel
def _floor_of(model: Record, row: int, place: Vector, yaw: float) -> float:
    """The least height at which a sole keeps off a stone."""
    foothold, sole = model.ground.footholds[row], model.shape.sole
    offset = minus(place, vector_at(foothold.stone_centre, 0))
    forward, left = heading(yaw)
    gap = -math.inf
    for axis in range(2):
        x, y, _ = row_of(foothold.stone_axes, axis)
        half_size = sole[0] * abs(inner((x, y, 0.0), forward)) + sole[1] * abs(inner((x, y, 0.0), left))
        gap = max(gap, abs(inner((x, y, 0.0), offset)) - foothold.half_width - half_size)
    if row == STANCE:
        return top_at(foothold, place) - 5.0 * _STEEPNESS * max(gap - model.tuning.stone_gap / 4, 0.0)
    return top_at(foothold, place) - _STEEPNESS * max(gap - model.tuning.stone_gap, 0.0)


@kernel
def _begin_bumps(model: Record, duration: float) -> None:
    problem = model.swinging.problem
    begin_problem(problem, 0, _BUMPS)
    for nth in range(_BUMPS):
        problem.damping[nth] = 1.0 / (_USUAL_JERK**2 * duration**5)


@kernel
def _ask_for_more(model: Record, share: float, duration: float, shortfall: float) -> None:
    """Bumps vanish at the ends, so making up a shortfall near one would fling the foot. So that is capped."""
    work = model.swinging
    swerve = model.tuning.swerve * duration**2 * _SWERVE_HEIGHT * (share * (1.0 - share)) ** 3
    for nth in range(_BUMPS):
        work.gradient[nth] = -_evaluate(_SHAPES[nth], share)[0]
    keep_below(work.problem, work.gradient, min(shortfall, swerve), _PATH_ERROR)


@kernel
def _add_bumps(model: Record, direction: Vector, swing: Record) -> None:
    problem = model.swinging.problem
    if math.isfinite(solve(problem, 8)):
        for nth in range(_BUMPS):
            for axis in range(3):
                for power in range(_TERMS):
                    swing.terms[axis, power] += direction[axis] * problem.step[nth] * _SHAPES[nth][power]
