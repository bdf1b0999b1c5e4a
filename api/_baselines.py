"""Making a baseline for an environment."""

import os
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym

from surefoot.baselines.catalogue import BASELINES
from surefoot.baselines.controller import Controller
from surefoot.baselines.learned.agent import Agent, read_agent
from surefoot.baselines.learned.shipped import ALGORITHMS, load_shipped
from surefoot.baselines.own.controllers import OwnController
from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline
from surefoot.envs.errors import InputError
from surefoot.envs.settings import Settings
from surefoot.envs.simulation import Simulation
from surefoot.envs.systems import SYSTEMS, parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.subject import Subject


def make_baseline(name: str | os.PathLike[str], env: Any, *, system: Any = None, **parameters: Any) -> Baseline:
    """Make one of the policies that `surefoot list` shows.

    Args:
        name: The baseline, such as "robust-cbf-clf-qp-rc" or "ppo", or a folder of `surefoot train`.
        env: An environment, a vector environment or an id. It tells which system this is and whether there
            are stones, which picks the preset. The policy keeps no link to it.
        system: A `System`, for a controller of an environment that is not Surefoot's.
        **parameters: Gains and bounds that override the preset's. `preset` names another preset or a preset
            file, or is None for the untuned defaults. A shipped agent takes `seed` and `task`.
    """
    if system is not None:
        return _own_controller(str(name), env, system, parameters)
    task, system, settings = _task_of(env)
    policy: Baseline
    if name in ALGORITHMS:
        policy = load_shipped(str(name), task, parameters)
    elif name not in BASELINES and (Path(name).is_dir() or Path(name).suffix == ".npz"):
        if parameters:
            raise InputError(f"A trained agent has no parameters, but was given {', '.join(parameters)}.")
        policy = read_agent(Path(name) / "agent.npz" if Path(name).is_dir() else Path(name))
    else:
        policy = build_baseline(str(name), system, settings, parameters)
    policy._refuse_other(system, SYSTEMS[system].spaces())
    if not isinstance(env, str):
        policy._set_rate(settings.control_hz)

    rate = max([policy.control_hz, *(loop.control_hz for loop in policy._inner_loops)])
    if isinstance(policy, Controller | Agent) and not isinstance(env, str) and settings.control_hz < rate:
        warnings.warn(
            f"{name} is tuned for {rate:g} Hz, but the environment runs at "
            f"{settings.control_hz:g} Hz. To see it at its best, give gym.make control_hz={rate:g}.",
            stacklevel=2,
        )
    return policy


def _own_controller(name: str, env: Any, system: Any, parameters: dict[str, Any]) -> Baseline:
    if isinstance(env, gym.vector.VectorEnv):
        spaces = env.single_observation_space, env.single_action_space
    else:
        spaces = Subject(env, {}, system=system).context.spaces
    return OwnController(name, system, spaces, parameters)


def _task_of(env: Any) -> tuple[str | None, str, Settings]:
    if isinstance(env, str):
        task = TASKS[task_name(env)]
        return task_name(env), task.system, parse_settings(task.system, task.keywords)
    inner = getattr(env, "unwrapped", None)
    if isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        spec = inner.get_attr("spec")[0]
        if spec is not None and spec.namespace == "surefoot":
            inner = spec.make().unwrapped
    simulation = getattr(inner, "_simulation", None)
    if not isinstance(simulation, Simulation):
        raise InputError(f"env must be a Surefoot environment or its id, not {env!r}. Any other needs `system`.")
    name = getattr(getattr(inner, "spec", None), "id", "").removeprefix(NAMESPACE)
    return name if name in TASKS else None, simulation.system, simulation.settings
