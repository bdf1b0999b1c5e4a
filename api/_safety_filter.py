"""The safety filter, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from typing import Any

import gymnasium as gym
import numpy as np

from surefoot._filter_hooks import AnyEnv, FilterHook, make_hook
from surefoot.baselines.custom.system import System
from surefoot.envs.core.jit import Array
from surefoot.envs.interop import jsonable


class SafetyFilter(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Changes each action as little as the robust barriers and contact constraints allow.

    It runs at the QP's own rate within each step, and adds the keys `filter_*` to `info`: see docs/rl.md.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Barrier gains, margins and bounds that override the preset's, as for `make_baseline`.

    Raises:
        InputError: For an unknown parameter, or an environment for which it has no model.
    """

    def __new__(cls, env: AnyEnv | None = None, system: System | None = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return _VectorSafetyFilter(env, make_hook(env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: System | None = None, **parameters: Any):
        self._hook = make_hook(env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **jsonable(parameters))
        gym.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._hook.reset(observation)
        return observation, info | self._info()

    def step(self, action: Any) -> Any:
        """Returns what the environment does: five values, or Safety-Gymnasium's six."""
        *values, info = self._hook.step(self.env, action)
        return *values, info | self._info()

    def _info(self) -> dict[str, Any]:
        return {key: rows.item() if rows.ndim == 1 else rows[0] for key, rows in self._hook.columns().items()}


class _VectorSafetyFilter(gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv, hook: FilterHook):
        self._hook = hook
        super().__init__(env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        slots = (options or {}).get("reset_mask", slice(None))  # first, since the environment takes it out
        observations, infos = self.env.reset(seed=seed, options=options)
        self._hook.reset(observations, slots)
        return observations, infos | self._info(infos.get("_cost"))

    def step(self, actions: Any) -> Any:
        *values, infos = self._hook.step(self.env, actions)
        if "final_info" in infos:
            infos["final_info"] |= self._info(infos["_final_info"])
            self._hook.clear(infos["_final_info"])
        return *values, infos | self._info(None)

    def _info(self, mask: Array | None) -> dict[str, Array]:
        columns = self._hook.columns()
        return columns | {f"_{key}": np.ones(self.num_envs, bool) if mask is None else mask.copy() for key in columns}
