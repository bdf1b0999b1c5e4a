"""The safety filter, as a Gymnasium wrapper."""

import abc
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.filter import Filter
from surefoot.baselines.own.controllers import OwnFilter
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.simulation import Simulation, checked_action


class _Guard(abc.ABC):
    filter: Filter

    def clear(self, slots: Array | slice = slice(None)) -> None:
        self.filter.tallies[slots] = 0
        self.filter._adjusted[slots] = 0

    def columns(self) -> dict[str, Array]:
        tallies = {
            f"filter_{name}": self.filter.tallies[name] for name in ("interventions", "infeasible", "correction")
        }
        return {key: values.copy() for key, values in (tallies | {"filter_action": self.filter._adjusted}).items()}

    def reset(self, observation: Any) -> None:
        self.clear()

    @abc.abstractmethod
    def step(self, env: Any, action: Any) -> tuple[Any, ...]: ...


class _OuterGuard(_Guard):
    """For a user's `System`: it changes the action once, before the step."""

    def __init__(self, env: Any, system: Any, parameters: dict[str, Any]):
        if not isinstance(env, gym.Env | gym.vector.VectorEnv):
            raise InputError(f"SafetyFilter needs a Gymnasium environment, not {env!r}.")
        spaces = [
            getattr(env, f"{'single_' * isinstance(env, gym.vector.VectorEnv)}{kind}_space")
            for kind in ("observation", "action")
        ]
        self.filter, self._space = OwnFilter(system, (spaces[0], spaces[1]), parameters), env.action_space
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
        step = env.step(
            action if np.array_equal(safe, asked) else safe.reshape(self._space.shape).astype(self._space.dtype)
        )
        self._observations = np.array(step[0], float, ndmin=2)
        return tuple(step)


class _InnerGuard(_Guard):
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


def _make_guard(env: Any, system: Any, parameters: dict[str, Any]) -> _Guard:
    return _InnerGuard(env, parameters) if system is None else _OuterGuard(env, system, parameters)


class SafetyFilter(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Changes each action as little as the robust barriers and contact constraints allow.

    It runs at the QP's own rate within each step, and adds the keys `filter_*` to `info`: see docs/rl.md.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Barrier gains, margins and bounds that override the preset's, as for `make_baseline`.
    """

    def __new__(cls, env: Any = None, system: Any = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return _VectorSafetyFilter(env, _make_guard(env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: Any = None, **parameters: Any):
        self._guard = _make_guard(env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **parameters)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._guard.reset(observation)
        return observation, info | self._info()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self._guard.step(self.env, action)
        return observation, reward, terminated, truncated, info | self._info()

    def _info(self) -> dict[str, Any]:
        return {key: rows.item() if rows.ndim == 1 else rows[0] for key, rows in self._guard.columns().items()}


class _VectorSafetyFilter(gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv, guard: _Guard):
        self._guard = guard
        super().__init__(env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._guard.reset(observations)
        return observations, infos | self._info(infos.get("_cost"))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, infos = self._guard.step(self.env, actions)
        if "final_info" in infos:
            infos["final_info"] |= self._info(infos["_final_info"])
            self._guard.clear(infos["_final_info"])
        return observations, rewards, terminated, truncated, infos | self._info(None)

    def _info(self, mask: Array | None) -> dict[str, Array]:
        columns = self._guard.columns()
        return columns | {f"_{key}": np.ones(self.num_envs, bool) if mask is None else mask.copy() for key in columns}
