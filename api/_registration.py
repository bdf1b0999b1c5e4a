"""Registering the tasks with Gymnasium."""

import gymnasium as gym

from surefoot.envs.tasks import NAMESPACE, TASKS


def register_tasks() -> None:
    """Entry points are text, so a spec that is sent to a fresh process imports Surefoot there."""
    for name, task in TASKS.items():
        gym.register(
            NAMESPACE + name,
            entry_point="surefoot.envs.single:SingleEnv",
            vector_entry_point="surefoot.envs.vector:BatchEnv",
            kwargs={"system": task.system, **task.keywords},
        )
