"""Following a robust controller's residuals through its episodes."""

import math
from typing import TypeAlias

import numpy as np

from surefoot.baselines.core.policy import BatchPolicy
from surefoot.baselines.custom.filter import CustomFilter
from surefoot.baselines.custom.promise import STATUSES
from surefoot.baselines.qp.policy import QPPolicy
from surefoot.envs.core.jit import Array, Record
from surefoot.evaluation.policies.guarded import FilteredPolicy
from surefoot.evaluation.registry import SYSTEMS
from surefoot.evaluation.rollout.batch import EnvBatch
from surefoot.evaluation.rollout.residuals import TERMS, survey_type, watch_filter, watch_smooth, watch_type

Robust: TypeAlias = QPPolicy | CustomFilter


def robust_controller(policy: BatchPolicy) -> Robust | None:
    """The robust QP that can be followed from step to step: the policy, or a filter that acts once in each."""
    if isinstance(policy, FilteredPolicy) and isinstance(policy.filter, CustomFilter):
        return policy.filter
    return policy if isinstance(policy, QPPolicy) and policy.terms.bounds else None


class Monitor:
    """Follows a robust controller through the judge's records of its episodes, up to each one's first failure."""

    def __init__(self, controller: Robust, env: EnvBatch, survey: bool):
        self._controller = controller
        self._episodes = (env.simulation or env).episodes
        self._period = 1 / (env.control_hz or controller.control_hz)
        if isinstance(controller, CustomFilter):
            outputs, rows = 1, controller.model.rows.count
        else:
            outputs, rows = controller.model.outputs, max(controller.model.barriers, controller.model.constraints)
        size = len(env.episodes)
        self._watches = np.zeros(size, watch_type(outputs, rows))
        self._surveys = np.zeros(size if survey else 0, survey_type(rows))
        self._watch = SYSTEMS[controller.context.system].watch_residuals or watch_smooth

    def begin(self, index: int) -> None:
        """Start an episode in a slot."""
        self._watches[index] = 0
        self._surveys[index : index + 1] = 0

    def add(self, ids: Array) -> None:
        """Call after each step."""
        controller, records = self._controller, (self._watches, self._surveys)
        if isinstance(controller, CustomFilter):  # its environment is not a task, so there is one slot
            status = STATUSES.index(controller.statuses[0])
            watch_filter(controller.model.linked.records, status, self._period, *records)
        else:
            self._watch(controller.qp_data, controller.qp_config, self._episodes, ids, self._period, *records)

    def survey(self, index: int) -> Record | None:
        """The bounds that a slot's episode needed, if that was asked."""
        return self._surveys[index].copy() if len(self._surveys) else None

    def metrics(self, index: int) -> dict[str, float]:
        """The shares of steps outside the bounds, and whether the guarantee applied, for a slot's episode."""
        watch, robust = self._watches[index], self._controller.bounded_rows()
        shares = {
            f"outside_{name}_bounds": float(left / checked) if checked else math.nan
            for (key, name), left, checked in zip(TERMS.items(), watch["left"], watch["checked"], strict=True)
            if key in robust
        }
        within = not any(shares.get(f"outside_{name}_bounds", 0) > 0 for name in ("barrier", "contact"))
        promises = any(key in robust for key in ("barrier_bounds", "contact_bounds"))
        return shares | ({"guarantee_applied": int(within and not watch["infeasible"])} if promises else {})
