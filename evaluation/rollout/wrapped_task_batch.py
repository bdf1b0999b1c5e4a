"""A batch of one of Surefoot's tasks that the user has put under wrappers."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.envs.base import chain_within, keywords_of, simulation_of
from surefoot.envs.core.chain import Chain, InnerLoop
from surefoot.envs.core.episode import CRASH_COST
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.records import Row, Trace
from surefoot.evaluation.rollout.gym_batch import GymBatch
from surefoot.evaluation.rollout.task_batch import task_row, task_series


class WrappedTaskBatch(GymBatch):
    """The wrappers give the return, the cost and the episode's end. The judge gives the outcome and the metrics."""

    trace_precision = np.float32

    def __init__(self, envs: Sequence[gym.Env[Any, Any]], owned: bool):
        super().__init__(envs, owned)
        self.simulation = self._beneath(0)
        self.control_hz = self.simulation.settings.control_hz
        self._aborted: dict[int, str] = {}
        self._own_draws: dict[Any, object] = {}

    def _beneath(self, index: int) -> Simulation:
        """It is looked up each time, because `set_keywords` may replace it."""
        simulation = simulation_of(self._envs[index])
        assert simulation
        return simulation

    def set_inner_loops(self, loops: Sequence[InnerLoop]) -> None:
        if loops and len(self._envs) > 1:
            raise InputError("To train on a wrapped task under a filter or a baseline, make that one of its wrappers.")
        self._lent = list(loops)

    def last_chain(self) -> Chain:
        return chain_within(self._envs[0])

    def steer(self, index: int, draws: Mapping[str, tuple[float, ...]]) -> None:
        task: Any = self._envs[index].unwrapped
        self._own_draws.setdefault(task, keywords_of(task).get("draws"))
        task.set_keywords(draws=draws)

    def reset(self, index: int, seed: int | None) -> None:
        self._aborted.pop(index, None)
        super().reset(index, seed)
        self._follow(index)

    def _prepared(self, actions: Array, ids: Array) -> Array:
        return actions

    def step(self, actions: Array, ids: Array) -> Array:
        super().step(actions, ids)
        for index in ids.tolist():
            self._follow(index)
        return actions

    def _follow(self, index: int) -> None:
        for field in ("time", "load"):
            self.episodes[field][index] = self._beneath(index).episodes[field][0]

    def abort(self, index: int, outcome: str) -> None:
        self._aborted[index] = outcome

    def row(self, index: int) -> Row:
        outer, aborted = super().row(index), self._aborted.get(index)
        row = task_row(self._beneath(index), 0, aborted) | {name: outer[name] for name in ("return", "length")}
        row |= {"cost": outer["cost"] + CRASH_COST * bool(aborted)} if "cost" in outer else {}
        if row["outcome"] == "running" and outer["outcome"] != "running":  # a wrapper ended it
            row["outcome"] = "terminated" if self.episodes["terminated"][index] else "truncated"
        return row

    def snapshot(self, index: int) -> bytes:
        return bytes(self._beneath(index).episodes.tobytes())

    def series(self, index: int, snapshots: Sequence[bytes]) -> Trace:
        steps = snapshots if len(snapshots) > 1 else [*snapshots] * 2  # a plot needs one step
        outer = super().series(index, snapshots) if steps is snapshots else {}
        return task_series(self._beneath(index), 0, steps) | outer

    def close(self) -> None:
        for task, draws in self._own_draws.items():
            task.set_keywords(draws=draws)
        super().close()
