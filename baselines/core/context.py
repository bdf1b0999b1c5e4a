"""What a policy may know of the environment that it is made for."""

from typing import Any, NamedTuple, Self

import gymnasium as gym

from surefoot.baselines.core.layers import Layers
from surefoot.envs.core.settings import Settings
from surefoot.envs.registry import SYSTEMS, TASKS

EXTERNAL = "external environment"
"""The name of the system, for every environment that is not one of Surefoot's tasks."""


class EnvContext(NamedTuple):
    """It holds nothing of the true plant: no load, no pushes and no seed."""

    system: str
    observation_space: gym.Space[Any]
    action_space: gym.Space[Any]
    nominal: Settings | None = None
    """A task's settings without their uncertainty."""
    task: str | None = None
    """A task's id, which picks the shipped agent. A task of the challenge shows only the id of its base."""
    user_system: object = None
    """The user's `System`, as the nominal model of an external environment."""
    layers: Layers = Layers()
    """The wrappers that it stands above."""

    @classmethod
    def of_system(cls, system: str, settings: Settings | None = None, task: str | None = None) -> Self:
        """The context of one of Surefoot's systems, under a task's settings or else the defaults."""
        nominal = (settings or SYSTEMS[system].settings_type()).nominal()
        return cls(system, *SYSTEMS[system].spaces(), nominal, task and (TASKS[task].base or task))

    @classmethod
    def of_external(cls, env: gym.Env[Any, Any] | gym.vector.VectorEnv, user_system: object = None) -> Self:
        """The context of any other environment, or of each one in a vector environment."""
        if isinstance(env, gym.vector.VectorEnv):
            spaces = env.single_observation_space, env.single_action_space
        else:
            spaces = env.observation_space, env.action_space
        layers = Layers() if user_system is None else Layers.of(env)
        return cls(EXTERNAL, *spaces, user_system=user_system, layers=layers)

    @property
    def shapes(self) -> tuple[tuple[int, ...] | None, tuple[int, ...] | None]:
        """Of an observation and an action. A space that is not made of one array has none."""
        return self.observation_space.shape, self.action_space.shape
