"""Spreading work over local processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib

from surefoot.envs.keywords import integer

Item = TypeVar("Item")
Result = TypeVar("Result")


def all_cores() -> int:
    return int(joblib.cpu_count())


def checked_workers(workers: int) -> int:
    return int(integer(1, 4096)("workers", workers))


def in_parallel(function: Callable[[Item], Result], items: Sequence[Item], workers: int) -> Iterator[Result]:
    """Yield `function(item)` for each item, in order. With one worker, all runs in this process."""
    pool = joblib.Parallel(checked_workers(workers), return_as="generator", batch_size=1, max_nbytes=None)
    return iter(pool(joblib.delayed(function)(item) for item in items))
