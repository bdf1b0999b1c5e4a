"""Digests of a user's code and weights, and of Surefoot's own source."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from surefoot.baselines.baseline import Baseline, copy_policy
from surefoot.envs.core.errors import is_installed

_DEEPEST = 8
"""How many attributes, entries or closures are followed in a row."""


def fingerprint(thing: object) -> str:
    """A short hash of an object's code and of the numbers that it holds or names, such as a network's weights."""
    digest = hashlib.sha256()
    for part in _parts(thing, {}, _DEEPEST):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
    return digest.hexdigest()[:16]


def _parts(thing: Any, seen: dict[int, object], depth: int) -> Iterator[bytes | str]:
    if thing is None or isinstance(thing, str | bytes | int | float | np.generic):
        yield repr(thing)
    elif id(thing) not in seen and depth and not inspect.ismodule(thing):
        seen[id(thing)] = thing  # keeping it alive keeps its id from being used again
        if isinstance(thing, Baseline):
            yield copy_policy(thing).digest()
        elif hasattr(thing, "__array__") and not isinstance(thing, type):
            array = np.asarray(thing.detach().cpu().double() if hasattr(thing, "detach") else thing)
            yield b"" if array.dtype == object else array.tobytes()
        else:
            yield source_of(thing) if _is_users(thing) else getattr(thing, "__qualname__", type(thing).__qualname__)
            for member in _members(thing):
                yield from _parts(member, seen, depth - 1)


def _members(thing: Any) -> list[object]:
    if isinstance(thing, Mapping):
        return [each for pair in thing.items() for each in pair]
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__self__]
    if hasattr(thing, "state_dict") and not isinstance(thing, type):
        return list(thing.state_dict().values())
    if inspect.isfunction(thing) and _is_users(thing):
        named = inspect.getclosurevars(thing)
        return [thing.__defaults__, *(dict(sorted(each.items())) for each in (named.nonlocals, named.globals))]
    if isinstance(thing, type):
        return [value for name, value in vars(thing).items() if not name.startswith("__")] if _is_users(thing) else []
    return [type(thing), *getattr(thing, "__dict__", {}).values()]


def _is_users(thing: object) -> bool:
    """Whether its code is outside Surefoot, the standard library and installed packages."""
    module = str(
        getattr(thing if inspect.isroutine(thing) or isinstance(thing, type) else type(thing), "__module__", "")
    )
    installed = is_installed(getattr(sys.modules.get(module), "__file__", None) or "")
    return not installed and module.partition(".")[0] not in {"surefoot", *sys.stdlib_module_names}


def source_of(policy: Any) -> str:
    """The source of a function, or of an object's class. A lambda's would be its whole line, so it gives bytecode."""
    if inspect.isfunction(policy) and policy.__code__.co_name == "<lambda>":
        return _spelled(policy.__code__)
    try:
        return inspect.getsource(policy if inspect.isroutine(policy) or isinstance(policy, type) else type(policy))
    except (OSError, TypeError):
        return ""


def _spelled(constant: object) -> str:
    """The same text in every process, and wherever in a file the code stands."""
    if inspect.iscode(constant):
        return repr((constant.co_code, constant.co_names, list(map(_spelled, constant.co_consts))))
    return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)


@functools.cache
def source_digest() -> str:
    """A short hash of Surefoot's code, models and gaits. Unlike the version, it changes with every edit."""
    digest = hashlib.sha256()
    code = [(package, "*.py") for package in ("envs", "baselines", "evaluation")]
    for package, pattern in (*code, ("assets", "*.xml"), ("assets", "gaits/*.json")):
        folder = Path(str(sys.modules[f"surefoot.{package}"].__file__)).parent
        for path in sorted(folder.rglob(pattern), key=lambda path: path.as_posix()):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
