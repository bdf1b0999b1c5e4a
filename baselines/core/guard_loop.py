"""What the safety filter and the shield share, as inner loops."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np

from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.envs.core.chain import Stage
from surefoot.envs.core.jit import Array

Slots: TypeAlias = Array | slice


class GuardLoop(BatchPolicy):
    """Changes the actions that it finds unsafe, and counts what it did. It is an `InnerLoop`.

    Attributes:
        hold: The seconds for which the policy holds each action.
        adjusted: Each slot's action after the last call of `adjust`.
        tallies: A record of `tally_type` for each slot.
    """

    stage: Stage
    tally_type: ClassVar[np.dtype]
    hold = 0.01

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.adjusted = np.zeros(self.actions.shape)
        self.tallies = np.zeros(size, self.tally_type)

    def begin(self, index: int, stream: Stream) -> None:
        super().begin(index, stream)
        self.tallies[index] = 0

    @abc.abstractmethod
    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        """The actions to apply in the slots `ids`. One that is safe stays as it is, to the last bit."""

    def act(self, observations: Array, ids: Array) -> Array:
        """On its own it guards the action zero."""
        return self.adjust(observations, np.zeros_like(self.adjusted), ids)

    def open_step(self, ids: Array) -> None:
        """In the harness: the policy has chosen a new action in those slots."""

    def step_snapshot(self, index: int) -> Any:
        """What it did in a slot's last step, for a trace."""

    def step_series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        """Its arrays of a trace, from those."""
        return {}

    def clear(self, slots: Slots) -> None:
        """In a wrapper: forget what it did in those slots."""
        self.tallies[slots] = 0
        self.adjusted[slots] = 0

    @abc.abstractmethod
    def columns(self) -> dict[str, Array]:
        """What `info` shows of its work since then, with a row for each slot."""
