"""Four published filter problems, each as a user would write it, for either NumPy or `jax.numpy`."""

from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from surefoot.envs.core.jit import Array

Function = Callable[..., Any]


class OwnProblem(NamedTuple):
    """Each function takes the state, and may be given the array module as `xp`."""

    drift: Function
    input_gain: Function
    bounds: tuple[Array, Array]
    states: tuple[list[float], list[float]]
    """The corners of the box from which the states are drawn."""
    first: Function | None = None
    second: Function | None = None
    """The barriers of relative degree one and two."""
    extended: Function | None = None
    """Barriers that Surefoot extends by itself."""
    by_hand: Function | None = None
    """Their extension, as barriers of degree one."""


RATE = 5.0
"""Every gain and rate, in 1/s."""

_OBSTACLES = np.array([[2.0 * (k % 5), 2.0 * (k // 5)] for k in range(20)])
_MASS, _INERTIA, _ARM, _GRAVITY = 0.027, 1.4e-5, 0.0397 / 2**0.5, 9.8  # safe-control-gym's planar quadrotor


def _quadrotor_gain(x: Array, xp: ModuleType = np) -> Any:
    sideways, upward, turning = xp.sin(x[4]) / _MASS, xp.cos(x[4]) / _MASS, _ARM / _INERTIA
    return xp.array([[0, 0], [sideways, sideways], [0, 0], [upward, upward], [0, 0], [-turning, turning]])


def _extended_wall(x: Array, xp: ModuleType = np) -> Any:
    """(d/dt + RATE)^k of the gap, for k = 1, 2 and 3, under the thrust of hovering."""
    gap, speed, pull, jerk = 2 - x[0], -x[1], -_GRAVITY * xp.sin(x[4]), -_GRAVITY * xp.cos(x[4]) * x[5]
    once = RATE * gap + speed
    twice = RATE * once + RATE * speed + pull
    return xp.array([once, twice, RATE * twice + RATE**2 * speed + 2 * RATE * pull + jerk])


PROBLEMS = {
    "joint limits": OwnProblem(  # as in cbfpy's demo: three joints under velocity control
        lambda x, xp=np: xp.zeros(3),
        lambda x, xp=np: xp.eye(3),
        (np.full(3, -5.0), np.full(3, 5.0)),
        ([-1.5] * 3, [1.5] * 3),
        first=lambda x, xp=np: xp.concatenate([np.pi / 2 - x, x + np.pi / 2]),
    ),
    "cruise control": OwnProblem(  # Ames, Grizzle and Tabuada, 2014: own speed, the leader's, and the gap
        lambda x, xp=np: xp.array([-(0.1 + 5 * x[0] + 0.25 * x[0] ** 2) / 1650, 0, x[1] - x[0]]),
        lambda x, xp=np: xp.array([[9.81], [0], [0]]),
        (np.array([-0.3]), np.array([0.3])),
        ([18, 14, 45], [22, 15, 48]),
        first=lambda x, xp=np: xp.array([x[2] - 1.8 * x[0] - 0.5 * (x[1] - x[0]) ** 2 / (0.3 * 9.81)]),
    ),
    "point robot": OwnProblem(
        lambda x, xp=np: xp.array([x[2], x[3], 0, 0]),
        lambda x, xp=np: xp.array([[0, 0], [0, 0], [1, 0], [0, 1]]),
        (np.full(2, -20.0), np.full(2, 20.0)),
        ([0.5, 0.5, -1, -1], [1.5, 1.5, 1, 1]),
        second=lambda x, xp=np: xp.linalg.norm(x[:2] - _OBSTACLES, axis=1) - 0.5,
    ),
    "quadrotor": OwnProblem(
        lambda x, xp=np: xp.array([x[1], 0, x[3], -_GRAVITY, x[5], 0]),
        _quadrotor_gain,
        (np.full(2, 0.05632), np.full(2, 0.29668)),
        ([0.5, -0.5, 0.5, -0.5, -0.1, -0.5], [1.5, 0.5, 1.5, 0.5, 0.1, 0.5]),
        second=lambda x, xp=np: xp.array([x[2], 2 - x[2], 0.2 - x[4], 0.2 + x[4]]),
        extended=lambda x, xp=np: 2 - x[0],
        by_hand=_extended_wall,
    ),
}
