"""The values that a user's function reads from outside its arguments, and whether they have changed.

Tracing runs a twin of the function: the same code, whose globals, closure and objects pass through here.
"""

import builtins
import enum
import functools
import importlib
import inspect
import operator
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from surefoot.baselines.custom.tracing.stand_ins import MODULES, stand_in

_UNCHANGING = (
    type(None),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    slice,
    range,
    type(...),
    np.generic,
    np.dtype,
    enum.Enum,
)
_LARGEST = 2**20
"""Bytes of an array that are still compared at each call."""
_FORWARDED = "call getitem iter len contains eq add sub mul matmul truediv radd rsub rmul rmatmul neg"


class Captures:
    """Makes twins, and watches all that they read.

    Attributes:
        unwatched: The names of what was read and cannot be watched, such as a clock.
    """

    def __init__(self) -> None:
        self.unwatched: list[str] = []
        self._names: list[str] = []
        self._readers: list[Callable[[], object]] = []
        self._values: list[object] = []
        self._twins: dict[int, tuple[object, Any]] = {}
        self._places: set[object] = set()

    def unchanged(self) -> bool:
        """Whether all that was watched is as it was."""
        try:
            return [*map(operator.call, self._readers)] == self._values
        except Exception:  # such as a name that is gone, or another array in an array's place
            return False

    def changed(self) -> str:
        """The name of the first value that is not as it was."""
        for name, reader, value in zip(self._names, self._readers, self._values, strict=True):
            try:
                if [reader()] != [value]:
                    return name
            except Exception:
                return name
        return "a value"

    def _watch(self, name: str, reader: Callable[[], object], place: object) -> None:
        if place not in self._places:
            self._places.add(place)
            self._values.append(reader())
            self._readers.append(reader)
            self._names.append(name)

    def read(self, name: str, reader: Callable[[], Any], place: object) -> Any:
        """The twin of what a variable or an attribute holds. `place` tells that variable from all others."""
        if not isinstance(value := reader(), types.ModuleType):
            self._watch(name, reader, place)
        return self.twin(value, name)

    def twin(self, value: Any, name: str) -> Any:
        """What takes a value's place while tracing. Nothing can be changed through it."""
        if isinstance(value, _UNCHANGING):
            return value
        if id(value) not in self._twins:
            self._twins[id(value)] = value, self._make(value, name)  # holding the value keeps its id its own
        return self._twins[id(value)][1]

    def _make(self, value: Any, name: str) -> Any:
        if (pure := stand_in(value)) is not None:
            return pure
        if isinstance(value, types.FunctionType):
            return self._function(value)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.twin(value.__func__, name), self.twin(value.__self__, name))
        if type(value) is functools.partial:
            function, arguments = self.twin((value.func, value.args), name)
            return functools.partial(function, *arguments, **self.twin(value.keywords, name))
        if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())):
            return np.asarray(value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            return self._array(value, name)
        if type(value) in (list, dict):
            self._watch(name, value.copy, id(value))
        if type(value) in (list, tuple):
            return type(value)(self.twin(each, name) for each in value)
        if type(value) is dict:
            return {key: self.twin(each, f"{name}[{key!r}]") for key, each in value.items()}
        if isinstance(value, types.BuiltinFunctionType | types.MethodWrapperType | np.ndarray):
            self.unwatched.append(name)
            return value
        return _Shadow(value, name, self)

    def _array(self, array: Any, name: str) -> Any:
        if array.nbytes > _LARGEST:
            self.unwatched.append(name)
        else:
            self._watch(name, array.tobytes, id(array))
        (view := array.view()).flags.writeable = False
        return view

    def _function(self, function: types.FunctionType) -> types.FunctionType:
        names, cells = function.__code__.co_freevars, function.__closure__ or ()
        copies = tuple(types.CellType() for _ in cells)
        twin = types.FunctionType(function.__code__, _Globals(function.__globals__, self), closure=copies)
        self._twins[id(function)] = function, twin  # first, since it may refer to itself
        for name, cell, copy in zip(names, cells, copies, strict=True):
            reader = functools.partial(getattr, cell, "cell_contents")
            copy.cell_contents = reader() if name == "__class__" else self.read(name, reader, id(cell))
        twin.__defaults__ = self.twin(function.__defaults__, f"a default of {function.__name__}")
        twin.__kwdefaults__ = self.twin(function.__kwdefaults__, f"the defaults of {function.__name__}")
        return twin


class _Globals(dict[str, Any]):
    def __init__(self, real: dict[str, Any], captures: Captures):
        super().__init__(__builtins__={"__import__": self._import})
        self._real, self._captures = real, captures

    def __missing__(self, name: str) -> Any:
        if name in self._real:
            return self._captures.read(name, functools.partial(self._real.__getitem__, name), (id(self._real), name))
        if name == "super":  # it would reach the parent's own method, and not a twin
            self._captures.unwatched.append("super()")
        return self._captures.twin(vars(builtins)[name], name)

    def _import(self, name: str, _: object, __: object, names: Any, level: int) -> Any:
        return self._captures.twin(importlib.__import__(name, self._real, None, names or (), level), name)


class _Shadow:
    """Stands for a module, a class or any other object, and gives twins of its attributes."""

    def __init__(self, real: object, name: str, captures: Captures):
        object.__setattr__(self, "parts", (real, name, captures))

    def __getattribute__(self, key: str) -> Any:
        real, name, captures = object.__getattribute__(self, "parts")
        name = f"{name}.{key}"
        if key == "__class__":
            return type(real)
        if isinstance(real, types.ModuleType) and real.__name__ in MODULES:
            return captures.twin(getattr(MODULES[real.__name__], key), name)
        if isinstance(real, tuple) and key in ("__getitem__", "__iter__", "__len__"):
            return getattr(tuple(captures.twin(each, name) for each in real), key)
        found = None if isinstance(real, type) else inspect.getattr_static(real, key, None)
        if isinstance(found, property):
            return captures.twin(found.fget, name)(self)
        return captures.read(name, functools.partial(getattr, real, key), (id(real), key))

    def __setattr__(self, key: str, value: object) -> None:
        raise TypeError(f"it sets {object.__getattribute__(self, 'parts')[1]}.{key}")

    def __bool__(self) -> bool:
        real, name, captures = object.__getattribute__(self, "parts")
        return bool(captures.read(name, functools.partial(bool, real), (id(real), bool)))


def _forwarding(key: str) -> Callable[..., Any]:
    return lambda self, *arguments, **keywords: getattr(self, key)(*arguments, **keywords)


for _name in _FORWARDED.split():
    setattr(_Shadow, f"__{_name}__", _forwarding(f"__{_name}__"))
