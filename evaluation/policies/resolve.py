"""Every form in which a user can name a policy."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from surefoot.baselines.catalogue import BASELINES
from surefoot.baselines.filter import Filter
from surefoot.baselines.learned.agent import Agent, read_agent
from surefoot.baselines.learned.shipped import ALGORITHMS, load_shipped
from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.keywords import POSITIVE
from surefoot.envs.settings import Settings
from surefoot.evaluation.parsing import import_attribute, names_attribute, parse_call, parse_policy
from surefoot.evaluation.policies import checkpoints
from surefoot.evaluation.policies.driven import Driven, Filtered
from surefoot.evaluation.policies.user import UserPolicy

FILTERED = "filtered:"


class Context(NamedTuple):
    """Where a policy is to run."""

    task: str | None
    system: str
    settings: Settings
    one_rate: bool = False
    """Whether the user chose the control rate, which then holds for a residual agent's baseline too."""
    normalization: Any = None


class _UnderFilter(NamedTuple):
    policy: Any
    parameters: dict[str, Any]


def filtered(policy: Any, **parameters: Any) -> object:
    """Any policy, for `surefoot.evaluate` to run under the safety filter. The keywords are `SafetyFilter`'s."""
    return _UnderFilter(policy, parameters)


def resolve_policies(policies: Any, context: Context) -> dict[str, Driven]:
    """Label and prepare one policy, a list of them, or a mapping from labels."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = policies if type(policies) in (list, tuple) else [policies]
        pairs = [(_text_of(policy), policy) for policy in listed]
    if not pairs:
        raise InputError("Give at least one policy.")
    resolved: dict[str, Driven] = {}
    for given, policy in pairs:
        driven = resolve(policy, context)
        label, repeat = given or driven.name, 1
        while label in resolved:
            repeat += 1
            label = f"{given or driven.name} #{repeat}"
        resolved[label] = driven
    return resolved


def _text_of(policy: Any) -> str:
    if isinstance(policy, _UnderFilter):
        return (inner := _text_of(policy.policy)) and FILTERED + inner
    return str(policy) if isinstance(policy, str | os.PathLike) else ""


def resolve(policy: Any, context: Context) -> Driven:
    if isinstance(policy, str) and policy.startswith(FILTERED):
        policy = _UnderFilter(policy.removeprefix(FILTERED), {})
    if isinstance(policy, _UnderFilter):
        return Filtered(resolve(policy.policy, context), Filter(context.system, context.settings, policy.parameters))
    if isinstance(policy, str | os.PathLike):
        return _from_text(policy, context)
    return _from_object(policy, context, {})


def _from_text(text: str | os.PathLike[str], context: Context) -> Driven:
    head, overrides = parse_call(str(text))
    path, named = Path(head), isinstance(text, str) and (head in BASELINES or head in ALGORITHMS)
    if named and (path / "agent.npz").exists():
        raise InputError(f"{head} is both a shipped policy and a training folder here. For the folder, write ./{head}")
    if named and head in ALGORITHMS:
        return _from_object(load_shipped(head, context.task, overrides), context, {})
    if named or path.suffix == ".json":
        name, overrides = parse_policy(str(text))
        return build_baseline(name, context.system, context.settings, overrides)
    if path.name == "model.zip" and path.with_name("training.json").exists():
        path = path.parent
    if path.suffix == ".npz" or (path / "training.json").exists():
        return _from_object(read_agent(path / "agent.npz" if path.is_dir() else path), context, overrides)
    if path.suffix == ".zip" or Path(f"{head}.zip").is_file():
        return _from_object(path if path.suffix == ".zip" else Path(f"{head}.zip"), context, overrides)
    if path.is_dir():
        raise InputError(f"{head} is no folder of `surefoot train`. For a stable-baselines3 model, name its .zip.")
    if names_attribute(head):
        found = import_attribute(head)
        return _from_object(_instance_of(found, head) if isinstance(found, type) else found, context, overrides)
    raise unknown("policy", head, [*BASELINES, *ALGORITHMS, "a training folder", "a .zip", "module:attribute"])


def _instance_of(kind: type, name: str) -> Any:
    try:
        return kind()
    except TypeError as error:
        raise InputError(f"{name} is a class that cannot be made without arguments: {error}.") from error


def _from_object(policy: Any, context: Context, overrides: dict[str, Any]) -> Driven:
    is_model = isinstance(policy, Path) or checkpoints.is_model(policy)
    allowed = ["control_hz", "normalization"] if is_model else ["control_hz"]
    for key in overrides:
        if key not in allowed:
            raise unknown("parameter of this policy", key, allowed)
    if is_model:
        load: Any = checkpoints.from_zip if isinstance(policy, Path) else checkpoints.from_model
        policy = load(policy, overrides.get("normalization", context.normalization))

    driven: Driven
    if isinstance(policy, Baseline):
        policy._refuse_other(context.system)
        driven = copy.deepcopy(policy)
        if isinstance(driven, Agent) and context.one_rate:
            driven._use_one_rate()
    elif callable(policy) or hasattr(policy, "predict"):
        driven = UserPolicy(policy, context.system)
    else:
        raise InputError(f"A policy is a name, a path, a callable or an object with predict, not {policy!r}.")
    if "control_hz" in overrides:
        driven.control_hz = POSITIVE("control_hz", overrides["control_hz"])
    return driven
