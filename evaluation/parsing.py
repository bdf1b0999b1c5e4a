"""Keywords written as text, as on a command line."""

import ast
import re
from typing import Any

from surefoot.envs.errors import InputError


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
        except (SyntaxError, ValueError, TypeError):
            keywords[key] = value
    return keywords
