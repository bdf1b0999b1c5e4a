"""The native Gymnasium vector environment."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from surefoot.envs.base import SimulatedEnv, set_slot_keywords
from surefoot.envs.core.errors import InputError, unknown
from surefoot.envs.core.jit import Array
from surefoot.envs.core.keywords import integer
from surefoot.envs.core.settings import Scenario
from surefoot.envs.core.simulation import checked_action
from surefoot.envs.rendering.renderer import RENDER_MODES


class BatchEnv(SimulatedEnv, gym.vector.VectorEnv):
    """What `gym.make_vec` returns. It gives the same episodes as a `SyncVectorEnv` of single environments.

    `threads` step the physics in parallel; 0 means all cores. It never changes a result.
    """

    metadata = {"render_modes": RENDER_MODES, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        system: str,
        num_envs: int = 1,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        width: int = 640,
        height: int = 480,
        **keywords: object,
    ):
        self.num_envs = integer(1)("num_envs", num_envs)
        self._simulate(system, keywords, self.num_envs, integer(0)("threads", threads), render_mode, width, height)
        self._generators = [np.random.default_rng() for _ in range(self.num_envs)]
        self._all = np.arange(self.num_envs)
        self._started = False
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None

        self.single_observation_space, self.single_action_space = self._simulation.spaces()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.render_mode = render_mode
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode, "render_fps": self.control_hz}

    @property
    def scenarios(self) -> tuple[Scenario | None, ...]:
        """What was drawn for each environment's episode."""
        return tuple(map(self._simulation.scenarios.get, range(self.num_envs)))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        """Environment i gets `seed + i`, or `seed[i]`. `options["reset_mask"]` picks which ones to reset.

        Any other options are keywords for those environments, as for `set_keywords`.
        """
        keywords = dict(options or {})
        mask = np.asarray(keywords.pop("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not (self._started or mask.all()):
            raise InputError(f"reset_mask must be {self.num_envs} booleans, all true at the first reset.")
        if np.ndim(seed) == 0:
            super().reset(seed=None if seed is None else integer(0)("seed", seed))
            seed = [None if seed is None else seed + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"seed must be a number or {self.num_envs} of them, not {len(seed)}.")
        if keywords:
            set_slot_keywords(self, np.flatnonzero(mask).tolist(), keywords)

        for index in np.flatnonzero(mask).tolist():
            if seed[index] is not None:
                self._generators[index] = seeding.np_random(integer(0)("seed", seed[index]))[0]
        self._restart(mask)
        self._started = True
        return self._simulation.observations.copy(), self._info(mask)

    def step(self, actions: object) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = checked_action(actions, (self.num_envs, self._simulation.action_size))
        over = self._simulation.over()
        if not self._started or (self.autoreset_mode == AutoresetMode.DISABLED and over.any()):
            raise gym.error.ResetNeeded("Call reset first: some environments have no episode under way.")
        self._advance(actions, self._all[~over])
        self._simulation.cut_short()
        self._restart(over)

        rewards, terminated, truncated = (
            self._simulation.episodes[field].copy() for field in ("reward", "terminated", "truncated")
        )
        final, ended = {}, terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            last = np.full(self.num_envs, None)
            for index in np.flatnonzero(ended):
                last[index] = self._simulation.observations[index].copy()
            final = {"final_obs": last, "final_info": self._info(ended)}
            final |= {f"_{key}": ended.copy() for key in final}
            self._restart(ended)
        if self.render_mode == "human":
            self.render()
        info = self._info(np.ones(self.num_envs, bool)) | final
        return self._simulation.observations.copy(), rewards, terminated, truncated, info

    def _restart(self, mask: Array) -> None:
        for index in mask.nonzero()[0].tolist():
            self._begin(index, self._generators[index])

    def _info(self, mask: Array) -> dict[str, Any]:
        info = self._simulation.info()
        return info | {f"_{key}": mask.copy() for key in info}

    def render(self) -> Any:
        """A frame for each environment; in "human" mode, a window on the first."""
        renderers = self._renderers()
        for renderer in set(renderers):
            renderer.refresh()
        if self.render_mode == "rgb_array":
            return tuple(renderer.frame(index) for index, renderer in enumerate(renderers))
        if self.render_mode == "human":
            renderers[0].show(0)
        return None

    def close_extras(self, **kwargs: object) -> None:
        for renderer in set(self._renderers()):
            renderer.close()
