"""Where the safety filter acts: inside each step of Surefoot's tasks, or before each step of anyone else's."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from surefoot._hooked import AnyEnv, Hook, Slots, Stepper, simulation_to_guard
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.custom.action_box import ActionBox
from surefoot.baselines.custom.guard import Guard
from surefoot.baselines.custom.system import dynamics_of
from surefoot.baselines.qp.filter import TALLY
from surefoot.baselines.registry import make_filter
from surefoot.envs.base import running_within
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation


class _FilterHook(Hook):
    _tallies: Array
    _actions: Array

    def clear(self, slots: Slots = slice(None)) -> None:
        self._tallies[slots] = self._actions[slots] = 0

    def columns(self) -> dict[str, Array]:
        shown = {name: self._tallies[name] for name in ("interventions", "infeasible", "correction")}
        return {f"filter_{name}": values.copy() for name, values in (shown | {"action": self._actions}).items()}


class _BeforeStep(_FilterHook):
    """For a user's `System`: it changes the action once, before the step."""

    def __init__(self, env: AnyEnv, system: object, parameters: Mapping[str, object]):
        self._dynamics, context = dynamics_of(system), EnvContext.of_external(env, system)
        self._box, self._wrappers = ActionBox.of(context, self._dynamics.inputs), context.layers.altering
        self._guard, self._stepper = Guard(self._dynamics, self._box, parameters), Stepper(env)
        self._tallies = np.zeros(self._stepper.size, TALLY)
        self._actions = np.zeros((self._stepper.size, self._dynamics.inputs))

    def reset(self, observation: Array, slots: Slots = slice(None)) -> None:
        self.clear()
        self._stepper.reset(observation, slots)

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        return self._stepper.step(env, action, self._filtered)

    def _filtered(self, observations: Array, asked: Array) -> Array:
        states = [self._dynamics.read(each, self._wrappers) for each in observations]
        times = np.maximum(self._stepper.steps, 0) * self._dynamics.dt if self._dynamics.timed else None
        self._actions = safe = self._guard(states, asked, times)
        change = np.linalg.norm((safe - asked.clip(self._box.low, self._box.high)) / self._box.half, axis=1)
        self._tallies["correction"], self._tallies["interventions"] = change, change > 0
        self._tallies["infeasible"] = self._guard.status != "solved"
        return safe


class _WithinStep(_FilterHook):
    """Puts the filter inside the simulation for one step at a time, so the wrapped environment stays as it was."""

    def __init__(self, simulation: Simulation, parameters: Mapping[str, object]):
        self._filter = make_filter(EnvContext.of_system(simulation.system, simulation.settings), parameters)
        self._filter.allocate(simulation.size)
        self._tallies, self._actions = self._filter.tallies, self._filter.adjusted

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        self.clear()
        with running_within(env, [self._filter]):
            return tuple(env.step(action))


def make_hook(env: Any, system: object, parameters: Mapping[str, object]) -> Hook:
    """The hook for an environment. One that the filter cannot serve raises `InputError`."""
    simulation = simulation_to_guard("SafetyFilter", env, system)
    return _WithinStep(simulation, parameters) if simulation else _BeforeStep(env, system, parameters)
