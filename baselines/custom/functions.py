"""A user's outputs and barriers, and their derivatives."""

import dataclasses
import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import finite_array

StateMap: TypeAlias = Callable[[Array], ArrayLike]
STEP = 1e-4
"""Of a central difference, relative to 1 + |x|. Two of them nested are still good to about 1e-7."""


@dataclasses.dataclass(frozen=True)
class StateFunction:
    """What `Barrier` and `Output` share."""

    function: StateMap
    relative_degree: int
    gradient: StateMap | None = None

    def __post_init__(self) -> None:
        if not callable(self.function) or not (self.gradient is None or callable(self.gradient)):
            raise InputError(
                f"{type(self).__name__} takes functions of the state, not {self.function!r}, {self.gradient!r}."
            )
        if self.relative_degree not in (1, 2):
            raise InputError(f"relative_degree must be 1 or 2, not {self.relative_degree!r}.")


class Barrier(StateFunction):
    """Safe means `function(x) ≥ 0`.

    Args:
        function: From the state, of shape (n,), to one number.
        relative_degree: 1 if the action appears in its first time derivative, 2 if only in its second.
        gradient: Its gradient by the state, which is checked. Without one, finite differences are used.

    Raises:
        InputError: If a function is not callable, or the degree is not 1 or 2.
    """


class Output(StateFunction):
    """A controller drives `function(x)` to zero. The arguments are those of `Barrier`."""


def value_of(term: StateFunction, state: Array) -> float:
    """A barrier's or an output's value at a state."""
    return float(np.asarray(term.function(state)).item())


def rate_along(term: StateFunction, state: Array, direction: Array) -> float:
    """Its derivative along a direction, by its gradient if it has one."""
    if term.gradient is None:
        return slope_of(functools.partial(value_of, term), state, direction)
    return float(np.asarray(term.gradient(state)) @ direction)


def checked_gradient(term: StateFunction, name: str, state: Array) -> Array:
    """Refuse a function that gives no number, or a gradient that is not its own. Returns the gradient."""
    if (value := finite_array(f"The value of {name}", term.function(state))).size != 1:
        raise InputError(f"{name} must return one number, not an array of shape {value.shape}.")
    expected = np.array([slope_of(functools.partial(value_of, term), state, unit) for unit in np.eye(len(state))])
    if term.gradient is not None:
        given = finite_array(f"The gradient of {name}", term.gradient(state))
        if given.shape != state.shape:
            raise InputError(f"The gradient of {name} must have shape {state.shape}, not {given.shape}.")
        if (errors := abs(given - expected) > 1e-3 * abs(expected) + 1e-6 * (1 + abs(expected).max())).any():
            i = int(errors.argmax())
            raise InputError(
                f"Entry {i} of the gradient of {name} is {given[i]:.6g} at {state.round(6).tolist()}, "
                f"but finite differences give {expected[i]:.6g}."
            )
    return expected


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
