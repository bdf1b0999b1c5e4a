"""What a function meets in the place of NumPy, `math` and Python's builtins while it is traced.

They do as the originals, but let tracers through: every array of floats holds objects, and no cast loses precision.
"""

import builtins
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.baselines.custom.tracing.tracer import FORMULAS, Tracer

_PIVOT = 0.01
"""Elimination keeps the diagonal's entry while it is this share of its column's largest, so it seldom branches."""
_MATH_NAMES = {"acos": "arccos", "asin": "arcsin", "atan": "arctan", "atan2": "arctan2", "atanh": "arctanh"}
_PURE = "abs all any bool dict divmod enumerate filter int isinstance iter len list map pow print range reversed round"
_PURE += " set slice sorted str sum super tuple zip"
_IMPURE = ("random", "load", "loadtxt", "genfromtxt", "fromfile", "memmap", "datetime64")


def _scalar(formula: Callable[..., Any], original: Callable[..., Any]) -> Callable[..., Any]:
    def function(*numbers: Any) -> Any:
        tracer = next((each for each in numbers if type(each) is Tracer), None)
        return original(*numbers) if tracer is None else formula(*map(tracer.like, numbers))

    return function


def _elementwise(name: str) -> Any:
    original = getattr(np, name)
    return np.frompyfunc(_scalar(FORMULAS[name], original), original.nin, 1)


_maximum, _minimum, _sqrt = map(_elementwise, ("maximum", "minimum", "sqrt"))


def _norm(vectors: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    vectors = np.asarray(vectors, object)
    if ord is not None and (isinstance(axis, tuple) or (axis is None and vectors.ndim > 1)):
        raise TypeError("a matrix norm was asked for")
    if ord in (None, 2):
        return _sqrt((vectors * vectors).sum(axis, keepdims=keepdims))
    if ord == math.inf:
        return _extreme(_maximum, abs(vectors), axis, keepdims)
    return (abs(vectors) ** ord).sum(axis, keepdims=keepdims) ** (1 / ord)


def _extreme(pairwise: Any, values: Any, axis: int | None = None, keepdims: bool = False) -> Any:
    values = np.asarray(values, object)
    return pairwise.reduce(values.ravel() if axis is None else values, axis or 0, keepdims=keepdims)


def _solve(matrix: Any, wanted: Any) -> Any:
    """Gauss-Jordan elimination."""
    size, rows = len(matrix), np.column_stack([matrix, wanted]).astype(object)
    for i in range(size):
        excess = abs(rows[i, i]) - _PIVOT * _extreme(_maximum, abs(rows[i:, i]))
        if excess.is_negative() if type(excess) is Tracer else excess < 0:
            best = i + int(np.argmax(abs(rows[i:, i])))
            rows[[i, best]] = rows[[best, i]]
        rows[i, i:] = rows[i, i:] / rows[i, i]
        for other in (*range(i), *range(i + 1, size)):
            rows[other, i + 1 :] -= rows[i, i + 1 :] * rows[other, i]
    return rows[:, size:].reshape(np.shape(wanted))


def _clip(values: Any, low: Any = None, high: Any = None) -> Any:
    values = values if low is None else _maximum(values, low)
    return values if high is None else _minimum(values, high)


def _refuse_bytes(*_: Any, **__: Any) -> Any:
    raise NotImplementedError("an array's bytes were asked for")


def _plain(value: Any) -> Any:
    """An argument as the original takes it. One that holds tracers raises `TypeError`."""
    if isinstance(value, _Cast):
        return value.original
    return value.astype(float) if isinstance(value, np.ndarray) and value.dtype == object else value


class _NumpyFunction:
    def __init__(self, original: Any, traced: Callable[..., Any] | None = None):
        self._original, self._traced = original, traced or original

    def __getattr__(self, name: str) -> Any:
        return getattr(self._traced, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            result = self._traced(*arguments, **keywords)
        except (TypeError, ValueError, AttributeError):
            result = self._original(*map(_plain, arguments), **{key: _plain(each) for key, each in keywords.items()})
        return result.astype(object) if isinstance(result, np.ndarray) and result.dtype.kind == "f" else result


class _Cast(type):
    """The kind of the stand-ins for float types. As a `dtype`, NumPy takes one of them to mean objects."""

    original: type

    def __call__(cls, value: Any = 0.0) -> Any:
        if np.ndim(value):
            return np.array(value, object) if cls.original is not float else cls(np.asarray(value).item())
        value = value.item() if isinstance(value, np.ndarray) else value
        return value if type(value) is Tracer else float(value)

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, (cls.original, Tracer))


def _builtin_extreme(original: Callable[..., Any], name: str) -> Callable[..., Any]:
    def function(*values: Any, **keywords: Any) -> Any:
        if keywords:
            return original(*values, **keywords)
        return functools.reduce(_scalar(FORMULAS[name], original), values if len(values) > 1 else values[0])

    return function


_NUMPY: dict[Any, Callable[..., Any]] = {
    **{getattr(np, name): _elementwise(name) for name in FORMULAS},
    **dict.fromkeys((np.max, np.amax), functools.partial(_extreme, _maximum)),
    **dict.fromkeys((np.min, np.amin), functools.partial(_extreme, _minimum)),
    np.clip: _clip,
    np.frombuffer: _refuse_bytes,
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
    np.linalg.inv: lambda matrix: _solve(matrix, np.eye(len(matrix))),
}
_OTHERS: dict[Any, Any] = {
    **{kind: _Cast(kind.__name__, (), {"original": kind}) for kind in (float, np.float16, np.float32, np.float64)},
    **{getattr(builtins, name): getattr(builtins, name) for name in _PURE.split()},
    **{each: each for each in vars(math).values() if callable(each)},
    **{
        each: _scalar(FORMULAS[_MATH_NAMES.get(name, name)], each)
        for name, each in vars(math).items()
        if _MATH_NAMES.get(name, name) in FORMULAS
    },
    math.pow: pow,
    max: _builtin_extreme(max, "maximum"),
    min: _builtin_extreme(min, "minimum"),
}
MODULES = {"math": math, "numpy": np, "numpy.linalg": np.linalg, "jax.numpy": np, "jax.numpy.linalg": np.linalg}
"""By name, the modules that hold nothing that changes, and the module whose stand-ins serve for each."""


def stand_in(value: object) -> Any:
    """What takes the place of a function or type whose result depends on its arguments alone. None for any other."""
    if isinstance(value, type | types.BuiltinFunctionType) and value in _OTHERS:
        return _OTHERS[value]
    if isinstance(value, type) and issubclass(value, Exception):
        return value
    package = str(getattr(value, "__module__", None) or type(value).__module__).split(".")
    if package[0] != "numpy" or "random" in package or getattr(value, "__name__", None) in _IMPURE:
        return None
    if isinstance(getattr(value, "__self__", None), np.ndarray | np.random.Generator | np.random.RandomState):
        return None
    if isinstance(value, type) or value is np.r_ or value is np.c_:
        return value
    return _NumpyFunction(value, _NUMPY.get(value)) if callable(value) else None
