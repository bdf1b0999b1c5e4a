"""A user's nominal model."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from surefoot.baselines.own.functions import Barrier, Output, StateFunction, slope_of, states_near
from surefoot.baselines.own.mujoco_dynamics import MujocoDynamics
from surefoot.envs.errors import InputError, blaming
from surefoot.envs.jit import Array
from surefoot.envs.keywords import POSITIVE, finite_array


class System:
    """Nominal dynamics ẋ = drift(x) + input_gain(x) a, for the environment's action a, and what to do with them.

    Everything is checked here, at `example_state` and near it.

    Args:
        drift: From the state, of shape (n,), to shape (n,).
        input_gain: From the state to shape (n, m), for m actions.
        dt: Seconds in a step of the environment.
        example_state: Any state well inside the region where the functions hold.
        barriers: What to keep at or above zero.
        outputs: What to drive to zero, one for each action. A safety filter needs none.
        state: From an observation to the state, if they differ.
    """

    def __init__(
        self,
        drift: Callable[[Array], Any],
        input_gain: Callable[[Array], Any],
        *,
        dt: float,
        example_state: Any,
        barriers: Sequence[Barrier] = (),
        outputs: Sequence[Output] = (),
        state: Callable[[Array], Any] | None = None,
    ):
        self._drift = drift
        self._input_gain = input_gain
        self._state = state
        self._dt = POSITIVE("dt", dt)
        self._barriers = _listed("barriers", barriers, Barrier)
        self._outputs = _listed("outputs", outputs, Output)
        self._example = finite_array("example_state", example_state)
        if self._example.ndim != 1 or not self._example.size:
            raise InputError(f"example_state must be a list of numbers, not of shape {self._example.shape}.")
        if not (callable(drift) and callable(input_gain) and (state is None or callable(state))):
            raise InputError("drift, input_gain and state must be functions.")
        self._check()

    @classmethod
    def from_mujoco(cls, model: Any, *, example_state: Any = None, **others: Any) -> Self:
        """Take the dynamics from an `MjModel` or an MJCF file. The state is (qpos, qvel), and the action is `ctrl`.

        Contacts, limits and all other constraints are left out. `example_state` defaults to rest at `qpos0`.
        """
        dynamics = MujocoDynamics(model)
        at_rest = np.concatenate([dynamics.model.qpos0, np.zeros(dynamics.model.nv)])
        example = at_rest if example_state is None else example_state
        return cls(dynamics.drift, dynamics.input_gain, example_state=example, **others)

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
        self._inputs = gain.size // size
        if len(self._outputs) not in (0, self._inputs):
            raise InputError(f"Give one output for each of the {self._inputs} actions, not {len(self._outputs)}.")
        for kind, terms in (("barriers", self._barriers), ("outputs", self._outputs)):
            for index, term in enumerate(terms):
                with blaming(f"Near example_state, {kind}[{index}]"):
                    self._check_degree(f"{kind}[{index}]", term, states)
        decoupling = [[self._derivatives(term, x, *self._fields(x))[3] for term in self._outputs] for x in states]
        if self._outputs and np.linalg.matrix_rank(np.array(decoupling), rtol=1e-7).max() < self._inputs:
            raise InputError("The actions cannot move the outputs one by one: the decoupling matrix is singular.")

    def _check_degree(self, name: str, term: StateFunction, states: Array) -> None:
        first, second = [], []
        for state in states:
            gradient, (drift, gain) = term._check(name, state), self._fields(state)
            first.append(abs(gradient @ gain).max() > 1e-6 * (abs(gradient) @ abs(gain)).max() + 1e-9 * abs(gain).max())
            second.append(abs(self._derivatives(term, state, drift, gain)[3]).max() > 1e-6 * abs(gain).max())
        if any(first) != (term.relative_degree == 1) or not any(second):
            found = "appears in its first derivative" if any(first) else "does not appear in that derivative"
            raise InputError(f"{name} is said to have relative degree {term.relative_degree}, but the action {found}.")

    def _read(self, observation: Array) -> Array:
        state = np.asarray(observation if self._state is None else self._state(observation), float)
        if state.shape != self._example.shape:
            raise InputError(
                f"The observation gives a state of shape {state.shape}, but example_state has {self._example.shape}. "
                "Give the System a function `state` from the one to the other."
            )
        return state

    def _fields(self, state: Array) -> tuple[Array, Array]:
        return np.asarray(self._drift(state), float), np.asarray(self._input_gain(state), float).reshape(len(state), -1)

    def _derivatives(
        self, term: StateFunction, state: Array, drift: Array, gain: Array
    ) -> tuple[float, float, float, Array]:
        """Its value, the highest derivative that is free of the action, and the next one as a drift and a gain."""

        def rate(x: Array) -> float:
            return term._slope(x, np.asarray(self._drift(x), float))

        value, direct = term._value(state), term.relative_degree == 1
        along = term._slope if direct else functools.partial(slope_of, rate)
        free = value if direct else term._slope(state, drift)
        return value, free, along(state, drift), np.array([along(state, column) for column in gain.T])


def _listed(name: str, terms: Any, kind: type) -> list[Any]:
    listed = list(terms) if isinstance(terms, list | tuple) else [terms]
    if not all(isinstance(term, kind) for term in listed):
        raise InputError(
            f"{name} must be a list of surefoot.{kind.__name__}(function, relative_degree), not {terms!r}."
        )
    return listed
