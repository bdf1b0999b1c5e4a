"""A number that records what is done with it."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.baselines.custom.tracing import graph as ops
from surefoot.baselines.custom.tracing.formulas import FORMULAS
from surefoot.baselines.custom.tracing.graph import MOST_NODES, ONE, ZERO, Graph, Node

_PLAIN = (float, int, np.floating, np.integer, np.bool_)
_MOST_MULTIPLIED = 8
"""Whole powers up to this one become products."""


class Recording(Graph):
    """The graph of one run of a user's functions.

    Attributes:
        strayed: A node that is zero at each state where every comparison comes out as it did in that run.
        branches: How many of them the user's own code asked for.
        ties: How many were tests of equality that held. What follows one is right at that state alone, so it has no
            true derivatives.
        escapes: How often a plain number was asked for. That raises an error, which the function may have caught.
        closed: Whether the run is over. A tracer that a function has kept then acts as its plain value.
    """

    strayed = ZERO
    branches = 0
    ties = 0
    escapes = 0
    closed = False

    def decide(self, condition: Node, truth: bool) -> bool:
        """Note how a comparison came out."""
        self.strayed = self.add(self.strayed, self.subtract(ONE, condition) if truth else condition)
        return truth


def _arithmetic(build: Callable[..., Node], compute: Callable[..., Any]) -> tuple[Any, Any]:
    """The methods for an operator, with the tracer on its left and on its right."""

    def apply(tracer: "Tracer", left: object, right: object) -> Any:
        a, b = tracer.like(left), tracer.like(right)
        if a is None or b is None:
            return NotImplemented
        value = compute(a.value, b.value)
        return value if tracer.graph.closed else Tracer(tracer.graph, build(tracer.graph, a.node, b.node), value)

    return (lambda self, other: apply(self, self, other)), (lambda self, other: apply(self, other, self))


def _binary(operation: int, compute: Callable[..., Any]) -> tuple[Any, Any]:
    return _arithmetic(lambda graph, a, b: graph.node(operation, a, b), compute)


def _unary(operation: int, compute: Callable[..., Any]) -> Any:
    apply, _ = _binary(operation, lambda a, _: compute(a))
    return lambda self: apply(self, self)


def _comparison(compare: Any) -> Any:
    def decide(self: "Tracer", other: object) -> Any:
        result = compare(self, other)
        if type(result) is not Tracer:
            return result if result is NotImplemented else bool(result)
        self.graph.branches += 1
        return self.graph.decide(result.node, bool(result.value))

    return decide


class Tracer:
    """A node, and its value at the state that is being traced. NumPy looks up its functions here by name."""

    __slots__ = ("graph", "node", "value")
    shape, ndim, size = (), 0, 1

    def __init__(self, graph: Recording, node: Node, value: np.float64):
        if node > MOST_NODES:
            raise TypeError(f"it takes over {MOST_NODES:,} operations")
        self.graph, self.node, self.value = graph, node, value

    def like(self, other: object) -> "Tracer | None":
        """Any number, as a tracer of this graph."""
        if type(other) is Tracer:
            if other.graph is not self.graph and not (other.graph.closed and self.graph.closed):
                raise TypeError("a value was kept from an earlier call")
            return other
        if isinstance(other, _PLAIN):
            node = ZERO if self.graph.closed else self.graph.constant(float(other))
            return Tracer(self.graph, node, np.float64(other))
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
    sqrt = _unary(ops.SQRT, np.sqrt)
    floor = _unary(ops.FLOOR, np.floor)
    sin = _unary(ops.SIN, np.sin)
    cos = _unary(ops.COS, np.cos)
    tanh = _unary(ops.TANH, np.tanh)
    exp = _unary(ops.EXP, np.exp)
    log = _unary(ops.LOG, np.log)

    def __pow__(self, exponent: Any) -> Any:
        if not isinstance(exponent, _PLAIN) or exponent not in (0.5, *range(-_MOST_MULTIPLIED, _MOST_MULTIPLIED + 1)):
            return self._power(exponent)
        product: Any = self.sqrt() if exponent == 0.5 else math.prod([self] * abs(int(exponent)))
        return product if exponent >= 0 else 1 / product

    def _equal(self, other: object) -> Any:
        right = self.like(other)
        if right is None:
            return NotImplemented
        self.graph.ties += right.node != self.node and right.value == self.value
        return self._at_most(right) * self._at_least(right)

    __eq__ = _comparison(_equal)

    def is_negative(self) -> bool:
        """A comparison that is Surefoot's own, and so counts as no branch."""
        result = self._below(0)
        return self.graph.decide(result.node, bool(result.value))

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self) -> float:
        if self.graph.closed:
            return float(self.value)
        self.graph.escapes += 1
        raise TypeError("a plain number was asked for")

    def __int__(self) -> int:
        return int(float(self))

    def __round__(self, digits: int | None = None) -> Any:
        return round(float(self), digits)

    def __neg__(self) -> Any:
        return 0 - self

    def __abs__(self) -> Any:
        return self.maximum(-self)

    def __floordiv__(self, other: object) -> Any:
        return np.floor(self / other) if self.like(other) is not None else NotImplemented

    def __mod__(self, other: object) -> Any:
        return self - self // other * other if self.like(other) is not None else NotImplemented

    def sign(self) -> Any:
        return self._above(0) - self._below(0)

    def clip(self, min: Any = None, max: Any = None, out: None = None) -> Any:
        return traced_array(self).clip(min, max)

    def item(self, *_: object) -> "Tracer":
        """The same number, as all its conversions are."""
        return self

    __pos__ = astype = conjugate = copy = squeeze = sum = item

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, keywords)


for _name, _formula in FORMULAS.items():
    setattr(Tracer, _name, _formula)
_METHODS = {*FORMULAS, "sqrt", "floor", "sin", "cos", "tanh", "exp", "log", "sign", "arctan2", "maximum"}


@functools.cache
def _elementwise(ufunc: np.ufunc) -> np.ufunc:
    """The same function, for arrays that mix tracers with plain numbers."""

    def apply(*numbers: Any) -> Any:
        for number in numbers:
            if type(number) is Tracer and not number.graph.closed:
                return getattr(Tracer, ufunc.__name__)(*map(number.like, numbers))
        return ufunc(*map(float, numbers))

    return np.frompyfunc(apply, ufunc.nin, 1, identity=None)


def _apply_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """Run one of NumPy's universal functions on objects."""
    targets = keywords.pop("out", ())
    if keywords.get("dtype") is not None and np.dtype(keywords["dtype"]).kind == "f":
        del keywords["dtype"]
    arrays = [np.asarray(each.item() if isinstance(each, np.generic) else each, object) for each in inputs]
    if ufunc.__name__ == "clip":
        result = np.minimum(np.maximum(traced_array(arrays[0]), arrays[1]), arrays[2])
    else:
        operation = _elementwise(ufunc) if ufunc.__name__ in _METHODS else ufunc
        result = getattr(operation, method)(*arrays, **keywords)
    for target in targets:
        target[...] = result
        return target
    return _kept_traced(result)


class TracedArray(np.ndarray[Any, Any]):
    """What a function gets as its state while it is traced. NumPy's own protocols hand its functions over to this.

    An array that the function builds with `np.array` holds plain objects. Most of NumPy works on those too.
    """

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        return _apply_ufunc(ufunc, method, inputs, keywords)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, keywords: Any) -> Any:
        if function in _LINEAR_ALGEBRA:
            return _LINEAR_ALGEBRA[function](*arguments, **keywords)
        return _kept_traced(super().__array_function__(function, kinds, arguments, keywords))

    def tobytes(self, order: Any = "C") -> bytes:
        raise TypeError("the state's bytes were asked for")

    def astype(self, dtype: Any, *options: Any, **named: Any) -> Any:
        """A cast to floats of any precision changes nothing."""
        return self.copy() if np.dtype(dtype).kind == "f" else np.asarray(self).astype(dtype, *options, **named)


def traced_array(values: object) -> TracedArray:
    """Numbers and tracers, as such an array."""
    return np.asarray(values, object).view(TracedArray)


def _kept_traced(result: Any) -> Any:
    if not isinstance(result, np.ndarray):
        return result
    return traced_array(result) if result.dtype == object else np.asarray(result)


_PIVOT = 0.01
"""Elimination keeps the diagonal's entry while it is this share of its column's largest, so it seldom branches."""


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    vectors = traced_array(x)
    if ord is not None and (isinstance(axis, tuple) or (axis is None and vectors.ndim > 1)):
        raise TypeError("a matrix norm was asked for")
    if ord in (None, 2):
        return np.sqrt((vectors * vectors).sum(axis, keepdims=keepdims))
    if ord == math.inf:
        return abs(vectors).max(axis, keepdims=keepdims)
    return (abs(vectors) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _solve(matrix: Any, wanted: Any) -> Any:
    """Gauss-Jordan elimination."""
    size = len(matrix)
    rows = traced_array(np.column_stack([matrix, wanted]))
    for i in range(size):
        excess = abs(rows[i, i]) - _PIVOT * abs(rows[i:, i]).max()
        if excess.is_negative() if type(excess) is Tracer else excess < 0:
            best = i + int(np.argmax(abs(rows[i:, i])))
            rows[[i, best]] = rows[[best, i]]
        rows[i, i:] = rows[i, i:] / rows[i, i]
        for other in (*range(i), *range(i + 1, size)):
            rows[other, i + 1 :] -= rows[i, i + 1 :] * rows[other, i]
    return rows[:, size:].reshape(np.shape(wanted))


_LINEAR_ALGEBRA: dict[Any, Callable[..., Any]] = {
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
}
