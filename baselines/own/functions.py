"""A user's outputs and barriers, and their derivatives."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.keywords import finite_array

STEP = 1e-4
"""Of a central difference, relative to 1 + |x|. Two of them nested are still good to about 1e-7."""


@dataclasses.dataclass(frozen=True)
class StateFunction:
    function: Callable[[Array], Any]
    relative_degree: int
    gradient: Callable[[Array], Any] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.gradient is None or callable(self.gradient)):
            raise InputError(
                f"{type(self).__name__} takes functions of the state, not {self.function!r}, {self.gradient!r}."
            )
        if self.relative_degree not in (1, 2):
            raise InputError(f"relative_degree must be 1 or 2, not {self.relative_degree!r}.")

    def _value(self, state: Array) -> float:
        return float(np.asarray(self.function(state)).item())

    def _slope(self, state: Array, direction: Array) -> float:
        if self.gradient is None:
            return slope_of(self._value, state, direction)
        return float(np.asarray(self.gradient(state)) @ direction)

    def _check(self, name: str, state: Array) -> Array:
        """Refuse a function that gives no number, or a gradient that is not its own. Returns the gradient."""
        if (value := finite_array(f"The value of {name}", self.function(state))).size != 1:
            raise InputError(f"{name} must return one number, not an array of shape {value.shape}.")
        expected = np.array([slope_of(self._value, state, unit) for unit in np.eye(len(state))])
        if self.gradient is not None:
            given = finite_array(f"The gradient of {name}", self.gradient(state))
            if given.shape != state.shape:
                raise InputError(f"The gradient of {name} must have shape {state.shape}, not {given.shape}.")
            if (errors := abs(given - expected) > 1e-3 * abs(expected) + 1e-6 * (1 + abs(expected).max())).any():
                i = int(errors.argmax())
                raise InputError(
                    f"Entry {i} of the gradient of {name} is {given[i]:.6g} at {state.round(6).tolist()}, "
                    f"but finite differences give {expected[i]:.6g}."
                )
        return expected


class Barrier(StateFunction):
    """Safe means `function(x) ≥ 0`.

    Args:
        function: From the state to one number.
        relative_degree: 1 if the action appears in its first time derivative, 2 if only in its second.
        gradient: Its gradient by the state, which is checked. Without one, finite differences are used.
    """


class Output(StateFunction):
    """A controller drives `function(x)` to zero. The arguments are those of `Barrier`."""


def slope_of(function: Callable[[Array], float], state: Array, direction: Array) -> float:
    """The derivative along a direction."""
    if not (size := float(np.max(abs(direction) / (1 + abs(state))))):
        return 0.0
    step = STEP / size
    return (function(state + step * direction) - function(state - step * direction)) / (2 * step)


def states_near(state: Array) -> Array:
    """The state and a few around it, because a mistake often vanishes at zero."""
    shares = np.random.default_rng(0).uniform(-1, 1, (4, len(state)))
    return np.vstack([state, state + 0.05 * (1 + abs(state)) * shares])
