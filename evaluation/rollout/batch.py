"""The one interface through which Surefoot steps every environment."""

import abc
import contextlib
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from surefoot.envs.core.chain import Chain, InnerLoop
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.records import Row, Trace


class Display(NamedTuple):
    """How a batch is to be drawn: as "rgb_array" pictures of that size in pixels, or in a "human" window."""

    mode: str | None = None
    width: int = 640
    height: int = 480


class EnvBatch(abc.ABC):
    """Several episodes side by side. Row i of every array is slot i.

    Attributes:
        observations: What each slot's policy sees now.
        episodes: A record for each slot, with at least the last step's `reward`, `cost`, `terminated`, `truncated`
            and `crashed`, the `time` in seconds, and an `outcome` that is zero until the episode has failed.
        chain: The loops between the actions and the environment.
        control_hz: None if the environment's rate is not Surefoot's to choose.
        simulation: None if the environment is not a task.
    """

    observations: Array
    episodes: Array
    chain: Chain
    control_hz: float | None
    simulation: Simulation | None = None
    trace_precision: ClassVar[type | None] = None
    """The type to which a trace's float64 arrays are rounded."""

    def set_inner_loops(self, loops: Sequence[InnerLoop]) -> None:
        """Put these between the actions and the environment."""
        self.chain.replace(loops)

    def last_chain(self) -> Chain:
        """The last one that an action passes through: its own, or that of a filter among the environment's wrappers."""
        return self.chain

    @abc.abstractmethod
    def reset(self, index: int, seed: int | None) -> None:
        """Begin an episode in a slot. Without a seed, the slot's random numbers go on from its last episode."""

    @abc.abstractmethod
    def step(self, actions: Array, ids: Array) -> Array:
        """Take one control step in the slots `ids`, which are in rising order. Returns the actions for a trace."""

    @abc.abstractmethod
    def abort(self, index: int, outcome: str) -> Array | None:
        """End a slot's episode, whose policy gave no action. Returns the actions of a last step, if it took one."""

    @abc.abstractmethod
    def info(self, index: int) -> dict[str, Any]:
        """What a policy's wrappers get of a slot's last `info`."""

    @abc.abstractmethod
    def row(self, index: int) -> Row:
        """The environment's columns of `episodes.csv`, for a slot's episode so far."""

    @abc.abstractmethod
    def snapshot(self, index: int) -> Any:
        """A copy of a slot's present state, for a trace."""

    @abc.abstractmethod
    def series(self, index: int, snapshots: Sequence[Any]) -> Trace:
        """The environment's arrays of a trace, from the snapshots at a slot's reset and after each step."""

    @abc.abstractmethod
    def render(self, index: int) -> Array | None:
        """A slot's picture, of shape (height, width, 3), or None after updating the window."""

    @abc.abstractmethod
    def close(self) -> None:
        """Free what it holds."""

    def steer(self, index: int, draws: Mapping[str, tuple[float, ...]]) -> None:
        """Give a task's keyword `draws` that value, for a slot's next reset."""
        raise NotImplementedError

    def ended(self, ids: Array) -> Array:
        """Those of the slots `ids` whose episodes are over."""
        return ids[(self.episodes["terminated"] | self.episodes["truncated"])[ids]]

    def frozen(self) -> contextlib.AbstractContextManager[object]:
        """While an evaluation lasts: keep the environment's wrappers from learning."""
        return contextlib.nullcontext()

    def window_closed(self) -> bool:
        """Whether the user has closed the window, if that can be told."""
        return False

    def explaining_errors(self) -> contextlib.AbstractContextManager[None]:
        """Around a reset or a step: turn an error in a user's environment into one message."""
        return contextlib.nullcontext()
