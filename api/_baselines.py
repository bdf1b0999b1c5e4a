"""Making a baseline for an environment."""

import warnings
from typing import Any

import gymnasium as gym

from surefoot.baselines.controller import Controller
from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline
from surefoot.envs.errors import InputError
from surefoot.envs.settings import Settings
from surefoot.envs.simulation import Simulation
from surefoot.envs.systems import parse_settings
from surefoot.envs.tasks import TASKS, task_name


def make_baseline(name: str, env: Any, **parameters: Any) -> Baseline:
    """Make one of the policies that `surefoot list` shows.

    Args:
        name: The baseline, such as "robust-cbf-clf-qp-rc".
        env: An environment, a vector environment or an id. It tells which system this is and whether there
            are stones, which picks the preset. The policy keeps no link to it.
        **parameters: Gains and bounds that override the preset's. `preset` names another preset or a preset
            file, or is None for the untuned defaults.
    """
    system, settings = _task_of(env)
    policy = build_baseline(name, system, settings, parameters)
    if isinstance(policy, Controller) and not isinstance(env, str) and settings.control_hz < policy.control_hz:
        warnings.warn(
            f"{name} is tuned for {policy.control_hz:g} Hz, but the environment runs at "
            f"{settings.control_hz:g} Hz. To see it at its best, give gym.make control_hz={policy.control_hz:g}.",
            stacklevel=2,
        )
    return policy


def _task_of(env: Any) -> tuple[str, Settings]:
    if isinstance(env, str):
        task = TASKS[task_name(env)]
        return task.system, parse_settings(task.system, task.keywords)
    inner = getattr(env, "unwrapped", None)
    if isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        spec = inner.get_attr("spec")[0]
        if spec is not None and spec.namespace == "surefoot":
            inner = spec.make().unwrapped
    simulation = getattr(inner, "_simulation", None)
    if not isinstance(simulation, Simulation):
        raise InputError(f"env must be a Surefoot environment or its id, not {env!r}.")
    return simulation.system, simulation.settings
