"""Splitting a barrier with kinks into its branches.

A row sees only the branch that is active now. Under 0.1 − |x|, a mass would speed toward the far wall until it passed
the middle. So the other branches become barriers too. A branch that never lies below the barrier may be one: it is safe
wherever the barrier is, so keeping it forbids no safe state. That is so for each side of a `min`, and not of a `max`.
"""

import dataclasses
import functools

import numpy as np

from surefoot.baselines.custom.degrees import Entry
from surefoot.baselines.custom.flow import Flow
from surefoot.baselines.custom.tracing.evaluator import Evaluator
from surefoot.baselines.custom.tracing.functions import Functions, Recorded
from surefoot.baselines.custom.tracing.graph import Node
from surefoot.baselines.custom.tracing.tracer import Recording
from surefoot.envs.core.jit import Array

_MOST_WITNESSES = 32


def split_kinks(functions: Functions, barriers: list[Entry]) -> list[Entry]:
    """An entry for each branch of those barriers that is to be kept."""
    points = np.vstack([functions.samples, functions.far_samples])
    found = []
    for function in dict.fromkeys(entry.function for entry in barriers):
        if not functions.members[function].traced:
            continue
        if function in functions.branching:
            functions.witnesses[function] = _witnesses(functions, function, points)
            functions.forget()
        entries = [entry for entry in barriers if entry.function == function]
        branches, is_their_least = _branches_above(functions, entries, points)
        found += branches
        if not branches:
            functions.witnesses.pop(function, None)
        elif is_their_least:  # it is Python's own `min` or `max`, or as good as one
            functions.branching.discard(function)
    return found


def _witnesses(functions: Functions, function: int, points: Array) -> list[Array]:
    """A point for each result that the function's own `if`, `min` or `max` leads to."""
    graph = Recording(points.shape[1])
    by_result: dict[object, Array] = {}
    for point in points:
        if len(by_result) < _MOST_WITNESSES:
            by_result.setdefault(functions.trace_elsewhere(function, graph, point), point)
    graph.closed = True
    return [point for result, point in by_result.items() if result is not None]


def _branches_above(functions: Functions, entries: list[Entry], points: Array) -> tuple[list[Entry], bool]:
    """Those that lie below their barrier at none of the points, and whether the barriers are the least of theirs."""
    flow = Flow(functions.recording_at(points[0]))
    counts = [len(flow.branches(entry.function, entry.index)) for entry in entries]
    if max(counts) == 1:
        return [], False
    evaluator = Evaluator(functions, functools.partial(_nodes, entries, counts))
    columns = iter(evaluator.with_doubts(points)[0].T)

    kept = []
    is_their_least = True
    for entry, count in zip(entries, counts, strict=True):
        barrier = next(columns)
        applies = np.isfinite(barrier)
        distinct: dict[bytes, tuple[int, Array]] = {}
        for branch in range(count):
            values = next(columns)[applies]
            if (values >= barrier[applies]).all():
                distinct.setdefault(values.tobytes(), (branch, values))
        least = np.min([values for _, values in distinct.values()], axis=0, initial=np.inf)
        is_least = bool(distinct) and np.array_equal(least, barrier[applies])
        is_their_least &= is_least
        is_smooth = is_least and len(distinct) == 1
        if not is_smooth:
            kept += [
                dataclasses.replace(entry, branch=branch, said=None, yields_to=[]) for branch, _ in distinct.values()
            ]
    return kept, is_their_least


def _nodes(entries: list[Entry], counts: list[int], recorded: Recorded) -> list[Node]:
    flow = Flow(recorded)
    nodes = []
    for entry, count in zip(entries, counts, strict=True):
        nodes.append(entry.node(flow))
        nodes += [flow.branch(entry.function, entry.index, branch) for branch in range(count)]
    return nodes


def share_out(barriers: list[Entry], branches: list[Entry]) -> None:
    """Once the degrees are known: a barrier yields to those of its branches that have another degree.

    The barrier's own row follows the active branch with one degree, which would be wrong on those.
    """
    for branch in branches:
        barrier = barriers[branch.origin]
        if not barrier.degree or barrier.said in (branch.degree, branch.degree + branch.extension):
            barrier.degree = branch.degree
            barrier.extension = branch.extension
    for branch in branches:
        barrier = barriers[branch.origin]
        if branch.branch is not None and (branch.degree, branch.extension) != (barrier.degree, barrier.extension):
            barrier.yields_to.append(branch.branch)
