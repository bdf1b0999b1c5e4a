"""A user's `System` as a controller's nominal model. Inside, actions are scaled to ±1."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.models import NominalModel
from surefoot.baselines.own.system import System
from surefoot.baselines.parameters import TIME_SCALE, Parameters, bounds_rule, each_barrier
from surefoot.baselines.presets import read_preset
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array, Record
from surefoot.envs.keywords import NON_NEGATIVE, POSITIVE, choice, keyword


@dataclasses.dataclass(frozen=True)
class OwnParameters(Parameters):
    epsilon: float = keyword(0.5, TIME_SCALE)
    barrier: str = keyword("zeroing", choice("reciprocal", "zeroing"))
    barrier_gain: Any = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_rate: Any = keyword(5.0, each_barrier(POSITIVE, None))
    barrier_margin: Any = keyword(0.0, each_barrier(NON_NEGATIVE, None))
    barrier_bounds: Any = keyword((0, 0), bounds_rule(None))


def single_spaces(env: gym.Env | gym.vector.VectorEnv) -> tuple[Any, Any]:
    """The observation and action spaces of an environment, or of each one in a vector environment."""
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


class OwnModel(NominalModel):
    constraints = 1  # none apply, but a record's field cannot be empty

    def __init__(self, system: System, spaces: tuple[Any, Any], overrides: Mapping[str, Any]):
        if not isinstance(system, System):
            raise InputError(f"system must be a surefoot.System, not {system!r}.")
        seen, actions = spaces
        if not (isinstance(seen, gym.spaces.Box) and len(seen.shape) == 1):
            raise InputError(
                f"The observations must be a flat Box, not {seen}. Gymnasium's FlattenObservation makes one."
            )
        bounded = isinstance(actions, gym.spaces.Box) and actions.is_bounded() and (actions.low < actions.high).all()
        if not bounded or actions.shape != (system._inputs,):
            raise InputError(f"The System needs actions in a bounded Box of shape ({system._inputs},), not {actions}.")
        self.system, self.sizes, self.space = system, (seen.shape[0], system._inputs), actions
        self.outputs = system._inputs
        self.barriers = max(len(system._barriers), 1)
        self.control_hz, self.input_limit = 1 / system._dt, 1.0
        self.first_order = [term.relative_degree == 1 for term in system._outputs] or False
        self.direct_barriers = [term.relative_degree == 1 for term in system._barriers] or False
        low, high = actions.low.astype(float), actions.high.astype(float)
        self.middle, self.half = (high + low) / 2, (high - low) / 2
        self.parameters = self._parse(dict(overrides))

    def _parse(self, overrides: dict[str, Any]) -> OwnParameters:
        source = overrides.pop("preset", None)
        parameters = OwnParameters.parse(({} if source is None else read_preset(source)["parameters"]) | overrides)
        if np.size(parameters.barrier_margin) not in (1, self.barriers):
            raise InputError(f"barrier_margin must be a number, or one for each of the {self.barriers} barriers.")
        return parameters

    def linearise(self, observations: Array, ids: Array, memories: Array, ticks: Array) -> None:
        for index in ids:
            tick, point = ticks[index], self._point(observations[index])
            tick["output"], tick["output_rate"], drift, gain = self._terms(self.system._outputs, *point)
            try:
                tick["input_map"] = np.linalg.inv(gain)
            except np.linalg.LinAlgError:
                tick["input_map"] = np.nan  # the tick is counted as failed, with a warning
            tick["feedforward"] = -tick["input_map"] @ drift
            self._fill_barriers(tick, point)

    def linearise_around(self, observations: Array, ids: Array, ticks: Array) -> None:
        for index in ids:
            self._fill_barriers(ticks[index], self._point(observations[index]))

    def _point(self, observation: Array) -> tuple[Array, Array, Array]:
        state = self.system._read(observation)
        return state, *self.system._fields(state)

    def _terms(self, terms: list[Any], *point: Array) -> tuple[Array, Array, Array, Array]:
        rows = [self.system._derivatives(term, *point) for term in terms]
        value, free, drift, gain = map(np.array, zip(*rows, strict=True))
        return value, free, drift + gain @ self.middle, gain * self.half

    def _fill_barriers(self, tick: Record, point: tuple[Array, Array, Array]) -> None:
        tick["barriers"] = len(self.system._barriers)
        if self.system._barriers:
            value, free, drift, gain = self._terms(self.system._barriers, *point)
            margin = np.array(self.parameters.barrier_margin)
            tick["distance"] = value - margin
            tick["distance_rate"] = free - margin * np.array(self.direct_barriers)
            tick["distance_drift"], tick["distance_gain"] = drift + gain @ tick["feedforward"], gain @ tick["input_map"]

    def to_actions(self, scaled: Array) -> Array:
        return (self.middle + self.half * scaled).clip(self.space.low, self.space.high)
