"""The `surefoot` command."""

import importlib
import io
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from surefoot._cli.arguments import make_parser
from surefoot.envs.errors import InputError, PolicyWarning, RunError

_HOMES = {
    "measuring": ("evaluate", "sweep", "reproduce", "benchmark"),
    "making": ("gait", "tune", "calibrate", "train"),
    "showing": ("list", "play", "report"),
}
"""Each is loaded only for its commands, and they import what they need. So --help waits for no library."""


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0, 1 for a run that failed or had faults, 2 for a mistake in the input, or 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="replace")  # the tables have symbols that a legacy encoding lacks
    arguments = make_parser().parse_args(argv)
    resumes = getattr(arguments, "out", None) and arguments.command not in ("gait", "calibrate")
    again = " The same command goes on from here." if resumes else ""
    status, messages = 1, []
    try:
        if not (messages := _run(arguments)):
            return 0
    except InputError as error:
        status, messages = 2, [f"error: {error}"]
    except (OSError, RunError) as error:
        messages = [f"error: {str(error).rstrip('.')}.{again}"]
    except KeyboardInterrupt:
        status, messages = 130, [f"interrupted.{again}"]
    for message in messages:
        print(f"surefoot {arguments.command}: {message}", file=sys.stderr)
    return status


def _run(arguments: Namespace) -> list[str]:
    """Returns the faults of users' policies, which a run survives."""
    module = next(module for module, commands in _HOMES.items() if arguments.command in commands)
    run = getattr(importlib.import_module(f"surefoot._cli.{module}"), f"run_{arguments.command}")
    faults, show = [], warnings.showwarning

    def note(message: Any, category: type[Warning], *where: Any) -> None:
        if category is PolicyWarning:
            faults.append(f"error: {message}")
        else:
            show(message, category, *where)

    with warnings.catch_warnings():
        warnings.simplefilter("always", PolicyWarning)
        warnings.showwarning = note  # type: ignore[assignment]
        run(arguments)
    return faults
