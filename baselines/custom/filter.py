"""The filter of a user's system as an inner loop, for `SafetyFilter`, `filtered:` and training."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.filter import FilterLoop
from surefoot.baselines.core.guard_loop import Slots
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.guard import PARAMETERS, Guard, GuardModel
from surefoot.baselines.custom.system import dynamics_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.interop import let_labels_through


class CustomFilter(FilterLoop):
    """Calls the stand-alone filter once in each step.

    Attributes:
        statuses: Each slot's, in its last step.
    """

    needs_its_rate = False

    def __init__(self, context: EnvContext, overrides: Mapping[str, object]):
        if context.user_system is None:
            raise InputError(
                "The safety filter needs a nominal model. Give `system`, or for one of Surefoot's tasks, its id."
            )
        super().__init__("the safety filter", context)
        self._dynamics = dynamics_of(context.user_system)
        self._box = ActionBox.of(context, self._dynamics.inputs, self._dynamics.dt)
        self.control_hz = 1 / self._dynamics.dt
        self._set_parameters(overrides)
        let_labels_through()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        let_labels_through()  # this may be another process

    def _set_parameters(self, overrides: Mapping[str, object]) -> None:
        self.model = GuardModel(self._dynamics, self._box, overrides)
        self._guard = Guard(self.model)

    @property
    def parameters(self) -> JsonObject:
        frozen = {} if self.model.frozen == self._dynamics.frozen else {"frozen": self.model.frozen}
        return {name: getattr(self.model.parameters, name) for name in PARAMETERS} | frozen

    def users_parts(self) -> list[object]:
        return [self._dynamics.definition]

    def bounded_rows(self) -> dict[str, int]:
        """How many rows each kind of bounds is for."""
        return {"barrier_bounds": self.model.rows.count}

    def update(self, changes: JsonObject) -> None:
        """Change parameters, from the next step on."""
        self._set_parameters(self.parameters | changes)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.statuses = np.full(size, "solved", object)
        self._ticks = np.zeros(size, int)
        self._least_distances = np.full(size, math.inf)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self._ticks[index] = 0
        self._least_distances[index] = math.inf

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        """The nearest safe actions in the slots `ids`. A safe action stays as it is, to the last bit."""
        box = self._box
        for index in ids.tolist():
            state = self._dynamics.read(np.asarray(observations[index], float), self.context.layers.altering)
            safe = self._guard(state, actions[index], float(self._ticks[index] * self._dynamics.dt))
            change = math.hypot(*(safe - actions[index].clip(box.low, box.high)) / box.half)
            self.adjusted[index] = safe
            self.statuses[index] = self._guard.status
            self._ticks[index] += 1
            self._least_distances[index] = np.fmin.reduce(
                self.model.linked.distances, initial=self._least_distances[index]
            )

            tally = self.tallies[index]
            tally["ticks"] += 1
            tally["interventions"] += change > 0
            tally["infeasible"] += self.statuses[index] != "solved"
            tally["correction"] = max(tally["correction"], change)
        return self.adjusted

    def least_barrier(self, index: int) -> float:
        return float(self._least_distances[index])

    def clear(self, slots: Slots) -> None:
        super().clear(slots)
        self.statuses[slots] = "solved"

    def columns(self) -> dict[str, Array]:
        return super().columns() | {"filter_status": self.statuses.copy()}

    def step_snapshot(self, index: int) -> Any:
        return self.statuses[index]

    def step_series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        return {"filter_status": np.array(snapshots, str)}
