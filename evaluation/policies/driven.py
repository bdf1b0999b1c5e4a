"""What the harness asks of a policy, and any policy under the safety filter."""

from collections.abc import Sequence
from typing import Any, Protocol

from surefoot.baselines.filter import Filter
from surefoot.envs.jit import Array
from surefoot.envs.simulation import InnerLoop


class Driven(Protocol):
    """`Baseline` says what each member means."""

    name: str
    control_hz: float
    _batched: bool
    _inner_loops: Sequence[InnerLoop]

    def _set_rate(self, control_hz: float) -> None: ...
    def _allocate(self, size: int) -> None: ...
    def _begin(self, index: int, seed: int | None) -> None: ...
    def _act(self, observations: Array, ids: Array) -> Array: ...
    def _metrics(self, index: int) -> dict[str, float]: ...
    def _describe(self) -> dict[str, Any]: ...


class Filtered:
    def __init__(self, policy: Driven, guard: Filter):
        self._policy, self._guard = policy, guard
        self.name, self.control_hz, self._batched = f"filtered:{policy.name}", policy.control_hz, policy._batched
        self._inner_loops: Sequence[InnerLoop] = [*policy._inner_loops, guard]

    def _set_rate(self, control_hz: float) -> None:
        self._policy._set_rate(control_hz)

    def _allocate(self, size: int) -> None:
        self._policy._allocate(size)
        self._guard._allocate(size)

    def _begin(self, index: int, seed: int | None) -> None:
        self._policy._begin(index, seed)
        self._guard._begin(index, seed)

    def _act(self, observations: Array, ids: Array) -> Array:
        return self._policy._act(observations, ids)

    def _metrics(self, index: int) -> dict[str, float]:
        return self._policy._metrics(index) | self._guard._metrics(index)

    def _describe(self) -> dict[str, Any]:
        guard = self._guard._describe()
        own = {key: guard[key] for key in ("extra_barrier", "own_code") if key in guard}
        return self._policy._describe() | {"filter": guard["parameters"]} | own


def guarding_controller(policy: Driven) -> Any:
    """The filter if there is one, or else the policy itself."""
    return policy._guard if isinstance(policy, Filtered) else policy
