"""Keeping one object for each record type, and reading a record quickly from Python.

Numba looks up an argument's type at every call. If it knows an equal type that is another object, it compares the two
field by field, which takes several times as long as a small kernel.
"""

import functools
import struct
from typing import Any

import numpy as np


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
    """Copies fields of one record into a dict of Python's numbers and new arrays, quicker than NumPy's `item` does.

    Args:
        records: An array whose first record it reads, at every call.
        kind: The fields to read, at their places in that record.
    """

    def __init__(self, records: Any, kind: np.dtype):
        self._arguments = records, kind
        self._content = memoryview(records.view(np.uint8))
        self._numbers: list[str] = []
        self._arrays: list[tuple[str, Any]] = []
        layout = "@"
        for name, (field, offset, *_) in sorted((kind.fields or {}).items(), key=lambda field: field[1][1]):
            if field.shape:
                self._arrays.append((name, records.view(kind)[name][0]))
            else:
                self._numbers.append(name)
                layout += f"{offset - struct.calcsize(layout)}x{field.char}"
        self._unpack = struct.Struct(layout).unpack_from
        self._blank = dict.fromkeys(kind.names or ())

    def __call__(self) -> dict[str, Any]:
        values = self._blank.copy()  # a dict that has its keys never has to grow
        values.update(zip(self._numbers, self._unpack(self._content)))  # noqa: B905
        for name, array in self._arrays:
            values[name] = array.copy()
        return values

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy looks into the copy of the records."""
        return RecordReader, self._arguments
