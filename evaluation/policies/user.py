"""Running a user's own policy."""

import abc
import contextlib
import copy
import functools
import hashlib
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Link, Stopwatch, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation, checked_action
from surefoot.evaluation.config.parsing import importable_name
from surefoot.evaluation.policies.calling import Session, StateArgument, state_argument_of
from surefoot.evaluation.policies.checkpoints import TrainedModel
from surefoot.evaluation.policies.faults import fault_of, refuse_not_finite
from surefoot.evaluation.policies.fingerprint import fingerprint
from surefoot.evaluation.policies.repeats import are_alike, global_generators, sample_observations
from surefoot.evaluation.policies.sources import source_of
from surefoot.evaluation.policies.template import Template

Adapt: TypeAlias = Callable[[Any], Callable[..., Any]]
_CHECKED_STEPS = 1000
"""Of the first episode."""
_PROBES = 20
_WRAPPED = (
    "If it was trained behind wrappers, give the same ones with the same arguments, as in "
    "surefoot.wrapped(policy, wrapper) or 'model.zip(wrapper=surefoot:LearningWrapper, history=4)'."
)


class _Unwatched:
    def pause(self) -> None:
        pass

    def resume(self) -> None:
        pass


_UNWATCHED = _Unwatched()


class OwnCode(BatchPolicy):
    """What all of a user's policies share."""

    def __init__(self, template: Template, context: EnvContext):
        policy = template.master
        super().__init__(getattr(policy, "__name__", type(policy).__name__).strip("<>"), context)
        self.template = template
        self.control_hz = getattr(policy, "control_hz", self.control_hz)
        self.origin = {"name": name} if (name := importable_name(policy)) else None
        for kind, space in {"observation": context.observation_space, "action": context.action_space}.items():
            self._check_space(kind, getattr(policy, f"{kind}_space", space), space)

    def _check_space(self, kind: str, own: Any, space: gym.Space[Any]) -> None:
        """Bounds are all that tells of a wrapper that keeps the shape."""
        if kind == "observation" and isinstance(self.template.master, TrainedModel) and _is_transposed(own, space):
            return
        if (shape := getattr(own, "shape", None)) != space.shape:
            raise InputError(f"{self.name} has {kind}s of shape {shape}, but the task's are {space.shape}. {_WRAPPED}")
        boxes = isinstance(own, gym.spaces.Box) and isinstance(space, gym.spaces.Box)
        if boxes and not np.allclose([own.low, own.high], [space.low, space.high]):  # type: ignore[attr-defined]
            warnings.warn(f"{self.name} has {kind}s in {own}, but the task's are in {space}. {_WRAPPED}", stacklevel=2)

    def describe(self) -> JsonObject:
        arguments = (self.origin or {}).get("arguments", {})
        about = {"baseline": None, "parameters": arguments, "own_code": True, "origin": self.origin}
        policy = self.template.master
        if isinstance(policy, TrainedModel):
            return about | policy.about
        source = source_of(policy)
        return about | ({"source": hashlib.sha256(source.encode()).hexdigest()[:16]} if source else {})

    def digest(self) -> str:
        return fingerprint([float(self.control_hz), self.template.fingerprint.digest, self._behaviour])

    @functools.cached_property
    def _behaviour(self) -> str:
        """Where a part of it cannot be read, its actions on some observations stand for that part."""
        if self.template.fingerprint.is_whole:
            return ""
        actions = self.tried(sample_observations(self.context.observation_space, _PROBES), 0)
        with np.printoptions(precision=5, threshold=10**6, suppress=True):
            return repr(actions)

    @abc.abstractmethod
    def actions_for(self, observations: Sequence[Any], seed: int | None = 0, *, isolated: bool = False) -> list[Any]:
        """Those of a fresh copy, for one observation after another."""

    def tried(self, observations: Sequence[Any], seed: int | None, *, isolated: bool = False) -> list[Any]:
        """The same, or else the kind of the error that it raised."""
        try:
            return self.actions_for(observations, seed, isolated=isolated)
        except Exception as error:
            return [type(error).__name__]


def _is_transposed(own: Any, space: gym.Space[Any]) -> bool:
    """stable-baselines3 keeps the space of an image with its channels first, and turns each image when it predicts."""
    if isinstance(own, gym.spaces.Dict) or not isinstance(space, gym.spaces.Box):
        return False
    return len(space.shape) == 3 and space.dtype == np.uint8 and own.shape == (space.shape[2], *space.shape[:2])


class UserPolicy(OwnCode):
    """A callable or an object with `predict`. Each episode gets a copy of its own, and they run one at a time.

    Where the spaces are not flat boxes, observations and actions are passed on as they are.

    A copy may still share a memory with the others, in a closure or a module. So before the second episode, a fresh
    copy is given the first episode's observations again. If it acts otherwise, the closures are copied too from then
    on. If that does not help either, a warning says so.

    Args:
        adapt: From a copy to the function to call, if that is not the copy itself.
        takes: Whether that function takes a state, if the policy's own signature does not tell.
    """

    batched = False

    def __init__(
        self, template: Template, context: EnvContext, adapt: Adapt | None = None, takes: StateArgument | None = None
    ):
        super().__init__(template, context)
        spaces = context.observation_space, context.action_space
        self._adapt = adapt
        self._takes = takes or state_argument_of(template.master)
        self._shape = context.action_space.shape or ()
        self._flat = all(isinstance(space, gym.spaces.Box) and len(space.shape) == 1 for space in spaces)
        self._batch_of_one: bool | None = None if self._flat and not adapt else False
        self._first: _FirstEpisode | None = None
        self._is_checked = template.sees_an_environment
        self._session: Session | None = None
        self._stopwatch: Stopwatch = _UNWATCHED

    def __getstate__(self) -> dict[str, Any]:
        """A worker's copy starts as the policy was given, so an episode that ran here shows nothing about it."""
        return vars(self) | {"_first": None, "_session": None, "_stopwatch": _UNWATCHED}

    def allocate(self, size: int) -> None:
        self.actions = np.empty(size, object)
        self._session = None
        self._stopwatch = _UNWATCHED

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        self._stopwatch = link.stopwatch
        return False

    def begin(self, index: int, stream: Stream) -> None:
        self._stream = stream
        self._seed = None if stream is None else int(stream.generate_state(1)[0])
        if self._first and self._first.actions:
            self._check_repeat(self._first)
        elif not self._is_checked:
            self._isolate_if_others_left_a_memory()
        self._first = None if self._is_checked else _FirstEpisode(self._seed, [], [])
        self._session = self._new_session(self._seed)

    def _new_session(self, seed: int | None, *, isolated: bool = False) -> Session:
        policy = self.template.fresh(isolated=isolated)
        function = self._adapt(policy) if self._adapt else policy
        return Session(policy, function, self._takes, self.context.action_space, seed)

    def act(self, observations: Array, ids: Array) -> Array:
        """An error in the user's code, or an action that is not finite, raises `PolicyFault`."""
        self._stopwatch.pause()
        try:
            return self._checked_action(observations)
        finally:
            self._stopwatch.resume()

    def _checked_action(self, observations: Array) -> Array:
        assert self._session
        try:
            if self._batch_of_one is None and observations.dtype != object:
                action = self._first_call(observations[0])
            else:
                action = self._call(self._session, observations[0], stopwatch=self._stopwatch)
            if self._first and len(self._first.actions) < _CHECKED_STEPS:
                self._first.observations.append(copy.deepcopy(observations[0]))
                self._first.actions.append(copy.deepcopy(action))
            if not isinstance(self.context.action_space, gym.spaces.Box):
                self.actions[0] = action
                return self.actions
            action = np.asarray(action)
        except Exception as error:
            raise fault_of(error) from None
        refuse_not_finite(action, observations[0])
        if not self._flat:
            self.actions[0] = action
            return self.actions
        try:
            checked = checked_action(action, self._shape)
        except InputError as error:
            seed = self._stream and self._stream.entropy
            raise InputError(f"Policy {self.name}{'' if seed is None else f', episode {seed}'}: {error}") from None
        return (action if action.dtype.kind == "f" else checked)[None]

    def _call(
        self, session: Session, observation: Any, *, as_batch: bool = False, stopwatch: Stopwatch = _UNWATCHED
    ) -> Any:
        given = observation.copy() if isinstance(observation, np.ndarray) else copy.deepcopy(observation)
        stopwatch.resume()
        try:
            action = session(given[None] if as_batch or self._batch_of_one else given)
        finally:
            stopwatch.pause()
        if not isinstance(self.context.action_space, gym.spaces.Box):
            return action
        alike = ((1, *self._shape), ()) if self._shape == (1,) else ((1, *self._shape),)
        return np.reshape(action, self._shape) if np.shape(action) in alike else action

    def _first_call(self, observation: Array) -> Any:
        """If a lone observation does not work, a new copy gets it as a batch of one. What works is kept to."""
        assert self._session
        try:
            action = self._call(self._session, observation, stopwatch=self._stopwatch)
        except (IndexError, ValueError):
            if (action := self._call_on_batch_instead(observation)) is None:
                raise
            return action
        if np.shape(action) == self._shape:
            self._batch_of_one = False
            return action
        instead = self._call_on_batch_instead(observation)
        return action if instead is None else instead

    def _call_on_batch_instead(self, observation: Array) -> Any:
        session = self._new_session(self._seed)
        with contextlib.suppress(IndexError, ValueError):
            action = self._call(session, observation, as_batch=True)
            if np.shape(action) == self._shape:
                self._session, self._batch_of_one = session, True
                return action
        return None

    def actions_for(self, observations: Sequence[Any], seed: int | None = 0, *, isolated: bool = False) -> list[Any]:
        session = self._new_session(seed, isolated=isolated)
        return [copy.deepcopy(self._call(session, observation)) for observation in observations]

    def _isolate_if_others_left_a_memory(self) -> None:
        """The same function may have run under another label, or on another task, since it was given."""
        if self.template.can_isolate and not self.template.is_isolated and self.template.has_drifted():
            samples = sample_observations(self.context.observation_space, _PROBES)
            now, at_first = (self.tried(samples, self._seed, isolated=isolated) for isolated in (False, True))
            self.template.is_isolated = not are_alike(now, at_first)

    def _check_repeat(self, first: "_FirstEpisode") -> None:
        self._is_checked = True
        before = global_generators()
        is_same = are_alike(self.tried(first.observations, first.seed), first.actions)
        after = global_generators()
        if after != before:  # that is harmless if it seeds them itself, which then leaves them the same again
            self.tried(first.observations, first.seed)
        if global_generators() != after:
            cause = "draws from a global random generator. Draw from one that its reset(seed) seeds"
        elif is_same:
            return
        elif self.template.can_isolate and are_alike(
            self.tried(first.observations, first.seed, isolated=True), first.actions
        ):
            self.template.is_isolated = True
            return
        else:
            cause = "has a memory or an unseeded generator outside itself, as in a module. Clear it in reset(seed)"
        warnings.warn(
            f"The results of {self.name} may not repeat, and may depend on workers. It {cause}.", stacklevel=2
        )


class _FirstEpisode(NamedTuple):
    seed: int | None
    observations: list[Any]
    actions: list[Any]
