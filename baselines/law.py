"""From a controller's terms and parameters to the record that its kernels read."""

import math

import numpy as np

from surefoot.baselines.catalogue import Terms
from surefoot.baselines.models import NominalModel
from surefoot.baselines.parameters import Parameters
from surefoot.baselines.terms.clf import design_clf
from surefoot.baselines.tick import law_type
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array

_MOST_SCALED = (math.inf, 0.95)
"""`bound_scale` takes no bounds beyond these. At Δ2max = 1, the worst case is that the input does nothing."""


def make_law(terms: Terms, parameters: Parameters, model: NominalModel) -> Array:
    """An array of one record."""
    law = np.zeros(1, law_type(model.outputs, model.barriers, model.constraints))
    law["optimise"], law["slacks"] = terms.optimise, terms.slacks
    law["use_barriers"] = terms.barriers and getattr(parameters, "barriers", True)
    law["use_constraints"] = terms.constraints
    law["input_limit"], law["first_order"] = model.input_limit, model.first_order

    law["feedback"], law["slack_weight"] = parameters.feedback, parameters.slack_weight
    law["lyapunov_matrix"], law["decay_rate"] = design_clf(parameters.epsilon, parameters.kp, parameters.kd)

    law["reciprocal"] = parameters.barrier == "reciprocal"
    for name in ("barrier_gain", "barrier_rate"):
        law[name] = _for_each_barrier(name, np.array(getattr(parameters, name)), -1, model)
    law["barrier_gain"] *= np.logical_not(model.direct_barriers)  # then h = g, which is in the place of ġ

    for name in terms.bounds:
        bounds = np.array(getattr(parameters, name))
        bounds = _for_each_barrier(name, bounds, -2, model) if name == "barrier_bounds" else bounds
        law[name] = np.minimum(bounds * parameters.bound_scale, np.maximum(bounds, _MOST_SCALED))
    return law


def _for_each_barrier(name: str, values: Array, axis: int, model: NominalModel) -> Array:
    """`axis` counts from the end. Values that lack it hold for all barriers."""
    if values.ndim < -axis:
        return values
    values = values.take(model.barrier_rows, axis) if model.barrier_rows else values
    if values.shape[axis] != model.barriers:
        raise InputError(f"{name} has {values.shape[axis]} entries, but there are {model.barriers} barriers.")
    return values
