"""Timing two things fairly."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple

ROUNDS = 5


class Pair(NamedTuple):
    """Two times in seconds. The target is for ours / theirs if `at_most`, and otherwise for theirs / ours."""

    what: str
    beside: str
    ours: float
    theirs: float
    target: float | None = None
    at_most: bool = False

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs if self.at_most else self.theirs / self.ours

    @property
    def verdict(self) -> str:
        if self.target is None:
            return ""
        met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
        return f"at {'most' if self.at_most else 'least'} {self.target:g}: {'met' if met else 'missed'}"


def seconds(work: Callable[[], object]) -> float:
    """How long a call takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*rivals: Callable[[], float], rounds: int = ROUNDS, warm_ups: int = 1) -> list[float]:
    """Each returns a time. They take turns, so that a busy moment falls on all. The warm-ups do not count."""
    times = [[rival() for rival in rivals] for _ in range(warm_ups + rounds)][warm_ups:]
    return [statistics.median(column) for column in zip(*times, strict=True)]
