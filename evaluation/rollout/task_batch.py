"""A batch of one of Surefoot's tasks."""

from collections.abc import Sequence

import numpy as np
from gymnasium.utils import seeding

from surefoot.envs.core.episode import CRASH_COST
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import InnerLoop, Simulation
from surefoot.envs.rendering.renderer import Renderer
from surefoot.evaluation.records import Row, Trace
from surefoot.evaluation.rollout.batch import Display, EnvBatch


class TaskBatch(EnvBatch):
    """Steps a simulation directly. A slot's episode is the one that `gym.make` gives for the same seed."""

    trace_precision = np.float32

    def __init__(self, simulation: Simulation, display: Display):
        self._simulation, self._mode, self._renderer = simulation, display.mode, Renderer(simulation, *display)
        self.observations, self.episodes = simulation.observations, simulation.episodes
        self.control_hz = simulation.settings.control_hz
        self._actions = np.zeros((simulation.size, simulation.action_size))
        self._generators: dict[int, np.random.Generator] = {}
        self._aborted: dict[int, str] = {}

    def set_inner_loops(self, loops: Sequence[InnerLoop]) -> None:
        self._simulation.inner_loops = loops

    def reset(self, index: int, seed: int | None) -> None:
        if seed is not None or index not in self._generators:
            self._generators[index] = seeding.np_random(seed)[0]
        self._aborted.pop(index, None)
        self._simulation.reset(index, self._generators[index])

    def step(self, actions: Array, ids: Array) -> Array:
        self._actions[:] = actions
        self._simulation.step(self._actions, ids)
        return self._actions

    def abort(self, index: int, outcome: str) -> Array:
        """The motors idle for one step, and the episode costs as much as a crash."""
        self._aborted[index] = outcome
        return self.step(np.zeros_like(self._actions), np.array([index]))

    def _outcome(self, index: int) -> str:
        return self._aborted.get(index) or str(self._simulation.outcomes[self.episodes["outcome"][index]])

    def row(self, index: int) -> Row:
        episode, outcome, scenario = self.episodes[index], self._outcome(index), self._simulation.scenarios[index]
        return {
            "success": int(outcome == "success"),
            "outcome": outcome,
            "return": float(episode["total_reward"]),
            "cost": float(episode["total_cost"]) + CRASH_COST * (index in self._aborted),
            "duration": float(episode["time"]),
            **({} if scenario.difficulty is None else {"difficulty": scenario.difficulty}),
            "load": scenario.load,
            **{name: float(episode[name]) for name in ("min_margin", "effort", "peak_input")},
            **self._simulation.metrics(index),
        }

    def snapshot(self, index: int) -> bytes:
        return bytes(self.episodes[index].tobytes())

    def series(self, index: int, snapshots: Sequence[bytes]) -> Trace:
        simulation, records = self._simulation, np.frombuffer(b"".join(snapshots), self._simulation.reported_type())
        trace = {name: records[name][:-1].copy() for name in ("time", "state")}
        for name in ("reward", "cost", "constraint_values", *simulation.info_fields):
            trace[name] = records[name][1:].copy()
        return trace | simulation.trace_constants(index)

    def render(self, index: int) -> Array | None:
        self._renderer.refresh()
        if self._mode == "rgb_array":
            return self._renderer.frame(index)
        self._renderer.show(index)
        return None

    def window_closed(self) -> bool:
        return self._renderer.window_closed()

    def close(self) -> None:
        self._renderer.close()
