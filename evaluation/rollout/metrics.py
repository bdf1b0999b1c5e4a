"""Users' own metrics: functions from an episode's trace to a number."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from surefoot.envs.core.errors import InputError, blaming
from surefoot.evaluation.records import Row, Trace

Metrics: TypeAlias = Mapping[str, Callable[[Trace], object]]


def checked_metrics(metrics: Any) -> Metrics:
    """From one function, a list of them, or a mapping from names."""
    if not isinstance(metrics, Mapping):
        listed = metrics if isinstance(metrics, list | tuple) else [metrics]
        metrics = {getattr(metric, "__name__", repr(metric)).strip("<>"): metric for metric in listed}
        if len(metrics) < len(listed):
            raise InputError("Two metrics have the same name. Give a dictionary from names to functions.")
    for name, metric in metrics.items():
        if not callable(metric):
            raise InputError(f"A metric is a function of an episode's trace, not {metric!r}.")
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"A metric's name must be made of letters, digits and underscores, unlike {name!r}.")
    return dict(metrics)


def measure(metrics: Metrics, trace: Trace, taken: Row) -> dict[str, float]:
    """Each metric's value, in a column that is not yet `taken`. A metric that does not apply gives NaN."""
    values = {}
    for name, metric in metrics.items():
        if name in (*taken, "env", "policy", "control_hz", "error"):
            raise InputError(f"{name} is already a column of the results. Give the metric another name.")
        with blaming(f"The metric {name}"):
            value = metric(trace)
        if not (value is None or isinstance(value, numbers.Real | np.bool_)):
            raise InputError(f"The metric {name} must return one number or None, not {value!r}.")
        values[name] = np.nan if value is None else float(value)
    return values
