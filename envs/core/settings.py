"""The keywords that all systems share."""

import copy
import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.keywords import (
    NON_NEGATIVE,
    Keywords,
    Range,
    choice,
    finite_array,
    integer,
    keyword,
    number,
    uncertain,
)

MIN_PHYSICS_HZ = 1000
MAX_DIFFICULTY = 1.5
MAX_EPISODE_STEPS = 2**53


def _difficulty(name: str, value: object) -> Range:
    try:
        low, high = uncertain(number(0, MAX_DIFFICULTY))(name, value)
    except InputError:
        valid = f"a number from 0 to {MAX_DIFFICULTY}, or a (low, high) range within that"
        raise InputError(f"{name} must be {valid}, not {value!r}.") from None
    return low, high


def _dial(name: str, value: object) -> dict[str, tuple[Range, Range]]:
    if not (isinstance(value, Mapping) and all(isinstance(v, list | tuple) and len(v) == 2 for v in value.values())):
        raise InputError(f"{name} must give keywords their (value at difficulty 0, value at 1), unlike {value!r}.")
    return {
        key: (uncertain(number())(key, easy), uncertain(number())(key, hard)) for key, (easy, hard) in value.items()
    }


def _draws(name: str, value: object) -> dict[str, tuple[float, ...]]:
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must map names to numbers from 0 to 1, as in a failure file, unlike {value!r}.")
    shares = {key: finite_array(f"{name}[{key!r}]", each) for key, each in value.items()}
    for key, each in shares.items():
        if each.ndim > 1 or ((each < 0) | (each > 1)).any():
            raise InputError(f"{name}[{key!r}] must be a number from 0 to 1 or a list of them, not {value[key]!r}.")
    return {key: tuple(each.ravel().tolist()) for key, each in shares.items()}


@dataclasses.dataclass(frozen=True)
class Settings(Keywords):
    """A task. docs/tasks.md gives each keyword's meaning and unit.

    A keyword in `dial` follows the difficulty. Its field holds the widest range that it can reach, and
    `for_episode` gives its range at one draw of the difficulty.
    """

    least_physics_hz: ClassVar[float] = MIN_PHYSICS_HZ
    cost_limit: ClassVar[float] = 0.01
    """The mean cost of an episode that the constrained problem allows: one crash in a hundred episodes."""
    least: ClassVar[Mapping[str, float]] = {}
    """Where the dial stops, for keywords that would lose their meaning."""

    control_hz: float = keyword(100, number(1, 100_000))
    max_episode_steps: int | None = keyword(None, integer(1, MAX_EPISODE_STEPS))
    rules: str = keyword("paper", choice("paper", "strict"))
    reward: str = keyword("penalised", choice("penalised", "task"))
    difficulty: Range | None = keyword(None, _difficulty)
    dial: dict[str, tuple[Range, Range]] | None = keyword(None, _dial)
    draws: dict[str, tuple[float, ...]] | None = keyword(None, _draws)
    load: Range = keyword(0, uncertain(NON_NEGATIVE))
    motor_strength: Range = keyword(1, uncertain(NON_NEGATIVE))
    position_noise: Range = keyword(0, uncertain(NON_NEGATIVE))
    velocity_noise: Range = keyword(0, uncertain(NON_NEGATIVE))
    action_delay: Range = keyword(0, uncertain(number(0, 1)))

    def __post_init__(self) -> None:
        super().__post_init__()
        known = self.draw_counts() if self.draws else {}
        for name in self.draws or ():
            if name not in known:
                raise unknown("draw", name, known)

    @classmethod
    def parse(cls, keywords: Mapping[str, object]) -> Self:
        """Check a user's keywords. One that is given wins over the dial."""
        difficulty, dial = keywords.get("difficulty"), keywords.get("dial")
        if dial is None:
            if difficulty is not None:
                raise InputError("This task has no difficulty. The challenge's tasks have one: see `surefoot list`.")
            return super().parse(keywords)
        free = {key: ends for key, ends in _dial("dial", dial).items() if key not in keywords}
        easy, hard = (cls._turned(free, each) for each in _difficulty("difficulty", difficulty))
        widest = {key: (min(easy[key][0], hard[key][0]), max(easy[key][1], hard[key][1])) for key in free}
        return super().parse({**keywords, **widest, "dial": free})

    @classmethod
    def _turned(cls, dial: Mapping[str, tuple[Range, Range]], difficulty: float) -> dict[str, Range]:
        """Each bound moves in a straight line through its values at 0 and at 1."""

        def moved(key: str, easy: float, hard: float) -> float:
            value = easy if easy == hard else (1 - difficulty) * easy + difficulty * hard
            return max(value, cls.least.get(key, -math.inf))

        return {key: (moved(key, a[0], b[0]), moved(key, a[1], b[1])) for key, (a, b) in dial.items()}

    def for_episode(self, rng: np.random.Generator) -> tuple[Self, float | None]:
        """Draw the difficulty. Returns the settings there, and the draw. It leaves the generator as it was."""
        if self.difficulty is None or self.dial is None:
            return self, None
        low, high = self.difficulty
        if low == high:
            return self, low
        difficulty = low + (high - low) * self._share("difficulty", side_stream(rng, 0).random())
        vars(turned := copy.copy(self)).update(self._turned(self.dial, difficulty))
        return turned, difficulty

    def as_dict(self) -> dict[str, Any]:
        """Keywords that follow the difficulty are left out, because giving them would fix them."""
        return {key: value for key, value in super().as_dict().items() if key not in (self.dial or ())}

    @property
    def substeps(self) -> int:
        """Physics steps in a control tick."""
        return math.ceil(self.least_physics_hz / self.control_hz)

    @property
    def timestep(self) -> float:
        """Length of a physics step, s."""
        return 1 / (self.control_hz * self.substeps)

    def extended(self, duration: float) -> float:
        """A task's own time limit in seconds, or that of `max_episode_steps` if it is longer."""
        return max(duration, (self.max_episode_steps or 0) / self.control_hz)

    def nominal(self) -> Self:
        """All that a policy may know of the task: these settings without any of their uncertainty."""
        return type(self)()

    def draw(self, scenario: type, rng: np.random.Generator) -> dict[str, float]:
        """Draw a value for each number in a scenario, from the keyword of the same name.

        A fixed keyword takes its draw too, so that setting one leaves the others' values alone.
        """
        names = _numbers_of(scenario)
        pairs = zip(names, (getattr(self, name) for name in names), rng.random(len(names)).tolist(), strict=True)
        return {name: low + (high - low) * self._share(name, share) for name, (low, high), share in pairs}

    def draw_counts(self) -> dict[str, int]:
        """Each name that `draws` takes, and how many numbers of an episode it decides: 0 if those cannot vary."""
        fields = [field.name for field in dataclasses.fields(self) if field.type in (Range, Range | None)]
        return {name: int(len(set(getattr(self, name) or ())) > 1) for name in fields}

    def with_draws(self, draws: Mapping[str, tuple[float, ...]]) -> Self:
        """These settings with that value of `draws`, which is not checked."""
        vars(changed := copy.copy(self))["draws"] = draws
        return changed

    def steer(self, name: str, values: NDArray[np.float64], ends: Range = (0, 1)) -> NDArray[np.float64]:
        """Overwrite the first of some uniform draws between two ends with those that `draws` gives, if it does."""
        if self.draws and name in self.draws:
            shares = np.array(self.draws[name][: len(values)])
            values[: len(shares)] = ends[0] + (ends[1] - ends[0]) * shares
        return values

    def _share(self, name: str, drawn: float) -> float:
        return next(iter(self.draws.get(name, ())), drawn) if self.draws else drawn


def side_stream(rng: np.random.Generator, purpose: int) -> np.random.Generator:
    """A generator that follows from an episode's, without using it up. So a new keyword changes no other's draw."""
    state = rng.bit_generator.state
    seed = int(rng.integers(2**63))
    rng.bit_generator.state = state
    return np.random.default_rng([seed, purpose])


@functools.cache
def _numbers_of(scenario: type) -> list[str]:
    return [field.name for field in dataclasses.fields(scenario) if field.type is float and not field.kw_only]


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """What was drawn for one episode. `Settings.draw` fills the numbers that are not keyword-only."""

    load: float
    motor_strength: float
    position_noise: float
    velocity_noise: float
    action_delay: float
    difficulty: float | None = dataclasses.field(default=None, kw_only=True)
