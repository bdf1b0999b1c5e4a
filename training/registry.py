"""What training and tuning know of each system."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.settings import Settings
from surefoot.envs.core.units import Registry
from surefoot.evaluation.records import Row
from surefoot.training.coach import Coach


class Axis(NamedTuple):
    """The range over which tuning searches one number. A position runs from 0 at `low` to 1 at `high`."""

    low: float
    high: float
    logarithmic: bool = True

    def position(self, value: float) -> float:
        warp = np.log if self.logarithmic else float
        value = min(max(value, self.low), self.high)
        return float((warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low)))

    def value(self, position: float) -> float:
        low, high = self.low, self.high
        exact = low * (high / low) ** position if self.logarithmic else low + (high - low) * position
        return float(f"{exact:.4g}")


def linear(low: float, high: float) -> Axis:
    """An axis with even steps."""
    return Axis(low, high, logarithmic=False)


Axes: TypeAlias = "Axis | Sequence[Axes]"
"""In the shape of the parameter."""
SHARE = linear(0, 0.9)
FEEDBACK = {"epsilon": Axis(0.01, 0.3), "kd": Axis(0.3, 4)}


class DesignSearch(Protocol):
    """More axes for tuning, whose values become parameters only through some work, such as designing a gait."""

    axes: list[tuple[Axis, float]]
    """Each with its starting value."""

    def parameters(self, values: Sequence[float]) -> JsonObject:
        """Raises `InputError` where the values allow no design."""


def saturate(room: float) -> float:
    """For a score: rises from −1, far on the wrong side of a limit, to 1 at ample room."""
    return min(room, 1) if room >= 0 else room / (1 - room)


@dataclasses.dataclass(frozen=True)
class SystemUnit:
    """A system's part of this layer. The defaults serve any system, external environments included."""

    recipe: Callable[[str, Settings], JsonObject] | None = None
    """An algorithm's shipped options on a task."""
    axes: Mapping[str, Axes] = dataclasses.field(default_factory=dict)
    """The parameters that tuning may change."""
    unused: Callable[[JsonObject], Iterable[str]] = lambda parameters: ()
    """Those of the axes that have no effect under a controller's other parameters."""
    score: Callable[[Row, Settings], float] = lambda row, settings: row["success"]
    """What tuning maximises. Success alone is flat almost everywhere, so a system should add to it."""
    design: Callable[[JsonObject], DesignSearch] | None = None
    """For `--gait-design`, from a controller's parameters."""
    coach: Coach | None = None
    """For the training of generalists."""
    own_axes: Mapping[str, Mapping[str, Axes]] = dataclasses.field(default_factory=dict)
    """By a controller's name: what tuning may change of that one, in place of `axes`."""
    shielding: JsonObject = dataclasses.field(default_factory=dict)
    """The shipped options of training behind the shield, where they are not the usual ones."""


SYSTEMS: Registry[SystemUnit] = Registry(
    "system",
    {
        "biped": "surefoot.training.systems.biped.unit:UNIT",
        "cart": "surefoot.training.systems.cart.unit:UNIT",
        "humanoid": "surefoot.training.systems.humanoid.unit:UNIT",
    },
    default=SystemUnit(),
)
