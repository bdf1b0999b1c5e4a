"""The shield, as a Gymnasium wrapper. Stored specs name this module, so it stays here."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from surefoot._hooked import AnyEnv, Hook, HookedVectorWrapper, HookedWrapper, Slots, Stepper, simulation_to_guard
from surefoot.baselines.core.context import EnvContext
from surefoot.baselines.core.shield import ShieldLoop
from surefoot.baselines.custom.system import System
from surefoot.baselines.registry import make_shield
from surefoot.envs.base import running_within, simulation_of
from surefoot.envs.core.jit import Array
from surefoot.envs.core.simulation import Simulation
from surefoot.envs.interop import jsonable


class Shield(HookedWrapper, gym.utils.RecordConstructorArgs):
    """Lets an action through only if a backup controller can still finish safely from where it leads.

    It works above or below other wrappers, and always acts last, after any filter. It adds to each step's `info`:

    - `shield_intervened`: whether the action was changed.
    - `shield_lost`: whether it found no safe way. It then does the best that it can.
    - `shield_action`: the action of the step's last tick.

    Args:
        env: An environment. A vector environment gets a vector wrapper.
        system: The nominal model and barriers, for an environment that is not Surefoot's.
        **parameters: Its margins, and `settle` on the cart. With a `system` it needs `backup`, a function from the
            state to an action.

    Raises:
        InputError: For an unknown parameter, or an environment for which it has no model or no backup.
    """

    def __new__(cls, env: AnyEnv | None = None, system: System | None = None, **parameters: Any) -> Any:
        if isinstance(env, gym.vector.VectorEnv):
            return HookedVectorWrapper(env, _make_hook(env, system, parameters))
        return super().__new__(cls)

    def __init__(self, env: Any, system: System | None = None, **parameters: Any):
        self._hook = _make_hook(env, system, parameters)
        gym.utils.RecordConstructorArgs.__init__(self, system=system, **jsonable(parameters))
        gym.Wrapper.__init__(self, env)


class _ShieldHook(Hook):
    def __init__(self, shield: ShieldLoop, size: int):
        self._shield, self._ids = shield, np.arange(size)
        shield.allocate(size)
        for index in range(size):
            shield.begin(index, None)

    def clear(self, slots: Slots = slice(None)) -> None:
        tallies = self._shield.tallies
        tallies["intervened"][slots] = tallies["lost"][slots] = self._shield.adjusted[slots] = 0

    def columns(self) -> dict[str, Array]:
        shown = {name: self._shield.tallies[name] for name in ("intervened", "lost")}
        return {f"shield_{name}": values.copy() for name, values in (shown | {"action": self._shield.adjusted}).items()}

    def _adjust(self, fresh: Array, observations: Array, actions: Array, ids: Array) -> Array:
        for index in fresh.tolist():
            self._shield.begin(index, None)
        return self._shield.adjust(observations, actions, ids)


class _WithinStep(_ShieldHook):
    """It is itself the inner loop, so that it sees each episode begin, however the environment was reset."""

    acts_last = True

    def __init__(self, simulation: Simulation, parameters: Mapping[str, object]):
        context = EnvContext.of_system(simulation.system, simulation.settings)
        super().__init__(make_shield(context, parameters), simulation.size)
        self.control_hz, self._shield.hold = self._shield.control_hz, 1 / simulation.settings.control_hz

    def set_rate(self, control_hz: float) -> None:
        self._shield.set_rate(control_hz)

    def adjust(self, observations: Array, actions: Array, ids: Array) -> Array:
        simulation = simulation_of(self._env)
        assert simulation is not None
        return self._adjust(ids[simulation.episodes["physics_steps"][ids] == 0], observations, actions, ids)

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        self.clear()
        self._env = env
        with running_within(env, [self]):
            return tuple(env.step(action))


class _BeforeStep(_ShieldHook):
    def __init__(self, env: AnyEnv, system: object, parameters: Mapping[str, object]):
        self._stepper = Stepper(env)
        super().__init__(make_shield(EnvContext.of_external(env, system), parameters), self._stepper.size)

    def reset(self, observation: Array, slots: Slots = slice(None)) -> None:
        self.clear()
        self._stepper.reset(observation, slots)

    def step(self, env: AnyEnv, action: Any) -> tuple[Any, ...]:
        self.clear()
        steps = self._stepper.steps
        fresh, running = self._ids[steps == 0], self._ids[steps >= 0]
        return self._stepper.step(env, action, lambda seen, asked: self._adjust(fresh, seen, asked, running))


def _make_hook(env: Any, system: object, parameters: Mapping[str, object]) -> Hook:
    simulation = simulation_to_guard("Shield", env, system)
    return _WithinStep(simulation, parameters) if simulation else _BeforeStep(env, system, parameters)
