"""The branches of expressions that have `abs`, `minimum` or `maximum` in them."""

import itertools
from collections.abc import Iterable

from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.graph import Graph, Node

MOST_BRANCHES = 256
"""A part of an expression that would have more stays whole."""
_MOST_NEW_NODES = 100_000


def branches_within(graph: Graph, wanted: Iterable[Node]) -> dict[Node, list[Node]]:
    """For those nodes and their parts, what each becomes for every choice of a side at each maximum.

    A node with no maximum in it is left out.
    """
    branches: dict[Node, list[Node]] = {}
    room = _MOST_NEW_NODES
    for node in sorted(graph.ancestors(wanted)):
        operation, a, b = graph.nodes[node]
        if operation >= ops.INPUT or not (operation == ops.MAXIMUM or a in branches or b in branches):
            continue
        left, right = branches.get(a, [a]), branches.get(b, [b])
        if operation == ops.MAXIMUM:
            if len(left) + len(right) <= MOST_BRANCHES:
                branches[node] = left + right
        elif a == b or len(left) * len(right) <= MOST_BRANCHES:
            pairs = list(zip(left, right, strict=True) if a == b else itertools.product(left, right))
            room -= len(pairs)
            if room >= 0:
                branches[node] = [graph.node(operation, *pair) for pair in pairs]
    return branches
