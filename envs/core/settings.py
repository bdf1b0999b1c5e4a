"""The keywords that all systems share."""

import dataclasses
import functools
import math
from typing import Self

import numpy as np

from surefoot.envs.core.keywords import NON_NEGATIVE, Keywords, Range, keyword, number, uncertain

MIN_PHYSICS_HZ = 1000


@dataclasses.dataclass(frozen=True)
class Settings(Keywords):
    """A task. docs/tasks.md gives each keyword's meaning and unit."""

    control_hz: float = keyword(100, number(1, 100_000))
    load: Range = keyword(0, uncertain(NON_NEGATIVE))
    motor_strength: Range = keyword(1, uncertain(NON_NEGATIVE))
    position_noise: Range = keyword(0, uncertain(NON_NEGATIVE))
    velocity_noise: Range = keyword(0, uncertain(NON_NEGATIVE))
    action_delay: Range = keyword(0, uncertain(number(0, 1)))

    @property
    def substeps(self) -> int:
        """Physics steps in a control tick."""
        return math.ceil(MIN_PHYSICS_HZ / self.control_hz)

    @property
    def timestep(self) -> float:
        """Length of a physics step, s."""
        return 1 / (self.control_hz * self.substeps)

    def nominal(self) -> Self:
        """All that a policy may know of the task: these settings without any of their uncertainty."""
        return type(self)()

    def draw(self, scenario: type, rng: np.random.Generator) -> dict[str, float]:
        """Draw a value for each number in a scenario, from the keyword of the same name.

        A fixed keyword takes its draw too, so that setting one leaves the others' values alone.
        """
        names = _numbers_of(scenario)
        pairs = zip(names, (getattr(self, name) for name in names), rng.random(len(names)).tolist(), strict=True)
        return {name: low + (high - low) * share for name, (low, high), share in pairs}


@functools.cache
def _numbers_of(scenario: type) -> list[str]:
    return [field.name for field in dataclasses.fields(scenario) if field.type is float]


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """What was drawn for one episode."""

    load: float
    motor_strength: float
    position_noise: float
    velocity_noise: float
    action_delay: float
