"""Where episodes come from, and the source of Surefoot's own tasks."""

import abc
import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.wrappers import Beneath
from surefoot.envs.core.settings import Settings
from surefoot.envs.registry import NAMESPACE, SYSTEMS, TASKS
from surefoot.evaluation.rollout.batch import Display, EnvBatch
from surefoot.evaluation.rollout.task_batch import TaskBatch


class EnvSource(abc.ABC):
    """Creates the environments for one evaluation. It has been checked, and can be sent to a worker.

    Attributes:
        name: The id, or else the name of the environment's class.
        keywords: Those that the user gave.
        context: What a policy may know of it.
        description: What a run's summary says of it.
        settings: A task's checked keywords.
        fixed_hz: The control rate that the user chose for all policies, if any.
        beneath: For a task under wrappers, the task.
        cautions: What the user should be warned of before an evaluation.
    """

    name: str
    keywords: Mapping[str, object]
    context: EnvContext
    description: JsonObject
    settings: Settings | None = None
    fixed_hz: float | None = None
    beneath: Beneath | None = None
    cautions: Sequence[str] = ()
    native: ClassVar[bool]
    """Whether it is a task: its episodes run in batches, and inner loops run at their own rate within a step."""

    @abc.abstractmethod
    def changed(self, keywords: Mapping[str, object]) -> "EnvSource":
        """The same source, with these keywords on top."""

    @abc.abstractmethod
    def describe_policy(self, policy: BatchPolicy) -> JsonObject:
        """What a run's summary says of a policy that runs here."""

    def warn_if_unseeded(self, seed: int) -> None:  # noqa: B027
        """Try whether a seed decides an episode, as it does on every task."""

    @abc.abstractmethod
    def open(self, size: int, control_hz: float, display: Display) -> EnvBatch:
        """Make a batch, at `control_hz` if that is free to choose. The caller closes it."""


class TaskSource(EnvSource):
    """A row of `TASKS`, with the user's keywords on top."""

    native = True
    settings: Settings

    def __init__(self, name: str, keywords: Mapping[str, object]):
        self.name, self.keywords, system = name, keywords, TASKS[name].system
        self.settings, self._simulation_type = TASKS[name].settings(keywords), SYSTEMS[system]
        self.context = EnvContext.of_system(system, self.settings, name)
        self.fixed_hz = self.settings.control_hz if "control_hz" in keywords else None
        settings = {key: value for key, value in self.settings.as_dict().items() if key != "control_hz"}
        self.description = {
            "env": NAMESPACE + name,
            "system": system,
            "settings": settings,
            "control_hz": self.fixed_hz,
        }

    def changed(self, keywords: Mapping[str, object]) -> "TaskSource":
        return TaskSource(self.name, {**self.keywords, **keywords})

    def _at(self, control_hz: float) -> Settings:
        return dataclasses.replace(self.settings, control_hz=self.fixed_hz or control_hz)

    def describe_policy(self, policy: BatchPolicy) -> JsonObject:
        rate = self._at(policy.control_hz).control_hz
        inner = max([rate, *(loop.control_hz for loop in policy.inner_loops)])
        return policy.describe() | {"control_hz": rate} | ({"inner_hz": inner} if inner > rate else {})

    def open(self, size: int, control_hz: float, display: Display) -> TaskBatch:
        return TaskBatch(self._simulation_type(self._at(control_hz), size), display)
