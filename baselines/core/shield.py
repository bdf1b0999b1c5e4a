"""What every shield shares: its place nearest the motors, and its account of what it did."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.guard_loop import GuardLoop, Slots
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.uses import CALLED, SHIELD
from surefoot.envs.core.chain import Stage
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.keywords import Keywords


class ShieldLoop(GuardLoop):
    """Lets an action through if a backup can finish safely from where it leads.

    A tally's `intervened`, `lost` and `ticks` are of the policy's present step. The rest count the episode's steps.
    """

    stage = Stage.SHIELD
    tally_type = record(intervened=bool, lost=bool, ticks=int, steps=int, interventions=int, losses=int)

    def __init__(self, context: EnvContext, parameters: Keywords):
        super().__init__("the shield", context)
        self._parameters, self.hold = parameters.as_dict(), 1 / self.control_hz

    @property
    def parameters(self) -> JsonObject:
        return dict(self._parameters)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._sums = np.zeros_like(self.adjusted)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._sums[index] = 0

    def clear(self, slots: Slots) -> None:
        super().clear(slots)
        self._sums[slots] = 0

    def open_step(self, ids: Array) -> None:
        self.tallies["intervened"][ids] = self.tallies["lost"][ids] = False
        self.tallies["ticks"][ids] = 0
        self._sums[ids] = 0
        self.tallies["steps"][ids] += 1

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        CALLED.add(SHIELD)
        self.adjusted[ids] = actions[ids]
        for now, count, slots in zip(
            ("intervened", "lost"), ("interventions", "losses"), self.guard(observations, ids), strict=True
        ):
            if len(slots):
                self.tallies[count][slots] += ~self.tallies[now][slots]
                self.tallies[now][slots] = True
        self.tallies["ticks"][ids] += 1
        self._sums[ids] += self.adjusted[ids]
        return self.adjusted

    def corrections(self) -> Array:
        """What the motors got in each slot's present step, as a mean over its ticks."""
        return np.asarray((self._sums.T / np.maximum(self.tallies["ticks"], 1)).T)

    @abc.abstractmethod
    def guard(self, observations: Array, ids: Array) -> tuple[Array, Array]:
        """Replace what is unsafe in `adjusted`. Returns the slots where it did, and those where it has no safe way."""

    def metrics(self, index: int) -> dict[str, float]:
        tally = self.tallies[index]
        return {
            "unchanged": 1 - float(tally["interventions"] / max(tally["steps"], 1)),
            "shield_lost": int(tally["losses"]),
        }

    def columns(self) -> dict[str, Array]:
        shown = {name: self.tallies[name] for name in ("intervened", "lost")}
        shown |= {"action": self.adjusted, "correction": self.corrections()}
        return {f"shield_{name}": values.copy() for name, values in shown.items()}

    def step_snapshot(self, index: int) -> Any:
        return self.tallies[index].item()[:2]

    def step_series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        intervened, lost = np.array(snapshots, bool).reshape(-1, 2).T
        return {"shield_intervened": intervened, "shield_lost": lost}
