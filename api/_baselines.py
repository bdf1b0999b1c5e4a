"""Making a baseline for an environment."""

import os
import warnings
from pathlib import Path
from typing import Any

import gymnasium as gym

from surefoot.baselines.catalogue import BASELINES, EXTERNAL
from surefoot.baselines.controller import Controller
from surefoot.baselines.learned.agent import Agent
from surefoot.baselines.learned.shipped import ALGORITHMS
from surefoot.baselines.own.model import single_spaces
from surefoot.baselines.policy import Baseline
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.simulation import Simulation
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.policies.builtin import load_builtin
from surefoot.evaluation.policies.context import Context
from surefoot.evaluation.subject import Subject


def make_baseline(name: str | os.PathLike[str], env: Any, *, system: Any = None, **parameters: Any) -> Baseline:
    """Make one of the policies that `surefoot list` shows.

    Args:
        name: The baseline, such as "robust-cbf-clf-qp-rc" or "ppo". Or a preset file, or a folder of
            `surefoot train`.
        env: An environment, a vector environment or an id. It tells which system this is and whether there
            are stones, which picks the preset. The policy keeps no link to it.
        system: A `System`, for a controller of an environment that is not Surefoot's.
        **parameters: Gains and bounds that override the preset's. `preset` names another preset or a preset
            file, or is None for the untuned defaults. A shipped agent takes `seed` and `task`.
    """
    head = name if isinstance(name, str) else Path(name)
    context = _task_context(env) if system is None else _own_context(env, system)
    policy = load_builtin(head, parameters, context)
    if policy is None:
        raise unknown("baseline", str(name), [*BASELINES, *ALGORITHMS, "a preset file", "a training folder"])
    if context.settings is not None and not isinstance(env, str):
        _fit_rate(policy, context.settings.control_hz)
    return policy


def _fit_rate(policy: Baseline, control_hz: float) -> None:
    policy._set_rate(control_hz)
    rate = max([policy.control_hz, *(loop.control_hz for loop in policy._inner_loops)])
    if isinstance(policy, Controller | Agent) and control_hz < rate:
        warnings.warn(
            f"{policy.name} is tuned for {rate:g} Hz, but the environment runs at {control_hz:g} Hz. "
            f"To see it at its best, give gym.make control_hz={rate:g}.",
            stacklevel=3,
        )


def _own_context(env: Any, system: Any) -> Context:
    if isinstance(env, gym.vector.VectorEnv):
        return Context(None, EXTERNAL, None, single_spaces(env), model=system)
    return Subject(env, {}, system=system).context


def _task_context(env: Any) -> Context:
    if isinstance(env, str):
        return Subject(task_name(env), {}).context
    inner = getattr(env, "unwrapped", None)
    if isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        spec = inner.get_attr("spec")[0]
        if spec is not None and spec.namespace == "surefoot":
            inner = spec.make().unwrapped
    simulation = getattr(inner, "_simulation", None)
    if not isinstance(simulation, Simulation):
        raise InputError(f"env must be a Surefoot environment or its id, not {env!r}. Any other needs `system`.")
    name = getattr(getattr(inner, "spec", None), "id", "").removeprefix(NAMESPACE)
    return Context(name if name in TASKS else None, simulation.system, simulation.settings, simulation.spaces())
