"""The source of a user's policy, which a run's summary notes, and that of Surefoot itself."""

import functools
import hashlib
import inspect
import sys
from pathlib import Path
from typing import Any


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
