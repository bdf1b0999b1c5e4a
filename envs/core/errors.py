"""The error for a user's mistake, and help in wording it."""

import contextlib
import difflib
import importlib
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """A value, name or file that Surefoot cannot use. The message names it and says what would do."""


class RunError(RuntimeError):
    """Work that failed for a cause other than its input."""


class PolicyWarning(RuntimeWarning):
    """A user's policy raised an error or returned NaN in some episodes of a run."""


def unknown(kind: str, name: object, valid: Iterable[str], also: Iterable[str] = ()) -> InputError:
    """The error for a name that does not exist, with the nearest one that does. Those in `also` are not listed."""
    names = list(valid)
    spellings = {each.lower(): each for each in (*also, *names)}
    nearest = difflib.get_close_matches(str(name).lower(), spellings, n=1)
    hint = f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Valid: {', '.join(names)}.")


@contextlib.contextmanager
def blaming(what: str, kind: type[Exception] = InputError) -> Iterator[None]:
    """Around a user's own code or data: whatever is raised becomes one message, which says where."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        raise kind(f"{what} raised {type(error).__name__}{_place(error)}: {str(error).rstrip('.')}.") from error


@contextlib.contextmanager
def prefixed(where: str) -> Iterator[None]:
    """Say in front of an `InputError` which part of the input it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error


def is_installed(file: str | Path) -> bool:
    """Whether a source file is in a package that was installed, and so is not the user's own."""
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)


def _place(error: Exception) -> str:
    """The last line that ran in the user's own files, or else in an installed package other than this one."""
    own: list[str] = []
    installed: list[str] = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        package, path = str(frame.f_globals.get("__name__")).partition(".")[0], Path(frame.f_code.co_filename)
        if package == "surefoot" or package in sys.stdlib_module_names:
            continue
        places = installed if is_installed(path) else own
        places.append(f" ({path.name}, line {line})")
    return (own or installed or [""])[-1]


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs {module}, which is in Surefoot's {extra!r} extra. "
            f'Run: pip install {module} (or pip install ".[{extra}]" in a clone).'
        ) from error
