"""Where the safety filter acts: inside each step of Surefoot's tasks, or before each step of anyone else's."""

import abc
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.filter import Filter
from surefoot.baselines.own.controllers import OwnFilter
from surefoot.baselines.own.model import single_spaces
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.simulation import Simulation, checked_action


class Guard(abc.ABC):
    filter: Filter

    def clear(self, slots: Array | slice = slice(None)) -> None:
        self.filter.tallies[slots] = 0
        self.filter._adjusted[slots] = 0

    def columns(self) -> dict[str, Array]:
        """What `info` shows of the last step, with a row for each environment."""
        shown = {name: self.filter.tallies[name] for name in ("interventions", "infeasible", "correction")}
        shown["action"] = self.filter._adjusted
        return {f"filter_{name}": values.copy() for name, values in shown.items()}

    def reset(self, observation: Any) -> None:
        self.clear()

    @abc.abstractmethod
    def step(self, env: Any, action: Any) -> tuple[Any, ...]: ...


class _OuterGuard(Guard):
    """For a user's `System`: it changes the action once, before the step."""

    def __init__(self, env: Any, system: Any, parameters: dict[str, Any]):
        if not isinstance(env, gym.Env | gym.vector.VectorEnv):
            raise InputError(f"SafetyFilter needs a Gymnasium environment, not {env!r}.")
        self.filter = OwnFilter(system, single_spaces(env), parameters)
        self._space = env.action_space
        self.filter._allocate(env.num_envs if isinstance(env, gym.vector.VectorEnv) else 1)
        self._observations: Array | None = None

    def reset(self, observation: Any) -> None:
        self.clear()
        self._observations = np.array(observation, float, ndmin=2)

    def step(self, env: Any, action: Any) -> tuple[Any, ...]:
        if self._observations is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset first.")
        self.clear()
        asked = checked_action(action, self._space.shape or ()).reshape(len(self._observations), -1)
        safe = self.filter._adjusted[:] = self.filter.adjust(self._observations, asked, self.filter._ids)
        if not np.array_equal(safe, asked):
            action = safe.reshape(self._space.shape).astype(self._space.dtype)
        step = env.step(action)
        self._observations = np.array(step[0], float, ndmin=2)
        return tuple(step)


class _InnerGuard(Guard):
    """Puts the filter inside the simulation for one step at a time, so the wrapped environment stays as it was."""

    def __init__(self, env: Any, parameters: dict[str, Any]):
        inner = getattr(env, "unwrapped", None)
        if isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
            raise InputError(
                "SafetyFilter cannot reach inside a SyncVectorEnv or AsyncVectorEnv. Wrap each of its environments, "
                "as with gym.make_vec(..., wrappers=[surefoot.SafetyFilter]), or use Surefoot's own vector environment."
            )
        simulation = getattr(inner, "_simulation", None)
        if not isinstance(simulation, Simulation):
            raise InputError(f"SafetyFilter needs a Surefoot environment, or else `system`, for {env!r}.")
        self._simulation = simulation
        self.filter = Filter(simulation.system, simulation.settings, parameters)
        self.filter._allocate(simulation.size)

    def step(self, env: Any, action: Any) -> tuple[Any, ...]:
        self.clear()
        outer = self._simulation.inner_loops
        self._simulation.inner_loops = [*outer, self.filter]
        try:
            return tuple(env.step(action))
        finally:
            self._simulation.inner_loops = outer


def make_guard(env: Any, system: Any, parameters: dict[str, Any]) -> Guard:
    return _InnerGuard(env, parameters) if system is None else _OuterGuard(env, system, parameters)
