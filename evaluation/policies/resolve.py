"""From every form in which a user can give a policy to the one that the harness drives."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from surefoot.baselines.catalogue import BASELINES, find_terms
from surefoot.baselines.learned.agent import Agent
from surefoot.baselines.learned.shipped import ALGORITHMS
from surefoot.baselines.policy import Baseline
from surefoot.envs.errors import InputError, blaming, unknown
from surefoot.envs.keywords import POSITIVE
from surefoot.evaluation.parsing import import_attribute, names_attribute
from surefoot.evaluation.policies import checkpoints
from surefoot.evaluation.policies.builtin import load_builtin, make_filter
from surefoot.evaluation.policies.context import Context
from surefoot.evaluation.policies.driven import Driven, Filtered
from surefoot.evaluation.policies.floors import Floor
from surefoot.evaluation.policies.naming import Given, UnderFilter, is_shipped, text_of
from surefoot.evaluation.policies.user import UserPolicy


def resolve_policies(policies: Any, context: Context) -> dict[str, Driven]:
    """Label and prepare one policy, a list of them, or a mapping from labels."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = policies if type(policies) in (list, tuple) else [policies]
        pairs = [(text_of(policy), policy) for policy in listed]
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


def resolve(policy: Any, context: Context) -> Driven:
    if isinstance(policy, str | os.PathLike):
        policy = Given.parse(policy)
    if isinstance(policy, Given) and policy.filter is not None:
        policy = UnderFilter(policy._replace(filter=None), policy.filter)
    if isinstance(policy, UnderFilter):
        return Filtered(resolve(policy.policy, context), make_filter(_imported(policy.parameters), context))

    driven: Driven
    if isinstance(policy, Given):
        driven = _from_text(policy.head, _imported(policy.overrides), context)
    else:
        driven = _from_object(policy, {}, context)
    if isinstance(driven, Agent) and context.one_rate:
        driven._use_one_rate()
    return driven


def _imported(overrides: dict[str, Any]) -> dict[str, Any]:
    barrier = overrides.get("extra_barrier")
    return overrides | {"extra_barrier": import_attribute(barrier)} if isinstance(barrier, str) else overrides


def _from_text(head: str | Path, overrides: dict[str, Any], context: Context) -> Driven:
    path, name = Path(head), str(head)
    if is_shipped(head) and (path / "agent.npz").exists():
        raise InputError(f"{head} is both a shipped policy and a training folder here. For the folder, write ./{head}")
    if context.settings is None and head in BASELINES and find_terms(name, context.system) is None:
        return _from_object(Floor(name, context.spaces[1]), overrides, context, {"name": name})
    if builtin := load_builtin(head, overrides, context):
        return builtin

    archive = path if path.suffix == ".zip" else Path(f"{head}.zip")
    if archive == path or archive.is_file():
        return _from_object(archive, overrides, context, {"path": str(archive.resolve())})
    if name and path.is_dir():
        raise InputError(f"{head} is no folder of `surefoot train`. For a stable-baselines3 model, name its .zip.")
    if names_attribute(name):
        return _from_object(_import_policy(name), overrides, context, {"name": name})
    raise unknown("policy", name, [*BASELINES, *ALGORITHMS, "a training folder", "a .zip", "module:attribute"])


def _import_policy(name: str) -> Any:
    found = import_attribute(name)
    with blaming(f"{name} is a class that cannot be made without arguments: it"):
        return found() if isinstance(found, type) else found


def _from_object(
    policy: Any, overrides: dict[str, Any], context: Context, origin: dict[str, Any] | None = None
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
    elif callable(policy) or hasattr(policy, "predict"):
        driven = UserPolicy(policy, context.spaces)
    else:
        raise InputError(f"A policy is a name, a path, a callable or an object with predict, not {policy!r}.")

    if "control_hz" in overrides:
        driven.control_hz = POSITIVE("control_hz", overrides["control_hz"])
    if origin:
        driven._origin = origin | {key: overrides[key] for key in ("control_hz",) if key in overrides}
    return driven
