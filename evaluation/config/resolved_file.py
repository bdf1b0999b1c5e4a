"""`experiment.toml`: a run's request with nothing left to a default or a preset, so that it runs again exactly."""

import os
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from surefoot.baselines.core.storage import JsonObject, stamp, write_whole
from surefoot.baselines.registry import CONTROLLERS

NONE = "none"
"""TOML has no null."""
UNNAMED = "a Python object"


def write_resolved(folder: Path, request: Mapping[str, Any], vary: dict[str, list[float]] | None = None) -> None:
    """Write the file for a request or a summary, and for a sweep the axes that it `vary`s."""
    keywords = request["settings"] | ({"control_hz": request["control_hz"]} if request.get("control_hz") else {})
    keywords = request.get("keywords", keywords)
    origin = {key: value or UNNAMED for key, value in request.get("origin", {}).items()}
    task = {"env": request["env"], **origin, "keywords": _without(keywords, vary)} | ({"vary": vary} if vary else {})
    content = {
        "episodes": request["episodes"],
        "seed": request["seed"],
        "metrics": {name: where or UNNAMED for name, where in (request.get("own_metrics") or {}).items()},
        "tasks": [task],
        "policies": [_entry(label, policy, folder, vary) for label, policy in request["policies"].items()],
    }
    versions = ", ".join(f"{name} {version}" for name, version in request["versions"].items())
    header = f"# Run this again with: surefoot evaluate --config experiment.toml --out DIR\n# It ran on {versions}.\n"
    text = header + tomli_w.dumps(_storable(stamp("experiment", content)), multiline_strings=True)
    write_whole(folder / "experiment.toml", text.encode(errors="backslashreplace"))


def _entry(label: str, policy: JsonObject, folder: Path, vary: Container[str] | None) -> JsonObject:
    origin = dict(policy.get("origin") or {})
    has_shield = origin.pop("has_shield", False)  # then its module:attribute is guarded already
    has_filter = origin.pop("has_filter", False) or has_shield
    if policy["baseline"] in CONTROLLERS and not has_filter and not policy.get("extra_barrier"):
        text, parameters = policy["baseline"], policy["parameters"] and {"preset": None} | policy["parameters"]
    elif "path" in origin:
        text, parameters = _relative(origin.pop("path"), folder), origin
    else:
        text, parameters = origin.pop("name", None) or UNNAMED, origin
    parameters |= parameters.pop("arguments", {})
    if "normalization" in policy:
        used = policy["normalization"]
        parameters["normalization"] = used and (_relative(used, folder) if Path(used).is_file() else UNNAMED)
    entry = {"label": label, "policy": text, "parameters": _without(parameters, vary)}
    if "shield" in policy and not has_shield:
        entry["shield"] = policy["shield"]
    return entry | ({"filter": {"preset": None} | policy["filter"]} if "filter" in policy and not has_filter else {})


def _relative(path: str, folder: Path) -> str:
    relative = Path(os.path.relpath(Path(path).resolve(), folder.resolve())).as_posix()
    return relative if relative.startswith(".") else f"./{relative}"


def _without(values: JsonObject, vary: Container[str] | None) -> JsonObject:
    return {key: value for key, value in values.items() if key not in (vary or ())}


def _storable(value: object) -> Any:
    if isinstance(value, dict):
        return {key: _storable(each) for key, each in value.items()}
    return list(map(_storable, value)) if isinstance(value, list) else NONE if value is None else value
