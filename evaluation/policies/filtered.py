"""Any policy under the safety filter."""

from surefoot.baselines.core.policy import BatchPolicy, Link, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.qp.filter import QPFilter
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.evaluation.config.policy_spec import FILTERED
from surefoot.evaluation.policies.fingerprint import fingerprint


class FilteredPolicy(BatchPolicy):
    """The policy chooses as it would alone, and the filter is the last of its inner loops."""

    def __init__(self, policy: BatchPolicy, safety_filter: QPFilter):
        super().__init__(FILTERED + policy.name, policy.context)
        self.policy, self.filter, self.control_hz, self.batched = (
            policy,
            safety_filter,
            policy.control_hz,
            policy.batched,
        )
        self.inner_loops = [*policy.inner_loops, safety_filter]

    @property
    def parameters(self) -> JsonObject:
        return self.policy.parameters

    def set_rate(self, control_hz: float) -> None:
        self.policy.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        self.policy.allocate(size)
        self.filter.allocate(size)

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        return self.policy.connect(simulation, link)

    def begin(self, index: int, stream: Stream) -> None:
        self.policy.begin(index, stream)
        self.filter.begin(index, stream)

    def act(self, observations: Array, ids: Array) -> Array:
        return self.policy.act(observations, ids)

    def metrics(self, index: int) -> dict[str, float]:
        return self.policy.metrics(index) | self.filter.metrics(index)

    def digest(self) -> str:
        return fingerprint([self.policy.digest(), self.filter.digest()])

    def describe(self) -> JsonObject:
        own = {key: value for key, value in self.filter.describe().items() if key in ("extra_barrier", "own_code")}
        named = {"origin": self.origin | {"has_filter": True}} if self.origin else {}
        return self.policy.describe() | {"filter": self.filter.parameters} | own | named
