"""What policies are evaluated on: one of Surefoot's tasks, or someone else's environment."""

import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym

from surefoot.baselines.policy import EXTERNAL
from surefoot.envs.errors import InputError
from surefoot.envs.systems import SYSTEMS, parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.other_rollout import run_other
from surefoot.evaluation.parsing import import_attribute
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.policies.resolve import Context
from surefoot.evaluation.rollout import Episode, Job, run_job


class Subject:
    """`about` is what a summary says of it."""

    def __init__(self, env: Any, keywords: Mapping[str, Any], normalization: Any = None, system: Any = None):
        self._keywords = dict(keywords)
        if isinstance(env, str) and not _is_others(env):
            if system is not None:
                raise InputError(f"{env} has its own nominal model. `system` is for other people's environments.")
            self._take_task(task_name(env), normalization)
        else:
            self._take_other(env, normalization, system)

    def _take_task(self, name: str, normalization: Any) -> None:
        one_rate, system = "control_hz" in self._keywords, TASKS[name].system
        self.name, self._keywords = name, TASKS[name].keywords | self._keywords
        settings = parse_settings(system, self._keywords)
        self.context = Context(name, system, settings, SYSTEMS[system].spaces(), one_rate, normalization)
        self.about: dict[str, Any] = {
            "env": NAMESPACE + name,
            "system": system,
            "settings": {key: value for key, value in settings.as_dict().items() if key != "control_hz"},
            "control_hz": settings.control_hz if one_rate else None,
        }

    def _take_other(self, env: Any, normalization: Any, system: Any) -> None:
        if isinstance(env, gym.Env) and self._keywords:
            raise InputError(f"The environment is already made, so it cannot take {', '.join(self._keywords)}.")
        if not (isinstance(env, str | gym.Env) or callable(env)):
            raise InputError(f"env must be an id, a Gymnasium environment or a function that makes one, not {env!r}.")
        make = functools.partial(_make, env, self._keywords)
        try:
            sample = make()
        except (gym.error.Error, ImportError, TypeError) as error:
            raise InputError(f"Cannot make the environment {env}: {error}") from error
        if not isinstance(sample, gym.Env):
            raise InputError(f"{env!r} must make one Gymnasium environment, not {sample!r}.")
        self.name = env if isinstance(env, str) else getattr(sample.spec, "id", type(sample.unwrapped).__name__)
        spaces, model = (
            (sample.observation_space, sample.action_space),
            import_attribute(system) if isinstance(system, str) else system,
        )
        self.context = Context(None, EXTERNAL, None, spaces, False, normalization, model)
        settings = json.loads(json.dumps(self._keywords, default=repr))
        origin = {"env": env if isinstance(env, str) else None} | (
            {} if system is None else {"system": system if isinstance(system, str) else None}
        )
        self.about = {"env": self.name, "system": EXTERNAL, "settings": settings, "origin": origin}
        self._keywords = {"make": make, "close": sample is not env}
        if sample is not env:
            sample.close()

    def describe(self, policy: Driven) -> dict[str, Any]:
        if self.context.settings is None:
            return policy._describe() | {"own_code": True}
        rate = parse_settings(self.context.system, {"control_hz": policy.control_hz} | self._keywords).control_hz
        inner = max([rate, *(loop.control_hz for loop in policy._inner_loops)])
        return policy._describe() | {"control_hz": rate} | ({"inner_hz": inner} if inner > rate else {})

    def job(self, policy: Driven, seeds: Sequence[int], **options: Any) -> Job:
        return Job(self.context.system, self._keywords, policy, seeds, **options)


def _is_others(name: str) -> bool:
    return "surefoot" not in name and name not in TASKS and (name in gym.registry or ":" in name)


def _make(env: Any, keywords: dict[str, Any]) -> Any:
    return env if isinstance(env, gym.Env) else gym.make(env, **keywords) if isinstance(env, str) else env(**keywords)


def episodes_of(job: Job) -> Iterator[Episode]:
    return run_other(job) if job.system == EXTERNAL else run_job(job)


def collect(job: Job) -> list[Episode]:
    return list(episodes_of(job))
