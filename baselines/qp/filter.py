"""The safety filter: the least change to an action that meets the robust barriers and constraints."""

import math
from collections.abc import Iterable

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.config import Terms
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.qp.problem import SOLVED
from surefoot.envs.core.errors import unknown
from surefoot.envs.core.jit import Array, kernel, record

TALLY = record(ticks=int, interventions=int, infeasible=int, correction=float)
"""Since a slot's tally was cleared. `correction` is the largest ‖change to the action‖."""


class QPFilter(QPPolicy):
    """The controllers' QP without the CLF, in μ = u − the policy's u. It is an `InnerLoop`.

    Attributes:
        adjusted: Each slot's action after the last call of `adjust`.
        tallies: Each slot's `TALLY`.
    """

    def __init__(self, context: EnvContext, model: NominalModel, overridden: Iterable[str]):
        bounds = tuple(name for name in ("barrier_bounds", "contact_bounds") if hasattr(model.parameters, name))
        terms = Terms(barriers=True, constraints=True, bounds=bounds, slacks=0)
        super().__init__("the safety filter", context, terms, model)
        for name in overridden:
            if name in self.gains.of_outputs:
                raise unknown("parameter of the safety filter", name, ["preset", *self.parameters])

    @property
    def parameters(self) -> JsonObject:
        return {name: value for name, value in super().parameters.items() if name not in self.gains.of_outputs}

    def update(self, changes: JsonObject) -> None:
        """With no gait it knows no phase, so it takes the widest bounds of any."""
        super().update(changes)
        for name in self.terms.bounds:
            self.qp_config[name] = self.qp_config[name].max(axis=1, keepdims=True)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.qp_data["input_map"] = np.eye(self.model.outputs)
        self._range = np.array([np.full(self.model.outputs, each) for each in self.model.action_range])
        self.adjusted, self.tallies = np.zeros(self.actions.shape), np.zeros(size, TALLY)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self.tallies[index] = 0

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        """The nearest safe actions in the slots `ids`. A safe action stays as it is, to the last bit."""
        model, scaled = self.model, self.model.to_unit_range(actions)
        _offer(scaled, ids, self._range, model.input_limit, self.adjusted, self.qp_data)
        model.linearise_around(observations, ids, self.qp_data)
        _take(self.qp_data, ids, self._solve(ids), self.adjusted, self.tallies)
        if scaled is not actions:
            self.adjusted[:] = np.where(self.adjusted == scaled, actions, model.from_unit_range(self.adjusted))
        return self.adjusted

    def metrics(self, index: int) -> dict[str, float]:
        tally = self.tallies[index]
        return {
            "min_barrier": float(self.qp_data["totals"]["min_distance"][index]),
            "filter_interventions": float(tally["interventions"] / max(tally["ticks"], 1)),
            "filter_infeasible": int(tally["infeasible"]),
        }


@kernel
def _offer(actions: Array, ids: Array, bounds: Array, input_limit: float, clipped: Array, qp_data: Array) -> None:
    for index in ids:
        for i in range(actions.shape[1]):
            clipped[index, i] = min(max(actions[index, i], bounds[0, i]), bounds[1, i])
            qp_data[index].feedforward[i] = clipped[index, i] * input_limit


@kernel
def _take(qp_data: Array, ids: Array, safe: Array, actions: Array, tallies: Array) -> None:
    """Replace the actions that the QP changed, and count them."""
    for index in ids:
        data, tally = qp_data[index], tallies[index]
        tally.ticks += 1
        tally.infeasible += data.status != SOLVED
        change = 0.0
        for i in range(actions.shape[1]):
            if abs(data.problem.solution[i]) > 1e-9:
                change += (safe[index, i] - actions[index, i]) ** 2
                actions[index, i] = safe[index, i]
        tally.interventions += change > 0.0
        tally.correction = max(tally.correction, math.sqrt(change))
