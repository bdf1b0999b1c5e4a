"""The native batch for users' own stable-baselines3 scripts."""

from typing import Any

import gymnasium as gym

from surefoot._safety_filter import SafetyFilter
from surefoot.envs.errors import import_extra
from surefoot.envs.tasks import NAMESPACE, task_name


def make_vec_env(env: str, n_envs: int = 1, seed: int | None = None, *, filtered: bool = False, **keywords: Any) -> Any:
    """A stable-baselines3 `VecEnv` that steps all its environments as one batch.

    Args:
        env: A task's id, with or without `surefoot/`.
        n_envs: How many environments.
        seed: Environment i gets `seed + i` at the next reset.
        filtered: Whether every action goes through the `SafetyFilter`.
        **keywords: The task's, and `threads`, as for `gym.make_vec`.
    """
    import_extra("stable_baselines3", "rl")
    from surefoot.evaluation.training.vec_env import BatchVecEnv

    envs: Any = gym.make_vec(NAMESPACE + task_name(env), n_envs, autoreset_mode="Disabled", **keywords)
    adapter = BatchVecEnv(SafetyFilter(envs) if filtered else envs)  # type: ignore[arg-type]
    if seed is not None:
        adapter.seed(seed)
    return adapter
