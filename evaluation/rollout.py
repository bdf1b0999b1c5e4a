"""Running one policy through a list of episodes."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from surefoot.baselines.controller import Controller
from surefoot.envs.episode import CRASH_COST, OUTCOMES, SUCCESS
from surefoot.envs.jit import Array
from surefoot.envs.simulation import InnerLoop, Simulation
from surefoot.envs.systems import make_simulation
from surefoot.evaluation.metrics import Metrics, measure
from surefoot.evaluation.policies.driven import Driven
from surefoot.evaluation.policies.user import PolicyFault
from surefoot.evaluation.residuals import Monitor
from surefoot.evaluation.trace import Recorder, Trace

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


class Episode(NamedTuple):
    row: dict[str, Any]
    trace: Trace | None
    survey: Any = None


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
    policy, waiting = job.policy, map(int, job.seeds)
    size = min(job.batch_size, len(job.seeds)) if policy._batched else 1
    simulation = make_simulation(job.system, {"control_hz": policy.control_hz} | job.keywords, size)
    policy._set_rate(simulation.settings.control_hz)
    policy._allocate(size)
    clock = _Clock()
    simulation.inner_loops = [_TimedLoop(loop, clock) for loop in policy._inner_loops]
    monitor = None
    if isinstance(policy, Controller) and policy._terms.bounds:
        monitor = Monitor(policy, simulation.episodes, 1 / simulation.settings.control_hz, job.survey)
    running: dict[int, tuple[int, float]] = {}  # slot: seed, and the clock when it began
    recorders: dict[int, Recorder] = {}
    actions = np.zeros((size, simulation.action_size))

    def start(index: int) -> None:
        seed = next(waiting, None)
        if seed is not None:
            simulation.reset(index, seeding.np_random(seed)[0])
            policy._begin(index, seed)
            if monitor:
                monitor.begin(index)
            running[index] = seed, clock.seconds
            if job.metrics or seed in job.traced:
                recorders[index] = Recorder(simulation, policy, index)

    if policy._batched:  # load compiled code before the clock runs
        policy._act(simulation.observations, np.arange(0))
    for loop in policy._inner_loops:
        loop.adjust(simulation.observations, actions, np.arange(0))
    for index in range(size):
        start(index)
    while running:
        ids = np.array(sorted(running))
        ended = ids[:0]
        fault: tuple[str, ...] = ()
        while not len(ended):
            try:
                actions[:] = clock.call(policy._act, simulation.observations, ids)
            except PolicyFault as error:  # only a policy that runs alone raises it
                actions[:], fault = 0, error.args
            simulation.step(actions, ids)
            if monitor:
                monitor.add(ids)
            for recorder in recorders.values():
                recorder.add(actions)
            ended = ids if fault else ids[simulation.over()[ids]]
        for index in ended.tolist():
            seed, began = running.pop(index)
            row = {"seed": seed} | _measure(simulation, policy, index, clock.seconds - began)
            row |= monitor.metrics(index) if monitor else {}
            trace = recorders.pop(index).finish() if index in recorders else None
            if fault:
                row |= {"success": 0, "outcome": fault[0], "cost": row["cost"] + CRASH_COST, "error": fault[1]}
                trace = trace and trace | {"outcome": np.array(fault[0])}
            row |= measure(job.metrics, trace, row) if job.metrics and trace else {}
            survey = monitor.surveys[index].copy() if monitor and job.survey else None
            yield Episode(finite_or_none(row), trace if seed in job.traced else None, survey)
            start(index)


def finite_or_none(row: dict[str, Any]) -> dict[str, Any]:
    return {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()}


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
