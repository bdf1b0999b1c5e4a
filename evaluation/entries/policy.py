"""An entry's policy as the harness meets it. Every call goes on to the entry's own process."""

import contextlib
from typing import Any

import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Link, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.chain import Stage
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.entries.channel import packed
from surefoot.evaluation.entries.entry import Entry
from surefoot.evaluation.entries.messages import UNKNOWN_SLOT, Answer, Loaded
from surefoot.evaluation.entries.process import FIRST_CALL_TIME, LOADING_TIME, EntryProcess, process_for
from surefoot.evaluation.policies.faults import BatchFaults, BatchLost, PolicyFault, not_finite_fault

_STREAM_WORDS = 8
"""As many as one of NumPy's generators takes."""


class EntryPolicy(BatchPolicy):
    """One of an entry's policies. Making it loads that policy, and raises `InputError` if that fails."""

    def __init__(self, entry: Entry, label: str, context: EnvContext):
        super().__init__(label, context)
        self._entry = entry
        self.text = entry.labels[label]
        self._process: EntryProcess | None = None
        try:
            self.loaded = self._load(process_for(entry))
        except BatchLost as lost:
            needs = entry.about.get("requirements")
            hint = f" The entry says that it needs: {', '.join(needs)}." if needs else ""
            raise InputError(f"In {entry.path}: policy {self.text!r} cannot be loaded. {lost.text}{hint}") from None
        self.control_hz = self.loaded.control_hz
        self.batched = self.loaded.is_batched
        if self.loaded.inner_hz and not self.loaded.steps_itself:
            self.inner_loops = [_RemoteLoops(self, self.loaded.inner_hz)]

    def _load(self, process: EntryProcess) -> Loaded:
        loaded: Loaded | str = process.call("load", self.text, self.context, serving={}, grace=LOADING_TIME)
        if isinstance(loaded, str):
            raise BatchLost("policy_error", loaded)
        process.loaded.add((self.text, self.context.task))
        return loaded

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_process": None, "_link": None}

    def set_rate(self, control_hz: float) -> None:
        self._rate = control_hz

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._process = None
        self._link: Link | None = None
        self._begun: list[tuple[int, Array]] = []
        self._uses: set[str] = set()
        self._earlier_seconds = self._seconds = 0.0

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        self._link = link
        return self.loaded.steps_itself

    def begin(self, index: int, stream: Stream) -> None:
        """The process is told with the next `act`, which is where a fault can end an episode."""
        assert stream
        self._begun.append((index, stream.generate_state(_STREAM_WORDS)))

    def act(self, observations: Array, ids: Array) -> Array:
        if not len(ids):
            return self.actions
        grace = FIRST_CALL_TIME if self._process is None else 0.0
        begun, self._begun = self._begun, []
        try:
            if self._process is None:
                self._open()
            arguments = begun, packed(observations), ids.tolist()
            return self._actions_in(self._call("act", *arguments, grace=grace), observations, ids)
        except BatchLost:
            self._process = None
            raise

    def _open(self) -> None:
        self._earlier_seconds, self._seconds = self._earlier_seconds + self._seconds, 0.0
        self._process = process = process_for(self._entry)
        if (self.text, self.context.task) not in process.loaded:
            self._load(process)
        self._call("open", self.text, self.context.task, len(self.actions), self._rate, grace=LOADING_TIME)

    def _call(self, name: str, *arguments: object, grace: float = 0.0) -> Any:
        assert self._process
        return self._process.call(name, *arguments, serving={"advance": self._advance}, grace=grace)

    def _actions_in(self, answer: Answer, observations: Array, ids: Array) -> Array:
        """Raises the faults in an answer."""
        content, told, self._seconds = answer
        if told and told[0].slot == UNKNOWN_SLOT:
            raise BatchLost(told[0].outcome, told[0].text)
        faults = [PolicyFault(*fault) for fault in told]
        if not content:
            raise faults[0]
        actions = np.frombuffer(content).reshape(self.actions.shape)
        if not np.isfinite(actions).all():
            sound = set(ids.tolist()) - {fault.index for fault in faults}
            broken = [index for index in sorted(sound) if not np.isfinite(actions[index]).all()]
            faults += [not_finite_fault(actions[index], observations[index], index) for index in broken]
            actions = np.nan_to_num(actions, posinf=0, neginf=0)
        if faults:
            raise BatchFaults(faults, actions)
        return actions

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        """A step cannot be left half done for some slots, so any fault loses the batch. After that the motors idle."""
        if self._process is None or not len(ids):
            return np.zeros_like(self.actions)
        try:
            answer = self._call("adjust", packed(observations), packed(actions), ids.tolist())
            return self._actions_in(answer, observations, ids)
        except (BatchLost, BatchFaults, PolicyFault) as error:
            self._process = None
            fault = error.faults[0] if isinstance(error, BatchFaults) else error
            raise BatchLost(fault.outcome, fault.text) from None

    def _advance(self, actions: bytes, inner_hz: float | None) -> tuple[bytes, bool]:
        """The entry's wrappers take a step."""
        assert self._link
        with self._link.chain.joined_by([_RemoteLoops(self, inner_hz)] if inner_hz else []):
            self._link.advance(np.frombuffer(actions).reshape(self.actions.shape))
        observation, _, terminated, truncated, _ = self._link.last()
        return packed(observation), terminated or truncated

    def metrics(self, index: int) -> dict[str, float]:
        columns = {}
        if self._process:
            with contextlib.suppress(BatchLost):  # the next `act` tells
                columns, uses = self._call("metrics", index)
                self._uses.update(uses)
        return dict(columns)

    def uses(self) -> set[str]:
        return self._uses

    def own_clock(self) -> float:
        """The process times the policy, so that the pipes do not count."""
        return self._earlier_seconds + self._seconds

    def describe(self) -> JsonObject:
        own_code = not self.loaded.is_shipped
        return {"baseline": None, "parameters": {}, "own_code": own_code, "source": f"{self.digest()} {self.text}"}

    def digest(self) -> str:
        return self._entry.digest


class _RemoteLoops:
    """All of the entry's inner loops, as one."""

    stage = Stage.SHIELD

    def __init__(self, policy: EntryPolicy, control_hz: float):
        self.control_hz = control_hz
        self.adjust = policy.adjust

    def set_rate(self, control_hz: float) -> None:
        """The entry's own chain tells them."""
