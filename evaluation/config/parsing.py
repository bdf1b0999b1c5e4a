"""Keywords and names written as text, as on a command line."""

import ast
import importlib
import re
import sys
from pathlib import Path
from typing import Any

from surefoot.envs.core.errors import InputError, blaming, unknown
from surefoot.evaluation.config.freshness import import_as_it_stands


def parse_call(text: str) -> tuple[str, dict[str, Any]]:
    """Split `HEAD` or `HEAD(key=value, ...)` into the head and its keywords."""
    call = re.fullmatch(r"(.+?)\((\s*\w+\s*=.*|\s*)\)", text.strip(), re.DOTALL)
    if not call:
        return text.strip(), {}
    # Splitting only at commas that precede a key leaves those within a range alone.
    assignments = re.split(r",(?=\s*\w+\s*=)", call[2]) if call[2].strip() else []
    return call[1].strip(), parse_assignments(assignments)


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is a Python literal, such as 12 or (5, 15), or else plain text."""
    keywords = {}
    for assignment in assignments:
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not (key and equals and value):
            raise InputError(f"Expected KEY=VALUE, not {assignment!r}.")
        if key in keywords:
            raise InputError(f"{key} is given twice.")
        try:
            keywords[key] = ast.literal_eval(value)
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            keywords[key] = value
    return keywords


def names_attribute(text: str) -> bool:
    """Whether a text has the form `module:attribute`."""
    return re.fullmatch(r"[\w.]+:[\w.]+", text) is not None


def import_attribute(text: str) -> Any:
    """What `module:attribute` names. The module may be in the current folder."""
    if not names_attribute(text):
        raise InputError(f"Expected module:attribute, not {text!r}.")
    module, _, attribute = text.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))  # it stays there, for worker processes to inherit
    importlib.invalidate_caches()
    with blaming(f"Cannot import {text}: it"):
        found = import_as_it_stands(module.removesuffix(".py"))
        for name in attribute.split("."):
            if not hasattr(found, name):
                raise unknown(f"attribute of {module}", name, [each for each in dir(found) if not each.startswith("_")])
            found = getattr(found, name)
    return found


def importable_name(thing: object) -> str | None:
    """The `module:attribute` of a function that another process could import."""
    module = getattr(thing, "__module__", None) or ""
    name = getattr(thing, "__qualname__", "")
    found = getattr(sys.modules.get(module), name, None)
    return f"{module}:{name}" if found is thing and module != "__main__" else None
