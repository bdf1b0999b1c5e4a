"""The main program of an entry's own process. It runs the entry's policies, as the harness asks.

It is told the spaces, the nominal settings and the observations. Its simulations are nominal ones that never move, and
are there only because Surefoot's own wrappers ask one for the rate and the chain.
"""

import contextlib
import dataclasses
import faulthandler
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba.core import event
from numpy.random.bit_generator import ISeedSequence

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Link, Step
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.uses import CALLED
from surefoot.envs.core.chain import Chain
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.envs.registry import SYSTEMS
from surefoot.evaluation.config.policy_spec import PolicySpec
from surefoot.evaluation.entries.channel import Channel, packed
from surefoot.evaluation.entries.messages import UNKNOWN_SLOT, Answer, Fault, Loaded
from surefoot.evaluation.policies.faults import BatchFaults, PolicyFault, fault_of
from surefoot.evaluation.policies.resolve import Resolver
from surefoot.evaluation.policies.wrapped import PublicInfo, WrappedPolicy
from surefoot.evaluation.rollout.clock import Clock, TimedLoop


class DerivedStream(NamedTuple):
    """A policy's random numbers, without the seed that they came from, which is also the plant's."""

    words: Array
    entropy: None = None

    def generate_state(self, n_words: int, dtype: type = np.uint32) -> Array:
        return self.words.view(dtype)[:n_words].copy()


ISeedSequence.register(DerivedStream)


class Host:
    """Its public methods are what the harness may call. Those from `open` on follow a `BatchPolicy`'s."""

    def __init__(self, channel: Channel, copy: Path):
        self._channel = channel
        self._copy = copy
        self._policies: dict[tuple[str, str | None], BatchPolicy] = {}
        self._policy: BatchPolicy | None = None
        self.functions = {name: getattr(self, name) for name in ("load", "open", "act", "adjust", "metrics")}

    def load(self, text: str, context: EnvContext) -> Loaded | str:
        """Returns what the harness must know of a policy, or else why it cannot be loaded."""
        try:
            with blaming("Loading it"):
                policy = Resolver(context).resolve(PolicySpec.of(text))
                described = policy.describe()
                loaded = Loaded(
                    control_hz=float(policy.control_hz),
                    inner_hz=_fastest(policy.inner_loops),
                    is_batched=bool(policy.batched),
                    steps_itself=_steps_itself(policy),
                    is_shipped=not described.get("own_code"),
                    is_trained="training_steps" in described or "normalization" in described,
                )
        except InputError as error:
            return self._without_the_copy(str(error))
        self._policies[text, context.task] = policy
        return loaded

    def open(self, text: str, task: str | None, size: int, control_hz: float) -> None:
        """Make ready for a rollout. Whatever fails here is told at the first `act`."""
        self._close_last()
        self._policy = policy = self._policies[text, task]
        assert policy.context.nominal
        settings = dataclasses.replace(policy.context.nominal, control_hz=control_hz)
        self._simulation: Simulation = SYSTEMS[policy.context.system](settings, 1)
        self._clock = Clock()
        self._size = size
        self._is_ready = False

    def _close_last(self) -> None:
        if self._policy:
            with contextlib.suppress(Exception):
                self._policy.allocate(0)

    def _prepare(self, policy: BatchPolicy) -> None:
        chain = self._simulation.chain
        policy.set_rate(self._simulation.settings.control_hz)
        policy.allocate(self._size)
        chain.replace([TimedLoop(loop, self._clock) for loop in policy.inner_loops])
        policy.connect(self._simulation, Link(self._last_step, self._advance, chain, self._clock))
        no_slots = np.arange(0)
        if policy.batched:  # load compiled code before the clock runs
            policy.act(self._observations, no_slots)
        Chain(policy.inner_loops).adjust(self._observations, np.zeros(self._shape_of_actions()), no_slots)
        self._is_ready = True

    def act(self, begun: list[tuple[int, Array]], observations: bytes, ids: list[int]) -> Answer:
        """Begin the episodes in some slots, each with the words of its stream, and then choose actions."""
        policy = self._policy
        assert policy
        self._observations = self._unpacked(observations)

        def choose() -> Array:
            if not self._is_ready:
                self._prepare(policy)
            for index, words in begun:
                self._is_over = False
                self._simulation.episodes["physics_steps"] = 0
                policy.begin(index, DerivedStream(words))  # type: ignore[arg-type]
            return self._clock.call(policy.act, self._observations, np.array(ids))

        return self._answer(choose)

    def adjust(self, observations: bytes, actions: bytes, ids: list[int]) -> Answer:
        """Pass actions through the policy's inner loops, and those of its wrappers."""
        adjust = self._simulation.chain.adjust
        answer = self._answer(lambda: adjust(self._unpacked(observations), self._unpacked(actions), np.array(ids)))
        self._simulation.episodes["physics_steps"] += 1
        return answer

    def metrics(self, index: int) -> tuple[JsonObject, list[str]]:
        """The policy's own columns, and the shipped parts that this process has called."""
        columns = {}
        with contextlib.suppress(Exception):
            assert self._policy
            columns = {name: np.asarray(value).item() for name, value in self._policy.metrics(index).items()}
        return columns, sorted(CALLED)

    def _answer(self, choose: Callable[[], Array]) -> Answer:
        faults: Sequence[PolicyFault] = ()
        actions = b""
        try:
            actions = packed(np.reshape(choose(), self._shape_of_actions()))
        except PolicyFault as fault:
            faults = [fault]
        except BatchFaults as broken:
            faults, actions = broken.faults, packed(broken.actions)
        except InputError as error:
            faults = [PolicyFault("invalid_action", str(error), UNKNOWN_SLOT)]
        except Exception as error:
            faults = [fault_of(error, UNKNOWN_SLOT)]
        told = [Fault(each.outcome, self._without_the_copy(each.text), each.index) for each in faults]
        return actions, told, self._clock.seconds

    def _last_step(self) -> Step:
        """There is no reward and no `info`, and any end looks like a time limit."""
        info = PublicInfo()
        info.hidden = ("time", "cost", "outcome", "is_success")
        return self._observations[0].copy(), 0.0, False, self._is_over, info

    def _advance(self, actions: Array) -> None:
        """A policy's wrappers take a step. They may have added to the chain for it."""
        self._clock.pause()
        inner_hz = _fastest(list(self._simulation.chain))
        observations, self._is_over = self._channel.call("advance", packed(actions), inner_hz, serving=self.functions)
        self._observations = self._unpacked(observations)
        self._simulation.episodes["physics_steps"] += 1
        self._clock.resume()

    def _without_the_copy(self, text: str) -> str:
        """A message should name the entry's files, and not the temporary folder that holds their copies."""
        return text.replace(f"{self._copy}{os.sep}", "")

    def _shape_of_actions(self) -> tuple[int, int]:
        return self._size, self._simulation.action_size

    def _unpacked(self, content: bytes) -> Array:
        return np.frombuffer(bytearray(content)).reshape(self._size, -1)


class _CompileNotice(event.Listener):
    """Compiling takes long and is no hang, so the harness is told."""

    def __init__(self, channel: Channel):
        self._channel = channel
        self._process = os.getpid()

    def on_start(self, started: event.Event) -> None:
        if os.getpid() == self._process and threading.current_thread() is threading.main_thread():
            self._channel.call("compiling", serving={})

    def on_end(self, ended: event.Event) -> None:
        pass


def _fastest(loops: Sequence[Any]) -> float | None:
    return max((float(loop.control_hz) for loop in loops), default=None)


def _steps_itself(policy: object) -> bool:
    return isinstance(policy, WrappedPolicy) or (hasattr(policy, "policy") and _steps_itself(policy.policy))


def _take_the_pipes() -> Channel:
    """What the entry prints goes to the terminal as an error's text would, and what it reads is empty."""
    channel = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return channel


def _end_with(harness: int, copy: Path) -> None:
    """If the harness is killed, even while the entry hangs."""
    while os.name != "posix" or os.getppid() == harness:
        time.sleep(1)
    shutil.rmtree(copy, ignore_errors=True)
    os._exit(1)


def _main(harness: int, copy: Path) -> None:
    channel = _take_the_pipes()
    faulthandler.enable()
    event.register("numba:compile", _CompileNotice(channel))
    threading.Thread(target=_end_with, args=[harness, copy], daemon=True).start()
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    with contextlib.suppress(EOFError, BrokenPipeError):
        channel.serve(Host(channel, copy).functions)
    shutil.rmtree(copy, ignore_errors=True)


if __name__ == "__main__":
    _main(int(sys.argv[1]), Path(sys.argv[2]).resolve())
