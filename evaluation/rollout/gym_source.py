"""Episodes from any Gymnasium environment, and telling those from Surefoot's own tasks."""

import contextlib
import json
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import gymnasium as gym

from surefoot.baselines.core.context import EXTERNAL, EnvContext
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.wrappers import Beneath, cautions_about, find_task, layers_of, statistics_frozen
from surefoot.envs.base import keywords_of
from surefoot.envs.core.errors import InputError, blaming, unknown
from surefoot.envs.interop import jsonable
from surefoot.envs.registry import NAMESPACE, SYSTEMS, TASKS, task_name
from surefoot.envs.single import SingleEnv
from surefoot.evaluation.config.parsing import import_attribute
from surefoot.evaluation.policies.repeats import follows_its_seed
from surefoot.evaluation.rollout.batch import Display
from surefoot.evaluation.rollout.gym_batch import GymBatch
from surefoot.evaluation.rollout.sources import EnvSource, TaskSource
from surefoot.evaluation.rollout.wrapped_task_batch import WrappedTaskBatch

EnvLike: TypeAlias = str | gym.Env[Any, Any] | Callable[..., gym.Env[Any, Any]]
"""An id, an environment, or a function that makes one."""
_ALWAYS_THERE = (gym.wrappers.PassiveEnvChecker, gym.wrappers.OrderEnforcing)


def make_source(env: EnvLike, keywords: Mapping[str, object], system: object = None) -> EnvSource:
    """Check what a user gave as the environment, with its keywords and any `System` or its `module:attribute`."""
    if isinstance(env, str) and (env in TASKS or env.startswith((NAMESPACE, "surefoot:"))):
        if system is not None:
            raise InputError(f"{env} has its own nominal model. `system` is for other people's environments.")
        return TaskSource(task_name(env), keywords)
    if isinstance(env, str) and env not in gym.registry and ":" not in env:  # Gymnasium imports `module:id`
        raise unknown("environment", env, [*TASKS, "any id of Gymnasium's"], also=gym.registry)
    if system is None and (bare := _as_task(env)):
        return bare.changed(keywords)
    return (source := GymSource(env, keywords, system)).bare or source


def _as_task(env: object) -> "TaskSource | None":
    """The source that equals a task from `gym.make`, if nothing has been put around it."""
    inner = getattr(env, "unwrapped", None)
    if type(inner) is not SingleEnv or (name := getattr(inner.spec, "id", "").removeprefix(NAMESPACE)) not in TASKS:
        return None
    keywords, usual = jsonable(keywords_of(inner)), jsonable(TASKS[name].keywords)
    added = [type(layer) for layer in layers_of(env) if type(layer) not in _ALWAYS_THERE]
    if added != [gym.wrappers.TimeLimit] * ("max_episode_steps" in keywords):
        return None
    return TaskSource(name, {key: value for key, value in keywords.items() if key not in usual or usual[key] != value})


class GymSource(EnvSource):
    """Any other environment, or a task under wrappers. One is made at once, to check it and to read its spaces.

    Attributes:
        bare: The equal `TaskSource`, if it turns out to be a task with no wrappers.
    """

    native = False

    def __init__(self, env: EnvLike, keywords: Mapping[str, object], system: object):
        if isinstance(env, gym.Env) and keywords:
            raise InputError(f"The environment is already made, so it cannot take {', '.join(keywords)}.")
        if not (isinstance(env, str | gym.Env) or callable(env)):
            raise InputError(f"env must be an id, a Gymnasium environment or a function that makes one, not {env!r}.")
        self._env, self.keywords, self._system = env, keywords, system
        self._spec = gym.registry.get(env) if isinstance(env, str) else None  # a worker's registry may differ
        sample = self._make({})
        with contextlib.nullcontext() if sample is env else contextlib.closing(sample):
            self.name = env if isinstance(env, str) else getattr(sample.spec, "id", type(sample.unwrapped).__name__)
            self.context = EnvContext.of_external(
                sample, import_attribute(system) if isinstance(system, str) else system
            )
            self._render_modes, self.cautions = sample.metadata.get("render_modes", ()), cautions_about(sample)
            self.beneath, self.bare = (find_task(sample), _as_task(sample)) if system is None else (None, None)
        given = {"env": env} if system is None else {"env": env, "system": system}
        self.description = {
            "env": self.name,
            "system": EXTERNAL,
            "settings": json.loads(json.dumps(dict(keywords), default=repr)),
            "origin": {key: value if isinstance(value, str) else None for key, value in given.items()},
        }
        if self.beneath:
            self._describe_task(self.beneath, sample)

    def _describe_task(self, task: Beneath, sample: Any) -> None:
        self.context = task.alteration.context if task.alteration else task.context
        keywords = keywords_of(sample.unwrapped)
        settings = SYSTEMS[task.context.system].settings_type.parse(keywords).as_dict()
        self.fixed_hz = task.control_hz if "control_hz" in keywords else None
        self.description |= {
            "system": task.context.system,
            "keywords": self.description["settings"],
            "settings": {key: value for key, value in settings.items() if key != "control_hz"},
            "control_hz": task.control_hz,
            "wrappers": [type(layer).__name__ for layer in layers_of(sample) if type(layer) not in _ALWAYS_THERE],
        }

    def _make(self, more: Mapping[str, object]) -> gym.Env[Any, Any]:
        if isinstance(env := self._env, gym.Env):
            return env
        keywords: dict[str, Any] = {**self.keywords, **more}
        with blaming(f"Cannot make the environment {getattr(env, '__name__', env)}: it"):
            made = gym.make(self._spec or env, **keywords) if isinstance(env, str) else env(**keywords)
        if not isinstance(made, gym.Env):
            raise InputError(f"{env!r} must make one Gymnasium environment, not {made!r}.")
        return made

    def changed(self, keywords: Mapping[str, object]) -> "GymSource":
        return GymSource(self._env, {**self.keywords, **keywords}, self._system)

    def describe_policy(self, policy: BatchPolicy) -> JsonObject:
        """The environment is the user's code, so no result on it may be kept for another run."""
        if self.beneath is None:
            return policy.describe() | {"own_code": True}
        if policy.control_hz > (rate := self.beneath.control_hz) and not self.fixed_hz:
            policy.warn_if_slowed(rate)
        return policy.describe() | {"own_code": True, "control_hz": rate}

    def warn_if_unseeded(self, seed: int) -> None:
        """An environment that the user has made is only reset, since its wrappers may record what it does."""
        env = self._make({})
        with contextlib.nullcontext() if env is self._env else contextlib.closing(env), statistics_frozen(env):
            if not follows_its_seed(env, seed, may_step=env is not self._env):
                message = (
                    f"{self.name} gives another episode for the same seed, so results will not repeat, and policies do "
                    "not meet the same episodes. Draw its random numbers from self.np_random, which reset(seed) seeds."
                )
                warnings.warn(message, stacklevel=4)

    def open(self, size: int, control_hz: float, display: Display) -> GymBatch:
        if display.mode and display.mode not in self._render_modes:
            raise InputError(f"{self.name} cannot be drawn: its render_modes lack {display.mode!r}.")
        envs = [self._make({"render_mode": display.mode} if display.mode else {}) for _ in range(size)]
        return (WrappedTaskBatch if self.beneath else GymBatch)(envs, owned=envs[0] is not self._env)
