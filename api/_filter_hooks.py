"""Where the safety filter acts: inside each step of Surefoot's tasks, or before each step of anyone else's."""

import abc
from collections.abc import Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.registry import make_filter
from surefoot.envs.base import running_within, simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation, checked_action

AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv


class FilterHook(abc.ABC):
    """Takes an environment's steps under the filter, and counts what the filter did in each."""

    def __init__(self, context: EnvContext, size: int, parameters: Mapping[str, object]):
        self._filter = make_filter(context, parameters)
        self._filter.allocate(size)

    def clear(self, slots: Array | slice = slice(None)) -> None:
        """Forget what the filter did in those environments."""
        self._filter.tallies[slots] = self._filter.adjusted[slots] = 0

    def columns(self) -> dict[str, Array]:
        """What `info` shows of the last step, with a row for each environment."""
        shown = {name: self._filter.tallies[name] for name in ("interventions", "infeasible", "correction")}
        return {f"filter_{name}": values.copy() for name, values in (shown | {"action": self._filter.adjusted}).items()}

    def reset(self, observation: Array) -> None:
        """Call after the environment's reset."""
        self.clear()

    @abc.abstractmethod
    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        """Call in the place of the environment's step."""


class _BeforeStep(FilterHook):
    """For a user's `System`: it changes the action once, before the step."""

    def __init__(self, env: AnyEnv, system: object, parameters: Mapping[str, object]):
        super().__init__(
            EnvContext.of_external(env, system),
            size := env.num_envs if isinstance(env, gym.vector.VectorEnv) else 1,
            parameters,
        )
        self._ids, self._space = np.arange(size), env.action_space
        self._observations: Array | None = None

    def reset(self, observation: Array) -> None:
        self.clear()
        self._observations = np.array(observation, float, ndmin=2)

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        if self._observations is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset first.")
        self.clear()
        asked = checked_action(action, shape := self._space.shape or ()).reshape(len(self._ids), -1)
        if not np.array_equal(safe := self._filter.adjust(self._observations, asked, self._ids), asked):
            action = safe.reshape(shape).astype(self._space.dtype)
        step = env.step(action)
        self._observations = np.array(step[0], float, ndmin=2)
        return tuple(step)


class _WithinStep(FilterHook):
    """Puts the filter inside the simulation for one step at a time, so the wrapped environment stays as it was."""

    def __init__(self, simulation: Simulation, parameters: Mapping[str, object]):
        super().__init__(EnvContext.of_system(simulation.system, simulation.settings), simulation.size, parameters)

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        self.clear()
        with running_within(env, [self._filter]):
            return tuple(env.step(action))


def make_hook(env: object, system: object, parameters: Mapping[str, object]) -> FilterHook:
    """The hook for an environment. One that the filter cannot serve raises `InputError`."""
    if not isinstance(env, gym.Env | gym.vector.VectorEnv):
        raise InputError(f"SafetyFilter needs a Gymnasium environment, not {env!r}.")
    if system is not None:
        return _BeforeStep(env, system, parameters)
    if isinstance(env.unwrapped, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        raise InputError(
            "SafetyFilter cannot reach inside a SyncVectorEnv or AsyncVectorEnv. Wrap each of its environments, "
            "as with gym.make_vec(..., wrappers=[surefoot.SafetyFilter]), or use Surefoot's own vector environment."
        )
    if (simulation := simulation_of(env)) is None:
        raise InputError(f"SafetyFilter needs a Surefoot environment, or else `system`, for {env!r}.")
    return _WithinStep(simulation, parameters)
