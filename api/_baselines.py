"""Making a baseline for an environment."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from surefoot.baselines.baseline import as_baseline
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.custom.system import System
from surefoot.baselines.learned.shipped import ALGORITHMS
from surefoot.baselines.registry import CONTROLLERS
from surefoot.envs.base import simulation_of
from surefoot.envs.core.errors import unknown
from surefoot.envs.registry import NAMESPACE, TASKS
from surefoot.evaluation.policies.resolve import Resolver
from surefoot.evaluation.rollout.sources import EnvLike, make_source

if TYPE_CHECKING:
    from surefoot.baselines.baseline import AnyBaseline


def make_baseline(
    name: str | os.PathLike[str],
    env: EnvLike | gym.vector.VectorEnv,
    *,
    system: System | None = None,
    **parameters: Any,
) -> "AnyBaseline":
    """Make one of the policies that `surefoot list` shows.

    Args:
        name: The baseline, such as "robust-cbf-clf-qp-rc" or "ppo". Or a preset file, or a folder of
            `surefoot train`.
        env: An environment, a vector environment or an id. It tells which system this is and whether there
            are stones, which picks the preset. The policy keeps no link to it.
        system: A `System`, for a controller of an environment that is not Surefoot's.
        **parameters: Gains and bounds that override the preset's. `preset` names another preset or a preset
            file, or is None for the untuned defaults. A shipped agent takes `seed` and `task`.

    Returns:
        A policy with `predict` and `reset`. A QP controller also has `parameters`, `diagnostics`, `estimates`,
        `problem` and `set_bounds`, and a trained agent has `about`.

    Raises:
        InputError: For an unknown name or parameter, or a baseline that does not work on that environment.
    """
    context, control_hz = _inspect(env, system)
    policy = Resolver(context).builtin(name if isinstance(name, str) else Path(name), parameters)
    if policy is None:
        raise unknown("baseline", str(name), [*CONTROLLERS, *ALGORITHMS, "a preset file", "a training folder"])
    if control_hz:
        policy.set_rate(control_hz)
        rate = max([policy.control_hz, *(loop.control_hz for loop in policy.inner_loops)])
        if policy.needs_its_rate and control_hz < rate:
            warnings.warn(
                f"{policy.name} is tuned for {rate:g} Hz, but the environment runs at {control_hz:g} Hz. "
                f"To see it at its best, give gym.make control_hz={rate:g}.",
                stacklevel=2,
            )
    return as_baseline(policy)


def _inspect(env: EnvLike | gym.vector.VectorEnv, system: System | None) -> tuple[EnvContext, float | None]:
    """What a policy may know of the environment, and the rate of a task that is already made."""
    inner = getattr(env, "unwrapped", None)
    if isinstance(inner, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        spec = inner.get_attr("spec")[0]
        inner = spec.make().unwrapped if spec is not None and spec.namespace == "surefoot" else inner
    if system is None and (simulation := simulation_of(inner)):
        task = getattr(getattr(inner, "spec", None), "id", "").removeprefix(NAMESPACE)
        context = EnvContext.of_system(simulation.system, simulation.settings, task if task in TASKS else None)
        return context, simulation.settings.control_hz
    if isinstance(env, gym.vector.VectorEnv):
        return EnvContext.of_external(env, system), None
    return make_source(env, {}, system).context, None
