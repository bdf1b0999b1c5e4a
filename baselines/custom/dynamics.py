"""A user's nominal model, checked, with the relative degree of each of its barriers and outputs."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.degrees import Entry, check_degree, find_degrees
from surefoot.baselines.custom.extension import extend
from surefoot.baselines.custom.flow import DRIFT, INPUT_GAIN, Flow
from surefoot.baselines.custom.functions import Barrier, Output, StateFunction, StateMap
from surefoot.baselines.custom.gradients import adopt_gradients
from surefoot.baselines.custom.kinks import share_out, split_kinks
from surefoot.baselines.custom.mujoco_dynamics import MujocoDynamics
from surefoot.baselines.custom.tracing.check import Check
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.custom.tracing.user_function import MOST_ENTRIES, UserFunction, samples_near
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import POSITIVE, finite_array, flag

Term = TypeVar("Term", bound=StateFunction)
MOST_STATES, MOST_INPUTS = 1000, 200


class Dynamics:
    """What a `System` holds. Its arguments are those of `System`.

    Attributes:
        outputs: An entry for each number that the outputs return. `lyapunov` is the same.
        barriers: The same, and after those an entry for each branch that was split off.
        definition: All that the user gave, for a digest.
        action_at_rest: What is held while a barrier is extended.
        mujoco: The model that the drift and the input gain come from, if they do.
    """

    mujoco: MujocoDynamics | None = None

    def __init__(
        self,
        drift: StateMap,
        input_gain: StateMap,
        dt: float,
        example_state: ArrayLike,
        barriers: Sequence[Barrier],
        outputs: Sequence[Output],
        state: Callable[[Array], ArrayLike] | None,
        lyapunov: StateMap | None,
        frozen: bool,
    ):
        self.definition = [drift, input_gain, dt, example_state, barriers, outputs, state, lyapunov]
        self._state = state
        self.dt = POSITIVE("dt", dt)
        self.frozen = flag("frozen", frozen)
        example = finite_array("example_state", example_state)
        if example.ndim != 1 or not example.size:
            raise InputError(f"example_state must be a list of numbers, not of shape {example.shape}.")
        if len(example) > MOST_STATES:
            raise InputError(f"example_state has {len(example):,} numbers. The most is {MOST_STATES:,}.")
        if not all(map(callable, [drift, input_gain, *(each for each in (state, lyapunov) if each is not None)])):
            raise InputError("drift, input_gain, state and lyapunov must be functions.")
        members = _model(drift, input_gain, example)
        self.states, self.inputs = len(example), members[1].size // len(example)
        if self.inputs > MOST_INPUTS:
            raise InputError(f"The input gain is for {self.inputs:,} actions. The most is {MOST_INPUTS}.")

        gradients: dict[int, UserFunction] = {}
        self.barriers = _enter(_named("barriers", barriers, Barrier), example, members, gradients)
        self.outputs = _enter(_named("outputs", outputs, Output), example, members, gradients)
        self.lyapunov = _enter({"lyapunov": Output(lyapunov)} if lyapunov else {}, example, members, gradients)
        self.timed = any(member.timed for member in members)
        with blaming("Near example_state, a function"):
            self.functions = Functions(members, samples_near(example, members))
            adopt_gradients(self.functions, gradients)
            self._find_degrees()
            self._check_tracking()
        self.functions.tell_of_branches()

    def _find_degrees(self) -> None:
        entries = [*self.barriers, *self.outputs, *self.lyapunov]
        branches = split_kinks(self.functions, self.barriers)
        find_degrees(self.functions, entries + branches, self.dt)
        branches = [branch for branch in branches if branch.degree]
        self.action_at_rest = extend(self.functions, [entry for entry in self.barriers + branches if entry.degree])
        share_out(self.barriers, branches)
        for entry in entries:
            check_degree(entry)
        self.barriers += branches

    def check_of_barriers(self, frozen: bool) -> Check:
        """Of the functions that a filter or a shield relies on."""
        barriers = dict.fromkeys(entry.function for entry in self.barriers)
        return Check(self.functions, [DRIFT, INPUT_GAIN, *barriers], frozen)

    def effective_range(self, box: ActionBox, state: Array) -> Array:
        """The low and the high end of the part of the box within which the actions have an effect at a state."""
        ends = np.array([box.low, box.high])
        return ends.clip(*self.mujoco.limits(state)) if self.mujoco else ends

    def _check_tracking(self) -> None:
        samples = self.functions.samples
        for entry in self.lyapunov:
            values = np.array([self.functions.members[entry.function](sample) for sample in samples])
            if len(self.lyapunov) > 1 or values.min() < -1e-9 * values.max():
                raise InputError("lyapunov must return one number, which is never negative.")
            if entry.degree != 1:
                raise InputError("The action does not appear in the rate of lyapunov. Add a term in the velocities.")
        if 1 < len(self.outputs) <= self.inputs:
            evaluator = Evaluator(self.functions, self._decoupling)
            matrices = np.nan_to_num([evaluator(sample) for sample in samples]).reshape(len(samples), -1, self.inputs)
            for axis in (2, 1):  # so that no unit matters
                matrices /= np.maximum(abs(matrices).max(axis=(0, axis), keepdims=True), 1e-300)
            if np.linalg.matrix_rank(matrices, rtol=1e-7).max() < len(self.outputs):
                raise InputError("The actions cannot move the outputs one by one: the decoupling matrix is singular.")

    def _decoupling(self, recorded: Recorded) -> list[Node]:
        flow = Flow(recorded)
        return [node for each in self.outputs for node in flow.gain(flow.chain(each.node(flow), each.degree)[-1])]

    def read(self, observation: Array, wrappers: Sequence[str] = ()) -> Array:
        """A new array of the state, for an observation that has come through those wrappers."""
        state = np.array(observation if self._state is None else self._state(observation), float)
        if state.shape != (self.states,):
            raise InputError(
                f"The observation gives a state of shape {state.shape}, but example_state has {(self.states,)}. "
                "Give the System a function `state` from the one to the other"
                + (f", or use it below {' and '.join(wrappers)}." if wrappers else ".")
            )
        return state


def _model(drift: StateMap, input_gain: StateMap, example: Array) -> list[UserFunction]:
    f = UserFunction("drift", drift, example, "The drift")
    g = UserFunction("input_gain", input_gain, example, "The input gain")
    if f.shape != example.shape or len(g.shape) not in (1, 2) or g.shape[0] != len(example) or not g.size:
        raise InputError(
            f"For a state of shape {example.shape}, the drift must have that shape and the input gain "
            f"({len(example)}, actions), not {f.shape} and {g.shape}."
        )
    return [f, g]


def _named(name: str, terms: Sequence[Term] | Term, kind: type[Term]) -> dict[str, StateFunction]:
    listed: list[Any] = list(terms) if isinstance(terms, list | tuple) else [terms]
    if not all(isinstance(term, kind) for term in listed):
        raise InputError(f"{name} must be a list of surefoot.{kind.__name__}(function), not {terms!r}.")
    return {f"{name}[{index}]": term for index, term in enumerate(listed)}


def _enter(
    terms: dict[str, StateFunction], example: Array, members: list[UserFunction], gradients: dict[int, UserFunction]
) -> list[Entry]:
    """Add the terms to `members` and `gradients`, and return their entries."""
    entries: list[Entry] = []
    for name, term in terms.items():
        index, member = len(members), UserFunction(name, term.function, example)
        if not member.size:
            raise InputError(f"{name} returns no number.")
        members.append(member)
        if term.gradient is not None:
            label = f"gradient of {name}"
            gradients[index] = UserFunction(f"the {label}", term.gradient, example, f"The {label}")
        said = None if term.relative_degree is None else int(term.relative_degree)
        for i in range(member.size):
            entries.append(Entry(f"entry {i} of {name}" if member.size > 1 else name, index, i, said, len(entries)))
        if len(entries) > MOST_ENTRIES:
            raise InputError(f"With {name}, there are {len(entries):,} numbers. The most is {MOST_ENTRIES:,}.")
    return entries
