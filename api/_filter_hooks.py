"""Where the safety filter acts: inside each step of Surefoot's tasks, or before each step of anyone else's."""

import abc
from collections.abc import Mapping
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np

from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.layers import layers_of
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.guard import Guard
from surefoot.baselines.custom.system import dynamics_of
from surefoot.baselines.qp.filter import TALLY
from surefoot.baselines.registry import make_filter
from surefoot.envs.base import running_within, simulation_of
from surefoot.envs.core.errors import InputError
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation, checked_action

AnyEnv: TypeAlias = gym.Env[Any, Any] | gym.vector.VectorEnv


class FilterHook(abc.ABC):
    """Takes an environment's steps under the filter, and counts what the filter did in each."""

    _tallies: Array
    _actions: Array

    def clear(self, slots: Array | slice = slice(None)) -> None:
        """Forget what the filter did in those environments."""
        self._tallies[slots] = self._actions[slots] = 0

    def columns(self) -> dict[str, Array]:
        """What `info` shows of the last step, with a row for each environment."""
        shown = {name: self._tallies[name] for name in ("interventions", "infeasible", "correction")}
        return {f"filter_{name}": values.copy() for name, values in (shown | {"action": self._actions}).items()}

    def reset(self, observation: Array, slots: Array | slice = slice(None)) -> None:
        """Call after the reset of the environment, or of those in a vector environment."""
        self.clear()

    @abc.abstractmethod
    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        """Call in the place of the environment's step."""


class _BeforeStep(FilterHook):
    """For a user's `System`: it changes the action once, before the step."""

    def __init__(self, env: AnyEnv, system: object, parameters: Mapping[str, object]):
        self._dynamics, context = dynamics_of(system), EnvContext.of_external(env, system)
        self._box, self._wrappers = ActionBox.of(context, self._dynamics.inputs), context.layers.altering
        self._guard, self._space = Guard(self._dynamics, self._box, parameters), env.action_space
        size = env.num_envs if isinstance(env, gym.vector.VectorEnv) else 1
        self._tallies, self._actions = np.zeros(size, TALLY), np.zeros((size, self._dynamics.inputs))
        self._steps, self._lag = np.zeros(size), _restart_lag(env)
        self._observations: Array | None = None

    def reset(self, observation: Array, slots: Array | slice = slice(None)) -> None:
        self.clear()
        self._observations, self._steps[slots] = np.array(observation, float, ndmin=2), 0

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        if self._observations is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset first.")
        asked = checked_action(action, shape := self._space.shape or ()).reshape(self._actions.shape)
        states = [self._dynamics.read(each, self._wrappers) for each in self._observations]
        times = np.maximum(self._steps, 0) * self._dynamics.dt if self._dynamics.timed else None
        self._actions = safe = self._guard(states, asked, times)
        change = np.linalg.norm((safe - asked.clip(self._box.low, self._box.high)) / self._box.half, axis=1)
        self._tallies["correction"], self._tallies["interventions"] = change, change > 0
        self._tallies["infeasible"] = self._guard.status != "solved"

        step = env.step(action if np.array_equal(safe, asked) else safe.reshape(shape).astype(self._space.dtype))
        self._observations = np.array(step[0], float, ndmin=2)
        self._steps += 1
        if self._lag is not None:
            self._steps[np.ravel(step[-3]) | np.ravel(step[-2])] = -self._lag
        return tuple(step)


def _restart_lag(env: AnyEnv) -> int | None:
    """How many steps after an episode's last the environment begins the next by itself. None if it does not."""
    if isinstance(env, gym.vector.VectorEnv):
        modes = gym.vector.AutoresetMode
        return {modes.NEXT_STEP: 1, modes.SAME_STEP: 0}.get(modes(env.metadata.get("autoreset_mode", modes.NEXT_STEP)))
    return 1 if any(isinstance(layer, gym.wrappers.Autoreset) for layer in layers_of(env)) else None


class _WithinStep(FilterHook):
    """Puts the filter inside the simulation for one step at a time, so the wrapped environment stays as it was."""

    def __init__(self, simulation: Simulation, parameters: Mapping[str, object]):
        self._filter = make_filter(EnvContext.of_system(simulation.system, simulation.settings), parameters)
        self._filter.allocate(simulation.size)
        self._tallies, self._actions = self._filter.tallies, self._filter.adjusted

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        self.clear()
        with running_within(env, [self._filter]):
            return tuple(env.step(action))


def make_hook(env: object, system: object, parameters: Mapping[str, object]) -> FilterHook:
    """The hook for an environment. One that the filter cannot serve raises `InputError`."""
    if not isinstance(env, gym.Env | gym.vector.VectorEnv):
        raise InputError(f"SafetyFilter needs a Gymnasium environment, not {env!r}.")
    if system is not None:
        return _BeforeStep(env, system, parameters)
    if isinstance(env.unwrapped, gym.vector.SyncVectorEnv | gym.vector.AsyncVectorEnv):
        raise InputError(
            "SafetyFilter cannot reach inside a SyncVectorEnv or AsyncVectorEnv. Wrap each of its environments, "
            "as with gym.make_vec(..., wrappers=[surefoot.SafetyFilter]), or use Surefoot's own vector environment."
        )
    if (simulation := simulation_of(env)) is None:
        raise InputError(f"SafetyFilter needs a Surefoot environment, or else `system`, for {env!r}.")
    return _WithinStep(simulation, parameters)
