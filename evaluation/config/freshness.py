"""Noticing that a user has edited a module which a process has already loaded."""

import contextlib
import functools
import importlib
import importlib.util
import os
import py_compile
import struct
import sys
import sysconfig
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

from surefoot.envs.core.errors import is_installed

Stamps: TypeAlias = dict[str, tuple[int, int] | None]
"""For each file, its time of change and its size."""

_LOADED: dict[str, tuple[object, tuple[int, int] | None]] = {}
"""For each file that this process has loaded: the module's spec, which a reload replaces, and the file's stamp."""


def _stamp(file: str) -> tuple[int, int] | None:
    try:
        status = Path(file).stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@functools.cache
def _is_editable(file: str) -> bool:
    return (
        file.endswith(".py") and not is_installed(file) and not file.startswith(sysconfig.get_path("stdlib") + os.sep)
    )


def _own_modules() -> dict[str, ModuleType]:
    """By file. The main script is left out, because it travels to workers by value."""
    modules = (
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and name.partition(".")[0] not in ("surefoot", "__main__", "__mp_main__")
    )
    return {
        file: each for each in modules if isinstance(file := vars(each).get("__file__"), str) and _is_editable(file)
    }


def loaded_stamps() -> Stamps:
    """The user's files that this process has loaded, as they were when it first saw each load."""
    modules = _own_modules()
    for file, module in modules.items():
        if file not in _LOADED or _LOADED[file][0] is not module.__spec__:
            _LOADED[file] = module.__spec__, _stamp(file)
    return {file: _LOADED[file][1] for file in modules}


def edited_files(stamps: Mapping[str, tuple[int, int] | None]) -> list[str]:
    """Those that have changed since."""
    edited = [file for file, stamp in stamps.items() if _stamp(file) not in (stamp, None)]
    for file in edited:
        _renew_misleading_bytecode(file)
    return edited


def _renew_misleading_bytecode(file: str) -> None:
    """Python misses an edit that keeps a file's size and the second of its time. Do then what it would have done."""
    with contextlib.suppress(OSError, py_compile.PyCompileError):
        status = Path(file).stat()
        noted = Path(importlib.util.cache_from_source(file)).read_bytes()[4:16]
        if noted == struct.pack("<III", 0, int(status.st_mtime) % 2**32, status.st_size % 2**32):
            py_compile.compile(file, doraise=True, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)


def import_as_it_stands(name: str) -> ModuleType:
    """Import a module. If files of the user's have been edited since they were loaded, load them and it again."""
    if name in sys.modules and (edited := edited_files(loaded_stamps())):
        modules = _own_modules()
        stale = [module for file, module in modules.items() if file in edited and module.__name__ != name]
        named = [module for module in modules.values() if module.__name__ == name]
        for module in (*stale, *named) if named else ():
            importlib.reload(module)
    module = importlib.import_module(name)
    loaded_stamps()
    return module
