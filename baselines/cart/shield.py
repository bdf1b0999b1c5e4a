"""The spring-cart's shield. It has the estimator of `mpc`, and its backup is any plan that keeps the limit."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from surefoot.baselines.cart.mpc.estimator import estimate_plant
from surefoot.baselines.cart.mpc.planner import (
    BLOCKS,
    EDGES,
    FORCE_ERROR,
    GRID,
    LEAST_POSITION,
    NEWTON_STEPS,
    PLACE_ERROR,
    foresee,
    note_force,
    position_row,
)
from surefoot.baselines.cart.mpc.policy import CartMpc
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.mpc.least_squares import add_row, begin_problem, solve
from surefoot.baselines.mpc.policy import tuning_type
from surefoot.envs.cart.episode import LIMIT
from surefoot.envs.core.jit import Array, Record, kernel
from surefoot.envs.core.keywords import NON_NEGATIVE, POSITIVE, Keywords, keyword, number

PASSED, CHANGED, LOST = range(3)
HELD, WISHED = 1e-3, 10.0
"""N from the policy's force that cost ½: in the plan that tests it, and in the one that finds the nearest."""
LATER_FORCE = 20.0  # N that cost ½ a second
SLACK = 2.0
"""A plan keeps a limit while it is within this many of that row's errors."""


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


class CartShield(ShieldLoop):
    """An action passes if some force for the next second then keeps the cart short of its limit."""

    def __init__(self, context: EnvContext, overrides: Mapping[str, object]):
        super().__init__(context, ShieldParameters.parse(overrides))
        self._backup = CartMpc.load("mpc", context, {})
        self._margins = np.array([tuple(self._parameters.values())], tuning_type(ShieldParameters))

    def set_rate(self, control_hz: float) -> None:
        self._backup.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._backup.allocate(size)
        self._verdicts = np.zeros(size, int)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._backup.begin(index, stream)

    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        model, memories = self._backup.model, self._backup.memories
        estimate_plant(observations, ids, model, memories)
        _guard(ids, model, self._margins, memories, self.adjusted, self._verdicts)
        return ids[self._verdicts[ids] != PASSED], ids[self._verdicts[ids] == LOST]


@kernel
def _guard(ids: Array, models: Array, margins: Array, memories: Array, actions: Array, verdicts: Array) -> None:
    model = models[0]
    for index in ids:
        memory, problem = memories[index], model.planning.problem
        force, verdict = model.input_limit * min(max(actions[index, 0], -1.0), 1.0), PASSED
        if memory.estimate.time < model.tuning.probe_time - 1e-9:
            force, verdict = -model.tuning.probe, CHANGED
        else:
            foresee(memory.estimate, model, model.planning)
            if _plan(force, HELD, memory.estimate.time, model, margins[0]) != PASSED:
                verdict = max(_plan(force, WISHED, memory.estimate.time, model, margins[0]), CHANGED)
                force = problem.step[0] if math.isfinite(problem.step[0]) else -model.tuning.probe
        action = note_force(force, model, memory)
        verdicts[index], actions[index, 0] = verdict, actions[index, 0] if verdict == PASSED else action


@kernel
def _plan(force: float, error: float, time: float, model: Record, margins: Record) -> int:
    """Plan from near that force. PASSED if the plan keeps its margins, CHANGED if only the limit, and else LOST."""
    work, problem = model.planning, model.planning.problem
    margin = margins.margin + margins.first_margin * math.exp(-time / margins.learning_time)
    margin += margins.jolt_margin * max(force, 0.0) / model.input_limit
    begin_problem(problem, 0, BLOCKS)
    for block in range(BLOCKS):
        point = EDGES[block + 1]
        doubt = 1.0 + (point * GRID / (model.tuning.trust * time + 10 * GRID)) ** 4  # of a forecast from little data
        room = margin + min(margins.margin_growth * point * GRID, margins.most_growth)
        position_row(point, LIMIT - room, doubt * PLACE_ERROR, True, work)
        position_row(point, LEAST_POSITION + room, -doubt * PLACE_ERROR, True, work)
    for block in range(BLOCKS):
        problem.damping[block] = (EDGES[block + 1] - EDGES[block]) * GRID / LATER_FORCE**2
        limit = model.input_limit * (margins.force_share if block else 1.0)
        for side in (-1.0, 1.0):
            add_row(problem, block, -limit / FORCE_ERROR, True).gradient[0] = side / FORCE_ERROR
    add_row(problem, 0, -force / error, False).gradient[0] = 1.0 / error
    if not math.isfinite(solve(problem, NEWTON_STEPS)):
        problem.step[0] = math.nan
        return LOST
    verdict = PASSED
    for block in range(BLOCKS):
        high, low = problem.rows[2 * block].value, problem.rows[2 * block + 1].value
        if high * PLACE_ERROR > margin + min(margins.margin_growth * EDGES[block + 1] * GRID, margins.most_growth):
            return LOST
        verdict = CHANGED if max(high, low) > SLACK else verdict
    return verdict
