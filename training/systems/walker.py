"""What the coaches of both walking robots read from a scenario."""

import math
from typing import Any, NamedTuple

import numpy as np

from surefoot.envs.core.jit import Array


class Load(NamedTuple):
    """The load that is carried now. A moment is its mass times its offset, in kg m."""

    mass: float
    moment: Array
    next_moment: Array
    until: float


class Push(NamedTuple):
    """The push that is under way, or else the next. `until` is when it ends, or when it starts."""

    force: Array
    is_on: bool
    until: float


def load_at(scenario: Any, time: float) -> Load:
    """Of a `WalkerScenario` with a `load_offset`."""
    loads = np.vstack([np.hstack([0.0, scenario.load, scenario.load_offset]), scenario.loads])
    starts, masses = loads[:, 0], loads[:, 1]
    moments = masses[:, None] * loads[:, 2:]
    now = int((starts <= time + 1e-9).sum()) - 1
    if now + 1 == len(loads):
        return Load(masses[now], moments[now], moments[now], math.inf)
    return Load(masses[now], moments[now], moments[now + 1], starts[now + 1])


def push_at(scenario: Any, time: float, axes: int) -> Push:
    """Of a `WalkerScenario` whose forces have `axes` components."""
    for start, duration, *force in scenario.pushes.tolist():
        if start + duration > time:
            is_on = start <= time
            return Push(np.array(force), is_on, start + duration if is_on else start)
    return Push(np.zeros(axes), False, math.inf)
