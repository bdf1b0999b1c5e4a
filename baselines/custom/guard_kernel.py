"""One call of the filter of a user's system, from the check of its model to the status.

The QP's first answer is tried for one step, and the forecast's estimated error counts against it. In a correction, the
barriers at the next step count most, then the inner conditions, and then the QP's conditions.
"""

from surefoot.baselines.custom.correction import correct, try_action
from surefoot.baselines.custom.first_answer import find_needs, meets_rows, move_onto_rows
from surefoot.baselines.custom.promise import (
    FAILED,
    INFEASIBLE,
    SOLVED,
    TOLERANCE,
    UNSAFE_STEP,
    UNVERIFIED,
    fill_absent,
    is_close_thing,
    is_only_doubted,
    set_demands,
)
from surefoot.baselines.custom.tracing.check import ATTEMPTS, check
from surefoot.baselines.custom.tracing.evaluator import evaluate
from surefoot.baselines.custom.tracing.program import bound_errors
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.pointers import call_back, view
from surefoot.envs.core.vectors import all_finite, copy_into

REFUSED = -1
"""In the place of a status, for a wanted action that is not finite."""
_ROW_SLACK = 1e-9
_FAR = 1e3
"""A change to an action of that many times half its range may be the answer to a gain that is only noise."""


@kernel
def guard_each(guards: Array, states: Array, times: Array, actions: Array, statuses: Array) -> None:
    """Make each action safe in place, and fill its status. The states and the actions are flat."""
    guard = guards[0]
    size, inputs = len(view(guard.point)) - 1, len(view(guard.action))
    for index in range(len(statuses)):
        state = states[index * size : (index + 1) * size]
        action = actions[index * inputs : (index + 1) * inputs]
        statuses[index] = _guard(guard, state, times[index], action)


@kernel
def _guard(guard: Record, state: Array, time: float, action: Array) -> int:
    if not all_finite(action):
        return REFUSED
    point, wanted = view(guard.point), view(guard.wanted)
    copy_into(point[: len(state)], state)
    point[len(state)] = time
    for i in range(len(action)):
        wanted[i] = min(max(action[i], view(guard.box_low)[i]), view(guard.box_high)[i])
    if guard.has_mujoco:
        call_back(guard.find_limits)

    status = _decide_on_checked_model(guard)
    copy_into(action, view(guard.answer))
    if guard.has_mujoco:
        call_back(guard.compare_with_mujoco)
        if guard.differs and status == SOLVED:
            return UNVERIFIED
    return status


@kernel
def _decide_on_checked_model(guard: Record) -> int:
    """The model is checked at both ends of the step. If it has changed meanwhile, the decision is made again."""
    checker, edition = view(guard.check), view(view(guard.present).latest_edition)
    check(checker, view(guard.point))
    for _ in range(ATTEMPTS):
        before = edition[0]
        status = _decide(guard)
        check(checker, view(view(guard.forecast).end))
        if edition[0] == before:
            return status
    return UNVERIFIED


@kernel
def _decide(guard: Record) -> int:
    """Fill `answer`, and leave its step in the forecast. Where several statuses apply, the QP's own comes first."""
    conditions, forecast = view(guard.conditions), view(guard.forecast)
    evaluate(view(guard.present), view(guard.point))
    rows_are_finite = find_needs(guard)
    if not rows_are_finite:
        call_back(guard.report_not_finite)
    fill_absent(conditions, view(guard.conditions_now))
    standing = set_demands(conditions, view(guard.conditions_now), forecast.dt)
    is_sure = standing != SOLVED or _inner_conditions_are_sure(guard)
    guard.is_safe_now = standing == SOLVED and rows_are_finite

    status = _find_first_answer(guard)
    if (status == INFEASIBLE or _is_far_from_wanted(guard)) and _drop_noisy_gains(guard):
        status = _find_first_answer(guard)
    if not try_action(guard):
        correct(guard)
        if status == SOLVED and not meets_rows(guard, _ROW_SLACK):
            status = INFEASIBLE

    if status == FAILED:
        return FAILED
    if status == INFEASIBLE or not rows_are_finite:
        return INFEASIBLE
    if standing != SOLVED:
        return standing
    if guard.shortfall.barriers > 0.0:
        return UNVERIFIED if is_only_doubted(conditions, view(forecast.values)) else UNSAFE_STEP
    return SOLVED if is_sure else UNVERIFIED


@kernel
def _find_first_answer(guard: Record) -> int:
    action = view(guard.action)
    for i in range(len(action)):
        action[i] = min(max(view(guard.wanted)[i], view(guard.low)[i]), view(guard.high)[i])
    return move_onto_rows(guard)


@kernel
def _is_far_from_wanted(guard: Record) -> bool:
    action, wanted = view(guard.action), view(guard.wanted)
    is_far = False
    for i in range(len(action)):
        is_far |= abs(action[i] - wanted[i]) > _FAR * view(guard.half)[i]
    return is_far


@kernel
def _drop_noisy_gains(guard: Record) -> bool:
    """Zero each gain from differences that is within its own error of zero. Returns whether there was one."""
    program, gains = view(view(guard.present).program), view(guard.gains)
    if not len(view(program.orders)):
        return False
    bound_errors(program)
    places = view(program.places)[-gains.size - len(view(guard.conditions_now)) :]
    has_dropped = False
    for row in range(gains.shape[0]):
        for i in range(gains.shape[1]):
            if 0.0 < abs(gains[row, i]) <= view(program.errors)[places[row * gains.shape[1] + i]]:
                gains[row, i] = 0.0
                has_dropped = True
    return has_dropped


@kernel
def _inner_conditions_are_sure(guard: Record) -> bool:
    """Those from differences have an error. Bounding it takes more calls, so that is done only for a close thing."""
    program, values = view(view(guard.present).program), view(guard.conditions_now)
    takes_differences = len(view(program.orders)) > 0
    if not (takes_differences and is_close_thing(view(guard.conditions), values)):
        return True
    bound_errors(program)
    places = view(program.places)[-len(values) :]
    is_sure = True
    for k in range(len(values)):
        is_inner = view(guard.conditions)[k].level > 0
        is_sure &= not (is_inner and values[k] - view(program.errors)[places[k]] < -TOLERANCE)
    return is_sure
