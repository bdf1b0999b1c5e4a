"""Presets: files of a controller's parameters."""

import os
from collections.abc import Mapping
from pathlib import Path

from surefoot.assets import PRESETS
from surefoot.baselines.core.context import EXTERNAL
from surefoot.baselines.core.storage import JsonObject, read_json
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.registry import SYSTEMS


def shipped_presets() -> list[str]:
    """The names of the presets in `assets`."""
    return sorted(path.stem for path in PRESETS.glob("*.json"))


def read_preset(preset: object) -> JsonObject:
    """A preset by its shipped name or its path."""
    if not isinstance(preset, str | os.PathLike):
        raise InputError(f"preset must be a name or a path, not {preset!r}.")
    path = PRESETS / f"{preset}.json" if preset in shipped_presets() else Path(preset)
    if path.suffix != ".json" and not path.exists():
        raise unknown("preset", preset, [*shipped_presets(), "the path of a preset file"])
    content = read_json("preset", path)
    for key, kind in (("system", str), ("baseline", str), ("parameters", dict)):
        if not isinstance(content.get(key), kind):
            raise InputError(f'{path} must give "{key}" as {"a name" if kind is str else "an object"}.')
    parameters = content["parameters"]
    if str(parameters.get("gait")).endswith(".json"):
        parameters["gait"] = path.parent / parameters["gait"]
    return content


def with_preset(overrides: Mapping[str, object], system: str, default: str | None = None) -> dict[str, object]:
    """The parameters of the preset `overrides["preset"]`, or else of `default`, with the other overrides on top."""
    others = {key: value for key, value in overrides.items() if key != "preset"}
    if (source := overrides.get("preset", default)) is None:
        return others
    preset = read_preset(source)
    if system not in (preset["system"], EXTERNAL):
        if preset["system"] not in (*SYSTEMS, EXTERNAL):
            raise unknown(f"system in {source}", preset["system"], SYSTEMS)
        raise InputError(f"The preset {source} is for the {preset['system']}, not the {system}.")
    return {**preset["parameters"], **others}
