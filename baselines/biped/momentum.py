"""Choosing a step's gait so that enough momentum is left for the next.

No motor changes the angular momentum L about the stance foot: L̇ = m g x, for the centre of mass at x. On a
gait, L = I(θ) θ̇, so d(L²/2)/dθ = m g x I depends on θ alone, and an impact scales L by a fixed factor.
"""

import math

from surefoot.baselines.biped.gait import CURVE, GAIT, PHASE, evaluate_gait, phase_of
from surefoot.baselines.biped.step_shape import STEP, shape_step
from surefoot.envs.biped.dynamics import DYNAMICS, SWAP_LEGS, compute_dynamics, impact_jump
from surefoot.envs.core.jit import Array, Record, kernel, record

MAX_SHIFT = 0.14  # m
PROBE = 0.005  # m of shift, for a finite difference
LEAST_SLOPE = 1.0  # m/s of reserve for each m of shift; it keeps Newton's step finite and in the right direction
_GAUSS = ((0.0694318, 0.1739274), (0.3300095, 0.3260726), (0.6699905, 0.3260726), (0.9305682, 0.1739274))
_CLIMB_INTERVALS = 8
_OTHER_FOOT = tuple(SWAP_LEGS)

PLAN = record(step=STEP, next_length=float, next_height=float, shift=float, least_shift=float)
WORKSPACE = record(
    gait=GAIT, next_gait=GAIT, next_step=STEP, curve=CURVE, angles=(5,), slopes=(5,), jump=(5,), dynamics=DYNAMICS
)


@kernel
def least_shift(step: Record, momentum: float, links: Record, style: Record) -> float:
    """An early touchdown brakes, but leaves the swing leg less time. A fast robot must not ask too much of it."""
    leg = links.thigh + links.shin
    hip = leg * math.sin(phase_of(step.angles))
    travel = momentum / (links.mass * leg) * style.swing_time * math.sqrt(max(step.length - 2.0 * hip, 0.0))
    return min(max(hip + travel - step.length / 2, -style.braking * step.length), style.haste)


@kernel
def improve_shift(
    plan: Record, phase: float, momentum: float, wanted: float, limit: float, links: Record, style: Record, work: Record
) -> None:
    """One Newton step toward the `wanted` reserve, of at most `limit` metres."""
    reserve = predict_reserve(plan, plan.shift, phase, momentum, links, style, work)
    slope = (predict_reserve(plan, plan.shift + PROBE, phase, momentum, links, style, work) - reserve) / PROBE
    change = min(max((wanted - reserve) / max(slope, LEAST_SLOPE), -limit), limit)
    if math.isfinite(change):
        plan.shift = min(max(plan.shift + change, plan.least_shift), MAX_SHIFT)


@kernel
def predict_reserve(
    plan: Record, shift: float, phase: float, momentum: float, links: Record, style: Record, work: Record
) -> float:
    """The L after the impact, less the least that gets over the next stance foot, as a speed of the hip in m/s."""
    leg, gait, following = links.thigh + links.shin, work.gait, work.next_step
    shape_step(plan.step, shift, style, leg, gait)
    span, energy = gait.phase_range[1] - phase, momentum * abs(momentum) / 2
    for node, weight in _GAUSS:
        energy += weight * span * _gain(gait, phase + node * span, links, work)
    before = math.copysign(math.sqrt(2.0 * abs(energy)), energy)
    after = before * _impact(gait, links, work)

    following.length, following.height = plan.next_length, plan.next_height
    shape_step(following, 0.0, style, leg, work.next_gait)
    return (after - math.sqrt(2.0 * _climb(work.next_gait, links, work))) / (links.mass * leg)


@kernel
def angular_momentum(dynamics: Record, rates: Array) -> float:
    """The pitch turns the whole robot about the stance foot, so L is the momentum conjugate to it."""
    total = 0.0
    for j in range(5):
        total += dynamics.mass_matrix[0, j] * rates[j]
    return total


@kernel
def _gain(gait: Record, phase: float, links: Record, work: Record) -> float:
    """d(L²/2)/dθ. It leaves q, dq/dθ and their dynamics in `work`."""
    evaluate_gait(gait, phase, work.curve)
    work.angles[0], work.slopes[0] = phase, 1.0
    for i in range(4):
        work.angles[1 + i], work.slopes[1 + i] = work.curve.value[i], work.curve.slope[i]
        work.angles[0] -= PHASE[1 + i] * work.curve.value[i]
        work.slopes[0] -= PHASE[1 + i] * work.curve.slope[i]
    compute_dynamics(links, work.angles, work.slopes, work.dynamics)
    return links.gravity * work.dynamics.moment.position[0] * angular_momentum(work.dynamics, work.slopes)


@kernel
def _impact(gait: Record, links: Record, work: Record) -> float:
    """The factor on L. It leaves the start of the next step in `work`, with its rates scaled to θ̇ = 1."""
    _gain(gait, gait.phase_range[1], links, work)
    before, following = angular_momentum(work.dynamics, work.slopes), work.next_step
    foot_vx, foot_vz = work.dynamics.swing_foot.velocity[0], work.dynamics.swing_foot.velocity[1]
    for j in range(5):
        following.angles[j], following.rates[j] = work.angles[_OTHER_FOOT[j]], work.slopes[_OTHER_FOOT[j]]
    compute_dynamics(links, following.angles, following.rates, work.dynamics)
    impact_jump(work.dynamics, foot_vx, foot_vz, work.jump)
    for j in range(5):
        following.rates[j] += work.jump[j]
    factor, speed = angular_momentum(work.dynamics, following.rates) / before, max(phase_of(following.rates), 0.1)
    for j in range(5):
        following.rates[j] /= speed
    return factor


@kernel
def _climb(gait: Record, links: Record, work: Record) -> float:
    """The L²/2 that is lost from a gait's start until the centre of mass is over the foot."""
    start, interval = gait.phase_range[0], (gait.phase_range[1] - gait.phase_range[0]) / _CLIMB_INTERVALS
    lost, last = 0.0, _gain(gait, start, links, work)
    for node in range(1, _CLIMB_INTERVALS + 1):
        if last >= 0.0:
            break
        gain = _gain(gait, start + node * interval, links, work)
        lost -= interval / 2 * (last + gain if gain < 0.0 else last**2 / (last - gain))
        last = gain
    return max(lost, 0.0)
