"""Where tuning searches the parameters of the paper's successors, on any system."""

from collections.abc import Mapping

from surefoot.evaluation.policies.method import MethodPolicy
from surefoot.training.registry import SHARE, Axes, Axis

_OF_THE_SYSTEM = ("epsilon", "kd", "slack_weight", "input_weight", "barrier_gain")
_ERROR = Axis(1e-3, 100)
"""Of g̈."""


def method_axes(method: MethodPolicy, usual: Mapping[str, Axes]) -> dict[str, Axes]:
    """`usual` are the ranges of the paper's controllers there. The model, with its gait and its margins, stays."""
    groups = len(set(method.source.groups["distance"].tolist()))
    shared = {name: usual[name] for name in _OF_THE_SYSTEM if name in usual}
    shared["barrier_rate"] = [Axis(3, method.control_hz)] * groups
    contact = {"contact_bounds": usual["contact_bounds"]} if "contact_bounds" in usual else {}
    bounds = contact | {"barrier_bounds": [[_ERROR, SHARE]] * groups}
    quickness = Axis(1, method.control_hz)
    own: dict[str, dict[str, Axes]] = {
        "issf-cbf-clf-qp": contact | {"robustness": [Axis(1e-8, 1)] * groups, "fade": [Axis(0.01, 1000)] * groups},
        "dob-cbf-clf-qp": bounds | {"observer_gain": quickness, "first_error": [_ERROR] * groups},
        "l1-cbf-clf-qp": bounds
        | {"adaptation_gain": Axis(100, 1e8), "predictor_gain": Axis(10, 1e4), "bandwidth": quickness},
        "learned-cbf-clf-qp": bounds,
    }
    return shared | own[method.name]
