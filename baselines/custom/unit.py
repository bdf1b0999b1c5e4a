"""A user's `System` as a controller's nominal model. Inside, bounded actions are scaled to ±1."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.filter import CustomFilter
from surefoot.baselines.custom.flow import Flow, model_nodes
from surefoot.baselines.custom.parameters import CustomParameters, with_defaults
from surefoot.baselines.custom.rows import BarrierRows
from surefoot.baselines.custom.shield import CustomShield
from surefoot.baselines.custom.system import dynamics_of
from surefoot.baselines.custom.tracing.check import Check
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Recorded
from surefoot.baselines.custom.tracing.graph import ZERO, Node
from surefoot.baselines.custom.tracking import Tracking
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.parameters import Parameters
from surefoot.baselines.qp.table import FAR, Mechanics, TermTable
from surefoot.baselines.registry import SystemUnit
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, Record

_SURELY_MET = 1e100
"""The rate of a barrier that does not apply."""
_DISTANCE, _VALUE, _DRIFT, _BELOW, _BELOW_RATE, _GAIN = range(6)
"""The columns of a row's nodes."""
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
        self._shapes = self._rows.shapes()
        self._flow = Evaluator(system.functions, model_nodes)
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
        each_row = ((row.distance, row.value, row.drift, *(row.below or (ZERO, ZERO)), *row.gain) for row in rows)
        return [node for nodes in each_row for node in nodes]

    def _barriers_at(self, point: Array) -> tuple[Array, Array, bool]:
        """The nodes' values by row, which rows are not finite, and whether one of those should have applied."""
        table = self._evaluator(point).reshape(self._rows.count, -1)
        lost: Array = np.logical_not(np.isfinite(table).all(axis=1))
        broken = lost & (table[:, _DISTANCE] != np.inf)
        self._rows.warn_of(np.flatnonzero(broken))
        return table, lost, bool(broken.any())

    def _fill_barriers(self, point: Array, data: Record) -> None:
        data["barriers"], data["weak_barriers"] = self._rows.count, self._rows.count - self._rows.firm
        if not self._rows.count:
            return
        table, lost, data["broken"] = self._barriers_at(point)
        data["distance"] = table[:, _DISTANCE]
        table[lost, _VALUE] = data["distance_rate"][lost]
        table[lost, _DRIFT] = _SURELY_MET
        table[lost, _GAIN:] = 0
        drift = table[:, _DRIFT] + table[:, _GAIN:] @ self._box.middle
        gain = table[:, _GAIN:] * self._box.half
        data["distance_rate"], data["distance_gain"] = table[:, _VALUE], gain @ data["input_map"]
        data["distance_drift"] = drift + gain @ data["feedforward"]

    def row_names(self) -> dict[str, tuple[str, ...]]:
        outputs = tuple(entry.name for entry in self.system.outputs)
        return super().row_names() | {"output": outputs, "distance": tuple(shape.name for shape in self._shapes)}

    def first_order_factors(self) -> Array:
        outputs = [(entry.degree == 1) / self.parameters.epsilon for entry in self.system.outputs]
        return np.array(outputs + [shape.gain * shape.is_first_order for shape in self._shapes])

    def fill_terms(self, observations: Array, times: Array, memories: Array, table: TermTable) -> None:
        """Each row has degree 2, as docs/derivations.md says."""
        factors = self.first_order_factors()
        is_first_order = factors > 0
        for index, point in enumerate(self._points(observations, times)):
            self._check(point)
            rows = np.vstack([self._output_rows(point), self._distance_rows(point)])
            rows[is_first_order, 1] = 0
            rows[is_first_order, 2:] *= factors[is_first_order, None]
            table.values[index], table.rates[index], table.offsets[index] = rows[:, :3].T
            table.gains[index] = rows[:, 3:]
            table.low[index], table.high[index] = self.system.effective_range(self._box, point[:-1])

    def _points(self, observations: Array, times: Array) -> Array:
        return np.column_stack([[self.system.read(each, self._wrappers) for each in observations], times])

    def _output_rows(self, point: Array) -> Array:
        """Each one's value, its rate, and the drift and gain of the derivative that the action sets."""
        outputs = self.system.outputs
        if not outputs:
            return np.zeros((0, 3 + self.system.inputs))
        scales = [self.parameters.epsilon ** max(entry.degree - 2, 0) for entry in outputs]
        return self._tracking.table_at(point)[: len(outputs), 1:] * np.array(scales)[:, None]

    def _distance_rows(self, point: Array) -> Array:
        """The same for the barriers."""
        rows = np.zeros((self._rows.count, 3 + self.system.inputs))
        if not len(rows):
            return rows
        table, lost, _ = self._barriers_at(point)
        table[lost] = 0
        _, gains, scales, is_first_order = map(np.array, zip(*self._shapes, strict=True))
        rows[:, 0] = np.where(is_first_order, table[:, _VALUE], table[:, _BELOW])
        rows[:, 1] = table[:, _BELOW_RATE]
        rows[:, 2] = table[:, _DRIFT] - gains * table[:, _BELOW_RATE]
        rows[:, 3:] = table[:, _GAIN:]
        rows /= scales[:, None]
        rows[lost, 0] = FAR
        return rows

    def flow(self, observations: Array, times: Array) -> tuple[Array, Array, Array]:
        points = self._points(observations, times)
        drift, gain = np.hsplit(np.array([self._flow(point) for point in points]), [self.system.states])
        return points[:, :-1], drift, gain.reshape(len(points), self.system.states, self.system.inputs)

    def mechanics(self, observations: Array, times: Array, phases: Array) -> Mechanics:
        mujoco = self.system.mujoco
        if mujoco is None:
            return super().mechanics(observations, times, phases)
        states, drift, gain = self.flow(observations, times)
        half = self.system.states // 2
        mass = np.array([mujoco.mass_matrix(state) for state in states])
        return Mechanics(
            qpos=states[:, :half],
            qvel=states[:, half:],
            mass_matrix=mass,
            bias=-(mass @ drift[:, half:, None])[..., 0],
            input_matrix=mass @ gain[:, half:],
            contact_jacobian=np.zeros((len(states), 0, half)),
            acceleration=drift[:, half:],
            acceleration_gain=gain[:, half:],
        )

    def _to_unit_range(self, actions: Array) -> Array:
        return (actions - self._box.middle) / self._box.half

    def command(self, ids: Array, memories: Array, qp_data: Array, actions: Array) -> Array:
        return (self._box.middle + self._box.half * actions).clip(self._box.low, self._box.high)


UNIT = SystemUnit(CustomModel, filter=CustomFilter, shield=CustomShield)
