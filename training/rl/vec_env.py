"""The native batch as a stable-baselines3 `VecEnv`."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array


class BatchVecEnv(VecEnv):
    """Follows stable-baselines3's rules: an ended episode restarts within its last step, whose `info` then has
    `terminal_observation`, `TimeLimit.truncated` and, as under a `Monitor`, `episode`.
    """

    def __init__(self, envs: gym.vector.VectorEnv):
        assert envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata
        self._returns, self._costs = np.zeros((2, self.num_envs))
        self._lengths = np.zeros(self.num_envs, int)

    def reset(self) -> Array:
        observations, infos = self.envs.reset(seed=self._seeds)  # type: ignore[arg-type]
        self._reset_seeds()
        self.reset_infos = _rows(infos)
        self._returns[:] = self._costs[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, columns = self.envs.step(self._actions)
        self._returns += rewards
        self._costs += columns["cost"]
        self._lengths += 1
        infos = _rows(columns | {"TimeLimit.truncated": truncated & ~terminated})
        ended = terminated | truncated
        for index in np.flatnonzero(ended):
            totals = {"r": self._returns, "l": self._lengths, "t": columns["time"], "cost": self._costs}
            infos[index]["episode"] = {key: values[index].item() for key, values in totals.items()}
            infos[index]["terminal_observation"] = observations[index].copy()
        if ended.any():
            observations, _ = self.envs.reset(options={"reset_mask": ended})
            self._returns[ended] = self._costs[ended] = self._lengths[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Any:
        return self.envs.render()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The batch's attribute for each environment, or each one's own `scenario`."""
        batch: Any = self.envs.unwrapped
        chosen = self._get_indices(indices)
        return [batch.scenarios[i] if attr_name == "scenario" else getattr(batch, attr_name) for i in chosen]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise InputError(f"The environments of a batch have no {attr_name} of their own. Make it with keywords.")

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        raise InputError(f"The environments of a batch have no {method_name} of their own. The batch is `.envs`.")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in columns if not key.startswith("_")]
    values = (columns[key].tolist() if columns[key].ndim == 1 else columns[key] for key in keys)
    return [dict(zip(keys, row, strict=True)) for row in zip(*values, strict=True)]
