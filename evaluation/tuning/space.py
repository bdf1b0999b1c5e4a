"""What the search may change, and how a point of the unit cube becomes parameters."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from surefoot.baselines.adaptive.parameters import PLANNED
from surefoot.baselines.biped.gait import describe_gaits
from surefoot.baselines.biped.gait_design import GaitDesign, design_gait
from surefoot.baselines.controller import Controller
from surefoot.baselines.storage import stamp
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.jit import Array


class Axis(NamedTuple):
    low: float
    high: float
    logarithmic: bool = True

    def position(self, value: float) -> float:
        warp = np.log if self.logarithmic else float
        value = min(max(value, self.low), self.high)
        return float((warp(value) - warp(self.low)) / (warp(self.high) - warp(self.low)))

    def value(self, position: float) -> float:
        low, high = self.low, self.high
        exact = low * (high / low) ** position if self.logarithmic else low + (high - low) * position
        return float(f"{exact:.4g}")


def _linear(low: float, high: float) -> Axis:
    return Axis(low, high, logarithmic=False)


_SHARE = _linear(0, 0.9)
_FEEDBACK = {"epsilon": Axis(0.01, 0.3), "kd": Axis(0.3, 4)}
_PLANNER = {
    "reserve": _linear(0.05, 0.7),
    "braking": _linear(0, 0.3),
    "swing_time": _linear(0.2, 0.6),
    "haste": _linear(0, 0.12),
    "pitch_hold": _linear(0, 0.95),
    "flat_reserve": _linear(0.05, 0.7),
    "flat_step": _linear(0.25, 0.6),
    "pitch": _linear(-0.1, 0.4),
    "pitch_per_length": _linear(-0.5, 1.5),
    "stance_knee": _linear(0.05, 0.8),
    "landing_knee": _linear(0.05, 0.8),
    "push_off": _linear(-2, 4),
    "push_off_per_shift": _linear(0, 60),
    "knee_hold": _linear(0, 1.5),
    "landing_slip": _linear(-0.4, 0.6),
    "clearance": [_linear(0.01, 0.15)] * 2,
    "swing_lead": [_linear(-0.2, 0.2)] * 2,
}
_AXES: dict[str, dict[str, Any]] = {
    "biped": {
        **_FEEDBACK,
        "slack_weight": Axis(0.01, 1e4),
        "blend": _linear(0, 1),
        "clf_bounds": [Axis(0.01, 1e3), _SHARE],
        "barrier_gain": [Axis(8, 150), Axis(20, 500)],
        "barrier_rate": [Axis(3, 3e4)] * 2,
        "barrier_margin": [_linear(0, 0.025)] * 2,
        "far_radius": Axis(0.1, 5),
        "near_radius": Axis(0.02, 3),
        "near_span": _linear(0.3, 1),
        "barrier_bounds": [[Axis(0.1, 3e3), _SHARE]] * 2,
        "min_normal_force": _linear(31.4, 200),
        "max_friction_ratio": _linear(0.3, 0.8),
        "contact_bounds": [[Axis(5, 300), _SHARE]] * 3,
        **_PLANNER,
    },
    "cart": {
        **_FEEDBACK,
        "slack_weight": Axis(0.1, 1e6),
        "clf_bounds": [Axis(1e-3, 100), _SHARE],
        "barrier_gain": Axis(3, 150),
        "barrier_rate": Axis(3, 1e6),
        "barrier_margin": Axis(1e-5, 3e-3),
        "barrier_bounds": [Axis(0.1, 1e5), _SHARE],
    },
}
_GAIT_AXES = {
    "speed": _linear(0.5, 1.3),
    "clearance": _linear(0.03, 0.18),
    "landing_speed": _linear(0.1, 1.2),
    "landing_slip": _linear(-1.2, 1.0),
    "pitch": _linear(-0.1, 0.5),
    "min_knee": _linear(0.1, 1.0),
}
_BARRIERS = ("barrier_gain", "barrier_rate", "barrier_margin", "far_radius", "near_radius", "near_span")
_CONSTRAINTS = ("min_normal_force", "max_friction_ratio")


class Space:
    """The parameters that have an effect on a controller, or those of them named in `only`.

    With `gait_design`, the design of its single gait too, so each point costs a gait optimisation.
    """

    def __init__(self, controller: Controller, only: Sequence[str], gait_design: bool):
        terms, self._fixed = controller._terms, controller.parameters
        idle = [*(() if terms.barriers else _BARRIERS), *(() if terms.constraints else _CONSTRAINTS)]
        idle += [] if terms.optimise else ["slack_weight"]
        idle += ["blend"] if self._fixed.get("gait") == PLANNED else _PLANNER
        axes = _AXES[controller.system]
        usable = [name for name in axes if name in self._fixed and name not in idle]
        for name in only:
            if name not in usable:
                raise unknown(f"parameter of {controller.name} to tune", name, usable)
        self._axes = {name: axes[name] for name in usable if name in only or not only}
        self._design = _single_design(self._fixed) if gait_design else None

        pairs = [pair for name, axis in self._axes.items() for pair in _flatten(axis, self._fixed[name])]
        if self._design:
            pairs += [(axis, np.mean(self._design[name])) for name, axis in _GAIT_AXES.items()]
        self.start = np.array([axis.position(value) for axis, value in pairs])

    def parameters(self, point: Array) -> dict[str, Any]:
        """Raises InputError where no gait meets the point's design."""
        positions = iter(point.tolist())
        chosen = copy.deepcopy(self._fixed) | {name: _fill(axis, positions) for name, axis in self._axes.items()}
        if self._design:
            design = dict(self._design)
            for name, axis in _GAIT_AXES.items():  # a range keeps its width, and moves
                moved = np.add(design[name], _fill(axis, positions) - np.mean(design[name]))
                design[name] = moved.round(4).tolist()
            chosen["gait"] = stamp("gait", {"gaits": [design_gait(GaitDesign.parse(design))]})
        return chosen


def _single_design(parameters: dict[str, Any]) -> dict[str, Any]:
    gaits = describe_gaits(parameters["gait"]) if parameters.get("gait", PLANNED) != PLANNED else []
    if len(gaits) != 1 or "design" not in gaits[0]:
        raise InputError("Tuning a gait's design needs the biped, and one gait made by `surefoot gait`.")
    return gaits[0]["design"]


def _flatten(axes: Any, value: Any) -> list[tuple[Axis, float]]:
    shape = np.shape(axes)[:-1]
    flat = [Axis(low, high, bool(log)) for low, high, log in np.reshape(axes, (-1, 3)).tolist()]
    return list(zip(flat, np.broadcast_to(value, shape).ravel().tolist(), strict=True))


def _fill(axes: Any, positions: Any) -> Any:
    return axes.value(next(positions)) if isinstance(axes, Axis) else [_fill(axis, positions) for axis in axes]
