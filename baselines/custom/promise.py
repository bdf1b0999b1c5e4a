"""What the filter of a user's system promises when it says "solved", and the statuses for when it cannot.

A barrier h of relative degree r has r conditions: h itself, and its inner conditions (1 + (d/dt)/gain)^j h for j from 1
to r − 1. They all have h's unit. While they all hold, the barrier's row keeps them.
"""

import math

from surefoot.baselines.qp import problem
from surefoot.envs.core.jit import Array, Record, kernel, record

TOLERANCE = 1e-6
"""By how much a condition may be below zero and still count as holding, in the barrier's own unit."""
_LEAST_NEXT = -TOLERANCE / 2
"""What a forecast must reach. The other half of the tolerance is for errors that it cannot see."""
_CLOSE = 1e-3

STATUSES = (*problem.STATUSES[: problem.UNSOLVED], "outside", "too_fast", "unsafe_step", "unverified")
SOLVED, INFEASIBLE, FAILED, OUTSIDE, TOO_FAST, UNSAFE_STEP, UNVERIFIED = range(len(STATUSES))
REASONS = {
    INFEASIBLE: "No action within the bounds slows the approach to every barrier as much as barrier_rate asks",
    FAILED: "The solver failed on the filter's QP",
    OUTSIDE: "A barrier is already below zero",
    TOO_FAST: "The state nears a barrier faster than barrier_gain allows",
    UNSAFE_STEP: "No action was found that keeps every barrier until the next step",
    UNVERIFIED: "The model is not sure enough here to tell that the barriers hold",
}

CONDITION = record(
    level=int,  # j. A barrier's conditions follow one another
    pole=float,  # the gain that leads to it from the last level
    is_last=bool,
    margin=float,  # the barrier's
    # For the present state
    holds=bool,  # if so, it must hold at the next step too
    aim=float,  # what it should also reach by then, as far as the rest allows. It is −∞ if there is no such thing
)
SHORTFALL = record(barriers=float, inner=float, aims=float)
"""By how much, in sum, a forecast misses the conditions that hold now, and the aims."""


@kernel
def fill_absent(conditions: Array, values: Array) -> None:
    """A barrier that is infinite does not apply, so its inner conditions are met whatever its derivatives are."""
    for k in range(len(conditions)):
        if conditions[k].level > 0 and values[k - 1] == math.inf:
            values[k] = math.inf


@kernel
def set_demands(conditions: Array, values: Array, dt: float) -> int:
    """Fill `holds` and `aim` from the conditions' present values. Returns SOLVED, OUTSIDE or TOO_FAST."""
    status = SOLVED
    for k in range(len(conditions)):
        condition = conditions[k]
        condition.holds = values[k] >= -TOLERANCE
        keeps_margin = condition.margin > 0.0 and values[k] >= condition.margin - TOLERANCE
        condition.aim = condition.margin if keeps_margin else -math.inf
        if values[k] < -TOLERANCE and status != OUTSIDE:
            status = TOO_FAST if condition.level > 0 else OUTSIDE
    if status == SOLVED:
        return SOLVED

    for k in range(len(conditions)):
        if conditions[k].is_last:
            first = k - conditions[k].level
            aim = _recovery(conditions[first : k + 1], values[first : k + 1], dt)
            conditions[k].aim = max(conditions[k].aim, aim)
    return status


@kernel
def _recovery(conditions: Array, values: Array, dt: float) -> float:
    """What the last of one barrier's conditions must reach, to bring back those that are broken.

    The action moves only the last one at once. It is asked to be zero at the next step, which for degrees 1 and 2 is as
    much braking as can help. A broken condition c between the first and the last is asked to close its gap at twice the
    rate at which the barrier is closing. That sets an aim for the level above it, and so on up to the last.
    """
    last = len(conditions) - 1
    aim = 0.0
    for level in range(1, last):
        pole = conditions[level + 1].pole
        closing = conditions[1].pole * (1.0 - values[1] / values[0]) if values[0] > 0.0 else 0.0
        urgency = min(2.0 * max(closing, pole), 0.5 / dt)
        gap = aim - values[level]
        aim = max(values[level] + gap * urgency / pole, 0.0) if gap > TOLERANCE else 0.0
    return aim if aim > 0.0 or values[last] < -TOLERANCE else -math.inf


@kernel
def is_close_thing(conditions: Array, values: Array) -> bool:
    """Whether differences may have the sign of an inner condition wrong.

    A first difference may, if the condition is small beside its barrier. A higher one always may: it magnifies
    rounding, and any kink within its longer step.
    """
    for k in range(len(conditions)):
        level = conditions[k].level
        if level > 1 or (level == 1 and values[k] < _CLOSE * abs(values[k - 1])):
            return True
    return False


@kernel
def measure_shortfall(conditions: Array, values: Array, doubts: Array, shortfall: Record) -> None:
    """For the conditions' values at the next step."""
    shortfall.barriers = shortfall.inner = shortfall.aims = 0.0
    for k in range(len(conditions)):
        condition = conditions[k]
        surely = values[k] - doubts[k]
        if condition.holds and condition.level == 0:
            shortfall.barriers += _gap(_LEAST_NEXT, surely)
        elif condition.holds:
            shortfall.inner += _gap(_LEAST_NEXT, surely)
        if condition.aim > -math.inf:
            shortfall.aims += _gap(condition.aim + _LEAST_NEXT, surely)


@kernel
def _gap(wanted: float, value: float) -> float:
    return math.inf if math.isnan(value) else max(wanted - value, 0.0)


@kernel
def is_only_doubted(conditions: Array, values: Array) -> bool:
    """Whether every barrier would hold at the next step, if the forecast could be taken as exact."""
    kept = True
    for k in range(len(conditions)):
        kept &= conditions[k].level > 0 or values[k] >= _LEAST_NEXT
    return kept
