"""Presets, and making a baseline from one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surefoot.assets import PRESETS
from surefoot.baselines.adaptive.parameters import ADAPTIVE_GAINS
from surefoot.baselines.catalogue import BOUNDS, EXTERNAL, Terms, find_terms, refuse_unused_bounds
from surefoot.baselines.controller import Controller, model_type
from surefoot.baselines.floors import Random, Zero
from surefoot.baselines.own.biped_barrier import WithBarrier
from surefoot.baselines.parameters import Parameters
from surefoot.baselines.policy import Baseline
from surefoot.baselines.storage import read_json
from surefoot.envs.biped.settings import BipedSettings
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.settings import Settings
from surefoot.envs.systems import SYSTEMS


def shipped_presets() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.json"))


def default_preset(settings: Settings) -> str:
    """The paper's baselines share one on a task. It depends on the kind of ground and on nothing else."""
    if isinstance(settings, BipedSettings):
        return "stones" if settings.has_stones else "flat"
    return "cart"


def read_preset(preset: str | os.PathLike[str]) -> dict[str, Any]:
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


def build_baseline(name: str, system: str, settings: Settings, overrides: Mapping[str, Any]) -> Baseline:
    """Make a baseline from a preset (`overrides["preset"]`, or the task's), with the other overrides on top."""
    terms = find_terms(name, system)
    if terms is None:
        if overrides:
            raise InputError(f"{name} has no parameters, but was given {', '.join(overrides)}.")
        return Zero(name, system) if name == "zero" else Random(name, system)
    refuse_unused_bounds(name, terms, [key for key in overrides if key in BOUNDS])
    return Controller(name, system, terms, *load_model(system, settings, terms, overrides))


def load_model(system: str, settings: Settings, terms: Terms, overrides: Mapping[str, Any]) -> tuple[Parameters, Any]:
    parameters = _load_parameters(system, settings, terms, {k: v for k, v in overrides.items() if k != "extra_barrier"})
    model = model_type(system, terms)(parameters)
    if overrides.get("extra_barrier") is None:
        return parameters, model
    if system != "biped" or not terms.barriers:
        raise InputError("extra_barrier needs the biped, and a baseline that has barriers.")
    return parameters, WithBarrier(model, overrides["extra_barrier"])


def _load_parameters(system: str, settings: Settings, terms: Terms, overrides: Mapping[str, Any]) -> Parameters:
    overrides = dict(overrides)
    source = overrides.pop("preset", None if terms.adaptive else default_preset(settings))
    preset: dict[str, Any] = {"system": system, "parameters": {}} if source is None else read_preset(source)
    if preset["system"] not in (*SYSTEMS, EXTERNAL):
        raise unknown(f"system in {source}", preset["system"], SYSTEMS)
    if preset["system"] != system:
        raise InputError(f"The preset {source} is for the {preset['system']}, not the {system}.")
    defaults = ADAPTIVE_GAINS[system] if terms.adaptive else {}
    robot = {"mjcf": settings.mjcf} if isinstance(settings, BipedSettings) and settings.mjcf else {}
    return model_type(system, terms).parameters_type.parse(defaults | preset["parameters"] | robot | overrides)
