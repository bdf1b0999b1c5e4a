"""The episode loop. Evaluations, tuning, calibration and `play` all run through it."""

import contextlib
import copy
import dataclasses
import math
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from surefoot.baselines.core.policy import BatchPolicy, Link, Step, policy_stream
from surefoot.baselines.core.uses import CALLED
from surefoot.envs.core.chain import Chain
from surefoot.envs.core.jit import Array, Record
from surefoot.evaluation.policies.faults import BatchFaults, BatchLost, PolicyFault
from surefoot.evaluation.records import Row, Trace
from surefoot.evaluation.rollout.batch import Display
from surefoot.evaluation.rollout.clock import Clock, TimedLoop
from surefoot.evaluation.rollout.metrics import Metrics, measure
from surefoot.evaluation.rollout.monitor import Monitor, robust_controller
from surefoot.evaluation.rollout.sources import EnvSource
from surefoot.evaluation.rollout.uncertainty import true_terms_of

BATCH_SIZE = 64


class Job(NamedTuple):
    """One policy on a list of episodes. It holds all that a worker needs."""

    source: EnvSource
    policy: BatchPolicy
    seeds: Sequence[int]
    traced: Sequence[int] = ()
    """The seeds whose traces are kept."""
    batch_size: int = BATCH_SIZE
    metrics: Metrics = {}  # noqa: RUF012
    survey: bool = False
    """Whether each episode reports the bounds that it needed."""
    display: Display = Display()
    discloses: bool = False
    """Whether each row says which shipped parts the policy has called."""


class Episode(NamedTuple):
    """What a job gives for each seed."""

    row: Row
    trace: Trace | None = None
    survey: Record | None = None


def run_job(job: Job) -> Iterator[Episode]:
    """Yield episodes as they end. If a policy loses a whole batch, each of those episodes is run again alone."""
    while len(job.seeds):
        lost, begun = yield from _run_batch(job)
        yield from run_job(job._replace(seeds=lost, batch_size=1))
        job = job._replace(seeds=job.seeds[begun:])


def _run_batch(job: Job) -> Generator[Episode, None, tuple[list[int], int]]:
    """A slot takes the next seed at once, so the batch stays full. Returns the lost seeds, and how many were begun."""
    with contextlib.closing(Rollout(job)) as rollout, rollout.env.explaining_errors():
        for index in range(rollout.size):
            rollout.begin(index, int(job.seeds[index]))
        begun = rollout.size
        while rollout.running:
            try:
                ended = rollout.step()
            except BatchLost:
                return [seed for seed, _, _ in rollout.running.values()], begun
            for index in ended:
                yield rollout.finish(index)
                if begun < len(job.seeds):
                    rollout.begin(index, int(job.seeds[begun]))
                    begun += 1
    return [], begun


def collect_job(job: Job) -> list[Episode]:
    """All of a job's episodes, for a worker to send back."""
    return list(run_job(job))


@dataclasses.dataclass
class _Recording:
    """An episode's steps as they come. The environment's snapshots begin with one at the reset."""

    env: list[Any]
    policy: list[Any] = dataclasses.field(default_factory=list)
    monitor: list[Any] = dataclasses.field(default_factory=list)
    observations: list[object] = dataclasses.field(default_factory=list)
    actions: list[object] = dataclasses.field(default_factory=list)


class Rollout:
    """A batch of environments, the policy that drives it, and all that follows their episodes.

    Attributes:
        running: For each busy slot, its seed, and the clock's steps and seconds when it began.
        ids: Those slots, in rising order.
        faults: What the policy did wrong, by the slots whose episodes that ended in the last step.
    """

    def __init__(self, job: Job):
        self._job, self._policy, self._clock = job, job.policy, Clock()
        policy, batched = job.policy, job.policy.batched and job.source.native
        self.size = min(job.batch_size, len(job.seeds)) if batched else 1
        self.env = env = job.source.open(self.size, policy.control_hz, job.display)
        self.running: dict[int, tuple[int, int, float]] = {}
        self.faults: dict[int, PolicyFault] = {}
        self._recordings: dict[int, _Recording] = {}
        self._cold = True
        CALLED.clear()
        policy.set_rate(env.control_hz or policy.control_hz)
        policy.allocate(self.size)
        env.set_inner_loops([TimedLoop(loop, self._clock) for loop in policy.inner_loops])
        watched = robust_controller(policy)
        self._monitor = watched and Monitor(watched, env, job.survey)
        self._held = contextlib.ExitStack()
        self._held.enter_context(env.frozen())
        link = Link(self._last_step, self._advance_untimed, env.last_chain(), self._clock)
        self._steps_itself = policy.connect(env.simulation, link)

        if job.source.native:  # load compiled code before the clock runs
            if policy.batched:
                policy.act(env.observations, np.arange(0))
            idle = np.zeros((self.size, *(policy.context.shapes[1] or ())))
            Chain(policy.inner_loops).adjust(env.observations, idle, np.arange(0))

    @property
    def policy_seconds(self) -> float:
        """One slot's share of the time so far in the policy and its inner loops."""
        own = self._policy.own_clock()
        return self._clock.seconds if own is None else own

    def time_per_call(self, index: int) -> float:
        """A slot's mean share of that for each step of its episode."""
        _, steps, seconds = self.running[index]
        return (self.policy_seconds - seconds) / max(self._clock.steps - steps, 1)

    def begin(self, index: int, seed: int) -> None:
        """Start an episode in a free slot."""
        self.env.reset(index, seed)
        self._policy.begin(index, policy_stream(seed))
        if self._monitor:
            self._monitor.begin(index)
        self.running[index] = seed, self._clock.steps, self.policy_seconds
        self.ids = np.array(sorted(self.running))
        if self._job.metrics or seed in self._job.traced:
            self._recordings[index] = _Recording([self.env.snapshot(index)])

    def step(self) -> list[int]:
        """Take one control step in every busy slot. Returns the slots whose episodes ended."""
        self.faults = {}
        try:
            return self._step()
        except BatchLost as lost:
            if self.size > 1:
                raise
            self._abort(PolicyFault(lost.outcome, lost.text))
            return [0]

    def _step(self) -> list[int]:
        env, ids = self.env, self.ids
        try:
            actions = self._clock.call(self._policy.act, env.observations, ids)
        except PolicyFault as fault:  # the other slots wait, and choose again in the next step
            self._abort(fault)
            return [fault.index]
        except BatchFaults as broken:
            for each in broken.faults:
                self._abort(each)
            others = np.setdiff1d(ids, list(self.faults))
            if len(others):
                self._advance(broken.actions, others)
            return [*self.faults, *env.ended(others).tolist()]
        if not self._steps_itself:
            self._advance(actions, ids)
        ended: list[int] = env.ended(ids).tolist()
        if self._cold:
            self._restart_clocks(set(self.running).difference(ended))
        return ended

    def _abort(self, fault: PolicyFault) -> None:
        self.faults[fault.index] = fault
        seen = self.env.observations.copy()
        idle = self.env.abort(fault.index, fault.outcome)
        if idle is not None:
            self._record(seen, idle, fault.index)

    def _restart_clocks(self, slots: Iterable[int]) -> None:
        """A policy's first call may compile it, so that call is left out of the time of any episode that goes on."""
        self._cold = False
        for index in slots:
            self.running[index] = self.running[index][0], self._clock.steps, self.policy_seconds

    def _advance(self, actions: Array, ids: Array) -> None:
        seen = self.env.observations.copy() if self._recordings else self.env.observations
        self._note_step(seen, self.env.step(actions, ids), ids)

    def _advance_untimed(self, actions: Array) -> None:
        """For a step within a policy's call, whose time is not the policy's."""
        self._clock.pause()
        with self.env.explaining_errors():
            self._advance(actions, self.ids)
        self._clock.resume()

    def _last_step(self) -> Step:
        episode = self.env.episodes[0]
        ends = bool(episode["terminated"]), bool(episode["truncated"])
        return copy.copy(self.env.observations[0]), float(episode["reward"]), *ends, self.env.info(0)

    def _note_step(self, observations: Array, actions: Array, ids: Array) -> None:
        self._clock.steps += 1
        if self._monitor:
            self._monitor.add(ids)
        for index in self._recordings:
            if index not in self.faults:
                self._record(observations, actions, index)

    def _record(self, observations: Array, actions: Array, index: int) -> None:
        if recording := self._recordings.get(index):
            recording.env.append(self.env.snapshot(index))
            recording.policy.append(self._policy.snapshot(index))
            recording.monitor.append(self._monitor and self._monitor.snapshot(index))
            recording.observations.append(copy.copy(observations[index]))
            recording.actions.append(copy.copy(actions[index]))

    def finish(self, index: int) -> Episode:
        """Measure a slot's ended episode, and free the slot."""
        job, monitor = self._job, self._monitor
        time_per_call = self.time_per_call(index)
        seed, _, _ = self.running.pop(index)
        self.ids = np.array(sorted(self.running))
        judged: Row = {"seed": seed} | self.env.row(index)
        row: Row = judged | self._policy.metrics(index) | judged  # a policy cannot replace the judge's columns
        row["time_per_call"] = time_per_call
        row |= monitor.metrics(index) if monitor else {}
        row |= {"error": self.faults[index].text} if index in self.faults else {}
        row |= {"uses": " ".join(sorted(self._policy.uses())) or None} if job.discloses else {}
        trace = self._trace(index, row["outcome"]) if index in self._recordings else {}
        row |= measure(job.metrics, trace, row)
        row = {key: None if isinstance(v, float) and not math.isfinite(v) else v for key, v in row.items()}
        storable = {name: values for name, values in trace.items() if values.dtype != object}
        return Episode(row, storable if seed in job.traced else None, monitor and monitor.survey(index))

    def _trace(self, index: int, outcome: str) -> Trace:
        recording, precision = self._recordings.pop(index), self.env.trace_precision
        trace = {"observation": _stacked(recording.observations), "action": _stacked(recording.actions)}
        trace |= self.env.series(index, recording.env) | self._policy.series(recording.policy)
        period = 1 / (self.env.control_hz or self._policy.control_hz)
        trace |= true_terms_of(self._policy, recording.policy, trace, period)
        if self._monitor:
            trace |= self._monitor.series(recording.monitor, trace)
        trace["outcome"] = np.array(outcome)
        return {name: a.astype(precision) if precision and a.dtype == np.float64 else a for name, a in trace.items()}

    def close(self) -> None:
        """Close the environments, and let the policy drop its slots."""
        self._held.close()
        self.env.close()
        self._policy.allocate(0)


def _stacked(values: list[object]) -> Array:
    try:
        return np.array(values)
    except ValueError:  # of unequal shapes, as in a Tuple space
        return np.fromiter(values, object)
