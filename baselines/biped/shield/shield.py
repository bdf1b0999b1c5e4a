"""The biped's shield. `mpc` follows the robot all the time, and always has a plan from where the last action leads."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from surefoot.baselines.biped.mpc import tracking
from surefoot.baselines.biped.mpc.estimator import estimate_plant, note_action
from surefoot.baselines.biped.mpc.foresight import foresee
from surefoot.baselines.biped.mpc.planner import plan_ahead
from surefoot.baselines.biped.mpc.policy import BipedMpc
from surefoot.baselines.biped.shield.parameters import FLAT_BACKUP, ShieldParameters
from surefoot.baselines.biped.shield.trial import DECISION, JUDGE, adopt_good_plans, hold_actions
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.core.jit import Array, kernel

WINDOW = 0.01
"""The most seconds for which one decision stands."""


class BipedShield(ShieldLoop):
    """An action passes if it keeps the rules while it is held, and the backup then finds a good plan of three steps."""

    control_hz = BipedMpc.control_hz

    def __init__(self, context: EnvContext, overrides: Mapping[str, object]):
        super().__init__(context, ShieldParameters.parse(overrides))
        changes = {} if cast(BipedSettings, context.nominal).has_stones else FLAT_BACKUP
        self._backup, self._judge = BipedMpc.load("mpc", context, changes), np.zeros(1, JUDGE)
        self._judge["margins"] = tuple(self._parameters.values())
        self._eager = self._backup.model.copy()  # with which a plan is always due, and gets one try
        self._eager["tuning"]["planning_period"] = -np.inf
        self._eager["tuning"]["second_try_cost"] = np.inf

    def set_rate(self, control_hz: float) -> None:
        self._backup.set_rate(control_hz)
        self._eager["period"] = 1 / control_hz

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._backup.allocate(size)
        self._trials, self._decisions = self._backup.memories.copy(), np.zeros(size, DECISION)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._backup.begin(index, stream)
        self._decisions[index] = 0

    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        model, memories, decisions = self._backup.model, self._backup.memories, self._decisions
        estimate_plant(observations, ids, model, memories)
        _count_down(self.adjusted, ids, self.hold, model, memories, decisions)
        due, was_passing = decisions["due"][ids], decisions["passing"][ids]
        foresee(observations, ids[due | ~was_passing], model, memories)
        renewed = ids[(due | ~was_passing) & ((memories["switched"][ids] == 0) | ~memories["planned"][ids])]
        plan_ahead(observations, renewed, model, memories)
        if due.any() or not len(ids):  # an empty call loads the kernels
            self._decide(observations, ids[due])

        backing = ~decisions["passing"][ids]
        stale = backing & ~np.isin(ids, renewed) if len(renewed) else backing
        plan_ahead(observations, ids[stale & was_passing], self._eager, memories)
        plan_ahead(observations, ids[stale & ~was_passing], model, memories)
        tracking.drive(backed := ids[backing], model, memories, self._backup.actions)
        self.adjusted[backed] = self._backup.actions[backed]
        _settle(ids, model, memories, decisions)
        return backed, backed[~(memories["cost"][backed] < self._parameters["lost_cost"])]

    def _decide(self, observations: Array, ids: Array) -> None:
        records = self._backup.model, self._judge, self._backup.memories, self._decisions, self._trials
        hold_actions(observations, ids, *records)
        plan_ahead(observations, held := ids[self._decisions["passing"][ids]], self._eager, self._trials)
        adopt_good_plans(held, *records)


@kernel
def _count_down(actions: Array, ids: Array, hold: float, models: Array, memories: Array, decisions: Array) -> None:
    """A decision is due when the last one runs out, or when an action that passed has changed before its time."""
    period = models[0].period
    for index in ids:
        decision, memory, changed = decisions[index], memories[index], False
        decision.ticks = decision.ticks or max(round(min(hold, WINDOW) / period), 1)
        for j in range(len(decision.action)):
            action = min(max(actions[index, j], -1.0), 1.0)
            changed, decision.action[j] = changed or action != decision.action[j], action
        if changed and decision.passing and decision.left:  # a faster loop stands between the policy and the shield
            memory.elapsed -= decision.left * period
            memory.switched, decision.ticks, decision.left = max(memory.switched - decision.left, 0), 1, 0
        decision.due = decision.left == 0


@kernel
def _settle(ids: Array, models: Array, memories: Array, decisions: Array) -> None:
    """Once the backup has taken over, it keeps control for a whole window."""
    for index in ids:
        decision = decisions[index]
        if decision.due:
            decision.left = decision.ticks if decision.passing else max(round(WINDOW / models[0].period), 1)
        decision.left -= 1
        if decision.passing:
            note_action(decision.action, memories[index].estimate)
