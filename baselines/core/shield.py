"""What every shield shares: its place nearest the motors, and its account of what it did."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.keywords import Keywords

TALLY = record(intervened=bool, lost=bool, steps=int, interventions=int, losses=int)
"""The first two are of the policy's present step, and the rest count its steps since the episode began."""


class ShieldLoop(BatchPolicy):
    """Lets an action through if a backup can finish safely from where it leads. It is an `InnerLoop`.

    Attributes:
        hold: The seconds for which the policy holds each action.
        adjusted: Each slot's action after the last call of `adjust`.
        tallies: Each slot's `TALLY`.
    """

    acts_last = True

    def __init__(self, context: EnvContext, parameters: Keywords):
        super().__init__("the shield", context)
        self._parameters, self.hold = parameters.as_dict(), 1 / self.control_hz

    @property
    def parameters(self) -> JsonObject:
        return dict(self._parameters)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.adjusted, self.tallies = np.zeros(self.actions.shape), np.zeros(size, TALLY)

    def begin(self, index: int, stream: Stream) -> None:
        self.tallies[index] = 0

    def open_step(self, ids: Array) -> None:
        """The policy has chosen a new action in those slots."""
        self.tallies["intervened"][ids] = self.tallies["lost"][ids] = False
        self.tallies["steps"][ids] += 1

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        """The actions to apply in the slots `ids`. One that passes stays as it is, to the last bit."""
        self.adjusted[ids] = actions[ids]
        for now, count, slots in zip(
            ("intervened", "lost"), ("interventions", "losses"), self.guard(observations, ids), strict=True
        ):
            if len(slots):
                self.tallies[count][slots] += ~self.tallies[now][slots]
                self.tallies[now][slots] = True
        return self.adjusted

    @abc.abstractmethod
    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        """Replace what is unsafe in `adjusted`. Returns the slots where it did, and those where it has no safe way."""

    def act(self, observations: Array, ids: Array) -> Array:
        """On its own it guards the action zero."""
        return self.adjust(observations, self.actions, ids)

    def metrics(self, index: int) -> dict[str, float]:
        tally = self.tallies[index]
        return {
            "unchanged": 1 - float(tally["interventions"] / max(tally["steps"], 1)),
            "shield_lost": int(tally["losses"]),
        }

    def snapshot(self, index: int) -> Any:
        return self.tallies[index].item()[:2]

    def series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        intervened, lost = np.array(snapshots, bool).reshape(-1, 2).T
        return {"shield_intervened": intervened, "shield_lost": lost}
