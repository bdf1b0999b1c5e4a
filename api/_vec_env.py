"""The native batch for users' own stable-baselines3 scripts."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from surefoot._safety_filter import SafetyFilter
from surefoot.envs.core.errors import import_extra
from surefoot.envs.registry import NAMESPACE, task_name

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def make_vec_env(
    env: str, n_envs: int = 1, seed: int | None = None, *, filtered: bool = False, **keywords: Any
) -> "VecEnv":
    """A stable-baselines3 `VecEnv` that steps all its environments as one batch.

    Args:
        env: A task's id, with or without `surefoot/`.
        n_envs: How many environments.
        seed: Environment i gets `seed + i` at the next reset.
        filtered: Whether every action goes through the `SafetyFilter`.
        **keywords: The task's, and `threads`, as for `gym.make_vec`.

    Raises:
        InputError: For an unknown id or keyword, or if the `rl` extra is not installed.
    """
    import_extra("stable_baselines3", "rl")
    from surefoot.training.rl.vec_env import BatchVecEnv

    envs: Any = gym.make_vec(NAMESPACE + task_name(env), n_envs, autoreset_mode="Disabled", **keywords)
    adapter = BatchVecEnv(SafetyFilter(envs) if filtered else envs)  # type: ignore[arg-type]
    if seed is not None:
        adapter.seed(seed)
    return adapter
