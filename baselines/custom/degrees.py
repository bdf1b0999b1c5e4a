"""Finding in which time derivative of a function the action first appears."""

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from surefoot.baselines.custom.flow import DRIFT, INPUT_GAIN, Flow
from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import MOST_NODES, Node
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array

_NEGLIGIBLE = 1e-4
"""A gain is taken for a rounded zero if, within one step, it does less than this share of what the next one does."""
_DEEPEST_DIFFERENCE = 5
"""Differences of a higher order than this are taken only for a degree that the user gave."""
MOST_DEGREE = 50


@dataclasses.dataclass
class Entry:
    """One number that a barrier or an output returns."""

    name: str
    function: int
    index: int
    said: int | None
    """The relative degree that the user gave."""
    origin: int
    """Its place among all the numbers that the barriers, or the outputs, return."""
    branch: int | None = None
    """If it is only one branch of that number, which one."""
    yields_to: list[int] = dataclasses.field(default_factory=list)
    """The branches that take its place while they are active."""
    degree: int = 0
    extension: int = 0
    """For a barrier on which the action has no effect at rest, how many derivatives later it has one."""

    def node(self, flow: Flow) -> Node:
        """It is infinite where the entry does not apply. A branch does not where it lies below the whole."""
        graph = flow.graph
        whole = flow.entries[self.function][self.index]
        absent = graph.literal(math.inf)
        if self.branch is not None:
            branch = flow.branch(self.function, self.index, self.branch)
            return graph.choose(graph.node(ops.AT_MOST, whole, branch), branch, absent)
        node = whole
        for each in self.yields_to:
            branch = flow.branch(self.function, self.index, each)
            is_active = graph.multiply(graph.node(ops.AT_MOST, whole, branch), graph.node(ops.AT_MOST, branch, whole))
            node = graph.choose(is_active, absent, node)
        return node


class _TooLargeError(Exception):
    """Each derivative multiplies the size of a graph."""


def find_degrees(functions: Functions, entries: Sequence[Entry], dt: float) -> None:
    """Set each entry's `degree`. It stays 0 if the action is not found in any derivative."""
    states, waiting = functions.members[DRIFT].size, [(entry, 0.0) for entry in entries]
    for order in range(1, min(states, MOST_DEGREE) + 2):
        if not waiting:
            return
        build = functools.partial(_gains, [entry for entry, _ in waiting], order)
        try:
            gains = sure_sizes(Evaluator(functions, build), functions.samples, len(waiting)).max(axis=0)
        except _TooLargeError:
            return
        pending, waiting = waiting, []
        for (entry, before), gain in zip(pending, gains, strict=True):
            if before > _NEGLIGIBLE * dt * gain:
                continue
            entry.degree = order if gain else 0
            exact = all(functions.members[each].traced for each in (DRIFT, INPUT_GAIN, entry.function))
            if gain:  # it stands unless the next gain dwarfs it
                goes_on = order < entry.said if entry.said else exact
            else:
                goes_on = order < states and (exact or order < max(_DEEPEST_DIFFERENCE, entry.said or 0))
            if goes_on:
                waiting.append((entry, gain))


def _gains(entries: Sequence[Entry], order: int, recorded: Recorded) -> list[Node]:
    flow, nodes = Flow(recorded), []
    for entry in entries:
        before = len(flow.graph.nodes)
        nodes += flow.gain(flow.chain(entry.node(flow), order)[-1])
        if len(flow.graph.nodes) - before > MOST_NODES:
            raise _TooLargeError
    return nodes


def sure_sizes(evaluator: Evaluator, points: Array, groups: int) -> Array:
    """The largest result in each of the equal groups, at each point, where rounding alone counts as zero."""
    values, doubts = evaluator.with_doubts(points)
    return np.where(abs(values) > doubts, abs(values), 0).reshape(len(points), groups, -1).max(axis=2)


def check_degree(entry: Entry) -> None:
    """Raise `InputError` if it has none, or another than the user gave."""
    if entry.degree and entry.said in (None, entry.degree, entry.degree + entry.extension):
        return
    if not entry.degree:
        raise InputError(
            f"The action does not appear in any time derivative of {entry.name} near example_state, up to order "
            f"{MOST_DEGREE}, so nothing can steer it. Check the model, or choose an example_state at which the "
            "function varies."
        )
    where = "first derivative" if entry.degree == 1 else f"derivative of order {entry.degree}"
    found = f"appears in its {where}" if entry.degree < (entry.said or 0) else f"does not appear before its {where}"
    raise InputError(f"{entry.name} is said to have relative degree {entry.said}, but the action {found}.")
