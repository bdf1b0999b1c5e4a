"""Following a robust controller's residuals through its episodes."""

import math
from typing import Any

import numpy as np

from surefoot.baselines.controller import Controller
from surefoot.envs.jit import Array
from surefoot.evaluation.residuals import TERMS, survey_type, watch_biped, watch_smooth, watch_type


class Monitor:
    """Follows a robust controller through the judge's records of its episodes, up to each one's first failure."""

    def __init__(self, controller: Controller, episodes: Array, period: float, survey: bool):
        self._controller, self._episodes, self._period = controller, episodes, period
        model = controller._model
        rows = max(model.barriers, model.constraints)
        self._watches = np.zeros(len(episodes), watch_type(model.outputs, rows))
        self._surveys = np.zeros(len(episodes) if survey else 0, survey_type(rows))
        self._cone = getattr(controller._parameters, "max_friction_ratio", 0.0)
        self._watch = watch_biped if model.has_ground else watch_smooth

    def begin(self, index: int) -> None:
        self._watches[index] = 0
        self._surveys[index : index + 1] = 0

    def add(self, ids: Array) -> None:
        """Call after each step."""
        controller, records = self._controller, (self._watches, self._surveys)
        self._watch(controller._ticks, controller._law, self._episodes, ids, self._period, self._cone, *records)

    def survey(self, index: int) -> Any:
        """The bounds that a slot's episode needed, if that was asked."""
        return self._surveys[index].copy() if len(self._surveys) else None

    def metrics(self, index: int) -> dict[str, float]:
        watch, robust = self._watches[index], self._controller._terms.bounds
        shares = {
            f"outside_{name}_bounds": float(left / checked) if checked else math.nan
            for (key, name), left, checked in zip(TERMS.items(), watch["left"], watch["checked"], strict=True)
            if key in robust
        }
        within = not any(shares.get(f"outside_{name}_bounds", 0) > 0 for name in ("barrier", "contact"))
        guards = any(key in robust for key in ("barrier_bounds", "contact_bounds"))
        return shares | ({"guarantee_applied": int(within and not watch["infeasible"])} if guards else {})


def monitor_for(policy: Any, episodes: Array, period: float, survey: bool) -> Monitor | None:
    """None unless it is a robust controller."""
    robust = isinstance(policy, Controller) and policy._terms.bounds
    return Monitor(policy, episodes, period, survey) if robust else None
