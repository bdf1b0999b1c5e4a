"""A graph of scalar arithmetic. A node is its place in the list, and comes after all of its arguments."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

ADD, SUBTRACT, MULTIPLY, DIVIDE, SQRT, GATE, LESS, AT_MOST, MAXIMUM, SIN, COS, EXP, LOG, TANH, ATAN2, POWER, FLOOR = (
    range(17)
)
"""Operations on two nodes, or on one that is given twice. GATE(a, b) is 0 where a is, even if b is not finite."""
INPUT, CONSTANT, LITERAL, CALL, PICK = range(17, 22)
"""(INPUT, i) and (CONSTANT, i) are set from outside. (LITERAL, value) is part of the graph.

(CALL, function, directions) runs a function that could not be traced, or its derivative along each of the directions
in turn. (PICK, call, i) is entry i of the result.
"""
ZERO, ONE = 0, 1
MOST_NODES = 500_000
"""That a recording may have, or one derivative of it may add."""

Node: TypeAlias = int
Direction: TypeAlias = tuple[Node, ...]
"""A rate for each input."""


class Graph:
    """Equal expressions share one node, and sums and products with 0 and 1 make none.

    Attributes:
        constants: The values of the CONSTANT nodes. Two graphs that differ only in these have equal `nodes`.
    """

    def __init__(self, inputs: int):
        self.nodes: list[tuple[int, Any, Any]] = []
        self.constants: list[float] = []
        self._known: dict[tuple[int, Any, Any], Node] = {}
        self._constant_nodes: dict[float, Node] = {0.0: self.literal(0.0), 1.0: self.literal(1.0)}
        self.inputs = tuple(self.node(INPUT, i, 0) for i in range(inputs))

    def node(self, *content: Any) -> Node:
        """The node of an operation and its two arguments."""
        node = self._known.setdefault(content, len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append(content)
        return node

    def literal(self, value: float) -> Node:
        """A number that belongs to a rule of calculus."""
        return self.node(LITERAL, value, 0)

    def constant(self, value: float) -> Node:
        """A number from the user's code."""
        if (node := self._constant_nodes.get(value)) is None:
            node = self._constant_nodes[value] = self.node(CONSTANT, len(self.constants), 0)
            self.constants.append(value)
        return node

    def add(self, a: Node, b: Node) -> Node:
        return b if a == ZERO else a if b == ZERO else self.node(ADD, min(a, b), max(a, b))

    def subtract(self, a: Node, b: Node) -> Node:
        if a == ZERO and self.nodes[b][:2] == (SUBTRACT, ZERO):  # −(−c) is c
            return int(self.nodes[b][2])
        return a if b == ZERO else self.node(SUBTRACT, a, b)

    def multiply(self, a: Node, b: Node) -> Node:
        a, b = min(a, b), max(a, b)
        return ZERO if a == ZERO else b if a == ONE else self.node(MULTIPLY, a, b)

    def divide(self, a: Node, b: Node) -> Node:
        return a if b == ONE else self.node(DIVIDE, a, b)

    def gate(self, condition: Node, value: Node) -> Node:
        return ZERO if value == ZERO else self.node(GATE, condition, value)

    def choose(self, condition: Node, if_one: Node, if_zero: Node) -> Node:
        """One of two nodes, by a comparison. The other may be infinite or NaN."""
        return self.add(self.gate(condition, if_one), self.gate(self.subtract(ONE, condition), if_zero))

    def total(self, terms: Iterable[Node]) -> Node:
        """Their sum."""
        total = ZERO
        for term in terms:
            total = self.add(total, term)
        return total

    def dot(self, left: Sequence[Node], right: Sequence[Node]) -> Node:
        return self.total(self.multiply(a, b) for a, b in zip(left, right, strict=True))

    def call(self, function: int, directions: Sequence[Direction], entry: int) -> Node:
        """An entry of an untraced function's value, or of its derivative along the directions."""
        if not all(map(any, directions)):
            return ZERO
        return self.node(PICK, self.node(CALL, function, tuple(sorted(directions))), entry)

    def ancestors(self, wanted: Iterable[Node]) -> set[Node]:
        """Those nodes, and all that they need."""
        needed = set(wanted)
        for node in range(max(needed), -1, -1):
            if node in needed:
                needed.update(self.arguments(node))
        return needed

    def arguments(self, node: Node) -> Sequence[Node]:
        """The nodes that it needs."""
        operation, a, b = self.nodes[node]
        if operation == CALL:
            return (*self.inputs, *(rate for direction in b for rate in direction))
        return (a, b) if operation < INPUT else (a,) if operation == PICK else ()
