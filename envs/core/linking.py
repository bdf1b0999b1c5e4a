"""Compiling a kernel and all that it calls as one unit.

By default Numba optimises every function and emits its machine code, then does both again inside each caller.
Here a callee stays as LLVM IR, and only the kernel that Python calls is optimised and emitted.
"""

import functools
import gc
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core import codegen, compiler
from numba.core.registry import cpu_target

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""Division by zero gives infinity or NaN, as in NumPy. Kernels allocate nothing, so they count no references."""


@functools.cache
def announce() -> None:
    """Explain the wait, once in a process."""
    print("Surefoot is compiling its kernels. This takes some seconds, and later runs skip it.", file=sys.stderr)


class _Library(codegen.JITCodeLibrary):
    """Lists its callees at every depth, each after all of its callers, which is the order that linking needs."""

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        callees = [*self._linking_libraries, *(library._linking_libraries if isinstance(library, _Callee) else ())]
        self._linking_libraries: list[Any] = list(dict.fromkeys(reversed(callees)))[::-1]

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self._codegen._data_layout


class _Callee(_Library):
    def finalize(self) -> None:
        self._finalized = True


class _Entry(_Library):
    def _optimize_final_module(self) -> None:
        """Callees become private to this unit, so no other unit can be linked to them by name."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=2)
        passes.run(self._final_module, builder)


class EntryCompiler(compiler.Compiler):
    """Numba's pipeline, for a kernel that Python calls. It runs only when the cache lacks the kernel."""

    def compile_extra(self, function: Callable[..., object]) -> Any:
        announce()
        self.state.library = _Entry(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of small objects, and scanning them takes a tenth of its time
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def compile_callee(function: Callable[..., object], argument_types: tuple[Any, ...], key: object) -> Any:
    """Lower a function to IR, and register it with Numba under `key`. Returns Numba's compile result."""
    flags, target = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"nopython": True, "no_cpython_wrapper": True})
    flags.no_compile = True
    library = _Callee(target.codegen(), function.__qualname__)
    result = compiler.compile_extra(
        cpu_target.typing_context, target, function, argument_types, None, flags, {}, library
    )
    target.insert_user_function(key, result.fndesc, [library])
    return result
