"""What a worker is given, and what it gives back."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from surefoot.evaluation.metrics import Metrics
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.trace import Trace

BATCH_SIZE = 64


class Job(NamedTuple):
    system: str
    keywords: dict[str, Any]
    """The task's. Without `control_hz`, the policy runs at its own rate."""
    policy: Driven
    seeds: Sequence[int]
    traced: Sequence[int] = ()
    batch_size: int = BATCH_SIZE
    metrics: Metrics | None = None
    survey: bool = False
    """Whether each episode reports the bounds that it needed."""
    open_env: Callable[[], AbstractContextManager[Any]] | None = None
    """For someone else's environment, in place of the system and its keywords."""


class Episode(NamedTuple):
    row: dict[str, Any]
    trace: Trace | None
    survey: Any = None


def finite_or_none(row: dict[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()}
