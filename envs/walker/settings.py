"""The keywords that both walking robots take."""

import dataclasses
import math
from collections.abc import Mapping
from typing import ClassVar, Self, TypeAlias

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import (
    NON_NEGATIVE,
    POSITIVE,
    Range,
    Rule,
    finite_array,
    integer,
    keyword,
    number,
    table,
    uncertain,
)
from surefoot.envs.core.settings import Settings

Rows: TypeAlias = tuple[tuple[float, ...], ...]

MAX_STEPS = 100_000
MAX_EXTENT = 500_000  # m
COARSE_HZ = 200
"""The least rate of physics steps on the coarse plant."""
SECONDS_PER_STEP = 1.5
"""The time limit, for each step to be taken."""
LOAD_PERIOD = 0.01
"""A load changes at a multiple of this many seconds, so at the same moment under 100 Hz as under 1,000."""


def push_rows(*forces: str) -> Rule:
    """Rows of a start, a duration and those forces. They are put in order of their starts."""

    def rule(name: str, value: object) -> Rows:
        rows = table("start", "duration", *forces)(name, value)
        for row, (start, duration, *_) in enumerate(rows):
            NON_NEGATIVE(f"The start of {name}[{row}]", start)
            POSITIVE(f"The duration of {name}[{row}]", duration)
        return tuple(sorted(rows))

    return rule


def state_of(size: int) -> Rule:
    """That many numbers: qpos and then qvel."""

    def rule(name: str, value: object) -> tuple[float, ...]:
        state = finite_array(name, value)
        if state.shape != (size,):
            raise InputError(f"{name} must be {size} numbers, qpos and then qvel, but has shape {state.shape}.")
        return tuple(state.tolist())

    return rule


@dataclasses.dataclass(frozen=True)
class WalkerSettings(Settings):
    """A robot gives its own rules to `contact`, `mjcf`, `initial_state`, `pushes` and `stones`."""

    least: ClassVar[Mapping[str, float]] = {"stone_spacing": 0.1}
    stone_defaults: ClassVar[Mapping[str, Range]]
    """The keywords that are drawn for each stone, and their ranges where only another of them is set."""

    steps: int = keyword(10, integer(1, MAX_STEPS))
    contact: str = "mujoco"
    mjcf: str | None = None
    load_offset: Range = keyword(0, uncertain(number(-1, 1)))
    load_interval: Range | None = keyword(None, uncertain(number(LOAD_PERIOD)))
    mass_scale: Range = keyword(1, uncertain(POSITIVE))
    inertia_scale: Range = keyword(1, uncertain(POSITIVE))
    joint_friction: Range = keyword(0, uncertain(NON_NEGATIVE))
    friction: Range = keyword(1, uncertain(POSITIVE))
    perturbation: Range = keyword(0.02, uncertain(number(0, 0.5)))
    initial_state: tuple[float, ...] | None = None
    push: Range = keyword(0, uncertain(NON_NEGATIVE))
    push_duration: Range = keyword(0.1, uncertain(POSITIVE))
    push_interval: Range = keyword((0.5, 1.5), uncertain(number(0.01)))
    pushes: Rows | None = None
    stone_spacing: Range | None = keyword(None, uncertain(POSITIVE))
    stone_width: Range | None = keyword(None, uncertain(POSITIVE))
    stone_rise: Range | None = keyword(None, uncertain(number(-0.5, 0.5)))
    stones: Rows | None = None
    stone_error: Range = keyword(0, uncertain(number(0, 1)))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stone_error[1] and not self.has_stones:
            raise InputError("stone_error needs stones, and this task has flat ground.")
        if self.stones is not None:
            object.__setattr__(self, "steps", len(self.stones))

    @property
    def has_stones(self) -> bool:
        """Any of the stone keywords turns the flat ground into stones."""
        return any(getattr(self, name) is not None for name in (*self.stone_defaults, "stones"))

    def nominal(self) -> Self:
        """A policy is told which robot this is, and whether there are stones."""
        return type(self)(mjcf=self.mjcf, stone_width=self.stone_defaults["stone_width"] if self.has_stones else None)

    @property
    def substeps(self) -> int:
        return math.ceil(COARSE_HZ / self.control_hz) if self.contact == "coarse" else super().substeps

    @property
    def time_limit(self) -> float:
        """Seconds until the episode is truncated."""
        return self.extended(SECONDS_PER_STEP * self.steps)

    def stone_range(self, name: str) -> Range:
        """A stone keyword's range, or its default if only another stone keyword is set."""
        return getattr(self, name) or self.stone_defaults[name]

    @property
    def push_count(self) -> int:
        """How many pushes are drawn, which is enough to fill the time limit."""
        return math.ceil(self.time_limit / self.push_interval[0]) if self.pushes is None and self.push[1] else 0

    @property
    def load_count(self) -> int:
        """The same for changes of the load."""
        return math.ceil(self.time_limit / self.load_interval[0]) if self.load_interval else 0

    @property
    def drawn_stones(self) -> int:
        """How many stones are drawn."""
        return self.steps * (self.has_stones and self.stones is None)

    def draw_counts(self) -> dict[str, int]:
        varies = super().draw_counts()
        return varies | {
            **{name: self.drawn_stones * (len(set(self.stone_range(name))) > 1) for name in self.stone_defaults},
            **{name: self.push_count * varies[name] for name in ("push_interval", "push_duration", "push")},
            "push_side": self.push_count,
            "load_interval": self.load_count * varies["load_interval"],
            "later_load": self.load_count * varies["load"],
            "later_load_offset": self.load_count * varies["load_offset"],
        }
