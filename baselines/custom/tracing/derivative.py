"""Derivatives of a graph's nodes, as more nodes."""

from collections.abc import Mapping, Sequence

from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.graph import ONE, ZERO, Direction, Graph, Node


class Derivative:
    """The rate of any node while the inputs move along one direction.

    Args:
        gradients: For an untraced function whose gradient by the state is known, that of each entry.
    """

    def __init__(self, graph: Graph, direction: Direction, gradients: Mapping[int, Sequence[Sequence[Node]]]):
        self._graph, self._direction, self._gradients = graph, direction, gradients
        self._rates: dict[Node, Node] = dict(zip(graph.inputs, direction, strict=True))

    def __call__(self, wanted: Node) -> Node:
        graph, rates, waiting = self._graph, self._rates, [wanted]
        while waiting:
            if (node := waiting[-1]) in rates:
                waiting.pop()
            elif lacking := [each for each in graph.arguments(node) if each not in rates]:
                waiting += lacking
            else:
                rates[node] = self._rule(node)
        return rates[wanted]

    def _rule(self, node: Node) -> Node:
        graph = self._graph
        operation, a, b = graph.nodes[node]
        if operation == ops.PICK:
            _, function, directions = graph.nodes[a]
            return self._of_call(function, directions, b)
        if operation >= ops.INPUT or not (self._rates[a] or self._rates[b]):
            return ZERO
        da, db = self._rates[a], self._rates[b]
        add, subtract, multiply, divide = graph.add, graph.subtract, graph.multiply, graph.divide
        match operation:
            case ops.ADD:
                return add(da, db)
            case ops.SUBTRACT:
                return subtract(da, db)
            case ops.MULTIPLY:
                return add(multiply(da, b), multiply(a, db))
            case ops.DIVIDE:
                return multiply(subtract(da, multiply(node, db)), divide(ONE, b))
            case ops.SQRT:  # 0 at a length of zero, where no direction is better than another
                return multiply(da, graph.gate(node, divide(graph.literal(0.5), node)))
            case ops.GATE:
                return graph.gate(a, db)
            case ops.MAXIMUM:
                return graph.choose(graph.node(ops.LESS, a, b), db, da)
            case ops.SIN:
                return multiply(da, graph.node(ops.COS, a, a))
            case ops.COS:
                return subtract(ZERO, multiply(da, graph.node(ops.SIN, a, a)))
            case ops.EXP:
                return multiply(da, node)
            case ops.LOG:
                return divide(da, a)
            case ops.TANH:
                return multiply(da, subtract(ONE, multiply(node, node)))
            case ops.ATAN2:
                squared = graph.dot((a, b), (a, b))
                return multiply(subtract(multiply(b, da), multiply(a, db)), graph.gate(squared, divide(ONE, squared)))
            case ops.POWER:
                by_base = graph.gate(a, multiply(b, graph.node(ops.POWER, a, subtract(b, ONE))))
                return add(multiply(da, by_base), multiply(db, multiply(node, graph.node(ops.LOG, a, a))))
        return ZERO  # comparisons and FLOOR

    def _of_call(self, function: int, directions: Sequence[Direction], entry: int) -> Node:
        graph, along = self._graph, self._direction
        if not directions and function in self._gradients:
            gradient = self._gradients[function][entry]
            in_time = (*[ZERO] * len(gradient), *along[len(gradient) :])
            return graph.add(graph.dot(gradient, along[: len(gradient)]), graph.call(function, [in_time], entry))
        terms = [graph.call(function, [*directions, along], entry)]
        for nth, direction in enumerate(directions):
            turning = tuple(self._rates[rate] for rate in direction)
            terms.append(graph.call(function, [*directions[:nth], turning, *directions[nth + 1 :]], entry))
        return graph.total(terms)
