"""The safety filter: the least change to an action that meets the robust barriers and constraints."""

import math
from collections.abc import Iterable

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.filter import FilterLoop
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.uses import CALLED, FILTER
from surefoot.baselines.qp.config import TermChoice
from surefoot.baselines.qp.model import NominalModel
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.baselines.qp.problem import SOLVED
from surefoot.envs.core.errors import unknown
from surefoot.envs.core.jit import Array, kernel


class QPFilter(FilterLoop, QPPolicy):
    """The filter of a task: the controllers' QP without the CLF, in μ = u − the policy's u."""

    def __init__(self, context: EnvContext, model: NominalModel, overridden: Iterable[str]):
        bounds = tuple(name for name in ("barrier_bounds", "contact_bounds") if hasattr(model.parameters, name))
        terms = TermChoice(barriers=True, constraints=True, bounds=bounds, slacks=0)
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

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        CALLED.add(FILTER)
        _offer(actions, ids, self.model.input_limit, self.adjusted, self.qp_data)
        self.model.linearise_around(observations, ids, self.qp_data)
        _take(self.qp_data, ids, self._solve(ids), self.adjusted, self.tallies)
        return self.adjusted

    def least_barrier(self, index: int) -> float:
        return float(self.qp_data["totals"]["min_distance"][index])


@kernel
def _offer(actions: Array, ids: Array, input_limit: float, clipped: Array, qp_data: Array) -> None:
    for index in ids:
        for i in range(actions.shape[1]):
            clipped[index, i] = min(max(actions[index, i], -1.0), 1.0)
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
