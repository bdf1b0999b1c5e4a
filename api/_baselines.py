"""Making a baseline for an environment."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from surefoot.baselines.baseline import as_baseline
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.wrappers import Beneath, find_task
from surefoot.baselines.custom.system import System
from surefoot.baselines.learned.shipped import SHIPPED
from surefoot.baselines.registry import CONTROLLERS
from surefoot.envs.core.errors import unknown
from surefoot.evaluation.policies.resolve import Resolver
from surefoot.evaluation.rollout.gym_source import EnvLike, make_source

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
            are stones, which picks the preset. The policy keeps no link to it. Wrappers that change a task's
            observations or actions earn a warning.
        system: A `System`, for a controller of an environment that is not Surefoot's.
        **parameters: Gains and bounds that override the preset's. `preset` names another preset or a preset
            file, or is None for the untuned defaults. A shipped agent takes `seed` and, unless it is a
            generalist, `task`.

    Returns:
        A policy with `predict` and `reset`. A QP controller also has `parameters`, `diagnostics`, `estimates`,
        `problem` and `set_bounds`, `mpc` has `parameters` and `estimates`, and a trained agent has `about`.

    Raises:
        InputError: For an unknown name or parameter, or a baseline that does not work on that environment.
    """
    context, control_hz, alteration = _inspect(env, system)
    resolver = Resolver(context, alteration=alteration, lenient=True)
    policy = resolver.builtin(name if isinstance(name, str) else Path(name), parameters)
    if policy is None:
        raise unknown("baseline", str(name), [*CONTROLLERS, *SHIPPED, "a preset file", "a training folder"])
    if control_hz:
        policy.set_rate(control_hz)
        policy.warn_if_slowed(control_hz)
    return as_baseline(policy, control_hz)


def _inspect(env: EnvLike | gym.vector.VectorEnv, system: System | None) -> Beneath:
    """What a policy may know of the environment. The rate is zero unless it is a task that is already made."""
    if system is None and (task := find_task(env)):
        return task
    if isinstance(env, gym.vector.VectorEnv):
        return Beneath(EnvContext.of_external(env, system), 0, None)
    source = make_source(env, {}, system)
    return source.beneath or Beneath(source.context, 0, None)
