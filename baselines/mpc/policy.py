"""A model-predictive controller as a policy."""

import abc
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.baselines.core.presets import with_preset
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array, record
from surefoot.envs.core.keywords import Keywords, Rule


def several(count: int, each: Rule) -> Rule:
    """The rule for a list of that many numbers."""

    def rule(name: str, value: object) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or len(value) != count:
            raise InputError(f"{name} must be {count} numbers, not {value!r}.")
        return tuple(each(name, number) for number in value)

    return rule


def tuning_type(parameters: type[Keywords]) -> np.dtype:
    """The record in which kernels find a controller's parameters."""
    return record(**{name: np.shape(value) or float for name, value in parameters().as_dict().items()})


class PredictivePolicy(BatchPolicy):
    """A system's subclass gives the records, and a kernel that acts on them.

    Attributes:
        model: One record of what all slots share. It has the parameters as `tuning`, and the tick as `period`.
        memories: A record for each slot, with a count of the solver's `failures`.
    """

    parameters_type: ClassVar[type[Keywords]]
    model_type: ClassVar[np.dtype]
    memory_type: ClassVar[np.dtype]
    preset: ClassVar[str | None] = None

    def __init__(self, name: str, context: EnvContext, parameters: Keywords):
        super().__init__(name, context)
        self._parameters, self.model = parameters.as_dict(), np.zeros(1, self.model_type)
        self.model["tuning"], self.model["period"] = tuple(self._parameters.values()), 1 / self.control_hz
        self._fresh = np.zeros(1, self.memory_type)

    @classmethod
    def load(cls, name: str, context: EnvContext, overrides: Mapping[str, object]) -> Self:
        """Make it from its preset and a user's overrides."""
        return cls(name, context, cls.parameters_type.parse(with_preset(overrides, context.system, cls.preset)))

    @property
    def parameters(self) -> JsonObject:
        return dict(self._parameters)

    def set_rate(self, control_hz: float) -> None:
        self.model["period"] = 1 / control_hz

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.memories = np.zeros(size, self.memory_type)

    def begin(self, index: int, stream: Stream) -> None:
        self.memories[index] = self._fresh[0]

    @abc.abstractmethod
    def estimates(self) -> dict[str, Array]:
        """What it believes of the plant, by name, with a row for each slot."""

    def metrics(self, index: int) -> dict[str, float]:
        return {"solver_failures": int(self.memories["failures"][index])}
