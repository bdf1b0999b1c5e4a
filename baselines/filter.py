"""The safety filter: the least change to an action that meets the robust barriers and constraints."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from surefoot.baselines.catalogue import Terms
from surefoot.baselines.controller import Controller
from surefoot.baselines.parameters import Parameters
from surefoot.baselines.presets import load_model
from surefoot.baselines.qp.problem import SOLVED
from surefoot.envs.errors import unknown
from surefoot.envs.jit import Array, kernel, record
from surefoot.envs.settings import Settings

TALLY = record(ticks=int, interventions=int, infeasible=int, correction=float)
"""Since a slot's tally was cleared. `correction` is the largest ‖change to the action‖."""

_TRACKING = ("epsilon", "kp", "kd", "slack_weight", "clf_bounds", "gait", "blend")


class Filter(Controller):
    """The controllers' QP without the CLF, in μ = u − the policy's u. It is an inner loop of a simulation."""

    def __init__(self, system: str, settings: Settings, overrides: Mapping[str, Any]):
        parameters, model = load_model(system, settings, Terms(barriers=True), overrides)
        self._configure(system, parameters, overrides, model)

    def _configure(self, system: str, parameters: Parameters, overrides: Mapping[str, Any], model: Any) -> None:
        bounds = tuple(name for name in ("barrier_bounds", "contact_bounds") if hasattr(parameters, name))
        terms = Terms(barriers=True, constraints=True, bounds=bounds, slacks=0)
        super().__init__("the safety filter", system, terms, parameters, model)
        for name in overrides:
            if name in _TRACKING:
                raise unknown("parameter of the safety filter", name, ["preset", *self.parameters])

    def _set_law(self, parameters: Parameters) -> None:
        """With no gait it knows no phase, so it takes the widest bounds of any."""
        super()._set_law(parameters)
        for name in self._terms.bounds:
            self._law[name] = self._law[name].max(axis=1, keepdims=True)

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in super().parameters.items() if name not in _TRACKING}

    def _allocate(self, size: int) -> None:
        super()._allocate(size)
        self._ticks["input_map"] = np.eye(self._action_size)
        self._adjusted = np.zeros((size, self._action_size))
        self.tallies = np.zeros(size, TALLY)

    def _begin(self, index: int, seed: int | None) -> None:
        super()._begin(index, seed)
        self.tallies[index] = 0

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        _offer(actions, ids, self._model.input_limit, self._adjusted, self._ticks)
        self._model.linearise_around(observations, ids, self._ticks)
        _take(self._ticks, ids, self._solve(ids), self._adjusted, self.tallies)
        return self._adjusted

    def _metrics(self, index: int) -> dict[str, float]:
        tally = self.tallies[index]
        return {
            "min_barrier": float(self._ticks["totals"]["min_distance"][index]),
            "filter_interventions": float(tally["interventions"] / max(tally["ticks"], 1)),
            "filter_infeasible": int(tally["infeasible"]),
        }


@kernel
def _offer(actions: Array, ids: Array, input_limit: float, clipped: Array, ticks: Array) -> None:
    for index in ids:
        for i in range(actions.shape[1]):
            clipped[index, i] = min(max(actions[index, i], -1.0), 1.0)
            ticks[index].feedforward[i] = clipped[index, i] * input_limit


@kernel
def _take(ticks: Array, ids: Array, safe: Array, actions: Array, tallies: Array) -> None:
    """Replace the actions that the QP changed. The others stay as they are, to the last bit."""
    for index in ids:
        tick, tally = ticks[index], tallies[index]
        tally.ticks += 1
        tally.infeasible += tick.status != SOLVED
        change = 0.0
        for i in range(actions.shape[1]):
            if abs(tick.problem.solution[i]) > 1e-9:
                change += (safe[index, i] - actions[index, i]) ** 2
                actions[index, i] = safe[index, i]
        tally.interventions += change > 0.0
        tally.correction = max(tally.correction, math.sqrt(change))
