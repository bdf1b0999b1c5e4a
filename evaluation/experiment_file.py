"""Reading an experiment from TOML. docs/experiments.md describes the file."""

import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from surefoot.baselines.storage import check_stamp, stamp
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.text_files import read_text
from surefoot.evaluation.evaluation import Evaluation, episode_seeds
from surefoot.evaluation.parsing import import_attribute, names_attribute
from surefoot.evaluation.policies.naming import FILTERED, Given, is_shipped
from surefoot.evaluation.resolved_file import NONE, UNNAMED
from surefoot.evaluation.sweep.run import Sweep, checked_axes

MAX_ENTRIES = 1000
"""Tasks, and policies."""
_KEYS: dict[str, dict[str, Any]] = {
    "file": {
        "format": str,
        "format_version": int,
        "episodes": int,
        "seed": int,
        "metrics": (list, dict),
        "tasks": list,
        "policies": list,
    },
    "task": {"env": str, "name": str, "keywords": dict, "vary": dict, "system": str},
    "policy": {"policy": str, "label": str, "parameters": dict, "filter": (bool, dict)},
}
_KINDS = {str: "text in quotes", int: "a whole number", list: "a list", dict: "a table", bool: "true or false"}
_FILES = {"stones": ".csv", "mjcf": ".xml", "gait": ".json", "preset": ".json", "normalization": ""}
"""Keys that may name a file, which is then found from the experiment's folder."""


def read_experiment(path: Path) -> dict[str, Evaluation | Sweep]:
    """Each task's run, checked in full, by the name of its subfolder. A lone task has none."""
    try:
        content = tomllib.loads(read_text("experiment", path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error
    check_stamp("experiment", stamp("experiment", content), path)  # the stamp may be left out
    if str(folder := path.parent.resolve()) not in sys.path:
        sys.path.append(str(folder))
    try:
        return _runs(_checked("file", content), path.parent)
    except InputError as error:
        raise InputError(f"In {path}: {error}") from error


def _runs(content: dict[str, Any], folder: Path) -> dict[str, Evaluation | Sweep]:
    seeds = episode_seeds(content.get("seed", 0), content.get("episodes", 100))
    policies = {}
    for entry in _entries(content, "policies", "policy", "policy"):
        policy = _policy(entry, folder)
        bare = entry["policy"].removeprefix(FILTERED)
        if (label := entry.get("label", bare if policy.filter is None else FILTERED + bare)) in policies:
            raise InputError(f"Two policies are called {label!r}. Give each a label.")
        policies[label] = policy
    named = content.get("metrics", [])
    functions = [import_attribute(str(text)) for text in (named.values() if isinstance(named, dict) else named)]
    metrics = dict(zip(named, functions, strict=True)) if isinstance(named, dict) else functions

    runs: dict[str, Evaluation | Sweep] = {}
    for task in _entries(content, "tasks", "task", "env"):
        name = task.get("name", re.sub(r"[^\w.-]", "_", task["env"].removeprefix("surefoot/")))
        if not re.fullmatch(r"\w[\w .-]*", name) or name.lower() in map(str.lower, runs):
            raise InputError(f"Give each task a name of its own that can be a folder's, unlike {name!r}.")
        keywords = _values(task.get("keywords", {}), folder)
        if "vary" not in task:
            runs[name] = Evaluation(task["env"], policies, seeds, keywords, metrics, system=task.get("system"))
        elif metrics or "system" in task:
            raise InputError(f"{name} is a sweep, which takes no metrics and no system.")
        else:
            runs[name] = Sweep(task["env"], keywords, policies, checked_axes(task["vary"]), seeds)
    return runs if len(runs) > 1 or "name" in content["tasks"][0] else {"": runs[name]}


def _entries(content: dict[str, Any], key: str, kind: str, main: str) -> list[dict[str, Any]]:
    """An entry may be just the text of its main key."""
    entries = [{main: entry} if isinstance(entry, str) else entry for entry in content.get(key, [])]
    if not 1 <= len(entries) <= MAX_ENTRIES:
        raise InputError(f"There must be 1 to {MAX_ENTRIES} [[{key}]], not {len(entries)}.")
    for entry in entries:
        if not isinstance(entry, dict) or main not in _checked(kind, entry):
            raise InputError(f'Each of the {key} needs {main} = "...", unlike {entry!r}.')
    content[key] = entries
    return entries


def _checked(kind: str, entry: dict[str, Any]) -> dict[str, Any]:
    for key, value in entry.items():
        if key not in _KEYS[kind]:
            raise unknown(f"key of the {kind}", key, _KEYS[kind])
        kinds = _KEYS[kind][key] if isinstance(_KEYS[kind][key], tuple) else (_KEYS[kind][key],)
        if type(value) not in kinds:
            tables = f" Write [[{key}]], with two brackets." if key in ("tasks", "policies") else ""
            raise InputError(f"{key} must be {' or '.join(map(_KINDS.__getitem__, kinds))}, not {value!r}.{tables}")
        if value == UNNAMED:
            raise InputError(f"The {key} of this run was a Python object with no name. Write its module:attribute.")
    return entry


def _policy(entry: dict[str, Any], folder: Path) -> Given:
    """The entry's `filter`, if it has one, overrules a `filtered:` in its text."""
    head, overrides, guard = Given.parse(entry["policy"])
    guard = entry.get("filter", guard)
    if isinstance(guard, bool):
        guard = {} if guard else None
    if not (is_shipped(head) or names_attribute(str(head))) and _exists(folder / head):
        head = folder / head
    return Given(head, _values(overrides | entry.get("parameters", {}), folder), guard and _values(guard, folder))


def _exists(path: Path) -> bool:
    return path.exists() or Path(f"{path}.zip").exists() or bool(path.suffix)


def _values(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    def value_of(key: str, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value == NONE:
            return value if key == "normalization" else None
        return str(folder / value) if key in _FILES and value.lower().endswith(_FILES[key]) else value

    return {key: value_of(key, value) for key, value in table.items()}
