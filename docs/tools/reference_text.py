"""The docs' blocks that describe the product itself: each system's tasks, and the commands."""

import argparse
import importlib
import re

from surefoot.cli import COMMANDS
from surefoot.envs.registry import TASKS
from surefoot.evaluation.report.table import markdown_table

_SET_BY_THE_CHALLENGE = ("dial", "difficulty", "rules")


def tasks(system: str) -> str:
    """A challenge task shows its keywords at difficulty 1."""
    rows = []
    for name, task in TASKS.items():
        if task.system != system:
            continue
        keywords = {key: value for key, value in task.keywords.items() if key not in _SET_BY_THE_CHALLENGE}
        for key, (_, hard) in task.keywords.get("dial", {}).items():
            keywords[key] = tuple(hard) if isinstance(hard, list) else hard
        summary = task.summary[0].upper() + task.summary[1:]
        base = f" At difficulty 0 it is `{task.base}`." if task.base else ""
        listed = ", ".join(f"`{key}={value}`" for key, value in keywords.items())
        rows.append([f"![](images/tasks/{name}.jpg)", f"`{name}`", f"{summary}.{base}", listed])
    return markdown_table(["Picture", "Id", "Task", "Keywords"], rows)


def commands() -> str:
    return "\n".join(map(_command, COMMANDS))


def _command(name: str) -> str:
    module = importlib.import_module(f"surefoot.cli.{name}")
    parser = argparse.ArgumentParser(add_help=False)
    module.add_arguments(parser)
    rows = [[f"`{_usage(action)}`", _meaning(action)] for action in parser._actions]
    arguments = "\n" + markdown_table(["Argument", "Meaning"], rows) if rows else ""
    return f"## {name}\n\n{module.__doc__}\n\n```sh\n{module.EXAMPLE}\n```\n{arguments}"


def _usage(action: argparse.Action) -> str:
    names = action.metavar or action.dest.upper()
    value = "" if action.nargs == 0 else names if isinstance(names, str) else " ".join(names)
    more = "..." if action.nargs in ("+", "*") else ""
    return " ".join(filter(None, [*action.option_strings[:1], value, more]))


def _meaning(action: argparse.Action) -> str:
    parts = [(action.help or "") % vars(action)]
    if action.choices:
        parts.append("one of " + ", ".join(map(str, action.choices)))
    if action.required and action.option_strings:
        parts.append("required")
    return re.sub(r"([\\*_|<>\[\]$])", r"\\\1", "; ".join(filter(None, parts)))
