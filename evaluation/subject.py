"""What policies are evaluated on: one of Surefoot's tasks, or someone else's environment."""

import contextlib
import functools
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym

from surefoot.baselines.catalogue import EXTERNAL
from surefoot.baselines.own.model import single_spaces
from surefoot.envs.errors import InputError, blaming, unknown
from surefoot.envs.systems import SYSTEMS, parse_settings
from surefoot.envs.tasks import NAMESPACE, TASKS, task_name
from surefoot.evaluation.job import Episode, Job
from surefoot.evaluation.other_rollout import run_other
from surefoot.evaluation.parsing import import_attribute
from surefoot.evaluation.policies.context import Context
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.rollout import run_job


class Subject:
    """`about` is what a summary says of it, and `context` what a policy needs to know of it."""

    def __init__(self, env: Any, keywords: Mapping[str, Any], normalization: Any = None, system: Any = None):
        self._keywords = dict(keywords)
        self._open_env: Any = None
        if not _is_task(env):
            self._take_other(env, normalization, system)
        elif system is None:
            self._take_task(task_name(env), normalization)
        else:
            raise InputError(f"{env} has its own nominal model. `system` is for other people's environments.")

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
        self._open_env = functools.partial(_opened, env, self._keywords)
        with self._open_env() as sample:
            self.name = env if isinstance(env, str) else getattr(sample.spec, "id", type(sample.unwrapped).__name__)
            spaces = single_spaces(sample)
        model = import_attribute(system) if isinstance(system, str) else system
        self.context = Context(None, EXTERNAL, None, spaces, False, normalization, model)

        given = {"env": env} if system is None else {"env": env, "system": system}
        self.about = {
            "env": self.name,
            "system": EXTERNAL,
            "settings": json.loads(json.dumps(self._keywords, default=repr)),
            "origin": {key: value if isinstance(value, str) else None for key, value in given.items()},
        }

    def keywords_for(self, policy: Driven) -> dict[str, Any]:
        """A task's keywords, with the policy's own rate unless the user chose one."""
        return {"control_hz": policy.control_hz} | self._keywords

    def describe(self, policy: Driven) -> dict[str, Any]:
        if self.context.settings is None:
            return policy._describe() | {"own_code": True}
        rate = parse_settings(self.context.system, self.keywords_for(policy)).control_hz
        inner = max([rate, *(loop.control_hz for loop in policy._inner_loops)])
        return policy._describe() | {"control_hz": rate} | ({"inner_hz": inner} if inner > rate else {})

    def job(self, policy: Driven, seeds: Sequence[int], **options: Any) -> Job:
        return Job(self.context.system, self._keywords, policy, seeds, open_env=self._open_env, **options)


def _is_task(env: Any) -> bool:
    """Gymnasium reads `module:id` as an id to look up after an import."""
    if not isinstance(env, str):
        return False
    if env in TASKS or env.startswith((NAMESPACE, "surefoot:")):
        return True
    if env in gym.registry or ":" in env:
        return False
    raise unknown("environment", env, [*TASKS, "any id of Gymnasium's"], also=gym.registry)


@contextlib.contextmanager
def _opened(env: Any, keywords: dict[str, Any]) -> Iterator[gym.Env]:
    """An environment that the user made is theirs to close."""
    if isinstance(env, gym.Env):
        yield env
        return
    with blaming(f"Cannot make the environment {getattr(env, '__name__', env)}: it"):
        made = gym.make(env, **keywords) if isinstance(env, str) else env(**keywords)
    if not isinstance(made, gym.Env):
        raise InputError(f"{env!r} must make one Gymnasium environment, not {made!r}.")
    with contextlib.closing(made):
        yield made


def episodes_of(job: Job) -> Iterator[Episode]:
    return run_other(job) if job.open_env else run_job(job)


def collect(job: Job) -> list[Episode]:
    return list(episodes_of(job))
