"""Flags that several commands share, as the values that they stand for."""

import contextlib
import inspect
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from surefoot.envs.errors import InputError
from surefoot.evaluation.parsing import parse_assignments


def keywords_for(function: Any, arguments: Namespace) -> dict[str, Any]:
    """Those after --set, of which none may pass for an argument of the function."""
    keywords = parse_assignments(arguments.set)
    for name in keywords.keys() & inspect.signature(function).parameters.keys():
        raise InputError(f"Unknown keyword {name!r}. --set is for the keywords of the task.")
    return keywords


def worker_count(arguments: Namespace) -> int:
    from surefoot.evaluation.workers import all_cores

    if arguments.workers is None:
        return 1 if arguments.cluster else all_cores()
    return arguments.workers


@contextlib.contextmanager
def working(arguments: Namespace) -> Iterator[Any]:
    """Hold the output folder, and give the pool."""
    from surefoot.evaluation.folders import locked
    from surefoot.evaluation.workers import open_pool

    with open_pool(worker_count(arguments), arguments.cluster) as pool, locked(arguments.out):
        yield pool
