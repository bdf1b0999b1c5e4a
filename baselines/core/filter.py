"""What the safety filter is on every system: an inner loop that changes an action as little as its barriers ask."""

import abc

from surefoot.baselines.core.guard_loop import GuardLoop
from surefoot.envs.core.chain import Stage
from surefoot.envs.core.jit import Array, record


class FilterLoop(GuardLoop):
    """A tally's `correction` is the largest ‖change to the action‖, and `infeasible` counts the ticks not solved."""

    stage = Stage.FILTER
    tally_type = record(ticks=int, interventions=int, infeasible=int, correction=float)

    @abc.abstractmethod
    def least_barrier(self, index: int) -> float:
        """In a slot's episode so far."""

    def metrics(self, index: int) -> dict[str, float]:
        tally = self.tallies[index]
        return {
            "min_barrier": self.least_barrier(index),
            "filter_interventions": float(tally["interventions"] / max(tally["ticks"], 1)),
            "filter_infeasible": int(tally["infeasible"]),
        }

    def columns(self) -> dict[str, Array]:
        shown = {name: self.tallies[name] for name in ("interventions", "infeasible", "correction")}
        return {f"filter_{name}": values.copy() for name, values in (shown | {"action": self.adjusted}).items()}
