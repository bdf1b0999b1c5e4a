"""The safety filter, as a Gymnasium wrapper."""

import contextlib
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.filter import Filter
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.simulation import Simulation


class _Guard:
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
            raise InputError(f"SafetyFilter needs a Surefoot environment, from gym.make or gym.make_vec, not {env!r}.")
        self._simulation = simulation
        self.filter = Filter(simulation.system, simulation.settings, parameters)
        self.filter._allocate(simulation.size)

    def clear(self, slots: Array | slice = slice(None)) -> None:
        self.filter.tallies[slots] = 0
        self.filter._adjusted[slots] = 0

    @contextlib.contextmanager
    def installed(self) -> Iterator[None]:
        self.clear()
        outer = self._simulation.inner_loops
        self._simulation.inner_loops = [*outer, self.filter]
        try:
            yield
        finally:
            self._simulation.inner_loops = outer

    def columns(self) -> dict[str, Array]:
        tallies = {
            f"filter_{name}": self.filter.tallies[name] for name in ("interventions", "infeasible", "correction")
        }
        return {key: values.copy() for key, values in (tallies | {"filter_action": self.filter._adjusted}).items()}


class SafetyFilter(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Changes each action as little as the robust barriers and contact constraints allow.

    It runs at the QP's own rate within each step, and adds the keys `filter_*` to `info`: see docs/rl.md.

    Args:
        env: A Surefoot environment. A vector environment gets a vector wrapper.
        **parameters: Barrier gains, margins and bounds that override the preset's, as for `make_baseline`.
    """

    def __new__(cls, env: Any = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return _VectorSafetyFilter(env, parameters)
        return super().__new__(cls)

    def __init__(self, env: Any, **parameters: Any):
        self._guard = _Guard(env, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, **parameters)
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._guard.clear()
        return observation, info | self._info()

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        with self._guard.installed():
            observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, info | self._info()

    def _info(self) -> dict[str, Any]:
        return {key: rows.item() if rows.ndim == 1 else rows[0] for key, rows in self._guard.columns().items()}


class _VectorSafetyFilter(gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv, parameters: dict[str, Any]):
        self._guard = _Guard(env, parameters)
        super().__init__(env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, infos = self.env.reset(seed=seed, options=options)
        self._guard.clear()
        return observations, infos | self._info(infos.get("_cost"))

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        with self._guard.installed():
            observations, rewards, terminated, truncated, infos = self.env.step(actions)
        if "final_info" in infos:
            infos["final_info"] |= self._info(infos["_final_info"])
            self._guard.clear(infos["_final_info"])
        return observations, rewards, terminated, truncated, infos | self._info(None)

    def _info(self, mask: Array | None) -> dict[str, Array]:
        columns = self._guard.columns()
        return columns | {f"_{key}": np.ones(self.num_envs, bool) if mask is None else mask.copy() for key in columns}
