"""Keeping one object for each record type, and reading a record quickly from Python.

Numba looks up an argument's type at every call. If it knows an equal type that is another object, it compares the two
field by field, which takes several times as long as a small kernel.
"""

import functools
import struct
from typing import Any

import numpy as np

_FLOAT = np.dtype(float).itemsize


@functools.cache
def shared(kind: np.dtype) -> np.dtype:
    """The first type that was equal to this one."""
    return kind


class HoldsRecords:
    """A copy, or one that a worker receives, goes back to the shared types of its arrays of records."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.dtype) and value.names:
                value = shared(value)
            elif isinstance(value, np.ndarray) and value.dtype.names:
                value = value.view(shared(value.dtype))
            vars(self)[name] = value


class RecordReader:
    """Copies fields of a record into a dict of Python's numbers and new arrays, quicker than NumPy's `item` does.

    Args:
        kind: Made by `record`, so that its arrays are of floats.
    """

    def __init__(self, kind: np.dtype):
        fields = sorted((kind.fields or {}).items(), key=lambda field: field[1][1])
        self._numbers: list[str] = []
        self._arrays: list[tuple[str, slice, tuple[int, ...] | None]] = []
        self._layout = "@"
        for name, (field, offset, *_) in fields:
            if field.shape:
                floats = slice(offset // _FLOAT, (offset + field.itemsize) // _FLOAT)
                self._arrays.append((name, floats, field.shape if field.ndim > 1 else None))
            else:
                self._numbers.append(name)
                self._layout += f"{offset - struct.calcsize(self._layout)}x{field.char}"

    def __call__(self, records: Any) -> dict[str, Any]:
        """The first of an array of records."""
        content = bytearray(records.tobytes())
        copy = np.frombuffer(content)
        values = dict(zip(self._numbers, struct.unpack_from(self._layout, content), strict=True))
        for name, floats, shape in self._arrays:
            values[name] = copy[floats].reshape(shape) if shape else copy[floats]
        return values
