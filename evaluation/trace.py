"""The time series of one episode, as named arrays."""

from typing import TypeAlias

import numpy as np

from surefoot.baselines.controller import Controller
from surefoot.envs.episode import OUTCOMES
from surefoot.envs.jit import Array
from surefoot.envs.simulation import Simulation
from surefoot.evaluation.policies.driven import Driven

Trace: TypeAlias = dict[str, Array]
"""Row k is control tick k. docs/harness.md lists the arrays."""


class Recorder:
    """Follows one slot from its reset. It copies raw records at each tick, and sorts them out at the end."""

    def __init__(self, simulation: Simulation, policy: Driven, index: int):
        self._simulation, self._index = simulation, index
        self._controller = policy if isinstance(policy, Controller) else None
        self._episodes = bytearray(simulation.episodes[index].tobytes())
        self._ticks, self._actions = bytearray(), bytearray()

    def add(self, actions: Array) -> None:
        """Call after each step."""
        self._episodes += self._simulation.episodes[self._index].tobytes()
        self._actions += actions[self._index].tobytes()
        if self._controller:
            self._ticks += self._controller._ticks[self._index].tobytes()

    def finish(self) -> Trace:
        simulation = self._simulation
        episodes = np.frombuffer(self._episodes, simulation.episode_type)
        before, after = episodes[:-1], episodes[1:]
        trace = {name: before[name].copy() for name in ("time", "state")}
        trace |= {name: after[name].copy() for name in ("reward", "cost", "constraint_values", *simulation.info_fields)}
        trace["action"] = np.frombuffer(self._actions).reshape(len(after), -1).copy()
        trace["stones"] = getattr(simulation.scenarios[self._index], "stones", np.zeros((0, 3)))
        trace["outcome"] = np.array(OUTCOMES[episodes["outcome"][-1]])
        if self._controller:
            seen = self._controller._diagnose(np.frombuffer(self._ticks, self._controller._ticks.dtype))
            trace |= {name: getattr(seen, name) for name in ("lyapunov", "slacks", "distances", "barriers")}
            trace["solved"] = seen.status == "solved"
        return {name: a.astype(np.float32) if a.dtype == np.float64 else a for name, a in trace.items()}
