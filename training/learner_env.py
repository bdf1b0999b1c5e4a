"""A batch of environments as every learner meets it: through the network's inputs and outputs, and with a tally."""

from collections.abc import Sequence

import numpy as np

from surefoot.baselines.core.guard_loop import GuardLoop
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.learned.layer import LearningLayer
from surefoot.envs.core.jit import Array
from surefoot.evaluation.learning.tally import ends_in_failure
from surefoot.evaluation.records import Row
from surefoot.evaluation.rollout.batch import EnvBatch


class LearnerEnv:
    """An episode that has ended stays so until `restart`. Rows are slots.

    Args:
        guards: Inner loops that stand between the learner and the motors.

    Attributes:
        inputs: The network's, as a new array after each call.
        finished: The row of each episode that has ended in this round, with the environment's own return and cost.
        total_cost: Of this round's steps, those of unfinished episodes included.
        failures: How many episodes have failed in this round, as a `TrainingLog` counts them.
        intervened: Whether a shield among the guards changed each slot's last action.
        corrections: For those slots, the network's inputs, and the outputs that stand for what the shield did.
        interventions: How many actions it has changed in this round.
    """

    def __init__(self, batch: EnvBatch, layer: LearningLayer, guards: Sequence[GuardLoop] = ()):
        self.batch = batch
        self.layer = layer
        self.size = len(batch.episodes)
        self._guards = guards
        for guard in guards:
            guard.allocate(self.size)
        batch.set_inner_loops([*layer.inner_loops, *guards])
        self._shield = next((guard for guard in guards if isinstance(guard, ShieldLoop)), None)
        self.intervened = np.zeros(self.size, bool)
        self._has_cost = np.zeros(self.size, bool)
        self.begin_round()

    def begin_round(self) -> None:
        """Clear the tally."""
        self.finished: list[Row] = []
        self.total_cost = 0.0
        self.failures = 0
        self.interventions = 0

    def restart(self, mask: Array, seeds: Sequence[int | None] | None = None) -> None:
        """Begin episodes in the slots of a mask. Without a seed, a slot's random numbers go on."""
        for index in np.flatnonzero(mask).tolist():
            with self.batch.explaining_errors():
                self.batch.reset(index, seeds[index] if seeds else None)
            for guard in self._guards:
                guard.begin(index, None)
        self._has_cost[mask] = False
        self.inputs = self.layer.begin(self.batch.observations, mask)

    def step(self, outputs: Array) -> Array:
        """Step the episodes that are under way. Returns the slots of those that this has ended."""
        live = np.flatnonzero(~self.ended)
        for guard in self._guards:
            guard.open_step(live)
        if len(live):
            with self.batch.explaining_errors():
                self.batch.step(self.layer.actions(outputs), live)
        if self._shield:
            self._note_corrections(self._shield, live)
        self.inputs = self.layer.advance(self.batch.observations, live)
        ended = self.batch.ended(live)
        self._count(live, ended)
        return ended

    def _note_corrections(self, shield: ShieldLoop, live: Array) -> None:
        self.intervened[:] = False
        self.intervened[live] = shield.tallies["intervened"][live]
        self.interventions += int(self.intervened.sum())
        self.corrections = self.inputs[self.intervened], self.layer.outputs(shield.corrections())[self.intervened]

    def _count(self, live: Array, ended: Array) -> None:
        costs = self.batch.episodes["cost"][live]
        self.total_cost += float(costs.sum())
        costly = live[costs > 0]
        self.failures += int((~self._has_cost[costly]).sum())
        self._has_cost[costly] = True
        for index in ended.tolist():
            row = self.batch.row(index)
            self.finished.append(row)
            if not self._has_cost[index]:
                is_cut_short = self.batch.simulation is not None and row["outcome"] == "truncated"
                self.failures += ends_in_failure(row.get("success"), is_cut_short)

    @property
    def ended(self) -> Array:
        """Which slots hold an episode that is over."""
        return self.batch.episodes["terminated"] | self.batch.episodes["truncated"]

    @property
    def has_no_future(self) -> Array:
        """Which of those a learner values at zero. To it, any other end is a time limit."""
        return self.batch.episodes["crashed" if self.layer.hides_the_end else "terminated"].copy()
