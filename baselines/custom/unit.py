"""A user's `System` as a controller's nominal model. Inside, bounded actions are scaled to ±1."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.filter import CustomFilter
from surefoot.baselines.custom.flow import Flow
from surefoot.baselines.custom.parameters import CustomParameters, with_defaults
from surefoot.baselines.custom.rows import BarrierRows
from surefoot.baselines.custom.shield import CustomShield
from surefoot.baselines.custom.system import dynamics_of
from surefoot.baselines.custom.tracing.check import Check
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.custom.tracking import Tracking
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.parameters import Parameters
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, Record

_SURELY_MET = 1e100
"""The rate of a barrier that does not apply."""
MOST_ROWS = 2000
"""A controller's QP has a slack for each, so its memory grows with their square."""


class CustomModel(NominalModel):
    """The `System` in the context. Spaces that do not fit it raise `InputError`."""

    parameters_type = CustomParameters
    constraints = 1  # none apply, but a record's field cannot be empty
    direct_barriers = True

    def __init__(self, context: EnvContext, parameters: Parameters):
        super().__init__(context, parameters)
        self.system = system = dynamics_of(context.user_system)
        self.users_parts = [system.definition]
        self._box, self._wrappers = ActionBox.of(context, system.inputs, system.dt), context.layers.altering
        self._rows, self._tracking = BarrierRows(system, parameters), Tracking(system, self._box, parameters)
        if self._rows.count > MOST_ROWS:
            raise InputError(
                f"The System's barriers make {self._rows.count:,} rows, and a controller takes at most {MOST_ROWS:,}. "
                "The safety filter takes more."
            )
        self._evaluator = Evaluator(system.functions, self._nodes)
        self._check = Check(system.functions, range(len(system.functions.members)), system.frozen)
        self.outputs, self.barriers, self.reported = system.inputs, max(self._rows.count, 1), len(system.outputs) or 1
        self.control_hz, self.input_limit = 1 / system.dt, 1.0
        self.first_order, self.own_clf = self._tracking.first_order, self._tracking.own_clf
        self.decay_rate = 1 / parameters.epsilon if system.lyapunov else None

    @classmethod
    def load(cls, name: str, context: EnvContext, overrides: Mapping[str, object]) -> Self:
        if context.user_system is None:
            raise InputError(f"{name} needs a nominal model. Give `system`, or for one of Surefoot's tasks, its id.")
        return super().load(name, context, with_defaults(dynamics_of(context.user_system), overrides))

    def refuse_missing(self, name: str, optimises: bool) -> None:
        if not (self.system.outputs or (optimises and self.system.lyapunov)):
            needed = "outputs or a lyapunov function" if optimises else "outputs"
            raise InputError(f"{name} needs a System with {needed}. Without them, use surefoot.SafetyFilter.")

    def for_each_barrier(self, name: str, values: Array, axis: int) -> Array:
        return self._rows.spread(name, values, axis)

    def linearise(self, observations: Array, ids: Array, memories: Array, qp_data: Array) -> None:
        for index in ids:
            point = self._point(observations[index], data := qp_data[index])
            self._check(point)
            self._tracking.fill(point, data)
            self._fill_barriers(point, data)

    def _point(self, observation: Array, data: Record) -> Array:
        """The state and the time. This also fills the range within which the actions have an effect there."""
        state = self.system.read(observation, self._wrappers)
        low, high = self._to_unit_range(self.system.effective_range(self._box, state))
        data["widening"] = high - 1, -1 - low
        return np.append(state, data["totals"]["ticks"] * self.system.dt)

    def _nodes(self, recorded: Recorded) -> list[Node]:
        rows = self._rows.build(Flow(recorded)).rows
        return [node for row in rows for node in (row.distance, row.value, row.drift, *row.gain)]

    def _fill_barriers(self, point: Array, data: Record) -> None:
        data["barriers"], data["weak_barriers"] = self._rows.count, self._rows.count - self._rows.firm
        if not self._rows.count:
            return
        table = self._evaluator(point).reshape(self._rows.count, -1)
        data["distance"], lost = table[:, 0], ~np.isfinite(table).all(axis=1)
        data["broken"] = (broken := lost & (table[:, 0] != np.inf)).any()
        if lost.any():
            self._rows.warn_of(np.flatnonzero(broken))
            table[lost, 1], table[lost, 2], table[lost, 3:] = data["distance_rate"][lost], _SURELY_MET, 0
        drift, gain = table[:, 2] + table[:, 3:] @ self._box.middle, table[:, 3:] * self._box.half
        data["distance_rate"], data["distance_gain"] = table[:, 1], gain @ data["input_map"]
        data["distance_drift"] = drift + gain @ data["feedforward"]

    def _to_unit_range(self, actions: Array) -> Array:
        return (actions - self._box.middle) / self._box.half

    def from_unit_range(self, scaled: Array) -> Array:
        return (self._box.middle + self._box.half * scaled).clip(self._box.low, self._box.high)


UNIT = SystemUnit(CustomModel, filter=CustomFilter, shield=CustomShield)
