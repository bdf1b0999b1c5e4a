"""Keeping one object for each record type.

Numba looks up an argument's type at every call. If it knows an equal type that is another object, it compares the two
field by field, which takes several times as long as a small kernel.
"""

import functools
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
