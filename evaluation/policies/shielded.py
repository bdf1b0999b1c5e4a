"""Any policy behind the shield."""

from collections.abc import Sequence
from typing import Any

from surefoot.baselines.core.policy import BatchPolicy, Link, Stream
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.config.policy_spec import SHIELDED
from surefoot.evaluation.policies.fingerprint import fingerprint


class ShieldedPolicy(BatchPolicy):
    """The policy chooses as it would alone, and the shield is the last of its inner loops."""

    def __init__(self, policy: BatchPolicy, shield: ShieldLoop):
        super().__init__(SHIELDED + policy.name, policy.context)
        self.policy, self.shield, self.control_hz, self.batched = policy, shield, policy.control_hz, policy.batched
        self.inner_loops = [*policy.inner_loops, shield]

    @property
    def parameters(self) -> JsonObject:
        return self.policy.parameters

    def set_rate(self, control_hz: float) -> None:
        self.policy.set_rate(control_hz)
        self.shield.hold = 1 / control_hz

    def allocate(self, size: int) -> None:
        self.policy.allocate(size)
        self.shield.allocate(size)

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        return self.policy.connect(simulation, link)

    def begin(self, index: int, stream: Stream) -> None:
        self.shield.begin(index, stream)
        self.policy.begin(index, stream)

    def act(self, observations: Array, ids: Array) -> Array:
        self.shield.open_step(ids)
        return self.policy.act(observations, ids)

    def metrics(self, index: int) -> dict[str, float]:
        return self.policy.metrics(index) | self.shield.metrics(index)

    def snapshot(self, index: int) -> Any:
        return self.policy.snapshot(index), self.shield.snapshot(index)

    def series(self, snapshots: Sequence[Any]) -> dict[str, Array]:
        return self.policy.series([each[0] for each in snapshots]) | self.shield.series([each[1] for each in snapshots])

    def digest(self) -> str:
        return fingerprint([self.policy.digest(), self.shield.digest()])

    def describe(self) -> JsonObject:
        own = {key: value for key, value in self.shield.describe().items() if key == "own_code"}
        named = {"origin": self.origin | {"has_shield": True}} if self.origin else {}
        return self.policy.describe() | {"shield": self.shield.parameters} | own | named
