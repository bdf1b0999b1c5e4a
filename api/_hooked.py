"""The shell of the wrappers that guard an environment's actions, for single and for vector environments."""

import abc
from collections.abc import Callable
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.layers import layers_of
from surefoot.envs.base import simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation, checked_action

AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv
Slots: TypeAlias = Array | slice


class Hook(abc.ABC):
    """Takes an environment's steps under a guard, and tells what the guard did in each."""

    @abc.abstractmethod
    def clear(self, slots: Slots = slice(None)) -> None:
        """Forget what the guard did in those environments."""

    @abc.abstractmethod
    def columns(self) -> dict[str, Array]:
        """What `info` shows of the last step, with a row for each environment."""

    def reset(self, observation: Array, slots: Slots = slice(None)) -> None:
        """Call after the reset of the environment, or of those in a vector environment."""
        self.clear()

    @abc.abstractmethod
    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        """Call in the place of the environment's step."""


class Stepper:
    """Steps someone else's environment with actions that are changed before each step, and follows its episodes.

    Attributes:
        steps: How many each episode has taken. It is −1 while the next step will only begin another.
    """

    def __init__(self, env: AnyEnv):
        self.size = env.num_envs if isinstance(env, gym.vector.VectorEnv) else 1
        self.steps, self._lag, self._space = np.zeros(self.size, int), _restart_lag(env), env.action_space
        self._observations: Array | None = None

    def reset(self, observation: Array, slots: Slots) -> None:
        self._observations, self.steps[slots] = np.array(observation, float, ndmin=2), 0

    def step(self, env: AnyEnv, action: Any, guard: Callable[[Array, Array], Array]) -> tuple[Any, ...]:
        """`guard` maps the observations and the actions, each with a row for each environment, to the safe actions."""
        if self._observations is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset first.")
        asked = checked_action(action, shape := self._space.shape or ()).reshape(self.size, -1)
        safe = guard(self._observations, asked)
        step = env.step(action if np.array_equal(safe, asked) else safe.reshape(shape).astype(self._space.dtype))
        self._observations = np.array(step[0], float, ndmin=2)
        self.steps += 1
        if self._lag is not None:
            self.steps[np.ravel(step[-3]) | np.ravel(step[-2])] = -self._lag
        return tuple(step)


def _restart_lag(env: AnyEnv) -> int | None:
    """How many steps after an episode's last the environment begins the next by itself. None if it does not."""
    if isinstance(env, gym.vector.VectorEnv):
        modes = gym.vector.AutoresetMode
        return {modes.NEXT_STEP: 1, modes.SAME_STEP: 0}.get(modes(env.metadata.get("autoreset_mode", modes.NEXT_STEP)))
    return 1 if any(isinstance(layer, gym.wrappers.Autoreset) for layer in layers_of(env)) else None


def simulation_to_guard(name: str, env: object, system: object) -> Simulation | None:
    """That of a task, or None under a user's `System`. What the wrapper `name` cannot serve raises `InputError`."""
    if not isinstance(env, gym.Env | gym.vector.VectorEnv):
        raise InputError(f"{name} needs a Gymnasium environment, not {env!r}.")
    if system is not None:
        return None
    if isinstance(env.unwrapped, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        raise InputError(
            f"{name} cannot reach inside a SyncVectorEnv or AsyncVectorEnv. Wrap each of its environments, "
            f"as with gym.make_vec(..., wrappers=[surefoot.{name}]), or use Surefoot's own vector environment."
        )
    if (simulation := simulation_of(env)) is None:
        raise InputError(f"{name} needs a Surefoot environment, or else `system`, for {env!r}.")
    return simulation


class HookedWrapper(gym.Wrapper[Any, Any, Any, Any]):
    """A subclass sets `_hook`."""

    _hook: Hook

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        self._hook.reset(observation)
        return observation, info | self._info()

    def step(self, action: Any) -> Any:
        """Returns what the environment does: five values, or Safety-Gymnasium's six."""
        *values, info = self._hook.step(self.env, action)
        return *values, info | self._info()

    def _info(self) -> dict[str, Any]:
        return {key: rows.item() if rows.ndim == 1 else rows[0] for key, rows in self._hook.columns().items()}


class HookedVectorWrapper(gym.vector.VectorWrapper):
    """The same, for a vector environment."""

    def __init__(self, env: gym.vector.VectorEnv, hook: Hook):
        self._hook = hook
        super().__init__(env)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        slots = (options or {}).get("reset_mask", slice(None))  # first, since the environment takes it out
        observations, infos = self.env.reset(seed=seed, options=options)
        self._hook.reset(observations, slots)
        return observations, infos | self._info(infos.get("_cost"))

    def step(self, actions: Any) -> Any:
        *values, infos = self._hook.step(self.env, actions)
        if "final_info" in infos:
            infos["final_info"] |= self._info(infos["_final_info"])
            self._hook.clear(infos["_final_info"])
        return *values, infos | self._info(None)

    def _info(self, mask: Array | None) -> dict[str, Array]:
        columns = self._hook.columns()
        return columns | {f"_{key}": np.ones(self.num_envs, bool) if mask is None else mask.copy() for key in columns}
