"""From whatever a user calls a policy to something that the harness can drive."""

import copy
import inspect
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from surefoot.baselines.policy import Baseline
from surefoot.baselines.presets import build_baseline, read_preset
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.settings import Settings
from surefoot.envs.simulation import checked_action
from surefoot.envs.systems import SYSTEMS
from surefoot.evaluation.parsing import parse_call


class UserPolicy:
    """A callable or an object with `predict`, run on one episode at a time.

    One at a time, it may keep any state that it likes, and its actions cannot depend on the batch.
    """

    def __init__(self, policy: Any, system: str):
        self.policy = policy
        self.name = getattr(policy, "__name__", type(policy).__name__).strip("<>")
        self.control_hz = getattr(policy, "control_hz", Baseline.control_hz)
        self._shape = (SYSTEMS[system].action_size,)
        self._batch_of_one: bool | None = None
        self._accepted = _keywords_of(policy.predict) if hasattr(policy, "predict") else set()
        for kind, space in zip(("observation", "action"), SYSTEMS[system].spaces(), strict=True):
            shape = getattr(getattr(policy, f"{kind}_space", space), "shape", None)
            if shape != space.shape:
                raise InputError(f"{self.name} has {kind}s of shape {shape}, but the task's are {space.shape}.")

    def _allocate(self, size: int) -> None:
        assert size == 1

    def _begin(self, index: int, seed: int | None) -> None:
        self._seed, self._state, self._first = seed, None, True
        reset = getattr(self.policy, "reset", None)
        if callable(reset):
            reset(**({"seed": seed} if "seed" in _keywords_of(reset) else {}))

    def _act(self, observations: Array, ids: Array) -> Array:
        if self._batch_of_one is None:
            self._batch_of_one = not self._takes_one(observations[0].copy())
            self._begin(0, self._seed)
        action = self._call(observations.copy() if self._batch_of_one else observations[0].copy())
        try:
            return checked_action(self._flatten(action), self._shape)[None]
        except InputError as error:
            raise InputError(f"Policy {self.name}, episode {self._seed}: {error}") from None

    def _takes_one(self, observation: Array) -> bool:
        """Whether it takes a lone observation. One that was written for batches alone gets batches of one."""
        try:
            return np.shape(self._flatten(self._call(observation))) == self._shape
        except (IndexError, ValueError):
            return False

    def _flatten(self, action: Any) -> Any:
        alike = ((1, *self._shape), ()) if self._shape == (1,) else ((1, *self._shape),)
        return np.reshape(action, self._shape) if np.shape(action) in alike else action

    def _call(self, observation: Array) -> Any:
        if not hasattr(self.policy, "predict"):
            return self.policy(observation)
        offered = {"state": self._state, "episode_start": np.array([self._first]), "deterministic": True}
        self._first = False
        answer = self.policy.predict(observation, **{key: offered[key] for key in self._accepted & set(offered)})
        if isinstance(answer, tuple) and len(answer) == 2:
            answer, self._state = answer
        return answer

    def _metrics(self, index: int) -> dict[str, float]:
        return {}


Driven: TypeAlias = Baseline | UserPolicy


def _keywords_of(function: Any) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {*parameters, *(("state", "episode_start", "deterministic") if takes_any else ())}


def resolve_policies(policies: Any, system: str, settings: Settings) -> dict[str, Driven]:
    """Label and prepare one policy, a list of them, or a mapping from labels."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple) else [policies]
        pairs = [(str(policy) if isinstance(policy, str | os.PathLike) else "", policy) for policy in listed]
    if not pairs:
        raise InputError("Give at least one policy.")
    resolved: dict[str, Driven] = {}
    for given, policy in pairs:
        driven = _resolve(policy, system, settings)
        label, repeat = given or driven.name, 1
        while label in resolved:
            repeat += 1
            label = f"{given or driven.name} #{repeat}"
        resolved[label] = driven
    return resolved


def _resolve(policy: Any, system: str, settings: Settings) -> Driven:
    if isinstance(policy, str | os.PathLike):
        name, overrides = parse_policy(str(policy))
        return build_baseline(name, system, settings, overrides)
    if isinstance(policy, Baseline):
        if policy.system != system:
            raise InputError(f"{policy.name} was made for the {policy.system}, but the task is the {system}'s.")
        return copy.deepcopy(policy)
    if callable(policy) or hasattr(policy, "predict"):
        return UserPolicy(policy, system)
    raise InputError(f"A policy is a baseline's name, a callable or an object with predict, not {policy!r}.")


def parse_policy(text: str) -> tuple[str, dict[str, Any]]:
    """Split `NAME`, `PRESET.json` or either followed by `(key=value, ...)` into a name and overrides."""
    head, overrides = parse_call(text)
    if head.endswith(".json"):
        return read_preset(head)["baseline"], {"preset": head} | overrides
    return head, overrides
