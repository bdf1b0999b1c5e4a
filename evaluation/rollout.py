"""Running one policy through a list of episodes."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from surefoot.envs.episode import CRASH_COST, OUTCOMES, SUCCESS
from surefoot.envs.jit import Array
from surefoot.envs.simulation import InnerLoop, Simulation
from surefoot.envs.systems import make_simulation
from surefoot.evaluation.job import Episode, Job, finite_or_none
from surefoot.evaluation.metrics import measure
from surefoot.evaluation.monitor import monitor_for
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.policies.faults import PolicyFault
from surefoot.evaluation.trace import Recorder


class _Clock:
    """The seconds that one slot has spent in its policy."""

    seconds = 0.0

    def call(self, function: Callable[..., Array], *arguments: Array) -> Array:
        """The last argument is the slots that share the call."""
        before = time.perf_counter()
        actions = function(*arguments)
        self.seconds += (time.perf_counter() - before) / len(arguments[-1])
        return actions


class _TimedLoop:
    def __init__(self, loop: InnerLoop, clock: _Clock):
        self.control_hz, self._loop, self._clock = loop.control_hz, loop, clock

    def _set_rate(self, control_hz: float) -> None:
        self._loop._set_rate(control_hz)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        return self._clock.call(self._loop.adjust, observations, actions, ids)


def run_job(job: Job) -> Iterator[Episode]:
    """Yield episodes as they end. A slot takes the next seed at once, so the batch stays full."""
    slots, waiting = _Slots(job), map(int, job.seeds)
    for index in range(slots.size):
        slots.start(index, next(waiting))
    while slots.running:
        ended, fault = slots.run_until_an_end()
        for index in ended:
            yield slots.finish(index, fault)
            if (seed := next(waiting, None)) is not None:
                slots.start(index, seed)


class _Slots:
    """A simulation, the policy that drives it, and all that follows their episodes."""

    def __init__(self, job: Job):
        self._job, policy = job, job.policy
        self.size = min(job.batch_size, len(job.seeds)) if policy._batched else 1
        self.running: dict[int, tuple[int, float]] = {}
        """For each busy slot, its seed and the clock when it began."""
        self._recorders: dict[int, Recorder] = {}
        self._clock = _Clock()

        simulation = make_simulation(job.system, {"control_hz": policy.control_hz} | job.keywords, self.size)
        self._simulation, rate = simulation, simulation.settings.control_hz
        self._actions = np.zeros((self.size, simulation.action_size))
        policy._set_rate(rate)
        policy._allocate(self.size)
        simulation.inner_loops = [_TimedLoop(loop, self._clock) for loop in policy._inner_loops]
        self._monitor = monitor_for(policy, simulation.episodes, 1 / rate, job.survey)

        if policy._batched:  # load compiled code before the clock runs
            policy._act(simulation.observations, np.arange(0))
        for loop in policy._inner_loops:
            loop.adjust(simulation.observations, self._actions, np.arange(0))

    def start(self, index: int, seed: int) -> None:
        self._simulation.reset(index, seeding.np_random(seed)[0])
        self._job.policy._begin(index, seed)
        if self._monitor:
            self._monitor.begin(index)
        self.running[index] = seed, self._clock.seconds
        if self._job.metrics or seed in self._job.traced:
            self._recorders[index] = Recorder(self._simulation, self._job.policy, index)

    def run_until_an_end(self) -> tuple[list[int], PolicyFault | None]:
        """The slots whose episodes ended, and the policy's fault if that was the cause."""
        simulation = self._simulation
        actions = self._actions
        ids = np.array(sorted(self.running))
        fault = None
        while True:
            try:
                actions[:] = self._clock.call(self._job.policy._act, simulation.observations, ids)
            except PolicyFault as error:  # only a policy that runs alone raises it
                actions[:], fault = 0, error
            simulation.step(actions, ids)
            if self._monitor:
                self._monitor.add(ids)
            for recorder in self._recorders.values():
                recorder.add(actions)
            ended = ids if fault else ids[simulation.over()[ids]]
            if len(ended):
                return ended.tolist(), fault

    def finish(self, index: int, fault: PolicyFault | None) -> Episode:
        job, monitor = self._job, self._monitor
        seed, began = self.running.pop(index)
        row = {"seed": seed} | _measure(self._simulation, job.policy, index, self._clock.seconds - began)
        row |= monitor.metrics(index) if monitor else {}
        trace = self._recorders.pop(index).finish() if index in self._recorders else None
        if fault:
            row |= {"success": 0, "outcome": fault.outcome, "cost": row["cost"] + CRASH_COST, "error": fault.text}
            trace = trace and trace | {"outcome": np.array(fault.outcome)}
        row |= measure(job.metrics, trace, row) if job.metrics and trace else {}
        return Episode(finite_or_none(row), trace if seed in job.traced else None, monitor and monitor.survey(index))


def _measure(simulation: Simulation, policy: Driven, index: int, seconds: float) -> dict[str, Any]:
    episode = simulation.episodes[index]
    ticks = max(math.ceil(episode["physics_steps"] / simulation.settings.substeps), 1)
    return {
        "success": int(episode["outcome"] == SUCCESS),
        "outcome": OUTCOMES[episode["outcome"]],
        "return": float(episode["total_reward"]),
        "cost": float(episode["total_cost"]),
        "duration": float(episode["time"]),
        "load": simulation.scenarios[index].load,
        "min_margin": float(episode["min_margin"]),
        "effort": float(episode["effort"]),
        "peak_input": float(episode["peak_input"]),
        **simulation.metrics(index),
        **policy._metrics(index),
        "time_per_call": seconds / ticks,
    }
