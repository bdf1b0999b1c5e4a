"""The one interface through which Surefoot runs every policy."""

import abc
import hashlib
import json
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.uses import CALLED
from surefoot.envs.core.chain import Chain, InnerLoop
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.records import HoldsRecords
from surefoot.envs.core.simulation import Simulation

Stream: TypeAlias = np.random.SeedSequence | None
Step: TypeAlias = tuple[Any, float, bool, bool, dict[str, Any]]


class Stopwatch(Protocol):
    """Times a policy's calls. A policy pauses it for work that is the harness's own, such as checking an action."""

    def pause(self) -> None: ...

    def resume(self) -> None: ...


class Link(NamedTuple):
    """How a policy that takes its own steps reaches the episode: its last step, and a function that takes the next."""

    last: Callable[[], Step]
    advance: Callable[[Array], None]
    chain: Chain
    """The last one that its actions pass through."""
    stopwatch: Stopwatch


def policy_stream(seed: int | None) -> Stream:
    """The policy's random numbers for an episode. The spawn key keeps them apart from those that draw the plant."""
    return None if seed is None else np.random.SeedSequence(seed, spawn_key=(1,))


class BatchPolicy(HoldsRecords, abc.ABC):
    """Acts in several episodes at once. Row i of every array is slot i, which has a memory of its own.

    A run calls `set_rate` and `allocate` once, `begin` before each episode, and `act` at each step.
    """

    control_hz: float = 100
    """The rate at which it runs, unless the user chooses one."""
    needs_its_rate = True
    """Whether it was tuned for that rate, so that a slower environment earns a warning."""
    batched = True
    """Whether it may be given more than one slot."""
    inner_loops: Sequence[InnerLoop] = ()
    """What stands between its actions and the motors, such as the safety filter."""
    origin: JsonObject | None = None
    """How an experiment file would name it, if its name and parameters do not."""

    def __init__(self, name: str, context: EnvContext):
        self.name, self.context = name, context
        self.part = name
        """What a shipped policy notes in `CALLED`. A user may change its name, but not this."""

    @property
    def parameters(self) -> JsonObject:
        """Every setting in force, as its controller's factory takes them."""
        return {}

    def set_rate(self, control_hz: float) -> None:
        """Tell it how often `act` will be called."""

    def warn_if_slowed(self, control_hz: float) -> None:
        """For an environment that is already made, and runs at that rate."""
        rate = max([self.control_hz, *(loop.control_hz for loop in self.inner_loops)])
        if self.needs_its_rate and control_hz < rate:
            warnings.warn(
                f"{self.name} is tuned for {rate:g} Hz, but the environment runs at {control_hz:g} Hz. "
                f"To see it at its best, give gym.make control_hz={rate:g}.",
                stacklevel=3,
            )

    def use_one_rate(self) -> None:
        """The user chose the rate, so a controller beneath this policy must not run faster than it."""

    def allocate(self, size: int) -> None:
        """Make `size` slots, and the buffer `actions` that `act` may fill."""
        self.actions = np.zeros((size, *(self.context.action_space.shape or ())), np.float32)

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        """Offer it the means to step the episode within `act`, as a policy's wrappers must. Returns whether it will."""
        return False

    def begin(self, index: int, stream: Stream) -> None:
        """Forget a slot's last episode. `stream` seeds the policy's own random numbers."""

    @abc.abstractmethod
    def act(self, observations: Array, ids: Array) -> Array:
        """Choose actions in the slots `ids`. The observations and the result have a row for every slot."""

    def uses(self) -> set[str]:
        """The shipped parts that it has called since the rollout began."""
        return CALLED

    def own_clock(self) -> float | None:
        """If it times itself: one slot's share of the seconds that it has spent since `allocate`."""
        return None

    def metrics(self, index: int) -> dict[str, float]:
        """Its own columns of `episodes.csv`, for a slot's episode."""
        return {}

    def snapshot(self, index: int) -> Any:
        """A copy of what it computed for a slot in the last `act`, for a trace."""
        return None

    def series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        """Its own arrays of a trace, from an episode's snapshots."""
        return {}

    def describe(self) -> JsonObject:
        """What a run's summary says of it. Two built-in policies with the same description act alike."""
        return {"baseline": self.name, "parameters": self.parameters} | ({"origin": self.origin} if self.origin else {})

    def digest(self) -> str:
        """A short hash of all that decides its actions, by which another person can tell that they have the same."""
        decisive = {key: value for key, value in self.describe().items() if key != "origin"} | {"hz": self.control_hz}
        return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()[:16]

    def users_parts(self) -> list[object]:
        """The user's own objects that decide its actions, and that its description cannot hold."""
        return []

    def refuse_other(self, context: EnvContext) -> None:
        """Raise `InputError` unless it was made for that system and those shapes."""
        if (self.context.system, self.context.shapes) != (context.system, context.shapes):
            raise InputError(
                f"{self.name} was made for the {self.context.system}, with observations of shape "
                f"{self.context.shapes[0]}, but the task is the {context.system}'s, with {context.shapes[0]}."
            )
