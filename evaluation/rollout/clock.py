"""Timing a policy and its inner loops."""

import time
from collections.abc import Callable

from surefoot.envs.core.chain import InnerLoop
from surefoot.envs.core.jit import Array


class Clock:
    """The steps so far, and the seconds that one slot has spent in its policy."""

    steps, seconds = 0, 0.0

    def call(self, function: Callable[..., Array], *arguments: Array) -> Array:
        """The last argument is the slots that share the call."""
        before = time.perf_counter()
        actions = function(*arguments)
        self.seconds += (time.perf_counter() - before) / len(arguments[-1])
        return actions

    def pause(self) -> None:
        """Within a lone slot's call: what follows is the harness's work, and not the policy's."""
        self._paused_at = time.perf_counter()

    def resume(self) -> None:
        self.seconds -= time.perf_counter() - self._paused_at


class TimedLoop:
    """An inner loop whose time counts as the policy's."""

    def __init__(self, loop: InnerLoop, clock: Clock):
        self.stage = loop.stage
        self.control_hz = loop.control_hz
        self._loop = loop
        self._clock = clock

    def set_rate(self, control_hz: float) -> None:
        self._loop.set_rate(control_hz)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        return self._clock.call(self._loop.adjust, observations, actions, ids)
