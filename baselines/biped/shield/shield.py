"""The biped's shield. `mpc` follows the robot all the time, and always has a plan from where the last action leads."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from surefoot.baselines.biped.mpc import tracking
from surefoot.baselines.biped.mpc.estimator import estimate_plant
from surefoot.baselines.biped.mpc.foresight import foresee
from surefoot.baselines.biped.mpc.planner import plan_ahead
from surefoot.baselines.biped.mpc.policy import BipedMpc
from surefoot.baselines.biped.shield.decision import (
    BACKING_UP,
    DECISION,
    HOLDING,
    OFFERED_AFTER_PASS,
    close_ticks,
    open_ticks,
)
from surefoot.baselines.biped.shield.parameters import FLAT_BACKUP, ShieldParameters
from surefoot.baselines.biped.shield.trial import JUDGE, adopt_good_plans, hold_actions
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.core.jit import Array


class BipedShield(ShieldLoop):
    """An action passes if it keeps the rules while it is held, and the backup then finds a good plan of three steps.

    Each slot is in one of the states of `decision.py`. A tick has these stages, and `guard` has a paragraph for each:

    1. The backup updates its estimate, and predicts the pose at which an action will take effect. A slot that is
       holding a passed action needs no prediction, because the trial has already moved the backup's memory to the end.
    2. Each action on offer is tried. A trial starts from the backup's plan, so that plan is renewed first if it is
       missing or stands on the last foot.
    3. The backup drives wherever no action passed. Its plan is renewed at once if it has just taken over, and
       otherwise when one is due.
    """

    control_hz = BipedMpc.control_hz

    def __init__(self, context: EnvContext, overrides: Mapping[str, object]):
        super().__init__(context, ShieldParameters.parse(overrides))
        on_stones = cast(BipedSettings, context.nominal).has_stones
        self._backup = BipedMpc.load("mpc", context, {} if on_stones else FLAT_BACKUP)
        self._judge = np.zeros(1, JUDGE)
        self._judge["margins"] = tuple(self._parameters.values())

        # With this model a plan is always due, and gets one try.
        self._eager_model = self._backup.model.copy()
        self._eager_model["tuning"]["planning_period"] = -np.inf
        self._eager_model["tuning"]["second_try_cost"] = np.inf

    def set_rate(self, control_hz: float) -> None:
        self._backup.set_rate(control_hz)
        self._eager_model["period"] = 1 / control_hz

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._backup.allocate(size)
        self._trials = self._backup.memories.copy()
        self._decisions = np.zeros(size, DECISION)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._backup.begin(index, stream)
        self._decisions[index] = 0

    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        model = self._backup.model
        memories = self._backup.memories

        estimate_plant(observations, ids, model, memories)
        open_ticks(self.adjusted, ids, self.hold, model, memories, self._decisions)
        state = self._decisions["state"][ids]
        holding = state == HOLDING
        foresee(observations, ids[~holding], model, memories)

        changed_feet = memories["switched"][ids] == 0
        outdated = ~holding & (changed_feet | ~memories["planned"][ids])
        plan_ahead(observations, ids[outdated], model, memories)
        offered = ~holding & (state != BACKING_UP)
        if offered.any() or not len(ids):  # an empty call loads the kernels
            self._try_actions(observations, ids[offered])

        refused = ~self._decisions["passing"][ids]
        not_renewed = refused & ~outdated
        taking_over = state == OFFERED_AFTER_PASS
        plan_ahead(observations, ids[not_renewed & taking_over], self._eager_model, memories)
        plan_ahead(observations, ids[not_renewed & ~taking_over], model, memories)
        driven = ids[refused]
        tracking.drive(driven, model, memories, self._backup.actions)
        self.adjusted[driven] = self._backup.actions[driven]

        close_ticks(ids, model, memories, self._decisions)
        has_a_way = memories["cost"][driven] < self._parameters["lost_cost"]
        return driven, driven[~has_a_way]

    def _try_actions(self, observations: Array, ids: Array) -> None:
        """Set `passing` in those slots. Where an action passes, the plan from its trial becomes the backup's."""
        records = self._backup.model, self._judge, self._backup.memories, self._decisions, self._trials
        hold_actions(observations, ids, *records)
        kept_the_rules = ids[self._decisions["passing"][ids]]
        plan_ahead(observations, kept_the_rules, self._eager_model, self._trials)
        adopt_good_plans(kept_the_rules, *records)
