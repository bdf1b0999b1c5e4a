"""Running a user's own policy."""

import contextlib
import copy
import hashlib
import inspect
import warnings
from collections.abc import Mapping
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
from surefoot.evaluation.policies.faults import fault_of, refuse_not_finite
from surefoot.evaluation.policies.fingerprint import fingerprint, source_of

_WRAPPED = (
    "If it was trained behind wrappers, give the same ones with the same arguments, as in "
    "surefoot.wrapped(policy, wrapper) or 'model.zip(wrapper=surefoot:LearningWrapper, history=4)'."
)


class OwnCode(BatchPolicy):
    """What all of a user's policies share. `policy` is what they gave."""

    def __init__(self, policy: Any, context: EnvContext):
        super().__init__(getattr(policy, "__name__", type(policy).__name__).strip("<>"), context)
        self.policy, self.control_hz = policy, getattr(policy, "control_hz", self.control_hz)
        self.origin = {"name": name} if (name := importable_name(policy)) else None
        for kind, space in {"observation": context.observation_space, "action": context.action_space}.items():
            self._check_space(kind, getattr(policy, f"{kind}_space", space), space)

    def _check_space(self, kind: str, own: Any, space: gym.Space[Any]) -> None:
        """Bounds are all that tells of a wrapper that keeps the shape."""
        if (shape := getattr(own, "shape", None)) != space.shape:
            raise InputError(f"{self.name} has {kind}s of shape {shape}, but the task's are {space.shape}. {_WRAPPED}")
        boxes = isinstance(own, gym.spaces.Box) and isinstance(space, gym.spaces.Box)
        if boxes and not np.allclose([own.low, own.high], [space.low, space.high]):  # type: ignore[attr-defined]
            warnings.warn(f"{self.name} has {kind}s in {own}, but the task's are in {space}. {_WRAPPED}", stacklevel=2)

    def describe(self) -> JsonObject:
        arguments = (self.origin or {}).get("arguments", {})
        about = {"baseline": None, "parameters": arguments, "own_code": True, "origin": self.origin}
        if isinstance(self.policy, TrainedModel):
            return about | self.policy.about
        source = source_of(self.policy)
        return about | ({"source": hashlib.sha256(source.encode()).hexdigest()[:16]} if source else {})

    def digest(self) -> str:
        return fingerprint([self.control_hz, self.policy])


class UserPolicy(OwnCode):
    """A callable or an object with `predict`, run on one episode at a time.

    One at a time, it may keep any state that it likes, and its actions cannot depend on the batch. Where the spaces
    are not flat boxes, observations and actions are passed on as they are.

    Args:
        call: What to call in the policy's place, if anything.
    """

    batched = False

    def __init__(self, policy: Any, context: EnvContext, call: Any = None):
        super().__init__(policy, context)
        spaces = context.observation_space, context.action_space
        self._shape = context.action_space.shape or ()
        self._flat = all(isinstance(space, gym.spaces.Box) and len(space.shape) == 1 for space in spaces)
        self._batch_of_one: bool | None = None if self._flat else False
        self._function, self._predicts = call or policy, hasattr(policy, "predict")
        self._accepted = _keywords_of(policy.predict) if self._predicts else set()
        self._takes_state, self._needs_state = second_parameter(self._function)

    def allocate(self, size: int) -> None:
        self.actions = np.empty(size, object)

    def begin(self, index: int, stream: Stream) -> None:
        self._stream, self._begun = stream, False

    def act(self, observations: Array, ids: Array) -> Array:
        """An error in the user's code, or an action that is not finite, raises `PolicyFault`."""
        try:
            if self._batch_of_one is None:
                self._batch_of_one = observations.dtype != object and self._needs_a_batch(observations)
            if not self._begun:
                self._reset()
            if not self._flat or observations.dtype == object:
                action = self._call(copy.deepcopy(observations[0]))
            else:
                action = self._call(observations.copy() if self._batch_of_one else observations[0].copy())
            if not isinstance(self.context.action_space, gym.spaces.Box):
                self.actions[0] = action
                return self.actions
            action = np.asarray(self._flatten(action))
        except Exception as error:
            raise fault_of(error) from None
        refuse_not_finite(action, observations[0])
        if not self._flat:
            self.actions[0] = action
            return self.actions
        try:
            checked = checked_action(action, self._shape)
        except InputError as error:
            raise InputError(f"Policy {self.name}, episode {self._stream and self._stream.entropy}: {error}") from None
        return (action if action.dtype.kind == "f" else checked)[None]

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
        if self._predicts:
            offered = {"state": self._state, "episode_start": np.array([self._first]), "deterministic": True}
            answer = self.policy.predict(observation, **{key: offered[key] for key in self._accepted & set(offered)})
        elif self._needs_state or (self._takes_state and self._state is not None):
            answer = self._function(observation, self._state)
        else:
            answer = self._function(observation)
        self._first = False
        if is_pair(answer) and (self._predicts or not self._is_one_action(answer)):
            answer, self._state = answer
        return to_numpy(answer)

    def _is_one_action(self, pair: tuple[Any, Any]) -> bool:
        """Whether a pair is an action of two parts, and not an action and a state."""
        if isinstance(self.context.action_space, gym.spaces.Tuple):
            return not isinstance(pair[0], tuple)
        return self._shape[:1] == (2,) and np.shape(to_numpy(pair[0])) == self._shape[1:]


def is_pair(answer: object) -> bool:
    """Whether a policy's answer has the form (action, state)."""
    return isinstance(answer, tuple) and len(answer) == 2


def action_in(answer: Any) -> Array:
    """A policy's answer as an array, without any state."""
    return np.asarray(to_numpy(answer[0] if is_pair(answer) else answer))


def to_numpy(value: Any) -> Any:
    """A torch tensor as an array, wherever it lives and whether or not it has a gradient. All else stays as it is."""
    if hasattr(value, "detach"):
        value = value.detach().cpu()
        return (value.float() if value.is_floating_point() and value.element_size() < 4 else value).numpy()
    return {key: to_numpy(each) for key, each in value.items()} if type(value) is dict else value


def second_parameter(function: Any) -> tuple[bool, bool]:
    """Whether a function takes a state, as a second argument with no default but None, and whether it needs one."""
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    second = [each for each in _parameters_of(function).values() if each.kind in positional][1:2]
    needed = any(each.default is each.empty for each in second)
    return needed or any(each.default is None for each in second), needed


def named_parameters(function: Any) -> list[str]:
    """Those that can be given by name."""
    kinds = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return [name for name, each in _parameters_of(function).items() if each.kind in kinds]


def _parameters_of(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _keywords_of(function: Any) -> set[str]:
    parameters = _parameters_of(function)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    return {*parameters, *(("state", "episode_start", "deterministic") if takes_any else ())}
