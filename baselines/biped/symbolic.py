"""The nominal biped's motion on a gait, and its impact, as CasADi functions."""

import functools
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.baselines.biped.gait import DEGREE, PHASE, bezier
from surefoot.envs.biped.dynamics import DYNAMICS, SWAP_LEGS, compute_dynamics
from surefoot.envs.biped.model import nominal_links


@functools.cache
def motion_function(casadi: Any) -> Any:
    """(coefficients, θ's range, progress, θ̇, θ̈) → q, q̇, M q̈ + bias, ground force, swing foot, its rate."""
    inputs = [casadi.SX.sym("x", *shape) for shape in ((4, DEGREE + 1), (2,), (), (), ())]
    coefficients, phase_range, progress, rate, acceleration = inputs
    span = phase_range[1] - phase_range[0]
    curves = [_uncompiled(casadi, bezier)(coefficients[i, :], progress) for i in range(4)]
    value, slope, curvature = (casadi.vertcat(*column) / span**k for k, column in enumerate(zip(*curves, strict=True)))

    def with_pitch(phase: Any, joints: Any) -> Any:
        return casadi.vertcat(phase - casadi.dot(casadi.DM(PHASE[1:]), joints), joints)

    angles = with_pitch(phase_range[0] + progress * span, value)
    rates = with_pitch(rate, slope * rate)
    accelerations = with_pitch(acceleration, slope * acceleration + curvature * rate**2)
    dynamics = _symbolic_dynamics(casadi, angles, rates)
    links = nominal_links()
    forces = dynamics.mass_matrix @ accelerations + dynamics.bias
    weight = casadi.DM([0, links["mass"] * links["gravity"]])
    ground = dynamics.moment.jacobian @ accelerations + dynamics.moment.drift + weight
    foot = dynamics.swing_foot
    return casadi.Function("motion", inputs, [angles, rates, forces, ground, foot.position, foot.velocity])


@functools.cache
def impact_function(casadi: Any) -> Any:
    """(q, q̇ before, q̇ after) → what the impact law is missed by, and the impulse."""
    inputs = angles, before, after = [casadi.SX.sym("x", 5) for _ in range(3)]
    old = _symbolic_dynamics(casadi, angles, before)
    new = _symbolic_dynamics(casadi, angles[SWAP_LEGS], after)
    mismatch = new.mass_matrix @ (after - before[SWAP_LEGS]) - new.moment.jacobian.T @ old.swing_foot.velocity
    return casadi.Function("impact", inputs, [mismatch, new.moment.velocity - old.moment.velocity])


def _symbolic_dynamics(casadi: Any, angles: Any, rates: Any) -> Any:
    """Run the very kernel that the controllers use, on symbols."""

    def blank(kind: np.dtype) -> Any:
        if kind.names is None:
            return casadi.SX.zeros(*kind.shape)
        return types.SimpleNamespace(**{name: blank(kind[name]) for name in kind.names})

    links, dynamics = nominal_links(), blank(DYNAMICS)
    fields = {name: links[name] for name in links.dtype.names}
    _uncompiled(casadi, compute_dynamics)(types.SimpleNamespace(**fields), angles, rates, dynamics)
    return dynamics


def _uncompiled(casadi: Any, kernel: Any) -> Callable[..., Any]:
    """A kernel as plain Python with CasADi's sine and cosine, and so the kernels of its module that it calls."""
    function = getattr(kernel, "py_func", kernel)
    scope = function.__globals__ | {"np": casadi}
    for name, value in function.__globals__.items():
        if hasattr(value, "py_func"):
            scope[name] = types.FunctionType(value.py_func.__code__, scope)
    return types.FunctionType(function.__code__, scope)
