"""A set of a user's functions, recorded together in one graph."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from surefoot.baselines.custom.tracing.captures import Captures
from surefoot.baselines.custom.tracing.derivative import Derivative
from surefoot.baselines.custom.tracing.differences import Differences
from surefoot.baselines.custom.tracing.graph import ZERO, Node
from surefoot.baselines.custom.tracing.tracer import Recording, Tracer
from surefoot.baselines.custom.tracing.user_function import UserFunction
from surefoot.envs.core.jit import Array

_AGREEMENT = 1e-5
"""A trace and its function may differ by this share of the numbers in them, since the function may use float32."""


class Recorded(NamedTuple):
    """One run of all the functions."""

    graph: Recording
    captures: Captures
    entries: tuple[tuple[Node, ...], ...]
    """Of each function."""
    values: dict[int, list[np.float64]]
    """The same, as numbers, for those that were traced."""
    gradients: dict[int, Sequence[Sequence[Node]]]

    def derivative(self, direction: Sequence[Node]) -> Derivative:
        """Along a direction of the first inputs, while the rest stand still."""
        still = [ZERO] * (len(self.graph.inputs) - len(direction))
        return Derivative(self.graph, (*direction, *still), self.gradients)


class Functions:
    """Traces those that allow it, and takes differences of the rest.

    Args:
        samples: Points at which all of them hold, each a state and a time.
    """

    def __init__(self, members: Sequence[UserFunction], samples: Array):
        self.members, self.samples = list(members), samples
        self._differences = [Differences(member, samples[1:4]) for member in members]
        self._gradients: dict[int, int] = {}
        self._told: set[str] = set()
        self._verify(samples, [self.record(sample) for sample in samples])

    def add_gradient(self, owner: int, gradient: UserFunction) -> None:
        """Use it in the place of differences, should that member not be traced."""
        self._gradients[owner] = len(self.members)
        self.members.append(gradient)
        self._differences.append(Differences(gradient, self.samples[1:4]))

    def record(self, point: Array) -> Recorded:
        """Run the functions at a point, as they are now."""
        graph, captures, entries, values = Recording(len(point)), Captures(), [], {}
        inputs = [Tracer(graph, node, value) for node, value in zip(graph.inputs, point, strict=True)]
        idle = {gradient for owner, gradient in self._gradients.items() if self.members[owner].traced}
        whole = True
        for index, member in enumerate(self.members):
            if index in idle or not member.traced:
                entries.append(() if index in idle else tuple(member.called(graph, index)))
            elif (traced := self._trace(member, inputs, captures, point)) is None:
                whole = False
            else:
                entries.append(tuple(each.node for each in traced))
                values[index] = [each.value for each in traced]
        if not whole:  # afresh, without what the failures left in the graph
            return self.record(point)
        gradients: dict[int, Sequence[Sequence[Node]]] = {
            owner: np.reshape(entries[gradient], (self.members[owner].size, -1)).tolist()
            for owner, gradient in self._gradients.items()
            if gradient not in idle
        }
        return Recorded(graph, captures, tuple(entries), values, gradients)

    def _trace(
        self, member: UserFunction, inputs: list[Tracer], captures: Captures, point: Array
    ) -> list[Tracer] | None:
        branches, unwatched = inputs[0].graph.branches, len(captures.unwatched)
        try:
            with np.errstate(all="ignore"):
                traced = member.trace(inputs, captures)
        except Exception as error:
            member(point)  # an error of its own is the user's to see
            self._give_up(member, str(error).partition("\n")[0].rstrip("."))
            return None
        if inputs[0].graph.branches > branches:
            self.tell("branch", f"{member.name} branches on the state, so it is traced again when it takes another way")
        if len(captures.unwatched) > unwatched:
            self.tell("unwatched", f"{member.name} reads {captures.unwatched[-1]}, so it is traced again at each call")
        return traced

    def agrees(self, recorded: Recorded, point: Array) -> bool:
        """Whether each trace gave what its function gives. One that did not is given up."""
        return self._verify(point[None], [recorded])

    def _verify(self, points: Array, recordings: list[Recorded]) -> bool:
        """A trace must be near its function at each point, and follow it from one to the next."""
        sizes = abs(np.array([*points.flat, *recordings[-1].graph.constants]))
        size, agreed = sizes[np.isfinite(sizes)].max(initial=0), True
        for index in recordings[-1].values:
            with np.errstate(all="ignore"):
                real = np.array([self.members[index](point) for point in points], float)
                known = np.isfinite(real)
                errors = np.where(known, real - [each.values[index] for each in recordings], 0)
                allowed, varied = _AGREEMENT * (abs(np.where(known, real, 0)) + size), np.ptp(real, axis=0)
                lags = (np.ptp(errors, axis=0) > varied / 2) & (varied > _AGREEMENT**2 * allowed.max(axis=0))
            if lags.any() or not (abs(errors) <= allowed).all():
                self._give_up(self.members[index], "its trace gives another result")
                agreed = False
        return agreed

    def _give_up(self, member: UserFunction, reason: str) -> None:
        member.traced = False
        self.tell("opaque", f"{member.name} cannot be traced ({reason}), so its derivatives come from differences")

    def call(self, index: int, point: Array, directions: Array) -> tuple[Array, Array]:
        """A member's derivative along each of the directions in turn, and a bound on its error."""
        size = self.samples.shape[1]
        return self._differences[index](point[:size], directions.reshape(-1, len(point))[:, :size])

    def tell(self, kind: str, message: str, more: str = "") -> None:
        """Warn of a slower route, once for each kind."""
        if kind not in self._told:
            self._told.add(kind)
            warnings.warn(f"{message}. That is slower, and still right.{more}", stacklevel=2)
