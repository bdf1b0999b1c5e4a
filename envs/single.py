"""The Gymnasium environment: a batch of one."""

import warnings
from typing import Any

import gymnasium as gym
import mujoco
import numpy as np

from surefoot.envs.errors import InputError
from surefoot.envs.jit import Array
from surefoot.envs.mirror import Mirror
from surefoot.envs.rendering import RENDER_MODES, Renderer
from surefoot.envs.simulation import checked_action
from surefoot.envs.systems import make_simulation

_ONLY = np.arange(1)


class SingleEnv(gym.Env):
    """What `gym.make` returns for every id.

    docs/tasks.md describes the actions, observations, rewards, starts, ends and keywords.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": 100}  # noqa: RUF012

    def __init__(
        self, system: str, render_mode: str | None = None, width: int = 640, height: int = 480, **keywords: Any
    ):
        self._simulation = make_simulation(system, keywords, 1)
        self._renderer = Renderer(render_mode, width, height)
        self._mirror: Mirror | None = None
        self.observation_space, self.action_space = self._simulation.spaces()
        self.render_mode = render_mode
        self.metadata = self.metadata | {"render_fps": self.control_hz}

    @property
    def control_hz(self) -> float:
        return self._simulation.settings.control_hz

    @property
    def scenario(self) -> Any:
        """What was drawn for this episode."""
        self._refuse_before_reset()
        return self._simulation.scenarios[0]

    def _refuse_before_reset(self) -> None:
        if self._simulation.scenarios[0] is None:
            raise gym.error.ResetNeeded("There is no episode yet. Call reset first.")

    @property
    def model(self) -> mujoco.MjModel:
        """The true plant's model, kept current. Editing it does not change the plant; keywords do."""
        return self._mirrored().model

    @property
    def data(self) -> mujoco.MjData:
        """The true plant's data, kept current. Edits of `qpos` and `qvel` take effect at the next step."""
        return self._mirrored().data

    def _mirrored(self) -> Mirror:
        if self._mirror is None:
            self._mirror = Mirror(self._simulation, 0)
        return self._mirror

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        if options:
            raise InputError(f"reset takes no options, but got {', '.join(options)}. Give keywords to gym.make.")
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self._simulation.reset(0, self.np_random)
        return self._report()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulation, episode = self._simulation, self._simulation.episodes[0]
        actions = checked_action(action, (simulation.action_size,))[None]
        self._refuse_before_reset()
        if episode["terminated"] or episode["truncated"]:
            warnings.warn("The episode is over, so step does nothing. Call reset.", RuntimeWarning, stacklevel=2)
            episode["reward"] = episode["reward_terms"] = episode["cost"] = 0
        else:
            if self._mirror:
                self._mirror.carry_back()
            simulation.step(actions, _ONLY)
        observation, info = self._report()
        return observation, float(episode["reward"]), bool(episode["terminated"]), bool(episode["truncated"]), info

    def _report(self) -> tuple[Array, dict[str, Any]]:
        if self._mirror:
            self._mirror.refresh()
        if self.render_mode == "human":
            self.render()
        return self._simulation.observations[0].copy(), self._simulation.lone_info()

    def render(self) -> Any:
        if self.render_mode == "rgb_array":
            return self._renderer.frame(self._simulation, 0, self._mirrored())
        if self.render_mode == "human":
            self._renderer.show(self._simulation, 0, self._mirrored())
        else:
            warnings.warn("render does nothing without a render_mode. Give one to gym.make.", stacklevel=2)
        return None

    def close(self) -> None:
        self._renderer.close()
