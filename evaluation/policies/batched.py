"""A user's function that acts in many episodes at once."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import concatenate, create_empty_array

from surefoot.baselines.core.context import EnvContext
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.evaluation.policies.calling import StateArgument, action_in, is_pair
from surefoot.evaluation.policies.faults import fault_of, refuse_not_finite
from surefoot.evaluation.policies.fingerprint import fingerprint_of
from surefoot.evaluation.policies.repeats import sample_observations
from surefoot.evaluation.policies.template import Template
from surefoot.evaluation.policies.user import Adapt, OwnCode, UserPolicy

ROWS = 64
"""A function always gets this many rows. Its rounding depends on the number, and a result must not."""
_ROWS_TRIED = 10
_CHECK_PERIOD = 100  # calls


class Batched:
    """What `batched` returns. Calling it calls the function."""

    def __init__(self, function: Callable[..., Any]):
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def batched(function: Callable[..., Any]) -> Batched:
    """Mark a function as one that takes a batch, so that `evaluate` can run many episodes side by side.

    Args:
        function: From observations of shape (n, size) to an array or a tensor of shape (n, actions). A row is not the
            same episode from call to call, so one that has a memory, or whose rows affect each other, gets batches of
            one instead. Trial calls find that out. Otherwise it gets 64 rows at a time.

    Returns:
        A policy, which can still be called as the function.
    """
    if not callable(function):
        raise InputError(f"batched takes a function from observations to actions, not {function!r}.")
    return Batched(function)


def batched_policy(function: Callable[..., Any], context: EnvContext) -> OwnCode:
    """In batches, unless that turns out to give other actions than one episode at a time."""
    template = Template(function)
    if context.action_space.shape is None:
        name = getattr(function, "__name__", type(function).__name__)
        raise InputError(f"{name} takes a batch, so it needs arrays as actions, not {context.action_space}.")
    if context.nominal and acts_row_by_row(template, _as_it_is, context, StateArgument.NONE) is not False:
        policy: OwnCode = BatchedPolicy(template, context, _as_it_is)
    else:
        adapt = functools.partial(on_batch_of_one, context.observation_space)
        policy = UserPolicy(template, context, adapt, StateArgument.NONE)
    policy.origin = None  # its bare name would lose the mark
    return policy


def _as_it_is(function: Callable[..., Any]) -> Callable[..., Any]:
    return function


def on_batch_of_one(space: gym.Space[Any], function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of a batch, as one of a lone observation."""

    def call(observation: Any, *state: Any) -> Any:
        rows = observation[None] if isinstance(observation, np.ndarray) else stacked(space, [observation])
        answer = function(rows, *state)
        return (answer[0][0], answer[1]) if is_pair(answer) else action_in(answer)[0]

    return call


def acts_row_by_row(template: Template, adapt: Adapt, context: EnvContext, takes: StateArgument) -> bool | None:
    """Whether a copy gives each row of a batch what it gives that row alone, and remembers nothing.

    It is None if a call failed. Only tasks run in batches, so on any other environment it is False.
    """
    if context.nominal is None:
        return False
    samples = np.array(sample_observations(context.observation_space, ROWS))
    trial = template.fresh(isolated=True)
    before = fingerprint_of(trial, with_code=False)
    try:
        function = adapt(trial)
        answer = function(samples.copy())
        together = _shaped(answer, ROWS, context.action_space)
        alone = [_shaped(function(samples[[row]]), 1, context.action_space)[0] for row in range(_ROWS_TRIED)]
        again = _shaped(function(samples.copy()), ROWS, context.action_space)
    except Exception:
        return None
    may_carry_state = takes is StateArgument.UNKNOWN and is_pair(answer) and answer[1] is not None
    remembers = fingerprint_of(trial, with_code=False) != before or not np.array_equal(together, again, equal_nan=True)
    return not (may_carry_state or remembers) and _differ_by_rounding(together[:_ROWS_TRIED], np.array(alone))


def _differ_by_rounding(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-4, atol=1e-5, equal_nan=True))


def _shaped(answer: Any, rows: int, space: gym.Space[Any], name: str = "It") -> Array:
    actions = np.array(action_in(answer))
    shape = (rows, *(space.shape or ()))
    if actions.dtype.kind not in "fiu" or (actions.shape != shape and (*actions.shape, 1) != shape):
        raise InputError(
            f"{name} takes a batch, so it must return numbers of shape {shape}, "
            f"not {actions.dtype} of shape {actions.shape}."
        )
    return actions.reshape(shape)


class BatchedPolicy(OwnCode):
    """Calls one copy of a function for all the busy slots. Now and then it checks one row against a plain call.

    Args:
        adapt: From a copy to the function to call.
    """

    def __init__(self, template: Template, context: EnvContext, adapt: Adapt):
        super().__init__(template, context)
        self._adapt = adapt
        self._function: Callable[..., Any] | None = None
        self._has_warned = False

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self._function = self._adapt(self.template.fresh()) if size else None
        self._calls = 0

    def actions_for(self, observations: Sequence[Any], seed: int | None = 0, *, isolated: bool = False) -> list[Any]:
        return list(action_in(self._adapt(self.template.fresh(isolated=isolated))(np.array(observations))))

    def act(self, observations: Array, ids: Array) -> Array:
        """A row on which the function fails raises `PolicyFault` for its slot alone."""
        if not len(ids):
            return self.actions
        try:
            actions = self._call(observations[ids])
        except InputError:
            raise
        except Exception:
            actions = np.concatenate([self._call_alone(observations, index) for index in ids.tolist()])
        if not np.isfinite(actions).all():
            for index, action in zip(ids.tolist(), actions, strict=True):
                refuse_not_finite(action, observations[index], index)
        if actions.dtype != self.actions.dtype:
            self.actions = self.actions.astype(actions.dtype)
        self.actions[ids] = actions
        self._calls += 1
        if self._calls % _CHECK_PERIOD == 0 and not self._has_warned:
            self._check_one_row(observations, ids[self._calls // _CHECK_PERIOD % len(ids)])
        return self.actions

    def _call_alone(self, observations: Array, index: int) -> Array:
        try:
            return self._call(observations[[index]])
        except InputError:
            raise
        except Exception as error:
            raise fault_of(error, index) from None

    def _call(self, observations: Array) -> Array:
        """The last row is repeated to fill the last part."""
        count = len(observations)
        if count == ROWS:
            return self._call_on(observations)
        padded = observations.take(np.arange(count + -count % ROWS), axis=0, mode="clip")
        return np.concatenate([self._call_on(padded[first : first + ROWS]) for first in range(0, count, ROWS)])[:count]

    def _call_on(self, rows: Array) -> Array:
        assert self._function
        return _shaped(self._function(rows), len(rows), self.context.action_space, self.name)

    def _check_one_row(self, observations: Array, index: int) -> None:
        with contextlib.suppress(Exception):
            if _differ_by_rounding(self._call_on(observations[[index]])[0], self.actions[index]):
                return
        self._has_warned = True
        warnings.warn(
            f"{self.name} has given an observation another action alone than in a batch, so its results may depend on "
            "batch_size and workers. Give it as a plain function of one observation.",
            stacklevel=2,
        )


def stacked(space: gym.Space[Any], observations: Any) -> Any:
    """Observations as a vector environment would give them, such as a dictionary of arrays."""
    out: Any = create_empty_array(space, len(observations))
    return concatenate(space, list(observations), out)
