"""Running a user's own policy."""

import contextlib
import copy
import hashlib
import inspect
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import checked_action
from surefoot.evaluation.config.parsing import importable_name
from surefoot.evaluation.policies.checkpoints import TrainedModel
from surefoot.evaluation.policies.faults import PolicyFault, fault_of
from surefoot.evaluation.policies.fingerprint import fingerprint, source_of


class UserPolicy(BatchPolicy):
    """A callable or an object with `predict`, run on one episode at a time.

    One at a time, it may keep any state that it likes, and its actions cannot depend on the batch. Where the spaces
    are not flat boxes, observations and actions are passed on as they are.
    """

    batched = False

    def __init__(self, policy: Any, context: EnvContext):
        super().__init__(getattr(policy, "__name__", type(policy).__name__).strip("<>"), context)
        self.policy, self.control_hz = policy, getattr(policy, "control_hz", self.control_hz)
        self.origin = {"name": name} if (name := importable_name(policy)) else None
        spaces = {"observation": context.observation_space, "action": context.action_space}
        self._shape = context.action_space.shape or ()
        self._flat = all(isinstance(space, gym.spaces.Box) and len(space.shape) == 1 for space in spaces.values())
        self._batch_of_one: bool | None = None if self._flat else False
        self._accepted = _keywords_of(policy.predict) if hasattr(policy, "predict") else set()
        for kind, space in spaces.items():
            shape = getattr(getattr(policy, f"{kind}_space", space), "shape", None)
            if shape != space.shape:
                raise InputError(f"{self.name} has {kind}s of shape {shape}, but the task's are {space.shape}.")

    def allocate(self, size: int) -> None:
        self.actions = np.empty(size, object)

    def begin(self, index: int, stream: Stream) -> None:
        self._stream, self._begun = stream, False

    def act(self, observations: Array, ids: Array) -> Array:
        """An error in the user's code, or an action that is not finite, raises `PolicyFault`."""
        try:
            if self._batch_of_one is None:
                self._batch_of_one = self._needs_a_batch(observations)
            if not self._begun:
                self._reset()
            if not self._flat:
                self.actions[0] = self._call(copy.deepcopy(observations[0]))
                return self.actions
            action = self._call(observations.copy() if self._batch_of_one else observations[0].copy())
            action = np.asarray(self._flatten(action))
        except Exception as error:
            raise fault_of(error) from None
        if action.dtype.kind == "f" and not np.isfinite(action).all():
            message = f"The action {action.tolist()} for {observations[0].tolist()} is not finite."
            raise PolicyFault("invalid_action", message)
        try:
            return checked_action(action, self._shape)[None]
        except InputError as error:
            raise InputError(f"Policy {self.name}, episode {self._stream and self._stream.entropy}: {error}") from None

    def _reset(self) -> None:
        self._state, self._first, self._begun = None, True, True
        reset = getattr(self.policy, "reset", None)
        if callable(reset):
            seed = self._stream and int(self._stream.generate_state(1)[0])
            reset(**({"seed": seed} if "seed" in _keywords_of(reset) else {}))

    def _needs_a_batch(self, observations: Array) -> bool:
        """Whether it was written for batches alone. One that fails both ways is asked again in the next episode."""
        try:
            return not self._works(observations[0]) and self._works(observations)
        except (IndexError, ValueError) as error:
            with contextlib.suppress(IndexError, ValueError):
                if self._works(observations):
                    return True
            raise error
        finally:
            self._begun = False

    def _works(self, given: Array) -> bool:
        self._reset()
        return np.shape(self._flatten(self._call(given.copy()))) == self._shape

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

    def describe(self) -> JsonObject:
        about = {"baseline": None, "parameters": {}, "own_code": True, "origin": self.origin}
        if isinstance(self.policy, TrainedModel):
            return about | self.policy.about
        source = source_of(self.policy)
        return about | ({"source": hashlib.sha256(source.encode()).hexdigest()[:16]} if source else {})

    def digest(self) -> str:
        return fingerprint([self.control_hz, self.policy])


def _keywords_of(function: Any) -> set[str]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return set()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {*parameters, *(("state", "episode_start", "deterministic") if takes_any else ())}
