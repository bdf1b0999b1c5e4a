"""A number that records what is done with it."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.graph import ONE, ZERO, Graph, Node

_PLAIN = (float, int, np.floating, np.integer, np.bool_)
_MOST_MULTIPLIED = 8
"""Whole powers up to this one become products."""


class Recording(Graph):
    """The graph of one run of a user's functions.

    Attributes:
        strayed: A node that is zero at each state where every comparison comes out as it did in that run.
        branches: How many of them the user's own code asked for.
    """

    strayed, branches = ZERO, 0

    def decide(self, condition: Node, truth: bool) -> bool:
        """Note how a comparison came out."""
        self.strayed = self.add(self.strayed, self.subtract(ONE, condition) if truth else condition)
        return truth


def _arithmetic(build: Callable[..., Node], compute: Callable[..., Any]) -> tuple[Any, Any]:
    """The methods for an operator, with the tracer on its left and on its right."""

    def left(self: "Tracer", other: object) -> Any:
        if (right := self.like(other)) is None:
            return NotImplemented
        return Tracer(self.graph, build(self.graph, self.node, right.node), compute(self.value, right.value))

    def right(self: "Tracer", other: object) -> Any:
        return NotImplemented if (lifted := self.like(other)) is None else left(lifted, self)

    return left, right


def _binary(operation: int, compute: Callable[..., Any]) -> tuple[Any, Any]:
    return _arithmetic(lambda graph, a, b: graph.node(operation, a, b), compute)


def _unary(operation: int, compute: Callable[..., Any]) -> Any:
    return lambda self: Tracer(self.graph, self.graph.node(operation, self.node, self.node), compute(self.value))


def _comparison(compare: Any) -> Any:
    def decide(self: "Tracer", other: object) -> Any:
        if (result := compare(self, other)) is NotImplemented:
            return result
        self.graph.branches += 1
        return self.graph.decide(result.node, bool(result.value))

    return decide


class Tracer:
    """A node, and its value at the state that is being traced. NumPy looks up its functions here by name."""

    __slots__ = ("graph", "node", "value")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Recording, node: Node, value: np.float64):
        self.graph, self.node, self.value = graph, node, value

    def like(self, other: object) -> "Tracer | None":
        """Any number, as a tracer of this graph."""
        if type(other) is Tracer:
            if other.graph is not self.graph:
                raise TypeError("a value was kept from an earlier call")
            return other
        if isinstance(other, _PLAIN):
            return Tracer(self.graph, self.graph.constant(float(other)), np.float64(other))
        return None

    __add__, __radd__ = _arithmetic(Graph.add, operator.add)
    __sub__, __rsub__ = _arithmetic(Graph.subtract, operator.sub)
    __mul__, __rmul__ = _arithmetic(Graph.multiply, operator.mul)
    __truediv__, __rtruediv__ = _arithmetic(Graph.divide, operator.truediv)
    _power, __rpow__ = _binary(ops.POWER, operator.pow)
    arctan2, _ = _binary(ops.ATAN2, np.arctan2)
    maximum, _ = _binary(ops.MAXIMUM, np.maximum)
    _below, _above = _binary(ops.LESS, lambda a, b: np.float64(a < b))
    _at_most, _at_least = _binary(ops.AT_MOST, lambda a, b: np.float64(a <= b))
    __lt__, __gt__, __le__, __ge__ = map(_comparison, (_below, _above, _at_most, _at_least))
    sqrt, floor = _unary(ops.SQRT, np.sqrt), _unary(ops.FLOOR, np.floor)
    sin, cos, tanh = _unary(ops.SIN, np.sin), _unary(ops.COS, np.cos), _unary(ops.TANH, np.tanh)
    exp, log = _unary(ops.EXP, np.exp), _unary(ops.LOG, np.log)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, _PLAIN) or exponent not in (0.5, *range(-_MOST_MULTIPLIED, _MOST_MULTIPLIED + 1)):
            return self._power(exponent)
        product: Any = self.sqrt() if exponent == 0.5 else math.prod([self] * abs(int(exponent)))
        return product if exponent >= 0 else 1 / product

    def _equal(self, other: object) -> Any:
        return NotImplemented if self.like(other) is None else self._at_most(other) * self._at_least(other)

    __eq__ = _comparison(_equal)

    def is_negative(self) -> bool:
        """A comparison that is Surefoot's own, and so counts as no branch."""
        result = self._below(0)
        return self.graph.decide(result.node, bool(result.value))

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self) -> float:
        raise TypeError("a plain float was asked for")

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> Any:
        return self.maximum(-self)

    def __floordiv__(self, other: object) -> Any:
        return (self / other).floor() if self.like(other) is not None else NotImplemented

    def __mod__(self, other: object) -> Any:
        return self - self // other * other if self.like(other) is not None else NotImplemented

    def sign(self) -> Any:
        return self._above(0) - self._below(0)

    def item(self, *_: object) -> "Tracer":
        """The same number, as all its conversions are."""
        return self

    __pos__ = astype = conjugate = copy = squeeze = sum = item


FORMULAS: dict[str, Callable[..., Any]] = {
    **{name: getattr(Tracer, name) for name in ("sqrt", "floor", "sin", "cos", "tanh", "exp", "log", "sign")},
    "arctan2": Tracer.arctan2,
    "maximum": Tracer.maximum,
    "minimum": lambda a, b: -(-a).maximum(-b),
    "absolute": abs,
    "fabs": abs,
    "ceil": lambda a: -(-a).floor(),
    "hypot": lambda *sides: sum(side * side for side in sides) ** 0.5,
    "tan": lambda a: a.sin() / a.cos(),
    "arctan": lambda a: a.arctan2(1),
    "arcsin": lambda a: a.arctan2(((1 - a) * (1 + a)).sqrt()),
    "arccos": lambda a: ((1 - a) * (1 + a)).sqrt().arctan2(a),
    "sinh": lambda a: (a.exp() - (-a).exp()) / 2,
    "cosh": lambda a: (a.exp() + (-a).exp()) / 2,
    "arctanh": lambda a: ((1 + a) / (1 - a)).log() / 2,
    "log2": lambda a: a.log() / math.log(2),
    "log10": lambda a: a.log() / math.log(10),
    "log1p": lambda a: (1 + a).log(),
    "expm1": lambda a: a.exp() - 1,
    "logaddexp": lambda a, b: a.maximum(b) + (1 + (-abs(a - b)).exp()).log(),
    "radians": lambda a: a * (math.pi / 180),
    "deg2rad": lambda a: a * (math.pi / 180),
    "degrees": lambda a: a * (180 / math.pi),
    "rad2deg": lambda a: a * (180 / math.pi),
}
"""NumPy's functions of numbers, by name, for arguments that are all tracers."""
