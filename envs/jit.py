"""Compiled kernels, and the named records that they work on."""

import functools
import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Kernels read and write its fields as attributes."""

Function = TypeVar("Function", bound=Callable[..., Any])


def record(**fields: Any) -> np.dtype:
    """Make a record type. A field is a type, another record type, or the shape of a float array."""
    return np.dtype(
        [(name, np.float64, kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()],
        align=True,
    )


def kernel(function: Function) -> Function:
    """Compile a function with Numba, and cache it on disk.

    Numba notices edits to the function's own file alone, so it would keep running a stale copy of a
    callee from another. The cache is filed by name, so the name carries a digest of all the sources.
    """
    function.__qualname__ += f"_{_digest(function.__module__)}"
    try:  # beside the source or, if that is read-only, in the user's cache folder
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        warnings.warn("No folder can hold compiled code, so every run compiles. Set NUMBA_CACHE_DIR.", stacklevel=1)
        return cast(Function, numba.njit(error_model="numpy")(function))


@functools.cache
def _digest(module: str) -> str:
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    imports = re.findall(rb"^from (surefoot\S+) import", source, flags=re.MULTILINE)
    parts = [source, *(_digest(name.decode()).encode() for name in imports)]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]
