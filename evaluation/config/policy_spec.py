"""A policy as a user gave it, before it is loaded."""

import dataclasses
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self, TypeAlias

import gymnasium as gym

from surefoot.baselines.core.presets import read_preset
from surefoot.baselines.learned.shipped import SHIPPED
from surefoot.baselines.registry import CONTROLLERS
from surefoot.envs.core.errors import InputError
from surefoot.evaluation.config.parsing import names_attribute, parse_call

FILTERED, SHIELDED = "filtered:", "shielded:"
Wrapper: TypeAlias = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


@dataclasses.dataclass(frozen=True)
class PolicySpec:
    """A policy, with the overrides of its parameters and the safety filters that it is to run under."""

    source: object
    """A name, a `Path`, or the user's own object."""
    overrides: Mapping[str, object] = dataclasses.field(default_factory=dict)
    filters: tuple[Mapping[str, object], ...] = ()
    """The parameters of each, the innermost first."""
    label: str = ""
    """Empty for an object, which is then labelled by its name."""
    wrappers: tuple[Wrapper, ...] = ()
    """Those that it acts through, the one nearest to the environment first. The filters are beneath them all."""
    shield: Mapping[str, object] | None = None
    """The parameters of the shield, if it is to run behind one. That is beneath the filters."""

    @classmethod
    def of(cls, policy: object) -> Self:
        """Take text such as `filtered:ppo(seed=2)` apart. A path stays one, and is never taken for a shipped name."""
        if isinstance(policy, cls):
            return policy
        if not isinstance(policy, str | os.PathLike):
            return cls(policy)
        guards, bare = split_guards(text := str(policy))
        head, overrides = parse_call(bare)
        source, filters = head if isinstance(policy, str) else Path(head), guards.count(FILTERED)
        return cls(source, overrides, ({},) * filters, text, shield={} if SHIELDED in guards else None)

    def controller(self) -> tuple[str, dict[str, object]]:
        """The controller's name and overrides. A preset file stands for the controller that it was made for."""
        if not is_preset(self.source):
            return str(self.source), dict(self.overrides)
        preset = read_preset(self.source)
        if names_attribute(preset["baseline"]):  # a user's class, whose arguments these are
            return preset["baseline"], preset["parameters"] | dict(self.overrides)
        return preset["baseline"], {"preset": str(self.source), **self.overrides}


def split_guards(text: str) -> tuple[str, str]:
    """A policy's text as its prefixes, such as `shielded:`, and the rest."""
    bare = re.sub(f"^({FILTERED}|{SHIELDED})+", "", text)
    return text.removesuffix(bare), bare


def filtered(policy: object, **parameters: object) -> PolicySpec:
    """Mark a policy to run under the safety filter in `surefoot.evaluate`.

    Args:
        policy: Any policy that `evaluate` takes.
        **parameters: Those of `SafetyFilter`. They are checked when the policy is evaluated.

    Returns:
        An object to give to `evaluate` as a policy.
    """
    spec = PolicySpec.of(policy)
    return dataclasses.replace(spec, filters=(*spec.filters, parameters), label=spec.label and FILTERED + spec.label)


def shielded(policy: object, **parameters: object) -> PolicySpec:
    """Mark a policy to run behind the shield in `surefoot.evaluate` and `surefoot.challenge`.

    Args:
        policy: Any policy that `evaluate` takes.
        **parameters: Those of `Shield`, with `backup` for a `System`. They are checked when the policy is evaluated.

    Returns:
        An object to give to `evaluate` as a policy.
    """
    if (spec := PolicySpec.of(policy)).shield is not None:
        raise InputError(f"{spec.label or 'That policy'} is already shielded.")
    return dataclasses.replace(spec, shield=parameters, label=spec.label and SHIELDED + spec.label)


def wrapped(policy: object, wrapper: Wrapper, *, control_hz: float | None = None) -> PolicySpec:
    """Pair a policy with the wrappers that it was trained behind, for `surefoot.evaluate` and `surefoot.challenge`.

    The judge and the return are the bare task's. The wrappers are a part of the policy, so they cannot read the true
    plant. They get the observation and `control_hz`. On a task their reward is zero, because the true one would give
    the true state away. Of `info` they get `time`, `cost`, `outcome`, `is_success` and `reward_crash`. They cannot
    render, restart the episode or change its keywords. Their `np_random` is the policy's own stream, their rewards and
    time limits count for nothing, and each episode gets new wrappers.

    Args:
        policy: Any policy that `evaluate` takes.
        wrapper: A wrapper's class, or any function from a Gymnasium environment to a wrapped one.
        control_hz: The rate of the task beneath the wrappers, if it is not the policy's own.

    Returns:
        An object to give to `evaluate` as a policy.
    """
    if not callable(wrapper):
        raise InputError(f"The wrapper must be a function from an environment to an environment, not {wrapper!r}.")
    spec, rate = PolicySpec.of(policy), {} if control_hz is None else {"control_hz": control_hz}
    return dataclasses.replace(spec, wrappers=(wrapper, *spec.wrappers), overrides={**spec.overrides, **rate})


def parse_policies(policies: object) -> list[PolicySpec]:
    """From one policy, a list of them, or a mapping from labels."""
    if isinstance(policies, Mapping):
        specs = [dataclasses.replace(PolicySpec.of(policy), label=str(label)) for label, policy in policies.items()]
    elif isinstance(policies, list | tuple) and not hasattr(policies, "_fields"):  # a named tuple may be a policy
        specs = list(map(PolicySpec.of, policies))
    else:
        specs = [PolicySpec.of(policies)]
    if not specs:
        raise InputError("Give at least one policy.")
    return specs


def is_shipped(source: object) -> bool:
    """Whether it is the name of a controller or of a shipped agent."""
    return isinstance(source, str) and (source in CONTROLLERS or source in SHIPPED)


def is_preset(source: object) -> bool:
    """Whether it is the path of a preset file."""
    return isinstance(source, str | Path) and Path(source).suffix.lower() == ".json"
