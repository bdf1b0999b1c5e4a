"""One of a user's functions, as a map from a point to a flat array. A point is the state, the time, and any extras."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from surefoot.baselines.custom.tracing.captures import Captures
from surefoot.baselines.custom.tracing.graph import ZERO, Graph, Node
from surefoot.baselines.custom.tracing.tracer import Tracer
from surefoot.envs.core.errors import InputError, blaming
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import finite_array

_SPREADS = 0.05 * np.array([1, 1, 1, 1, 1e-3, 1e-6])
"""Of the samples around an example, as shares of 1 + |x|. The small ones suit a state that is far from the origin."""


class Compiled(NamedTuple):
    """A function of Surefoot's own that calls compiled code, so nobody need be told that it cannot be traced."""

    function: Callable[[Array], Array]
    leading: Sequence[int | None]
    """For each of its first entries, the coordinate that it equals, or None if it is zero."""

    def __call__(self, state: Array) -> Array:
        return self.function(state)


class UserFunction:
    """Making one calls it at the example, where a result that is not finite raises `InputError`.

    Attributes:
        timed: Whether it takes the time too.
        traced: False once tracing has failed.
    """

    def __init__(self, name: str, function: Callable[..., Any], example: Array, value_name: str | None = None):
        self.name, self._function, self._states = name, function, len(example)
        self.timed, self.traced = _needs_two(function), not isinstance(function, Compiled)
        with blaming(f"At example_state, {name}"):
            result = function(example.copy(), *[0.0][: self.timed])
            self.shape = finite_array(value_name or f"The value of {name}", np.asarray(result)).shape
        self.size = math.prod(self.shape)

    def __call__(self, point: Array) -> Array:
        """Its entries, in its own precision."""
        state = point[: self._states].copy()
        result = self._function(state, float(point[self._states])) if self.timed else self._function(state)
        if (entries := np.ravel(result)).size != self.size:
            raise InputError(
                f"{self.name} returned {entries.size} numbers, but {self.size} at example_state. The count must not "
                "change. A barrier may return inf for an entry that does not apply."
            )
        return entries if entries.dtype.kind == "f" else entries.astype(float)

    def trace(self, inputs: Sequence[Tracer], captures: Captures) -> list[Tracer]:
        """Its entries, from a run on tracers. What cannot be traced raises any error."""
        state = np.array(inputs[: self._states], object)
        result = captures.twin(self._function, self.name)(state, *inputs[self._states :][: self.timed])
        flat = (each.item() if isinstance(each, np.ndarray) else each for each in np.asarray(result, object).flat)
        entries = [entry for each in flat if (entry := inputs[0].like(each)) is not None]
        if len(entries) != self.size:
            raise TypeError("its result is not made of numbers")
        return entries

    def called(self, graph: Graph, index: int) -> list[Node]:
        """Its entries without tracing, as calls of the function that has this index."""
        leading = self._function.leading if isinstance(self._function, Compiled) else ()
        known = [ZERO if axis is None else graph.inputs[axis] for axis in leading]
        return known + [graph.call(index, [], entry) for entry in range(len(known), self.size)]


def _needs_two(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    return sum(each.kind <= each.POSITIONAL_OR_KEYWORD and each.default is each.empty for each in parameters) == 2


def samples_near(example: Array, functions: Sequence[UserFunction]) -> Array:
    """The example at time zero, and some points around it, because a mistake often vanishes at zero."""
    shares = np.random.default_rng(0).uniform(-1, 1, (len(_SPREADS), len(example)))
    centre = np.append(example, 0.0)
    offsets = _SPREADS[:, None] * np.column_stack([shares * (1 + abs(example)), np.linspace(0.2, 1, len(shares))])

    def holds(point: Array) -> bool:
        try:
            return all(np.isfinite(function(point)).all() for function in functions)
        except (ValueError, ArithmeticError, AssertionError, IndexError):
            return False

    with np.errstate(all="ignore"):
        nearer = ((centre + offset * (-0.3) ** k for k in range(24)) for offset in offsets)
        return np.array([centre, *(next(filter(holds, points), centre) for points in nearer)])
