"""Counting the steps, the cost and the failures of episodes that are under way."""

from typing import NamedTuple, Protocol

import numpy as np

from surefoot.envs.core.jit import Array, kernel, record


class Totals(NamedTuple):
    """Of some episodes. One has failed as soon as it has a cost, so abandoning it hides nothing."""

    steps: int = 0
    cost: float = 0.0
    failures: int = 0

    def plus(self, other: "Totals") -> "Totals":
        return Totals(self.steps + other.steps, self.cost + other.cost, self.failures + other.failures)


class Ending(NamedTuple):
    """An episode that has ended. Its success is None if its environment does not say."""

    length: int
    reward: float
    cost: float
    success: bool | None
    is_cut_short: bool
    """Whether a time limit of the user's ended it before the task had a verdict."""

    def totals(self) -> Totals:
        has_failed = self.cost > 0 or ends_in_failure(self.success, self.is_cut_short)
        return Totals(self.length, self.cost, int(has_failed))


def ends_in_failure(success: int | None, is_cut_short: bool) -> bool:
    """Whether an episode with no cost has failed all the same. It needs a verdict for that."""
    return success == 0 and not is_cut_short


class Tally(Protocol):
    """The episodes under way in one environment."""

    def totals(self) -> Totals:
        """Of those episodes so far."""


class LoneTally:
    """In Python's own numbers, which are the quickest for one episode."""

    __slots__ = ("cost", "is_over", "length", "reward")

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.length = 0
        self.reward = 0.0
        self.cost = 0.0
        self.is_over = False

    def totals(self) -> Totals:
        return Totals(self.length, float(self.cost), int(self.cost > 0))


_SLOT = record(length=int, reward=float, cost=float, is_over=bool)


class BatchTally:
    """A record for each slot. One that `is_over` spends its next step on a reset, which is not counted."""

    def __init__(self, size: int):
        self.slots = np.zeros(size, _SLOT)

    def totals(self) -> Totals:
        return Totals(*_sum_slots(self.slots))


@kernel
def _sum_slots(slots: Array) -> tuple[int, float, int]:
    steps = failures = 0
    cost = 0.0
    for slot in slots:
        steps += slot.length
        cost += slot.cost
        failures += slot.cost > 0
    return steps, cost, failures


@kernel
def add_step(slots: Array, rewards: Array, costs: Array, terminated: Array, truncated: Array) -> bool:
    """Count a step of every slot. Returns whether it has ended an episode."""
    has_ended = False
    for index in range(len(slots)):
        slot = slots[index]
        if slot.is_over:
            slot.is_over = False
            continue
        slot.length += 1
        slot.reward += rewards[index]
        slot.cost += costs[index]
        if terminated[index] or truncated[index]:
            slot.is_over = has_ended = True
    return has_ended
