"""Driving a user's own policy."""

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from surefoot.baselines.policy import Baseline
from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.simulation import InnerLoop, checked_action
from surefoot.envs.systems import SYSTEMS
from surefoot.evaluation.policies.checkpoints import TrainedModel


class UserPolicy:
    """A callable or an object with `predict`, run on one episode at a time.

    One at a time, it may keep any state that it likes, and its actions cannot depend on the batch.
    """

    _batched = False
    _inner_loops: Sequence[InnerLoop] = ()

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

    def _set_rate(self, control_hz: float) -> None:
        pass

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

    def _describe(self) -> dict[str, Any]:
        model = self.policy.about if isinstance(self.policy, TrainedModel) else {}
        return {"baseline": None, "parameters": {}} | model


def _keywords_of(function: Any) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {*parameters, *(("state", "episode_start", "deterministic") if takes_any else ())}
