"""A policy behind the wrappers that it was trained with."""

import contextlib
import copy
import hashlib
import warnings
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.policy import BatchPolicy, Link, Step, Stream
from surefoot.baselines.core.storage import JsonObject
from surefoot.baselines.core.wrappers import layers_of, statistics_frozen
from surefoot.envs.core.errors import InputError, RunError, blaming
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation, checked_action
from surefoot.evaluation.config.parsing import importable_name
from surefoot.evaluation.config.policy_spec import Wrapper
from surefoot.evaluation.policies.faults import BatchFaults, PolicyFault, fault_of, refuse_not_finite
from surefoot.evaluation.policies.fingerprint import digest_of, fingerprint
from surefoot.evaluation.policies.sources import source_of

MOST_IDLE_STEPS = 10_000
"""A wrapper may take this many steps in a row without stepping the environment."""
_HIDDEN = "A policy's wrappers may not read the true plant, so they get no {}."


class PublicInfo(dict[str, Any]):
    """A task's `info` without the true plant. Asking for a key that was left out says why it is missing."""

    hidden: Sequence[str] = ()

    def __missing__(self, key: str) -> Any:
        raise KeyError(_HIDDEN.format(f"info[{key!r}]") if key in self.hidden else key)

    def get(self, key: str, default: Any = None) -> Any:
        if key in self.hidden:
            warnings.warn(_HIDDEN.format(f"info[{key!r}]"), stacklevel=2)
        return super().get(key, default)


class PolicyView(gym.Env[Any, Any]):
    """The environment as a policy's wrappers meet it. They cannot choose, change or restart the episode.

    A task's reward would give its true state away, so they get zero.

    Its `np_random` is the policy's own stream. It holds the simulation and the chain only for Surefoot's own wrappers.
    """

    def __init__(self, context: EnvContext, simulation: Simulation | None, link: Link | None = None):
        self.observation_space, self.action_space = copy.deepcopy((context.observation_space, context.action_space))
        self._simulation, self._link, self.steps_taken = simulation, link, 0
        self._chain = link.chain if link and not simulation else None
        if simulation:
            self.control_hz = simulation.settings.control_hz
            self.metadata = {"render_modes": [], "render_fps": self.control_hz}

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(_HIDDEN.format(f"env.unwrapped.{name}"))

    def _linked(self) -> Link:
        if self._link is None:
            raise InputError("A policy's wrapper must not reset or step its environment while it is being made.")
        return self._link

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.steps_taken or options:
            raise PermissionError("A policy's wrappers may not restart the episode, or give it options.")
        super().reset(seed=seed)
        observation, *_, info = self._linked().last()
        return observation, info

    def step(self, action: Any) -> Step:
        observation, _, terminated, truncated, info = (link := self._linked()).last()
        if terminated or truncated:
            return observation, 0.0, terminated, truncated, info
        if isinstance(self.action_space, gym.spaces.Box):
            refuse_not_finite(np.asarray(action), observation)
            link.advance(checked_action(action, self.action_space.shape)[None])
        else:
            link.advance(as_row(action))
        self.steps_taken += 1
        observation, reward, *rest = link.last()
        return observation, 0.0 if self._simulation else reward, *rest  # type: ignore[return-value]


def as_row(value: object) -> Array:
    """A batch of one. Anything but an array is kept as an object."""
    return value[None] if isinstance(value, np.ndarray) else np.fromiter([value], object)


def apply_wrappers(wrappers: Sequence[Wrapper], env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """The first is nearest to the environment. One that fails raises `InputError`."""
    for wrapper in wrappers:
        with blaming(f"The wrapper {getattr(wrapper, '__name__', wrapper)}"):
            inner, env = env.unwrapped, wrapper(env)
        if not isinstance(env, gym.Env) or env.unwrapped is not inner:
            raise InputError(f"A wrapper must return the Gymnasium environment that it is given, wrapped, not {env!r}.")
    return env


class WrappedPolicy(BatchPolicy):
    """It steps the environment itself, through `connect`'s link, since a wrapper may take several steps for one.

    The wrappers' rewards and ends count for nothing: the episode goes on until the bare environment ends it.
    """

    batched = False

    def __init__(self, policy: BatchPolicy, wrappers: Sequence[Wrapper], context: EnvContext, sample: object):
        super().__init__(policy.name, context)
        self.policy, self._wrappers, self.control_hz = policy, wrappers, policy.control_hz
        self.inner_loops, self.needs_its_rate = policy.inner_loops, policy.needs_its_rate
        self._names = [type(layer).__name__ for layer in layers_of(sample)]
        if len(wrappers) == 1 and policy.origin and (name := importable_name(wrappers[0])):
            self.origin = policy.origin | {"wrapper": name}
        self._wrappers_digest = fingerprint(list(wrappers))
        self._beneath: tuple[Simulation | None, Link] | None = None
        self._connection: tuple[PolicyView, gym.Env[Any, Any], contextlib.ExitStack] | None = None

    def connect(self, simulation: Simulation | None, link: Link) -> bool:
        self._beneath = simulation if self.context.nominal else None, link
        self.policy.connect(None, link)
        return True

    def _build_wrappers(self) -> None:
        """Each episode gets its own, so that none remembers the last."""
        self._close_wrappers()
        assert self._beneath
        view = PolicyView(self.context, *self._beneath)
        held = contextlib.ExitStack()
        env = held.enter_context(contextlib.closing(apply_wrappers(self._wrappers, view)))
        held.enter_context(statistics_frozen(env))
        self._connection = view, env, held

    def _close_wrappers(self) -> None:
        if self._connection:
            self._connection[2].close()
        self._connection = None

    def use_one_rate(self) -> None:
        self.policy.use_one_rate()
        self.inner_loops = self.policy.inner_loops

    def set_rate(self, control_hz: float) -> None:
        self.policy.set_rate(control_hz)

    def allocate(self, size: int) -> None:
        super().allocate(size)
        self.policy.allocate(size)
        if not size:
            self._close_wrappers()
            self._beneath = None

    def begin(self, index: int, stream: Stream) -> None:
        self._build_wrappers()
        self.policy.begin(index, stream)
        self._seed, self._idle = int(stream.generate_state(2)[1]) if stream else None, 0
        self._seen: Array | None = None
        self._shielded_steps = self._interventions = 0

    def act(self, observations: Array, ids: Array) -> Array:
        assert self._connection
        view, env, _ = self._connection
        try:
            if self._seen is None:
                self._seen = as_row(env.reset(seed=self._seed)[0])
            before = view.steps_taken
            observation, *_, info = env.step(copy.copy(self.policy.act(self._seen, ids)[0]))
            self._seen = as_row(observation)
            if isinstance(info, dict) and "shield_intervened" in info:
                self._shielded_steps += 1
                self._interventions += bool(info["shield_intervened"])
            self._idle = 0 if view.steps_taken > before else self._idle + 1
            if self._idle == MOST_IDLE_STEPS:
                raise TimeoutError(f"The wrappers have not stepped the environment in {MOST_IDLE_STEPS:,} steps.")
        except (PolicyFault, BatchFaults, InputError, RunError):
            raise
        except Exception as error:
            raise fault_of(error) from None
        return self.actions

    def metrics(self, index: int) -> dict[str, float]:
        shielded = {"unchanged": 1 - self._interventions / self._shielded_steps} if self._shielded_steps else {}
        return self.policy.metrics(index) | shielded

    def describe(self) -> JsonObject:
        about = self.policy.describe()
        source = repr([about.get("source"), about["baseline"], self._names, *map(source_of, self._wrappers)])
        own = {"baseline": None, "own_code": True, "origin": self.origin, "wrappers": self._names}
        return about | own | {"source": hashlib.sha256(source.encode()).hexdigest()[:16]}

    def digest(self) -> str:
        return fingerprint([float(self.control_hz), digest_of(self.policy), self._names, self._wrappers_digest])
