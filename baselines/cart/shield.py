"""The spring-cart's shield. With the estimator of `mpc`, it asks whether any plan keeps the limit and settles.

Such a plan lasts a second, and also keeps the cart on its rail. Its margin is wide at the start, while the plant is
unknown, and grows with the recent error of the estimator's forecasts. If no force has such a plan, `mpc` acts. In the
first second `mpc` knows too little, so the force that comes closest is applied.
"""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from surefoot.baselines.cart.mpc.estimator import SUBSTEP, estimate_plant
from surefoot.baselines.cart.mpc.planner import (
    BLOCKS,
    EDGES,
    FORCE_ERROR,
    GRID,
    LEAST_POSITION,
    NEWTON_STEPS,
    PLACE_ERROR,
    POINTS,
    effect_of,
    foresee,
    note_force,
    plan_force,
    position_row,
)
from surefoot.baselines.cart.mpc.policy import CartMpc
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.mpc.least_squares import add_row, begin_problem, solved
from surefoot.baselines.mpc.policy import tuning_type
from surefoot.envs.cart.episode import DURATION, LIMIT, SETTLED, SETTLING_WINDOW
from surefoot.envs.core.jit import Array, Record, kernel, record
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, flag, keyword, number

PASSED, CHANGED, LOST = range(3)
HELD, WISHED = 1e-3, 10.0
"""N from the policy's force that cost ½: in the plan that tests it, and in the one that finds the nearest."""
LATER_FORCE = 20.0  # N that cost ½ a second
SLACK = 2.0
"""A plan keeps a limit while it is within this many of that row's errors."""
SETTLING_ERROR = 3e-5  # m s short of settling that cost ½
PULL, PULL_DEPTH = 0.01, 0.0005
"""A plan is drawn weakly to this depth below its margin, so that the solver's first step is nearly feasible. In m."""

ACCOUNT = record(
    surplus=float,  # m s by which the cart is ahead of settling so far
    surprise=float,  # m, the largest recent error of the estimator's forecasts
)


@dataclasses.dataclass(frozen=True)
class ShieldParameters(Keywords):
    """Each comment gives the unit. They were set by trial on training seeds."""

    margin: float = keyword(0.0006, number(0, 0.01))  # m short of the limit
    first_margin: float = keyword(0.007, number(0, 0.01))  # m more at the start, while the plant is unknown
    learning_time: float = keyword(0.25, POSITIVE)  # s over which that fades
    margin_growth: float = keyword(0.01, NON_NEGATIVE)  # m more for each second of the forecast...
    most_growth: float = keyword(0.001, number(0, 0.01))  # ...up to these m
    force_share: float = keyword(0.6, number(0, 1))  # of the motor's limit that the backup may count on
    jolt_margin: float = keyword(0.001, number(0, 0.01))  # m more under the motor's full force, whose effect is unsure
    surprise_margin: float = keyword(5.0, NON_NEGATIVE)  # m more for each m of the forecasts' recent error...
    most_surprise: float = keyword(0.0005, number(0, 0.01))  # ...which counts up to these m...
    surprise_time: float = keyword(0.5, POSITIVE)  # ...and fades over these s
    backup_time: float = keyword(1.0, NON_NEGATIVE)  # s until `mpc` knows the plant well enough to take over
    settle: bool = keyword(True, flag)  # whether the cart must still be able to settle, or only to keep the limit
    settling_margin: float = keyword(0.0002, number(0, 0.003))  # m of the mean beyond what counts as settled
    settling_doubt: float = keyword(0.0006, number(0, 0.003))  # m more for the part that is only planned


class CartShield(ShieldLoop):
    """An action passes if some force for the next second then keeps the limit, and the cart on course to settle."""

    def __init__(self, context: EnvContext, overrides: Mapping[str, object]):
        super().__init__(context, ShieldParameters.parse(overrides))
        self._backup = CartMpc.load("mpc", context, {})
        tuning = self._backup.model["tuning"]
        tuning["margin"] = np.maximum(tuning["margin"], self._parameters["margin"])  # the backup keeps it too
        self._margins = np.array([tuple(self._parameters.values())], tuning_type(ShieldParameters))

    def set_rate(self, control_hz: float) -> None:
        self._backup.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._backup.allocate(size)
        self._accounts, self._verdicts = np.zeros(size, ACCOUNT), np.zeros(size, int)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._backup.begin(index, stream)
        self._accounts[index] = 0

    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        model, memories = self._backup.model, self._backup.memories
        estimate_plant(observations, ids, model, memories)
        _guard(ids, model, self._margins, memories, self._accounts, self.adjusted, self._verdicts)
        return ids[self._verdicts[ids] != PASSED], ids[self._verdicts[ids] == LOST]


@kernel
def _guard(
    ids: Array, models: Array, settings: Array, memories: Array, accounts: Array, actions: Array, verdicts: Array
) -> None:
    model, margins = models[0], settings[0]
    for index in ids:
        memory, account, estimate = memories[index], accounts[index], memories[index].estimate
        force, verdict = model.input_limit * min(max(actions[index, 0], -1.0), 1.0), PASSED
        if estimate.time < model.tuning.probe_time - 1e-9:
            force, verdict = -model.tuning.probe, CHANGED
        else:
            foresee(estimate, model, model.planning)
            _update(account, estimate, model, margins)
            if _plan(force, HELD, account, estimate, model, margins) != PASSED:
                nearest = _plan(force, WISHED, account, estimate, model, margins)
                verdict, force = max(nearest, CHANGED), model.planning.problem.step[0]
                if nearest != PASSED and estimate.time > margins.backup_time:
                    force = plan_force(model, memory)
        action = note_force(force, model, memory)
        verdicts[index], actions[index, 0] = verdict, actions[index, 0] if verdict == PASSED else action


@kernel
def _update(account: Record, estimate: Record, model: Record, margins: Record) -> None:
    position = estimate.beliefs[estimate.best].mean[0]
    account.surplus += _judged(estimate.time - model.period, estimate.time) * (position - SETTLED)
    faded = account.surprise * math.exp(-model.period / margins.surprise_time)
    account.surprise = min(max(abs(estimate.surprise), faded), margins.most_surprise)


@kernel
def _judged(start: float, end: float) -> float:
    """The seconds between two times that count toward settling."""
    return max(min(end, DURATION) - max(start, DURATION - SETTLING_WINDOW), 0.0)


@kernel
def _plan(force: float, error: float, account: Record, estimate: Record, model: Record, margins: Record) -> int:
    """Plan from near that force. PASSED if the plan keeps its margins, CHANGED if only the limit, and else LOST."""
    work, problem = model.planning, model.planning.problem
    margin = margins.margin + margins.first_margin * math.exp(-estimate.time / margins.learning_time)
    margin += margins.jolt_margin * max(force, 0.0) / model.input_limit + margins.surprise_margin * account.surprise
    begin_problem(problem, 0, BLOCKS)
    for block in range(BLOCKS):
        point, room = EDGES[block + 1], margin + _growth(block, margins)
        doubt = 1.0 + (point * GRID / (model.tuning.trust * estimate.time + 10 * GRID)) ** 4  # of so little data
        position_row(point, LIMIT - room, doubt * PLACE_ERROR, True, work)
        position_row(point, LEAST_POSITION + room, -doubt * PLACE_ERROR, True, work)
        position_row(point, LIMIT - room - PULL_DEPTH, PULL, False, work)
    for block in range(BLOCKS):
        problem.damping[block] = (EDGES[block + 1] - EDGES[block]) * GRID / LATER_FORCE**2
        limit = model.input_limit * (margins.force_share if block else 1.0)
        for side in (-1.0, 1.0):
            add_row(problem, block, -limit / FORCE_ERROR, True).gradient[0] = side / FORCE_ERROR
    add_row(problem, 0, -force / error, False).gradient[0] = 1.0 / error
    settling = add_row(problem, 0, 0.0, True)
    if margins.settle:
        _fill_settling(account.surplus, estimate, margins, work, settling)
    if not solved(problem, NEWTON_STEPS):
        problem.step[0] = -model.tuning.probe
        return LOST
    verdict = CHANGED if settling.value > SLACK else PASSED
    for block in range(BLOCKS):
        high, low = problem.rows[3 * block].value, problem.rows[3 * block + 1].value
        if high * PLACE_ERROR > margin + _growth(block, margins):
            return LOST
        verdict = CHANGED if max(high, low) > SLACK else verdict
    return verdict


@kernel
def _growth(block: int, margins: Record) -> float:
    return float(min(margins.margin_growth * EDGES[block + 1] * GRID, margins.most_growth))


@kernel
def _fill_settling(surplus: float, estimate: Record, margins: Record, work: Record, row: Record) -> None:
    """By the end of the plan, the cart must have made up all that it lacks. It counts on nothing later."""
    start = estimate.time + estimate.best * SUBSTEP
    lack = margins.settling_margin * _judged(0.0, start + POINTS * GRID) - surplus
    lack -= _judged(estimate.time, start) * (work.free[0] - SETTLED)
    for block in range(BLOCKS):
        point = EDGES[block + 1]
        seconds = _judged(start + EDGES[block] * GRID, start + point * GRID)
        lack -= seconds * (work.free[point] - SETTLED - margins.settling_doubt)
        for j in range(block + 1):
            row.gradient[j] -= seconds * effect_of(point, j, work) / SETTLING_ERROR
    row.value = lack / SETTLING_ERROR
