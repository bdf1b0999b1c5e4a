"""Compiled kernels, and the named records that they work on. A kernel allocates nothing.

Each piece of machine code is named after its source, its constants, its callees and the layout of its records. So the
cache never gives stale code, or the code for another layout.
"""

import functools
import hashlib
import types
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import typing as numba_typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.records import shared

Array: TypeAlias = NDArray[Any]
Record: TypeAlias = Any
"""One element of a structured array. Kernels read and write its fields as attributes."""

Function = TypeVar("Function", bound=Callable[..., object])


def record(**fields: type | np.dtype | tuple[int, ...]) -> np.dtype:
    """Make a record type. A field is a type, another record type, or the shape of a float array."""
    columns = [(name, np.float64, kind) if isinstance(kind, tuple) else (name, kind) for name, kind in fields.items()]
    return shared(np.dtype(columns, align=True))


def kernel(function: Function) -> Function:
    """Compile a function with Numba at its first call, and cache it on disk. It may not allocate arrays."""
    return cast(Function, Kernel(function, targetoptions={"nopython": True, "error_model": "numpy"}))


class Kernel(CPUDispatcher):
    """A compiled function whose machine code is named after everything that decides it.

    Numba's own names leave out the layout of records and the code of callees. Its cache could then run stale code,
    or the code for another layout. Here each set of argument types gets a copy of the function with its own name,
    and so its own symbols and its own cache file.

    That, and `linking.py`, rely on Numba's internals. Where those turn out to differ, it acts as Numba's own
    dispatcher from then on, with no cache.
    """

    is_plain = False

    @functools.cached_property
    def _variants(self) -> dict[tuple[str, tuple[Any, ...]], Any]:
        return {}

    @functools.cached_property
    def _digest(self) -> str:
        """Of the function's code, and of the constants and kernels that it names."""
        code, scope = self.py_func.__code__, self.py_func.__globals__
        modules = [scope[name] for name in code.co_names if isinstance(scope.get(name), types.ModuleType)]
        scopes = [scope, *(vars(module) for module in modules if module.__name__ not in ("math", "numpy"))]
        named = [each[name] for name in code.co_names for each in scopes if name in each]
        spelled = [value._digest if isinstance(value, Kernel) else np.asarray(value).tolist() for value in named]
        constants = [value for value in spelled if not isinstance(value, types.ModuleType)]
        return _hash(_compiler_digest(), code.co_code, code.co_consts, code.co_names, constants)

    def _copy_for(self, argument_types: tuple[Any, ...]) -> types.FunctionType:
        function = self.py_func
        copy = types.FunctionType(function.__code__, function.__globals__)
        copy.__qualname__ = f"{function.__qualname__}_{_hash(self._digest, list(map(str, argument_types)))}"
        return copy

    def compile(self, argument_types: tuple[Any, ...]) -> Any:
        """Numba asks this when Python calls the kernel with new types. Two threads may ask at once."""
        if numba.config.DISABLE_JIT:
            raise InputError("Surefoot's kernels run only when they are compiled. Unset NUMBA_DISABLE_JIT.")
        with global_compiler_lock:
            if tuple(argument_types) in self.overloads:
                return self.overloads[tuple(argument_types)].entry_point
            if Kernel.is_plain:
                return super().compile(argument_types)
            try:
                return self._compile_as_one_unit(argument_types)
            except (ImportError, AttributeError, TypeError) as error:  # Numba's own errors are none of these
                Kernel.is_plain = True
                message = (
                    f"Numba {numba.__version__} differs inside from the versions that Surefoot knows ({error}). Its "
                    "kernels are compiled in Numba's plain way, which takes longer and is repeated in every run."
                )
                warnings.warn(message, stacklevel=2)
                return super().compile(argument_types)

    def _compile_as_one_unit(self, argument_types: tuple[Any, ...]) -> Any:
        from surefoot.envs.core import linking

        function = self._copy_for(argument_types)
        try:  # beside the source or, if that is read-only, in the user's cache folder
            variant = numba.njit(function, cache=True, pipeline_class=linking.EntryCompiler, **linking.OPTIONS)
        except RuntimeError:
            warnings.warn("No folder can hold compiled code, so every run compiles. Set NUMBA_CACHE_DIR.", stacklevel=1)
            variant = numba.njit(function, pipeline_class=linking.EntryCompiler, **linking.OPTIONS)
        entry_point = variant.compile(argument_types)
        self._variants["entry", argument_types] = variant
        self.add_overload(variant.overloads[argument_types])
        return entry_point

    def get_call_template(self, argument_types: Any, keywords: Any) -> Any:
        """Numba asks this when another kernel calls this one. A constant argument gets no code of its own."""
        if Kernel.is_plain:
            return super().get_call_template(argument_types, keywords)
        from surefoot.envs.core import linking

        signature, given = self.fold_argument_types(argument_types, keywords)
        general = tuple(map(numba.types.unliteral, given))
        if ("callee", general) not in self._variants:
            function = self._copy_for(general)
            self._variants["callee", general] = linking.compile_callee(function, general, self.get_overload(general))
        typed = [self._variants["callee", general].signature]
        return numba_typing.make_concrete_template(self.__name__, self.__name__, typed), signature, general, {}

    def get_overload(self, argument_types: Any) -> object:
        """The key under which Numba finds the code of a callee."""
        return super().get_overload(argument_types) if Kernel.is_plain else (self, tuple(argument_types))

    def __reduce__(self) -> str:
        return str(self.__qualname__)


def _hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _compiler_digest() -> str:
    return _hash(*(Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "linking.py", "pointers.py")))
