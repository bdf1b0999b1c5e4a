"""Every form in which a user can name a policy."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from surefoot.baselines.catalogue import BASELINES, find_baseline
from surefoot.baselines.filter import Filter
from surefoot.baselines.learned.agent import Agent, read_agent
from surefoot.baselines.learned.shipped import ALGORITHMS, load_shipped
from surefoot.baselines.own.controllers import OwnController, OwnFilter
from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline, read_preset
from surefoot.envs.errors import InputError, unknown
from surefoot.envs.keywords import POSITIVE
from surefoot.envs.settings import Settings
from surefoot.evaluation.parsing import import_attribute, names_attribute, parse_call
from surefoot.evaluation.policies import checkpoints
from surefoot.evaluation.policies.driven import Driven, Filtered
from surefoot.evaluation.policies.floors import Floor
from surefoot.evaluation.policies.user import UserPolicy

FILTERED = "filtered:"


class Context(NamedTuple):
    """Where a policy is to run."""

    task: str | None
    system: str
    settings: Settings | None
    """None for an external environment."""
    spaces: tuple[Any, Any]
    one_rate: bool = False
    """Whether the user chose the control rate, which then holds for a residual agent's baseline too."""
    normalization: Any = None
    model: Any = None
    """The user's `System`, for an external environment."""


class Given(NamedTuple):
    """A policy named in text, taken apart."""

    head: str | Path
    overrides: dict[str, Any]
    filter: dict[str, Any] | None

    @classmethod
    def parse(cls, text: str | os.PathLike[str]) -> "Given":
        head, overrides = parse_call(str(text).removeprefix(FILTERED))
        return cls(
            head if isinstance(text, str) else Path(head), overrides, {} if str(text).startswith(FILTERED) else None
        )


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


def is_shipped(name: Any) -> bool:
    return isinstance(name, str) and (name in BASELINES or name in ALGORITHMS)


def resolve(policy: Any, context: Context) -> Driven:
    if isinstance(policy, str | os.PathLike):
        policy = Given.parse(policy)
    if isinstance(policy, Given) and policy.filter is not None:
        policy = _UnderFilter(policy._replace(filter=None), policy.filter)
    if isinstance(policy, _UnderFilter):
        return Filtered(resolve(policy.policy, context), _make_filter(_imported(policy.parameters), context))
    if isinstance(policy, Given):
        return _from_text(policy.head, _imported(policy.overrides), context)
    return _from_object(policy, context, {})


def _imported(overrides: dict[str, Any]) -> dict[str, Any]:
    barrier = overrides.get("extra_barrier")
    return overrides | {"extra_barrier": import_attribute(barrier)} if isinstance(barrier, str) else overrides


def _make_filter(parameters: dict[str, Any], context: Context) -> Filter:
    if context.settings is not None:
        return Filter(context.system, context.settings, parameters)
    return OwnFilter(_model_for("The safety filter", context), context.spaces, parameters)


def _make_baseline(name: str, overrides: dict[str, Any], context: Context) -> Driven:
    if context.settings is not None:
        return build_baseline(name, context.system, context.settings, overrides)
    if find_baseline(name, context.system).terms:
        return OwnController(name, _model_for(name, context), context.spaces, overrides)
    return _from_object(Floor(name, context.spaces[1]), context, overrides, {"name": name})


def _model_for(name: str, context: Context) -> Any:
    if context.model is None:
        raise InputError(f"{name} needs a nominal model. Give `system`, or for one of Surefoot's tasks, give its id.")
    return context.model


def _from_text(head: str | Path, overrides: dict[str, Any], context: Context) -> Driven:
    path, name = Path(head), str(head)
    if is_shipped(head) and (path / "agent.npz").exists():
        raise InputError(f"{head} is both a shipped policy and a training folder here. For the folder, write ./{head}")
    if is_shipped(head) and head in ALGORITHMS:
        return _from_object(load_shipped(name, context.task, overrides), context, {})
    if is_shipped(head):
        return _make_baseline(name, overrides, context)
    if path.suffix.lower() == ".json":
        return _make_baseline(read_preset(name)["baseline"], {"preset": name} | overrides, context)
    if path.name == "model.zip" and path.with_name("training.json").exists():
        path = path.parent
    if path.suffix == ".npz" or (path / "training.json").exists():
        agent = read_agent(path / "agent.npz" if path.is_dir() else path)
        return _from_object(agent, context, overrides, agent._origin)
    if path.suffix == ".zip" or Path(f"{head}.zip").is_file():
        path = path if path.suffix == ".zip" else Path(f"{head}.zip")
        return _from_object(path, context, overrides, {"path": str(path.resolve())})
    if path.is_dir():
        raise InputError(f"{head} is no folder of `surefoot train`. For a stable-baselines3 model, name its .zip.")
    if names_attribute(name):
        found = import_attribute(name)
        return _from_object(
            _instance_of(found, name) if isinstance(found, type) else found, context, overrides, {"name": name}
        )
    raise unknown("policy", name, [*BASELINES, *ALGORITHMS, "a training folder", "a .zip", "module:attribute"])


def _instance_of(kind: type, name: str) -> Any:
    try:
        return kind()
    except TypeError as error:
        raise InputError(f"{name} is a class that cannot be made without arguments: {error}.") from error


def _from_object(
    policy: Any, context: Context, overrides: dict[str, Any], origin: dict[str, Any] | None = None
) -> Driven:
    is_model = isinstance(policy, Path) or checkpoints.is_model(policy)
    allowed = ["control_hz", "normalization"] if is_model else ["control_hz"]
    for key in overrides:
        if key not in allowed:
            raise unknown("parameter of this policy", key, allowed)
    if is_model:
        load: Any = checkpoints.from_zip if isinstance(policy, Path) else checkpoints.from_model
        policy = load(policy, overrides.get("normalization", context.normalization))

    driven: Baseline | UserPolicy
    if isinstance(policy, Baseline):
        policy._refuse_other(context.system, context.spaces)
        driven = copy.deepcopy(policy)
        if isinstance(driven, Agent) and context.one_rate:
            driven._use_one_rate()
    elif callable(policy) or hasattr(policy, "predict"):
        driven = UserPolicy(policy, context.spaces)
    else:
        raise InputError(f"A policy is a name, a path, a callable or an object with predict, not {policy!r}.")
    if "control_hz" in overrides:
        driven.control_hz = POSITIVE("control_hz", overrides["control_hz"])
    if origin:
        driven._origin = origin | {key: overrides[key] for key in ("control_hz",) if key in overrides}
    return driven
