"""Any policy under the safety filter, or behind the shield."""

from collections.abc import Sequence
from typing import Any

from surefoot.baselines.core.filter import FilterLoop
from surefoot.baselines.core.guard_loop import GuardLoop
from surefoot.baselines.core.policy import BatchPolicy, Link, Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.config.policy_spec import FILTERED, SHIELDED
from surefoot.evaluation.policies.fingerprint import combined, digest_of


class GuardedPolicy(BatchPolicy):
    """The policy chooses as it would alone, and its guard joins its inner loops."""

    def __init__(self, prefix: str, policy: BatchPolicy, guard: GuardLoop):
        super().__init__(prefix + policy.name, policy.context)
        self.policy, self._guard, self.control_hz, self.batched = policy, guard, policy.control_hz, policy.batched
        self.inner_loops = [*policy.inner_loops, guard]

    @property
    def parameters(self) -> JsonObject:
        return self.policy.parameters

    def set_rate(self, control_hz: float) -> None:
        self.policy.set_rate(control_hz)
        self._guard.hold = 1 / control_hz

    def allocate(self, size: int) -> None:
        self.policy.allocate(size)
        self._guard.allocate(size)

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        return self.policy.connect(simulation, link)

    def begin(self, index: int, stream: Stream) -> None:
        self.policy.begin(index, stream)
        self._guard.begin(index, stream)

    def act(self, observations: Array, ids: Array) -> Array:
        self._guard.open_step(ids)
        return self.policy.act(observations, ids)

    def snapshot(self, index: int) -> Any:
        return self.policy.snapshot(index), self._guard.step_snapshot(index)

    def series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        own, guard = ([each[part] for each in snapshots] for part in range(2))
        return self.policy.series(own) | self._guard.step_series(guard)

    def metrics(self, index: int) -> dict[str, float]:
        return self.policy.metrics(index) | self._guard.metrics(index)

    def digest(self) -> str:
        return combined([digest_of(self.policy), digest_of(self._guard)])

    def _described(self, kind: str, parameters: JsonObject) -> JsonObject:
        own = {key: value for key, value in self._guard.describe().items() if key in ("extra_barrier", "own_code")}
        named = {"origin": self.origin | {f"has_{kind}": True}} if self.origin else {}
        return self.policy.describe() | {kind: parameters} | own | named


class FilteredPolicy(GuardedPolicy):
    """Under the safety filter."""

    def __init__(self, policy: BatchPolicy, safety_filter: FilterLoop):
        super().__init__(FILTERED, policy, safety_filter)
        self.filter = safety_filter

    def describe(self) -> JsonObject:
        return self._described("filter", self.filter.parameters)


class ShieldedPolicy(GuardedPolicy):
    """Behind the shield.

    Args:
        backup: How an experiment file would name the user's backup, if the shield has one.
    """

    def __init__(self, policy: BatchPolicy, shield: ShieldLoop, backup: str | None):
        super().__init__(SHIELDED, policy, shield)
        self._backup = {"backup": backup} if backup else {}

    def describe(self) -> JsonObject:
        return self._described("shield", self._guard.parameters | self._backup)
