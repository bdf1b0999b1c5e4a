"""The `surefoot` command."""

import importlib
import sys
from collections.abc import Sequence

from surefoot._cli.arguments import make_parser
from surefoot.envs.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    # Only now, so that --help loads neither MuJoCo nor Numba.
    commands = importlib.import_module("surefoot._cli.commands")
    try:
        getattr(commands, f"run_{arguments.command}")(arguments)
    except InputError as error:
        print(f"surefoot {arguments.command}: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"surefoot {arguments.command}: interrupted", file=sys.stderr)
        return 130
    return 0
