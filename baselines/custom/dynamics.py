"""A user's nominal model, checked, with its Lie derivatives."""

import functools
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.custom.functions import (
    Barrier,
    Output,
    StateFunction,
    StateMap,
    checked_gradient,
    rate_along,
    slope_of,
    states_near,
    value_of,
)
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import POSITIVE, finite_array

Term = TypeVar("Term", bound=StateFunction)


class Dynamics:
    """What a `System` holds. Its arguments are those of `System`."""

    def __init__(
        self,
        drift: StateMap,
        input_gain: StateMap,
        dt: float,
        example_state: ArrayLike,
        barriers: Sequence[Barrier],
        outputs: Sequence[Output],
        state: StateMap | None,
    ):
        self._drift, self._input_gain, self._state, self.dt = drift, input_gain, state, POSITIVE("dt", dt)
        self.barriers = _listed("barriers", barriers, Barrier)
        self.outputs = _listed("outputs", outputs, Output)
        self._example = finite_array("example_state", example_state)
        if self._example.ndim != 1 or not self._example.size:
            raise InputError(f"example_state must be a list of numbers, not of shape {self._example.shape}.")
        if not (callable(drift) and callable(input_gain) and (state is None or callable(state))):
            raise InputError("drift, input_gain and state must be functions.")
        self._check()

    def _check(self) -> None:
        size, states = len(self._example), states_near(self._example)
        with blaming("At example_state, drift"):
            drift = finite_array("The drift", self._drift(self._example))
        with blaming("At example_state, input_gain"):
            gain = finite_array("The input gain", self._input_gain(self._example))
        if drift.shape != (size,) or gain.ndim not in (1, 2) or len(gain) != size:
            raise InputError(
                f"For a state of shape ({size},), the drift must have that shape and the input gain ({size}, actions), "
                f"not {drift.shape} and {gain.shape}."
            )
        self.inputs = gain.size // size
        if len(self.outputs) not in (0, self.inputs):
            raise InputError(f"Give one output for each of the {self.inputs} actions, not {len(self.outputs)}.")
        for kind, terms in (("barriers", self.barriers), ("outputs", self.outputs)):
            for index, term in enumerate(terms):
                with blaming(f"Near example_state, {kind}[{index}]"):
                    self._check_degree(f"{kind}[{index}]", term, states)
        decoupling = [[self.derivatives(term, x, *self.fields(x))[3] for term in self.outputs] for x in states]
        if self.outputs and np.linalg.matrix_rank(np.array(decoupling), rtol=1e-7).max() < self.inputs:
            raise InputError("The actions cannot move the outputs one by one: the decoupling matrix is singular.")

    def _check_degree(self, name: str, term: StateFunction, states: Array) -> None:
        first, second = [], []
        for state in states:
            gradient, (drift, gain) = checked_gradient(term, name, state), self.fields(state)
            first.append(abs(gradient @ gain).max() > 1e-6 * (abs(gradient) @ abs(gain)).max() + 1e-9 * abs(gain).max())
            second.append(abs(self.derivatives(term, state, drift, gain)[3]).max() > 1e-6 * abs(gain).max())
        if any(first) != (term.relative_degree == 1) or not any(second):
            found = "appears in its first derivative" if any(first) else "does not appear in that derivative"
            raise InputError(f"{name} is said to have relative degree {term.relative_degree}, but the action {found}.")

    def read(self, observation: Array) -> Array:
        """The state for an observation."""
        state = np.asarray(observation if self._state is None else self._state(observation), float)
        if state.shape != self._example.shape:
            raise InputError(
                f"The observation gives a state of shape {state.shape}, but example_state has {self._example.shape}. "
                "Give the System a function `state` from the one to the other."
            )
        return state

    def fields(self, state: Array) -> tuple[Array, Array]:
        """The drift (n,) and the input gain (n, m) at a state."""
        return np.asarray(self._drift(state), float), np.asarray(self._input_gain(state), float).reshape(len(state), -1)

    def derivatives(
        self, term: StateFunction, state: Array, drift: Array, gain: Array
    ) -> tuple[float, float, float, Array]:
        """Its value, the highest derivative that is free of the action, and the next one as a drift and a gain."""

        def rate(x: Array) -> float:
            return rate_along(term, x, np.asarray(self._drift(x), float))

        value, direct = value_of(term, state), term.relative_degree == 1
        along = functools.partial(rate_along, term) if direct else functools.partial(slope_of, rate)
        free = value if direct else rate_along(term, state, drift)
        return value, free, along(state, drift), np.array([along(state, column) for column in gain.T])


def _listed(name: str, terms: Sequence[Term] | Term, kind: type[Term]) -> list[Term]:
    listed: list[Any] = list(terms) if isinstance(terms, list | tuple) else [terms]
    if not all(isinstance(term, kind) for term in listed):
        raise InputError(
            f"{name} must be a list of surefoot.{kind.__name__}(function, relative_degree), not {terms!r}."
        )
    return listed
